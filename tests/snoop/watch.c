/* SPDX-License-Identifier: BSD-3-Clause */
#include "watch.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "util/clock.h"

enum { REQUEST_BYTES = 16 << 10 }; /* XFS moves inodes in clusters of this size, or a multiple */

const char *const tree_files[4] = {"small", "large", "sparse", "a/b/deep"};

void make_tree(void)
{
    shell("mkdir -p tree/a/b tree/many && cd tree && echo tiny >tiny && seq 3000 >small &&"
          "seq 900000 >large && seq 9000 >a/b/deep && (cd many && seq 10000 10400 | xargs touch) &&"
          "for i in $(seq 0 2 700); do echo $i | dd of=sparse bs=64k seek=$i status=none; done");
}

static int host_read(void *context, void *buffer, uint64_t offset, size_t length)
{
    struct watch *watch = context;
    if (offset > watch->length || length > watch->length - offset)
        ck_abort_msg("it read %zu bytes at %ju, beyond the disk", length, offset);
    memcpy(buffer, watch->bytes + offset, length);
    watch->host_reads++;
    return 0;
}

static void on_access(void *context, const struct file_access *access)
{
    struct watch *watch = context;
    struct seen_access seen = {.file = access->file};
    for (size_t i = access->run_count; i--;)
        seen = (struct seen_access){seen.file, access->runs[i].first,
                                    seen.pages + access->runs[i].count};
    if (access->when_ns > watch->now_ns)
        ck_abort_msg("an access lies in the future");
    if (watch->access_count < WATCH_MAX_ACCESSES)
        watch->accesses[watch->access_count++] = seen;
}

static void on_freed(void *context, struct page_run run)
{
    struct watch *watch = context;
    if (run_end(run) > watch->length / PAGE_BYTES)
        ck_abort_msg("it freed pages beyond the disk");
    memset(watch->freed + run.first, true, run.count);
}

static uint8_t *map_image(const char *name, uint64_t *length)
{
    int fd = open(scratch(name), O_RDONLY | O_CLOEXEC);
    *length = (uint64_t)lseek(fd, 0, SEEK_END);
    uint8_t *bytes = mmap(NULL, *length, PROT_READ | PROT_WRITE, MAP_PRIVATE, fd, 0);
    ck_assert(bytes != MAP_FAILED);
    close(fd);
    return bytes;
}

struct watch *watch_open(const char *name)
{
    struct watch *watch = test_allocate(sizeof *watch);
    shell("cp --sparse=always %s %s.seen", name, name);
    watch->name = name;
    watch->bytes = map_image(text("%s.seen", name), &watch->length);
    watch->freed = test_allocate(watch->length / PAGE_BYTES);
    watch->now_ns = 1000 * SECOND;
    watch->snoop = snoop_create(&(struct snoop_host){watch, host_read, on_access, on_freed},
                                watch->length, WATCH_MEMORY_BYTES);
    ck_assert_ptr_nonnull(watch->snoop);
    snoop_probe(watch->snoop);
    return watch;
}

void watch_close(struct watch *watch)
{
    ck_assert_uint_le(watch_stats(watch).memory_bytes, WATCH_MEMORY_BYTES);
    snoop_destroy(watch->snoop);
    munmap(watch->bytes, watch->length);
}

void watch_read_all(struct watch *watch)
{
    for (uint64_t pass = 0, bytes = REQUEST_BYTES; pass < 4; pass++, bytes *= 2)
        for (uint64_t at = 0; at < watch->length; at += bytes)
            snoop_saw_read(watch->snoop, at, bytes, watch->now_ns);
}

void watch_catch_up(struct watch *watch)
{
    uint64_t length;
    uint8_t *now = map_image(watch->name, &length);
    watch->now_ns += SECOND;
    for (uint64_t at = 0; at < length; at += REQUEST_BYTES) {
        if (memcmp(watch->bytes + at, now + at, REQUEST_BYTES) == 0)
            continue;
        memcpy(watch->bytes + at, now + at, REQUEST_BYTES);
        snoop_saw_write(watch->snoop, at, REQUEST_BYTES, watch->now_ns);
    }
    munmap(now, length);
}

struct snoop_stats watch_stats(const struct watch *watch)
{
    struct snoop_stats stats;
    snoop_get_stats(watch->snoop, &stats);
    return stats;
}

uint64_t watch_expect_file(struct watch *watch, const char *listing, uint64_t block_bytes,
                           uint64_t offset, enum block_kind kind)
{
    uint64_t file = 0;
    for (char *rest = (char *)listing; *rest; rest++) {
        uint64_t in_file = strtoull(rest, &rest, 10), block = strtoull(rest, &rest, 10);
        for (uint64_t count = strtoull(rest, &rest, 10); count--; in_file++, block++) {
            struct block_owner owner = snoop_owner(watch->snoop, offset + block * block_bytes);
            file = file ? file : owner.file;
            if (owner.kind != kind || owner.file != file ||
                owner.file_offset != in_file * block_bytes)
                ck_abort_msg("block %ju, the file's %ju, is taken for kind %d at %ju of file %jx",
                             block, in_file, owner.kind, owner.file_offset, owner.file);
        }
    }
    ck_assert_msg(file, "no blocks in: %.500s", listing);
    return file;
}

/* debugfs lists "(0-11):100-111, (IND):112, (12):113". */
const char *debugfs_listing(const char *image, const char *path)
{
    return shell("debugfs -R 'stat %s' '%s' 2>&1 | grep -oE '\\([0-9-]+\\):[0-9]+' | tr -d '(' |"
                 "awk -F '[)]:' '{ n = split($1, r, \"-\"); print r[1], $2, r[n] - r[1] + 1 }'",
                 path, image);
}

uint64_t first_disk_block(const char *listing)
{
    return strtoull(strchr(listing, ' '), NULL, 10);
}
