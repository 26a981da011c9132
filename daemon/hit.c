/* SPDX-License-Identifier: BSD-3-Clause */
#include "hit.h"

#include <stdlib.h>

#include "cache/pool.h"

struct loan {
    struct shared_buffer buffer;
    struct volume *volume;
    size_t count;
    struct frame *frames[];
};

static void give_back(struct shared_buffer *buffer)
{
    struct loan *loan = CONTAINER_OF(buffer, struct loan, buffer);
    volume_take_back(loan->volume, loan->frames, loan->count);
    free(loan);
}

bool hit_send(struct connection *connection, const void *header, size_t header_bytes,
              uint64_t offset, uint64_t length)
{
    size_t count = pages_touched(offset, length).count;
    struct loan *loan = count <= VOLUME_MAX_LENT_PAGES
                            ? malloc(sizeof *loan + count * sizeof(struct frame *))
                            : NULL;
    if (!loan || !volume_lend(connection->volume, offset, length, loan->frames)) {
        free(loan);
        return false;
    }
    loan->buffer = (struct shared_buffer){.holders = 1, .dispose = give_back, .is_borrowed = true};
    loan->volume = connection->volume;
    loan->count = count;

    connection_send(connection, header, header_bytes);
    for (size_t i = 0, skipped = offset % PAGE_BYTES; i < count; i++, skipped = 0) {
        size_t part = min_u64(length, PAGE_BYTES - skipped);
        stream_write(&connection->stream, loan->frames[i]->data + skipped, part, &loan->buffer);
        length -= part;
    }
    shared_buffer_release(&loan->buffer);
    return true;
}
