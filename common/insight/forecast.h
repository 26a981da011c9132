/* SPDX-License-Identifier: BSD-3-Clause */
/* Says what the hit rate would be with another cache size or policy.
 *
 * A fixed share of the disk is sampled, and its traffic drives shadow caches that are smaller by
 * the same share, as in "Cache Modeling and Optimization using Miniature Simulations" (Waldspurger,
 * Saemundson, Ahmad and Park). One shadow has the real size and policy. How its misses compare with
 * the real ones corrects the others, for the sample's luck and for what shadows leave out.
 *
 * Like a policy it is a state machine with no threads or clock.
 */
#pragma once

#include "policy/policy.h"

enum { FORECAST_SIZES = 4 };

struct prediction {
    uint64_t observed_pages; /* read since the shadows were made; the rest is 0 if none were */
    struct {
        uint64_t pages;
        double hit_rate;
    } sizes[FORECAST_SIZES]; /* half, the present one, twice and four times */
    double lru_hit_rate, auto_hit_rate;
    uint64_t client_cache_pages; /* 0 if there is no estimate */
};

struct forecast;

/* Of `real`, it uses only owner(). It has no shadows until it is configured. NULL if memory is
 * out. */
struct forecast *forecast_create(const struct policy_host *real);
void forecast_destroy(struct forecast *forecast);

/* Another policy, or a very different size, starts it afresh. With too little memory it stops. */
void forecast_configure(struct forecast *forecast, const struct tuning *tuning,
                        uint64_t cache_pages, uint64_t memory_bytes);
bool forecast_is_running(const struct forecast *forecast);

void forecast_read(struct forecast *forecast, const struct access *access, uint64_t start_ns);
void forecast_write(struct forecast *forecast, const struct access *access);
void forecast_file_accessed(struct forecast *forecast, const struct file_access *access);
void forecast_forget(struct forecast *forecast, struct page_run run);

struct prediction forecast_predict(const struct forecast *forecast);

/* As a policy's sample_client(), by the shadow that runs `auto`. False if there is none. */
bool forecast_sample_client(const struct forecast *forecast, page_sampler *sampler, void *context);

uint64_t forecast_memory_bytes(const struct forecast *forecast);
