/* SPDX-License-Identifier: GPL-2.0-only */
/* Giving cached ranges back to the pool. Each @gfp is from cbs_supply_atomic(). */
#ifndef _CBS_POOL_CACHE_FLUSH_H
#define _CBS_POOL_CACHE_FLUSH_H

#include "../space/budget.h"
#include "bins.h"

/**
 * struct cbs_batch - The ranges that move to or from a cache in one hold of the pool's lock.
 * @gfp: The flags for their blocks.
 * @steps: What is left for searches, and for walking a plain list.
 * @count: How many have moved.
 */
struct cbs_batch {
	gfp_t gfp;
	long steps;
	unsigned int count;
};

#define CBS_BATCH(gfp)	{ gfp, cbs_hook_budget(CBS_ATTEMPT_STEPS) }

/* Count one more range, unless the batch is full. Deeper trees make smaller batches. */
static inline bool cbs_batch_add(const struct cbs_pool *pool, struct cbs_batch *batch)
{
	unsigned int depth = cbs_tree_depth(&pool->free.tree);

	if (unlikely(pool->nr_banks || pool->spans.count > 1))
		depth += (pool->nr_banks ? 4 : 1) * cbs_tree_depth(&pool->spans);
	if (batch->count >= (unlikely(pool->free.listed.count) ? 2 : CBS_CACHE_BATCH) ||
	    batch->count * depth > CBS_MAX_STEPS * 5 / 8)
		return false;
	batch->count++;
	return true;
}

/* These take the locks themselves. */
void cbs_cache_drain(struct cbs_pool *pool, unsigned int cpu, gfp_t gfp);
void cbs_caches_drain(struct cbs_pool *pool, gfp_t gfp);

/* This needs the cache's lock. */
void cbs_cache_discard(struct cbs_cache *cache);

/* And these the pool's too. */
unsigned int cbs_cache_evict(struct cbs_pool *pool, struct cbs_cache *cache, struct cbs_bin *bin,
			     u64 count, struct cbs_batch *batch);
int cbs_cache_flush(struct cbs_pool *pool, struct cbs_cache *cache, struct cbs_batch *batch);
void cbs_cache_report_held(struct cbs_pool *pool, struct cbs_cache *cache);
void cbs_batch_end(struct cbs_pool *pool, struct cbs_cache *cache, const struct cbs_batch *batch);

#endif /* _CBS_POOL_CACHE_FLUSH_H */
