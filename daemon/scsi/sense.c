/* SPDX-License-Identifier: BSD-3-Clause */
#include "scsi/sense.h"

#include "util/endian.h"

enum { VALID = 0x80, POINTS_INTO_CDB = 0x40, HEADER_BYTES = 8 };

static void put_field_pointer(uint8_t *bytes, struct sense sense)
{
    bytes[0] = VALID | POINTS_INTO_CDB;
    store_be16(bytes + 1, sense.position);
}

static size_t encode_fixed(struct sense sense, uint8_t *bytes)
{
    bytes[0] = 0x70;
    bytes[2] = sense.code >> 16;
    store_be16(bytes + 12, (uint16_t)sense.code);
    if (sense.code == SENSE_MISCOMPARE) {
        bytes[0] |= VALID;
        store_be32(bytes + 3, sense.position);
    } else if (sense.code == SENSE_INVALID_CDB_FIELD) {
        put_field_pointer(bytes + 15, sense);
    }
    return 18;
}

static size_t encode_descriptors(struct sense sense, uint8_t *bytes)
{
    enum { INFORMATION = 0, KEY_SPECIFIC = 2 };
    uint8_t *descriptor = bytes + HEADER_BYTES;
    store_be32(bytes, 0x72 << 24 | sense.code);
    if (sense.code == SENSE_MISCOMPARE) {
        descriptor[0] = INFORMATION;
        descriptor[1] = 10;
        descriptor[2] = VALID;
        store_be64(descriptor + 4, sense.position);
    } else if (sense.code == SENSE_INVALID_CDB_FIELD) {
        descriptor[0] = KEY_SPECIFIC;
        descriptor[1] = 6;
        put_field_pointer(descriptor + 4, sense);
    } else {
        return HEADER_BYTES;
    }
    return HEADER_BYTES + 2 + descriptor[1];
}

size_t sense_encode(struct sense sense, bool descriptor_format, uint8_t bytes[SENSE_MAX_BYTES])
{
    memset(bytes, 0, SENSE_MAX_BYTES);
    size_t length =
        descriptor_format ? encode_descriptors(sense, bytes) : encode_fixed(sense, bytes);
    bytes[7] = length - HEADER_BYTES;
    return length;
}
