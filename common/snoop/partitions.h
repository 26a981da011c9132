/* SPDX-License-Identifier: BSD-3-Clause */
/* GPT and MBR. The size of a sector is taken from the table, never from the store that holds it. */
#pragma once

#include "snoop/layout.h"

/* Adds a volume for each partition, or one for the whole disk if it has no table. */
void partitions_read(struct layout *layout, const struct workspace *workspace);
