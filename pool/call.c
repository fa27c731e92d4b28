// SPDX-License-Identifier: GPL-2.0-only
/*
 * The slow parts of a call's frame. Every function here may drop the pool's lock.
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

#include "cache.h"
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
	cbs_call_unlock(call);
	cbs_hook_pause();
	if (gfpflags_allow_blocking(call->supply.gfp))
		cond_resched();
	cbs_call_lock(call);
}

/* Do some of the oldest call's work, for @helper or for itself. */
static void advance_queue(struct cbs_call *helper)
{
	struct cbs_call *oldest = list_first_entry(&helper->pool->queue, struct cbs_call, link);
	gfp_t gfp = oldest->supply.gfp;

	/* The charge would go to the helper's cgroup. */
	if (oldest != helper)
		oldest->supply.gfp &= ~__GFP_ACCOUNT;
	oldest->result = oldest->attempt(oldest);
	oldest->supply.gfp |= gfp;
	if (oldest->result != -EINPROGRESS)
		list_del(&oldest->link);
}

static int work_through_queue(struct cbs_call *call)
	__must_hold(&call->pool->lock)
{
	while (call->result == -EINPROGRESS) {
		let_others_in(call);
		if (call->result == -EINPROGRESS)
			advance_queue(call);
	}
	return call->result;
}

/* Finish an attempt that has paused, or that found the pool closed. */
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
	if (!cbs_call_may_miss_cached(call))
		return;
	call->drained = true;
	WRITE_ONCE(call->pool->bypass, call->pool->bypass + 1);
	cbs_call_unlock(call);
	cbs_drain_caches(call->pool, &call->supply);
	cbs_call_lock(call);
}

/* @attempt has failed with @err. Returns the call's result. */
int cbs_call_recover(struct cbs_call *call, cbs_attempt_fn attempt, int err)
	__must_hold(&call->pool->lock)
{
	do {
		if (err == -EAGAIN)
			err = refill_unlocked(call);
		/* The caches may hold the room, or the reserve, that was lacking. */
		if (err && (!cbs_call_may_miss_cached(call) ||
			    (err != -ENOSPC && err != -EBUSY && err != -ENOMEM)))
			break;
		if (err)
			cbs_call_drain_caches(call);
		restart(call);
		err = cbs_call_attempt(call, attempt);
	} while (err);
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
	if (err != -EBUSY && cbs_lists_any_plain(&call->pool->free))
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

/* With an empty range, this only waits for the calls before it. */
static int flush_attempt(struct cbs_call *call)
{
	struct cbs_range range = container_of(call, struct flush_call, call)->range;
	struct cbs_pool *pool = call->pool;

	if (!cbs_range_size(&range))
		return 0;
	if (cbs_core_seek(&pool->free, range.base))
		return -EINPROGRESS;
	if (cbs_space_give_back(pool, range, 0, cbs_supply_atomic(&call->supply)))
		cbs_cache_report_double_free(pool, range.base, cbs_range_size(&range));
	return 0;
}

/*
 * Give back the @count oldest ranges of @size. One that cannot go at once joins
 * the queue under both locks, so that it is never where a later call cannot see it.
 */
static noinline void drain_magazine(struct cbs_pool *pool, struct cbs_cache *cache, u64 size,
				    unsigned int count, const struct cbs_supply *supply)
{
	struct cbs_magazine *mag = cbs_magazine_for(pool, cache, size);
	int err = 0;

	while (count && err != -ENOMEM) {
		struct flush_call flush = { { pool, *supply } };
		unsigned long irq = cbs_cache_lock(cache);

		cbs_call_lock(&flush.call);
		count = min(count, mag->count);
		err = count ? cbs_cache_flush(pool, mag, size, &count, supply) : 0;
		/* Only with a list can it be sure to arrive. */
		if (err == -EINPROGRESS && cbs_lists_at(&pool->free, mag->addrs[0])->grain) {
			flush.range = (struct cbs_range){ mag->addrs[0], mag->addrs[0] + size };
			cbs_magazine_drop_oldest(mag, 1);
			count--;
		}
		if (err == -EINPROGRESS)
			enqueue(&flush.call, flush_attempt);
		cbs_call_unlock(&flush.call);
		cbs_cache_unlock(cache, irq);

		if (err == -EINPROGRESS) {
			cbs_call_lock(&flush.call);
			work_through_queue(&flush.call);
			cbs_call_end(&flush.call, 0);
		}
	}
}

/* The pool must have caches. */
void cbs_drain_cache_of(struct cbs_pool *pool, unsigned int cpu, const struct cbs_supply *supply)
{
	struct cbs_cache *cache = per_cpu_ptr(pool->caches, cpu);
	unsigned long irq = cbs_cache_lock(cache);
	unsigned int counts[CBS_CACHE_SIZES];
	int i;

	/* It may be about to be removed. And under the bypass, no free gets in after this. */
	cache->span = (struct cbs_range){};
	for (i = 0; i < CBS_CACHE_SIZES; i++)
		counts[i] = cache->magazines[i].count;
	cbs_cache_unlock(cache, irq);

	for (i = 0; i < CBS_CACHE_SIZES; i++)
		if (counts[i])
			drain_magazine(pool, cache, (i + 1) * pool->free.grain, counts[i], supply);
}

void cbs_drain_caches(struct cbs_pool *pool, const struct cbs_supply *supply)
{
	unsigned int cpu;

	if (pool->caches)
		for_each_possible_cpu(cpu)
			cbs_drain_cache_of(pool, cpu, supply);
}
