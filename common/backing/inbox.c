/* SPDX-License-Identifier: BSD-3-Clause */
#include "backing/inbox.h"

#include <errno.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "util/thread.h"

int inbox_init(struct inbox *inbox)
{
    *inbox = (struct inbox){.bell = eventfd(0, EFD_CLOEXEC), .lock = PTHREAD_MUTEX_INITIALIZER};
    list_init(&inbox->ios);
    return inbox->bell < 0 ? -errno : 0;
}

void inbox_destroy(struct inbox *inbox)
{
    if (inbox->bell >= 0)
        close(inbox->bell);
    pthread_mutex_destroy(&inbox->lock);
}

void inbox_post(struct inbox *inbox, struct backing_io *io)
{
    pthread_mutex_lock(&inbox->lock);
    list_append(&inbox->ios, &io->link);
    int bell = inbox->needs_bell ? inbox->bell : -1;
    inbox->needs_bell = false;
    pthread_mutex_unlock(&inbox->lock);
    if (bell >= 0)
        eventfd_write(bell, 1);
}

void inbox_close(struct inbox *inbox)
{
    LOCK_SCOPE(&inbox->lock);
    inbox->closed = true;
    eventfd_write(inbox->bell, 1);
}

enum inbox_state inbox_take(struct inbox *inbox, struct list *ios)
{
    LOCK_SCOPE(&inbox->lock);
    inbox->needs_bell = list_empty(&inbox->ios);
    list_splice(ios, &inbox->ios);
    if (!inbox->needs_bell)
        return INBOX_TAKEN;
    return inbox->closed ? INBOX_CLOSED : INBOX_EMPTY;
}
