/* SPDX-License-Identifier: BSD-3-Clause */
#include "support/checker.h"

#include <inttypes.h>
#include <stdlib.h>

#include "support/harness.h"
#include "util/page.h"
#include "util/random.h"
#include "util/thread.h"

#define MAX_REQUEST_BYTES (3 * MIB)

enum { MAX_CLIENTS = 16 };

struct worker {
    struct checker *checker;
    struct checked_client client;
    pthread_t thread;
    struct random random;
    uint8_t *buffer;
    struct request claim; /* under the checker's lock; of no length between requests */
};

struct checker {
    uint8_t *model;
    uint64_t bytes;
    struct worker workers[MAX_CLIENTS];
    size_t worker_count;

    pthread_mutex_t lock;
    pthread_cond_t changed;
    uint64_t requests;
    uint64_t busy_spot; /* where the last request was, so that others crowd around it */
    bool stopping;
};

static int execute_over_nbd(void *handle, const struct request *request)
{
    uint32_t fua = request->flags & REQUEST_FUA ? LIBNBD_CMD_FLAG_FUA : 0;
    uint32_t no_hole = request->flags & REQUEST_MAY_TRIM ? 0 : LIBNBD_CMD_FLAG_NO_HOLE;
    uint64_t length = request->length, offset = request->offset;
    int result;
    switch (request->type) {
    case REQUEST_READ:
        result = nbd_pread(handle, request->into, length, offset, 0);
        break;
    case REQUEST_WRITE:
        result = nbd_pwrite(handle, request->from, length, offset, fua);
        break;
    case REQUEST_ZERO:
        result = nbd_zero(handle, length, offset, fua | no_hole);
        break;
    case REQUEST_TRIM:
        result = nbd_can_trim(handle) ? nbd_trim(handle, length, offset, fua) : 0;
        break;
    case REQUEST_PREFETCH:
        result = nbd_cache(handle, length, offset, 0);
        break;
    default:
        result = nbd_flush(handle, 0);
    }
    ck_assert_msg(result == 0, "%s", nbd_get_error());
    return 0;
}

struct checked_client checked_nbd_client(struct nbd_handle *handle)
{
    return (struct checked_client){.execute = execute_over_nbd, .context = handle};
}

static void fill_randomly(uint8_t *bytes, uint64_t length, struct random *random)
{
    for (uint64_t at = 0; at < length; at += sizeof(uint64_t)) {
        uint64_t word = random_next(random);
        memcpy(bytes + at, &word, min_u64(sizeof word, length - at));
    }
}

const uint8_t *random_bytes(uint64_t length, uint64_t seed)
{
    uint8_t *bytes = test_allocate(length);
    fill_randomly(bytes, length, &(struct random){hash_u64(test_seed()) + seed});
    return bytes;
}

const uint8_t *make_random_image(const char *path, uint64_t bytes)
{
    const uint8_t *content = random_bytes(bytes, 0);
    write_file(path, content, bytes);
    return content;
}

void assert_same_bytes(const void *found, const void *expected, uint64_t length, uint64_t offset)
{
    if (memcmp(found, expected, length) == 0)
        return;
    const uint8_t *a = found, *b = expected;
    uint64_t at = 0;
    while (a[at] == b[at])
        at++;
    ck_abort_msg("seed %" PRIu64 ": byte %" PRIu64 " is %#x, not %#x (%" PRIu64 " bytes at %" PRIu64
                 ")",
                 test_seed(), offset + at, a[at], b[at], length, offset);
}

void assert_file_holds(const char *path, const uint8_t *expected, uint64_t bytes)
{
    size_t length;
    const char *found = read_file(path, &length);
    ck_assert_uint_eq(length, bytes);
    assert_same_bytes(found, expected, bytes, 0);
}

static enum request_type pick_type(struct random *random)
{
    static const struct {
        enum request_type type;
        uint64_t percent;
    } mix[] = {{REQUEST_WRITE, 30}, {REQUEST_ZERO, 4},     {REQUEST_TRIM, 2},
               {REQUEST_FLUSH, 1},  {REQUEST_PREFETCH, 2}, {REQUEST_READ, 61}};
    uint64_t roll = random_below(random, 100);
    size_t i = 0;
    for (; roll >= mix[i].percent; i++)
        roll -= mix[i].percent;
    return mix[i].type;
}

static uint64_t pick_length(struct random *random)
{
    static const uint64_t limits[] = {16, 700, 5000, 5000, 20000, 20000, 150000};
    bool huge = random_below(random, 200) == 0;
    uint64_t limit = huge ? MAX_REQUEST_BYTES : limits[random_below(random, ARRAY_LENGTH(limits))];
    return 1 + random_below(random, limit);
}

static struct request pick_request(struct worker *worker)
{
    static const uint64_t alignments[] = {1, 512, PAGE_BYTES};
    const struct checker *checker = worker->checker;
    struct random *random = &worker->random;
    uint64_t alignment = max_u64(alignments[random_below(random, ARRAY_LENGTH(alignments))],
                                 worker->client.alignment);
    uint64_t offset = random_below(random, 2) ? random_next(random)
                                              : checker->busy_spot + random_below(random, 6000);
    offset = round_down(offset % checker->bytes, alignment);
    return (struct request){
        .type = pick_type(random),
        .flags = (random_below(random, 50) ? 0 : REQUEST_FUA) |
                 (random_below(random, 2) ? 0 : REQUEST_MAY_TRIM),
        .offset = offset,
        .length = min_u64(round_up(pick_length(random), alignment), checker->bytes - offset),
        .into = worker->buffer,
    };
}

