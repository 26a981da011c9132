/* SPDX-License-Identifier: BSD-3-Clause */
#include "insight/forecast.h"

#include <math.h>
#include <stdlib.h>

#include "insight/shadow.h"
#include "util/random.h"

#define HALF_LIFE 4        /* of the counts, in caches' worth of reads */
#define DRIFT 1.5          /* by this factor the size may change before all starts afresh */
#define THIN_EVIDENCE 0.02 /* fewer misses than this share of the reads say little of a ratio */

enum trial { HALF, SAME, TWICE, FOUR_TIMES, AS_LRU, AS_AUTO, TRIALS };

/* Read-ahead, which shadows lack, saves only reads of the second kind. */
enum read_kind { READ_APART, READ_IN_STREAM, READ_KINDS };

enum {
    SAMPLE_PAGES = 16, /* that are sampled together, so that a small file stays nearly whole */
    MIN_STRIDE = 4,    /* so that all the shadows think about as much as the real policy */
    MIN_PAGES = 128,   /* of the shadow of the present size */
    MAX_PAGES = 8192,
    POLICY_BYTES_PER_PAGE = 164, /* as a large real cache has */
    POLICY_BASE_BYTES = 256 * KIB,
    MAX_FILE_PAGES = 4096, /* of a file whose access time is passed on with its pages */
    MAX_FILE_RUNS = 128,
    STREAM_ENDS = 256,
};

static const double size_factors[TRIALS] = {0.5, 1, 2, 4, 1, 1};

/* Of each one's sample. The largest would take most of the memory. Plain LRU is cheap, and has
 * cliffs that a thin sample misplaces. */
static const double densities[TRIALS] = {1, 1, 1, 0.25, 4, 1};

/* In pages of the whole disk. All of them decay. */
struct counts {
    double read[READ_KINDS], missed[READ_KINDS];
    double shadow_missed[TRIALS][READ_KINDS];
};

struct forecast {
    struct policy_host real;
    struct tuning tuning;
    uint64_t cache_pages, first_cache_pages;
    uint64_t stride; /* one part of the disk in so many is sampled; 0 while it is stopped */
    struct shadow *shadows[TRIALS]; /* no AS_AUTO if that is the real policy */

    uint64_t stream_ends[STREAM_ENDS];
    uint64_t last_miss_ns;
    bool was_idle[TRIALS]; /* the store, since that shadow's last read */
    uint64_t observed_pages, undecayed_pages;
    struct counts counts;
};

#define for_each_trial(trial, forecast)                                                            \
    for (enum trial trial = 0; trial < TRIALS && (forecast)->shadows[trial]; trial++)

struct forecast *forecast_create(const struct policy_host *real)
{
    struct forecast *forecast = calloc(1, sizeof *forecast);
    if (forecast)
        forecast->real = *real;
    return forecast;
}

static void stop(struct forecast *forecast)
{
    for (enum trial trial = 0; trial < TRIALS; trial++)
        shadow_destroy(forecast->shadows[trial]);
    *forecast = (struct forecast){.real = forecast->real};
}

void forecast_destroy(struct forecast *forecast)
{
    if (forecast)
        stop(forecast);
    free(forecast);
}

static enum trial trial_count(const struct tuning *tuning)
{
    return tuning->policy.kind == POLICY_AUTO ? AS_AUTO : TRIALS;
}

/* The size of the shadow of the present size at which they all fit the memory. */
static uint64_t affordable_pages(const struct tuning *tuning, uint64_t memory_bytes)
{
    double bytes = (double)memory_bytes, bytes_per_page = 0;
    for (enum trial trial = 0; trial < trial_count(tuning); trial++) {
        bool has_history = trial != AS_LRU;
        bytes -= has_history * POLICY_BASE_BYTES;
        bytes_per_page += size_factors[trial] * densities[trial] *
                          (SHADOW_BYTES_PER_PAGE + has_history * POLICY_BYTES_PER_PAGE);
    }
    return (uint64_t)fmin(fmax(bytes / bytes_per_page, 0), MAX_PAGES);
}

static uint64_t stride_of(const struct forecast *forecast, enum trial trial)
{
    return (uint64_t)ceil((double)forecast->stride / densities[trial]);
}

static bool fit_shadow(struct forecast *forecast, enum trial trial, uint64_t affordable)
{
    struct policy_settings settings = forecast->tuning.policy;
    if (trial == AS_LRU || trial == AS_AUTO)
        settings.kind = trial == AS_LRU ? POLICY_LRU : POLICY_AUTO;
    double factor = size_factors[trial];
    struct policy_limits limits = {
        (uint64_t)(factor * (double)forecast->cache_pages) / stride_of(forecast, trial),
        (uint64_t)(factor * densities[trial] * (double)affordable) * POLICY_BYTES_PER_PAGE +
            POLICY_BASE_BYTES,
    };
    if (forecast->shadows[trial])
        shadow_configure(forecast->shadows[trial], &settings, limits);
    else
        forecast->shadows[trial] = shadow_create(&forecast->real, &settings, limits);
    return forecast->shadows[trial];
}

