/* SPDX-License-Identifier: BSD-3-Clause */
/* The bytes of one socket, plain or through TLS. Nothing here blocks.
 *
 * What is written gathers in a batch, which all the streams of a loop share, and leaves in one
 * system call. Whatever the socket does not take becomes the stream's backlog. So a stream has no
 * buffer of its own unless its client is slow.
 */
#pragma once

#include <sys/uio.h>

#include "credentials.h"
#include "util/list.h"

/* Memory that lasts while it has holders, so that a stream can send it without a copy. */
struct shared_buffer {
    size_t holders;
    void (*dispose)(struct shared_buffer *buffer);
    bool is_borrowed; /* it must not wait long for a client */
};

static inline void shared_buffer_release(struct shared_buffer *buffer)
{
    if (buffer && --buffer->holders == 0)
        buffer->dispose(buffer);
}

enum {
    BATCH_PARTS = 512,
    BATCH_BYTES = 256 * KIB, /* about what a socket takes at once */
    TLS_RECORD_BYTES = 16 * KIB,
};

struct batch {
    struct stream *stream; /* whose bytes these are; NULL while there are none */
    size_t count, bytes, copied_bytes;
    struct iovec parts[BATCH_PARTS];
    struct shared_buffer *buffers[BATCH_PARTS]; /* NULL for a part that is in `copies` */
    uint8_t copies[BATCH_BYTES];
};

struct stream {
    int fd;
    struct batch *batch;
    gnutls_session_t tls; /* NULL while it is plain */
    bool secure;          /* the TLS handshake is over */
    bool broken;          /* nothing more can be sent */
    struct list backlog;
    size_t backlog_bytes;
};

void stream_init(struct stream *stream, int fd, struct batch *batch);

/* Drops whatever is unsent. */
void stream_close(struct stream *stream);

/* Holds `buffer`, in which the bytes lie, until they are sent. If it is NULL, copies them. */
void stream_write(struct stream *stream, const void *bytes, size_t length,
                  struct shared_buffer *buffer);

/* The first sends the batch. The second is for when a stream with a backlog is writable again. */
void stream_flush(struct stream *stream);
void stream_send_backlog(struct stream *stream);

/* Replaces what the backlog has borrowed with copies. */
void stream_return_borrowed(struct stream *stream);

/* All that is read and written from now on goes through TLS. False if memory is out. */
bool stream_start_tls(struct stream *stream, struct credentials *credentials);

/* Returns the bytes read, 0 at the end, -EAGAIN, or -EPROTO if TLS failed, with a cause that lives
 * for ever. `room` is at least TLS_RECORD_BYTES, so no input ever hides within GnuTLS. */
ssize_t stream_read(struct stream *stream, uint8_t *into, size_t room, const char **cause);
