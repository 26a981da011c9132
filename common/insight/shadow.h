/* SPDX-License-Identifier: BSD-3-Clause */
/* A cache that holds no data, only the numbers of its pages, under one of the real policies. Its
 * placement takes no time. */
#pragma once

#include "policy/policy.h"

enum { SHADOW_BYTES_PER_PAGE = 80 }; /* beside its policy's */

struct shadow;

/* Of `real`, it uses only owner(). NULL if memory is out. */
struct shadow *shadow_create(const struct policy_host *real, const struct policy_settings *settings,
                             struct policy_limits limits);
void shadow_destroy(struct shadow *shadow);
void shadow_configure(struct shadow *shadow, const struct policy_settings *settings,
                      struct policy_limits limits);

/* Returns how many of the pages it lacked. */
uint64_t shadow_read(struct shadow *shadow, struct access access);
void shadow_write(struct shadow *shadow, const struct access *access);
void shadow_file_accessed(struct shadow *shadow, const struct file_access *access);
void shadow_forget(struct shadow *shadow, struct page_run run);

/* The store is idle for a moment. */
void shadow_place(struct shadow *shadow);

const struct policy *shadow_policy(const struct shadow *shadow);
uint64_t shadow_memory_bytes(const struct shadow *shadow);
