/* SPDX-License-Identifier: BSD-3-Clause */
/* What a protocol gives the daemon. It sees whole connections, and never a socket. */
#pragma once

#include "config/config.h"

struct connection;

struct protocol {
    const char *name;        /* as in its listen key */
    enum option_guard guard; /* the kind of key that it enforces itself */

    /* Of its own struct, which starts with a struct connection and is zeroed at first. */
    size_t connection_bytes;

    /* Its connections share state, so one thread serves them all and they need no locks. */
    bool one_loop;

    /* Where to listen, or NULL for nowhere. */
    const char *(*addresses)(const struct server_settings *settings);

    /* Optional. Reads what a configuration refers to, such as secrets, on the engine's thread. A
     * failure refuses the reload, and leaves nothing to unload. See rules_state(). */
    int (*load)(void **state, const struct config *config, struct error *error);
    void (*unload)(void *state); /* on any thread */

    /* The rest run on the connection's loop. The first is optional. */
    void (*greet)(struct connection *connection);

    /* Handles the one message that starts at `bytes`, and returns its length. If it is not all
     * there, does nothing and returns 0. The bytes are unaligned, and last only for the call. */
    size_t (*receive)(struct connection *connection, const uint8_t *bytes, size_t length);

    /* Optional. Ends each turn: it goes on with whatever was waiting. */
    void (*advance)(struct connection *connection);

    /* Optional. The socket is closed, and every submitted task has finished: release the others.
     * The volume is detached, and the connection freed, on return. */
    void (*release)(struct connection *connection);
};

enum { MAX_PROTOCOLS = 4 };

/* Ends with NULL. */
extern const struct protocol *const protocols[MAX_PROTOCOLS + 1];

size_t protocol_index(const struct protocol *protocol);
