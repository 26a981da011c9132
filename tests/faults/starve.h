/* SPDX-License-Identifier: BSD-3-Clause */
/* Fails one allocation of the code that it is linked with, counted from 1. In a host, the
 * environment's XRAYD_FAILED_ALLOCATION says which. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* 0 fails none. */
void starve_at(uint64_t allocation);
bool starve_is_pending(void);
