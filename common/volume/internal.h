/* SPDX-License-Identifier: BSD-3-Clause */
/* What the files of this folder share.
 *
 *     request.c   checks a request, and completes it
 *     hit.c       reads that the cache can answer
 *     job.c       runs the parts of requests that need the store
 *     read.c  write_*.c  space.c  flush.c   one kind of work each
 *     writeback.c  the dirty limit, and when dirty pages are written
 *     ahead.c     read-ahead
 *     grow.c      a store that has become larger
 *     lease.c     a store that another server may take over
 *     advisor.c   the thread that runs mind.c: the snooper, the policy and placement
 *     picture.c  memory.c   what others may ask of that thread
 *
 * One lock guards a volume. No I/O is submitted, and no host is called, while it is held: work is
 * left on the volume's lists, and volume_unlock_and_run() carries it out.
 */
#pragma once

#include "backing/backing.h"
#include "volume/ahead.h"
#include "volume/flush.h"
#include "volume/hints.h"
#include "volume/range_lock.h"
#include "volume/volume.h"
#include "volume/writeback.h"

struct volume {
    /* Fixed once it is started. */
    char *name;
    const struct logger *logger;
    struct backing *backing;
    struct advisor *advisor;
    bool started;

    pthread_mutex_t lock;
    struct tuning tuning;
    struct cache *cache;
    uint64_t transit_pages;
    struct range_lock ranges;
    struct flusher flusher;
    struct writeback writeback;
    struct ahead ahead;
    struct hints hints;
    struct {
        struct request request; /* under way while it has jobs */
        uint64_t bytes;
    } growth;
    struct list runnable;    /* jobs ready for their next step */
    struct list unleased;    /* requests that wait for the lease */
    struct list completed;   /* requests whose hosts are yet to hear */
    size_t active_requests;  /* the clients' that were not hits */
    uint64_t quiet_since_ns; /* when that was last above 0 */
    uint64_t calm_pages;     /* hit since a read last missed */
    uint64_t report_debt_ns; /* the time by which the calm hits reported are paid for */
    pthread_cond_t quiet;
    uint64_t next_error_log_ns;
    struct traffic_counters traffic;
    struct recorder recorder;
};

/* Call it with the lock held. */
void volume_unlock_and_run(struct volume *volume);

void lease_init(struct volume *volume);

/* The rest need the lock too, and keep it. */

/* Evicts down to the budget, as cache_trim(). It lets others have the lock now and then. */
void volume_trim_cache(struct volume *volume, uint64_t seen_hint);

/* Returns the hint's serial number. */
uint64_t volume_post_hint(struct volume *volume, enum hint_kind kind, struct page_run run);

/* Takes clean pages out of the cache: at once, or when the snooper has had its look at them. */
void volume_retire(struct volume *volume, struct page_run run, enum bypass reason);

/* Counts a store's I/O, and logs a failure. Returns its result as a client may see it. */
int volume_note_io(struct volume *volume, const struct backing_io *io);

/* The one place that doubts a request. It also decides whether it bypasses the cache. */
int request_check(const struct volume *volume, struct request *request);

/* Lets an active request go on, as soon as the dirty limit allows. */
void request_admit(struct volume *volume, struct request *request);

/* Queues the jobs of a client's request. */
void request_start(struct volume *volume, struct request *request);

/* A client's request has done its work, perhaps but for the flush that FUA asks for. */
void request_worked(struct volume *volume, struct request *request);
void request_complete(struct volume *volume, struct request *request);
void request_count(struct volume *volume, const struct request *request, uint64_t now_ns);
