/* SPDX-License-Identifier: BSD-3-Clause */
#include "policy/xray.h"

#include <stdlib.h>

#include "policy/kinds.h"

enum {
    MARGIN_DIVISOR = 4,        /* the pointer may fall back over this part of the window for free */
    SHORTFALL_DIVISOR = 16,    /* so much of the window waits for new victims, not for old ones */
    MAX_FETCHES = 3,           /* of one entry, so that a page that cannot be read is let be */
    MAX_NAMED = 256,           /* runs that placement has yet to answer */
    NAMELESS_FILE_PAGES = 256, /* stand for one file where no owner is known */
};

struct xray {
    struct policy policy;
    struct policy_host host;
    struct tracker tracker;
    uint64_t window_pages; /* what WINDOW and MARGIN may hold together */
    struct list wanted;    /* those of their entries that are not resident, best first */
    struct page_run named[MAX_NAMED];
    size_t named_count;
};

static struct xray *xray_of(const struct policy *policy)
{
    return CONTAINER_OF(policy, struct xray, policy);
}

static bool keep(struct xray *xray, const struct rlist_entry *entry)
{
    return xray->host.keep(xray->host.context, entry->span.run) == entry->span.run.count;
}

/* The latest victim has the longest time in the window before it, so it is fetched first. */
static void entered(void *context, struct rlist_entry *entry, bool from_client)
{
    struct xray *xray = context;
    entry->fetches = 0;
    if (!keep(xray, entry))
        list_insert_after(from_client ? &xray->wanted : xray->wanted.prev, &entry->in_queue);
}

static void left(void *context, struct page_run run)
{
    const struct xray *xray = context;
    xray->host.release(xray->host.context, run);
}

static uint64_t our_pages(const struct rlist *list)
{
    return list->pages[REGION_WINDOW] + list->pages[REGION_MARGIN];
}

/* Both edges of the window have some play, as each move of either costs reads of the store. */
static void fit_window(struct xray *xray)
{
    struct rlist *list = &xray->tracker.list;
    uint64_t most = xray->window_pages;
    uint64_t margin = most / MARGIN_DIVISOR, least = most - most / SHORTFALL_DIVISOR;
    while (list->pages[REGION_MARGIN] > margin)
        rlist_retreat(list, REGION_CLIENT, list->pages[REGION_MARGIN] - margin);
    while (our_pages(list) < least && list->pages[REGION_PAST])
        rlist_retreat(list, REGION_WINDOW, least - our_pages(list));
    while (our_pages(list) > most)
        rlist_advance(list, REGION_WINDOW, our_pages(list) - most);
}

static struct policy *xray_create(const struct policy_host *host)
{
    struct xray *xray = calloc(1, sizeof *xray);
    if (!xray || tracker_init(&xray->tracker, &(struct rlist_observer){xray, entered, left})) {
        free(xray);
        return NULL;
    }
    xray->host = *host;
    list_init(&xray->wanted);
    return &xray->policy;
}

static void xray_destroy(struct policy *policy)
{
    struct xray *xray = xray_of(policy);
    tracker_fini(&xray->tracker);
    free(xray);
}

static void xray_configure(struct policy *policy, const struct policy_settings *settings,
                           struct policy_limits limits)
{
    struct xray *xray = xray_of(policy);
    xray->tracker.threshold = max_u64(1, min_u64(settings->xray_evidence, TRACKER_MAX_EVIDENCE));
    xray->window_pages = limits.pages;
    rlist_set_memory_limit(&xray->tracker.list,
                           limits.memory_bytes - min_u64(limits.memory_bytes, sizeof *xray));
    fit_window(xray);
}

/* The client never reads its journal back, and it holds metadata by rules of its own. */
static void observe(struct xray *xray, const struct access *access, bool is_read)
{
    struct page_run run = access->run;
    struct block_owner owner = xray->host.owner(xray->host.context, run.first);
    uint64_t file = owner.file ? owner.file : ~(run.first / NAMELESS_FILE_PAGES);
    if (owner.kind == BLOCK_JOURNAL)
        rlist_remove(&xray->tracker.list, run);
    else if (is_read && owner.kind != BLOCK_METADATA)
        tracker_read(&xray->tracker, run, file, access->when_ns);
    else
        tracker_touch(&xray->tracker, run, access->when_ns);
    fit_window(xray);
}

