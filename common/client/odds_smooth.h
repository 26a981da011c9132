/* SPDX-License-Identifier: BSD-3-Clause */
/* Estimates a rate for every profile and age from counts that are mostly too thin to trust. */
#pragma once

#include "client/odds.h"

/* Events come in clumps of `clump`, as the pages of one request do. Every rate is above 0. */
void odds_smooth(struct odds_table *rates, const struct odds_table *events,
                 const struct odds_table *exposure, float clump);
