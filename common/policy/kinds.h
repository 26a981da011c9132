/* SPDX-License-Identifier: BSD-3-Clause */
/* The policies behind the table in policy.c. Everyone else goes through policy.h. */
#pragma once

#include "policy/policy.h"

extern const struct policy_type auto_policy;
extern const struct policy_type lru_policy;
extern const struct policy_type xray_policy;
extern const struct policy_type mq_policy;
extern const struct policy_type slru_policy;
extern const struct policy_type random_policy;
extern const struct policy_type importance_policy;
extern const struct policy_type attribute_policy;
