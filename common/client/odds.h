/* SPDX-License-Identifier: BSD-3-Clause */
/* How often the client asks us for pages of each profile and age, learned by counting.
 *
 * A profile is how a page was last touched and how hot it is. For each profile and age we count the
 * time that pages spent there and the touches that ended their stay; the ratio is a rate. Nothing
 * models the client's cache: pages that it holds are simply not asked for, so their rate is low.
 */
#pragma once

#include "client/history.h"

enum touch {
    TOUCH_READ,
    TOUCH_SCAN,       /* a first read, deep into a sequential stream */
    TOUCH_CLIENT_HIT, /* an access time changed, and we saw no read */
    TOUCH_WRITE,
    TOUCH_METADATA, /* read or written */
    TOUCHES,
};

enum { HEAT_LEVELS = PROFILES / TOUCHES, AGES = 32, ODDS_CELLS = PROFILES * AGES };

enum {
    ODDS_MIN_SCALE = 256,
    ODDS_HORIZON = 128, /* in scales: all that is older is of one age */
};

struct odds_table {
    union {
        float at[PROFILES][AGES];
        float cells[ODDS_CELLS];
    };
};

/* Others only read it. Rates are per page and per `scale` of the history's time. */
struct odds {
    uint64_t scale;            /* about the cache's size, in pages */
    uint8_t ages[GENERATIONS]; /* of each generation */
    struct odds_table read_rates, touch_rates;

    /* All of these decay. */
    struct odds_table exposure, reads, other_touches;
    double requests, request_pages, read_pages, scanned_pages;
};

static inline enum touch profile_touch(unsigned profile)
{
    return profile / HEAT_LEVELS;
}

/* How long a page stays at an age, in scales. */
float odds_age_span(unsigned age);

void odds_init(struct odds *odds);

/* Follows a large change of the cache's size, at the cost of most of what it has learned. */
void odds_fit(struct odds *odds, uint64_t cache_pages);

/* Gives a record the heat and profile that follow from a touch. One never touched has no heat. */
void odds_classify(struct odds *odds, struct record *record, enum touch touch, uint64_t now);

void odds_count_request(struct odds *odds, uint64_t pages, bool is_read);
void odds_count_touch(struct odds *odds, const struct history *history, const struct record *record,
                      bool is_read);

/* Counts the time since the last call, and opens a generation in the history. */
void odds_advance(struct odds *odds, struct history *history, uint64_t now);

/* Brings the rates up to date with the counts. */
void odds_estimate(struct odds *odds);

/* 0 if the counts show no cache in the client. */
uint64_t odds_client_cache_pages(const struct odds *odds, const struct history *history);

/* Visits a sample of the pages that the client seems to hold, of a bounded size. */
void odds_sample_client(const struct odds *odds, const struct history *history,
                        page_sampler *sampler, void *context);
