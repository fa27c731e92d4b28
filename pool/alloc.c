// SPDX-License-Identifier: GPL-2.0-only
/* The exported calls that allocate. */

#include <linux/export.h>
#include <linux/jiffies.h>
#include <linux/sched/mm.h>

#include "args.h"
#include "cache.h"
#include "call.h"

/* @quick is as for cbs_core_search(). With it, a failure means nothing and is not recorded. */
static __always_inline int alloc(struct cbs_pool *pool, const struct cbs_request *req, gfp_t gfp,
				 u64 *addr, bool quick)
{
	struct cbs_call call = cbs_call_for(pool, req, gfp);
	/* The zeroing that CONFIG_INIT_STACK_ALL_ZERO would add is not optimised away. */
	struct cbs_query q = {};
	int err = cbs_check_pool(pool) ?: addr ? cbs_make_query(pool, req, &q) : -EINVAL;

	if (unlikely(err))
		return err;
	might_alloc(call.supply.gfp);

	if (q.size <= pool->cached_max && !req->prealloc) {
		if (likely(cbs_cache_alloc(pool, &q, gfp, addr, quick)))
			goto done;
		if (quick)
			return -EAGAIN;
	}
	if (quick)
		cbs_call_lock(&call);
	else
		cbs_call_begin_search(&call, &q);
	do
		err = cbs_space_alloc(pool, &call.supply, &q, addr, quick);
	while (!quick && cbs_call_retry(&call, &err));
	cbs_call_end_alloc(&call, quick ? NULL : req, err);
	if (unlikely(err))
		return err;
done:
	trace_cbs_alloc(pool, *addr, q.size, req->align);
	return 0;
}

static noinline int alloc_size(struct cbs_pool *pool, u64 size, gfp_t gfp, u64 *addr)
{
	return alloc(pool, &(struct cbs_request){ .size = size }, gfp, addr, false);
}

/**
 * cbs_pool_alloc() - Allocate at the lowest address that has room.
 * @pool: The pool.
 * @size: The size in bytes, which is rounded up to the grain.
 * @gfp: How a pool without a backing may allocate its own bookkeeping. With a
 *	backing or without, %__GFP_ACCOUNT charges all that this call allocates.
 * @addr: Receives the address, which may be 0. Untouched on failure.
 *
 * Context: Wherever kmalloc(@gfp) is allowed.
 * Return: 0, -ENOSPC if no free range is large enough, -ENOMEM (never with a
 * backing), -EINVAL, -EOVERFLOW or -EDEADLK.
 */
