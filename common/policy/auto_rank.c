/* SPDX-License-Identifier: BSD-3-Clause */
#include "policy/auto_rank.h"

#include <math.h>
#include <stdlib.h>
#include <sys/param.h>

/* What happens to a page that reaches an age. */
struct stay {
    float hits, time; /* expected while it is there */
    float survival;   /* its chance to get to the next age untouched */
};

/* Tries each age up to which the page could be held, as a Gittins index does. Keeping it through a
 * lean time is never worth more than dropping it and paying to fetch it afterwards. */
static void appraise_age(struct ranking *ranking, unsigned profile, unsigned age,
                         const struct stay stays[AGES], float price)
{
    float hits = 0, time = 0, survival = 1, ceiling = INFINITY;
    float keep = 0, fetch = 0, remember = 0;
    for (const struct stay *stay = &stays[age]; stay < stays + AGES && survival > 0.01F; stay++) {
        hits += survival * stay->hits;
        time += survival * stay->time;
        survival *= stay->survival;
        float per_time = 1 / time, worth = hits * per_time;
        remember = MAX(remember, worth);
        keep = MAX(keep, MIN(worth, ceiling));
        fetch = MAX(fetch, (hits - price) * per_time);
        ceiling = MIN(ceiling, (hits + price * survival) * per_time);
    }
    ranking->to_keep.at[profile][age] = keep;
    ranking->to_remember.at[profile][age] = remember;

    /* A page that will be worth more later can be fetched later. */
    ranking->to_fetch.at[profile][age] = MIN(MIN(fetch, keep), stays[age].hits / stays[age].time);
}

void ranking_appraise(struct ranking *ranking, const struct odds *odds, float price)
{
    float spans[AGES];
    for (unsigned age = 0; age < AGES; age++)
        spans[age] = odds_age_span(age);
    for (unsigned profile = 0; profile < PROFILES; profile++) {
        struct stay stays[AGES];
        for (unsigned age = 0; age < AGES; age++) {
            float rate = odds->touch_rates.at[profile][age], touched = -expm1f(-rate * spans[age]);
            float time = touched / rate;
            stays[age] = (struct stay){time * odds->read_rates.at[profile][age], time, 1 - touched};
        }
        for (unsigned age = 0; age < AGES; age++)
            appraise_age(ranking, profile, age, stays, price);
    }
}

/* Of two cohorts of equal worth, the worse is the one that is further from its best. */
static int worst_first(const void *a, const void *b)
{
    const struct rank *left = a, *right = b;
    if (left->worth != right->worth)
        return left->worth < right->worth ? -1 : 1;
    return (left->improves ? -left->generation : left->generation - GENERATIONS * 2) -
           (right->improves ? -right->generation : right->generation - GENERATIONS * 2);
}

static int best_first(const void *a, const void *b)
{
    return worst_first(b, a);
}

void ranking_sort(struct ranking *ranking, const struct odds *odds, const struct history *history)
{
    struct order *victims = &ranking->victims, *wishes = &ranking->wishes;
    victims->count = victims->next = wishes->count = wishes->next = 0;
    for (unsigned generation = 0; generation < history->generation_count; generation++) {
        bool is_open = generation + 1 == history->generation_count;
        unsigned age = odds->ages[generation];
        for (unsigned profile = 0; profile < PROFILES; profile++) {
            const struct cohort *cohort = &history->cohorts[generation][profile];
            if (!cohort->pages && !is_open)
                continue;
            const float *keep = ranking->to_keep.at[profile];
            struct rank rank = {keep[age], generation, profile,
                                .improves = age + 1 < AGES && keep[age + 1] > keep[age]};
            victims->ranks[victims->count++] = rank;
            rank.worth = ranking->to_fetch.at[profile][age];
            if (rank.worth > 0 && cohort->queues[ABSENT].oldest)
                wishes->ranks[wishes->count++] = rank;
        }
    }
    qsort(victims->ranks, victims->count, sizeof(struct rank), worst_first);
    qsort(wishes->ranks, wishes->count, sizeof(struct rank), best_first);
    for (unsigned i = 0; i < victims->count; i++)
        ranking->victim_places[victims->ranks[i].generation][victims->ranks[i].profile] = i;
}

void ranking_note_held(struct ranking *ranking, const struct history *history,
                       const struct record *record)
{
    unsigned generation = history_generation_of(history, record);
    ranking->victims.next =
        MIN(ranking->victims.next, ranking->victim_places[generation][record->profile]);
}

static const struct cohort *cohort_at(const struct history *history, const struct rank *rank)
{
    return &history->cohorts[rank->generation][rank->profile];
}

static struct choice choose(struct order *order, const struct history *history,
                            enum standing standing)
{
    for (; order->next < order->count; order->next++) {
        const struct rank *rank = &order->ranks[order->next];
        bool newest = rank->improves == (standing == HELD);
        struct record *record = history_peek(history, cohort_at(history, rank), standing, newest);
        if (record)
            return (struct choice){record, rank->worth};
    }
    return (struct choice){0};
}

struct choice ranking_victim(struct ranking *ranking, const struct history *history)
{
    return choose(&ranking->victims, history, HELD);
}

struct choice ranking_wish(struct ranking *ranking, const struct history *history)
{
    return choose(&ranking->wishes, history, ABSENT);
}

float ranking_margin(const struct ranking *ranking, const struct history *history, uint64_t pages)
{
    uint64_t better = 0;
    for (unsigned i = ranking->victims.count; i--;) {
        better += cohort_at(history, &ranking->victims.ranks[i])->pages;
        if (better > pages)
            return ranking->victims.ranks[i].worth;
    }
    return 0;
}
