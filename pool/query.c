// SPDX-License-Identifier: GPL-2.0-only
/* The exported calls that only look at a pool. */

#include <linux/export.h>
#include <linux/string.h>

#include "args.h"
#include "cache/cache.h"
#include "call.h"
#include "query.h"

struct stats_call {
	struct cbs_call call;
	struct cbs_pool_stats *stats;
	struct cbs_history *history;
};

static int stats_attempt(struct cbs_call *call)
{
	struct stats_call *s = container_of(call, struct stats_call, call);

	if (cbs_core_measure(&call->pool->free))
		return -EINPROGRESS;
	cbs_space_stats(call->pool, s->stats);
	if (s->history)
		*s->history = call->pool->history;
	return 0;
}

/* Drain the caches, and read the statistics and, unless it is NULL, the history. */
void cbs_pool_snapshot(struct cbs_pool *pool, struct cbs_pool_stats *stats,
		       struct cbs_history *history)
{
	struct stats_call s = { CBS_CALL(pool, 0), stats, history };
	/* The drain frees this, but only until the caches are next used. */
	size_t in_caches = cbs_cache_bytes(pool);

	cbs_drain_caches(pool, CBS_SUPPLY_ATOMIC);
	cbs_call_once(&s.call, stats_attempt);
	stats->metadata += in_caches;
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

struct search_call {
	struct cbs_call call;
	struct cbs_query q;
};

static int search_attempt(struct cbs_call *call)
{
	return cbs_space_search(call->pool, &container_of(call, struct search_call, call)->q,
				&call->progress);
}

/* Find the free range that holds or follows @addr, less any part below it. */
bool cbs_pool_next_range(struct cbs_pool *pool, u64 addr, struct cbs_spot *spot)
{
	struct search_call s = { CBS_CALL(pool, 0), cbs_query_from(addr) };

	if (cbs_call_once(&s.call, search_attempt))
		return false;
	*spot = s.call.progress.search.best;
	spot->range.base = spot->addr;
	return true;
}

/* Find the span that holds or follows @addr. Or with @from_addr, its part from @addr on. */
static bool find_span(struct cbs_pool *pool, u64 addr, bool from_addr, struct cbs_span *found)
{
	unsigned long irq = cbs_pool_lock(pool);
	struct cbs_block *span = cbs_tree_locate(&pool->spans, addr).above;

	if (span && from_addr && addr < span->range.base)
		span = NULL;
	if (span)
		*found = cbs_space_describe(pool, span, (struct cbs_range){
			from_addr ? addr : span->range.base, span->range.limit
		});
	cbs_pool_unlock(pool, irq);
	return span;
}

/**
 * cbs_pool_lookup() - Find the memory behind an address.
 * @pool: The pool.
 * @addr: Any address, allocated or free, and on the grain or not.
 * @at: If not NULL, receives the CPU pointer and the DMA address of @addr itself,
 *	its span's owner, and the size from @addr to the end of its span.
 *
 * For a span from cbs_pool_add() the pointer comes from the pool's backing, the
 * DMA address is @addr, and there is no owner.
 *
 * Context: Wherever kmalloc(%GFP_ATOMIC) is allowed.
 * Return: True if @addr is in the pool; false if not, or if the call is refused.
 */
bool cbs_pool_lookup(struct cbs_pool *pool, u64 addr, struct cbs_span *at)
{
	struct cbs_span unused;

	if (cbs_pool_result(pool, cbs_check_pool(pool), addr, 0))
		return false;
	return find_span(pool, addr, true, at ?: &unused);
}
EXPORT_SYMBOL_GPL(cbs_pool_lookup);

/**
 * cbs_pool_next_span() - Find the span that holds an address, or else the next.
 * @pool: The pool.
 * @addr: Any address.
 * @span: Receives the whole span, less what has been removed from it.
 *
 * No lock is kept between calls, so a walk may sleep and may use the pool::
 *
 *	for (addr = 0; cbs_pool_next_span(pool, addr, &span); addr = span.base + span.size)
 *
 * Context: Wherever kmalloc(%GFP_ATOMIC) is allowed.
 * Return: True if there is one; false if not, or if the call is refused.
 */
bool cbs_pool_next_span(struct cbs_pool *pool, u64 addr, struct cbs_span *span)
{
	if (cbs_pool_result(pool, span ? cbs_check_pool(pool) : -EINVAL, addr, 0))
		return false;
	return find_span(pool, addr, false, span);
}
EXPORT_SYMBOL_GPL(cbs_pool_next_span);

/* Find the first addresses of a span, from @addr on, that are all free or all not. */
bool cbs_pool_next_run(struct cbs_pool *pool, u64 addr, struct cbs_range *run, bool *is_free)
{
	struct cbs_span span;
	struct cbs_spot free;

	if (!find_span(pool, addr, false, &span))
		return false;
	*run = (struct cbs_range){ max(addr, span.base), span.base + span.size };
	*is_free = false;
	if (cbs_pool_next_range(pool, run->base, &free)) {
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
	cbs_drain_caches(pool, CBS_SUPPLY_ATOMIC);
	if (!cbs_pool_next_range(pool, addr, &spot))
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
	cbs_drain_caches(pool, CBS_SUPPLY_ATOMIC);
	/* Free ranges may touch, where one span ends and another begins. */
	for (; addr < range.limit; addr = spot.range.limit)
		if (!cbs_pool_next_range(pool, addr, &spot) || spot.range.base != addr)
			return false;
	return true;
}
EXPORT_SYMBOL_GPL(cbs_pool_is_free);

static int check_attempt(struct cbs_call *call)
{
	return cbs_space_valid(call->pool) ? 0 : -EUCLEAN;
}

/**
 * cbs_pool_check() - Check every invariant of a pool, for debugging.
 * @pool: The pool. Its lock is held for O(n log n) time.
 *
 * Context: Wherever kmalloc(%GFP_ATOMIC) is allowed.
 * Return: 0, -EUCLEAN if one is broken or if this walk loses ranges to damage,
 * -EINVAL or -EDEADLK.
 */
int cbs_pool_check(struct cbs_pool *pool)
{
	struct cbs_call call = CBS_CALL(pool, 0);
	int err = cbs_check_pool(pool);

	if (!err)
		err = cbs_call_once(&call, check_attempt);
	return cbs_pool_result(pool, err, 0, 0);
}
EXPORT_SYMBOL_GPL(cbs_pool_check);
