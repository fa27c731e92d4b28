// SPDX-License-Identifier: GPL-2.0-only
/* What can happen to an allocation: it is freed, whole or in part, or resized. */

#include <linux/export.h>
#include <linux/sched/mm.h>

#include "cache.h"
#include "trace.h"
#include "space/debug.h"

/* Free @range, leaving @remnants pieces of the allocation that it was part of. */
__always_inline int cbs_pool_give(struct cbs_pool *pool, struct cbs_range range, int remnants)
{
	int err = cbs_core_insert(&pool->free, range.base, range.limit);

	if (unlikely(err))
		return err;
	/* A caller who frees in other units than it allocates upsets the count. */
	if (unlikely(pool->free.tree.size == pool->spans.tree.size))
		pool->parts = pool->spans.tree.count;
	else
		pool->parts = max(pool->parts + remnants, pool->free.tree.count + 1) - 1;
	cbs_pool_wake(pool);
	return 0;
}

static int check_allocated(struct cbs_pool *pool, struct cbs_range whole)
{
	struct cbs_spot spot;

	if (!cbs_pool_span(pool, whole))
		return -ERANGE;
	if (cbs_core_next(&pool->free, whole.base, &spot) && spot.range.base < whole.limit)
		return -EEXIST;
	return pool->tracked ? cbs_track_check(pool, whole) : 0;
}

/* cbs_pool_give() for a range that comes from the caller, not from a cache. */
static int give(struct cbs_pool *pool, struct cbs_range range, int remnants)
{
	int err = cbs_pool_give(pool, range, remnants);

	if (err)
		return err;
	if (pool->tracked)
		cbs_track_free(pool, range);
	trace_cbs_free(pool, range.base, range.limit);
	return 0;
}

static noinline int free_whole(struct cbs_pool *pool, u64 addr, u64 size)
{
	struct cbs_call call = { .pool = pool };
	struct cbs_range range;
	int err = cbs_pool_enter(pool) ?: cbs_pool_range(pool, addr, size, &range);

	if (err)
		return err;
	err = cbs_range_size(&range) <= pool->cached_max ? cbs_percpu_free(pool, range) : -EAGAIN;
	if (err != -EAGAIN)
		return err;
	cbs_pool_lock_at(&call, addr);
	if (pool->tracked)
		err = check_allocated(pool, range) ?: give(pool, range, 0);
	else
		err = cbs_pool_span(pool, range) ? give(pool, range, 0) : -ERANGE;
	cbs_pool_unlock(&call, err);
	return err;
}

static __always_inline bool free_to_tree(struct cbs_pool *pool, struct cbs_range range)
{
	unsigned long irq;
	bool done;

	spin_lock_irqsave(&pool->lock, irq);
	done = !pool->free.list.count && cbs_pool_span(pool, range) &&
	       !cbs_pool_give(pool, range, 0);
	if (unlikely(cbs_pool_untidy(pool)) && done)
		cbs_pool_settle(pool, 0);
	spin_unlock_irqrestore(&pool->lock, irq);
	return done;
}

/**
 * cbs_pool_free() - Free an allocation. This needs no memory, and cannot fail.
 * @pool: The pool.
 * @addr: The allocation's address.
 * @size: Its size, which is rounded up to the grain.
 *
 * The pool keeps no record of allocations, so it takes any range that is all
 * allocated. If that is only part of an allocation and the pool has no backing,
 * then this free, or a later one, may give -ENOMEM: use cbs_pool_free_part().
 * If it is several allocations, the pool may keep their reserve until it is empty.
 *
 * With %CBS_POOL_PERCPU a double free may be accepted, and the range then be
 * handed out twice.
 *
 * Context: Wherever kmalloc(%GFP_ATOMIC) is allowed.
 * Return: 0. Misuse changes nothing, and gives -EEXIST if any of the range is
 * free already, -ERANGE if it is not all in the pool, -EINVAL (with
 * %CBS_POOL_DEBUG, also if it is not one whole allocation), -EOVERFLOW or -EDEADLK.
 */
