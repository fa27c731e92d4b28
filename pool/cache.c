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
__cold void cbs_cache_report_double_free(struct cbs_pool *pool, u64 addr, u64 size)
{
	atomic_long_inc(&pool->misuses);
	if (__ratelimit(&pool->ratelimit))
		cbs_warn("%s: freed twice through a per-CPU cache: address %#llx size %#llx",
			 pool->label, addr, size);
}

void cbs_magazine_drop_oldest(struct cbs_magazine *mag, unsigned int count)
{
	mag->count -= count;
	memmove(mag->addrs, mag->addrs + count, mag->count * sizeof(*mag->addrs));
}

/*
 * Under both locks, give the oldest ranges back to the pool: *@count of them, or as
 * many as the budget allows. *@count is lessened by those. Returns 0, or why the
 * oldest that is left must stay: -EINPROGRESS if it would have to pause or queue,
 * or -ENOMEM after parts were freed as if whole.
 */
int cbs_cache_flush(struct cbs_pool *pool, struct cbs_magazine *mag, u64 size, unsigned int *count,
		    const struct cbs_supply *supply)
{
	struct cbs *set = &pool->free;
	unsigned int i;
	int err = 0;

	if (!cbs_pool_is_open(pool))
		return -EINPROGRESS;
	set->budget = cbs_hook_budget(CBS_BATCH_STEPS);
	for (i = 0; i < *count && set->budget > 0; i++) {
		struct cbs_range range = { mag->addrs[i], mag->addrs[i] + size };

		err = cbs_core_seek(set, range.base);
		if (!err)
			err = cbs_space_give_back(pool, range, 0, cbs_supply_atomic(supply));
		if (err == -EINPROGRESS || err == -ENOMEM)
			break;
		if (err)
			cbs_cache_report_double_free(pool, range.base, size);
		err = 0;
		cbs_core_charge(set, range.base);
		/* To find whom to wake takes as much again. */
		if (!list_empty(&pool->waiters))
			cbs_core_charge(set, range.base);
	}
	cbs_reserve_tidy(pool, supply, true);
	cbs_magazine_drop_oldest(mag, i);
	*count -= i;
	return err;
}

/* Fill an empty magazine with ranges that meet @q, to come out in the order of its fit. */
void cbs_cache_refill(struct cbs_pool *pool, struct cbs_magazine *mag, const struct cbs_query *q,
		      gfp_t gfp)
{
	struct cbs_supply supply = { .gfp = gfp & ~(__GFP_DIRECT_RECLAIM | __GFP_NOFAIL) };
	u64 *end = mag->addrs + CBS_CACHE_BATCH, *next = end;
	struct cbs *set = &pool->free;
	unsigned long irq;

	/* A batch with gaps in it would scatter the later allocations that it serves. */
	if (q->align / 2 >= q->size || READ_ONCE(pool->bypass))
		return;
	irq = cbs_pool_lock(pool);
	set->budget = cbs_hook_budget(CBS_BATCH_STEPS);
	/* A search that would have to pause is left to the call itself. */
	while (next > mag->addrs && set->budget > 0 && cbs_pool_is_open(pool)) {
		struct cbs_progress progress = {};

		if (cbs_space_alloc(pool, &supply, &progress, q, next - 1, false))
			break;
		next--;
		/* The search has paid for its own steps, and an end of a block takes no more. */
		if (set->listed.count || *next != progress.search.best.range.base)
			cbs_core_charge(set, *next);
		/* Leave most of what is free to the other CPUs. */
		if ((end - next) * q->size > cbs_core_size(set) / 4)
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
	if (mag->count == CBS_CACHE_DEPTH) {
		unsigned int count = CBS_CACHE_BATCH;
		unsigned long irq = cbs_pool_lock(pool);

		cbs_cache_flush(pool, mag, cbs_range_size(&range), &count, CBS_SUPPLY_ATOMIC);
		cbs_pool_unlock(pool, irq);
	}
	return mag->count == CBS_CACHE_DEPTH ? -EAGAIN : 0;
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
