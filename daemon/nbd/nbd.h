/* SPDX-License-Identifier: BSD-3-Clause */
/* The Network Block Device protocol, with fixed newstyle negotiation. */
#pragma once

#include "protocol.h"

extern const struct protocol nbd_protocol;
