// SPDX-License-Identifier: GPL-2.0-only
/*
 * The exported calls that free an allocation, whole or in part, or resize it.
 * They trace under the lock, so that a free comes before the range's next use.
 */

#include <linux/export.h>
#include <linux/sched/mm.h>

#include "args.h"
#include "cache/cache.h"
#include "call.h"

/* A call on the allocation @whole. What @other is depends on the call. */
struct change_call {
	struct cbs_call call;
	struct cbs_range whole, other;
};

static __always_inline int free_and_trace(struct cbs_pool *pool, struct cbs_range range)
{
	int err = cbs_space_free(pool, range);

	if (likely(!err))
		trace_cbs_free(pool, range.base, range.limit);
	return err;
}

static int free_attempt(struct cbs_call *call)
{
	return free_and_trace(call->pool, container_of(call, struct change_call, call)->whole);
}

static noinline int free_in_frame(struct cbs_pool *pool, struct cbs_range range)
{
	struct change_call c = { CBS_CALL(pool, 0), range };
	int err;

	cbs_call_lock(&c.call);
	err = cbs_call_attempt(&c.call, free_attempt);
	cbs_call_end(&c.call, err);
	return err;
}

/* Nearly every free ends in one hold of the lock, and so needs no frame. */
static __always_inline int free_to_space(struct cbs_pool *pool, struct cbs_range range)
{
	unsigned long irq = cbs_pool_lock(pool);
	int err = likely(cbs_pool_is_open(pool)) ? free_and_trace(pool, range) : -EINPROGRESS;

	cbs_reserve_tidy(pool, CBS_SUPPLY_ATOMIC, !err);
	cbs_pool_unlock(pool, irq);
	return unlikely(err == -EINPROGRESS) ? free_in_frame(pool, range) : err;
}

/**
 * cbs_pool_free() - Free an allocation. This needs no memory, and cannot fail.
 * @pool: The pool.
 * @addr: The allocation's address.
 * @size: Its size, which is rounded up to the grain.
 *
 * The pool keeps no record of allocations, so it takes any range that is all
 * allocated. If that is only part of an allocation and any span has no list,
 * then this free, or a later one, may give -ENOMEM: use cbs_pool_free_part().
 * If it is several allocations, such a pool counts them as one, and its reserve
 * grows with each such call until the pool is empty.
 *
 * With %CBS_POOL_PERCPU a double free may be accepted, and the range then be
 * handed out twice.
 *
 * Context: Wherever kmalloc(%GFP_ATOMIC) is allowed.
 * Return: 0. Misuse changes nothing, and gives -EEXIST if any of the range is
 * free already, -ERANGE if it is not all in one span, -EINVAL (with
 * %CBS_POOL_DEBUG, also if it is not one whole allocation), -EOVERFLOW or -EDEADLK.
 */
int cbs_pool_free(struct cbs_pool *pool, u64 addr, u64 size)
{
	struct cbs_cache *cache;
	struct cbs_range range;
	int err = cbs_check_pool(pool) ?: cbs_make_range(pool, addr, size, &range);

	if (unlikely(err))
		return cbs_pool_result(pool, err, addr, size);
	cache = cbs_cache_here(pool);
	err = cache ? cbs_cache_push(pool, cache, range) : -EAGAIN;
	if (cache && unlikely(cbs_cache_has_retired(cache)))
		cbs_flush_cache(pool, cache, CBS_SUPPLY_ATOMIC);
	if (err == -EAGAIN)
		err = free_to_space(pool, range);
	return cbs_pool_result(pool, err, addr, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_free);

static int free_part_attempt(struct cbs_call *call)
{
	struct change_call *c = container_of(call, struct change_call, call);
	int err = cbs_space_free_part(call->pool, &call->supply, c->whole, c->other);

	if (!err)
		trace_cbs_free(call->pool, c->other.base, c->other.limit);
	return err;
}

/* On failure, *@addr and *@size name the argument at fault. */
static int free_part(struct cbs_pool *pool, struct cbs_supply supply, u64 *addr, u64 *size,
		     u64 part_addr, u64 part_size)
{
	struct change_call c = { { pool, supply } };
	int err = cbs_check_pool(pool) ?: cbs_make_range(pool, *addr, *size, &c.whole);

	if (err)
		return err;
	err = cbs_make_range(pool, part_addr, part_size, &c.other);
	if (err || !cbs_range_holds(&c.whole, c.other.base, c.other.limit)) {
		*addr = part_addr;
		*size = part_size;
		return err ?: -EINVAL;
	}
	might_alloc(supply.gfp);

	err = cbs_call_run(&c.call, free_part_attempt);
	cbs_call_end(&c.call, err);
	return err;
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
 * Return: 0, -ENOMEM (never if every span has a list), -EINVAL if the part is not
 * within the allocation, or another error as for cbs_pool_free().
 */
int cbs_pool_free_part(struct cbs_pool *pool, u64 addr, u64 size, u64 part_addr, u64 part_size,
		       gfp_t gfp)
{
	int err = free_part(pool, (struct cbs_supply){ gfp }, &addr, &size, part_addr, part_size);

	return cbs_pool_result(pool, err, addr, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_free_part);

/**
 * cbs_pool_free_part_prealloc() - Free part of an allocation, without allocating.
 * @pool: The pool.
 * @addr: The allocation's address.
 * @size: Its size, which is rounded up to the grain.
 * @part_addr: The part's address, a multiple of the grain.
 * @part_size: Its size, which is rounded up to the grain.
 * @prealloc: Filled by cbs_pool_prealloc() for this pool.
 *
 * Context: Wherever kmalloc(%GFP_ATOMIC) is allowed.
 * Return: As for cbs_pool_free_part(), but -ENOMEM only if @prealloc is used up.
 */
int cbs_pool_free_part_prealloc(struct cbs_pool *pool, u64 addr, u64 size, u64 part_addr,
				u64 part_size, struct cbs_prealloc *prealloc)
{
	struct cbs_supply supply = { .prealloc = prealloc };
	int err = -EINVAL;

	if (prealloc && prealloc->pool == pool)
		err = free_part(pool, supply, &addr, &size, part_addr, part_size);
	return cbs_pool_result(pool, err, addr, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_free_part_prealloc);

static int resize_attempt(struct cbs_call *call)
{
	struct change_call *c = container_of(call, struct change_call, call);
	struct cbs_range old = c->whole, new = c->other;
	int err = cbs_space_resize(call->pool, &call->supply, old, new);

	if (!err && new.limit < old.limit)
		trace_cbs_free(call->pool, new.limit, old.limit);
	else if (!err && new.limit > old.limit)
		trace_cbs_grow(call->pool, new.base, new.limit);
	return err;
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
	struct change_call c = { CBS_CALL(pool, gfp) };
	int err = cbs_check_pool(pool) ?: cbs_make_range(pool, addr, size, &c.whole);

	if (err)
		return cbs_pool_result(pool, err, addr, size);
	err = cbs_make_range(pool, addr, new_size, &c.other);
	if (err)
		return cbs_pool_result(pool, err, addr, new_size);
	might_alloc(gfp);

	err = cbs_call_run(&c.call, resize_attempt);
	cbs_call_end_alloc_at(&c.call, c.other, err);
	return cbs_pool_result(pool, err, addr, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_resize);
