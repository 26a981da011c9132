/* SPDX-License-Identifier: BSD-3-Clause */
#include "engine/rig.h"

#include <stdlib.h>

#include "config/options.h"

static void apply(struct tuning *tuning, const char *settings)
{
    struct error error;
    char *rest = (char *)text("%s", settings);
    for (char *word; (word = strsep(&rest, " "));) {
        const char *key = strsep(&word, "=");
        if (*key)
            ck_assert_msg(tuning_set(tuning, key, word, &error) == 0, "%.500s", error.text);
    }
}

struct rig rig_open_in(struct pool *pool, struct fake_store *store, const char *settings)
{
    struct rig rig = {store, pool, .tuning = tuning_defaults()};
    apply(&rig.tuning, text("policy=lru snoop=no %s", settings));
    char name[] = "rig";
    struct export_settings export = {.name = name, .backing = name, .tuning = rig.tuning};
    struct error error;
    ck_assert_int_eq(
        volume_create(&rig.volume, &store->backing, &export, pool, &test_logger, &error), 0);
    ck_assert_int_eq(volume_start(rig.volume, &error), 0);
    return rig;
}

struct rig rig_open(struct fake_store *store, uint64_t cache_pages, const char *settings)
{
    struct rig rig = rig_open_in(pool_create(), store, settings);
    rig_allow(rig, cache_pages);
    return rig;
}

void rig_close(struct rig rig)
{
    ck_assert_int_eq(volume_close(rig.volume), 0);
    pool_destroy(rig.pool);
}

void rig_tune(struct rig *rig, const char *settings)
{
    apply(&rig->tuning, settings);
    volume_tune(rig->volume, &rig->tuning);
}

void rig_allow(struct rig rig, uint64_t cache_pages)
{
    volume_set_allowance(rig.volume, &(struct allowance){cache_pages, 128, 4 * MIB, MIB, 4 * MIB});
}

const struct volume_stats *rig_stats(struct rig rig)
{
    static _Thread_local struct volume_stats stats;
    volume_get_stats(rig.volume, &stats);
    return &stats;
}

int rig_try(struct rig rig, enum request_type type, unsigned flags, uint64_t offset,
            uint64_t length)
{
    bool has_data = type == REQUEST_READ || type == REQUEST_WRITE;
    void *buffer = has_data ? (void *)random_bytes(length, offset + 1) : NULL;
    return volume_execute(rig.volume,
                          &(struct request){type, flags, offset, length, .into = buffer});
}

int rig_write(struct rig rig, const void *bytes, uint64_t offset, uint64_t length)
{
    return volume_execute(rig.volume,
                          &(struct request){REQUEST_WRITE, 0, offset, length, .from = bytes});
}

void rig_expect(struct rig rig, const void *expected, uint64_t offset, uint64_t length)
{
    void *found = malloc(length);
    struct request read = {REQUEST_READ, 0, offset, length, .into = found};
    ck_assert_int_eq(volume_execute(rig.volume, &read), 0);
    assert_same_bytes(found, expected, length, offset);
    free(found);
}

void rig_read_pages(struct rig rig, uint64_t first, uint64_t count)
{
    rig_expect(rig, rig.store->bytes + first * PAGE_BYTES, first * PAGE_BYTES, count * PAGE_BYTES);
}

static void on_done(struct request *request)
{
    CONTAINER_OF(request, struct pending, request)->done = true;
}

static struct pending *begin(struct rig rig, const struct request *request)
{
    struct pending *pending = test_allocate(sizeof *pending);
    pending->request = *request;
    pending->request.done = on_done;
    if (volume_submit(rig.volume, &pending->request))
        pending->done = true;
    return pending;
}

struct pending *rig_begin(struct rig rig, enum request_type type, uint64_t offset, uint64_t length)
{
    return begin(rig, &(struct request){type, 0, offset, length, .into = test_allocate(length)});
}

struct pending *rig_begin_write(struct rig rig, uint64_t seed, uint64_t offset, uint64_t length)
{
    return begin(rig, &(struct request){REQUEST_WRITE, 0, offset, length,
                                        .from = random_bytes(length, seed)});
}

int pending_result(struct pending *pending)
{
    wait_until(pending->done);
    return pending->request.result;
}

static int execute_directly(void *volume, const struct request *request)
{
    return volume_execute(volume, request);
}

struct checker *rig_start_checker(struct rig rig, size_t client_count)
{
    struct checked_client *clients = test_allocate(client_count * sizeof *clients);
    for (size_t i = 0; i < client_count; i++)
        clients[i] = (struct checked_client){.execute = execute_directly, .context = rig.volume};
    return checker_start(rig.store->bytes, rig.store->backing.bytes, clients, client_count);
}
