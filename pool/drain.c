// SPDX-License-Identifier: GPL-2.0-only
/* Moving a pool's listed ranges to its tree: from its work item, or when asked. */

#include <linux/export.h>

#include "../cbs_compat.h"
#include "args.h"
#include "cache/cache.h"
#include "drain.h"
#include "space/reserve.h"

/* Move up to @batch listed ranges to the tree, with the blocks in @fresh. Returns what is left. */
static unsigned long unlist(struct cbs_pool *pool, struct cbs_spares *fresh, unsigned long batch)
{
	struct cbs_block *last = cbs_spares_last(fresh);
	unsigned long irq = cbs_pool_lock(pool), left;

	if (batch > CBS_UNLIST_BATCH)
		cbs_hook_exempt();
	cbs_spares_splice(&pool->free.tree.spares, fresh, last);
	cbs_reserve_unlist(pool, batch, 0);
	cbs_reserve_trim(pool);
	left = pool->free.listed.count;
	cbs_pool_unlock(pool, irq);
	return left;
}

/*
 * Empty the lists, a batch at a time. Others may list ranges as fast as this moves them. So
 * after more batches than it could need alone, it gives up, or if it must @insist, takes
 * ever larger batches. Returns 0, -ENOMEM or -EBUSY.
 */
static int empty_lists(struct cbs_pool *pool, gfp_t gfp, bool insist)
{
	struct cbs_spares fresh = cbs_spares_like(&pool->free.tree.spares);
	unsigned long batch = CBS_UNLIST_BATCH, left = unlist(pool, &fresh, batch), before;
	/* Any recent number of spans will do. */
	unsigned long rounds = 2 * (left + data_race(pool->spans.count)) / batch + 8;

	while (left) {
		bool short_of_blocks;

		if (rounds)
			rounds--;
		else if (insist)
			batch = min(2 * batch, ULONG_MAX / 2);
		else
			return -EBUSY;
		cond_resched();
		cbs_spares_fill(&fresh, min(2 * left, batch), cbs_slab_gfp(gfp));
		short_of_blocks = fresh.count < min(left, batch);
		before = left;
		left = unlist(pool, &fresh, batch);
		if (short_of_blocks && left >= before)
			return -ENOMEM;
	}
	return 0;
}

/*
 * Empty the caches, which may list ranges, and then the lists. The caller raises pool->bypass
 * to keep the caches empty. This may enter reclaim. Returns 0 or -ENOMEM.
 */
int cbs_pool_drain_all(struct cbs_pool *pool)
{
	cbs_caches_drain(pool, CBS_GFP_ATOMIC);
	return empty_lists(pool, GFP_KERNEL | __GFP_RETRY_MAYFAIL, true);
}

/* Free the blocks that are surplus now, a batch at a time. Others trim what they add. */
void cbs_pool_trim(struct cbs_pool *pool)
{
	unsigned long irq = cbs_pool_lock(pool);
	long rounds = cbs_reserve_surplus(pool) / CBS_SPARE_MAX;

	while (!cbs_reserve_trim(pool) && rounds-- > 0) {
		cbs_pool_unlock(pool, irq);
		cond_resched();
		irq = cbs_pool_lock(pool);
	}
	cbs_pool_unlock(pool, irq);
}

void cbs_pool_work(struct work_struct *work)
{
	struct cbs_pool *pool = container_of(work, struct cbs_pool, work.work);

	/* No direct reclaim: a shrinker that destroys the pool waits for this. */
	if (empty_lists(pool, GFP_NOWAIT, false))
		cbs_reserve_tidy_later(pool);
	cbs_pool_trim(pool);
}

/**
 * cbs_pool_drain() - Move all listed and cached free ranges to the tree.
 * @pool: The pool.
 *
 * Call this before the backing loses its contents, for example when the device
 * suspends. After a successful call, the pool does not access the backing until the
 * next call that allocates, frees, adds or removes addresses.
 *
 * Context: Process context. Allocates with %GFP_KERNEL.
 * Return: 0 on success, -ENOMEM if some ranges are still listed, -EINVAL or -EDEADLK.
 */
int cbs_pool_drain(struct cbs_pool *pool)
{
	int err = cbs_check_pool(pool);

	if (!err) {
		might_sleep();
		/* The caches must still be empty when the lists are. */
		atomic_inc(&pool->bypass);
		err = cbs_pool_drain_all(pool);
		atomic_dec(&pool->bypass);
		cbs_pool_trim(pool);
	}
	return cbs_pool_result(pool, err, 0, 0);
}
EXPORT_SYMBOL_GPL(cbs_pool_drain);