int cbs_pool_alloc(struct cbs_pool *pool, u64 size, gfp_t gfp, u64 *addr)
{
	const struct cbs_request req = { .size = size };

	if (likely(!alloc(pool, &req, gfp, addr, true)))
		return 0;
	return cbs_pool_result(pool, alloc_size(pool, size, gfp, addr), 0, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_alloc);

/**
 * cbs_pool_alloc_with() - Allocate under constraints.
 * @pool: The pool.
 * @req: The size and the constraints.
 * @gfp: As for cbs_pool_alloc().
 * @addr: Receives the address. Untouched on failure.
 *
 * Context: Wherever kmalloc(@gfp) is allowed.
 * Return: 0, -ENOSPC if no address satisfies @req, -EINVAL if @req breaks a rule
 * of &struct cbs_request or asks for best fit without %CBS_POOL_BEST_FIT, or
 * another error as for cbs_pool_alloc().
 */
int cbs_pool_alloc_with(struct cbs_pool *pool, const struct cbs_request *req, gfp_t gfp, u64 *addr)
{
	return cbs_pool_result(pool, alloc(pool, req, gfp, addr, false), 0, req ? req->size : 0);
}
EXPORT_SYMBOL_GPL(cbs_pool_alloc_with);

/**
 * cbs_pool_alloc_mapped() - Allocate a buffer, and get its CPU and DMA addresses.
 * @pool: The pool.
 * @size: The size in bytes, which is rounded up to the grain.
 * @gfp: As for cbs_pool_alloc().
 * @buffer: Receives the allocation's address and size, its CPU pointer, its DMA
 *	address and its span's owner. Untouched on failure.
 *
 * This is cbs_pool_alloc() and then cbs_pool_lookup(). For a request with
 * constraints, call cbs_pool_alloc_with() and cbs_pool_lookup().
 *
 * Context: Wherever kmalloc(@gfp) is allowed.
 * Return: As for cbs_pool_alloc().
 */
int cbs_pool_alloc_mapped(struct cbs_pool *pool, u64 size, gfp_t gfp, struct cbs_span *buffer)
{
	u64 addr;
	int err = alloc_size(pool, size, gfp, buffer ? &addr : NULL);

	/* A span cannot be removed while part of it is allocated. */
	if (!err && cbs_pool_lookup(pool, addr, buffer))
		buffer->size = round_up(size, pool->free.grain);
	return cbs_pool_result(pool, err, 0, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_alloc_mapped);

/**
 * cbs_pool_alloc_at() - Allocate an exact range.
 * @pool: The pool.
 * @addr: Its first address, a multiple of the grain.
 * @size: Its size, which is rounded up to the grain.
 * @gfp: As for cbs_pool_alloc().
 *
 * Context: Wherever kmalloc(@gfp) is allowed.
 * Return: 0, -EBUSY if it is not all free, -ERANGE if it is not all in one span,
 * -ENOMEM (never with a backing), -EINVAL, -EOVERFLOW or -EDEADLK.
 */
int cbs_pool_alloc_at(struct cbs_pool *pool, u64 addr, u64 size, gfp_t gfp)
{
	struct cbs_call call = CBS_CALL(pool, gfp);
	struct cbs_range range;
	int err = cbs_check_pool(pool) ?: cbs_make_range(pool, addr, size, &range);

	if (err)
		return cbs_pool_result(pool, err, addr, size);
	might_alloc(gfp);

	cbs_call_begin(&call, addr);
	do
		err = cbs_space_alloc_at(pool, &call.supply, range);
	while (cbs_call_retry(&call, &err));
	cbs_call_end_alloc_at(&call, range, err);
	if (!err)
		trace_cbs_alloc(pool, addr, cbs_range_size(&range), 0);
	return cbs_pool_result(pool, err, addr, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_alloc_at);

static int alloc_in_turn(struct cbs_call *call, struct cbs_waiter *waiter, u64 *addr)
{
	int err = -ENOSPC;

	if (cbs_waiter_has_turn(call->pool, waiter))
		err = cbs_space_alloc(call->pool, &call->supply, &waiter->query, addr, false);
	cbs_waiters_pass_on(call->pool, waiter);
	return err;
}

/**
 * cbs_pool_alloc_wait() - Allocate under constraints, waiting for room.
 * @pool: The pool.
 * @req: The size and the constraints.
 * @gfp: As for cbs_pool_alloc().
 * @timeout: The longest wait in jiffies, or %MAX_SCHEDULE_TIMEOUT.
 * @addr: Receives the address. Untouched on failure.
 *
 * By default a later or a smaller request may be served first. With
 * %CBS_POOL_FAIR, callers of this function are served in order of arrival, and
 * one that leaves on a signal or a timeout lets the next go. The calls that do
 * not wait are not queued, and still take any free range. For an attempt that
 * respects the queue but does not sleep, give a @timeout of 0.
 *
 * Addresses lost to damage count as allocated, and so may be waited for in vain.
 *
 * Context: Process context. Sleeps interruptibly.
 * Return: 0, -ETIMEDOUT, -ERESTARTSYS on a signal, -ENOSPC as soon as @req would
 * not fit even with every span free, or another error as for
 * cbs_pool_alloc_with().
 */
int cbs_pool_alloc_wait(struct cbs_pool *pool, const struct cbs_request *req, gfp_t gfp,
			long timeout, u64 *addr)
{
	struct cbs_waiter waiter = { .task = current };
	struct cbs_call call = cbs_call_for(pool, req, gfp);
	unsigned long start = jiffies;
	int err = addr && timeout >= 0 ? cbs_check_pool(pool) : -EINVAL;

	err = err ?: cbs_make_query(pool, req, &waiter.query);
	if (err)
		return cbs_pool_result(pool, err, 0, req ? req->size : 0);
	might_sleep();
	might_alloc(call.supply.gfp);

	cbs_call_begin_search(&call, &waiter.query);
	list_add_tail(&waiter.link, &pool->waiters);
	do {
		/* Even out of turn, the retry drains the caches, so that no free hides in one. */
		do
			err = alloc_in_turn(&call, &waiter, addr);
		while (cbs_call_retry(&call, &err));
		if (err != -ENOSPC || !cbs_waiter_has_hope(pool, &waiter))
			break;
		err = cbs_call_sleep(&call, &waiter, start, timeout);
	} while (!err);
	cbs_waiters_leave(pool, &waiter);
	cbs_call_end_alloc(&call, req, err);
	if (!err)
		trace_cbs_alloc(pool, *addr, waiter.query.size, req->align);
	return cbs_pool_result(pool, err, 0, req->size);
}
EXPORT_SYMBOL_GPL(cbs_pool_alloc_wait);

/* One attempt: in a single piece if that can be, and else in up to *@count. */
static int scatter(struct cbs_call *call, const struct cbs_query *q, struct cbs_range *pieces,
		   unsigned int *count)
{
	int err = cbs_space_alloc(call->pool, &call->supply, q, &pieces->base, false);

	if (!err) {
		pieces->limit = pieces->base + q->size;
		*count = 1;
	}
	/* Cached ranges may yet make one piece enough. */
	if (err != -ENOSPC || cbs_call_may_miss_cached(call))
		return err;
	return cbs_space_scatter(call->pool, &call->supply, q, pieces, count);
}

/**
 * cbs_pool_alloc_scatter() - Allocate a size in pieces, all or nothing.
 * @pool: The pool.
 * @req: The total size, which must be a multiple of the alignment; the
 *	alignment of each piece's address and size; the window; and the fit. It
 *	has no phase and no boundary.
 * @gfp: As for cbs_pool_alloc().
 * @pieces: Receives the pieces in address order. On failure it holds nothing of
 *	use. Each piece is an allocation of its own, for cbs_pool_free().
 * @max_pieces: The most pieces to use, from 1 to %CBS_SCATTER_MAX.
 *
 * If one range can hold it all, the result is that of cbs_pool_alloc_with(). If
 * not, the pieces come from the lowest ranges that will do, or for
 * %CBS_FIT_LAST the highest.
 *
 * Context: Wherever kmalloc(@gfp) is allowed.
 * Return: The number of pieces, -ENOSPC if no @max_pieces can make up the size,
 * or another error as for cbs_pool_alloc_with().
 */
int cbs_pool_alloc_scatter(struct cbs_pool *pool, const struct cbs_request *req, gfp_t gfp,
			   struct cbs_range *pieces, unsigned int max_pieces)
{
	struct cbs_call call = cbs_call_for(pool, req, gfp);
	unsigned int count = max_pieces, i;
	struct cbs_query q;
	int err = cbs_check_pool(pool) ?: cbs_make_query(pool, req, &q);

	if (!err && (!pieces || !max_pieces || max_pieces > CBS_SCATTER_MAX ||
		     q.phase || q.boundary || cbs_mod(q.size, q.align)))
		err = -EINVAL;
	if (err)
		return cbs_pool_result(pool, err, 0, req ? req->size : 0);
	might_alloc(call.supply.gfp);

	cbs_call_begin_search(&call, &q);
	do
		err = scatter(&call, &q, pieces, &count);
	while (cbs_call_retry(&call, &err));
	cbs_call_end_alloc(&call, req, err);
	for (i = 0; i < count && !err; i++)
		trace_cbs_alloc(pool, pieces[i].base, cbs_range_size(&pieces[i]), req->align);
	return cbs_pool_result(pool, err, 0, req->size) ?: count;
}
EXPORT_SYMBOL_GPL(cbs_pool_alloc_scatter);
