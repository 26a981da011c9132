/* SPDX-License-Identifier: BSD-3-Clause */
/* Orders a history's cohorts by what their pages are worth to the cache.
 *
 * Worth is hits for each page of room and each scale of time. It looks ahead: a page that the
 * client still holds earns nothing now, but keeping it saves fetching it later. The `price` of a
 * fetch, in hits, says how much that saving counts.
 */
#pragma once

#include "client/odds.h"

struct rank {
    float worth;
    uint8_t generation, profile;
    bool improves; /* with age, so that the cohort's oldest pages are its best */
};

struct order {
    struct rank ranks[GENERATIONS * PROFILES];
    unsigned count;
    unsigned next; /* those before it have nothing to offer */
};

struct ranking {
    struct odds_table to_keep, to_fetch, to_remember;
    struct order victims; /* worst first */
    struct order wishes;  /* best first */
    uint16_t victim_places[GENERATIONS][PROFILES];
};

/* Works out the worth of each profile and age. */
void ranking_appraise(struct ranking *ranking, const struct odds *odds, float price);

/* Needed after an appraisal, and after a generation has been opened. */
void ranking_sort(struct ranking *ranking, const struct odds *odds, const struct history *history);

/* A record has become held. */
void ranking_note_held(struct ranking *ranking, const struct history *history,
                       const struct record *record);

struct choice {
    struct record *record; /* NULL if there is none */
    float worth;
};

/* The held record least worth keeping, and the absent one most worth fetching. */
struct choice ranking_victim(struct ranking *ranking, const struct history *history);
struct choice ranking_wish(struct ranking *ranking, const struct history *history);

/* The worth of the best page that a cache of this size has no room for. */
float ranking_margin(const struct ranking *ranking, const struct history *history, uint64_t pages);
