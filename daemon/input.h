/* SPDX-License-Identifier: BSD-3-Clause */
/* Turns what a connection reads into calls of its protocol.
 *
 * Reading goes to a buffer that the whole loop shares. Only what is left at the end of a turn is
 * stashed with the connection, so one that is idle has no buffer.
 */
#pragma once

#include "connection.h"

enum { INPUT_BYTES = 2 * CONNECTION_MAX_MESSAGE_BYTES };

/* False while the connection is held back, and once it is no longer open. */
bool input_is_wanted(const struct connection *connection);

void input_take(struct connection *connection);
