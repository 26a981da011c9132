/* SPDX-License-Identifier: BSD-3-Clause */
/* A look inside a snooper, for tools that describe a disk. */
#pragma once

#include "snoop/file_system.h"
#include "snoop/layout.h"

/* Valid until the snooper next hears of anything. */
const struct layout *snoop_layout(const struct snoop *snoop);
