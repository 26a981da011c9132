/* SPDX-License-Identifier: BSD-3-Clause */
/* Text requests, which serve to list the targets (RFC 7143 appendix C). */
#pragma once

#include "iscsi/session.h"

void discovery_receive(struct session *session, const struct pdu *pdu);