static bool changes_bytes(const struct request *request)
{
    return request->type == REQUEST_WRITE || request->type == REQUEST_ZERO ||
           request->type == REQUEST_TRIM;
}

static bool conflicts(const struct checker *checker, const struct request *request)
{
    for (size_t i = 0; i < checker->worker_count; i++) {
        const struct request *other = &checker->workers[i].claim;
        if (other->length && (changes_bytes(other) || changes_bytes(request)) &&
            other->offset < request->offset + request->length &&
            request->offset < other->offset + other->length)
            return true;
    }
    return false;
}

static bool claim_next(struct worker *worker)
{
    struct checker *checker = worker->checker;
    LOCK_SCOPE(&checker->lock);
    worker->claim.length = 0;
    checker->requests++;
    pthread_cond_broadcast(&checker->changed);
    struct request request = pick_request(worker);
    while (conflicts(checker, &request))
        pthread_cond_wait(&checker->changed, &checker->lock);
    if (checker->stopping)
        return false;
    worker->claim = request;
    checker->busy_spot = request.offset;
    return true;
}

static void execute(const struct worker *worker, const struct request *request)
{
    int result = worker->client.execute(worker->client.context, request);
    if (result)
        ck_abort_msg("seed %" PRIu64 ": request %d of %" PRIu64 " bytes at %" PRIu64 ": %s",
                     test_seed(), request->type, request->length, request->offset,
                     strerror(-result));
}

static void perform(struct worker *worker, struct request request)
{
    uint8_t *model = worker->checker->model + request.offset;
    if (request.type == REQUEST_WRITE)
        fill_randomly(worker->buffer, request.length, &worker->random);
    execute(worker, &request);
    if (request.type == REQUEST_READ) {
        assert_same_bytes(worker->buffer, model, request.length, request.offset);
    } else if (request.type == REQUEST_WRITE) {
        memcpy(model, worker->buffer, request.length);
    } else if (request.type == REQUEST_ZERO) {
        memset(model, 0, request.length);
    } else if (request.type == REQUEST_TRIM) {
        /* Trimmed bytes may be anything, but must then stay as they are. */
        request.type = REQUEST_READ;
        request.into = model;
        execute(worker, &request);
    }
}

static void *work(void *argument)
{
    struct worker *worker = argument;
    while (claim_next(worker))
        perform(worker, worker->claim);
    return NULL;
}

struct checker *checker_start(const uint8_t *content, uint64_t bytes,
                              const struct checked_client *clients, size_t client_count)
{
    ck_assert_uint_le(client_count, MAX_CLIENTS);
    struct checker *checker = test_allocate(sizeof *checker);
    checker->model = memcpy(test_allocate(bytes), content, bytes);
    checker->bytes = bytes;
    checker->worker_count = client_count;
    pthread_mutex_init(&checker->lock, NULL);
    pthread_cond_init(&checker->changed, NULL);

    LOCK_SCOPE(&checker->lock);
    for (size_t i = 0; i < client_count; i++) {
        struct worker *worker = &checker->workers[i];
        *worker = (struct worker){
            .checker = checker,
            .client = clients[i],
            .random = {hash_u64(test_seed() * MAX_CLIENTS + i)},
            .buffer = test_allocate(MAX_REQUEST_BYTES),
        };
        ck_assert_int_eq(pthread_create(&worker->thread, NULL, work, worker), 0);
    }
    return checker;
}

void checker_run(struct checker *checker, uint64_t requests)
{
    LOCK_SCOPE(&checker->lock);
    for (uint64_t goal = checker->requests + requests; checker->requests < goal;)
        pthread_cond_wait(&checker->changed, &checker->lock);
}

const uint8_t *checker_finish(struct checker *checker)
{
    pthread_mutex_lock(&checker->lock);
    checker->stopping = true;
    pthread_mutex_unlock(&checker->lock);
    for (size_t i = 0; i < checker->worker_count; i++)
        pthread_join(checker->workers[i].thread, NULL);

    struct worker *worker = &checker->workers[0];
    for (uint64_t offset = 0; offset < checker->bytes; offset += MAX_REQUEST_BYTES)
        perform(worker, (struct request){
                            .type = REQUEST_READ,
                            .offset = offset,
                            .length = min_u64(MAX_REQUEST_BYTES, checker->bytes - offset),
                            .into = worker->buffer,
                        });
    execute(worker, &(struct request){.type = REQUEST_FLUSH});
    return checker->model;
}

void check_random_io(struct server server, const char *export_name, const char *image,
                     uint64_t requests)
{
    struct checked_client clients[4];
    for (size_t i = 0; i < ARRAY_LENGTH(clients); i++)
        clients[i] = checked_nbd_client(client_connect(server, export_name));
    size_t bytes;
    const void *content = read_file(image, &bytes);
    struct checker *checker = checker_start(content, bytes, clients, ARRAY_LENGTH(clients));
    checker_run(checker, requests);
    assert_file_holds(image, checker_finish(checker), bytes);
    for (size_t i = 0; i < ARRAY_LENGTH(clients); i++)
        client_close(clients[i].context);
}

void client_expect(struct nbd_handle *client, const void *expected, uint64_t offset,
                   uint64_t length)
{
    void *found = malloc(length);
    assert_nbd(nbd_pread(client, found, length, offset, 0));
    assert_same_bytes(found, expected, length, offset);
    free(found);
}
