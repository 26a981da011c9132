/* SPDX-License-Identifier: BSD-3-Clause */
#include "util/crc32c.h"

#include <pthread.h>

#include "util/endian.h"

#if defined(__x86_64__)
#include <nmmintrin.h>
#define HARDWARE __attribute__((target("sse4.2")))
#define HARDWARE_PRESENT() __builtin_cpu_supports("sse4.2")
#define HARDWARE_WORD _mm_crc32_u64
#define HARDWARE_BYTE _mm_crc32_u8
#elif defined(__aarch64__) && !defined(__clang__)
#include <arm_acle.h>
#include <sys/auxv.h>
#define HARDWARE __attribute__((target("+crc")))
#define HARDWARE_PRESENT() (getauxval(AT_HWCAP) & HWCAP_CRC32)
#define HARDWARE_WORD __crc32cd
#define HARDWARE_BYTE __crc32cb
#endif

#define REVERSED_POLYNOMIAL UINT32_C(0x82f63b78)

/* remainders[n][b] is that of byte b followed by n zero bytes. Constant once filled. */
static uint32_t remainders[8][256];
static pthread_once_t remainders_once = PTHREAD_ONCE_INIT;

static void fill_remainders(void)
{
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t crc = byte;
        for (int zeroes = 0; zeroes < 8; zeroes++) {
            for (int bit = 0; bit < 8; bit++)
                crc = (crc >> 1) ^ (crc & 1 ? REVERSED_POLYNOMIAL : 0);
            remainders[zeroes][byte] = crc;
        }
    }
}

uint32_t crc32c_update_portable(uint32_t crc, const void *bytes, size_t length)
{
    const uint8_t *at = bytes;
    pthread_once(&remainders_once, fill_remainders);
    for (; length >= 8; at += 8, length -= 8) {
        uint64_t word = load_le64(at) ^ crc;
        crc = 0;
        for (int i = 0; i < 8; i++)
            crc ^= remainders[7 - i][(word >> (8 * i)) & 0xff];
    }
    for (; length; at++, length--)
        crc = (crc >> 8) ^ remainders[0][(crc ^ *at) & 0xff];
    return crc;
}

#ifdef HARDWARE
HARDWARE static uint32_t update_in_hardware(uint32_t crc, const uint8_t *at, size_t length)
{
    uint64_t wide = crc;
    for (; length >= 8; at += 8, length -= 8)
        wide = HARDWARE_WORD(wide, load_le64(at));
    for (; length; at++, length--)
        wide = HARDWARE_BYTE((uint32_t)wide, *at);
    return (uint32_t)wide;
}
#endif

uint32_t crc32c_update(uint32_t crc, const void *bytes, size_t length)
{
#ifdef HARDWARE
    if (HARDWARE_PRESENT())
        return update_in_hardware(crc, bytes, length);
#endif
    return crc32c_update_portable(crc, bytes, length);
}

uint32_t crc32c_update_around(uint32_t crc, const void *bytes, size_t length, size_t field_offset,
                              size_t field_bytes)
{
    static const uint8_t zeroes[4];
    size_t rest = field_offset + field_bytes;
    crc = crc32c_update(crc, bytes, field_offset);
    crc = crc32c_update(crc, zeroes, field_bytes);
    return crc32c_update(crc, (const uint8_t *)bytes + rest, length - rest);
}
