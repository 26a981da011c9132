/* SPDX-License-Identifier: BSD-3-Clause */
#include "requests.h"

#include "volume/volume.h"

/* Some versions of nbdkit abort on an answer of nearly 4 GiB, and a short answer is legal. */
#define MAX_MAPPED_BYTES (2 * GIB)

enum { MAX_EXTENTS = 1024 };

int64_t xray_get_size(void *handle)
{
    return (int64_t)volume_get_info(handle).bytes;
}

int xray_block_size(void *handle, uint32_t *minimum, uint32_t *preferred, uint32_t *maximum)
{
    *minimum = 1;
    *preferred = PAGE_BYTES;
    *maximum = 64 * MIB; /* nbdkit's own limit */
    return 0;
}

int xray_can_write(void *handle)
{
    return !volume_get_info(handle).read_only;
}

int xray_can_trim(void *handle)
{
    return volume_get_info(handle).can_trim;
}

int xray_is_rotational(void *handle)
{
    return volume_get_info(handle).rotational;
}

int xray_can_fua(void *handle)
{
    return NBDKIT_FUA_NATIVE;
}

/* nbdkit's emulation would read, and the policy would think that the client now holds the pages. */
int xray_can_cache(void *handle)
{
    return NBDKIT_CACHE_NATIVE;
}

int xray_always(void *handle)
{
    return 1;
}

static int execute(void *handle, struct request *request, uint32_t count, uint64_t offset,
                   uint32_t flags)
{
    request->offset = offset;
    request->length = count;
    request->flags = (flags & NBDKIT_FLAG_FUA ? REQUEST_FUA : 0) |
                     (flags & NBDKIT_FLAG_MAY_TRIM ? REQUEST_MAY_TRIM : 0) |
                     (flags & NBDKIT_FLAG_FAST_ZERO ? REQUEST_FAST_ZERO : 0);
    int failure = volume_execute(handle, request);
    if (!failure)
        return 0;
    nbdkit_set_error(-failure); /* the engine has logged the cause */
    return -1;
}

int xray_pread(void *handle, void *buffer, uint32_t count, uint64_t offset, uint32_t flags)
{
    return execute(handle, &(struct request){REQUEST_READ, .into = buffer}, count, offset, flags);
}

int xray_pwrite(void *handle, const void *buffer, uint32_t count, uint64_t offset, uint32_t flags)
{
    return execute(handle, &(struct request){REQUEST_WRITE, .from = buffer}, count, offset, flags);
}

int xray_flush(void *handle, uint32_t flags)
{
    return execute(handle, &(struct request){.type = REQUEST_FLUSH}, 0, 0, flags);
}

/* Only a fast zero is ever refused, so nbdkit's own fallback, long faulty, never runs. */
int xray_zero(void *handle, uint32_t count, uint64_t offset, uint32_t flags)
{
    return execute(handle, &(struct request){.type = REQUEST_ZERO}, count, offset, flags);
}

int xray_trim(void *handle, uint32_t count, uint64_t offset, uint32_t flags)
{
    return execute(handle, &(struct request){.type = REQUEST_TRIM}, count, offset, flags);
}

int xray_cache(void *handle, uint32_t count, uint64_t offset, uint32_t flags)
{
    return execute(handle, &(struct request){.type = REQUEST_PREFETCH}, count, offset, flags);
}

int xray_extents(void *handle, uint32_t count, uint64_t offset, uint32_t flags,
                 struct nbdkit_extents *extents)
{
    struct extent items[MAX_EXTENTS];
    struct extent_list list = {items, .capacity = flags & NBDKIT_FLAG_REQ_ONE ? 1 : MAX_EXTENTS};
    if (execute(handle, &(struct request){REQUEST_EXTENTS, .extents = &list},
                (uint32_t)min_u64(count, MAX_MAPPED_BYTES), offset, flags))
        return -1;
    for (size_t i = 0; i < list.count; offset += items[i++].length) {
        uint32_t type =
            (items[i].hole ? NBDKIT_EXTENT_HOLE : 0) | (items[i].zero ? NBDKIT_EXTENT_ZERO : 0);
        if (nbdkit_add_extent(extents, offset, items[i].length, type))
            return -1;
    }
    return 0;
}
