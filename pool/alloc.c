// SPDX-License-Identifier: GPL-2.0-only
/* Allocating one range from a pool. */

#include <linux/export.h>
#include <linux/jiffies.h>
#include <linux/sched/mm.h>
#include <linux/sched/signal.h>

#include "cache.h"
#include "trace.h"
#include "space/debug.h"

/* Check a request, and put it as the search wants it. */
int cbs_pool_query(const struct cbs_pool *pool, const struct cbs_request *req, struct cbs_query *q)
{
	u64 grain = pool->free.grain;
	int err;

	if (!req)
		return -EINVAL;
	*q = (struct cbs_query){
		.size = req->size,
		.align = req->align < grain && cbs_single_bit(req->align) ? grain : req->align,
		.phase = req->phase,
		.boundary = req->boundary,
		.window = { req->window_base, req->window_limit ?: U64_MAX },
		.fit = req->fit,
	};
	err = cbs_pool_round(pool, &q->size);
	if (err)
		return err;

	if (!IS_ALIGNED(q->align | q->phase, grain) || q->phase >= q->align)
		return -EINVAL;
	if (req->window_limit && req->window_base >= req->window_limit)
		return -EINVAL;
	if ((unsigned int)q->fit > (pool->free.tree.indexed ? CBS_FIT_BEST : CBS_FIT_LAST))
		return -EINVAL;
	if (q->boundary) {
		if (!cbs_single_bit(q->boundary) || !cbs_single_bit(q->align) ||
		    q->size > q->boundary - (q->phase & (q->boundary - 1)))
			return -EINVAL;
		/* There is one place between two boundaries: let the summaries know. */
		if (q->size == q->boundary)
			q->align = max(q->align, q->boundary);
	}
	/* The allocation begins with a naturally aligned chunk of this order. */
	q->order = min_t(u32, __ffs64(q->align | q->phase), fls64(q->size) - 1);
	return 0;
}

/* Make [addr, addr + size), which @spot holds, a new allocation. */
static int take(struct cbs_call *call, const struct cbs_spot *spot, u64 addr, u64 size)
{
	struct cbs_pool *pool = call->pool;
	int err;

	/* L gains one, and F gains the remnants for the range that they were. */
	err = cbs_pool_reserve(call, cbs_range_remnants(&spot->range, addr, addr + size)) ?:
	      cbs_core_take(&pool->free, spot, addr, addr + size);
	if (err)
		return err;
	cbs_pool_count(pool, 1);
	if (unlikely(pool->tracked))
		cbs_track_add(pool, (struct cbs_range){ addr, addr + size });
	return 0;
}

/* One attempt to allocate, under the lock. */
int cbs_pool_place(struct cbs_call *call, const struct cbs_query *q, u64 *addr)
{
	struct cbs_spot spot;
	int err;

	do {
		if (!cbs_core_search(&call->pool->free, q, &spot))
			return -ENOSPC;
		err = take(call, &spot, spot.addr, q->size);
	} while (unlikely(err == -EBUSY));

	if (!err)
		*addr = spot.addr;
	return err;
}

static int alloc(struct cbs_pool *pool, const struct cbs_request *req, gfp_t gfp, u64 *addr)
{
	struct cbs_call call = { .pool = pool, .gfp = gfp };
	struct cbs_query q;
	int err = cbs_pool_enter(pool) ?: addr ? cbs_pool_query(pool, req, &q) : -EINVAL;

	if (err)
		return err;
	might_alloc(gfp);

	if (q.size > pool->cached_max || !cbs_percpu_alloc(pool, &q, gfp, addr)) {
		cbs_pool_lock_for(&call, &q);
		do
			err = cbs_pool_place(&call, &q, addr);
		while (cbs_pool_retry(&call, &err));
		cbs_pool_conclude(&call, req, err);
	}
	if (!err)
		trace_cbs_alloc(pool, *addr, q.size, req->align);
	return err;
}

static __always_inline bool alloc_from_tree(struct cbs_pool *pool, u64 size, u64 *addr)
{
	struct cbs_block *block;
	unsigned long irq;
	bool done;

	spin_lock_irqsave(&pool->lock, irq);
	block = cbs_tree_first_fit(&pool->free.tree, size);
	done = block && !pool->free.list.count && cbs_pool_lack(pool, 1) <= 0;
	if (likely(done)) {
		*addr = block->range.base;
		cbs_core_take_low(&pool->free, block, size);
		cbs_pool_count(pool, 1);
		/* Without a backing, the reserve needs any block that this made spare. */
		if (cbs_core_backed(&pool->free) && unlikely(cbs_pool_untidy(pool)))
			cbs_pool_settle(pool, 0);
	}
	spin_unlock_irqrestore(&pool->lock, irq);
	return done;
}

static noinline int alloc_size(struct cbs_pool *pool, u64 size, gfp_t gfp, u64 *addr)
{
	struct cbs_request req = { .size = size };

	return alloc(pool, &req, gfp, addr);
}

