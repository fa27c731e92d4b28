// SPDX-License-Identifier: GPL-2.0-only
/* The exported calls that wait for room. */

#include <linux/export.h>
#include <linux/jiffies.h>
#include <linux/sched/mm.h>
#include <linux/sched/signal.h>

#include "../cbs_compat.h"
#include "args.h"
#include "call.h"
#include "trace.h"

struct wait_call {
	struct cbs_call call;
	struct cbs_waiter waiter;
	u64 *addr;
	unsigned int state;
	struct cbs_asked asked;
};

/* The results of an attempt that are for this file, and not for cbs_call_retry(). */
enum { MUST_SLEEP = 1, LACKS_BLOCKS };

static int wait_attempt(struct cbs_call *call)
{
	struct wait_call *w = container_of(call, struct wait_call, call);
	struct cbs_budget *budget = &call->progress.budget;
	struct cbs_pool *pool = call->pool;
	int err = -ENOSPC;

	if (cbs_waiter_has_turn(pool, &w->waiter))
		err = cbs_space_alloc(pool, &call->progress, &w->waiter.query, w->addr);
	if (err == -EINPROGRESS)
		return err;
	cbs_waiters_pass_on(pool, &w->waiter);
	if (err == -EAGAIN)
		return LACKS_BLOCKS;
	/* Even out of turn it drains the caches, so that no free hides in one. */
	if (err != -ENOSPC || cbs_call_may_miss_cached(call))
		return err;
	budget->searched = true;
	return cbs_waiter_find_span(pool, &w->waiter, &budget->steps) ?: MUST_SLEEP;
}

/* Sleep until a wake-up, or until @timeout has passed since @start. Returns 0 to try again. */
static int sleep_unlocked(struct wait_call *w, unsigned long start, long timeout)
	__must_hold(&w->call.pool->lock)
{
	if (timeout != MAX_SCHEDULE_TIMEOUT)
		timeout -= min_t(unsigned long, jiffies - start, timeout);
	if (!timeout) {
		w->asked.queued = !cbs_waiter_has_turn(w->call.pool, &w->waiter);
		return -ETIMEDOUT;
	}
	if (signal_pending_state(w->state, current))
		return -ERESTARTSYS;

	cbs_search_reset(&w->call.progress.search);
	w->call.progress.budget = (struct cbs_budget){};
	/* This is the hold in which its attempt failed, so no free goes unseen. */
	w->waiter.state = CBS_WAITER_ASLEEP;
	set_current_state(w->state);
	cbs_call_unlock(&w->call);
	schedule_timeout(timeout);
	cbs_call_lock(&w->call);
	return 0;
}

/*
 * A shrinker may be waiting behind a waiter that has the turn, so none enters reclaim while
 * it is in the queue. To keep its place there, it brings the one block that it can need.
 */
static void bring_a_block(struct cbs_call *call)
	__must_hold(&call->pool->lock)
{
	struct cbs_spares *spares = &call->pool->free.tree.spares;
	struct cbs_supply *supply = &call->progress.supply;

	if (cbs_reserve_surplus(call->pool) > 0) {
		supply->own = cbs_spares_like(spares);
		supply->last = cbs_spares_pop(spares);
		cbs_spares_push(&supply->own, supply->last);
	} else {
		/* A failure is no error yet, since the allocation may need no block. */
		supply->lack = 1;
		cbs_call_get_blocks(call);
	}
}

static int wait_for_room(struct wait_call *w, long timeout)
	__must_hold(&w->call.pool->lock)
{
	struct cbs_pool *pool = w->call.pool;
	unsigned long start = jiffies;
	int ret;

	if (pool->fair && pool->unbacked_size &&
	    gfpflags_allow_blocking(w->call.progress.supply.gfp))
		bring_a_block(&w->call);
	for (;;) {
		cbs_waiters_join(pool, &w->waiter);
		do
			ret = cbs_call_persist(&w->call, wait_attempt);
		while (ret == MUST_SLEEP && !(ret = sleep_unlocked(w, start, timeout)));
		cbs_waiters_leave(pool, &w->waiter);
		if (ret != LACKS_BLOCKS)
			return ret;
		if (!cbs_call_get_blocks(&w->call))
			continue;
		/* Cached ranges count as allocations, for which the pool holds blocks. */
		if (!cbs_call_may_miss_cached(&w->call))
			return -ENOMEM;
		cbs_call_drain_caches(&w->call);
	}
}

static int alloc_wait(struct cbs_pool *pool, const struct cbs_request *req, gfp_t gfp, long timeout,
		      u64 *addr, unsigned int state)
{
	struct wait_call w = {
		CBS_CALL_WITH(pool, gfp, cbs_prealloc_of(req)), { .task = current }, addr, state,
		{ req, .waited = true }
	};
	struct cbs_supply *supply = &w.call.progress.supply;
	int err = !addr ? -CBS_RULE_NULL : timeout < 0 ? -CBS_RULE_TIMEOUT : cbs_check_pool(pool);

	err = err ?: cbs_make_query(pool, req, &w.waiter.query);
	if (err)
		return err;
	might_sleep();
	might_alloc(supply->gfp);

	cbs_call_lock(&w.call);
	err = wait_for_room(&w, timeout);
	/* The few blocks that it has not needed will serve the next waiters. */
	if (supply->own.count && supply->own.count <= CBS_SPARE_MAX)
		cbs_spares_splice(&pool->free.tree.spares, &supply->own, supply->last);
	cbs_call_end_alloc(&w.call, &w.asked, err);
	if (!err)
		trace_cbs_alloc(pool, *addr, w.waiter.query.size, req->align);
	return err;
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
 * of them leaves because of a signal or a timeout, the next one gets its turn. A caller
 * joins the queue after it has got the metadata that it may need, and never enters reclaim
 * while it is in the queue. So a shrinker may call this function too.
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
	int err = alloc_wait(pool, req, gfp, timeout, addr, TASK_INTERRUPTIBLE);

	return cbs_pool_result(pool, err, 0, req ? req->size : 0);
}
EXPORT_SYMBOL_GPL(cbs_pool_alloc_wait);

/**
 * cbs_pool_alloc_wait_uninterruptible() - Allocate and wait for room, ignoring signals.
 * @pool: The pool.
 * @req: The size and the constraints.
 * @gfp: The flags for metadata, as for cbs_pool_alloc().
 * @timeout: The maximum time to wait in jiffies, or %MAX_SCHEDULE_TIMEOUT for no limit.
 * @addr: Receives the address. Not changed on failure.
 *
 * This is cbs_pool_alloc_wait() for paths that a signal must not end. The callers of both
 * functions share one queue. Not even SIGKILL ends the sleep, so the kernel's detector of
 * hung tasks reports a very long one.
 *
 * Context: Process context, even if @timeout is 0.
 * Return: As for cbs_pool_alloc_wait(), but never -ERESTARTSYS.
 */
int cbs_pool_alloc_wait_uninterruptible(struct cbs_pool *pool, const struct cbs_request *req,
					gfp_t gfp, long timeout, u64 *addr)
{
	int err = alloc_wait(pool, req, gfp, timeout, addr, TASK_UNINTERRUPTIBLE);

	return cbs_pool_result(pool, err, 0, req ? req->size : 0);
}
EXPORT_SYMBOL_GPL(cbs_pool_alloc_wait_uninterruptible);
