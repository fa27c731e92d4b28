// SPDX-License-Identifier: GPL-2.0-only
/*
 * The slow parts of a call's frame. call.h says which of them drop the pool's lock.
 *
 * A long attempt pauses after some steps, to let interrupts and other calls in. A
 * search of the tree can bear their changes, and starts again if it must. Any other
 * attempt needs the pool to stay as it is, and so does a search that has started
 * again too often. Such a call joins the pool's queue, and every call that comes
 * after it queues behind it.
 *
 * Those cannot simply wait: one may be an interrupt on top of the first. So each
 * call in the queue works on the oldest, one hold of the lock at a time, until its
 * own is done. Every call therefore ends, whatever the others do.
 */

#include <linux/jiffies.h>
#include <linux/percpu.h>
#include <linux/sched/signal.h>

#include "cache/cache.h"
#include "call.h"

static void restart(struct cbs_call *call)
{
	call->progress = (struct cbs_progress){};
}

static void enqueue(struct cbs_call *call, cbs_attempt_fn attempt)
{
	call->attempt = attempt;
	call->result = -EINPROGRESS;
	list_add_tail(&call->link, &call->pool->queue);
}

static void let_others_in(struct cbs_call *call)
	__must_hold(&call->pool->lock)
{
	bool may_sleep = gfpflags_allow_blocking(call->supply.gfp);

	cbs_call_unlock(call);
	cbs_hook_pause();
	if (may_sleep)
		cond_resched();
	cbs_call_lock(call);
}

/* Do some of the oldest call's work, for @helper or for itself. */
static void advance_queue(struct cbs_call *helper)
{
	struct cbs_call *oldest = list_first_entry(&helper->pool->queue, struct cbs_call, link);
	struct cbs *set = &helper->pool->free;
	gfp_t gfp = oldest->supply.gfp;

	/* The charge would go to the helper's cgroup. */
	if (oldest != helper)
		oldest->supply.gfp &= ~__GFP_ACCOUNT;
	oldest->result = oldest->attempt(oldest);
	oldest->supply.gfp |= gfp;
	if (oldest->result != -EINPROGRESS)
		list_del(&oldest->link);
	/* For what it has done without counting, since another call may follow in this hold. */
	set->budget = min_t(s64, set->budget, CBS_CALL_STEPS) - CBS_CALL_STEPS / 4;
	cbs_core_charge(set, 0);
}

/* Several short calls end in one hold, so the queue shrinks faster than it grows. */
static int work_through_queue(struct cbs_call *call)
	__must_hold(&call->pool->lock)
{
	while (call->result == -EINPROGRESS) {
		if (call->pool->free.budget > 0)
			advance_queue(call);
		else
			let_others_in(call);
	}
	return call->result;
}

/* Finish an attempt that has paused, or that found other calls in the queue. */
int cbs_call_resume(struct cbs_call *call, cbs_attempt_fn attempt)
	__must_hold(&call->pool->lock)
{
	while (call->progress.tolerant) {
		int err;

		let_others_in(call);
		if (!cbs_pool_is_open(call->pool))
			break;
		call->progress.tolerant = false;
		err = attempt(call);
		if (err != -EINPROGRESS)
			return err;
	}
	enqueue(call, attempt);
	return work_through_queue(call);
}

/* Allocate the blocks that the last attempt lacked. */
static int refill_unlocked(struct cbs_call *call)
	__must_hold(&call->pool->lock)
{
	struct cbs_spares *spares = &call->pool->free.tree.spares, fresh = cbs_spares_like(spares);
	struct cbs_supply *supply = &call->supply;
	struct cbs_block *last;
	int err;

	cbs_call_unlock(call);
	err = cbs_spares_fill(&fresh, supply->count, cbs_slab_gfp(supply->gfp));
	last = cbs_spares_last(&fresh);
	if (err)
		cbs_spares_trim(&fresh, 0);
	else
		/* A few more, if they come easily, save the next calls this trip. */
		cbs_spares_fill(&fresh, CBS_SPARE_MAX - 4,
				cbs_slab_gfp(GFP_NOWAIT | (supply->gfp & __GFP_ACCOUNT)));
	cbs_call_lock(call);
	if (!err)
		cbs_spares_splice(spares, &fresh, last);
	return err;
}

/* Empty any caches. They stay empty until cbs_call_end(). */
void cbs_call_drain_caches(struct cbs_call *call)
	__must_hold(&call->pool->lock)
{
	if (!call->pool->caches || call->drained)
		return;
	call->drained = true;
	atomic_inc(&call->pool->bypass);
	cbs_call_unlock(call);
	cbs_drain_caches(call->pool, &call->supply);
	cbs_call_lock(call);
}

/* Whether the caches may hold the room, or the reserve, whose lack gave @err. */
static bool drain_may_help(const struct cbs_call *call, int err)
{
	if (err == -ENOMEM)
		return call->pool->caches && !call->drained;
	return (err == -ENOSPC || err == -EBUSY) && cbs_call_may_miss_cached(call);
}

/* Keep the caches out of a window that is full, so that the next failure there is cheap. */
static void close_window(struct cbs_call *call)
{
	struct cbs_range window = *call->window;
	struct cbs_pool *pool = call->pool;

	pool->closed_failures++;
	if (!call->drained)
		return;
	/* Every cache is empty now, so an earlier window can stay closed, with all between. */
	if (cbs_range_size(&pool->closed)) {
		window.base = min(window.base, pool->closed.base);
		window.limit = max(window.limit, pool->closed.limit);
	}
	cbs_pool_set_closed(pool, window);
}

