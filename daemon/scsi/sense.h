/* SPDX-License-Identifier: BSD-3-Clause */
/* Sense data: how a disk says what went wrong (SPC-4 4.5). */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The sense key, the additional sense code and its qualifier, a byte each. */
enum sense_code {
    SENSE_NONE = 0,
    SENSE_WRITE_ERROR = 0x030c00,
    SENSE_READ_ERROR = 0x031100,
    SENSE_TARGET_FAILURE = 0x044400,
    SENSE_INVALID_INFORMATION_UNIT = 0x050e03,
    SENSE_PARAMETER_LIST_LENGTH = 0x051a00,
    SENSE_INVALID_OPCODE = 0x052000,
    SENSE_LBA_OUT_OF_RANGE = 0x052100,
    SENSE_INVALID_CDB_FIELD = 0x052400,
    SENSE_NO_SUCH_UNIT = 0x052500,
    SENSE_INVALID_PARAMETER = 0x052600,
    SENSE_INVALID_RELEASE = 0x052604,
    SENSE_CANNOT_SAVE_PARAMETERS = 0x053900,
    SENSE_TOO_MANY_REGISTRATIONS = 0x055504,
    SENSE_POWER_ON = 0x062900,
    SENSE_UNIT_RESET = 0x062903,
    SENSE_MODE_CHANGED = 0x062a01,
    SENSE_RESERVATIONS_PREEMPTED = 0x062a03,
    SENSE_RESERVATIONS_RELEASED = 0x062a04,
    SENSE_REGISTRATIONS_PREEMPTED = 0x062a05,
    SENSE_CAPACITY_CHANGED = 0x062a09,
    SENSE_WRITE_PROTECTED = 0x072700,
    SENSE_SOFTWARE_WRITE_PROTECTED = 0x072702,
    SENSE_OUT_OF_SPACE = 0x072707,
    SENSE_UNEXPECTED_DATA = 0x0b0c0c,
    SENSE_WRONG_AMOUNT_OF_DATA = 0x0b0c0d,
    SENSE_DATA_OUT_OF_ORDER = 0x0b4705,
    SENSE_MISCOMPARE = 0x0e1d00,
};

struct sense {
    enum sense_code code;
    uint32_t position; /* the CDB byte that is invalid, or the data byte that miscompared */
};

enum { SENSE_MAX_BYTES = 20 };

/* Returns the length. */
size_t sense_encode(struct sense sense, bool descriptor_format, uint8_t bytes[SENSE_MAX_BYTES]);
