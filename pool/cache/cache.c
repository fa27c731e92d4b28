// SPDX-License-Identifier: GPL-2.0-only
/*
 * Per-CPU caches of free ranges, and when they are in use. Real workloads repeat few
 * requests, so a cache has a bin for each request that it has seen, and frees fill the bins.
 *
 *	cache.h		a hit
 *	miss.c		an allocation whose bin is empty or missing
 *	keep.c		a free whose bin is full or missing
 *	flush.c		giving ranges back to the pool
 *	bins.c		the bins and their memory
 *
 * To the rest of the pool a cached range is an allocation like any other, so the
 * reserve covers it and giving it back cannot fail.
 *
 * Before a call may fail for lack of room, or change the spans, it raises pool->bypass and
 * drains every cache. The drain retires all bins. A cache reads the bypass under its own lock
 * before it makes new ones, and so stays empty until the call has its answer.
 */

#include "cache.h"

/* A cache reviews whether it pays after this much waste: about a miss for each. */
#define REVIEW		1024

/* It takes this many hits to pay for a range that is cached, given back and fetched again. */
#define EVICTION	3

/* A cache that does not pay is off for this many calls, and twice as long each next time. */
#define OFF_CALLS	8192
#define OFF_DOUBLINGS	5

/* A window is cached again when the pool has served this many requests since it was full. */
#define CALM		4096

/* A cache may always hold this many grains, if the pool has ever had as many in use. */
#define SMALL		1024

/* How much address space the caches may add to the most that has been in use. */
u64 cbs_cache_allowance(const struct cbs_pool *pool)
{
	u64 peak = pool->peak_live, grain = pool->free.grain;

	return peak / 8 + (peak >> __ffs64(grain) < SMALL ? peak : SMALL * grain);
}

/* @window is full. Keep the caches out of it, so that the next failure there needs no drain. */
void cbs_caches_avoid(struct cbs_pool *pool, const struct cbs_range *window, bool drained)
{
	/* If every cache is empty now, an earlier window can stay uncached, with all between. */
	if (drained)
		pool->uncached = pool->uncached_for ? cbs_range_hull(window, &pool->uncached) :
						      *window;
	pool->uncached_for = CALM;
}

/*
 * Whether @cache, which is locked, may take more than its bins have room for now. If it has
 * retired bins, this empties a batch of them instead. A drain does that by itself.
 */
bool cbs_cache_ready(struct cbs_pool *pool, struct cbs_cache *cache, gfp_t gfp)
{
	unsigned long irq;

	if (atomic_read(&pool->bypass))
		return false;
	if (hlist_empty(&cache->retired))
		return !READ_ONCE(cache->off_for);
	irq = cbs_pool_lock(pool);
	cbs_cache_flush(pool, cache, &(struct cbs_batch)CBS_BATCH(gfp));
	cbs_pool_unlock(pool, irq);
	return false;
}

/* Retire the bins that have not been of use. If the whole cache has not, turn it off. */
void cbs_cache_review(struct cbs_cache *cache)
{
	struct hlist_node *next;
	struct cbs_bin *bin;
	u64 hits = 0;

	if (cache->waste < REVIEW)
		return;
	hlist_for_each_entry_safe(bin, next, &cache->bins, sibling) {
		if (!bin->hits)
			cbs_bin_retire(cache, bin);
		hits += bin->hits;
		bin->hits = 0;
	}
	if (hits < cache->waste / 4 + EVICTION * cache->evicted) {
		cbs_bins_retire(cache);
		WRITE_ONCE(cache->off_for, OFF_CALLS << cache->off_doublings);
		cache->off_doublings += cache->off_doublings < OFF_DOUBLINGS;
	} else {
		cache->off_doublings = 0;
	}
	cache->waste = 0;
	cache->evicted = 0;
}

size_t cbs_cache_bytes(const struct cbs_pool *pool)
{
	unsigned int cpu;
	size_t bytes = 0;

	if (pool->caches)
		for_each_possible_cpu(cpu)
			bytes += sizeof(struct cbs_cache) +
				 /* Any recent value will do. */
				 data_race(per_cpu_ptr(pool->caches, cpu)->memory);
	return bytes;
}

int cbs_cache_create(struct cbs_pool *pool)
{
	unsigned int cpu;

	pool->caches = cbs_hook_fail(GFP_KERNEL) ? NULL : alloc_percpu(struct cbs_cache);
	if (!pool->caches)
		return -ENOMEM;
	for_each_possible_cpu(cpu) {
		struct cbs_cache *cache = per_cpu_ptr(pool->caches, cpu);

		spin_lock_init(&cache->lock);
		if (pool->has_keys)
			lockdep_set_class(&cache->lock, &pool->cache_key);
		cbs_bins_init(cache);
	}
	return 0;
}

/* After the last drain. What that has had to leave counts as still allocated. */
void cbs_cache_destroy(struct cbs_pool *pool)
{
	unsigned int cpu;

	if (!pool->caches)
		return;
	for_each_possible_cpu(cpu)
		cbs_cache_discard(per_cpu_ptr(pool->caches, cpu));
	free_percpu(pool->caches);
	pool->caches = NULL;
}
