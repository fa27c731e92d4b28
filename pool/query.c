// SPDX-License-Identifier: GPL-2.0-only
/* The exported calls that only look at a pool. */

#include <linux/export.h>

#include "../cbs_compat.h"
#include "args.h"
#include "cache/cache.h"
#include "call.h"
#include "query.h"

/* A whole call that only looks. With @drain, it sees the ranges that were in the caches too. */
static int look(struct cbs_call *call, cbs_attempt_fn attempt, bool drain)
{
	int ret;

	cbs_call_lock(call);
	if (drain)
		cbs_call_drain_caches(call);
	ret = cbs_call_persist(call, attempt);
	cbs_call_finish(call);
	return ret;
}

struct stats_call {
	struct cbs_call call;
	struct cbs_snapshot *snapshot;
};

static int stats_attempt(struct cbs_call *call)
{
	struct cbs_snapshot *s = container_of(call, struct stats_call, call)->snapshot;
	struct cbs_pool *pool = call->pool;

	if (cbs_core_measure(&pool->free, &call->progress.budget.steps))
		return -EINPROGRESS;
	cbs_space_stats(pool, &s->stats);
	s->history = pool->history;
	s->retiring = pool->retiring.size;
	s->pending = pool->total - pool->spans.size;
	return 0;
}

/* This drains the caches. */
void cbs_pool_snapshot(struct cbs_pool *pool, struct cbs_snapshot *snapshot)
{
	struct stats_call s = { CBS_CALL(pool, 0), snapshot };
	/* The drain frees this, but only until the caches are next used. */
	size_t in_caches = cbs_cache_bytes(pool);

	look(&s.call, stats_attempt, true);
	snapshot->stats.metadata += in_caches;
}

/**
 * cbs_pool_get_stats() - Get the statistics of a pool.
 * @pool: The pool.
 * @stats: Receives the statistics, or zeros if the call is invalid.
 *
 * This first drains the per-CPU caches, if the pool has them.
 *
 * Context: Any context in which kmalloc(%GFP_ATOMIC) is allowed.
 */
void cbs_pool_get_stats(struct cbs_pool *pool, struct cbs_pool_stats *stats)
{
	struct cbs_snapshot snapshot = {};

	if (!cbs_pool_result(pool, stats ? cbs_check_pool(pool) : -CBS_RULE_NULL, 0, 0))
		cbs_pool_snapshot(pool, &snapshot);
	if (stats)
		*stats = snapshot.stats;
}
EXPORT_SYMBOL_GPL(cbs_pool_get_stats);

struct search_call {
	struct cbs_call call;
	struct cbs_query q;
};

/* Gives 1 if it has found a range. -ENOSPC would have the call drain the caches. */
static int search_attempt(struct cbs_call *call)
{
	int err = cbs_search(call->pool, &call->progress.search,
			     &container_of(call, struct search_call, call)->q,
			     &call->progress.budget);

	return err == -EINPROGRESS ? err : !err;
}

static bool next_range(struct cbs_pool *pool, u64 addr, struct cbs_spot *spot, bool drain)
{
	struct search_call s = { CBS_CALL(pool, 0), cbs_query_from(addr) };

	if (!look(&s.call, search_attempt, drain))
		return false;
	*spot = s.call.progress.search.spot;
	spot->range.base = spot->addr;
	return true;
}

/* Find the free range that holds or follows @addr, less any part below it. */
bool cbs_pool_next_range(struct cbs_pool *pool, u64 addr, struct cbs_spot *spot)
{
	return next_range(pool, addr, spot, false);
}

/* Find the span that holds or follows @addr. Or with @from_addr, its part from @addr on. */
static bool find_span(struct cbs_pool *pool, u64 addr, bool from_addr, struct cbs_span *found)
{
	unsigned long irq = cbs_pool_lock(pool);
	struct cbs_block *span = cbs_space_overlap(pool, (struct cbs_range){ addr, U64_MAX });

	if (span && from_addr && addr < span->range.base)
		span = NULL;
	if (span)
		*found = cbs_bank_describe(pool, cbs_bank_of(span), (struct cbs_range){
			from_addr ? addr : span->range.base, span->range.limit
		});
	cbs_pool_unlock(pool, irq);
	return span;
}

/* Find the retiring span that holds or follows @addr. Returns its pending bytes, or 0. */
u64 cbs_pool_next_retiring(struct cbs_pool *pool, u64 addr, struct cbs_range *span)
{
	unsigned long irq = cbs_pool_lock(pool);
	struct cbs_block *block = cbs_tree_locate(&pool->retiring, addr).above;
	u64 pending = block ? cbs_span_block(block)->pending : 0;

	if (block)
		*span = block->range;
	cbs_pool_unlock(pool, irq);
	return pending;
}

