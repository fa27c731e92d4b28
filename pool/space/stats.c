// SPDX-License-Identifier: GPL-2.0-only
/* Measuring and checking a pool's space, and the record of what it has refused. */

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

/* Keep an allocation that has just failed. */
__cold void cbs_space_record_failure(struct cbs_pool *pool, const struct cbs_request *req, int err)
{
	struct cbs_history *history = &pool->history;

	history->request = *req;
	history->largest = cbs_core_largest(&pool->free);
	history->free = cbs_core_size(&pool->free);
	if (err == -EBUSY)
		history->cause = CBS_CAUSE_BUSY;
	else if (err == -ENOMEM)
		history->cause = CBS_CAUSE_NO_MEMORY;
	else if (err == -ETIMEDOUT)
		history->cause = CBS_CAUSE_TIMEOUT;
	else if (req->size > history->free)
		history->cause = CBS_CAUSE_FULL;
	else if (req->size > history->largest)
		history->cause = CBS_CAUSE_FRAGMENTED;
	else
		history->cause = CBS_CAUSE_CONSTRAINED;
	history->failures[history->cause]++;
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