/**
 * cbs_pool_alloc() - Allocate at the lowest address that has room.
 * @pool: The pool.
 * @size: The size in bytes, which is rounded up to the grain.
 * @gfp: How a pool without a backing may allocate its own bookkeeping.
 * @addr: Receives the address, which may be 0. Untouched on failure.
 *
 * Context: Wherever kmalloc(@gfp) is allowed.
 * Return: 0, -ENOSPC if no free range is large enough, -ENOMEM (never with a
 * backing), -EINVAL, -EOVERFLOW or -EDEADLK.
 */
int cbs_pool_alloc(struct cbs_pool *pool, u64 size, gfp_t gfp, u64 *addr)
{
	u64 rounded = size;

	might_alloc(gfp);
	if (likely(addr && cbs_pool_direct(pool) && !cbs_pool_round(pool, &rounded))) {
		if (rounded <= pool->cached_max ? cbs_percpu_pop(pool, rounded, addr) :
						  alloc_from_tree(pool, rounded, addr)) {
			trace_cbs_alloc(pool, *addr, rounded, 0);
			return 0;
		}
	}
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
	return cbs_pool_result(pool, alloc(pool, req, gfp, addr), 0, req ? req->size : 0);
}
EXPORT_SYMBOL_GPL(cbs_pool_alloc_with);

static int place_at(struct cbs_call *call, struct cbs_range range)
{
	struct cbs_spot spot;

	if (!cbs_core_holds(&call->pool->free, range.base, range.limit, &spot))
		return cbs_pool_span(call->pool, range) ? -EBUSY : -ERANGE;
	return take(call, &spot, range.base, cbs_range_size(&range));
}

/**
 * cbs_pool_alloc_at() - Allocate an exact range.
 * @pool: The pool.
 * @addr: Its first address, a multiple of the grain.
 * @size: Its size, which is rounded up to the grain.
 * @gfp: As for cbs_pool_alloc().
 *
 * Context: Wherever kmalloc(@gfp) is allowed.
 * Return: 0, -EBUSY if it is not all free, -ERANGE if it is not all in the pool,
 * -ENOMEM (never with a backing), -EINVAL, -EOVERFLOW or -EDEADLK.
 */
int cbs_pool_alloc_at(struct cbs_pool *pool, u64 addr, u64 size, gfp_t gfp)
{
	struct cbs_call call = { .pool = pool, .gfp = gfp };
	struct cbs_range range;
	int err = cbs_pool_enter(pool) ?: cbs_pool_range(pool, addr, size, &range);

	if (!err) {
		might_alloc(gfp);
		cbs_pool_lock_at(&call, addr);
		do
			err = place_at(&call, range);
		while (cbs_pool_retry(&call, &err));
		cbs_pool_conclude_at(&call, range, err);
	}
	if (!err)
		trace_cbs_alloc(pool, addr, cbs_range_size(&range), 0);
	return cbs_pool_result(pool, err, addr, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_alloc_at);

static bool could_ever_fit(struct cbs_pool *pool, struct cbs_query q)
{
	u64 addr;

	q.fit = CBS_FIT_FIRST;
	return cbs_tree_search(&pool->spans.tree, &q, &addr);
}

/*
 * Sleep until the pool changes. The generation is read under the same hold of
 * the lock as the failed attempt, so no change goes unseen.
 */
static int await_change(struct cbs_call *call, unsigned long start, long timeout)
	__must_hold(&call->pool->lock)
{
	struct cbs_pool *pool = call->pool;
	unsigned long seen = pool->generation;

	if (timeout != MAX_SCHEDULE_TIMEOUT)
		timeout -= min_t(unsigned long, jiffies - start, timeout);
	if (!timeout)
		return -ETIMEDOUT;
	if (signal_pending(current))
		return -ERESTARTSYS;

	cbs_pool_drop_lock(call);
	wait_event_interruptible_timeout(pool->wait, READ_ONCE(pool->generation) != seen, timeout);
	cbs_pool_lock(call);
	return 0;
}

static int alloc_wait(struct cbs_call *call, const struct cbs_request *req, long timeout, u64 *addr)
{
	struct cbs_pool *pool = call->pool;
	unsigned long start = jiffies;
	struct cbs_query q;
	int err = cbs_pool_query(pool, req, &q);

	if (err)
		return err;
	might_sleep();
	cbs_pool_lock_for(call, &q);
	pool->waiters++;
	do {
		do
			err = cbs_pool_place(call, &q, addr);
		while (cbs_pool_retry(call, &err));
		if (err != -ENOSPC || !could_ever_fit(pool, q))
			break;
		err = await_change(call, start, timeout);
	} while (!err);
	pool->waiters--;
	cbs_pool_conclude(call, req, err);
	if (!err)
		trace_cbs_alloc(pool, *addr, q.size, req->align);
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
 * Waiters are not queued: a later or a smaller request may be served first.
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
	struct cbs_call call = { .pool = pool, .gfp = gfp };
	int err = addr && timeout >= 0 ? cbs_pool_enter(pool) : -EINVAL;

	err = err ?: alloc_wait(&call, req, timeout, addr);
	return cbs_pool_result(pool, err, 0, req ? req->size : 0);
}
EXPORT_SYMBOL_GPL(cbs_pool_alloc_wait);
