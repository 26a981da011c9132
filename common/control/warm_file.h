/* SPDX-License-Identifier: BSD-3-Clause */
/* The file that carries a volume's memory over a restart. docs/warm-restart.md gives its format. */
#pragma once

#include <stdio.h>

#include "volume/memory.h"

struct warm_header {
    uint64_t owner; /* the hash that the file is named by */
    uint64_t disk_bytes;
    uint64_t saved_seconds; /* since 1970 */
    uint64_t budget_pages;
    char uuid[UUID_TEXT_BYTES];
};

struct warm_writer {
    FILE *file;
    uint32_t crc;
};

/* Begin, feed the sink, and end. A failure is left in the FILE. */
struct memory_sink warm_file_begin(struct warm_writer *writer, FILE *file,
                                   const struct warm_header *header);
void warm_file_end(struct warm_writer *writer);

/* Reads from the start to the end. The checksum comes last, so go through once with no sink. */
int warm_file_read(FILE *file, struct warm_header *header, const struct memory_sink *sink,
                   struct error *error);
