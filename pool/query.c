// SPDX-License-Identifier: GPL-2.0-only
/* The exported calls that only look at a pool. */

#include <linux/export.h>
#include <linux/string.h>

#include "args.h"
#include "cache.h"
#include "call.h"
#include "query.h"

/* Drain the caches, and read the statistics and, unless it is NULL, the history. */
void cbs_pool_snapshot(struct cbs_pool *pool, struct cbs_pool_stats *stats,
		       struct cbs_history *history)
{
	unsigned long irq;

	cbs_cache_drain(pool, CBS_SUPPLY_ATOMIC);
	irq = cbs_pool_lock(pool);
	cbs_space_stats(pool, stats);
	if (history)
		*history = pool->history;
	cbs_pool_unlock(pool, irq);
	stats->metadata += cbs_cache_bytes(pool);
}

/**
 * cbs_pool_get_stats() - Measure a pool.
 * @pool: The pool.
 * @stats: Receives the figures, or zeros if the call is refused.
 *
 * Like cbs_pool_is_free() and cbs_pool_next_free(), this first drains any
 * per-CPU caches.
 *
 * Context: Wherever kmalloc(%GFP_ATOMIC) is allowed.
 */
void cbs_pool_get_stats(struct cbs_pool *pool, struct cbs_pool_stats *stats)
{
	int err = stats ? cbs_check_pool(pool) : -EINVAL;

	if (cbs_pool_result(pool, err, 0, 0)) {
		if (stats)
			memset(stats, 0, sizeof(*stats));
		return;
	}
	cbs_pool_snapshot(pool, stats, NULL);
}
EXPORT_SYMBOL_GPL(cbs_pool_get_stats);

/* Find the range of @set that holds or follows @addr, less any part below it. */
bool cbs_pool_next_range(struct cbs_pool *pool, struct cbs *set, u64 addr, struct cbs_spot *spot)
{
	struct cbs_call call = CBS_CALL(pool, 0);
	bool found;

	cbs_call_begin(&call, addr);
	found = cbs_core_next(set, addr, spot);
	cbs_call_unlock(&call);
	if (found)
		spot->range.base = max(spot->range.base, addr);
	return found;
}

/* Find the first addresses of a span, from @addr on, that are all free or all not. */
bool cbs_pool_next_run(struct cbs_pool *pool, u64 addr, struct cbs_range *run, bool *is_free)
{
	struct cbs_spot span, free;

	if (!cbs_pool_next_range(pool, &pool->spans, addr, &span))
		return false;
	*run = span.range;
	*is_free = false;
	if (cbs_pool_next_range(pool, &pool->free, run->base, &free)) {
		*is_free = free.range.base == run->base;
		run->limit = min(run->limit, *is_free ? free.range.limit : free.range.base);
	}
	return true;
}

/**
 * cbs_pool_next_free() - Find the first free addresses at or above an address.
 * @pool: The pool.
 * @addr: Where to begin, a multiple of the grain.
 * @range: Receives the free range, less any part of it below @addr.
 *
 * No lock is kept between calls, so a walk may sleep and may use the pool::
 *
 *	for (addr = 0; cbs_pool_next_free(pool, addr, &range); addr = range.limit)
 *
 * Context: Wherever kmalloc(%GFP_ATOMIC) is allowed.
 * Return: True if there is one; false if not, or if the call is refused.
 */
bool cbs_pool_next_free(struct cbs_pool *pool, u64 addr, struct cbs_range *range)
{
	int err = cbs_check_pool(pool);
	struct cbs_spot spot;

	if (!err && (!range || !IS_ALIGNED(addr, pool->free.grain)))
		err = -EINVAL;
	if (cbs_pool_result(pool, err, addr, 0))
		return false;
	cbs_cache_drain(pool, CBS_SUPPLY_ATOMIC);
	if (!cbs_pool_next_range(pool, &pool->free, addr, &spot))
		return false;
	*range = spot.range;
	return true;
}
EXPORT_SYMBOL_GPL(cbs_pool_next_free);

/**
 * cbs_pool_is_free() - Ask whether all of a range is free.
 * @pool: The pool.
 * @addr: Its first address, a multiple of the grain.
 * @size: Its size, which is rounded up to the grain.
 *
 * Context: Wherever kmalloc(%GFP_ATOMIC) is allowed.
 * Return: True if it is; false if not, or if the call is refused.
 */
bool cbs_pool_is_free(struct cbs_pool *pool, u64 addr, u64 size)
{
	struct cbs_range range;
	struct cbs_spot spot;
	int err = cbs_check_pool(pool) ?: cbs_make_range(pool, addr, size, &range);

	if (cbs_pool_result(pool, err, addr, size))
		return false;
	cbs_cache_drain(pool, CBS_SUPPLY_ATOMIC);
	return cbs_pool_next_range(pool, &pool->free, addr, &spot) &&
	       cbs_range_holds(&spot.range, range.base, range.limit);
}
EXPORT_SYMBOL_GPL(cbs_pool_is_free);

/**
 * cbs_pool_check() - Check every invariant of a pool, for debugging.
 * @pool: The pool. Its lock is held for O(n log n) time.
 *
 * Context: Wherever kmalloc(%GFP_ATOMIC) is allowed.
 * Return: 0, -EUCLEAN if one is broken or if this walk finds the list damaged,
 * -EINVAL or -EDEADLK.
 */
int cbs_pool_check(struct cbs_pool *pool)
{
	struct cbs_call call = CBS_CALL(pool, 0);
	int err = cbs_check_pool(pool);

	if (!err) {
		cbs_call_lock(&call);
		err = cbs_space_valid(pool) ? 0 : -EUCLEAN;
		cbs_call_unlock(&call);
	}
	return cbs_pool_result(pool, err, 0, 0);
}
EXPORT_SYMBOL_GPL(cbs_pool_check);