void forecast_configure(struct forecast *forecast, const struct tuning *tuning,
                        uint64_t cache_pages, uint64_t memory_bytes)
{
    uint64_t affordable = affordable_pages(tuning, memory_bytes);
    bool can_run = tuning->advise && cache_pages && affordable >= MIN_PAGES;
    double growth = (double)cache_pages / (double)max_u64(forecast->first_cache_pages, 1);
    if (!can_run || tuning->policy.kind != forecast->tuning.policy.kind || growth > DRIFT ||
        growth < 1 / DRIFT || (double)cache_pages > DRIFT * (double)(affordable * forecast->stride))
        stop(forecast);
    if (!can_run)
        return;
    if (!forecast->stride) {
        forecast->stride = max_u64(divide_up(cache_pages, affordable), MIN_STRIDE);
        forecast->first_cache_pages = cache_pages;
    }
    forecast->tuning = *tuning;
    forecast->cache_pages = cache_pages;
    for (enum trial trial = 0; forecast->stride && trial < trial_count(tuning); trial++)
        if (!fit_shadow(forecast, trial, affordable))
            stop(forecast);
}

bool forecast_is_running(const struct forecast *forecast)
{
    return forecast->stride;
}

/* Takes the first sampled pages off the run. Each stretch of `stride` parts has exactly one that is
 * sampled, so any dense region is sampled in its true share. */
static bool take_sample(uint64_t stride, struct page_run *run, struct page_run *sample)
{
    uint64_t end = run_end(*run);
    for (uint64_t stretch = run->first / SAMPLE_PAGES / stride;; stretch++) {
        uint64_t first = (stretch * stride + hash_u64(~stretch) % stride) * SAMPLE_PAGES;
        if (first >= end || !run->count)
            return false;
        if (first + SAMPLE_PAGES <= run->first)
            continue;
        uint64_t start = max_u64(first, run->first), limit = min_u64(first + SAMPLE_PAGES, end);
        *sample = (struct page_run){start, limit - start};
        *run = (struct page_run){limit, end - limit};
        return true;
    }
}

static struct access narrow(const struct access *access, struct page_run sample)
{
    return (struct access){
        .run = sample,
        .request_bytes = access->request_bytes,
        .when_ns = access->when_ns,
        .start_byte = sample.first == access->run.first ? access->start_byte : 0,
        .end_byte = run_end(sample) == run_end(access->run) ? access->end_byte : 0,
    };
}

static enum read_kind follow_stream(struct forecast *forecast, struct page_run run)
{
    bool goes_on = forecast->stream_ends[hash_u64(run.first) % STREAM_ENDS] == run.first;
    forecast->stream_ends[hash_u64(run_end(run)) % STREAM_ENDS] = run_end(run);
    return goes_on ? READ_IN_STREAM : READ_APART;
}

static void decay(struct forecast *forecast)
{
    if (forecast->undecayed_pages < forecast->cache_pages / 8)
        return;
    struct counts *counts = &forecast->counts;
    double kept =
        exp2(-(double)forecast->undecayed_pages / (double)forecast->cache_pages / HALF_LIFE);
    forecast->undecayed_pages = 0;
    for (enum read_kind kind = 0; kind < READ_KINDS; kind++) {
        counts->read[kind] *= kept;
        counts->missed[kind] *= kept;
        for (enum trial trial = 0; trial < TRIALS; trial++)
            counts->shadow_missed[trial][kind] *= kept;
    }
}

/* Returns the pages of the whole disk that the shadow's misses stand for. */
static uint64_t read_sample(struct forecast *forecast, enum trial trial,
                            const struct access *access)
{
    uint64_t stride = stride_of(forecast, trial), missed = 0;
    for (struct page_run sample, rest = access->run; take_sample(stride, &rest, &sample);) {
        if (forecast->was_idle[trial])
            shadow_place(forecast->shadows[trial]);
        forecast->was_idle[trial] = false;
        missed += shadow_read(forecast->shadows[trial], narrow(access, sample));
    }
    return missed * stride;
}

void forecast_read(struct forecast *forecast, const struct access *access, uint64_t start_ns)
{
    if (!forecast->stride)
        return;
    const struct placement_settings *placement = &forecast->tuning.placement;
    bool was_idle = placement->enabled && start_ns > forecast->last_miss_ns + placement->idle_ns;
    if (access->missed_pages)
        forecast->last_miss_ns = access->when_ns;

    decay(forecast);
    enum read_kind kind = follow_stream(forecast, access->run);
    forecast->observed_pages += access->run.count;
    forecast->undecayed_pages += access->run.count;
    forecast->counts.read[kind] += (double)access->run.count;
    forecast->counts.missed[kind] += (double)access->missed_pages;

    for_each_trial(trial, forecast) {
        forecast->was_idle[trial] |= was_idle;
        forecast->counts.shadow_missed[trial][kind] += (double)read_sample(forecast, trial, access);
    }
}

