/* SPDX-License-Identifier: BSD-3-Clause */
/* Integers of a stated byte order, at any alignment. The caller checks bounds. */
#pragma once

#include <endian.h>
#include <stdint.h>
#include <string.h>

#define DEFINE_BYTE_ORDER(order, bits)                                                             \
    static inline uint##bits##_t load_##order##bits(const void *bytes)                             \
    {                                                                                              \
        uint##bits##_t value;                                                                      \
        memcpy(&value, bytes, sizeof(value));                                                      \
        return order##bits##toh(value);                                                            \
    }                                                                                              \
    static inline void store_##order##bits(void *bytes, uint##bits##_t value)                      \
    {                                                                                              \
        value = hto##order##bits(value);                                                           \
        memcpy(bytes, &value, sizeof(value));                                                      \
    }

/* load_le16(bytes), store_be64(bytes, value) and so on. */
DEFINE_BYTE_ORDER(le, 16)
DEFINE_BYTE_ORDER(le, 32)
DEFINE_BYTE_ORDER(le, 64)
DEFINE_BYTE_ORDER(be, 16)
DEFINE_BYTE_ORDER(be, 32)
DEFINE_BYTE_ORDER(be, 64)

#undef DEFINE_BYTE_ORDER
