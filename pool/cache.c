// SPDX-License-Identifier: GPL-2.0-only
/*
 * Per-CPU caches of small ranges.
 *
 * To the rest of the pool a cached range is an allocation like any other, so
 * the reserve covers it and giving it back cannot fail.
 *
 * Before a call may fail for lack of room, it raises pool->bypass and drains
 * every cache. A cache reads that under its own lock, which the drain has taken
 * since, and so stays empty until the call has its answer.
 */

#include <linux/percpu.h>

#include "../set/log.h"
#include "cache.h"
#include "space/space.h"

/* A double free that a cache took. Who made it is no longer known. */
static __cold void report_double_free(struct cbs_pool *pool, u64 addr, u64 size)
{
	atomic_long_inc(&pool->misuses);
	if (__ratelimit(&pool->ratelimit))
		cbs_warn("%s: freed twice through a per-CPU cache: address %#llx size %#llx",
			 pool->label, addr, size);
}

/* Give the @count oldest ranges back to the pool. */
static void flush(struct cbs_pool *pool, struct cbs_magazine *mag, u64 size, unsigned int count,
		  const struct cbs_supply *supply)
{
	unsigned long irq = cbs_pool_lock(pool);
	unsigned int i;

	for (i = 0; i < count; i++) {
		u64 addr = mag->addrs[i];
		int err = cbs_space_give_back(pool, (struct cbs_range){ addr, addr + size }, 0,
					      cbs_supply_atomic(supply));

		/* After parts were freed as if whole, the rest may have to stay. */
		if (err == -ENOMEM)
			break;
		if (err)
			report_double_free(pool, addr, size);
	}
	cbs_reserve_tidy(pool, supply, true);
	cbs_pool_unlock(pool, irq);
	mag->count -= i;
	memmove(mag->addrs, mag->addrs + i, mag->count * sizeof(*mag->addrs));
}

/* Fill an empty magazine with ranges that meet @q, to come out in the order of its fit. */
void cbs_cache_refill(struct cbs_pool *pool, struct cbs_magazine *mag, const struct cbs_query *q,
		      gfp_t gfp)
{
	struct cbs_supply supply = { .gfp = gfp & ~(__GFP_DIRECT_RECLAIM | __GFP_NOFAIL) };
	u64 *end = mag->addrs + CBS_CACHE_BATCH, *next = end;
	unsigned long irq;

	/* A batch with gaps in it would scatter the later allocations that it serves. */
	if (q->align / 2 >= q->size || READ_ONCE(pool->bypass))
		return;
	irq = cbs_pool_lock(pool);
	/* Leave most of what is free to the other CPUs. */
	while (next > mag->addrs && !cbs_space_alloc(pool, &supply, q, next - 1, false)) {
		next--;
		if ((end - next) * q->size > cbs_core_size(&pool->free) / 4)
			break;
	}
	cbs_reserve_tidy(pool, &supply, true);
	cbs_pool_unlock(pool, irq);
	mag->count = end - next;
	memmove(mag->addrs, next, mag->count * sizeof(*next));
}

static bool find_span(struct cbs_pool *pool, struct cbs_cache *cache, struct cbs_range range)
{
	unsigned long irq = cbs_pool_lock(pool);
	struct cbs_block *span = cbs_space_span(pool, range);

	if (span)
		cache->span = span->range;
	cbs_pool_unlock(pool, irq);
	return span;
}

/* Prepare @mag to take @range. Returns as cbs_cache_free() does. */
int cbs_cache_make_room(struct cbs_pool *pool, struct cbs_cache *cache, struct cbs_magazine *mag,
			struct cbs_range range)
{
	if (READ_ONCE(pool->bypass))
		return -EAGAIN;
	if (!cbs_range_holds(&cache->span, range.base, range.limit) &&
	    !find_span(pool, cache, range))
		return -ERANGE;
	if (mag->count == CBS_CACHE_DEPTH)
		flush(pool, mag, cbs_range_size(&range), CBS_CACHE_BATCH, CBS_SUPPLY_ATOMIC);
	return mag->count == CBS_CACHE_DEPTH ? -EAGAIN : 0;
}

/* The pool must have caches. */
void cbs_cache_drain_cpu(struct cbs_pool *pool, unsigned int cpu, const struct cbs_supply *supply)
{
	struct cbs_cache *cache = per_cpu_ptr(pool->caches, cpu);
	unsigned long irq;
	int i;

	spin_lock_irqsave(&cache->lock, irq);
	for (i = 0; i < CBS_CACHE_SIZES; i++) {
		struct cbs_magazine *mag = &cache->magazines[i];

		if (mag->count)
			flush(pool, mag, (i + 1) * pool->free.grain, mag->count, supply);
	}
	/* The drain may be for the removal of this span. */
	cache->span = (struct cbs_range){};
	spin_unlock_irqrestore(&cache->lock, irq);
}

void cbs_cache_drain(struct cbs_pool *pool, const struct cbs_supply *supply)
{
	unsigned int cpu;

	if (pool->caches)
		for_each_possible_cpu(cpu)
			cbs_cache_drain_cpu(pool, cpu, supply);
}

size_t cbs_cache_bytes(const struct cbs_pool *pool)
{
	return pool->caches ? num_possible_cpus() * sizeof(struct cbs_cache) : 0;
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
	}
	pool->cached_max = min(pool->free.grain, U64_MAX / CBS_CACHE_SIZES) * CBS_CACHE_SIZES;
	return 0;
}

void cbs_cache_destroy(struct cbs_pool *pool)
{
	cbs_cache_drain(pool, CBS_SUPPLY_ATOMIC);
	free_percpu(pool->caches);
	pool->caches = NULL;
}
