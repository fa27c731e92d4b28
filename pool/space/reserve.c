// SPDX-License-Identifier: GPL-2.0-only
/* A pool's blocks: getting those that it needs, for its list too, and no more. */

#include "../trace.h"
#include "reserve.h"

/* Time for memory to come back, before the work item tries again. */
#define WORK_DELAY	(HZ / 10)

/* Built in, a pool may be in use before this is set, and before there are timers. */
static struct workqueue_struct *workqueue __read_mostly;

/*
 * A shrinker may wait for the work item, when it destroys a pool. Freezable, so
 * that the work leaves a suspended device alone.
 */
int __init cbs_reserve_init(void)
{
	struct workqueue_struct *wq;

	wq = alloc_workqueue("cbs", WQ_MEM_RECLAIM | WQ_FREEZABLE | WQ_UNBOUND, 0);
	/* Pairs with the READ_ONCE() in cbs_reserve_tidy_later(). */
	smp_store_release(&workqueue, wq);
	return wq ? 0 : -ENOMEM;
}

void cbs_reserve_exit(void)
{
	destroy_workqueue(workqueue);
	workqueue = NULL;
}

/*
 * Take the blocks for @growth from @prealloc. One allocation or partial free adds
 * at most 2, so it takes at most one block, even if others have left the reserve short.
 */
int cbs_reserve_draw(struct cbs_pool *pool, struct cbs_prealloc *prealloc, long growth)
{
	struct cbs_spares *spares = &pool->free.tree.spares;
	long count;

	if (pool->unlisted)
		count = growth > 0 ? min(cbs_reserve_shortfall(pool, growth), (growth + 1) / 2) : 0;
	else	/* The list would do, but a block is better. */
		count = min_t(long, max(growth / 2, 1L) - spares->count, prealloc->blocks.count);
	if (count > (long)prealloc->blocks.count)
		return -ENOMEM;
	while (count-- > 0)
		cbs_spares_push(spares, cbs_spares_pop(&prealloc->blocks));
	return 0;
}

/* Add the blocks that the pool lacks for @growth, all or none. Or ask the frame to. */
int cbs_reserve_refill(struct cbs_pool *pool, struct cbs_supply *supply, long growth)
{
	u64 most = cbs_pool_used(pool) >> __ffs64(pool->free.grain);
	struct cbs_spares *spares = &pool->free.tree.spares;
	unsigned long had = spares->count;
	long shortfall;

	/*
	 * Allocations freed together count as one, but no allocation is less than a
	 * grain. Lost ranges part the free ones too, and their number is not known.
	 */
	if (most < pool->parts && !pool->free.listed.lost)
		pool->parts = min_t(unsigned long, pool->parts, most + pool->spans.count);
	shortfall = cbs_reserve_shortfall(pool, growth);
	if (shortfall <= 0)
		return 0;
	if (gfpflags_allow_blocking(supply->gfp)) {
		/* A large reserve takes time to get, and allocations may raise it meanwhile. */
		supply->count = shortfall + (pool->free.dense ? 0 : shortfall / 8);
		return -EAGAIN;
	}
	if (!cbs_spares_fill(spares, shortfall, cbs_slab_gfp(supply->gfp)))
		return 0;
	cbs_spares_trim(spares, had);
	return -ENOMEM;
}

static void note_takeover(struct cbs_pool *pool)
{
	if (pool->listing == !!pool->free.listed.count)
		return;
	pool->listing = !pool->listing;
	if (pool->listing) {
		pool->history.takeovers++;
		trace_cbs_list_takeover(pool);
	} else {
		trace_cbs_list_recovery(pool);
	}
}

/* Free a batch of surplus blocks. Returns whether nothing is left to tidy. */
bool cbs_reserve_trim(struct cbs_pool *pool)
{
	struct cbs_spares *spares = &pool->free.tree.spares;
	long surplus = cbs_reserve_surplus(pool);

	if (surplus > CBS_SPARE_MAX) {
		unsigned long count = surplus - CBS_SPARE_MAX / 2;

		cbs_spares_trim(spares, spares->count - min(count, CBS_TIDY_BATCH));
	}
	note_takeover(pool);
	return !cbs_reserve_needs_tidying(pool);
}

/* Queue the pool's work item. This needs no lock. */
void cbs_reserve_tidy_later(struct cbs_pool *pool)
{
	struct workqueue_struct *wq = READ_ONCE(workqueue);

	if (wq)
		queue_delayed_work(wq, &pool->work, WORK_DELAY);
}

/* This may sleep, and so is called without the lock. */
void cbs_reserve_cancel_tidying(struct cbs_pool *pool)
{
	if (READ_ONCE(workqueue))
		cancel_delayed_work_sync(&pool->work);
}

/* Do a bounded part of the tidying after a call, and leave the rest for later. */
void cbs_reserve_tidy_some(struct cbs_pool *pool, bool changed, gfp_t gfp)
{
	if (changed && pool->free.listed.count && cbs_pool_is_open(pool)) {
		note_takeover(pool);
		/* For the change itself, which counts nothing so as to be quick. */
		cbs_core_charge(&pool->free, 0);
		cbs_core_drain(&pool->free, CBS_DRAIN_STEP, gfp);
	}
	note_takeover(pool);
	/* A call that has paused may be counting on the spare blocks. */
	if (!gfp || !cbs_pool_is_open(pool) || !cbs_reserve_trim(pool))
		cbs_reserve_tidy_later(pool);
}
