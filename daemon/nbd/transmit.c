/* SPDX-License-Identifier: BSD-3-Clause */
/* Requests and replies. Each reply is one piece: a simple one, or a single chunk. */
#include <errno.h>

#include "hit.h"
#include "nbd/client.h"
#include "task.h"
#include "util/endian.h"

enum {
    REQUEST_BYTES = 28,
    SIMPLE_REPLY_BYTES = 16,
    CHUNK_HEADER_BYTES = 20,
    HEADROOM = 32, /* before a task's data, so that its reply's header can go with it */
    MAX_EXTENTS = 1024,
    MAX_FORESEEN_READS = 32,
};

struct nbd_request {
    uint16_t flags, command;
    uint64_t cookie, offset;
    uint32_t length;
};

struct nbd_task {
    struct task task;
    uint64_t cookie;
    struct extent_list extents;
};

static const struct {
    enum request_type type;
    unsigned flags; /* that it may have, besides FUA */
} commands[NBD_COMMANDS] = {
    [NBD_READ] = {REQUEST_READ, NBD_DONT_FRAGMENT},
    [NBD_WRITE] = {REQUEST_WRITE, 0},
    [NBD_FLUSH] = {REQUEST_FLUSH, 0},
    [NBD_TRIM] = {REQUEST_TRIM, 0},
    [NBD_CACHE] = {REQUEST_PREFETCH, 0},
    [NBD_WRITE_ZEROES] = {REQUEST_ZERO, NBD_NO_HOLE | NBD_FAST_ZERO},
    [NBD_BLOCK_STATUS] = {REQUEST_EXTENTS, NBD_ONE_EXTENT},
};

static enum nbd_error error_for(int result)
{
    switch (result) {
    case -EROFS:
        return NBD_EPERM;
    case -ENOMEM:
        return NBD_ENOMEM;
    case -EINVAL:
        return NBD_EINVAL;
    case -ENOSPC:
        return NBD_ENOSPC;
    case -EOVERFLOW:
        return NBD_EOVERFLOW;
    case -ENOTSUP:
        return NBD_ENOTSUP;
    default:
        return NBD_EIO;
    }
}

static void put_simple(uint8_t *reply, uint64_t cookie, uint32_t error)
{
    store_be32(reply, NBD_SIMPLE_REPLY_MAGIC);
    store_be32(reply + 4, error);
    store_be64(reply + 8, cookie);
}

static void put_chunk(uint8_t *reply, uint64_t cookie, uint16_t type, uint32_t length)
{
    store_be32(reply, NBD_CHUNK_MAGIC);
    store_be16(reply + 4, NBD_CHUNK_DONE);
    store_be16(reply + 6, type);
    store_be64(reply + 8, cookie);
    store_be32(reply + 16, length);
}

/* A reply with no data. */
static void reply(struct nbd_client *client, uint64_t cookie, int result)
{
    uint8_t bytes[CHUNK_HEADER_BYTES + 6] = {0};
    size_t length = SIMPLE_REPLY_BYTES;
    if (client->is_structured) {
        length = result ? sizeof bytes : CHUNK_HEADER_BYTES;
        put_chunk(bytes, cookie, result ? NBD_CHUNK_ERROR : NBD_CHUNK_NONE,
                  length - CHUNK_HEADER_BYTES);
        store_be32(bytes + CHUNK_HEADER_BYTES, error_for(result));
    } else {
        put_simple(bytes, cookie, result ? error_for(result) : 0);
    }
    connection_send(&client->connection, bytes, length);
}

/* Writes it so that it ends at `end`, and returns its start. */
static uint8_t *put_data_header(const struct nbd_client *client, uint8_t *end, uint64_t cookie,
                                uint64_t offset, uint32_t length)
{
    if (!client->is_structured) {
        put_simple(end - SIMPLE_REPLY_BYTES, cookie, 0);
        return end - SIMPLE_REPLY_BYTES;
    }
    put_chunk(end - 8 - CHUNK_HEADER_BYTES, cookie, NBD_CHUNK_DATA, 8 + length);
    store_be64(end - 8, offset);
    return end - 8 - CHUNK_HEADER_BYTES;
}

static void reply_with_data(const struct nbd_client *client, struct nbd_task *own)
{
    const struct request *request = &own->task.request;
    uint8_t *data = request->into;
    uint8_t *header = put_data_header(client, data, own->cookie, request->offset, request->length);
    task_send(&own->task, header, data - header + request->length);
}

static bool reply_if_hit(struct nbd_client *client, const struct nbd_request *request)
{
    uint8_t room[HEADROOM], *end = room + sizeof room;
    uint8_t *header =
        put_data_header(client, end, request->cookie, request->offset, request->length);
    return hit_send(&client->connection, header, end - header, request->offset, request->length);
}

static void reply_with_extents(struct nbd_client *client, const struct nbd_task *own)
{
    uint8_t bytes[CHUNK_HEADER_BYTES + 4 + 8 * MAX_EXTENTS], *end = bytes + CHUNK_HEADER_BYTES + 4;
    for (size_t i = 0; i < own->extents.count; i++, end += 8) {
        struct extent extent = own->extents.items[i];
        store_be32(end, extent.length);
        store_be32(end + 4,
                   (extent.hole ? NBD_STATE_HOLE : 0) | (extent.zero ? NBD_STATE_ZERO : 0));
    }
    put_chunk(bytes, own->cookie, NBD_CHUNK_STATUS, end - bytes - CHUNK_HEADER_BYTES);
    store_be32(bytes + CHUNK_HEADER_BYTES, ALLOCATION_CONTEXT_ID);
    connection_send(&client->connection, bytes, end - bytes);
}

