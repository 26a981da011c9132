/* SPDX-License-Identifier: BSD-3-Clause */
/* Short ways to build the JSON of a reply. Each gives NULL if memory is out. */
#pragma once

#include "control/protocol.h"
#include "util/page.h"

struct field {
    const char *name;
    json_t *value;
};

/* Takes over the values, up to a field with no name. If one is missing, so is the result. */
json_t *fields_to_object(const struct field *fields);

#define OBJECT(...) fields_to_object((const struct field[]){__VA_ARGS__, {0}})

/* Takes over both, and gives the array back. If either is missing, so is the result. */
json_t *fields_append(json_t *array, json_t *item);

static inline json_t *count(uint64_t value)
{
    return json_integer((json_int_t)min_u64(value, INT64_MAX));
}

static inline json_t *page_bytes(uint64_t pages)
{
    return count(pages * PAGE_BYTES);
}
