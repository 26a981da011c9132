/* SPDX-License-Identifier: BSD-3-Clause */
#include "stream.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

/* A part of the backlog. */
struct chunk {
    struct list link;
    struct iovec unsent;
    struct shared_buffer *buffer; /* NULL if the bytes are in `copy` */
    uint8_t copy[];
};

void stream_init(struct stream *stream, int fd, struct batch *batch)
{
    *stream = (struct stream){.fd = fd, .batch = batch};
    list_init(&stream->backlog);
}

/* Takes up to *bytes off the front of a part. True if that was all of it. */
static bool advance(struct iovec *part, size_t *bytes)
{
    size_t step = min_u64(*bytes, part->iov_len);
    *part = (struct iovec){(uint8_t *)part->iov_base + step, part->iov_len - step};
    *bytes -= step;
    return !part->iov_len;
}

static size_t send_parts(struct stream *stream, struct iovec *parts, size_t count)
{
    struct msghdr message = {.msg_iov = parts, .msg_iovlen = count};
    ssize_t sent = stream->broken ? 0 : sendmsg(stream->fd, &message, MSG_NOSIGNAL);
    if (sent < 0 && errno != EAGAIN && errno != EINTR)
        stream->broken = true;
    return sent < 0 ? 0 : sent;
}

/* The parts are either one that lies in `buffer`, or any number to copy. */
static void add_chunk(struct stream *stream, const struct iovec *parts, size_t count,
                      struct shared_buffer *buffer)
{
    size_t bytes = 0;
    for (size_t i = 0; i < count; i++)
        bytes += parts[i].iov_len;
    struct chunk *chunk = malloc(sizeof *chunk + (buffer ? 0 : bytes));
    if (!chunk) {
        stream->broken = true;
        return;
    }
    chunk->unsent = (struct iovec){buffer ? parts->iov_base : chunk->copy, bytes};
    chunk->buffer = buffer;
    if (buffer)
        buffer->holders++;
    uint8_t *end = chunk->copy;
    for (size_t i = 0; i < count && !buffer; i++)
        end = mempcpy(end, parts[i].iov_base, parts[i].iov_len);
    list_append(&stream->backlog, &chunk->link);
    stream->backlog_bytes += bytes;
}

static void free_chunk(struct chunk *chunk)
{
    shared_buffer_release(chunk->buffer);
    free(chunk);
}

static void drop_first_chunk(struct stream *stream)
{
    free_chunk(CONTAINER_OF(list_shift(&stream->backlog), struct chunk, link));
}

static void send_or_keep(struct stream *stream, struct iovec *parts,
                         struct shared_buffer *const *buffers, size_t count)
{
    size_t sent = stream->backlog_bytes ? 0 : send_parts(stream, parts, count), first = 0;
    while (first < count && advance(&parts[first], &sent))
        first++;
    for (size_t end; first < count && !stream->broken; first = end) {
        for (end = first + 1; end < count && !buffers[first] && !buffers[end];)
            end++;
        add_chunk(stream, &parts[first], end - first, buffers[first]);
    }
}

void stream_send_backlog(struct stream *stream)
{
    struct iovec parts[BATCH_PARTS];
    size_t count = 0;
    for (struct list *at = stream->backlog.next; at != &stream->backlog && count < BATCH_PARTS;
         at = at->next)
        parts[count++] = CONTAINER_OF(at, struct chunk, link)->unsent;
    size_t sent = send_parts(stream, parts, count);
    stream->backlog_bytes -= sent;
    while (sent && advance(&CONTAINER_OF(stream->backlog.next, struct chunk, link)->unsent, &sent))
        drop_first_chunk(stream);
}

void stream_return_borrowed(struct stream *stream)
{
    struct list former;
    list_init(&former);
    list_splice(&former, &stream->backlog);
    for (struct chunk *chunk; (chunk = list_pop(&former, struct chunk, link));) {
        if (!chunk->buffer || !chunk->buffer->is_borrowed) {
            list_append(&stream->backlog, &chunk->link);
            continue;
        }
        stream->backlog_bytes -= chunk->unsent.iov_len;
        add_chunk(stream, &chunk->unsent, 1, NULL);
        free_chunk(chunk);
    }
}

/* GnuTLS is never told to try again, so it has no half-sent record to resume. */
static ssize_t push_record(gnutls_transport_ptr_t stream, const void *bytes, size_t length)
{
    struct shared_buffer *none = NULL;
    send_or_keep(stream, &(struct iovec){(void *)bytes, length}, &none, 1);
    return (ssize_t)length;
}

