/* SPDX-License-Identifier: BSD-3-Clause */
/* What the two phases of a connection share. Only this folder includes it. */
#pragma once

#include "connection.h"
#include "nbd/wire.h"

enum { ALLOCATION_CONTEXT_ID = 1 };

struct nbd_client {
    struct connection connection;
    enum { PHASE_FLAGS, PHASE_OPTIONS, PHASE_TRANSMISSION } phase;
    bool wants_no_zeroes;
    bool is_structured;
    bool wants_allocation;

    uint64_t export_bytes; /* as it was told; the export may have grown since */
    size_t foreseen_reads;

    /* The request whose payload is on the way: its task, or else why it has none. */
    struct nbd_task *arriving;
    struct refusal {
        uint64_t cookie;
        int failure;
    } refused;
};

static inline struct nbd_client *client_of(struct connection *connection)
{
    return CONTAINER_OF(connection, struct nbd_client, connection);
}

/* Each takes one message, as a protocol's receive() does. */
size_t negotiate_flags(struct nbd_client *client, const uint8_t *bytes, size_t length);
size_t negotiate_option(struct nbd_client *client, const uint8_t *bytes, size_t length);
size_t transmit_request(struct nbd_client *client, const uint8_t *bytes, size_t length);

void negotiate_greet(struct connection *connection);
void transmit_release(struct connection *connection);
