/* SPDX-License-Identifier: BSD-3-Clause */
/* Who may use which export, and how many at once.
 *
 * A connection starts in its handshake, with a deadline. It leaves that by being admitted, which
 * takes one of max-connections. Errors here are fit to show to the client.
 */
#pragma once

#include "connection.h"

/* Whether the export is for this client's address and protocol: list no other. An export that is
 * guarded only by another protocol's keys is not, or this one would be a way round them. A protocol
 * checks the keys of its own guard itself. */
bool access_allows(const struct connection *connection, const struct export_settings *export);

/* Sets connection->volume, by the rules in force now; "" names a lone export. It logs a refusal:
 * -ENOENT for no such export, -EACCES if it is not allowed, -ENOKEY if it requires TLS, and any
 * other code if it takes no clients for now. */
int access_attach(struct connection *connection, const char *name, struct error *error);

/* Only while no task is submitted. The end of a connection does it too. */
void access_detach(struct connection *connection);

/* Ends the handshake, or logs and gives -EUSERS if there are too many connections. */
int access_admit(struct connection *connection, struct error *error);

/* For connection.c. */
void access_begin(struct connection *connection);
void access_end(struct connection *connection);
