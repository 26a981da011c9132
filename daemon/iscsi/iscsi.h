/* SPDX-License-Identifier: BSD-3-Clause */
/* iSCSI (RFC 7143), at error recovery level 0. */
#pragma once

#include "protocol.h"

extern const struct protocol iscsi_protocol;