static void xray_read(struct policy *policy, const struct access *access)
{
    observe(xray_of(policy), access, true);
}

static void xray_write(struct policy *policy, const struct access *access)
{
    observe(xray_of(policy), access, false);
}

static void xray_file_accessed(struct policy *policy, const struct file_access *access)
{
    struct xray *xray = xray_of(policy);
    tracker_file_accessed(&xray->tracker, access);
    fit_window(xray);
}

static void xray_forget(struct policy *policy, struct page_run run)
{
    struct xray *xray = xray_of(policy);
    rlist_remove(&xray->tracker.list, run);
    fit_window(xray);
}

static bool is_named(const struct xray *xray, struct page_run run)
{
    for (size_t i = 0; i < xray->named_count; i++)
        if (runs_overlap(xray->named[i], run))
            return true;
    return false;
}

/* Takes the page's entry off the queue, if it waits there and is short enough. */
static uint64_t take_neighbour(struct xray *xray, uint64_t page, uint64_t max_pages)
{
    struct rlist_entry *entry = rlist_entry_of(span_index_find(&xray->tracker.list.index, page));
    if (!entry || list_empty(&entry->in_queue) || entry->span.run.count > max_pages ||
        is_named(xray, entry->span.run))
        return 0;
    list_remove(&entry->in_queue);
    entry->fetches++;
    return entry->span.run.count;
}

/* An entry that is passed over for being named returns to the queue when the answer comes. */
static bool xray_next_wanted(struct policy *policy, uint64_t max_pages, struct page_run *run)
{
    struct xray *xray = xray_of(policy);
    while (max_pages && xray->named_count < MAX_NAMED && !list_empty(&xray->wanted)) {
        struct rlist_entry *entry = list_first(&xray->wanted, struct rlist_entry, in_queue);
        if (is_named(xray, entry->span.run) || keep(xray, entry)) {
            list_remove(&entry->in_queue);
            continue;
        }
        if (entry->span.run.count > max_pages) {
            if (!rlist_cut(&xray->tracker.list, entry->span.run.first + max_pages))
                return false;
            continue;
        }
        *run = (struct page_run){entry->span.run.first, 0};
        for (uint64_t more; (more = take_neighbour(xray, run_end(*run), max_pages - run->count));)
            run->count += more;
        for (uint64_t more; (more = take_neighbour(xray, run->first - 1, max_pages - run->count));)
            *run = (struct page_run){run->first - more, run->count + more};
        xray->named[xray->named_count++] = *run;
        return true;
    }
    return false;
}

static void claim_placed(void *context, struct span *span)
{
    struct xray *xray = context;
    struct rlist_entry *entry = rlist_entry_of(span);
    if (!region_is_ours(entry->region))
        return;
    list_remove(&entry->in_queue);
    if (!keep(xray, entry) && entry->fetches < MAX_FETCHES)
        list_prepend(&xray->wanted, &entry->in_queue);
}

static void xray_placed(struct policy *policy, struct page_run run)
{
    struct xray *xray = xray_of(policy);
    for (size_t i = xray->named_count; i--;)
        if (runs_overlap(xray->named[i], run))
            xray->named[i] = xray->named[--xray->named_count];
    span_index_visit(&xray->tracker.list.index, run, claim_placed, xray);
}

static void xray_get_stats(const struct policy *policy, struct policy_stats *stats)
{
    const struct xray *xray = xray_of(policy);
    const struct tracker *tracker = &xray->tracker;
    stats->client_cache_pages = tracker->has_estimate ? tracker_client_pages(tracker) : 0;
    for (size_t region = 0; region < REGION_COUNT; region++)
        stats->tracked_pages += tracker->list.pages[region];
    stats->memory_bytes = sizeof *xray + rlist_memory_bytes(&tracker->list);
}

const struct tracker *xray_tracker(const struct policy *policy)
{
    return policy->type == &xray_policy ? &xray_of(policy)->tracker : NULL;
}

const struct policy_type xray_policy = {
    .create = xray_create,
    .destroy = xray_destroy,
    .configure = xray_configure,
    .read = xray_read,
    .write = xray_write,
    .file_accessed = xray_file_accessed,
    .forget = xray_forget,
    .next_wanted = xray_next_wanted,
    .placed = xray_placed,
    .get_stats = xray_get_stats,
};
