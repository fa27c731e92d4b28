// SPDX-License-Identifier: GPL-2.0-only
/* The slow parts of a call's frame. Every function here may drop the pool's lock. */

#include <linux/jiffies.h>
#include <linux/sched/signal.h>

#include "cache.h"
#include "call.h"

/* How far the list's cursor moves in one hold of the lock, unless it is contested. */
#define STRIDE	256

/*
 * Bring the lists' cursors to the low end of @window, or if @down its high end.
 * If that is far off, let others in on the way. They may pull a cursor back, and
 * then the strides lengthen, so this always ends. Returns the new @irq: a pointer
 * to the call would keep it out of registers.
 */
unsigned long cbs_call_seek(struct cbs_pool *pool, unsigned long irq, struct cbs_range window,
			    bool down)
	__must_hold(&pool->lock)
{
	unsigned long stride = STRIDE, position;

	while (!cbs_lists_seek(&pool->free, window, down, stride)) {
		position = cbs_lists_position(&pool->free);
		cbs_pool_unlock(pool, irq);
		irq = cbs_pool_lock(pool);
		if (position != cbs_lists_position(&pool->free))
			stride *= 2;
	}
	return irq;
}

/* Allocate the blocks that the last attempt lacked. */
static int refill_unlocked(struct cbs_call *call)
	__must_hold(&call->pool->lock)
{
	struct cbs_supply *supply = &call->supply;
	struct cbs_spares *spares = &call->pool->free.tree.spares, fresh = cbs_spares_like(spares);
	int err;

	cbs_call_unlock(call);
	err = cbs_spares_fill(&fresh, supply->count, cbs_slab_gfp(supply->gfp));
	if (err)
		cbs_spares_trim(&fresh, 0);
	else
		/* A few more, if they come easily, save the next calls this trip. */
		cbs_spares_fill(&fresh, CBS_SPARE_MAX - 4,
				cbs_slab_gfp(GFP_NOWAIT | (supply->gfp & __GFP_ACCOUNT)));
	cbs_call_lock(call);
	cbs_spares_move(spares, &fresh);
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
	cbs_cache_drain(call->pool, &call->supply);
	cbs_call_lock(call);
}

/* After an attempt has failed with @err: returns 0 to try again, or the call's error. */
int cbs_call_recover(struct cbs_call *call, int err)
	__must_hold(&call->pool->lock)
{
	if (err == -EAGAIN)
		err = refill_unlocked(call);
	/* The caches may hold the room, or the reserve, that was lacking. */
	if (!cbs_call_may_miss_cached(call) || (err != -ENOSPC && err != -EBUSY && err != -ENOMEM))
		return err;
	cbs_call_drain_caches(call);
	return 0;
}

/*
 * Sleep until @waiter is woken, or until @timeout has passed since @start. It is
 * marked as asleep in the same hold of the lock as its failed attempt, so no free
 * goes unseen. Returns 0 to try again.
 */
int cbs_call_sleep(struct cbs_call *call, struct cbs_waiter *waiter, unsigned long start,
		   long timeout)
	__must_hold(&call->pool->lock)
{
	if (timeout != MAX_SCHEDULE_TIMEOUT)
		timeout -= min_t(unsigned long, jiffies - start, timeout);
	if (!timeout)
		return -ETIMEDOUT;
	if (signal_pending(current))
		return -ERESTARTSYS;

	waiter->state = CBS_WAITER_ASLEEP;
	set_current_state(TASK_INTERRUPTIBLE);
	cbs_call_unlock(call);
	schedule_timeout(timeout);
	cbs_call_lock(call);
	return 0;
}
