// SPDX-License-Identifier: GPL-2.0-only
/* The spans: the addresses that belong to a pool. */

#include "space.h"

int cbs_space_add(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_range range)
{
	struct cbs_tree *spans = &pool->spans.tree;
	unsigned long had = spans->count;
	struct cbs_spot span;
	int err;

	if (!cbs_core_covers(&pool->free, range.base, range.limit))
		return -ERANGE;
	if (cbs_core_next(&pool->spans, range.base, &span) && span.range.base < range.limit)
		return -EEXIST;

	err = cbs_reserve_ensure(pool, supply, 2, false);
	if (err)
		return err;
	if (cbs_core_insert(&pool->spans, range.base, range.limit, CBS_GFP_ATOMIC))
		return cbs_supply_get(supply, &spans->spares, 1);
	cbs_spares_trim(&spans->spares, 0);
	pool->parts += spans->count - had;
	err = cbs_core_insert(&pool->free, range.base, range.limit, CBS_GFP_ATOMIC);
	pool->parts = max(pool->parts, pool->free.tree.count);
	cbs_waiters_offer(pool, range);
	return err;
}

int cbs_space_remove(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_range range)
{
	struct cbs_block *span = cbs_space_span(pool, range);
	struct cbs_tree *spans = &pool->spans.tree;
	unsigned long had = spans->count;
	struct cbs_spot spot;
	int growth, err;

	if (!span)
		return -ERANGE;
	if (!cbs_core_holds(&pool->free, range.base, range.limit, &spot))
		return -EBUSY;

	growth = cbs_range_remnants(&spot.range, range.base, range.limit) - 1 +
		 cbs_range_remnants(&span->range, range.base, range.limit) - 1;
	err = cbs_reserve_ensure(pool, supply, growth, false);
	if (err)
		return err;
	if (cbs_core_delete(&pool->spans, range.base, range.limit, CBS_GFP_ATOMIC))
		return cbs_supply_get(supply, &spans->spares, 1);
	cbs_spares_trim(&spans->spares, 0);
	pool->parts += spans->count - had;
	cbs_waiters_wake_hopeless(pool);
	return cbs_core_take(&pool->free, spot.block, range.base, range.limit, CBS_GFP_ATOMIC);
}