int cbs_pool_free(struct cbs_pool *pool, u64 addr, u64 size)
{
	struct cbs_range range;

	if (likely(cbs_pool_direct(pool) && !cbs_pool_range(pool, addr, size, &range)) &&
	    !trace_cbs_free_enabled()) {
		if (cbs_range_size(&range) <= pool->cached_max ? cbs_percpu_push(pool, range) :
								 free_to_tree(pool, range))
			return 0;
	}
	return cbs_pool_result(pool, free_whole(pool, addr, size), addr, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_free);

static bool is_free(struct cbs_pool *pool, u64 addr)
{
	struct cbs_spot spot;

	return cbs_core_next(&pool->free, addr, &spot) && spot.range.base <= addr;
}

static int free_part(struct cbs_call *call, struct cbs_range whole, struct cbs_range part)
{
	int remnants = cbs_range_remnants(&whole, part.base, part.limit);
	struct cbs_pool *pool = call->pool;
	int merges = 0;

	if (!cbs_core_backed(&pool->free))
		merges = is_free(pool, part.base - 1) + is_free(pool, part.limit);
	/* L gains the remnants less one, and F gains one less the merges. */
	return cbs_pool_reserve(call, remnants - merges) ?: give(pool, part, remnants);
}

/**
 * cbs_pool_free_part() - Free part of an allocation, as munmap() does.
 * @pool: The pool.
 * @addr: The allocation's address.
 * @size: Its size, which is rounded up to the grain.
 * @part_addr: The part's address, a multiple of the grain.
 * @part_size: Its size, which is rounded up to the grain.
 * @gfp: As for cbs_pool_alloc().
 *
 * What is left on either side is an allocation of its own from now on.
 *
 * Context: Wherever kmalloc(@gfp) is allowed.
 * Return: 0, -ENOMEM (never with a backing), -EINVAL if the part is not within
 * the allocation, or another error as for cbs_pool_free().
 */
int cbs_pool_free_part(struct cbs_pool *pool, u64 addr, u64 size, u64 part_addr, u64 part_size,
		       gfp_t gfp)
{
	struct cbs_call call = { .pool = pool, .gfp = gfp };
	struct cbs_range whole, part;
	int err = cbs_pool_enter(pool) ?: cbs_pool_range(pool, addr, size, &whole);

	if (err)
		return cbs_pool_result(pool, err, addr, size);
	err = cbs_pool_range(pool, part_addr, part_size, &part);
	if (err || !cbs_range_holds(&whole, part.base, part.limit))
		return cbs_pool_result(pool, err ?: -EINVAL, part_addr, part_size);

	might_alloc(gfp);
	cbs_pool_lock_at(&call, addr);
	do
		err = check_allocated(pool, whole) ?: free_part(&call, whole, part);
	while (cbs_pool_retry(&call, &err));
	cbs_pool_unlock(&call, err);
	return cbs_pool_result(pool, err, addr, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_free_part);

static int resize(struct cbs_call *call, struct cbs_range old, struct cbs_range new)
{
	struct cbs_pool *pool = call->pool;

	if (new.limit < old.limit)
		return free_part(call, old, (struct cbs_range){ new.limit, old.limit });
	if (new.limit == old.limit)
		return 0;
	/* This takes the low end of a free range, so it needs no block. */
	if (cbs_core_delete(&pool->free, old.limit, new.limit))
		return -EBUSY;
	cbs_pool_count(pool, 0);
	if (pool->tracked)
		cbs_track_grow(pool, new);
	trace_cbs_grow(pool, new.base, new.limit);
	return 0;
}

/**
 * cbs_pool_resize() - Grow or shrink an allocation at its high end, in place.
 * @pool: The pool.
 * @addr: The allocation's address.
 * @size: Its size, which is rounded up to the grain.
 * @new_size: The size that it is to have, likewise. Not 0.
 * @gfp: As for cbs_pool_alloc(). Only shrinking uses it.
 *
 * Context: Wherever kmalloc(@gfp) is allowed.
 * Return: 0, -EBUSY if the addresses to grow into are not all free, or
 * another error as for cbs_pool_free_part().
 */
int cbs_pool_resize(struct cbs_pool *pool, u64 addr, u64 size, u64 new_size, gfp_t gfp)
{
	struct cbs_call call = { .pool = pool, .gfp = gfp };
	struct cbs_range old, new;
	int err = cbs_pool_enter(pool) ?: cbs_pool_range(pool, addr, size, &old);

	if (err)
		return cbs_pool_result(pool, err, addr, size);
	err = cbs_pool_range(pool, addr, new_size, &new);
	if (err)
		return cbs_pool_result(pool, err, addr, new_size);

	might_alloc(gfp);
	cbs_pool_lock_at(&call, addr);
	do
		err = check_allocated(pool, old) ?: resize(&call, old, new);
	while (cbs_pool_retry(&call, &err));
	cbs_pool_conclude_at(&call, new, err);
	return cbs_pool_result(pool, err, addr, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_resize);
