/* SPDX-License-Identifier: BSD-3-Clause */
/* A volume is one export: a backing store behind a cache, with one flush domain.
 *
 * Any thread may submit requests. A hit is served on that thread; the rest finish on the store's.
 * One thread at a time may call the other functions, except those that only report.
 */
#pragma once

#include "config/settings.h"
#include "insight/recorder.h"
#include "util/error.h"
#include "util/log.h"
#include "volume/stats.h"

struct volume_info {
    uint64_t bytes;
    bool read_only;
    bool rotational;
    bool can_trim;
    bool is_lost;             /* another has taken the store over, so every request fails */
    const char *store_method; /* as "io_uring, O_DIRECT"; lives as long as the volume */
};

/* A volume's part of the server's memory. */
struct allowance {
    uint64_t pages;
    uint64_t transit_pages;
    uint64_t policy_bytes;
    uint64_t snoop_bytes;
    uint64_t shadow_bytes;
};

struct backing;
struct volume;

/* Opens and locks the store. It starts no thread, so the process may still fork. The settings are
 * copied; the pool and the logger must outlive the volume. */
int volume_open(struct volume **result, const struct export_settings *settings, struct pool *pool,
                const struct logger *logger, struct error *error);

/* The same on a store that is already open. It takes the store over, even if it fails. */
int volume_create(struct volume **result, struct backing *backing,
                  const struct export_settings *settings, struct pool *pool,
                  const struct logger *logger, struct error *error);

int volume_start(struct volume *volume, struct error *error);

/* Waits for the requests in flight, and flushes. Returns the flush's result, already logged. */
int volume_close(struct volume *volume);

const char *volume_name(const struct volume *volume);
struct volume_info volume_get_info(struct volume *volume);
void volume_get_stats(struct volume *volume, struct volume_stats *stats);

/* Both take effect under load and cannot fail. Pages over a smaller allowance are back in the pool
 * on return, and a new write policy starts with nothing dirty, unless the store fails or stalls. */
void volume_tune(struct volume *volume, const struct tuning *tuning);
void volume_set_allowance(struct volume *volume, const struct allowance *allowance);

/* Takes on the size of a store that has grown. A volume never shrinks. */
void volume_follow_size(struct volume *volume);

/* Whether it has acknowledged writes that the store lacks. */
bool volume_is_dirty(struct volume *volume);

/* Writes what is dirty, and moves the cache out of the slabs that pool_shrink() retired. */
void volume_evacuate(struct volume *volume);

/* Fills in the reads and writes since the recording's place. Fails only for memory. */
int volume_record(struct volume *volume, struct recording *recording);

/* True if the request is complete, and `done` will not be called. */
bool volume_submit(struct volume *volume, struct request *request);

enum { VOLUME_MAX_LENT_PAGES = 512 };

/* Serves a read without a copy, if it hits: a frame for each page that it touches. Their bytes stay
 * as they are until they are taken back, which must be soon: an evicted one takes up room for
 * misses. */
bool volume_lend(struct volume *volume, uint64_t offset, uint64_t length, struct frame **frames);
void volume_take_back(struct volume *volume, struct frame **frames, size_t count);

/* Reads of these pages are about to come. It changes nothing but their speed. */
void volume_foresee(struct volume *volume, const uint64_t *pages, size_t count);

/* Submits, waits, and returns the result. It sets `done` itself. */
int volume_execute(struct volume *volume, const struct request *request);
