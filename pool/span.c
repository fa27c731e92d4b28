// SPDX-License-Identifier: GPL-2.0-only
/* What a pool is made of: its spans, and what of them is free. */

#include <linux/export.h>
#include <linux/string.h>

#include "cache.h"
#include "space/debug.h"

/* How far the list's cursor moves in one hold of the lock, unless it is contested. */
#define STRIDE	256

/*
 * Bring the list's cursor to @addr. If it is far off, let others in on the way.
 * They may pull it back, and then the strides lengthen, so this always ends.
 */
void cbs_pool_approach(struct cbs_call *call, u64 addr)
	__must_hold(&call->pool->lock)
{
	struct cbs_freelist *fl = &call->pool->free.list;
	unsigned long stride = STRIDE, place;

	while (!cbs_list_approach(fl, addr, stride)) {
		place = fl->low.count;
		cbs_pool_drop_lock(call);
		cbs_pool_lock(call);
		if (place != fl->low.count)
			stride *= 2;
	}
}

/* Unlike an allocation's, a span's size is not rounded: it may not be there. */
static int enter_span(struct cbs_pool *pool, u64 base, u64 size, struct cbs_range *range)
{
	int err = cbs_pool_enter(pool) ?: cbs_pool_range(pool, base, size, range);

	if (err)
		return err;
	might_sleep();
	return cbs_range_size(range) == size ? 0 : -EINVAL;
}

static int add(struct cbs_call *call, struct cbs_range range)
{
	struct cbs_pool *pool = call->pool;
	struct cbs_tree *spans = &pool->spans.tree;
	unsigned long had = spans->count;
	struct cbs_spot span;
	int err;

	if (!cbs_core_covers(&pool->free, range.base, range.limit))
		return -ERANGE;
	if (cbs_core_next(&pool->spans, range.base, &span) && span.range.base < range.limit)
		return -EEXIST;

	err = cbs_pool_reserve(call, 2);
	if (err)
		return err;
	if (cbs_core_insert(&pool->spans, range.base, range.limit))
		return cbs_pool_stock(call, spans, 1);
	cbs_tree_trim(spans, 0);
	pool->parts += spans->count - had;
	cbs_pool_wake(pool);
	err = cbs_core_insert(&pool->free, range.base, range.limit);
	pool->parts = max(pool->parts, pool->free.tree.count);
	return err;
}

/**
 * cbs_pool_add() - Give a pool a span of free addresses.
 * @pool: The pool.
 * @base: The span's first address, a multiple of the grain.
 * @size: Its size, a multiple of the grain.
 *
 * Spans that touch merge, and an allocation may cross from one to the other.
 *
 * Context: Process context. Allocates with %GFP_KERNEL.
 * Return: 0, -EEXIST if it overlaps a span, -ERANGE if there is a backing and it
 * is not all inside, -ENOMEM, -EINVAL, -EOVERFLOW or -EDEADLK.
 */
