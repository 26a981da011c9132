/* SPDX-License-Identifier: BSD-3-Clause */
/* A cache with no bytes in it: a bounded set of pages under LRU, Clock or 2Q. */
#pragma once

#include "scenario.h"

struct page_set;

typedef void page_visitor(void *context, uint64_t page);

/* `evicted` may be NULL. It hears of each page that is pushed out. */
struct page_set *page_set_create(enum replacement replacement, uint64_t capacity,
                                 page_visitor *evicted, void *context);
void page_set_destroy(struct page_set *set);

void page_set_resize(struct page_set *set, uint64_t capacity);
bool page_set_holds(const struct page_set *set, uint64_t page);

/* Notes a use of the page, adding it if need be. */
void page_set_use(struct page_set *set, uint64_t page);

/* False if the page was not held. */
bool page_set_take(struct page_set *set, uint64_t page);

uint64_t page_set_count(const struct page_set *set);
void page_set_visit(const struct page_set *set, page_visitor *visitor, void *context);
