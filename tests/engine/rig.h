/* SPDX-License-Identifier: BSD-3-Clause */
/* A volume on a fake store, and short ways to use it. */
#pragma once

#include <errno.h>
#include <stdatomic.h>

#include "engine/fake_store.h"
#include "support/checker.h"
#include "support/server.h"
#include "volume/volume.h"

struct rig {
    struct fake_store *store;
    struct pool *pool;
    struct volume *volume;
    struct tuning tuning;
};

/* `settings` is KEY=VALUE words, on top of policy=lru snoop=no. */
struct rig rig_open(struct fake_store *store, uint64_t cache_pages, const char *settings);
struct rig rig_open_in(struct pool *pool, struct fake_store *store, const char *settings);
void rig_close(struct rig rig);

void rig_tune(struct rig *rig, const char *settings);
void rig_allow(struct rig rig, uint64_t cache_pages);
const struct volume_stats *rig_stats(struct rig rig);

/* Each returns the request's result. */
int rig_try(struct rig rig, enum request_type type, unsigned flags, uint64_t offset,
            uint64_t length);
int rig_write(struct rig rig, const void *bytes, uint64_t offset, uint64_t length);

/* Reads, and compares with `expected`. */
void rig_expect(struct rig rig, const void *expected, uint64_t offset, uint64_t length);

/* Reads pages, and compares them with the store. */
void rig_read_pages(struct rig rig, uint64_t first, uint64_t count);

struct pending {
    struct request request;
    atomic_bool done;
};

/* Both start a request and do not wait. A write's bytes are `seed`'s. */
struct pending *rig_begin(struct rig rig, enum request_type type, uint64_t offset, uint64_t length);
struct pending *rig_begin_write(struct rig rig, uint64_t seed, uint64_t offset, uint64_t length);
int pending_result(struct pending *pending);

struct checker *rig_start_checker(struct rig rig, size_t client_count);
