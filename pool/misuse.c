// SPDX-License-Identifier: GPL-2.0-only
/* What a pool tells of its failures. Never WARN(): many machines panic on it. */
#define pr_fmt(fmt) "cbs: " fmt

#include <linux/printk.h>

#include "trace.h"
#include "space/debug.h"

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

	if (IS_ERR_OR_NULL(pool)) {
		pr_warn_ratelimited("%s: no pool, from %pS\n", func, (void *)caller);
		return;
	}
	trace_cbs_fail(pool, func, err, addr, size);
	if (!why)
		return;
	atomic_long_inc(&pool->misuses);
	if (__ratelimit(&pool->ratelimit))
		pr_warn("%s: %s: %s (%d): address %#llx size %#llx, from %pS\n",
			pool->label, func, why, err, addr, size, (void *)caller);
}

/* Keep an allocation that has just failed, under the same hold of the lock. */
__cold void cbs_pool_remember(struct cbs_pool *pool, const struct cbs_request *req, int err)
{
	struct cbs_history *history = &pool->history;

	if (misuse(err) || err == -ERESTARTSYS)
		return;
	history->request = *req;
	/* A call that names an address must not walk the whole list, so a bound will do. */
	if (err == -EBUSY && pool->free.list.count)
		history->largest = max(cbs_tree_largest(&pool->free.tree), pool->free.list.largest);
	else
		history->largest = cbs_core_largest(&pool->free);
	history->free = cbs_core_size(&pool->free);
	if (err == -EBUSY)
		history->cause = CBS_CAUSE_BUSY;
	else if (err == -ENOMEM)
		history->cause = CBS_CAUSE_NO_MEMORY;
	else if (err == -ETIMEDOUT)
		history->cause = CBS_CAUSE_TIMEOUT;
	else if (req->size > history->free)
		history->cause = CBS_CAUSE_FULL;
	else if (req->size > history->largest)
		history->cause = CBS_CAUSE_FRAGMENTED;
	else
		history->cause = CBS_CAUSE_CONSTRAINED;
	history->failures[history->cause]++;
}

/* A double free that a cache took. Who made it is no longer known. */
__cold void cbs_pool_report_late(struct cbs_pool *pool, u64 addr, u64 size)
{
	atomic_long_inc(&pool->misuses);
	if (__ratelimit(&pool->ratelimit))
		pr_warn("%s: freed twice through a per-CPU cache: address %#llx size %#llx\n",
			pool->label, addr, size);
}

/* Nothing else may be using the pool. */
void cbs_pool_report_leaks(struct cbs_pool *pool)
{
	struct cbs_range run = {};
	int shown = 0;
	bool is_free;

	if (!cbs_pool_used(pool))
		return;
	pr_warn("%s: destroyed with %llu bytes still allocated\n",
		pool->label, cbs_pool_used(pool));
	while (cbs_pool_next_run(pool, run.limit, &run, &is_free)) {
		cond_resched();
		if (is_free)
			continue;
		if (shown++ == LEAKS_SHOWN) {
			pr_warn("%s:   and more\n", pool->label);
			break;
		}
		pr_warn("%s:   address %#llx size %#llx%s\n", pool->label, run.base,
			cbs_range_size(&run), pool->free.list.lost ? ", allocated or lost" : "");
	}
	cbs_track_finish(pool);
}
