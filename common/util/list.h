/* SPDX-License-Identifier: BSD-3-Clause */
/* An intrusive circular list. The head and the links are one type; a lone link points at itself. */
#pragma once

#include <stdbool.h>

#include "util/macros.h"

struct list {
    struct list *next, *prev;
};

static inline void list_init(struct list *list)
{
    list->next = list->prev = list;
}

static inline bool list_empty(const struct list *list)
{
    return list->next == list;
}

static inline void list_insert_after(struct list *position, struct list *link)
{
    link->prev = position;
    link->next = position->next;
    position->next->prev = link;
    position->next = link;
}

static inline void list_prepend(struct list *list, struct list *link)
{
    list_insert_after(list, link);
}

static inline void list_append(struct list *list, struct list *link)
{
    list_insert_after(list->prev, link);
}

static inline void list_remove(struct list *link)
{
    link->prev->next = link->next;
    link->next->prev = link->prev;
    list_init(link);
}

/* Removes and returns the first link of a list that is not empty. */
static inline struct list *list_shift(struct list *list)
{
    struct list *link = list->next;
    list->next = link->next;
    link->next->prev = list;
    list_init(link);
    return link;
}

/* Moves all of `from` to the end of `list`. */
static inline void list_splice(struct list *list, struct list *from)
{
    if (list_empty(from))
        return;
    from->next->prev = list->prev;
    list->prev->next = from->next;
    from->prev->next = list;
    list->prev = from->prev;
    list_init(from);
}

#define list_first(head, type, member)                                                             \
    (list_empty(head) ? NULL : CONTAINER_OF((head)->next, type, member))
#define list_pop(head, type, member)                                                               \
    (list_empty(head) ? NULL : CONTAINER_OF(list_shift(head), type, member))

/* Declares `at`, a link. The body may remove it. */
#define list_for_each(at, head)                                                                    \
    for (struct list *at = (head)->next, *at##_next = at->next; at != (head);                      \
         at = at##_next, at##_next = at->next)
