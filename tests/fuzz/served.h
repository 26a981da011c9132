/* SPDX-License-Identifier: BSD-3-Clause */
/* The whole daemon, on threads of this process and on Unix sockets. */
#pragma once

#include "fuzz/fuzz.h"

struct served {
    const char *nbd, *iscsi, *metrics;
};

/* The first call starts it. */
struct served served_sockets(void);
