/* SPDX-License-Identifier: BSD-3-Clause */
/* The byte-array model, for requests that overlap in space and time, and that may fail.
 *
 * The disk is cut into cells, and a write fills each of its cells with a stamp that names it. A
 * cell may hold a write unless a later one, begun after that had ended, has succeeded. A *horizon*
 * is the latest such beginning for each cell, as of some moment.
 */
#pragma once

#include "util/page.h"
#include "volume/request.h"

enum { CELL_BYTES = 128, DISK_BYTES = 768 * KIB, CELLS = DISK_BYTES / CELL_BYTES };
enum { MAX_LEDGER_WRITES = 1 << 14 };

struct horizon {
    uint32_t cells[CELLS];
};

/* Changes that leave no stamp. */
struct unstamped {
    uint32_t latest_end[CELLS];
    uint8_t under_way[CELLS];
};

struct ledger {
    uint32_t now;
    uint32_t write_count;
    uint32_t write_ends[MAX_LEDGER_WRITES];
    struct unstamped zeroes, trims;
    struct horizon acknowledged, durable;
};

/* One request, from its beginning to its end. */
struct entry {
    uint32_t began, write;
    struct horizon horizon;
};

/* Stamps the disk's first content too. */
void ledger_init(struct ledger *ledger, uint8_t *disk);

/* The first stamps a write's data. The second fails the run if a read or a map was wrong. */
void ledger_begin(struct ledger *ledger, struct entry *entry, const struct request *request);
void ledger_end(struct ledger *ledger, const struct entry *entry, const struct request *request);

/* Fails the run if a disk that lost power holds less than was promised. */
void ledger_check_durable(const struct ledger *ledger, const uint8_t *disk);
