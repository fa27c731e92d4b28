// SPDX-License-Identifier: GPL-2.0-only
/*
 * The exported calls that free an allocation, whole or in part, or resize it.
 * They trace under the lock, so that a free comes before the range's next use.
 */

#include <linux/export.h>
#include <linux/sched/mm.h>

#include "../cbs_compat.h"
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
	struct cbs_range range = container_of(call, struct change_call, call)->whole;

	return cbs_call_seek(call, range.base) ?: free_and_trace(call->pool, range);
}

static noinline int free_with_pauses(struct cbs_pool *pool, struct cbs_range range)
{
	struct change_call c = { CBS_CALL(pool, 0), range };
	int err = cbs_call_run(&c.call, free_attempt);

	cbs_call_end(&c.call, err);
	return err;
}

/* A free takes one hold of the lock, unless it has to walk a plain list. */
static __always_inline int free_to_space(struct cbs_pool *pool, u64 addr, u64 size)
{
	struct cbs_range range;
	unsigned long irq;
	int err = cbs_make_range(pool, addr, size, &range);

	if (unlikely(err))
		return err;
	irq = cbs_pool_lock(pool);
	err = cbs_core_may_walk(&pool->free) ? -EINPROGRESS : free_and_trace(pool, range);
	cbs_reserve_tidy(pool, !err, CBS_GFP_ATOMIC);
	cbs_pool_unlock(pool, irq);
	return unlikely(err == -EINPROGRESS) ? free_with_pauses(pool, range) : err;
}

/**
 * cbs_pool_free() - Free an allocation. This succeeds even if the kernel has no memory.
 * @pool: The pool.
 * @addr: The address of the allocation.
 * @size: The size of the allocation. It is rounded up to the grain.
 *
 * The pool keeps no record of allocations, so it accepts any range that is entirely
 * allocated. If the pool has %CBS_POOL_DENSE, or if every span has a backing, you may
 * free any such range. Otherwise, free exactly one whole allocation in each call:
 *
 * * If you free only part of an allocation, this call or a later one may return
 *   -ENOMEM. Use cbs_pool_free_part() instead.
 * * If you free several adjacent allocations at once, the pool counts them as one. It
 *   may then keep the metadata that it reserved for the others until it is empty.
 *
 * With %CBS_POOL_DEBUG, the range must always be one whole allocation.
 *
 * With %CBS_POOL_PERCPU, a double free may go undetected, and the range may then be
 * allocated twice.
 *
 * Context: Any context in which kmalloc(%GFP_ATOMIC) is allowed.
 * Return: 0, unless the call is invalid. An invalid call changes nothing, and returns
 * -EEXIST if part of the range is already free, -ERANGE if the range is not inside one
 * span, -EINVAL (which includes a wrong size that %CBS_POOL_DEBUG detects), -EOVERFLOW
 * or -EDEADLK.
 */
