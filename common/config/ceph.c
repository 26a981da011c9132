/* SPDX-License-Identifier: BSD-3-Clause */
#include "config/ceph.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define IMAGE_PREFIX "rbd:"
#define USER_PREFIX "client."

bool ceph_names_image(const char *store)
{
    return !strncasecmp(store, IMAGE_PREFIX, strlen(IMAGE_PREFIX));
}

/* Copies up to the next separator. False if that is nothing, or too much. */
static bool take_part(char part[CEPH_NAME_BYTES], const char **cursor)
{
    size_t length = strcspn(*cursor, "/@");
    snprintf(part, CEPH_NAME_BYTES, "%.*s", (int)length, *cursor);
    *cursor += length;
    return length && length < CEPH_NAME_BYTES;
}

static bool skip(const char **cursor, char separator)
{
    bool is_there = **cursor == separator;
    *cursor += is_there;
    return is_there;
}

int ceph_parse_image(struct ceph_image_name *name, const char *store, struct error *error)
{
    const char *rest = store + strlen(IMAGE_PREFIX);
    *name = (struct ceph_image_name){0};
    if (strchr(rest, ':')) /* not quoted, as QEMU's options may include a secret key */
        return error_set(error, -EINVAL,
                         "an image's name takes no options; use ceph-conf and ceph-user");
    bool is_sound = take_part(name->pool, &rest) && skip(&rest, '/');
    if (is_sound && strchr(rest, '/'))
        is_sound = take_part(name->namespace, &rest) && skip(&rest, '/');
    is_sound = is_sound && take_part(name->image, &rest);
    if (is_sound && skip(&rest, '@'))
        is_sound = take_part(name->snapshot, &rest);
    if (is_sound && !*rest)
        return 0;
    return error_set(error, -EINVAL, "'%.300s' is not rbd:POOL/[NAMESPACE/]IMAGE[@SNAPSHOT]",
                     store);
}

int location_parse_ceph_user(char **result, const char *text, const char *folder,
                             struct error *error)
{
    while (!strncmp(text, USER_PREFIX, strlen(USER_PREFIX)))
        text += strlen(USER_PREFIX);
    if (!*text || strpbrk(text, " /"))
        return error_set(error, -EINVAL, "expected a Ceph user, such as admin");
    return location_keep(result, text, error);
}
