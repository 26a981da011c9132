/* SPDX-License-Identifier: BSD-3-Clause */
/* How a command's data and outcome go back. */
#pragma once

#include "iscsi/command.h"

void status_send(struct session *session, struct command *command);

/* For a command that there was no memory for. */
void status_send_busy(struct session *session, uint32_t tag);
