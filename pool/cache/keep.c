// SPDX-License-Identifier: GPL-2.0-only
/* A free that finds no room in a bin. The cache is locked throughout. */

#include "cache.h"

/* Grow @bin, which is full, or else give back half of it. */
static int keep_in_bin(struct cbs_pool *pool, struct cbs_cache *cache, struct cbs_bin *bin,
		       u64 addr)
{
	bin = cbs_bin_grow(cache, bin, 0);
	if (bin->count == bin->room) {
		struct cbs_batch batch = CBS_BATCH(CBS_GFP_ATOMIC);
		unsigned long irq = cbs_pool_lock(pool);

		cbs_cache_evict(pool, cache, bin, bin->room / 2, &batch);
		cbs_batch_end(pool, cache, &batch);
		cbs_pool_unlock(pool, irq);
	}
	if (bin->count == bin->room)
		return -EAGAIN;
	cbs_bin_push(cache, bin, addr);
	return 0;
}

/* Keep a range that no bin here takes, so that it need not take the pool's lock by itself. */
static int keep_to_return(struct cbs_pool *pool, struct cbs_cache *cache, struct cbs_range range)
{
	unsigned long irq;

	if (!cbs_bins_open(cache, 0))
		return -EAGAIN;
	/* The first after a drain comes here too, and so sees the spans as they are now. */
	if (cache->nr_returns == CBS_CACHE_BATCH || cache->returns_size >= cache->returns_max) {
		irq = cbs_pool_lock(pool);
		cache->returns_max = cbs_cache_allowance(pool) / 2 + 1;
		cbs_cache_flush(pool, cache, &(struct cbs_batch)CBS_BATCH(CBS_GFP_ATOMIC));
		cbs_pool_unlock(pool, irq);
	}
	if (cache->nr_returns == CBS_CACHE_BATCH || !cbs_may_cache(pool, range.base, range.limit))
		return -EAGAIN;
	cache->table->returns[cache->nr_returns++] = range;
	cache->returns_size += cbs_range_size(&range);
	cache->held += cbs_range_size(&range);
	return 0;
}

/* The slow half of cbs_cache_push(). @bin takes the range, unless it is NULL. */
int cbs_cache_keep(struct cbs_pool *pool, struct cbs_cache *cache, struct cbs_bin *bin, u64 addr,
		   u64 size)
{
	const struct cbs_cache *user = READ_ONCE(pool->cache_user);
	unsigned int returns = cache->nr_returns;
	struct cbs_range range = { addr, addr + size };
	int err = -EAGAIN;

	if (cbs_range_check(range.base, range.limit, pool->free.grain))
		return -EAGAIN;
	if (bin ? bin->addrs[bin->count] == range.base :
		  returns && cache->table->returns[returns - 1].base == range.base)
		return -EEXIST;
	if (!cbs_cache_ready(pool, cache, CBS_GFP_ATOMIC))
		return -EAGAIN;
	if (bin)
		err = keep_in_bin(pool, cache, bin, range.base);
	else if (user && user != cache)	/* This CPU may be freeing for another. */
		err = keep_to_return(pool, cache, range);
	/* It is not this cache that fails while a window is uncached. */
	cache->waste += err == -EAGAIN && !data_race(pool->uncached_for);
	cbs_cache_review(cache);
	return err;
}
