/* SPDX-License-Identifier: BSD-3-Clause */
/* nbdkit's callbacks for a connection. Its handle is the volume. */
#pragma once

#define NBDKIT_API_VERSION 2
#include <nbdkit-plugin.h>

int64_t xray_get_size(void *handle);
int xray_block_size(void *handle, uint32_t *minimum, uint32_t *preferred, uint32_t *maximum);
int xray_can_write(void *handle);
int xray_can_trim(void *handle);
int xray_is_rotational(void *handle);
int xray_can_fua(void *handle);
int xray_can_cache(void *handle);
int xray_always(void *handle);

int xray_pread(void *handle, void *buffer, uint32_t count, uint64_t offset, uint32_t flags);
int xray_pwrite(void *handle, const void *buffer, uint32_t count, uint64_t offset, uint32_t flags);
int xray_flush(void *handle, uint32_t flags);
int xray_zero(void *handle, uint32_t count, uint64_t offset, uint32_t flags);
int xray_trim(void *handle, uint32_t count, uint64_t offset, uint32_t flags);
int xray_cache(void *handle, uint32_t count, uint64_t offset, uint32_t flags);
int xray_extents(void *handle, uint32_t count, uint64_t offset, uint32_t flags,
                 struct nbdkit_extents *extents);
