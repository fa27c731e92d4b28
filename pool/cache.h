/* SPDX-License-Identifier: GPL-2.0-only */
/* The caches of a pool with CBS_POOL_PERCPU. */
#ifndef _CBS_POOL_CACHE_H
#define _CBS_POOL_CACHE_H

#include "space/reserve.h"
#include "trace.h"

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
 * @lock: Other CPUs take it to drain, and so may a task that has migrated since
 *	it chose the cache.
 * @span: The last span that a free was checked against, or empty.
 * @magazines: One for each size.
 */
struct cbs_cache {
	spinlock_t lock;	/* taken with interrupts off */
	struct cbs_range span;
	struct cbs_magazine magazines[CBS_CACHE_SIZES];
};

int cbs_cache_create(struct cbs_pool *pool);
void cbs_cache_report_double_free(struct cbs_pool *pool, u64 addr, u64 size);
size_t cbs_cache_bytes(const struct cbs_pool *pool);

void cbs_cache_refill(struct cbs_pool *pool, struct cbs_magazine *mag, const struct cbs_query *q,
		      gfp_t gfp);
int cbs_cache_make_room(struct cbs_pool *pool, struct cbs_cache *cache, struct cbs_magazine *mag,
			struct cbs_range range);
int cbs_cache_flush(struct cbs_pool *pool, struct cbs_magazine *mag, u64 size, unsigned int *count,
		    const struct cbs_supply *supply);
void cbs_magazine_drop_oldest(struct cbs_magazine *mag, unsigned int count);

static __always_inline unsigned long cbs_cache_lock(struct cbs_cache *cache)
	__acquires(&cache->lock)
{
	unsigned long irq;

	spin_lock_irqsave(&cache->lock, irq);
	cbs_hook_held(1);
	return irq;
}

static __always_inline void cbs_cache_unlock(struct cbs_cache *cache, unsigned long irq)
	__releases(&cache->lock)
{
	cbs_hook_held(-1);
	spin_unlock_irqrestore(&cache->lock, irq);
}

/* The magazine for @size, which is at most pool->cached_max. */
static __always_inline struct cbs_magazine *cbs_magazine_for(const struct cbs_pool *pool,
							     struct cbs_cache *cache, u64 size)
{
	return &cache->magazines[(size >> __ffs64(pool->free.grain)) - 1];
}

static __always_inline bool cbs_magazine_has_on_top(const struct cbs_magazine *mag, u64 addr)
{
	return mag->count && mag->addrs[mag->count - 1] == addr;
}

/* Returns whether the cache could serve @q. @quick is as for cbs_space_alloc(). */
static __always_inline bool cbs_cache_alloc(struct cbs_pool *pool, const struct cbs_query *q,
					    gfp_t gfp, u64 *addr, bool quick)
{
	struct cbs_cache *cache = raw_cpu_ptr(pool->caches);
	struct cbs_magazine *mag = cbs_magazine_for(pool, cache, q->size);
	unsigned long irq;
	bool hit = false;

	irq = cbs_cache_lock(cache);
	if (!quick && unlikely(!mag->count))
		cbs_cache_refill(pool, mag, q, gfp);
	if (likely(mag->count)) {
		u64 top = mag->addrs[mag->count - 1];

		hit = quick || cbs_place(q, &(struct cbs_range){ top, top + q->size }, addr);
		if (likely(hit)) {
			*addr = top;
			mag->count--;
		}
	}
	cbs_cache_unlock(cache, irq);
	return hit;
}

/* Returns -EAGAIN if the pool itself must free @range. */
static __always_inline int cbs_cache_free(struct cbs_pool *pool, struct cbs_range range)
{
	struct cbs_cache *cache = raw_cpu_ptr(pool->caches);
	struct cbs_magazine *mag = cbs_magazine_for(pool, cache, cbs_range_size(&range));
	unsigned long irq;
	int err = 0;

	irq = cbs_cache_lock(cache);
	/* No test of the bypass: a drain empties the span, and then nothing sets it. */
	if (unlikely(cbs_magazine_has_on_top(mag, range.base)))
		err = -EEXIST;
	else if (unlikely(!cbs_range_holds(&cache->span, range.base, range.limit) ||
			  mag->count == CBS_CACHE_DEPTH))
		err = cbs_cache_make_room(pool, cache, mag, range);
	if (likely(!err)) {
		mag->addrs[mag->count++] = range.base;
		trace_cbs_free(pool, range.base, range.limit);
	}
	cbs_cache_unlock(cache, irq);
	return err;
}

#endif /* _CBS_POOL_CACHE_H */
