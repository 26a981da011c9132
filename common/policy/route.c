/* SPDX-License-Identifier: BSD-3-Clause */
#include "policy/route.h"

struct route route_straight(uint64_t page)
{
    return (struct route){1, {{page, UINT64_MAX / PAGE_BYTES}}};
}

static void extend(struct route *route, struct page_run run)
{
    if (route->count && run_end(route->runs[route->count - 1]) == run.first)
        route->runs[route->count - 1].count += run.count;
    else
        route->runs[route->count++] = run;
}

struct route route_along_file(const struct policy_host *host, uint64_t page)
{
    struct route route = {0};
    for (size_t i = 0; i < ROUTE_MAX_RUNS; i++) {
        struct block_owner owner = host->owner(host->context, page);
        if (owner.file_offset >= owner.file_bytes || !owner.run_bytes)
            break;
        uint64_t bytes = min_u64(owner.run_bytes, owner.file_bytes - owner.file_offset);
        extend(&route, (struct page_run){page, divide_up(bytes, PAGE_BYTES)});
        if (!owner.next_offset)
            break;
        page = divide_up(owner.next_offset, PAGE_BYTES);
    }
    return route;
}

uint64_t route_pages(const struct route *route)
{
    uint64_t pages = 0;
    for (size_t i = 0; i < route->count; i++)
        pages += route->runs[i].count;
    return pages;
}

uint64_t route_locate(const struct route *route, struct page_run run)
{
    uint64_t before = 0;
    for (const struct page_run *leg = route->runs; leg < route->runs + route->count; leg++) {
        if (run.first >= leg->first && run_end(run) <= run_end(*leg))
            return before + run.first - leg->first;
        before += leg->count;
    }
    return OFF_ROUTE;
}

struct route route_slice(const struct route *route, uint64_t skipped, uint64_t count)
{
    struct route slice = {0};
    for (const struct page_run *leg = route->runs; leg < route->runs + route->count; leg++) {
        uint64_t start = min_u64(skipped, leg->count), taken = min_u64(count, leg->count - start);
        if (taken)
            slice.runs[slice.count++] = (struct page_run){leg->first + start, taken};
        skipped -= start;
        count -= taken;
    }
    return slice;
}

uint64_t route_shared_pages(const struct route *a, const struct route *b)
{
    uint64_t pages = 0;
    for (size_t i = 0; i < a->count && i < b->count && a->runs[i].first == b->runs[i].first; i++) {
        pages += min_u64(a->runs[i].count, b->runs[i].count);
        if (a->runs[i].count != b->runs[i].count)
            break;
    }
    return pages;
}
