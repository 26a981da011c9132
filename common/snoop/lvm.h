/* SPDX-License-Identifier: BSD-3-Clause */
/* LVM2, as far as its logical volumes are linear and lie wholly on this disk. */
#pragma once

#include "snoop/layout.h"

/* Whether the first FILE_SYSTEM_HEAD_BYTES of a volume are those of a physical volume. */
bool lvm_recognises(const uint8_t *head);

/* Replaces the layout's physical volumes, each of one segment, with the logical ones on them. */
void lvm_read(struct layout *layout, const struct workspace *workspace);
