/* SPDX-License-Identifier: BSD-3-Clause */
/* Hands I/O to a thread that sleeps on descriptors. */
#pragma once

#include <pthread.h>

#include "backing/backing.h"

struct inbox {
    int bell; /* an eventfd; the thread waits for it and reads it */
    pthread_mutex_t lock;
    struct list ios;
    bool needs_bell; /* the thread found nothing when it last looked, so it may be asleep */
    bool closed;
};

int inbox_init(struct inbox *inbox);
void inbox_destroy(struct inbox *inbox);

void inbox_post(struct inbox *inbox, struct backing_io *io);
void inbox_close(struct inbox *inbox);

enum inbox_state {
    INBOX_TAKEN, /* look again before sleeping */
    INBOX_EMPTY, /* the bell will ring */
    INBOX_CLOSED,
};

/* Moves what was posted to the end of `ios`. */
enum inbox_state inbox_take(struct inbox *inbox, struct list *ios);
