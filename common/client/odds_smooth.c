/* SPDX-License-Identifier: BSD-3-Clause */
/* It starts from one rate for all cells, and corrects that in passes from coarse to fine. Each pass
 * pools a cell with some neighbours, and scales its rate by how many events the pool saw over how
 * many the rates so far predict. A *doubt*, added to both, keeps thin pools from counting much. */
#include "client/odds_smooth.h"

#include <math.h>

#define NEARLY_NOTHING 1e-9F /* keeps every rate above 0 */

/* The weight of a neighbour one step away: 1 pools a whole axis, and 0 none of it. */
static const struct pass {
    float across_touches, across_heat, across_ages;
    float least_doubt; /* in clumps of events */
} passes[] = {
    {1, 1, 0.1F, 0.1F},    /* by age */
    {1, 0.7F, 0.7F, 0.5F}, /* by heat, which says less as it ages */
    {0, 1, 0.2F, 0.5F},    /* by age and kind of touch */
    {0, 0.3F, 0.6F, 1},    /* by all three */
};

/* Adds to each of `count` values, `stride` apart, the others, fading by `fade` a step. */
static void blur_line(float *values, size_t count, size_t stride, float fade)
{
    float behind[AGES] = {0}, ahead = 0;
    for (size_t i = 1; i < count; i++)
        behind[i] = fade * (behind[i - 1] + values[(i - 1) * stride]);
    for (size_t i = count; i--;) {
        float own = values[i * stride] + ahead;
        values[i * stride] = own + behind[i];
        ahead = fade * own;
    }
}

static void blur(struct odds_table *table, const struct pass *pass)
{
    for (size_t profile = 0; profile < PROFILES; profile++)
        blur_line(&table->cells[profile * AGES], AGES, 1, pass->across_ages);
    for (size_t age = 0; age < AGES; age++) {
        for (size_t first = 0; first < PROFILES; first += HEAT_LEVELS)
            blur_line(&table->cells[first * AGES + age], HEAT_LEVELS, AGES, pass->across_heat);
        for (size_t level = 0; pass->across_touches > 0 && level < HEAT_LEVELS; level++)
            blur_line(&table->cells[level * AGES + age], TOUCHES, (size_t)HEAT_LEVELS * AGES,
                      pass->across_touches);
    }
}

/* The variance of a pooled count over its mean, if events were independent. */
static float noise_of(float fade)
{
    return fade < 1 ? (1 + fade * fade) / ((1 + fade) * (1 + fade)) : 1;
}

struct pools {
    struct odds_table seen, expected;
    struct odds_table own_expected; /* of the cell alone */
};

/* Empirical Bayes: the less the pools differ beyond chance, the more each is doubted. So a client
 * with no pattern gets one rate, and placement does not chase noise. */
static float doubt_of(const struct pools *pools, const struct pass *pass, float clump)
{
    float least = pass->least_doubt * clump;
    float noise = clump * noise_of(pass->across_ages) * noise_of(pass->across_heat);
    float excess = 0, total = NEARLY_NOTHING;
    for (size_t i = 0; i < ODDS_CELLS; i++) {
        float mean = pools->expected.cells[i], error = pools->seen.cells[i] - mean;
        float weight = pools->own_expected.cells[i] / ((mean + 4 * least) * (mean + 4 * least));
        excess += weight * (error * error - noise * mean);
        total += weight * mean * mean;
    }
    return fmaxf(least, noise / fmaxf(excess / total, 1e-4F));
}

static float sum_of(const struct odds_table *table)
{
    float sum = 1e-3F;
    for (size_t i = 0; i < ODDS_CELLS; i++)
        sum += table->cells[i];
    return sum;
}

void odds_smooth(struct odds_table *rates, const struct odds_table *events,
                 const struct odds_table *exposure, float clump)
{
    float overall = sum_of(events) / sum_of(exposure);
    for (size_t i = 0; i < ODDS_CELLS; i++)
        rates->cells[i] = overall;

    for (const struct pass *pass = passes; pass < passes + ARRAY_LENGTH(passes); pass++) {
        struct pools pools = {.seen = *events};
        for (size_t i = 0; i < ODDS_CELLS; i++)
            pools.own_expected.cells[i] = rates->cells[i] * exposure->cells[i] + NEARLY_NOTHING;
        pools.expected = pools.own_expected;
        blur(&pools.seen, pass);
        blur(&pools.expected, pass);
        float doubt = doubt_of(&pools, pass, clump);
        for (size_t i = 0; i < ODDS_CELLS; i++)
            rates->cells[i] *= (pools.seen.cells[i] + doubt) / (pools.expected.cells[i] + doubt);
    }
}