static void finish(struct task *task)
{
    struct nbd_task *own = CONTAINER_OF(task, struct nbd_task, task);
    struct nbd_client *client = client_of(task->connection);
    const struct request *request = &task->request;
    if (!request->result && request->type == REQUEST_READ && request->length)
        reply_with_data(client, own);
    else if (!request->result && request->type == REQUEST_EXTENTS)
        reply_with_extents(client, own);
    else
        reply(client, own->cookie, request->result);
    task_release(task);
}

static bool has_payload(const struct nbd_request *request)
{
    return request->command == NBD_READ || request->command == NBD_WRITE;
}

static int check(const struct nbd_client *client, const struct nbd_request *request)
{
    if (request->command >= NBD_COMMANDS ||
        request->flags & ~(commands[request->command].flags | NBD_FUA) ||
        (request->command == NBD_BLOCK_STATUS && !client->wants_allocation))
        return -EINVAL;
    if (has_payload(request) &&
        request->length > client->connection.rules->config.server.max_request_bytes) {
        connection_log(&client->connection, "refused: a request of %u bytes is over max-request",
                       request->length);
        return client->is_structured ? -EOVERFLOW : -EINVAL;
    }
    if (request->offset <= client->export_bytes &&
        request->length <= client->export_bytes - request->offset)
        return 0;
    return request->command == NBD_WRITE || request->command == NBD_WRITE_ZEROES ? -ENOSPC
                                                                                 : -EINVAL;
}

static unsigned flags_for(unsigned flags)
{
    return (flags & NBD_FUA ? REQUEST_FUA : 0) | (flags & NBD_NO_HOLE ? 0 : REQUEST_MAY_TRIM) |
           (flags & NBD_FAST_ZERO ? REQUEST_FAST_ZERO : 0);
}

static struct nbd_task *create_task(struct nbd_client *client, const struct nbd_request *request)
{
    size_t extents = request->flags & NBD_ONE_EXTENT ? 1 : MAX_EXTENTS;
    size_t data_bytes = has_payload(request) ? HEADROOM + request->length : 0;
    if (request->command == NBD_BLOCK_STATUS)
        data_bytes = extents * sizeof(struct extent);
    struct nbd_task *own = task_create(&client->connection, sizeof *own, data_bytes);
    if (!own)
        return NULL;
    struct request *asked = &own->task.request;
    own->cookie = request->cookie;
    asked->type = commands[request->command].type;
    asked->flags = flags_for(request->flags);
    asked->offset = request->offset;
    asked->length = request->length;
    asked->into = own->task.data + HEADROOM;
    if (request->command == NBD_BLOCK_STATUS) {
        own->extents = (struct extent_list){(void *)own->task.data, .capacity = extents};
        asked->extents = &own->extents;
    }
    return own;
}

static void on_whole_request(struct connection *connection)
{
    struct nbd_client *client = client_of(connection);
    struct nbd_task *own = client->arriving;
    client->arriving = NULL;
    if (own)
        task_submit(&own->task, finish);
    else
        reply(client, client->refused.cookie, client->refused.failure);
}

static struct nbd_request parse(const uint8_t *bytes)
{
    return (struct nbd_request){load_be16(bytes + 4), load_be16(bytes + 6), load_be64(bytes + 8),
                                load_be64(bytes + 16), load_be32(bytes + 24)};
}

/* Finding a page is mostly waiting for memory, which several reads can do together. */
static void look_ahead(struct nbd_client *client, const uint8_t *bytes, size_t length)
{
    if (client->foreseen_reads && --client->foreseen_reads)
        return;
    uint64_t pages[MAX_FORESEEN_READS];
    size_t count = 0, most = min_u64(length / REQUEST_BYTES, MAX_FORESEEN_READS);
    for (; count < most && parse(bytes).command == NBD_READ; bytes += REQUEST_BYTES)
        pages[count++] = parse(bytes).offset / PAGE_BYTES;
    if (count > 1)
        volume_foresee(client->connection.volume, pages, count);
    client->foreseen_reads = count;
}

size_t transmit_request(struct nbd_client *client, const uint8_t *bytes, size_t length)
{
    if (length < REQUEST_BYTES)
        return 0;
    struct nbd_request request = parse(bytes);
    if (load_be32(bytes) != NBD_REQUEST_MAGIC) {
        connection_drop(&client->connection, "it sent something that is no request");
        return REQUEST_BYTES;
    }
    if (request.command == NBD_DISCONNECT) {
        connection_finish(&client->connection);
        return REQUEST_BYTES;
    }

    look_ahead(client, bytes, length);
    int failure = check(client, &request);
    if (!failure && request.command == NBD_READ && reply_if_hit(client, &request))
        return REQUEST_BYTES;
    struct nbd_task *own = failure ? NULL : create_task(client, &request);
    if (!own)
        client->refused = (struct refusal){request.cookie, failure ? failure : -ENOMEM};
    client->arriving = own;
    if (request.command == NBD_WRITE)
        connection_receive(&client->connection, own ? own->task.request.into : NULL, request.length,
                           on_whole_request);
    else
        on_whole_request(&client->connection);
    return REQUEST_BYTES;
}

void transmit_release(struct connection *connection)
{
    struct nbd_task *own = client_of(connection)->arriving;
    task_release(own ? &own->task : NULL);
}