int cbs_pool_free(struct cbs_pool *pool, u64 addr, u64 size)
{
	int err = cbs_check_pool(pool);

	if (likely(!err)) {
		struct cbs_cache *cache = cbs_cache_here(pool);

		err = cache ? cbs_cache_push(pool, cache, addr, size) : -EAGAIN;
	}
	if (err == -EAGAIN)
		err = free_to_space(pool, addr, size);
	return cbs_pool_result(pool, err, addr, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_free);

static int free_part_attempt(struct cbs_call *call)
{
	struct change_call *c = container_of(call, struct change_call, call);
	int err = cbs_call_seek(call, c->whole.base) ?:
		  cbs_space_free_part(call->pool, &call->progress.supply, c->whole, c->other);

	if (!err)
		trace_cbs_free(call->pool, c->other.base, c->other.limit);
	return err;
}

/* On failure, *@addr and *@size name the argument at fault. */
static int free_part(struct cbs_pool *pool, gfp_t gfp, struct cbs_prealloc *prealloc, u64 *addr,
		     u64 *size, u64 part_addr, u64 part_size)
{
	struct change_call c = { CBS_CALL_WITH(pool, gfp, prealloc) };
	int err = cbs_check_pool(pool) ?: cbs_make_range(pool, *addr, *size, &c.whole);

	if (err)
		return err;
	err = cbs_make_range(pool, part_addr, part_size, &c.other);
	if (err || !cbs_range_holds(&c.whole, c.other.base, c.other.limit)) {
		*addr = part_addr;
		*size = part_size;
		return err ?: -CBS_RULE_PART;
	}
	might_alloc(gfp);

	err = cbs_call_run(&c.call, free_part_attempt);
	cbs_call_end(&c.call, err);
	return err;
}

/**
 * cbs_pool_free_part() - Free part of an allocation, like munmap().
 * @pool: The pool.
 * @addr: The address of the allocation.
 * @size: The size of the allocation. It is rounded up to the grain.
 * @part_addr: The address of the part to free. It must be a multiple of the grain.
 * @part_size: The size of the part. It is rounded up to the grain.
 * @gfp: The flags for metadata, as for cbs_pool_alloc().
 *
 * What remains below the part and what remains above it become separate allocations.
 *
 * Context: Any context in which kmalloc(@gfp) is allowed.
 * Return: 0 on success, -ENOMEM (as for cbs_pool_alloc()), -EINVAL if the
 * part is not inside the allocation, or another error as for cbs_pool_free().
 */
int cbs_pool_free_part(struct cbs_pool *pool, u64 addr, u64 size, u64 part_addr, u64 part_size,
		       gfp_t gfp)
{
	int err = free_part(pool, gfp, NULL, &addr, &size, part_addr, part_size);

	return cbs_pool_result(pool, err, addr, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_free_part);

/**
 * cbs_pool_free_part_prealloc() - Free part of an allocation, with preallocated metadata.
 * @pool: The pool.
 * @addr: The address of the allocation.
 * @size: The size of the allocation. It is rounded up to the grain.
 * @part_addr: The address of the part to free. It must be a multiple of the grain.
 * @part_size: The size of the part. It is rounded up to the grain.
 * @prealloc: Metadata from cbs_pool_prealloc() for this pool.
 *
 * Context: Any context in which kmalloc(%GFP_ATOMIC) is allowed.
 * Return: 0 on success, or an error as for cbs_pool_free_part(). -ENOMEM is possible
 * only if @prealloc is used up.
 */
int cbs_pool_free_part_prealloc(struct cbs_pool *pool, u64 addr, u64 size, u64 part_addr,
				u64 part_size, struct cbs_prealloc *prealloc)
{
	int err = prealloc ? -CBS_RULE_PREALLOC : -CBS_RULE_NULL;

	if (prealloc && READ_ONCE(prealloc->pool) == pool)
		err = free_part(pool, 0, prealloc, &addr, &size, part_addr, part_size);
	return cbs_pool_result(pool, err, addr, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_free_part_prealloc);

static int resize_attempt(struct cbs_call *call)
{
	struct change_call *c = container_of(call, struct change_call, call);
	struct cbs_range old = c->whole, new = c->other;
	int err = cbs_call_seek(call, old.base) ?:
		  cbs_space_resize(call->pool, &call->progress.supply, old, new);

	if (!err && new.limit < old.limit)
		trace_cbs_free(call->pool, new.limit, old.limit);
	else if (!err && new.limit > old.limit)
		trace_cbs_grow(call->pool, new.base, new.limit);
	return err;
}

/**
 * cbs_pool_resize() - Grow or shrink an allocation, without changing its address.
 * @pool: The pool.
 * @addr: The address of the allocation.
 * @size: The current size. It is rounded up to the grain.
 * @new_size: The new size. It is rounded up to the grain, and must not be 0.
 * @gfp: The flags for metadata, as for cbs_pool_alloc(). Growing needs no metadata.
 *
 * Context: Any context in which kmalloc(@gfp) is allowed.
 * Return: 0 on success, -EBUSY if the allocation would grow into allocated addresses
 * or beyond its span, or another error as for cbs_pool_free_part().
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
	cbs_call_end_alloc_at(&c.call, c.other, c.whole.limit, err);
	return cbs_pool_result(pool, err, addr, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_resize);
