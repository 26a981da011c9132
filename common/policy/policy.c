/* SPDX-License-Identifier: BSD-3-Clause */
#include "policy/policy.h"

#include <assert.h>

#include "policy/kinds.h"

static const struct policy_type *const types[] = {
    [POLICY_LRU] = &lru_policy,
    [POLICY_XRAY] = &xray_policy,
    [POLICY_MQ] = &mq_policy,
    [POLICY_AUTO] = &auto_policy,
    [POLICY_SLRU] = &slru_policy,
    [POLICY_RANDOM] = &random_policy,
    [POLICY_IMPORTANCE] = &importance_policy,
    [POLICY_ATTRIBUTE] = &attribute_policy,
};

struct policy *policy_create(const struct policy_host *host, const struct policy_settings *settings,
                             struct policy_limits limits)
{
    assert(settings->kind < ARRAY_LENGTH(types));
    struct policy *policy = types[settings->kind]->create(host);
    if (!policy)
        return NULL;
    policy->type = types[settings->kind];
    policy_configure(policy, settings, limits);
    return policy;
}

void policy_destroy(struct policy *policy)
{
    if (policy)
        policy->type->destroy(policy);
}

void policy_configure(struct policy *policy, const struct policy_settings *settings,
                      struct policy_limits limits)
{
    assert(policy->type == types[settings->kind]);
    if (policy->type->configure)
        policy->type->configure(policy, settings, limits);
}

void policy_read(struct policy *policy, const struct access *access)
{
    if (policy->type->read)
        policy->type->read(policy, access);
}

void policy_write(struct policy *policy, const struct access *access)
{
    if (policy->type->write)
        policy->type->write(policy, access);
}

void policy_file_accessed(struct policy *policy, const struct file_access *access)
{
    if (policy->type->file_accessed)
        policy->type->file_accessed(policy, access);
}

void policy_forget(struct policy *policy, struct page_run run)
{
    if (policy->type->forget)
        policy->type->forget(policy, run);
}

bool policy_next_wanted(struct policy *policy, uint64_t max_pages, struct page_run *run)
{
    return policy->type->next_wanted && policy->type->next_wanted(policy, max_pages, run);
}

void policy_placed(struct policy *policy, struct page_run run)
{
    if (policy->type->placed)
        policy->type->placed(policy, run);
}

void policy_refilled(struct policy *policy, struct page_run run)
{
    if (policy->type->memory)
        policy->type->memory->refilled(policy, run);
}

uint64_t policy_fetch_pages(const struct policy *policy, const struct block_owner *owner)
{
    return policy->type->fetch_pages ? policy->type->fetch_pages(policy, owner) : 0;
}

struct policy_stats policy_get_stats(const struct policy *policy)
{
    struct policy_stats stats = {0};
    if (policy->type->get_stats)
        policy->type->get_stats(policy, &stats);
    return stats;
}
