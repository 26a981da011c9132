/* SPDX-License-Identifier: BSD-3-Clause */
/* Breaks the engine on purpose, to show that the simulation would notice. */
#pragma once

enum sabotage {
    SABOTAGE_NONE,
    SABOTAGE_FILL_GUARD,  /* a fill takes no range lock, and so races with writes */
    SABOTAGE_FLUSH_ORDER, /* a flush syncs the store without waiting for the dirty pages */
};

extern enum sabotage sabotage;
