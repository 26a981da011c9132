/* SPDX-License-Identifier: BSD-3-Clause */
#pragma once

#include <stddef.h>

/* For memory that is read at random, where finding a page's address costs more than reading it. It
 * is only advice, and covers the whole huge pages within the range. */
void memory_prefer_huge_pages(void *start, size_t bytes);

/* Gives the system what malloc() has kept of freed memory. */
void memory_trim(void);
