/* SPDX-License-Identifier: GPL-2.0-only */
/* The caches of a pool with CBS_POOL_PERCPU. What takes a cache's lock may take the pool's. */
#ifndef _CBS_POOL_CACHE_H
#define _CBS_POOL_CACHE_H

#include "pool.h"

#define CBS_CACHE_SIZES		8	/* from one grain to this many */
#define CBS_CACHE_BATCH		64
#define CBS_CACHE_DEPTH		(2 * CBS_CACHE_BATCH)

/* Ranges of one size, the most recently freed last. */
struct cbs_magazine {
	unsigned int count;
	u64 addrs[CBS_CACHE_DEPTH];
};

/**
 * struct cbs_cache - What one CPU keeps of one pool.
 * @lock: Taken before the pool's. Other CPUs take it to drain, and so may a task
 *	that has migrated since it chose the cache.
 * @span: The last span that a free was checked against, or empty.
 * @magazines: One for each size.
 */
struct cbs_cache {
	spinlock_t lock;	/* taken with interrupts off */
	struct cbs_range span;
	struct cbs_magazine magazines[CBS_CACHE_SIZES];
};

int cbs_percpu_init(void);
void cbs_percpu_exit(void);
int cbs_percpu_create(struct cbs_pool *pool);
void cbs_percpu_destroy(struct cbs_pool *pool);
size_t cbs_percpu_bytes(const struct cbs_pool *pool);

bool cbs_percpu_alloc(struct cbs_pool *pool, const struct cbs_query *q, gfp_t gfp, u64 *addr);
int cbs_percpu_free(struct cbs_pool *pool, struct cbs_range range);
void cbs_percpu_drain(struct cbs_pool *pool);

/* The magazine for @size, which is at most pool->cached_max. */
static __always_inline struct cbs_magazine *cbs_magazine_for(const struct cbs_pool *pool,
							     struct cbs_cache *cache, u64 size)
{
	return &cache->magazines[(size >> __ffs64(pool->free.grain)) - 1];
}

/* cbs_percpu_alloc() for a size alone, if there is one at hand. */
static __always_inline bool cbs_percpu_pop(struct cbs_pool *pool, u64 size, u64 *addr)
{
	struct cbs_cache *cache = raw_cpu_ptr(pool->caches);
	struct cbs_magazine *mag = cbs_magazine_for(pool, cache, size);
	unsigned long irq;
	bool hit;

	spin_lock_irqsave(&cache->lock, irq);
	hit = mag->count;
	if (likely(hit))
		*addr = mag->addrs[--mag->count];
	spin_unlock_irqrestore(&cache->lock, irq);
	return hit;
}

/*
 * cbs_percpu_free(), if the cache can take the range as it stands. A drain
 * empties the span, and under the bypass nothing sets it again.
 */
static __always_inline bool cbs_percpu_push(struct cbs_pool *pool, struct cbs_range range)
{
	struct cbs_cache *cache = raw_cpu_ptr(pool->caches);
	struct cbs_magazine *mag = cbs_magazine_for(pool, cache, cbs_range_size(&range));
	unsigned long irq;
	bool hit;

	spin_lock_irqsave(&cache->lock, irq);
	hit = cbs_range_holds(&cache->span, range.base, range.limit) &&
	      mag->count < CBS_CACHE_DEPTH &&
	      (!mag->count || mag->addrs[mag->count - 1] != range.base);
	if (likely(hit))
		mag->addrs[mag->count++] = range.base;
	spin_unlock_irqrestore(&cache->lock, irq);
	return hit;
}

#endif /* _CBS_POOL_CACHE_H */
