/* SPDX-License-Identifier: BSD-3-Clause */
/* Task management and logout. Each is answered only when no task that it aborted can still change
 * the disk. */
#pragma once

#include "iscsi/session.h"

void manage_receive(struct session *session, const struct pdu *pdu);
void manage_receive_logout(struct session *session, const struct pdu *pdu);

/* Sends the answers that need wait no longer. */
void manage_advance(struct session *session);
