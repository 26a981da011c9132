/* SPDX-License-Identifier: BSD-3-Clause */
/* The paper's policy: it caches the pages that the client dropped last, and fetches them from the
 * store as they are dropped. */
#pragma once

#include "client/tracker.h"
#include "policy/policy.h"

/* The policy's picture of the client, for measuring how true it is. NULL for any other policy. */
const struct tracker *xray_tracker(const struct policy *policy);
