// SPDX-License-Identifier: GPL-2.0-only
/* What a call does between and after its attempts. Each function here may drop the pool's lock. */

#include <linux/sched.h>

#include "cache/cache.h"
#include "call.h"

/* From here on, others tell the call's search of their changes. */
static void let_go(struct cbs_call *call)
	__releases(&call->pool->lock)
{
	cbs_search_watch(call->pool, &call->progress.search);
	cbs_call_unlock(call);
}

static void let_others_in(struct cbs_call *call)
	__must_hold(&call->pool->lock)
{
	cbs_budget_count_pause(&call->progress.budget, call->pool);
	let_go(call);
	if (gfpflags_allow_blocking(call->progress.supply.gfp))
		cond_resched();
	cbs_call_lock(call);
}

/* Allocate the blocks that the last attempt lacked. This may enter reclaim. */
int cbs_call_get_blocks(struct cbs_call *call)
	__must_hold(&call->pool->lock)
{
	int err;

	let_go(call);
	err = cbs_supply_fill(call->pool, &call->progress.supply);
	cbs_call_lock(call);
	return err;
}

/* Empty any caches. They stay empty until the call ends. */
void cbs_call_drain_caches(struct cbs_call *call)
	__must_hold(&call->pool->lock)
{
	if (!call->pool->caches || call->drained)
		return;
	cbs_call_bypass_caches(call);
	let_go(call);
	cbs_caches_drain(call->pool, cbs_supply_atomic(&call->progress.supply));
	cbs_call_lock(call);
}

/* Whether the caches may hold the room, or the reserve, whose lack gave @err. */
static bool drain_may_help(const struct cbs_call *call, int err)
{
	if (err == -ENOMEM)
		return call->pool->caches && !call->drained;
	return (err == -ENOSPC || err == -EBUSY) && cbs_call_may_miss_cached(call);
}

/* @attempt has given @err. Do what may make it succeed, and return the call's result. */
int cbs_call_retry(struct cbs_call *call, cbs_attempt_fn attempt, int err)
	__must_hold(&call->pool->lock)
{
	for (;;) {
		if (err == -EAGAIN)
			err = cbs_call_get_blocks(call) ?: -EAGAIN;
		if (err == -EINPROGRESS)
			let_others_in(call);
		else if (drain_may_help(call, err))
			cbs_call_drain_caches(call);
		else if (err != -EAGAIN)
			break;
		cbs_budget_renew(&call->progress.budget);
		err = attempt(call);
	}
	if (err == -ENOSPC && call->window && call->pool->caches)
		cbs_caches_avoid(call->pool, call->window, call->drained);
	return err;
}

static int measure(struct cbs_call *call)
{
	return cbs_core_measure(&call->pool->free, &call->progress.budget.steps);
}

void cbs_call_record_failure(struct cbs_call *call, const struct cbs_asked *asked, int err)
	__must_hold(&call->pool->lock)
{
	if (err != -ENOSPC && err != -EBUSY && err != -ENOMEM && err != -ETIMEDOUT)
		return;
	/* A call that names an address should not walk a whole list, so a bound will do. */
	if (err != -EBUSY && call->pool->free.listed.count) {
		cbs_search_reset(&call->progress.search);
		call->progress.budget = (struct cbs_budget){ .steps = call->progress.budget.steps };
		/* With the steps that its last attempt has left. */
		cbs_call_retry(call, measure, measure(call));
	}
	cbs_space_record_failure(call->pool, asked, call->progress.supply.gfp, err);
}

/* End a call that has only looked. */
void cbs_call_finish(struct cbs_call *call)
	__releases(&call->pool->lock)
{
	cbs_search_stop(&call->progress.search);
	if (unlikely(call->drained))
		atomic_dec(&call->pool->bypass);
	cbs_call_unlock(call);
	if (unlikely(call->progress.supply.own.count))
		cbs_spares_trim(&call->progress.supply.own, 0);
}

/* End a call that has changed the pool, unless it has failed with @err. */
void cbs_call_end(struct cbs_call *call, int err)
	__releases(&call->pool->lock)
{
	cbs_reserve_tidy(call->pool, !err, cbs_supply_atomic(&call->progress.supply));
	cbs_call_finish(call);
}
