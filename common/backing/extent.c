/* SPDX-License-Identifier: BSD-3-Clause */
#include "backing/extent.h"

bool extent_list_add(struct extent_list *list, struct extent extent)
{
    if (!extent.length)
        return true;
    if (list->count) {
        struct extent *last = &list->items[list->count - 1];
        if (last->hole == extent.hole && last->zero == extent.zero) {
            last->length += extent.length;
            return true;
        }
    }
    if (list->count == list->capacity)
        return false;
    list->items[list->count++] = extent;
    return true;
}
