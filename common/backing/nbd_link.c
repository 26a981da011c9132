/* SPDX-License-Identifier: BSD-3-Clause */
#include "backing/nbd_link.h"

#include <errno.h>

#include "util/clock.h"
#include "util/page.h"

#define HANDSHAKE_LIMIT_NS (30 * SECOND)
#define PORTABLE_PAYLOAD_BYTES (32 * MIB)

int nbd_link_failure(void)
{
    int cause = nbd_get_errno();
    return cause ? -cause : -EIO;
}

static int connect_to(struct nbd_handle *handle, const char *uri, struct error *error)
{
    int result = -1;
    if (handle && nbd_set_uri_allow_local_file(handle, true) == 0 &&
        nbd_add_meta_context(handle, LIBNBD_CONTEXT_BASE_ALLOCATION) == 0)
        result = nbd_aio_connect_uri(handle, uri);
    uint64_t deadline = clock_now_ns() + HANDSHAKE_LIMIT_NS;
    while (result >= 0 && nbd_aio_is_connecting(handle)) {
        if (clock_now_ns() > deadline)
            return error_system(error, -ETIMEDOUT, "cannot connect to %s", uri);
        result = nbd_poll(handle, 1000);
    }
    if (result < 0)
        return error_set(error, nbd_link_failure(), "cannot connect to %s: %s", uri,
                         nbd_get_error());
    if (!nbd_aio_is_ready(handle))
        return error_set(error, -ECONNRESET, "cannot connect to %s: the server hung up", uri);
    return 0;
}

static int describe(struct nbd_link *link, const char *uri, struct error *error)
{
    struct nbd_handle *handle = link->handle;
    int64_t bytes = nbd_get_size(handle);
    int64_t smallest = nbd_get_block_size(handle, LIBNBD_SIZE_MINIMUM);
    int64_t largest = nbd_get_block_size(handle, LIBNBD_SIZE_MAXIMUM);
    if (bytes < 0)
        return error_set(error, -EIO, "%s has no usable size", uri);
    if (smallest > (int64_t)PAGE_BYTES)
        return error_set(error, -EINVAL, "%s has sectors of %lld bytes; at most 4096 are supported",
                         uri, (long long)smallest);
    *link = (struct nbd_link){
        .handle = handle,
        .bytes = (uint64_t)bytes,
        .sector_bytes = smallest > 0 ? (uint64_t)smallest : 1,
        .max_payload_bytes = largest > 0 ? (uint64_t)largest : PORTABLE_PAYLOAD_BYTES,
        .read_only = nbd_is_read_only(handle) == 1,
        .rotational = nbd_is_rotational(handle) == 1,
        .can_flush = nbd_can_flush(handle) == 1,
        .can_trim = nbd_can_trim(handle) == 1,
        .can_zero = nbd_can_zero(handle) == 1,
        .can_fast_zero = nbd_can_fast_zero(handle) == 1,
        .can_list_extents = nbd_can_meta_context(handle, LIBNBD_CONTEXT_BASE_ALLOCATION) == 1,
    };
    return 0;
}

int nbd_link_open(struct nbd_link *link, const char *uri, struct error *error)
{
    link->handle = nbd_create();
    int failure = connect_to(link->handle, uri, error);
    if (!failure)
        failure = describe(link, uri, error);
    if (failure)
        nbd_link_close(link);
    return failure;
}

/* It says goodbye, but does not wait for a server that may be stalled. */
void nbd_link_close(struct nbd_link *link)
{
    if (link->handle && nbd_aio_is_ready(link->handle))
        nbd_aio_disconnect(link->handle, 0);
    nbd_close(link->handle);
    link->handle = NULL;
}
