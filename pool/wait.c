// SPDX-License-Identifier: GPL-2.0-only
/* The exported call that waits for room. */

#include <linux/export.h>
#include <linux/jiffies.h>
#include <linux/sched/mm.h>

#include "args.h"
#include "call.h"
#include "trace.h"

struct wait_call {
	struct cbs_call call;
	struct cbs_waiter waiter;
	u64 *addr;
	/* Whether the request would not fit even with every span free. */
	bool hopeless;
};

static int wait_attempt(struct cbs_call *call)
{
	struct wait_call *w = container_of(call, struct wait_call, call);
	struct cbs_progress *progress = &call->progress;
	struct cbs_pool *pool = call->pool;
	int err = -ENOSPC;

	if (!progress->phase) {
		if (cbs_waiter_has_turn(pool, &w->waiter))
			err = cbs_space_alloc(pool, &call->supply, progress, &w->waiter.query,
					      w->addr, false);
		if (err == -EINPROGRESS)
			return err;
		cbs_waiters_pass_on(pool, &w->waiter);
		/* Even out of turn, the frame drains the caches, so that no free hides in one. */
		if (err != -ENOSPC || cbs_call_may_miss_cached(call))
			return err;
		w->waiter.state = CBS_WAITER_ASLEEP;
		*progress = (struct cbs_progress){ .phase = 1 };
	}
	err = cbs_waiter_find_hope(pool, &w->waiter, &progress->search);
	w->hopeless = err == -ENOSPC;
	return err ?: -ENOSPC;
}

/**
 * cbs_pool_alloc_wait() - Allocate with constraints, and sleep until there is room.
 * @pool: The pool.
 * @req: The size and the constraints.
 * @gfp: The flags for metadata, as for cbs_pool_alloc().
 * @timeout: The maximum time to wait in jiffies, or %MAX_SCHEDULE_TIMEOUT for no limit.
 * @addr: Receives the address. Not changed on failure.
 *
 * By default, a request that is smaller or arrives later may be served first. With
 * %CBS_POOL_FAIR, the callers of this function are served in order of arrival. When one
 * of them leaves because of a signal or a timeout, the next one gets its turn.
 *
 * The other allocation functions ignore this queue, and can take any free range. To
 * respect the queue without waiting, call this function with a @timeout of 0.
 *
 * Addresses that were lost because the emergency list was corrupted count as
 * allocated. A request that needs them waits until its timeout or a signal.
 *
 * Context: Process context, even if @timeout is 0. The sleep is interruptible.
 * Return: 0 on success, -ETIMEDOUT, -ERESTARTSYS if a signal arrives, -ENOSPC as soon
 * as @req could not fit even if the whole pool were free, or another error as for
 * cbs_pool_alloc_with().
 */
int cbs_pool_alloc_wait(struct cbs_pool *pool, const struct cbs_request *req, gfp_t gfp,
			long timeout, u64 *addr)
{
	struct wait_call w = { { pool, cbs_supply_for(req, gfp) }, { .task = current }, addr };
	unsigned long start = jiffies;
	int err = addr && timeout >= 0 ? cbs_check_pool(pool) : -EINVAL;

	err = err ?: cbs_make_query(pool, req, &w.waiter.query);
	if (err)
		return cbs_pool_result(pool, err, 0, req ? req->size : 0);
	might_sleep();
	might_alloc(w.call.supply.gfp);

	cbs_call_lock(&w.call);
	list_add_tail(&w.waiter.link, &pool->waiters);
	do {
		err = cbs_call_persist(&w.call, wait_attempt);
		if (err != -ENOSPC || w.hopeless)
			break;
		err = cbs_call_sleep(&w.call, &w.waiter, start, timeout);
	} while (!err);
	cbs_waiters_leave(pool, &w.waiter);
	cbs_call_end_alloc(&w.call, req, err);
	if (!err)
		trace_cbs_alloc(pool, *addr, w.waiter.query.size, req->align);
	return cbs_pool_result(pool, err, 0, req->size);
}
EXPORT_SYMBOL_GPL(cbs_pool_alloc_wait);
