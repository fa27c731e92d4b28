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
int cbs_reserve_init(void)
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

	if (pool->unbacked_size)
		count = growth > 0 ? min(cbs_reserve_shortfall(pool, growth), (growth + 1) / 2) : 0;
	else	/* The list would do, but a block is better. */
		count = min_t(long, max(growth / 2, 1L) - spares->count, prealloc->blocks.count);
	if (count > (long)prealloc->blocks.count)
		return -ENOMEM;
	while (count-- > 0)
		cbs_spares_push(spares, cbs_spares_pop(&prealloc->blocks));
	return 0;
}

/* Add the blocks that the pool lacks for @growth, all or none. Or ask the call to get them. */
int cbs_reserve_refill(struct cbs_pool *pool, struct cbs_supply *supply, long growth)
{
	u64 most = cbs_pool_used(pool) >> __ffs64(pool->free.grain);
	struct cbs_spares *spares = &pool->free.tree.spares;
	unsigned long had = spares->count;
	long shortfall;

	/*
	 * Allocations freed together count as one, but no allocation is less than a
	 * grain. Lost ranges separate the free ones too, and their number is not known.
	 */
	if (most < pool->allocs_and_spans && !pool->free.listed.lost)
		pool->allocs_and_spans = min_t(unsigned long, pool->allocs_and_spans,
					       most + pool->spans.count + pool->retiring.count);
	shortfall = cbs_reserve_shortfall(pool, growth);
	if (shortfall <= 0)
		return 0;
	if (supply->own.count >= shortfall) {
		cbs_spares_splice(spares, &supply->own, supply->last);
		return 0;
	}
	if (gfpflags_allow_blocking(supply->gfp)) {
		/*
		 * Others may raise the need while the call gets these. It keeps what it has
		 * got, so each round at least doubles its blocks, and there are few rounds.
		 */
		supply->lack = shortfall;
		return -EAGAIN;
	}
	if (!cbs_spares_fill(spares, shortfall, cbs_slab_gfp(supply->gfp)))
		return 0;
	cbs_spares_trim(spares, had);
	return -ENOMEM;
}

/* Allocate what @supply lacks, without the lock. */
int cbs_supply_fill(struct cbs_pool *pool, struct cbs_supply *supply)
{
	struct cbs_spares *own = &supply->own;

	if (!own->count)
		*own = cbs_spares_like(&pool->free.tree.spares);
	if (cbs_spares_fill(own, supply->lack, cbs_slab_gfp(supply->gfp))) {
		cbs_spares_trim(own, 0);
		return -ENOMEM;
	}
	/* A few more, if they come easily, save the next calls this trip. */
	cbs_spares_fill(own, CBS_SPARE_MAX - 4,
			cbs_slab_gfp(GFP_NOWAIT | (supply->gfp & __GFP_ACCOUNT)));
	supply->last = cbs_spares_last(own);
	return 0;
}

/* Move up to @count listed ranges to the tree, while there are blocks for them. */
void cbs_reserve_unlist(struct cbs_pool *pool, unsigned long count, gfp_t gfp)
{
	struct cbs_range range;

	while (count-- && cbs_core_unlist(&pool->free, gfp, &range))
		cbs_searches_tell(pool, &range);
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

/* Free a batch of surplus blocks. Returns whether that was the last of them. */
bool cbs_reserve_trim(struct cbs_pool *pool)
{
	struct cbs_spares *spares = &pool->free.tree.spares;
	long surplus = cbs_reserve_surplus(pool);

	if (surplus > CBS_SPARE_MAX) {
		unsigned long count = surplus - CBS_SPARE_MAX / 2;

		cbs_spares_trim(spares, spares->count - min_t(long, count, CBS_SPARE_MAX));
	}
	note_takeover(pool);
	return cbs_reserve_surplus(pool) <= CBS_SPARE_MAX;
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
	note_takeover(pool);
	if (changed)
		cbs_reserve_unlist(pool, CBS_DRAIN_STEP, gfp);
	note_takeover(pool);
	if (!gfp || !cbs_reserve_trim(pool) || pool->free.listed.count)
		cbs_reserve_tidy_later(pool);
}