/* Small parts share a record. */
static void encrypt(struct stream *stream, struct iovec *parts, size_t count)
{
    uint8_t record[TLS_RECORD_BYTES];
    size_t most = min_u64(sizeof record, gnutls_record_get_max_size(stream->tls));
    for (size_t i = 0; i < count && !stream->broken;) {
        size_t room = most;
        while (i < count && room) {
            memcpy(record + most - room, parts[i].iov_base, min_u64(room, parts[i].iov_len));
            i += advance(&parts[i], &room);
        }
        for (size_t done = 0; done < most - room && !stream->broken;) {
            ssize_t taken = gnutls_record_send(stream->tls, record + done, most - room - done);
            stream->broken |= taken <= 0;
            done += taken;
        }
    }
}

void stream_flush(struct stream *stream)
{
    struct batch *batch = stream->batch;
    if (batch->stream != stream)
        return;
    if (stream->tls)
        encrypt(stream, batch->parts, batch->count);
    else
        send_or_keep(stream, batch->parts, batch->buffers, batch->count);
    for (size_t i = 0; i < batch->count; i++)
        shared_buffer_release(batch->buffers[i]);
    batch->stream = NULL;
    batch->count = batch->bytes = batch->copied_bytes = 0;
}

/* Leaves the batch to this stream, with room for a part and a byte. */
static struct batch *claim_batch(struct stream *stream)
{
    struct batch *batch = stream->batch;
    if (batch->stream &&
        (batch->stream != stream || batch->count == BATCH_PARTS || batch->bytes >= BATCH_BYTES))
        stream_flush(batch->stream);
    batch->stream = stream;
    return batch;
}

static void add_part(struct batch *batch, const void *bytes, size_t length,
                     struct shared_buffer *buffer)
{
    batch->parts[batch->count] = (struct iovec){(void *)bytes, length};
    batch->buffers[batch->count++] = buffer;
    batch->bytes += length;
}

void stream_write(struct stream *stream, const void *bytes, size_t length,
                  struct shared_buffer *buffer)
{
    if (buffer && length) {
        buffer->holders++;
        add_part(claim_batch(stream), bytes, length, buffer);
        return;
    }
    while (length) {
        struct batch *batch = claim_batch(stream);
        size_t step = min_u64(length, BATCH_BYTES - batch->copied_bytes);
        add_part(batch, memcpy(batch->copies + batch->copied_bytes, bytes, step), step, NULL);
        batch->copied_bytes += step;
        bytes = (const uint8_t *)bytes + step;
        length -= step;
    }
}

bool stream_start_tls(struct stream *stream, struct credentials *credentials)
{
    stream_flush(stream);
    gnutls_session_t session;
    if (gnutls_init(&session, GNUTLS_SERVER | GNUTLS_NONBLOCK | GNUTLS_NO_TICKETS))
        return false;
    stream->tls = session;
    gnutls_transport_set_ptr2(session, (gnutls_transport_ptr_t)(intptr_t)stream->fd, stream);
    gnutls_transport_set_push_function(session, push_record);
    gnutls_handshake_set_timeout(session, 0); /* the connection has its own */
    return !credentials_apply(credentials, session);
}

static ssize_t decrypt(struct stream *stream, uint8_t *into, size_t room, const char **cause)
{
    ssize_t code = stream->secure ? 0 : gnutls_handshake(stream->tls);
    size_t got = 0;
    if (!code) {
        stream->secure = true;
        while (room - got >= TLS_RECORD_BYTES &&
               (code = gnutls_record_recv(stream->tls, into + got, room - got)) > 0)
            got += code;
    }
    if (got) {
        /* An end or a failure that came after the bytes must show at the next read. */
        if (code <= 0 && code != GNUTLS_E_AGAIN && code != GNUTLS_E_INTERRUPTED)
            shutdown(stream->fd, SHUT_RD);
        return (ssize_t)got;
    }
    if (code == GNUTLS_E_AGAIN || code == GNUTLS_E_INTERRUPTED)
        return -EAGAIN;
    if (stream->secure && (!code || code == GNUTLS_E_PREMATURE_TERMINATION ||
                           code == GNUTLS_E_PULL_ERROR || code == GNUTLS_E_INVALID_SESSION))
        return 0;
    gnutls_alert_send_appropriate(stream->tls, (int)code);
    *cause = gnutls_strerror((int)code);
    return -EPROTO;
}

ssize_t stream_read(struct stream *stream, uint8_t *into, size_t room, const char **cause)
{
    if (stream->tls)
        return decrypt(stream, into, room, cause);
    ssize_t got = recv(stream->fd, into, room, 0);
    if (got >= 0)
        return got;
    return errno == EAGAIN || errno == EINTR ? -EAGAIN : 0;
}

void stream_close(struct stream *stream)
{
    stream_flush(stream);
    if (stream->secure)
        gnutls_bye(stream->tls, GNUTLS_SHUT_WR);
    if (stream->tls)
        gnutls_deinit(stream->tls);
    while (!list_empty(&stream->backlog))
        drop_first_chunk(stream);
    close(stream->fd);
    stream_init(stream, -1, stream->batch);
    stream->broken = true;
}
