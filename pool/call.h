/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The frame of every call that changes a pool:
 *
 *	cbs_call_begin(&call, addr);
 *	do
 *		err = cbs_space_...(pool, &call.supply, ...);
 *	while (cbs_call_retry(&call, &err));
 *	cbs_call_end(&call, err);
 *
 * Only the frame drops the lock in the middle of a call, and each function that
 * may do so says it. Nothing that was learnt under the lock holds after that, so
 * each attempt starts afresh.
 */
#ifndef _CBS_POOL_CALL_H
#define _CBS_POOL_CALL_H

#include "space/space.h"

/**
 * struct cbs_call - One call on a pool.
 * @pool: The pool.
 * @irq: The interrupt state to restore.
 * @supply: How the call gets blocks.
 * @drained: Whether it has raised the pool's bypass and drained the caches.
 */
struct cbs_call {
	struct cbs_pool *pool;
	unsigned long irq;
	struct cbs_supply supply;
	bool drained;
};

#define CBS_CALL(_pool, _gfp)	{ .pool = (_pool), .supply.gfp = (_gfp) }

/* A call for @req, which may have set its bookkeeping aside. */
static __always_inline struct cbs_call cbs_call_for(struct cbs_pool *pool,
						    const struct cbs_request *req, gfp_t gfp)
{
	struct cbs_prealloc *prealloc = req ? req->prealloc : NULL;

	return (struct cbs_call){ .pool = pool, .supply = { prealloc ? 0 : gfp, prealloc } };
}

/* These four may drop the lock. */
unsigned long cbs_call_seek(struct cbs_pool *pool, unsigned long irq, struct cbs_range window,
			    bool down) __must_hold(&pool->lock);
void cbs_call_drain_caches(struct cbs_call *call) __must_hold(&call->pool->lock);
int cbs_call_recover(struct cbs_call *call, int err) __must_hold(&call->pool->lock);
int cbs_call_sleep(struct cbs_call *call, struct cbs_waiter *waiter, unsigned long start,
		   long timeout) __must_hold(&call->pool->lock);

static __always_inline void cbs_call_lock(struct cbs_call *call)
	__acquires(&call->pool->lock)
{
	call->irq = cbs_pool_lock(call->pool);
}

/* Enough by itself after a call that has only looked. */
static __always_inline void cbs_call_unlock(struct cbs_call *call)
	__releases(&call->pool->lock)
{
	cbs_pool_unlock(call->pool, call->irq);
}

/* Lock, with the list's cursor at @addr. May drop the lock on the way there. */
static __always_inline void cbs_call_begin(struct cbs_call *call, u64 addr)
	__acquires(&call->pool->lock)
{
	cbs_call_lock(call);
	if (unlikely(call->pool->free.listed.count))
		call->irq = cbs_call_seek(call->pool, call->irq,
					  (struct cbs_range){ addr, addr + 1 }, false);
}

/* Like cbs_call_begin(), for where a search begins, if that will look at the list. */
static __always_inline void cbs_call_begin_search(struct cbs_call *call, const struct cbs_query *q)
	__acquires(&call->pool->lock)
{
	cbs_call_lock(call);
	if (unlikely(q->size <= call->pool->free.listed.largest))
		call->irq = cbs_call_seek(call->pool, call->irq, q->window, q->fit == CBS_FIT_LAST);
}

/* Whether the caches may hold free ranges that the call cannot see. */
static __always_inline bool cbs_call_may_miss_cached(const struct cbs_call *call)
{
	return call->pool->caches && !call->drained;
}

/* Whether to try again after *@err, which this may change. May drop the lock. */
static __always_inline bool cbs_call_retry(struct cbs_call *call, int *err)
{
	if (likely(!*err))
		return false;
	*err = cbs_call_recover(call, *err);
	return !*err;
}

static __always_inline void cbs_call_end(struct cbs_call *call, int err)
	__releases(&call->pool->lock)
{
	struct cbs_pool *pool = call->pool;

	if (unlikely(call->drained))
		WRITE_ONCE(pool->bypass, pool->bypass - 1);
	cbs_reserve_tidy(pool, &call->supply, !err);
	cbs_call_unlock(call);
}

/* cbs_call_end() for an allocation, which records why @req, unless NULL, has failed. */
static __always_inline void cbs_call_end_alloc(struct cbs_call *call, const struct cbs_request *req,
					       int err)
	__releases(&call->pool->lock)
{
	if (req && unlikely(err))
		cbs_space_record_failure(call->pool, req, err);
	cbs_call_end(call, err);
}

/* The same, for an allocation of exactly @range. */
static inline void cbs_call_end_alloc_at(struct cbs_call *call, struct cbs_range range, int err)
	__releases(&call->pool->lock)
{
	struct cbs_request req = {
		.size = cbs_range_size(&range),
		.window_base = range.base,
		.window_limit = range.limit,
	};

	cbs_call_end_alloc(call, &req, err);
}

#endif /* _CBS_POOL_CALL_H */
