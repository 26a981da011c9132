/* SPDX-License-Identifier: BSD-3-Clause */
#pragma once

#include <stdbool.h>

/* Whether the nbdkit that runs us aborts when a client hangs up with reads in flight: versions
 * 1.32.4 to 1.33.9 do, unless they were started with one thread a connection. */
bool server_aborts_on_hangup(void);
