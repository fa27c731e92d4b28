// SPDX-License-Identifier: GPL-2.0-only
/* What a pool writes to the log. Never WARN(): many machines panic on it. */
#define pr_fmt(fmt) "cbs: " fmt

#include <linux/printk.h>

#include "cbs_pool.h"

#define LEAKS_SHOWN	16

/* What the caller did wrong, or NULL if @err is no fault of the caller's. */
static const char *misuse(int err)
{
	switch (err) {
	case -EINVAL:
		return "bad argument";
	case -EOVERFLOW:
		return "the range wraps";
	case -ERANGE:
		return "out of range";
	case -EEXIST:
		return "already free, or already added";
	case -EDEADLK:
		return "called from a callback";
	default:
		return NULL;
	}
}

__cold void cbs_pool_failed(struct cbs_pool *pool, int err, u64 addr, u64 size, const char *func,
			    unsigned long caller)
{
	const char *why = misuse(err);

	if (IS_ERR_OR_NULL(pool))
		pr_warn_ratelimited("%s: no pool, from %pS\n", func, (void *)caller);
	else if (why && __ratelimit(&pool->ratelimit))
		pr_warn("%s: %s: %s (%d): address %#llx size %#llx, from %pS\n",
			pool->label, func, why, err, addr, size, (void *)caller);
}

/* A double free that a cache took. Who made it is no longer known. */
__cold void cbs_pool_report_late(struct cbs_pool *pool, u64 addr, u64 size)
{
	if (__ratelimit(&pool->ratelimit))
		pr_warn("%s: freed twice through a per-CPU cache: address %#llx size %#llx\n",
			pool->label, addr, size);
}

/* Find the first run of addresses from @addr on that are in a span but not free. */
static bool next_used(struct cbs_pool *pool, u64 addr, struct cbs_range *used)
{
	struct cbs_spot span, free;

	while (cbs_core_next(&pool->spans, addr, &span)) {
		used->base = max(addr, span.range.base);
		used->limit = span.range.limit;
		if (!cbs_core_next(&pool->free, used->base, &free))
			return true;
		if (free.range.base > used->base) {
			used->limit = min(used->limit, free.range.base);
			return true;
		}
		addr = free.range.limit;
	}
	return false;
}

/* Nothing else may be using the pool. */
void cbs_pool_report_leaks(struct cbs_pool *pool)
{
	struct cbs_range used = {};
	int shown = 0;

	if (!cbs_pool_used(pool))
		return;
	pr_warn("%s: destroyed with %llu bytes still allocated\n",
		pool->label, cbs_pool_used(pool));
	while (next_used(pool, used.limit, &used)) {
		if (shown++ == LEAKS_SHOWN) {
			pr_warn("%s:   and more\n", pool->label);
			break;
		}
		pr_warn("%s:   address %#llx size %#llx%s\n", pool->label, used.base,
			cbs_range_size(&used), pool->free.list.lost ? ", allocated or lost" : "");
	}
}