/* @attempt has failed with @err. Returns the call's result. */
int cbs_call_recover(struct cbs_call *call, cbs_attempt_fn attempt, int err)
	__must_hold(&call->pool->lock)
{
	do {
		if (err == -EAGAIN)
			err = refill_unlocked(call);
		if (err && !drain_may_help(call, err))
			break;
		if (err)
			cbs_call_drain_caches(call);
		restart(call);
		err = cbs_call_attempt(call, attempt);
	} while (err);
	if (err == -ENOSPC && call->window)
		close_window(call);
	return err;
}

static int measure(struct cbs_call *call)
{
	return cbs_core_measure(&call->pool->free);
}

void cbs_call_record_failure(struct cbs_call *call, const struct cbs_request *req, int err)
	__must_hold(&call->pool->lock)
{
	if (err != -ENOSPC && err != -EBUSY && err != -ENOMEM && err != -ETIMEDOUT)
		return;
	restart(call);
	/* A call that names an address should not walk a whole list, so a bound will do. */
	if (err != -EBUSY && call->pool->free.listed.count)
		cbs_call_attempt(call, measure);
	cbs_space_record_failure(call->pool, req, err);
}

/*
 * Sleep until @waiter is woken, or until @timeout has passed since @start. Its
 * failed attempt has marked it as asleep, so no free since then goes unseen.
 * Returns 0 to try again.
 */
int cbs_call_sleep(struct cbs_call *call, struct cbs_waiter *waiter, unsigned long start,
		   long timeout)
	__must_hold(&call->pool->lock)
{
	restart(call);
	if (timeout != MAX_SCHEDULE_TIMEOUT)
		timeout -= min_t(unsigned long, jiffies - start, timeout);
	if (!timeout)
		return -ETIMEDOUT;
	if (signal_pending(current))
		return -ERESTARTSYS;
	if (waiter->state != CBS_WAITER_ASLEEP)
		return 0;

	set_current_state(TASK_INTERRUPTIBLE);
	cbs_call_unlock(call);
	schedule_timeout(timeout);
	cbs_call_lock(call);
	return 0;
}

/* A range that has left its cache, and waits in the queue to reach the pool. */
struct flush_call {
	struct cbs_call call;
	struct cbs_range range;
};

static int flush_attempt(struct cbs_call *call)
{
	struct cbs_range range = container_of(call, struct flush_call, call)->range;

	return cbs_range_size(&range) ?
	       cbs_cache_give_back(call->pool, range, cbs_supply_atomic(&call->supply)) : 0;
}

/* One batch, under both locks. Returns 0, -EINPROGRESS if it has queued @flush, or -ENOMEM. */
static int flush_batch(struct cbs_cache *cache, struct flush_call *flush)
{
	struct cbs_pool *pool = flush->call.pool;
	unsigned long irq = cbs_pool_lock(pool);
	int err = cbs_cache_flush(pool, cache, &flush->call.supply);

	if (err == -EINPROGRESS) {
		flush->range = cbs_cache_send_next(cache);
		enqueue(&flush->call, flush_attempt);
	}
	cbs_pool_unlock(pool, irq);
	return err;
}

/*
 * Give back a cache's strays and retired ranges. One that cannot go at once joins
 * the queue under both locks, so that it is never where a later call cannot see it.
 */
void cbs_flush_cache(struct cbs_pool *pool, struct cbs_cache *cache,
		     const struct cbs_supply *supply)
{
	struct flush_call flush = { { pool, *supply } };
	bool more = true;
	int err = 0;

	while (more && err != -ENOMEM) {
		unsigned long irq = cbs_cache_lock(cache);

		more = cbs_cache_next_to_go(cache, cbs_supply_atomic(supply), &flush.range);
		/* Except in a drain, others may go on adding strays. Leave those to them. */
		more &= atomic_read(&pool->bypass) || cbs_cache_has_retired(cache);
		err = more ? flush_batch(cache, &flush) : 0;
		cbs_cache_unlock(cache, irq);
		if (err == -EINPROGRESS) {
			cbs_call_lock(&flush.call);
			err = work_through_queue(&flush.call);
			cbs_call_end(&flush.call, err);
			cbs_cache_end_sending(cache, flush.range, err);
		}
	}
}

/* The pool must have caches. */
void cbs_drain_cache_of(struct cbs_pool *pool, unsigned int cpu, const struct cbs_supply *supply)
{
	struct cbs_cache *cache = per_cpu_ptr(pool->caches, cpu);
	unsigned long irq = cbs_cache_lock(cache);
	bool used = cache->memory;

	if (used) {
		/* So that nothing new comes in, and this ends. */
		atomic_inc(&pool->bypass);
		cbs_cache_retire_all(pool, cache);
	}
	cbs_cache_unlock(cache, irq);
	if (used) {
		cbs_flush_cache(pool, cache, supply);
		atomic_dec(&pool->bypass);
	}
}

void cbs_drain_caches(struct cbs_pool *pool, const struct cbs_supply *supply)
{
	unsigned int cpu;

	if (pool->caches)
		for_each_possible_cpu(cpu)
			cbs_drain_cache_of(pool, cpu, supply);
}