int cbs_pool_add(struct cbs_pool *pool, u64 base, u64 size)
{
	struct cbs_call call = { .pool = pool, .gfp = GFP_KERNEL };
	struct cbs_range range;
	int err = enter_span(pool, base, size, &range);

	if (!err) {
		cbs_pool_lock_at(&call, base);
		do
			err = add(&call, range);
		while (cbs_pool_retry(&call, &err));
		cbs_pool_unlock(&call, err);
	}
	return cbs_pool_result(pool, err, base, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_add);

static int remove(struct cbs_call *call, struct cbs_range range)
{
	struct cbs_pool *pool = call->pool;
	struct cbs_block *span = cbs_pool_span(pool, range);
	struct cbs_tree *spans = &pool->spans.tree;
	unsigned long had = spans->count;
	struct cbs_spot spot;
	int err;

	if (!span)
		return -ERANGE;
	/* The caches must forget the span, even if they hold none of it. */
	if (cbs_pool_caching(call) || !cbs_core_holds(&pool->free, range.base, range.limit, &spot))
		return -EBUSY;

	err = cbs_pool_reserve(call, cbs_range_remnants(&spot.range, range.base, range.limit) - 1 +
				     cbs_range_remnants(&span->range, range.base, range.limit) - 1);
	if (err)
		return err;
	if (cbs_core_delete(&pool->spans, range.base, range.limit))
		return cbs_pool_stock(call, spans, 1);
	cbs_tree_trim(spans, 0);
	pool->parts += spans->count - had;
	/* A waiter's request may now be one that can never fit. */
	cbs_pool_wake(pool);
	return cbs_core_take(&pool->free, &spot, range.base, range.limit);
}

/**
 * cbs_pool_remove() - Take a span, or part of one, away from a pool.
 * @pool: The pool. It does not touch these addresses again.
 * @base: The first address, a multiple of the grain.
 * @size: The size, a multiple of the grain.
 *
 * Context: Process context. Allocates with %GFP_KERNEL.
 * Return: 0, -EBUSY if it is not all free, -ERANGE if it is not all in the
 * pool, -ENOMEM, -EINVAL, -EOVERFLOW or -EDEADLK.
 */
int cbs_pool_remove(struct cbs_pool *pool, u64 base, u64 size)
{
	struct cbs_call call = { .pool = pool, .gfp = GFP_KERNEL };
	struct cbs_range range;
	int err = enter_span(pool, base, size, &range);

	if (!err) {
		cbs_pool_lock_at(&call, base);
		do
			err = remove(&call, range);
		while (cbs_pool_retry(&call, &err));
		cbs_pool_unlock(&call, err);
	}
	return cbs_pool_result(pool, err, base, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_remove);

void cbs_pool_read_stats(struct cbs_pool *pool, struct cbs_pool_stats *stats)
{
	struct cbs_stats free;

	cbs_core_stats(&pool->free, &free);
	*stats = (struct cbs_pool_stats){
		.total = pool->spans.tree.size,
		.free = free.size,
		.largest = free.largest,
		.ranges = free.ranges,
		.listed = free.listed,
		.lost = free.lost,
		.metadata = sizeof(*pool) + cbs_tree_bytes(&pool->free.tree) +
			    cbs_tree_bytes(&pool->spans.tree) + cbs_percpu_bytes(pool) +
			    cbs_track_bytes(pool),
	};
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
	struct cbs_call call = { .pool = pool };
	int err = stats ? cbs_pool_enter(pool) : -EINVAL;

	if (cbs_pool_result(pool, err, 0, 0)) {
		if (stats)
			memset(stats, 0, sizeof(*stats));
		return;
	}
	cbs_percpu_drain(pool);
	cbs_pool_lock(&call);
	cbs_pool_read_stats(pool, stats);
	cbs_pool_drop_lock(&call);
}
EXPORT_SYMBOL_GPL(cbs_pool_get_stats);

/* Find the range of @set that holds or follows @addr, less any part below it. */
bool cbs_pool_next(struct cbs_pool *pool, struct cbs *set, u64 addr, struct cbs_spot *spot)
{
	struct cbs_call call = { .pool = pool };
	bool found;

	cbs_pool_lock_at(&call, addr);
	found = cbs_core_next(set, addr, spot);
	cbs_pool_drop_lock(&call);
	if (found)
		spot->range.base = max(spot->range.base, addr);
	return found;
}

/* Find the first addresses of a span, from @addr on, that are all free or all not. */
bool cbs_pool_next_run(struct cbs_pool *pool, u64 addr, struct cbs_range *run, bool *is_free)
{
	struct cbs_spot span, free;

	if (!cbs_pool_next(pool, &pool->spans, addr, &span))
		return false;
	*run = span.range;
	*is_free = false;
	if (cbs_pool_next(pool, &pool->free, run->base, &free)) {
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
	int err = cbs_pool_enter(pool);
	struct cbs_spot spot;

	if (!err && (!range || !IS_ALIGNED(addr, pool->free.grain)))
		err = -EINVAL;
	if (cbs_pool_result(pool, err, addr, 0))
		return false;
	cbs_percpu_drain(pool);
	if (!cbs_pool_next(pool, &pool->free, addr, &spot))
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
	int err = cbs_pool_enter(pool) ?: cbs_pool_range(pool, addr, size, &range);

	if (cbs_pool_result(pool, err, addr, size))
		return false;
	cbs_percpu_drain(pool);
	return cbs_pool_next(pool, &pool->free, addr, &spot) &&
	       cbs_range_holds(&spot.range, range.base, range.limit);
}
EXPORT_SYMBOL_GPL(cbs_pool_is_free);

static bool valid(struct cbs_pool *pool)
{
	struct cbs_spot spot;
	u64 addr;

	if (!cbs_core_valid(&pool->free) || !cbs_core_valid(&pool->spans))
		return false;
	if (!cbs_core_backed(&pool->free) && pool->parts < pool->free.tree.count)
		return false;
	for (addr = 0; cbs_core_next(&pool->free, addr, &spot); addr = spot.range.limit)
		if (!cbs_pool_span(pool, spot.range))
			return false;
	return true;
}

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
	struct cbs_call call = { .pool = pool };
	int err = cbs_pool_enter(pool);

	if (!err) {
		cbs_pool_lock(&call);
		err = valid(pool) ? 0 : -EUCLEAN;
		cbs_pool_drop_lock(&call);
	}
	return cbs_pool_result(pool, err, 0, 0);
}
EXPORT_SYMBOL_GPL(cbs_pool_check);
