/* SPDX-License-Identifier: BSD-3-Clause */
/* The option table: every key, with its type, default and limits.
 *
 * Parsing, checking, reloading and printing all follow it, so a new key takes one row in table.c
 * and one field in settings.h. Below, `settings` is the struct of the option's scope.
 */
#pragma once

#include "config/location.h"
#include "config/quantity.h"
#include "config/settings.h"

enum option_scope {
    SCOPE_SERVER, /* struct server_settings */
    SCOPE_EXPORT, /* struct export_settings */
};

enum option_type {
    OPTION_FLAG,     /* bool */
    OPTION_QUANTITY, /* uint64_t */
    OPTION_CHOICE,   /* an enum */
    OPTION_LOCATION, /* char *, owned by the settings */
};

/* What a key that is not at its default asks of clients. */
enum option_guard {
    GUARD_ADDRESS = 1, /* where they come from, whatever their protocol */
    GUARD_NBD = 2,     /* what only an NBD client can show */
    GUARD_ISCSI = 4,
};

/* Not `struct option`, which getopt has. */
struct config_option {
    const char *key;
    const char *initial; /* the default, as one would type it; NULL leaves it unset */
    size_t offset;
    enum option_scope scope;
    enum option_type type;
    bool fixed; /* cannot change while the server runs */
    enum option_guard guard;

    enum quantity quantity;
    uint64_t least, most;
    const char *const *choices; /* in the enum's order, ending with NULL */
    location_parser *parse_location;
};

enum { OPTIONS_MAX = 128 };

/* Sorted by key. */
extern const struct config_option option_table[];
extern const size_t option_count;

/* Indexed by their enums, and ending with NULL. */
extern const char *const policy_names[];
extern const char *const write_policy_names[];

/* NULL if there is no such key; the error then names the nearest. */
const struct config_option *option_find(const char *key, struct error *error);

/* Relative paths resolve against `folder`. A failure changes nothing, and names the key. */
int option_set(const struct config_option *option, void *settings, const char *value,
               const char *folder, struct error *error);

/* The value as one would type it, or "" if it is unset. It may live in `buffer`. */
const char *option_get(const struct config_option *option, const void *settings,
                       struct quantity_text *buffer);

void settings_set_defaults(enum option_scope scope, void *settings);
void settings_free(enum option_scope scope, void *settings);

/* Gives a struct that was copied by assignment strings of its own. It can be freed even if that
 * fails. */
int settings_own_strings(enum option_scope scope, void *settings);

/* Fails, naming the key, if the two differ in one that is fixed. */
int settings_check_change(enum option_scope scope, const void *before, const void *after,
                          struct error *error);

/* A key in force with one of these guards, or NULL. */
const struct config_option *settings_find_guard(enum option_scope scope, const void *settings,
                                                unsigned guards);

/* For those who drive a policy without a server. The second takes only the keys of a tuning. */
struct tuning tuning_defaults(void);
int tuning_set(struct tuning *tuning, const char *key, const char *value, struct error *error);
