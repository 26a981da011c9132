/* SPDX-License-Identifier: BSD-3-Clause */
#include "insight/hot_files.h"

#include <math.h>
#include <stdlib.h>

#include "util/clock.h"

#define MEMORY_SECONDS 10.0F
#define COLD 0.01F /* one event fades to this in about 20 seconds */

enum { SLOTS_PER_FILE = 8 };

static float heat_of(const struct hot_file *file)
{
    return file->reads + file->access_times;
}

static void cool(struct hot_files *files, uint64_t now_ns)
{
    if (now_ns < files->cooled_ns + SECOND / 2)
        return;
    float kept = expf(-(float)(now_ns - files->cooled_ns) / (float)SECOND / MEMORY_SECONDS);
    files->cooled_ns = now_ns;
    for (struct hot_file *file = files->slots; file < files->slots + HOT_FILE_SLOTS; file++) {
        file->reads *= kept;
        file->read_bytes *= kept;
        file->access_times *= kept;
        if (heat_of(file) < COLD)
            *file = (struct hot_file){0};
    }
}

static struct hot_file *slot_for(struct hot_files *files, uint64_t file, struct inode_name name,
                                 uint64_t bytes)
{
    struct hot_file *first = &files->slots[round_down(file % HOT_FILE_SLOTS, SLOTS_PER_FILE)];
    struct hot_file *chosen = first;
    for (struct hot_file *at = first; at < first + SLOTS_PER_FILE && chosen->file != file; at++)
        if (at->file == file || heat_of(at) < heat_of(chosen))
            chosen = at;
    if (chosen->file != file)
        *chosen = (struct hot_file){.file = file, .name = name};
    chosen->bytes = bytes;
    return chosen;
}

void hot_files_saw_read(struct hot_files *files, const struct block_owner *owner, uint64_t bytes,
                        uint64_t now_ns)
{
    cool(files, now_ns);
    if (!owner->file)
        return;
    struct hot_file *file = slot_for(files, owner->file, owner->name, owner->file_bytes);
    file->reads += 1 / MEMORY_SECONDS;
    file->read_bytes += (float)min_u64(bytes, owner->run_bytes) / MEMORY_SECONDS;
}

void hot_files_saw_access(struct hot_files *files, const struct file_access *access)
{
    cool(files, access->when_ns);
    slot_for(files, access->file, access->name, access->file_bytes)->access_times +=
        1 / MEMORY_SECONDS;
}

static int hottest_first(const void *a, const void *b)
{
    return (heat_of(a) < heat_of(b)) - (heat_of(a) > heat_of(b));
}

size_t hot_files_list(struct hot_files *files, uint64_t now_ns, struct hot_file *list, size_t most)
{
    cool(files, now_ns);
    struct hot_files sorted = *files;
    qsort(sorted.slots, HOT_FILE_SLOTS, sizeof *sorted.slots, hottest_first);
    size_t count = 0;
    for (; count < min_u64(most, HOT_FILE_SLOTS) && sorted.slots[count].file; count++)
        list[count] = sorted.slots[count];
    return count;
}
