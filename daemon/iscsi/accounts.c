/* SPDX-License-Identifier: BSD-3-Clause */
#include "iscsi/accounts.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum { MIN_SECRET_BYTES = 12, MAX_NAME_BYTES = 255 };

/* A name is often an iSCSI name, which has colons of its own. */
static int add_line(struct accounts *accounts, char *line, struct error *error)
{
    char *colon = strrchr(line, ':');
    if (!colon || colon == line || colon - line > MAX_NAME_BYTES)
        return error_set(error, -EINVAL, "a line must be NAME:SECRET");
    *colon = '\0';
    if (strlen(colon + 1) < MIN_SECRET_BYTES)
        return error_set(error, -EINVAL, "a secret needs at least %d characters, and no colon",
                         MIN_SECRET_BYTES);
    struct account *items = reallocarray(accounts->items, accounts->count + 1, sizeof *items);
    if (!items)
        return error_set(error, -ENOMEM, "out of memory");
    accounts->items = items;
    items[accounts->count++] = (struct account){line, colon + 1};
    return 0;
}

static int load(struct accounts *accounts, const char *path, struct error *error)
{
    int failure = secret_read(&accounts->file, path, error);
    if (failure)
        return failure;
    struct secret_lines lines = secret_lines(&accounts->file);
    for (char *line; (line = secret_next_line(&lines));) {
        failure = add_line(accounts, line, error);
        if (failure)
            return error_prefix(error, failure, "%s:%zu: ", path, lines.number);
    }
    return accounts->count ? 0 : error_set(error, -EINVAL, "%s has no NAME:SECRET", path);
}

int accounts_load(struct chap_accounts *accounts, const char *initiators_path,
                  const char *target_path, struct error *error)
{
    int failure = initiators_path ? load(&accounts->initiators, initiators_path, error) : 0;
    if (!failure && target_path)
        failure = load(&accounts->target, target_path, error);
    if (!failure && accounts->target.count > 1)
        return error_set(error, -EINVAL, "%s must have just one NAME:SECRET", target_path);
    return failure;
}

void accounts_free(struct chap_accounts *accounts)
{
    secret_free(&accounts->initiators.file);
    secret_free(&accounts->target.file);
    free(accounts->initiators.items);
    free(accounts->target.items);
}

bool accounts_reflect(const struct chap_accounts *first, const struct chap_accounts *second)
{
    for (size_t i = 0; first->target.count && i < second->initiators.count; i++)
        if (!strcmp(first->target.items->secret, second->initiators.items[i].secret))
            return true;
    return false;
}
