/* SPDX-License-Identifier: BSD-3-Clause */
#include "cache/pool.h"

#include <assert.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "util/memory.h"
#include "util/thread.h"

#define SLAB_BYTES (2 * MIB)
#define HEADER_BYTES (8 * PAGE_BYTES)
#define SLAB_FRAMES ((SLAB_BYTES - HEADER_BYTES) / PAGE_BYTES)

struct slab {
    struct list link;      /* in pool.slabs, unless retiring */
    struct list open_link; /* in pool.open */
    struct list free;
    uint64_t taken;
    atomic_bool retiring;
    struct frame frames[SLAB_FRAMES];
};

static_assert(sizeof(struct slab) <= HEADER_BYTES, "the headers must end before the data starts");

struct pool {
    pthread_mutex_t lock;
    struct list slabs;
    struct list open; /* those of `slabs` with a free frame */
    uint64_t mapped_slabs;
};

static struct slab *slab_of(const struct frame *frame)
{
    return (void *)((char *)frame - (uintptr_t)frame % SLAB_BYTES);
}

/* Alignment lets a frame find its slab, and the kernel use a huge page. */
static void *map_aligned(void)
{
    char *wide =
        mmap(NULL, 2 * SLAB_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (wide == MAP_FAILED)
        return NULL;
    /* The upper half, so that slabs touch and merge into one mapping as addresses fall. */
    size_t before = SLAB_BYTES - (uintptr_t)wide % SLAB_BYTES;
    munmap(wide, before);
    if (before < SLAB_BYTES)
        munmap(wide + before + SLAB_BYTES, SLAB_BYTES - before);
    return wide + before;
}

static void add_slab(struct pool *pool)
{
    struct slab *slab = map_aligned();
    if (!slab)
        return;
    memory_prefer_huge_pages(slab, SLAB_BYTES);
    list_init(&slab->free);
    for (size_t i = 0; i < SLAB_FRAMES; i++) {
        slab->frames[i].data = (uint8_t *)slab + HEADER_BYTES + i * PAGE_BYTES;
        list_append(&slab->free, &slab->frames[i].link);
    }
    list_append(&pool->slabs, &slab->link);
    list_append(&pool->open, &slab->open_link);
    pool->mapped_slabs++;
}

static void unmap_if_done(struct pool *pool, struct slab *slab)
{
    if (slab->retiring && !slab->taken) {
        munmap(slab, SLAB_BYTES);
        pool->mapped_slabs--;
    }
}

struct pool *pool_create(void)
{
    struct pool *pool = calloc(1, sizeof *pool);
    if (!pool)
        return NULL;
    pthread_mutex_init(&pool->lock, NULL);
    list_init(&pool->slabs);
    list_init(&pool->open);
    return pool;
}

void pool_destroy(struct pool *pool)
{
    if (!pool)
        return;
    pool_shrink(pool, 0);
    assert(pool->mapped_slabs == 0);
    pthread_mutex_destroy(&pool->lock);
    free(pool);
}

struct frame *pool_take(struct pool *pool)
{
    LOCK_SCOPE(&pool->lock);
    if (list_empty(&pool->open))
        add_slab(pool);
    struct slab *slab = list_first(&pool->open, struct slab, open_link);
    if (!slab)
        return NULL;
    if (++slab->taken == SLAB_FRAMES)
        list_remove(&slab->open_link);
    return CONTAINER_OF(list_shift(&slab->free), struct frame, link);
}

void pool_give(struct pool *pool, struct frame *frame)
{
    struct slab *slab = slab_of(frame);
    LOCK_SCOPE(&pool->lock);
    list_prepend(&slab->free, &frame->link);
    if (slab->taken-- == SLAB_FRAMES && !slab->retiring)
        list_prepend(&pool->open, &slab->open_link);
    unmap_if_done(pool, slab);
}

void pool_shrink(struct pool *pool, uint64_t frames)
{
    uint64_t needed = divide_up(frames, SLAB_FRAMES), seen = 0;
    LOCK_SCOPE(&pool->lock);
    list_for_each(at, &pool->slabs) {
        if (++seen <= needed)
            continue;
        struct slab *slab = CONTAINER_OF(at, struct slab, link);
        list_remove(&slab->link);
        list_remove(&slab->open_link);
        slab->retiring = true;
        unmap_if_done(pool, slab);
    }
}

bool pool_frame_is_retiring(const struct frame *frame)
{
    return slab_of(frame)->retiring;
}

struct pool_usage pool_usage(struct pool *pool)
{
    LOCK_SCOPE(&pool->lock);
    return (struct pool_usage){
        .data_bytes = pool->mapped_slabs * SLAB_FRAMES * PAGE_BYTES,
        .header_bytes = pool->mapped_slabs * HEADER_BYTES,
    };
}
