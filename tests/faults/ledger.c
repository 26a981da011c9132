/* SPDX-License-Identifier: BSD-3-Clause */
#include "faults/ledger.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "faults/scheduler.h"

#define for_each_cell(cell, offset, length)                                                        \
    for (uint64_t cell = (offset) / CELL_BYTES; (cell) < ((offset) + (length)) / CELL_BYTES;       \
         (cell)++)

static void stamp(uint8_t *bytes, uint64_t write, uint64_t offset, uint64_t length)
{
    for (uint64_t at = 0; at < length; at += sizeof(uint64_t))
        memcpy(bytes + at, &(uint64_t){write << 32 | (offset + at) / CELL_BYTES}, sizeof(uint64_t));
}

void ledger_init(struct ledger *ledger, uint8_t *disk)
{
    memset(ledger, 0, sizeof *ledger);
    ledger->now = ledger->write_count = ledger->write_ends[1] = 1;
    stamp(disk, 1, 0, DISK_BYTES);
}

static bool may_show(const struct unstamped *changes, const struct horizon *horizon, uint64_t cell)
{
    return changes->under_way[cell] || changes->latest_end[cell] > horizon->cells[cell];
}

/* After a trim, a cell may hold zeroes or anything that it ever held. */
static void check_cell(const struct ledger *ledger, const struct horizon *horizon, uint64_t cell,
                       const uint8_t *bytes, const char *what)
{
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    uint64_t write = word >> 32;
    if (memcmp(bytes, bytes + sizeof word, CELL_BYTES - sizeof word) ||
        (word && ((uint32_t)word != cell || write > ledger->write_count)))
        scheduler_fail("%s has foreign bytes at %" PRIu64, what, cell * CELL_BYTES);
    bool is_current = word ? ledger->write_ends[write] > horizon->cells[cell]
                           : may_show(&ledger->zeroes, horizon, cell);
    if (!is_current && !may_show(&ledger->trims, horizon, cell))
        scheduler_fail("%s has stale bytes at %" PRIu64, what, cell * CELL_BYTES);
}

void ledger_check_durable(const struct ledger *ledger, const uint8_t *disk)
{
    for_each_cell(cell, 0, DISK_BYTES)
        check_cell(ledger, &ledger->durable, cell, disk + cell * CELL_BYTES,
                   "after a cut, the disk");
}

static struct unstamped *unstamped_for(struct ledger *ledger, const struct request *request)
{
    if (request->type == REQUEST_ZERO)
        return &ledger->zeroes;
    return request->type == REQUEST_TRIM ? &ledger->trims : NULL;
}

void ledger_begin(struct ledger *ledger, struct entry *entry, const struct request *request)
{
    struct unstamped *changes = unstamped_for(ledger, request);
    entry->began = ++ledger->now;
    if (request->type == REQUEST_FLUSH)
        entry->horizon = ledger->acknowledged;
    for_each_cell(cell, request->offset, request->length) {
        entry->horizon.cells[cell] = ledger->acknowledged.cells[cell];
        if (changes)
            changes->under_way[cell]++;
    }
    if (request->type != REQUEST_WRITE)
        return;
    entry->write = ++ledger->write_count;
    ledger->write_ends[entry->write] = UINT32_MAX;
    stamp(request->into, entry->write, request->offset, request->length);
}

static void raise_to(uint32_t *cell, uint32_t time)
{
    *cell = max_u64(*cell, time);
}

static void check_map(const struct ledger *ledger, const struct entry *entry,
                      const struct request *request)
{
    static const uint8_t zeroes[CELL_BYTES];
    uint64_t offset = request->offset;
    for (size_t i = 0; i < request->extents->count; offset += request->extents->items[i++].length)
        if (request->extents->items[i].zero)
            for_each_cell(cell, offset, request->extents->items[i].length)
                check_cell(ledger, &entry->horizon, cell, zeroes, "a map");
    if (offset == request->offset || offset > request->offset + request->length)
        scheduler_fail("a map has the wrong length");
}

static void note_success(struct ledger *ledger, const struct entry *entry,
                         const struct request *request)
{
    if (request->type == REQUEST_EXTENTS)
        check_map(ledger, entry, request);
    if (request->type == REQUEST_FLUSH)
        for_each_cell(cell, 0, DISK_BYTES)
            raise_to(&ledger->durable.cells[cell], entry->horizon.cells[cell]);
    for_each_cell(cell, request->offset, request->length) {
        if (request->type == REQUEST_READ)
            check_cell(ledger, &entry->horizon, cell,
                       (const uint8_t *)request->into + cell * CELL_BYTES - request->offset,
                       "a read");
        if (request->type != REQUEST_WRITE && request->type != REQUEST_ZERO)
            continue;
        raise_to(&ledger->acknowledged.cells[cell], entry->began);
        if (request->flags & REQUEST_FUA)
            raise_to(&ledger->durable.cells[cell], entry->began);
    }
}

/* A change that failed may have happened in part, but supersedes nothing. A comparison that failed
 * must have changed nothing. */
void ledger_end(struct ledger *ledger, const struct entry *entry, const struct request *request)
{
    struct unstamped *changes = unstamped_for(ledger, request);
    ledger->now++;
    if (request->type == REQUEST_WRITE)
        ledger->write_ends[entry->write] = request->result == -EILSEQ ? 0 : ledger->now;
    for_each_cell(cell, request->offset, changes ? request->length : 0) {
        changes->under_way[cell]--;
        changes->latest_end[cell] = ledger->now;
    }
    if (!request->result)
        note_success(ledger, entry, request);
}
