/* SPDX-License-Identifier: BSD-3-Clause */
/* The snooper, on a disk and its traffic. The input is a series of steps: a kind, an offset of four
 * bytes and a length of two, and for STORE that many bytes. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "fuzz/fuzz.h"
#include "snoop/snoop.h"
#include "util/clock.h"
#include "util/endian.h"

#define DISK_BYTES (512 * MIB)
#define MEMORY_BYTES (512 * KIB)
#define MAX_READ_BYTES                                                                             \
    (256 * MIB) /* for one step: work must be bounded, whatever the disk says                      \
                 */

enum { STEP_BYTES = 7, SECTOR_BYTES = 512, MAX_STEPS = 1 << 16, MAX_EVENTS = 256 };
enum step { STORE, READ, WRITE, DISCARD, GAP, STEPS };

static uint8_t *disk;
static uint64_t read_bytes;

/* NOLINTBEGIN: the linker chooses these names */
uint32_t __real_crc32c_update_around(uint32_t, const void *, size_t, size_t, size_t);
uint32_t __wrap_crc32c_update_around(uint32_t, const void *, size_t, size_t, size_t);

/* Every checksum of XFS passes, or no damage would get further than that. */
uint32_t __wrap_crc32c_update_around(uint32_t crc, const void *bytes, size_t length, size_t field,
                                     size_t field_bytes)
{
    uint32_t real = __real_crc32c_update_around(crc, bytes, length, field, field_bytes);
    return crc == UINT32_MAX && field_bytes == 4 ? ~load_le32((const char *)bytes + field) : real;
}
/* NOLINTEND */

static int read_disk(void *context, void *buffer, uint64_t offset, size_t length)
{
    if (offset > DISK_BYTES || length > DISK_BYTES - offset)
        return -EINVAL;
    read_bytes += length;
    require(read_bytes <= MAX_READ_BYTES);
    memcpy(buffer, disk + offset, length);
    return 0;
}

static void check_run(void *context, struct page_run run)
{
    require(run.first <= DISK_BYTES / PAGE_BYTES &&
            run.count <= DISK_BYTES / PAGE_BYTES - run.first);
}

static void check_access(void *context, const struct file_access *access)
{
    for (size_t i = 0; i < access->run_count; i++)
        check_run(context, access->runs[i]);
}

static void tell(struct snoop *snoop, enum step step, uint64_t offset, uint64_t length,
                 uint64_t now_ns)
{
    read_bytes = 0;
    if (step == READ)
        snoop_saw_read(snoop, offset, length, now_ns);
    else if (step == WRITE)
        snoop_saw_write(snoop, offset, length, now_ns);
    else if (step == DISCARD)
        snoop_saw_discard(snoop, offset, length);
    else
        snoop_saw_gap(snoop);
    snoop_owner(snoop, offset);
}

/* The seeds must be shown to reach the parsers. */
static void finish(struct snoop *snoop)
{
    struct snoop_stats stats;
    snoop_get_stats(snoop, &stats);
    require(stats.memory_bytes <= MEMORY_BYTES);
    if (getenv("XRAYD_FUZZ_REPORT"))
        printf("file systems %zu, commits %llu\n", stats.file_system_count,
               (unsigned long long)stats.journal_commits);
    snoop_destroy(snoop);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct snoop_host host = {NULL, read_disk, check_access, check_run};
    static struct page_run stored[MAX_STEPS]; /* in bytes */
    if (!disk)
        disk = mmap(NULL, DISK_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    struct snoop *snoop = snoop_create(&host, DISK_BYTES, MEMORY_BYTES);
    size_t stores = 0, events = 0;
    for (size_t at = 0; at + STEP_BYTES <= size && stores < MAX_STEPS && events < MAX_EVENTS;) {
        enum step step = data[at] % STEPS;
        uint64_t offset = load_le32(data + at + 1) % DISK_BYTES, length = load_le16(data + at + 5);
        at += STEP_BYTES;
        if (step == STORE) {
            length = min_u64(min_u64(length, size - at), DISK_BYTES - offset);
            memcpy(disk + offset, data + at, length);
            stored[stores++] = (struct page_run){offset, length};
            at += length;
            continue;
        }
        read_bytes = 0;
        if (!events++)
            snoop_probe(snoop);
        length = min_u64(length % 2048 * SECTOR_BYTES, DISK_BYTES - offset);
        tell(snoop, step, offset, length, events * SECOND);
    }
    finish(snoop);
    while (stores--)
        memset(disk + stored[stores].first, 0, stored[stores].count);
    return 0;
}
