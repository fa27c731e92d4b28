/* SPDX-License-Identifier: GPL-2.0-only */
/* The caches of a pool with CBS_POOL_PERCPU. A hit is inline. cache.c has the overview. */
#ifndef _CBS_POOL_CACHE_CACHE_H
#define _CBS_POOL_CACHE_CACHE_H

#include <linux/percpu.h>

#include "../trace.h"
#include "flush.h"

/* cache.c */
int cbs_cache_create(struct cbs_pool *pool);
void cbs_cache_destroy(struct cbs_pool *pool);
size_t cbs_cache_bytes(const struct cbs_pool *pool);
u64 cbs_cache_allowance(const struct cbs_pool *pool);
void cbs_caches_avoid(struct cbs_pool *pool, const struct cbs_range *window, bool drained);
bool cbs_cache_ready(struct cbs_pool *pool, struct cbs_cache *cache, gfp_t gfp);
void cbs_cache_review(struct cbs_cache *cache);

/* miss.c */
bool cbs_cache_miss(struct cbs_pool *pool, struct cbs_cache *cache, const struct cbs_request *req,
		    const struct cbs_query *q, gfp_t gfp, u64 *addr);

/* keep.c */
int cbs_cache_keep(struct cbs_pool *pool, struct cbs_cache *cache, struct cbs_bin *bin, u64 addr,
		   u64 size);

/* The pool itself has served a request. After enough of those, cache everywhere again. */
static __always_inline void cbs_caches_count_success(struct cbs_pool *pool)
{
	if (unlikely(pool->uncached_for) && !--pool->uncached_for)
		pool->uncached = (struct cbs_range){};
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
	if (likely(!off_for) || !hlist_empty(&cache->retired))
		return cache;
	/* A count that is lost to a race only makes that time longer. */
	WRITE_ONCE(cache->off_for, off_for - 1);
	return NULL;
}

/*
 * Take a range for @req from its bin. Only a valid request has a bin, so a hit
 * needs no other check of it.
 */
static __always_inline bool cbs_cache_pop(struct cbs_pool *pool, struct cbs_cache *cache,
					  const struct cbs_request *req, u64 *addr)
{
	struct cbs_bin *bin;
	unsigned long irq;
	u64 size;

	if (unlikely(req->prealloc))
		return false;
	irq = cbs_cache_lock(cache);
	size = round_up(req->size, pool->free.grain);
	bin = *cbs_bins_slot(cache, size);
	while (likely(bin) && unlikely(!cbs_bin_is_for(bin, req, size) || bin->align != req->align))
		bin = bin->next;
	if (unlikely(!bin || !bin->count)) {
		cbs_cache_unlock(cache, irq);
		return false;
	}
	*addr = cbs_bin_pop(cache, bin);
	bin->hits++;
	cbs_cache_unlock(cache, irq);
	trace_cbs_alloc(pool, *addr, size, req->align);
	return true;
}

/*
 * Returns 0, -EEXIST, or -EAGAIN if the pool itself must free the range. Only a valid range
 * suits a bin, so a hit needs no other check of it.
 */
static __always_inline int cbs_cache_push(struct cbs_pool *pool, struct cbs_cache *cache, u64 addr,
					  u64 size)
{
	unsigned long irq = cbs_cache_lock(cache);
	struct cbs_bin *bin;
	int err = 0;

	size = round_up(size, pool->free.grain);
	bin = *cbs_bins_slot(cache, size);
	while (likely(bin) && unlikely(!cbs_bin_takes(pool, bin, addr, size)))
		bin = bin->next;
	if (likely(bin && bin->count < bin->room && bin->addrs[bin->count] != addr)) {
		cbs_bin_push(cache, bin, addr);
		bin->streak = 0;
	} else {
		err = cbs_cache_keep(pool, cache, bin, addr, size);
	}
	if (likely(!err))
		trace_cbs_free(pool, addr, addr + size);
	cbs_cache_unlock(cache, irq);
	return err;
}

#endif /* _CBS_POOL_CACHE_CACHE_H */
