/* SPDX-License-Identifier: BSD-3-Clause */
/* Replies straight from the cache's pages. */
#pragma once

#include "connection.h"

/* If the range is cached, sends the header and then the range. Otherwise it does nothing. */
bool hit_send(struct connection *connection, const void *header, size_t header_bytes,
              uint64_t offset, uint64_t length);
