/* SPDX-License-Identifier: BSD-3-Clause */
#include "input.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "loop.h"

bool input_is_wanted(const struct connection *connection)
{
    return connection->state == CONNECTION_OPEN && connection_has_room(connection);
}

static void advance_payload(struct connection *connection, size_t bytes)
{
    if (connection->payload.into)
        connection->payload.into += bytes;
    connection->payload.bytes_left -= bytes;
}

/* Returns the bytes used. */
static size_t deliver(struct connection *connection, const uint8_t *bytes, size_t length)
{
    size_t used = 0;
    while (input_is_wanted(connection)) {
        void (*arrived)(struct connection *) = connection->payload.arrived;
        size_t step = length - used;
        if (arrived && !connection->payload.bytes_left) {
            connection->payload.arrived = NULL;
            arrived(connection);
            continue;
        }
        if (!step)
            break;
        if (arrived) {
            step = min_u64(step, connection->payload.bytes_left);
            if (connection->payload.into)
                memcpy(connection->payload.into, bytes + used, step);
            advance_payload(connection, step);
        } else if (connection->stream.tls && !connection->stream.secure) {
            /* Anyone on the path could have put it there, and it would pass for encrypted. */
            connection_drop(connection, "it sent plain text after asking for TLS");
        } else if (!(step = connection->protocol->receive(connection, bytes + used, step))) {
            break;
        }
        used += step;
    }
    return used;
}

static void set_stash(struct connection *connection, const uint8_t *bytes, size_t length)
{
    free(connection->stash);
    connection->stash = length ? malloc(length) : NULL;
    connection->stash_start = 0;
    connection->stash_end = connection->stash ? length : 0;
    if (connection->stash)
        memcpy(connection->stash, bytes, length);
    else if (length)
        connection_drop(connection, "out of memory");
}

/* 0 if there is nothing, for now or for ever. */
static size_t read_some(struct connection *connection, uint8_t *into, size_t room)
{
    const char *cause = NULL;
    ssize_t got = stream_read(&connection->stream, into, room, &cause);
    if (got == -EPROTO)
        connection_drop(connection, "TLS failed: %s", cause);
    else if (!got)
        connection_finish(connection);
    return got > 0 ? got : 0;
}

void input_take(struct connection *connection)
{
    uint8_t *input = connection->loop->input;
    const uint8_t *stash = connection->stash ? connection->stash + connection->stash_start : input;
    size_t stashed = connection->stash_end - connection->stash_start;
    size_t used = deliver(connection, stash, stashed);
    connection->stash_start += used;
    stashed -= used;
    if (!stashed)
        set_stash(connection, NULL, 0);

    bool readable = connection->readable;
    connection->readable = false;
    if (!readable || !input_is_wanted(connection))
        return;
    if (stashed >= CONNECTION_MAX_MESSAGE_BYTES) {
        connection_drop(connection, "it sent a message that is too long");
    } else if (connection->payload.into && connection->payload.bytes_left >= TLS_RECORD_BYTES) {
        advance_payload(connection, read_some(connection, connection->payload.into,
                                              connection->payload.bytes_left));
        deliver(connection, input, 0);
    } else {
        if (stashed)
            memcpy(input, stash + used, stashed);
        size_t length = stashed + read_some(connection, input + stashed, INPUT_BYTES - stashed);
        used = deliver(connection, input, length);
        set_stash(connection, input + used, length - used);
    }
}
