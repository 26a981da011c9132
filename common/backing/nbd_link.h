/* SPDX-License-Identifier: BSD-3-Clause */
/* One connection to an NBD server, and what the server offered on it. */
#pragma once

#include <libnbd.h>

#include "util/error.h"

struct nbd_link {
    struct nbd_handle *handle; /* NULL while there is none */
    uint64_t bytes, sector_bytes, max_payload_bytes;
    bool read_only, rotational;
    bool can_flush, can_trim, can_zero, can_fast_zero, can_list_extents;
};

/* It blocks for the handshake, which has a time limit. A failure leaves the link closed. */
int nbd_link_open(struct nbd_link *link, const char *uri, struct error *error);

/* Commands in flight fail, or get no answer. */
void nbd_link_close(struct nbd_link *link);

/* That of this thread's last call of libnbd. */
int nbd_link_failure(void);
