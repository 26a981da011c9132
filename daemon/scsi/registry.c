/* SPDX-License-Identifier: BSD-3-Clause */
#include "scsi/registry.h"

#include <errno.h>
#include <inttypes.h>
#include <jansson.h>
#include <limits.h>
#include <string.h>
#include <unistd.h>

#include "util/folder.h"

enum { FILE_VERSION = 1 };

bool reservation_type_is_valid(unsigned type)
{
    return type == WRITE_EXCLUSIVE || type == EXCLUSIVE_ACCESS ||
           (type >= WRITE_EXCLUSIVE_REGISTRANTS_ONLY && type <= EXCLUSIVE_ACCESS_ALL_REGISTRANTS);
}

struct registrant *registry_find(struct registry *registry, const char *port)
{
    for (size_t i = 0; i < registry->count; i++)
        if (strcmp(registry->registrants[i].port, port) == 0)
            return &registry->registrants[i];
    return NULL;
}

const struct registrant *registry_sole_holder(const struct registry *registry)
{
    for (size_t i = 0; i < registry->count; i++)
        if (registry->registrants[i].holder)
            return &registry->registrants[i];
    return NULL;
}

bool registry_admits(struct registry *registry, const char *port, bool writes)
{
    enum reservation_type type = registry->type;
    bool anyone_reads = type == WRITE_EXCLUSIVE || type == WRITE_EXCLUSIVE_REGISTRANTS_ONLY ||
                        type == WRITE_EXCLUSIVE_ALL_REGISTRANTS;
    if (type == RESERVATION_NONE || (anyone_reads && !writes))
        return true;
    const struct registrant *registrant = registry_find(registry, port);
    return registrant && (registrant->holder || reservation_admits_registrants(type));
}

static bool decode_registrant(struct registrant *registrant, json_t *json)
{
    const char *port, *key;
    int holder, all_target_ports;
    if (json_unpack(json, "{ss ss sb sb}", "port", &port, "key", &key, "holder", &holder,
                    "all_target_ports", &all_target_ports) ||
        strlen(port) >= sizeof registrant->port)
        return false;
    char *end;
    *registrant = (struct registrant){
        .key = strtoull(key, &end, 16), .holder = holder, .all_target_ports = all_target_ports};
    snprintf(registrant->port, sizeof registrant->port, "%s", port);
    return registrant->key && !*end;
}

static bool decode(struct registry *registry, json_t *json)
{
    int version, type;
    json_t *list;
    if (json_unpack(json, "{si si so}", "version", &version, "type", &type, "registrants", &list) ||
        version != FILE_VERSION || !json_is_array(list) ||
        json_array_size(list) > REGISTRY_CAPACITY)
        return false;
    registry->persists = true;
    registry->type = type;
    registry->count = json_array_size(list);
    size_t holders = 0;
    for (size_t i = 0; i < registry->count; i++) {
        if (!decode_registrant(&registry->registrants[i], json_array_get(list, i)))
            return false;
        holders += registry->registrants[i].holder;
    }
    if (type == RESERVATION_NONE)
        return holders == 0;
    return reservation_type_is_valid(type) && registry->count &&
           holders == !reservation_is_held_by_all(type);
}

int registry_load(struct registry *registry, const char *path, struct error *error)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return errno == ENOENT ? 0 : error_system(error, -errno, "cannot read %s", path);
    json_t *json = json_loadf(file, 0, NULL);
    fclose(file);
    bool sound = json && decode(registry, json);
    json_decref(json);
    if (!sound)
        return error_set(error, -EINVAL,
                         "%s is damaged, or not of version %d; remove it to drop the disk's "
                         "persistent reservations",
                         path, FILE_VERSION);
    return 0;
}

static json_t *encode(const struct registry *registry)
{
    json_t *list = json_array();
    for (size_t i = 0; i < registry->count; i++) {
        const struct registrant *registrant = &registry->registrants[i];
        json_t *item =
            json_pack("{ss so sb sb}", "port", registrant->port, "key",
                      json_sprintf("%016" PRIx64, registrant->key), "holder", registrant->holder,
                      "all_target_ports", registrant->all_target_ports);
        if (json_array_append_new(list, item)) {
            json_decref(list);
            return NULL;
        }
    }
    return json_pack("{si si so}", "version", FILE_VERSION, "type", registry->type, "registrants",
                     list);
}

static int replace_file(const char *path, const json_t *json)
{
    char draft[PATH_MAX];
    if (snprintf(draft, sizeof draft, "%s.new", path) >= (int)sizeof draft)
        return -ENAMETOOLONG;
    FILE *file = fopen(draft, "we");
    if (!file)
        return -errno;
    bool failed = json_dumpf(json, file, JSON_INDENT(2)) || fflush(file) || fsync(fileno(file)) ||
                  rename(draft, path);
    int failure = failed ? -errno : 0;
    fclose(file);
    return failure;
}

int registry_store(const struct registry *registry, const char *path)
{
    int failure = folder_prepare_for(path);
    if (failure)
        return failure;
    if (registry->persists) {
        json_t *json = encode(registry);
        failure = json ? replace_file(path, json) : -ENOMEM;
        json_decref(json);
    } else {
        failure = unlink(path) && errno != ENOENT ? -errno : 0;
    }
    return failure ? failure : folder_sync_entry(path);
}
