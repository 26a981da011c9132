/* SPDX-License-Identifier: BSD-3-Clause */
#include "client/odds.h"

#include <math.h>
#include <string.h>

#include "client/odds_smooth.h"

/* In scales. */
#define AGE_UNIT 0.125F /* ages are even below it, and logarithmic above */
#define COUNT_HALF_LIFE 6
#define HEAT_HALF_LIFE 16

#define TRUSTED_SCAN_SHARE 0.25

enum { AGES_PER_DOUBLING = 3, LEVELS_PER_DOUBLING = 2, SAMPLED_RECORDS = 16384 };

static float age_start(unsigned age)
{
    return AGE_UNIT * (exp2f((float)age / AGES_PER_DOUBLING) - 1);
}

float odds_age_span(unsigned age)
{
    return age_start(age + 1) - age_start(age);
}

static float in_scales(const struct odds *odds, uint64_t time)
{
    return (float)time / (float)odds->scale;
}

static void decay(struct odds *odds, float kept)
{
    for (size_t i = 0; i < ODDS_CELLS; i++) {
        odds->exposure.cells[i] *= kept;
        odds->reads.cells[i] *= kept;
        odds->other_touches.cells[i] *= kept;
    }
    odds->requests *= kept;
    odds->request_pages *= kept;
    odds->read_pages *= kept;
    odds->scanned_pages *= kept;
}

void odds_init(struct odds *odds)
{
    memset(odds, 0, sizeof *odds);
    odds->scale = ODDS_MIN_SCALE;
    odds_estimate(odds);
}

void odds_fit(struct odds *odds, uint64_t cache_pages)
{
    uint64_t scale = max_u64(cache_pages, ODDS_MIN_SCALE);
    if (scale > odds->scale / 2 && scale < odds->scale * 2)
        return;
    decay(odds, fminf(1, in_scales(odds, scale)) / 4);
    odds->scale = scale;
}

void odds_classify(struct odds *odds, struct record *record, enum touch touch, uint64_t now)
{
    unsigned level = 0;
    if (record->heat > 0) {
        record->heat *= exp2f(-in_scales(odds, now - record->touched) / HEAT_HALF_LIFE);
        level = 1 + (unsigned)(LEVELS_PER_DOUBLING * log2f(record->heat + 1));
    }
    odds->scanned_pages += touch == TOUCH_SCAN ? (double)record->count : 0;
    record->heat++;
    record->touched = now;
    record->profile = (uint64_t)touch * HEAT_LEVELS + min_u64(level, HEAT_LEVELS - 1);
}

void odds_count_request(struct odds *odds, uint64_t pages, bool is_read)
{
    odds->requests++;
    odds->request_pages += (double)pages;
    odds->read_pages += is_read ? (double)pages : 0;
}

void odds_count_touch(struct odds *odds, const struct history *history, const struct record *record,
                      bool is_read)
{
    struct odds_table *counts = is_read ? &odds->reads : &odds->other_touches;
    unsigned age = odds->ages[history_generation_of(history, record)];
    counts->at[record->profile][age] += (float)record->count;
}

/* The newest generation filled up meanwhile, so on average half of it was there. */
static void expose(struct odds *odds, const struct history *history, float elapsed)
{
    for (unsigned generation = 0; generation < history->generation_count; generation++) {
        float time = generation + 1 < history->generation_count ? elapsed : elapsed / 2;
        for (unsigned profile = 0; profile < PROFILES; profile++)
            odds->exposure.at[profile][odds->ages[generation]] +=
                time * (float)history->cohorts[generation][profile].pages;
    }
}

void odds_advance(struct odds *odds, struct history *history, uint64_t now)
{
    float elapsed = in_scales(odds, now - history->starts[history->generation_count - 1]);
    expose(odds, history, elapsed);
    decay(odds, exp2f(-elapsed / COUNT_HALF_LIFE));

    history_open_generation(history, now, ODDS_HORIZON * odds->scale);
    unsigned newest = history->generation_count - 1;
    for (unsigned generation = 0; generation < newest; generation++) {
        uint64_t middle = (history->starts[generation] + history->starts[generation + 1]) / 2;
        float age = in_scales(odds, now - middle) + elapsed / 2;
        odds->ages[generation] =
            (uint8_t)fminf(AGES_PER_DOUBLING * log2f(1 + age / AGE_UNIT), AGES - 1);
    }
    odds->ages[newest] = 0;
}

