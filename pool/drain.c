// SPDX-License-Identifier: GPL-2.0-only
/* Moving a pool's listed ranges to its tree: from its work item, or when asked. */

#include <linux/export.h>

#include "args.h"
#include "call.h"
#include "drain.h"

struct drain_call {
	struct cbs_call call;
	struct cbs_spares fresh;
	/* Afterwards: whether all is tidy, and else how many blocks the next batch can use. */
	bool done;
	unsigned long wanted;
	bool has_spares;
};

static int drain_attempt(struct cbs_call *call)
{
	struct drain_call *d = container_of(call, struct drain_call, call);
	struct cbs *set = &call->pool->free;
	struct cbs_spares *spares = &set->tree.spares;

	cbs_spares_move(spares, &d->fresh);
	set->budget += cbs_hook_budget(CBS_BATCH_STEPS - CBS_CALL_STEPS);
	cbs_core_drain(set, CBS_TIDY_BATCH, 0);
	d->done = cbs_reserve_trim(call->pool);
	d->wanted = min(set->listed.count, CBS_TIDY_BATCH);
	d->wanted -= min(d->wanted, spares->count);
	d->has_spares = spares->count;
	return 0;
}

/* Tidy the pool completely, taking the lock for one batch at a time. */
int cbs_pool_drain_lists(struct cbs_pool *pool, gfp_t gfp)
{
	struct drain_call d = { CBS_CALL(pool, 0), cbs_spares_like(&pool->free.tree.spares) };

	for (;;) {
		cbs_call_once(&d.call, drain_attempt);
		if (d.done)
			return 0;
		cond_resched();
		cbs_spares_fill(&d.fresh, d.wanted, cbs_slab_gfp(gfp));
		if (d.wanted && !d.fresh.count && !d.has_spares)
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
		cbs_drain_caches(pool, CBS_SUPPLY_ATOMIC);
		err = cbs_pool_drain_lists(pool, GFP_KERNEL | __GFP_RETRY_MAYFAIL);
	}
	return cbs_pool_result(pool, err, 0, 0);
}
EXPORT_SYMBOL_GPL(cbs_pool_drain);
