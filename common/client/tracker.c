/* SPDX-License-Identifier: BSD-3-Clause */
#include "client/tracker.h"

/* Entries that each witness may move the pointer over. It bounds the work of a call, and the harm
 * of a few hits far down the list, which a client that is not a true LRU makes all the time. */
enum { STEPS_PER_WITNESS = 8 };

/* A larger file is taken to be read in part: its access time says nothing of any one page. */
static const uint64_t MAX_WHOLE_FILE_BYTES = 64 * MIB;

int tracker_init(struct tracker *tracker, const struct rlist_observer *observer)
{
    *tracker = (struct tracker){.threshold = 1};
    return rlist_init(&tracker->list, observer);
}

void tracker_fini(struct tracker *tracker)
{
    rlist_fini(&tracker->list);
}

uint64_t tracker_client_pages(const struct tracker *tracker)
{
    return tracker->list.pages[REGION_MARGIN] + tracker->list.pages[REGION_CLIENT];
}

bool tracker_client_holds(const struct tracker *tracker, uint64_t page)
{
    const struct rlist_entry *entry = rlist_entry_of(span_index_find(&tracker->list.index, page));
    return entry && region_is_inclusive(entry->region);
}

/* What the list says of some pages. */
struct survey {
    struct page_run run; /* the part being looked at */
    uint64_t inclusive_pages, exclusive_pages;
    uint64_t oldest_ns, newest_ns;
};

static void survey_span(void *context, struct span *span)
{
    struct survey *survey = context;
    const struct rlist_entry *entry = rlist_entry_of(span);
    uint64_t pages = min_u64(run_end(span->run), run_end(survey->run)) -
                     max_u64(span->run.first, survey->run.first);
    if (region_is_inclusive(entry->region))
        survey->inclusive_pages += pages;
    else
        survey->exclusive_pages += pages;
    survey->oldest_ns = min_u64(survey->oldest_ns, entry->used_ns);
    survey->newest_ns = max_u64(survey->newest_ns, entry->used_ns);
}

static struct survey survey_runs(const struct tracker *tracker, const struct page_run *runs,
                                 size_t count)
{
    struct survey survey = {.oldest_ns = UINT64_MAX};
    for (size_t i = 0; i < count; i++) {
        survey.run = runs[i];
        span_index_visit(&tracker->list.index, runs[i], survey_span, &survey);
    }
    return survey;
}

/* Adds a witness, in place of its file's earlier one and of any that the pointer has come to agree
 * with. True if there are now enough, and then they are used up and `agreed_ns` is the place that
 * is nearest to the pointer. */
static bool testify(struct tracker *tracker, struct evidence *evidence, struct witness witness,
                    uint64_t *agreed_ns)
{
    const struct rlist_entry *begin = rlist_oldest_from(&tracker->list, REGION_MARGIN);
    uint64_t pointer_ns = begin ? begin->used_ns : UINT64_MAX;
    bool smaller = evidence == &tracker->smaller;
    size_t count = 0;
    *agreed_ns = witness.used_ns;
    for (size_t i = 0; i < evidence->count; i++) {
        struct witness old = evidence->witnesses[i];
        if (old.file == witness.file || smaller != (old.used_ns >= pointer_ns))
            continue;
        evidence->witnesses[count++] = old;
        *agreed_ns = smaller ? min_u64(*agreed_ns, old.used_ns) : max_u64(*agreed_ns, old.used_ns);
    }
    evidence->witnesses[count++] = witness;
    bool enough = count >= tracker->threshold;
    evidence->count = enough ? 0 : count;
    tracker->has_estimate |= enough;
    tracker->unchallenged_pages = 0;
    return enough;
}

static void shrink_to(struct tracker *tracker, uint64_t used_ns)
{
    for (size_t steps = tracker->threshold * STEPS_PER_WITNESS; steps--;) {
        const struct rlist_entry *entry = rlist_oldest_from(&tracker->list, REGION_MARGIN);
        if (!entry || entry->used_ns >= used_ns)
            break;
        rlist_advance(&tracker->list, REGION_MARGIN, UINT64_MAX);
    }
}

static void grow_to(struct tracker *tracker, uint64_t used_ns)
{
    for (size_t steps = tracker->threshold * STEPS_PER_WITNESS; steps--;) {
        const struct rlist_entry *entry = rlist_newest_below(&tracker->list, REGION_MARGIN);
        if (!entry || entry->used_ns <= used_ns)
            break;
        rlist_retreat(&tracker->list, REGION_MARGIN, UINT64_MAX);
    }
}

/* Each page that is new to the client pushes its oldest out, once its cache is known to be full.
 * Without access times nothing shows that the cache has grown, so an estimate that goes a whole
 * turnover unchallenged grows until a read contradicts it. */
static void use(struct tracker *tracker, struct page_run run, const struct survey *survey,
                uint64_t now_ns)
{
    bool full =
        tracker->has_estimate && tracker->unchallenged_pages <= tracker_client_pages(tracker);
    uint64_t evicted = full ? run.count - survey->inclusive_pages : 0;
    rlist_use(&tracker->list, run, now_ns);
    tracker->unchallenged_pages += run.count;
    for (uint64_t moved = 1; evicted && moved; evicted -= min_u64(moved, evicted))
        moved = rlist_advance(&tracker->list, REGION_MARGIN, evicted);
}

void tracker_read(struct tracker *tracker, struct page_run run, uint64_t file, uint64_t now_ns)
{
    struct survey survey = survey_runs(tracker, &run, 1);
    uint64_t agreed_ns;
    bool shrink =
        survey.inclusive_pages &&
        testify(tracker, &tracker->smaller, (struct witness){file, survey.newest_ns}, &agreed_ns);
    use(tracker, run, &survey, now_ns);
    if (shrink)
        shrink_to(tracker, agreed_ns);
}

void tracker_touch(struct tracker *tracker, struct page_run run, uint64_t now_ns)
{
    struct survey survey = survey_runs(tracker, &run, 1);
    use(tracker, run, &survey, now_ns);
}

void tracker_file_accessed(struct tracker *tracker, const struct file_access *access)
{
    if (access->file_bytes > MAX_WHOLE_FILE_BYTES)
        return;
    struct survey survey = survey_runs(tracker, access->runs, access->run_count);

    /* The partial-file rule: pages that the client holds may explain the access by themselves. */
    enum region lowest = survey.inclusive_pages ? REGION_MARGIN : REGION_PAST;
    struct witness witness = {access->file, survey.oldest_ns};
    uint64_t agreed_ns;
    if (!survey.inclusive_pages && survey.exclusive_pages && survey.newest_ns < access->when_ns &&
        testify(tracker, &tracker->larger, witness, &agreed_ns))
        grow_to(tracker, agreed_ns);
    for (size_t i = 0; i < access->run_count; i++)
        rlist_use_late(&tracker->list, access->runs[i], access->when_ns, lowest);
}
