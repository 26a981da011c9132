/* SPDX-License-Identifier: BSD-3-Clause */
/* CRC-32C (Castagnoli), by the processor's own instruction where it has one. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define CRC32C_START UINT32_MAX

/* Advances the bare register: nothing is inverted on the way in or out. */
uint32_t crc32c_update(uint32_t crc, const void *bytes, size_t length);

/* The same without special instructions. */
uint32_t crc32c_update_portable(uint32_t crc, const void *bytes, size_t length);

/* The checksum as iSCSI defines it. */
static inline uint32_t crc32c(const void *bytes, size_t length)
{
    return ~crc32c_update(CRC32C_START, bytes, length);
}

/* For a record that holds its own checksum: the field, of at most 4 bytes, counts as zeroes. */
uint32_t crc32c_update_around(uint32_t crc, const void *bytes, size_t length, size_t field_offset,
                              size_t field_bytes);
