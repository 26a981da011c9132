/* SPDX-License-Identifier: BSD-3-Clause */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct extent {
    uint64_t length;
    bool hole; /* takes no space */
    bool zero; /* reads as zeroes */
};

/* Extents that follow one another from the offset asked about. They may end before its range. */
struct extent_list {
    struct extent *items;
    size_t capacity;
    size_t count;
};

/* Merges with the last extent if it can. False if the list is full. */
bool extent_list_add(struct extent_list *list, struct extent extent);
