// SPDX-License-Identifier: GPL-2.0-only
/* Measuring and checking a pool's space. */

#include "space.h"

/* After cbs_core_measure(). The metadata leaves out the per-CPU caches. */
void cbs_space_stats(struct cbs_pool *pool, struct cbs_pool_stats *stats)
{
	struct cbs_stats free;

	cbs_core_stats(&pool->free, &free);
	*stats = (struct cbs_pool_stats){
		.total = pool->total,
		.free = free.size,
		.largest = free.largest,
		.ranges = free.ranges,
		.listed = free.listed,
		.lost = free.lost,
		.metadata = sizeof(*pool) + cbs_core_bytes(&pool->free) +
			    cbs_tree_bytes(&pool->spans) + cbs_tree_bytes(&pool->retiring) +
			    cbs_debug_bytes(pool) + pool->nr_banks * sizeof(struct cbs_bank),
	};
}

bool cbs_space_valid(struct cbs_pool *pool)
{
	struct cbs_spot spot;
	u64 addr;

	cbs_hook_exempt();
	if (!cbs_core_valid(&pool->free) || !cbs_tree_valid(&pool->spans) ||
	    !cbs_retiring_valid(pool))
		return false;
	if (pool->unbacked_size && pool->allocs_and_spans < cbs_space_ranges(pool))
		return false;
	/* Where only some spans have a list, parts freed as if whole can eat the reserve. */
	if ((!pool->nr_banks || pool->span_blocks) && cbs_reserve_shortfall(pool, 0) > 0)
		return false;
	for (addr = 0; cbs_core_next(&pool->free, addr, &spot); addr = spot.range.limit)
		if (!cbs_space_span(pool, spot.range))
			return false;
	return true;
}