static float clump_of(const struct odds *odds)
{
    return (float)((odds->request_pages + 1) / (odds->requests + 1));
}

/* A scan can outlast any pause of the pages that matter, and meanwhile their rates fade too. So
 * scanned pages rank last, unless many of them are read again. */
static void distrust_scans(struct odds *odds)
{
    size_t first = (size_t)TOUCH_SCAN * HEAT_LEVELS * AGES, count = (size_t)HEAT_LEVELS * AGES;
    double reads = 0;
    for (size_t i = first; i < first + count; i++)
        reads += odds->reads.cells[i];
    if (reads <= TRUSTED_SCAN_SHARE * odds->scanned_pages)
        memset(&odds->read_rates.cells[first], 0, count * sizeof(float));
}

/* How often a page is touched, and whether the client then has to ask us, have different causes.
 * Each is smoother than their product, and so is better estimated alone. */
void odds_estimate(struct odds *odds)
{
    float clump = clump_of(odds);
    struct odds_table touches, asked, unasked;
    for (size_t i = 0; i < ODDS_CELLS; i++)
        touches.cells[i] = odds->reads.cells[i] + odds->other_touches.cells[i];
    odds_smooth(&odds->touch_rates, &touches, &odds->exposure, clump);
    odds_smooth(&asked, &odds->reads, &touches, clump);
    odds_smooth(&unasked, &odds->other_touches, &touches, clump);
    for (size_t i = 0; i < ODDS_CELLS; i++)
        odds->read_rates.cells[i] =
            odds->touch_rates.cells[i] * asked.cells[i] / (asked.cells[i] + unasked.cells[i]);
    distrust_scans(odds);
}

/* Of all profiles together. An age with too few reads to judge by counts as low. */
static float read_rate_at(const struct odds *odds, unsigned age)
{
    float reads = 0, exposure = 0;
    for (unsigned profile = 0; profile < PROFILES; profile++) {
        reads += odds->reads.at[profile][age];
        exposure += odds->exposure.at[profile][age];
    }
    return reads > 0 && exposure > 0 ? reads / exposure * reads / (reads + 8 * clump_of(odds)) : 0;
}

/* The client holds the young pages, as far as their rate falls short of the peak's shoulder. */
static void find_held_shares(const struct odds *odds, float shares[AGES])
{
    float rates[AGES], shoulder = 0;
    for (unsigned age = 0; age < AGES; age++) {
        rates[age] = read_rate_at(odds, age);
        shoulder = fmaxf(shoulder, 0.75F * rates[age]);
        shares[age] = 0;
    }
    for (unsigned age = 0; rates[age] < shoulder; age++)
        shares[age] = 1 - rates[age] / shoulder;
}

uint64_t odds_client_cache_pages(const struct odds *odds, const struct history *history)
{
    float shares[AGES];
    find_held_shares(odds, shares);
    double pages = 0;
    for (unsigned generation = 0; generation < history->generation_count; generation++)
        for (unsigned profile = 0; profile < PROFILES; profile++)
            pages += (double)history->cohorts[generation][profile].pages *
                     shares[odds->ages[generation]];
    return (uint64_t)pages;
}

void odds_sample_client(const struct odds *odds, const struct history *history,
                        page_sampler *sampler, void *context)
{
    float shares[AGES];
    find_held_shares(odds, shares);
    uint64_t stride = divide_up(history->used, SAMPLED_RECORDS);
    for (uint64_t at = 0; at < history->used; at += stride) {
        const struct record *record = history_pick(history, at);
        if (record)
            sampler(context, record->first,
                    (double)(stride * record->count) *
                        shares[odds->ages[history_generation_of(history, record)]]);
    }
}
