// SPDX-License-Identifier: GPL-2.0-only
/* Moving a pool's listed ranges to its tree: from its work item, or when asked. */

#include <linux/export.h>

#include "args.h"
#include "cache.h"
#include "drain.h"
#include "space/reserve.h"

/* Tidy the pool completely, taking the lock for one batch at a time. */
int cbs_pool_drain_lists(struct cbs_pool *pool, gfp_t gfp)
{
	struct cbs_spares *spares = &pool->free.tree.spares, fresh = cbs_spares_like(spares);
	unsigned long listed, irq;
	bool done;

	for (;;) {
		irq = cbs_pool_lock(pool);
		cbs_spares_move(spares, &fresh);
		cbs_core_drain(&pool->free, min(spares->count, CBS_TIDY_BATCH), CBS_GFP_ATOMIC);
		done = cbs_reserve_trim(pool);
		listed = pool->free.listed.count;
		cbs_pool_unlock(pool, irq);
		if (done)
			return 0;

		cond_resched();
		cbs_spares_fill(&fresh, min(listed, CBS_TIDY_BATCH), cbs_slab_gfp(gfp));
		if (listed && !fresh.count)
			return -ENOMEM;
	}
}

void cbs_pool_work(struct work_struct *work)
{
	struct cbs_pool *pool = container_of(work, struct cbs_pool, work.work);

	/* No direct reclaim: a shrinker that destroys the pool waits for this. */
	if (cbs_pool_drain_lists(pool, GFP_NOWAIT))
		cbs_reserve_tidy_later(pool);
}

/**
 * cbs_pool_drain() - Move every listed or cached range to the tree.
 * @pool: The pool.
 *
 * Call this before the backing loses its contents, as when a device suspends.
 * The pool does not touch the backing again until something is next allocated,
 * freed, added or removed.
 *
 * Context: Process context. Allocates with %GFP_KERNEL.
 * Return: 0, -ENOMEM if some ranges are still listed, -EINVAL or -EDEADLK.
 */
int cbs_pool_drain(struct cbs_pool *pool)
{
	int err = cbs_check_pool(pool);

	if (!err) {
		might_sleep();
		cbs_cache_drain(pool, CBS_SUPPLY_ATOMIC);
		err = cbs_pool_drain_lists(pool, GFP_KERNEL | __GFP_RETRY_MAYFAIL);
	}
	return cbs_pool_result(pool, err, 0, 0);
}
EXPORT_SYMBOL_GPL(cbs_pool_drain);