void forecast_write(struct forecast *forecast, const struct access *access)
{
    for_each_trial(trial, forecast) {
        uint64_t stride = stride_of(forecast, trial);
        for (struct page_run sample, rest = access->run; take_sample(stride, &rest, &sample);) {
            struct access part = narrow(access, sample);
            shadow_write(forecast->shadows[trial], &part);
        }
    }
}

static void pass_on_access(struct shadow *shadow, uint64_t stride, struct file_access access)
{
    struct page_run samples[MAX_FILE_RUNS];
    size_t count = 0;
    for (size_t i = 0; i < access.run_count; i++)
        for (struct page_run rest = access.runs[i];
             count < MAX_FILE_RUNS && take_sample(stride, &rest, &samples[count]);)
            count++;
    access.runs = samples;
    access.run_count = count;
    if (count)
        shadow_file_accessed(shadow, &access);
}

void forecast_file_accessed(struct forecast *forecast, const struct file_access *access)
{
    for_each_trial(trial, forecast)
        if (trial != AS_LRU && access->file_bytes <= MAX_FILE_PAGES * PAGE_BYTES)
            pass_on_access(forecast->shadows[trial], stride_of(forecast, trial), *access);
}

void forecast_forget(struct forecast *forecast, struct page_run run)
{
    for_each_trial(trial, forecast) {
        struct page_run sample, rest = run;
        if (take_sample(stride_of(forecast, trial), &rest, &sample))
            shadow_forget(forecast->shadows[trial], run);
    }
}

static double hit_rate(const struct counts *counts, const double missed[READ_KINDS])
{
    double read = counts->read[READ_APART] + counts->read[READ_IN_STREAM];
    return fmin(fmax(1 - (missed[READ_APART] + missed[READ_IN_STREAM]) / read, 0), 1);
}

static double corrected_hit_rate(const struct counts *counts, enum trial trial)
{
    double missed[READ_KINDS];
    for (enum read_kind kind = 0; kind < READ_KINDS; kind++) {
        double real = counts->missed[kind], same = counts->shadow_missed[SAME][kind];
        double prior = THIN_EVIDENCE * counts->read[kind] + 1;
        double change = counts->shadow_missed[trial][kind] - same;
        missed[kind] = fmax(real + change * (real + prior) / (same + prior), 0);
    }
    return hit_rate(counts, missed);
}

static const struct policy *auto_policy_of(const struct forecast *forecast)
{
    return shadow_policy(forecast->shadows[forecast->shadows[AS_AUTO] ? AS_AUTO : SAME]);
}

struct prediction forecast_predict(const struct forecast *forecast)
{
    const struct counts *counts = &forecast->counts;
    struct prediction prediction = {.observed_pages = forecast->observed_pages};
    if (!forecast->observed_pages)
        return prediction;
    for (enum trial trial = HALF; trial <= FOUR_TIMES; trial++) {
        prediction.sizes[trial].pages =
            (uint64_t)(size_factors[trial] * (double)forecast->cache_pages);
        prediction.sizes[trial].hit_rate = corrected_hit_rate(counts, trial);
    }
    /* Plain LRU has neither placement nor read-ahead, so its shadow leaves nothing out. */
    prediction.lru_hit_rate = hit_rate(counts, forecast->tuning.policy.kind == POLICY_LRU
                                                   ? counts->missed
                                                   : counts->shadow_missed[AS_LRU]);
    prediction.auto_hit_rate =
        corrected_hit_rate(counts, forecast->shadows[AS_AUTO] ? AS_AUTO : SAME);
    prediction.client_cache_pages =
        policy_get_stats(auto_policy_of(forecast)).client_cache_pages * forecast->stride;
    return prediction;
}

struct magnifier {
    page_sampler *sampler;
    void *context;
    double factor;
};

static void magnify(void *context, uint64_t page, double pages)
{
    const struct magnifier *magnifier = context;
    magnifier->sampler(magnifier->context, page, pages * magnifier->factor);
}

bool forecast_sample_client(const struct forecast *forecast, page_sampler *sampler, void *context)
{
    if (!forecast->stride)
        return false;
    const struct policy *policy = auto_policy_of(forecast);
    policy->type->sample_client(policy, magnify,
                                &(struct magnifier){sampler, context, (double)forecast->stride});
    return true;
}

uint64_t forecast_memory_bytes(const struct forecast *forecast)
{
    uint64_t bytes = sizeof *forecast;
    for_each_trial(trial, forecast)
        bytes += shadow_memory_bytes(forecast->shadows[trial]);
    return bytes;
}
