/* SPDX-License-Identifier: BSD-3-Clause */
#include "volume/picture.h"

#include "util/clock.h"
#include "util/thread.h"
#include "volume/advisor.h"
#include "volume/mind.h"

/* Reads may run this far ahead of the access times that report them: XFS logs every 30 seconds. */
#define ACCESS_TIME_LAG_NS (120 * SECOND)

struct plot {
    const struct picture *picture;
    double *cells;
};

static void plot_page(void *context, uint64_t page, double pages)
{
    const struct plot *plot = context;
    uint64_t cell = page / plot->picture->cell_pages;
    if (cell < plot->picture->cell_count)
        plot->cells[cell] += pages;
}

static void draw(struct mind *mind, void *context)
{
    struct picture *picture = context;
    const struct policy *policy = mind->policy;
    struct plot client = {picture, picture->client};
    if (policy->type->sample_client)
        policy->type->sample_client(policy, plot_page, &client);
    picture->knows_client =
        policy->type->sample_client || forecast_sample_client(mind->forecast, plot_page, &client);
    picture->file_count =
        hot_files_list(&mind->hot_files, clock_now_ns(), picture->files, PICTURE_FILES);

    LOCK_SCOPE(&mind->volume->lock);
    cache_sample(mind->volume->cache, plot_page, &(struct plot){picture, picture->held});
}

int volume_picture(struct volume *volume, struct picture *picture)
{
    uint64_t pages = max_u64(divide_up(volume->backing->bytes, PAGE_BYTES), 1);
    uint64_t cell_pages = divide_up(pages, picture->cell_count);
    *picture = (struct picture){divide_up(pages, cell_pages), .cell_pages = cell_pages};
    return advisor_consult(volume->advisor, draw, picture);
}

static enum access_times judge_access_times(const struct mind *mind)
{
    struct snoop_stats seen = {0};
    if (mind->snoop)
        snoop_get_stats(mind->snoop, &seen);
    if (!seen.file_system_count)
        return ACCESS_TIMES_UNWATCHED;
    if (mind->last_repeat_ns && mind->last_read_ns < mind->last_repeat_ns + ACCESS_TIME_LAG_NS)
        return ACCESS_TIMES_ARRIVING;
    return seen.access_times_from_journal + seen.access_times_from_inode_table ? ACCESS_TIMES_RARE
                                                                               : ACCESS_TIMES_NONE;
}

static void advise(struct mind *mind, void *context)
{
    struct advice *advice = context;
    *advice = (struct advice){forecast_is_running(mind->forecast), forecast_predict(mind->forecast),
                              judge_access_times(mind)};
    uint64_t from_all_pages = policy_get_stats(mind->policy).client_cache_pages;
    if (from_all_pages || mind->policy_settings.kind == POLICY_AUTO)
        advice->prediction.client_cache_pages = from_all_pages;
}

int volume_advise(struct volume *volume, struct advice *advice)
{
    return advisor_consult(volume->advisor, advise, advice);
}
