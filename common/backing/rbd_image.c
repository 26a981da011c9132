/* SPDX-License-Identifier: BSD-3-Clause */
#include "backing/rbd_image.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define EBLOCKLISTED ESHUTDOWN /* as Ceph defines it */

static const char *const overrides[][2] = {
    {"rbd_cache", "false"},                  /* ours is the only one */
    {"rbd_blocklist_on_break_lock", "true"}, /* a former holder must not write again */
    {"rbd_plugins", ""},                     /* these are caches too */
    {"client_mount_timeout", "20"},          /* seconds; a reload must not hang for minutes */
};

static int connect_cluster(struct rbd_image *image, struct error *error)
{
    const struct rbd_library *calls = &image->calls;
    int result = calls->rados_create(&image->cluster, image->user);
    if (result)
        return error_system(error, result, "cannot start librados");
    result = calls->rados_conf_read_file(image->cluster, image->conf);
    if (result)
        return error_system(error, result, "cannot read %s",
                            image->conf ? image->conf : "/etc/ceph/ceph.conf; set ceph-conf");
    for (size_t i = 0; i < ARRAY_LENGTH(overrides); i++)
        if ((result = calls->rados_conf_set(image->cluster, overrides[i][0], overrides[i][1])))
            return error_system(error, result, "librados refuses %s", overrides[i][0]);
    result = calls->rados_connect(image->cluster);
    if (result)
        return error_system(error, result, "cannot connect to the cluster as client.%s",
                            image->user ? image->user : "admin");
    return 0;
}

int rbd_image_open(struct rbd_image *image, uint64_t *bytes, struct error *error)
{
    const struct rbd_library *calls = &image->calls;
    const struct ceph_image_name *name = &image->name;
    int result = connect_cluster(image, error);
    if (result)
        return result;
    result = calls->rados_ioctx_create(image->cluster, name->pool, &image->pool);
    if (result)
        return error_system(error, result, "cannot open the pool %s", name->pool);
    calls->rados_ioctx_set_namespace(image->pool, name->namespace);

    rbd_image_t handle = NULL;
    result = (image->is_locked ? calls->rbd_open : calls->rbd_open_read_only)(
        image->pool, name->image, &handle, *name->snapshot ? name->snapshot : NULL);
    if (result)
        return error_system(error, result, "cannot open the image");
    image->handle = handle;

    uint64_t features;
    if ((result = calls->rbd_get_size(handle, bytes)) ||
        (result = calls->rbd_get_features(handle, &features)))
        return error_system(error, result, "cannot examine the image");
    if (image->is_locked && !(features & RBD_FEATURE_EXCLUSIVE_LOCK))
        return error_set(error, -ENOLCK,
                         "it cannot be locked; run 'rbd feature enable IMAGE exclusive-lock'");
    return 0;
}

void rbd_image_close(struct rbd_image *image)
{
    if (image->handle)
        image->calls.rbd_close(image->handle);
    if (image->pool)
        image->calls.rados_ioctx_destroy(image->pool);
    if (image->cluster)
        image->calls.rados_shutdown(image->cluster);
    image->handle = image->pool = image->cluster = NULL;
}

/* -ENOENT if nobody holds the lock. */
static int find_owner(struct rbd_image *image, char owner[RBD_OWNER_BYTES])
{
    rbd_lock_mode_t mode;
    char *found;
    size_t count = 1;
    int result = image->calls.rbd_lock_get_owners(image->handle, &mode, &found, &count);
    if (result || !count)
        return result ? result : -ENOENT;
    snprintf(owner, RBD_OWNER_BYTES, "%s", found);
    image->calls.rbd_lock_get_owners_cleanup(&found, count);
    return 0;
}

int rbd_image_lock(struct rbd_image *image, bool takes_over, struct error *error)
{
    const struct rbd_library *calls = &image->calls;
    char other[RBD_OWNER_BYTES];
    if (takes_over && !find_owner(image, other)) {
        int refusal = calls->rbd_lock_break(image->handle, RBD_LOCK_MODE_EXCLUSIVE, other);
        if (refusal && refusal != -ENOENT)
            return error_system(error, refusal, "cannot break the lock of %s", other);
    }
    int result = calls->rbd_lock_acquire(image->handle, RBD_LOCK_MODE_EXCLUSIVE);
    if (result && !find_owner(image, other))
        return error_set(error, -EBUSY,
                         "%s holds its lock; stop that gateway, or set ceph-takeover", other);
    if (!result)
        result = find_owner(image, image->owner);
    return result ? error_system(error, result, "cannot take its lock") : 0;
}

enum rbd_hold rbd_image_check_lock(struct rbd_image *image)
{
    char owner[RBD_OWNER_BYTES];
    int result = find_owner(image, owner);
    if (!result)
        return strcmp(owner, image->owner) ? RBD_LOST : RBD_HELD;
    return result == -ENOENT || result == -EBLOCKLISTED ? RBD_LOST : RBD_IN_DOUBT;
}
