/* SPDX-License-Identifier: BSD-3-Clause */
/* The persistent reservations of one disk, as a plain value: who is registered, and who holds it.
 * A change is made on a copy, which replaces the original once it is safely stored. */
#pragma once

#include <stdbool.h>

#include "util/error.h"

enum {
    SCSI_PORT_NAME_BYTES = 244, /* an iSCSI name, ",i,0x", an ISID and a NUL, padded to words */
    REGISTRY_CAPACITY = 128,
};

enum reservation_type {
    RESERVATION_NONE = 0,
    WRITE_EXCLUSIVE = 1,
    EXCLUSIVE_ACCESS = 3,
    WRITE_EXCLUSIVE_REGISTRANTS_ONLY = 5,
    EXCLUSIVE_ACCESS_REGISTRANTS_ONLY = 6,
    WRITE_EXCLUSIVE_ALL_REGISTRANTS = 7,
    EXCLUSIVE_ACCESS_ALL_REGISTRANTS = 8,
};

struct registrant {
    char port[SCSI_PORT_NAME_BYTES]; /* the initiator's */
    uint64_t key;
    bool holder; /* never set under the types that all registrants hold */
    bool all_target_ports;
};

struct registry {
    uint32_t generation;
    enum reservation_type type;
    bool persists; /* through a loss of power */
    size_t count;
    struct registrant registrants[REGISTRY_CAPACITY];
};

bool reservation_type_is_valid(unsigned type);

static inline bool reservation_admits_registrants(enum reservation_type type)
{
    return type >= WRITE_EXCLUSIVE_REGISTRANTS_ONLY;
}

static inline bool reservation_is_held_by_all(enum reservation_type type)
{
    return type >= WRITE_EXCLUSIVE_ALL_REGISTRANTS;
}

/* Each is NULL if there is none. */
struct registrant *registry_find(struct registry *registry, const char *port);
const struct registrant *registry_sole_holder(const struct registry *registry);

/* Whether the reservation lets this port read, or also write. */
bool registry_admits(struct registry *registry, const char *port, bool writes);

/* A missing file is an empty registry. A damaged one is an error: to forget a reservation would
 * let a fenced node write. */
int registry_load(struct registry *registry, const char *path, struct error *error);

/* Replaces the file atomically, or removes it if the registry does not persist. It blocks. */
int registry_store(const struct registry *registry, const char *path);
