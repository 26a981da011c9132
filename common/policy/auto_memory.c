/* SPDX-License-Identifier: BSD-3-Clause */
/* What the auto policy carries over a restart. */
#include <math.h>

#include "policy/auto_state.h"

static void get_lessons(const struct policy *policy, struct lessons *lessons)
{
    memoir_get_lessons(&auto_of(policy)->odds, lessons);
    lessons->price = auto_of(policy)->price;
}

static size_t list_pasts(const struct policy *policy, size_t *cursor, struct past *pasts,
                         size_t most)
{
    return memoir_list_pasts(&auto_of(policy)->history, auto_of(policy)->now, cursor, pasts, most);
}

static void take_lessons(struct policy *policy, const struct lessons *lessons)
{
    struct auto_policy *self = auto_of(policy);
    if (self->now)
        return;
    self->now = memoir_take_lessons(&self->odds, &self->history, lessons);
    self->price = fminf(fmaxf(lessons->price, MIN_PRICE), MAX_PRICE);
    ranking_appraise(&self->ranking, &self->odds, self->price);
    ranking_sort(&self->ranking, &self->odds, &self->history);
}

static void take_pasts(struct policy *policy, const struct past *pasts, size_t count)
{
    struct auto_policy *self = auto_of(policy);
    for (size_t i = 0; i < count && auto_make_room(self); i++)
        memoir_take_past(&self->history, self->now, &pasts[i]);
    ranking_sort(&self->ranking, &self->odds, &self->history);
    auto_update_estimates(self);
}

static void refilled(struct policy *policy, struct page_run run)
{
    while (run.count) {
        struct page_run part = first_chunk_of(run);
        auto_claim_fetched(auto_of(policy), part, ABSENT);
        run = (struct page_run){run_end(part), run.count - part.count};
    }
}

const struct policy_memory auto_memory = {get_lessons, list_pasts, take_lessons, take_pasts,
                                          refilled};
