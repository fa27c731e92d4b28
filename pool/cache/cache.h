/* SPDX-License-Identifier: GPL-2.0-only */
/* The caches of a pool with CBS_POOL_PERCPU. A hit is inline. */
#ifndef _CBS_POOL_CACHE_CACHE_H
#define _CBS_POOL_CACHE_CACHE_H

#include <linux/percpu.h>

#include "../space/space.h"
#include "../trace.h"
#include "flush.h"

int cbs_cache_create(struct cbs_pool *pool);
void cbs_cache_destroy(struct cbs_pool *pool);
size_t cbs_cache_bytes(const struct cbs_pool *pool);

bool cbs_cache_refill(struct cbs_pool *pool, struct cbs_cache *cache, const struct cbs_request *req,
		      const struct cbs_query *q, gfp_t gfp, u64 *addr);

/* This needs the cache's lock. */
int cbs_cache_keep(struct cbs_pool *pool, struct cbs_cache *cache, struct cbs_bin *bin,
		   struct cbs_range range);

/* Whether there are unused bins to empty. This needs no lock. */
static __always_inline bool cbs_cache_has_retired(struct cbs_cache *cache)
{
	return !hlist_empty(&cache->retired);
}

/* This CPU's cache, or NULL if the pool has none or it is off. Use it once for each call. */
static __always_inline struct cbs_cache *cbs_cache_here(struct cbs_pool *pool)
{
	struct cbs_cache *cache;
	unsigned int off_for;

	if (!pool->caches)
		return NULL;
	cache = raw_cpu_ptr(pool->caches);
	off_for = READ_ONCE(cache->off_for);
	/* Its time off begins when calls have emptied it. */
	if (likely(!off_for) || cbs_cache_has_retired(cache))
		return cache;
	/* A count that is lost to a race only makes that time longer. */
	WRITE_ONCE(cache->off_for, off_for - 1);
	return NULL;
}

/* What a bin has for an alignment of 0 or a power of two. */
static __always_inline u64 cbs_cache_mask(const struct cbs_pool *pool, u64 align)
{
	return (align - !!align) | (pool->free.grain - 1);
}

/*
 * Take a range for @req from its bin. Only a valid request has a bin, so a hit
 * needs no other check of it.
 */
static __always_inline bool cbs_cache_pop(struct cbs_pool *pool, struct cbs_cache *cache,
					  const struct cbs_request *req, u64 *addr)
{
	u64 size = round_up(req->size, pool->free.grain), mask = cbs_cache_mask(pool, req->align);
	struct cbs_bin *bin;
	unsigned long irq;

	if (unlikely(!cbs_single_bit(req->align) || req->prealloc))
		return false;
	irq = cbs_cache_lock(cache);
	for (bin = *cbs_bins_slot(cache, size); likely(bin); bin = bin->next) {
		if (likely(cbs_bin_is_for(bin, req, size, mask) && bin->count)) {
			*addr = bin->addrs[bin->count--];
			bin->hits++;
			cache->held -= size;
			break;
		}
	}
	cbs_cache_unlock(cache, irq);
	if (likely(bin))
		trace_cbs_alloc(pool, *addr, size, req->align);
	return bin;
}

/* Returns 0, -EEXIST, or -EAGAIN if the pool itself must free @range. */
static __always_inline int cbs_cache_push(struct cbs_pool *pool, struct cbs_cache *cache,
					  struct cbs_range range)
{
	u64 size = cbs_range_size(&range);
	unsigned long irq = cbs_cache_lock(cache);
	struct cbs_bin *bin = *cbs_bins_slot(cache, size);
	int err = 0;

	while (likely(bin) && unlikely(!cbs_bin_takes(bin, range.base, size)))
		bin = bin->next;
	if (likely(bin && bin->count < bin->room && bin->addrs[bin->count] != range.base)) {
		bin->addrs[++bin->count] = range.base;
		cache->held += size;
	} else {
		err = cbs_cache_keep(pool, cache, bin, range);
	}
	if (likely(!err))
		trace_cbs_free(pool, range.base, range.limit);
	cbs_cache_unlock(cache, irq);
	return err;
}

#endif /* _CBS_POOL_CACHE_CACHE_H */