/**
 * cbs_pool_lookup() - Get the CPU pointer, DMA address and owner for an address.
 * @pool: The pool.
 * @addr: Any address. It may be allocated or free, and need not be aligned.
 * @at: NULL, or receives the CPU pointer and the DMA address for @addr, the owner
 *	of its span, and the size from @addr to the end of that span.
 *
 * If the span was added with cbs_pool_add(), the CPU pointer comes from the pool's
 * backing (or is NULL), the DMA address equals @addr, and the owner is NULL.
 *
 * Context: Any context in which kmalloc(%GFP_ATOMIC) is allowed.
 * Return: True if @addr is in the pool. False if it is not, or if the call is invalid.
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
 * cbs_pool_next_span() - Find the span that contains an address, or the next one above it.
 * @pool: The pool.
 * @addr: Any address.
 * @span: Receives the span. If addresses were removed from it, this is one remaining part.
 *
 * No lock is held between calls, so the body of this loop may sleep and may use the pool::
 *
 *	for (addr = 0; cbs_pool_next_span(pool, addr, &span); addr = span.base + span.size)
 *
 * Context: Any context in which kmalloc(%GFP_ATOMIC) is allowed.
 * Return: True if a span was found. False if there is none, or if the call is invalid.
 */
bool cbs_pool_next_span(struct cbs_pool *pool, u64 addr, struct cbs_span *span)
{
	if (cbs_pool_result(pool, span ? cbs_check_pool(pool) : -CBS_RULE_NULL, addr, 0))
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
 * cbs_pool_next_free() - Find the first free range at or above an address.
 * @pool: The pool.
 * @addr: The address to start from. It must be a multiple of the grain.
 * @range: Receives the free range, without any part of it that is below @addr.
 *
 * This first drains the per-CPU caches, if the pool has them.
 *
 * No lock is held between calls, so the body of this loop may sleep and may use the pool::
 *
 *	for (addr = 0; cbs_pool_next_free(pool, addr, &range); addr = range.limit)
 *
 * Context: Any context in which kmalloc(%GFP_ATOMIC) is allowed.
 * Return: True if a range was found. False if there is none, or if the call is invalid.
 */
bool cbs_pool_next_free(struct cbs_pool *pool, u64 addr, struct cbs_range *range)
{
	int err = cbs_check_pool(pool);
	struct cbs_spot spot;

	if (!err && (!range || !IS_ALIGNED(addr, pool->free.grain)))
		err = range ? -CBS_RULE_ADDR_GRAIN : -CBS_RULE_NULL;
	if (cbs_pool_result(pool, err, addr, 0))
		return false;
	if (!next_range(pool, addr, &spot, true))
		return false;
	*range = spot.range;
	return true;
}
EXPORT_SYMBOL_GPL(cbs_pool_next_free);

struct is_free_call {
	struct cbs_call call;
	struct cbs_range range;
};

static int is_free_attempt(struct cbs_call *call)
{
	struct cbs_range left = container_of(call, struct is_free_call, call)->range;
	struct cbs_spot spot;

	if (cbs_call_seek(call, left.base))
		return -EINPROGRESS;
	/* Free ranges may touch, where one span ends and another begins. */
	while (cbs_space_span(call->pool, (struct cbs_range){ left.base, left.base + 1 }) &&
	       cbs_core_find(&call->pool->free, left.base, left.base + 1, &spot)) {
		if (spot.range.limit >= left.limit)
			return true;
		if (!cbs_is_bank_edge(&call->pool->free, spot.range.limit))
			break;
		left.base = spot.range.limit;
		cbs_hook_exempt();
	}
	return false;
}

/**
 * cbs_pool_is_free() - Test whether a whole range is free.
 * @pool: The pool.
 * @addr: The first address. It must be a multiple of the grain.
 * @size: The size in bytes. It is rounded up to the grain.
 *
 * This first drains the per-CPU caches, if the pool has them.
 *
 * Context: Any context in which kmalloc(%GFP_ATOMIC) is allowed.
 * Return: True if the whole range is free. False if it is not, or if the call is invalid.
 */
bool cbs_pool_is_free(struct cbs_pool *pool, u64 addr, u64 size)
{
	struct is_free_call f = { CBS_CALL(pool, 0) };
	int err = cbs_check_pool(pool) ?: cbs_make_range(pool, addr, size, &f.range);

	return !cbs_pool_result(pool, err, addr, size) && look(&f.call, is_free_attempt, true);
}
EXPORT_SYMBOL_GPL(cbs_pool_is_free);

static int check_attempt(struct cbs_call *call)
{
	return cbs_space_valid(call->pool) ? 0 : -EUCLEAN;
}

/**
 * cbs_pool_check() - Check that a pool's data structures are consistent, for debugging.
 * @pool: The pool.
 *
 * This holds the pool's lock, with interrupts disabled, for O(n log n) time if there
 * are n free ranges. In a dense pool it also takes time in proportion to the pool's size.
 *
 * Context: Any context in which kmalloc(%GFP_ATOMIC) is allowed.
 * Return: 0 if the pool is consistent, -EUCLEAN if it is not or if this check finds
 * that listed ranges are lost to corruption, -EINVAL or -EDEADLK.
 */
int cbs_pool_check(struct cbs_pool *pool)
{
	struct cbs_call call = CBS_CALL(pool, 0);
	int err = cbs_check_pool(pool);

	if (!err)
		err = look(&call, check_attempt, false);
	return cbs_pool_result(pool, err, 0, 0);
}
EXPORT_SYMBOL_GPL(cbs_pool_check);
