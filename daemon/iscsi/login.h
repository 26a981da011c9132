/* SPDX-License-Identifier: BSD-3-Clause */
/* The login phase (RFC 7143 section 6.3). */
#pragma once

#include "iscsi/session.h"

/* False if memory is out. */
bool login_begin(struct session *session);
void login_receive(struct session *session, const struct pdu *pdu);

/* Safe at any time, and more than once. */
void login_end(struct session *session);
