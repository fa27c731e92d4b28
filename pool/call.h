/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The frame of every call that changes a pool, or may walk a list:
 *
 *	err = cbs_call_run(&call, attempt);
 *	cbs_call_end(&call, err);
 *
 * The attempt is a function of the space, with the call's arguments. The frame
 * runs it under the lock until it has an answer. In between it may let others in,
 * get blocks, or drain the caches. Only the frame drops the lock in the middle of
 * a call, and each function that may do so says it.
 */
#ifndef _CBS_POOL_CALL_H
#define _CBS_POOL_CALL_H

#include "space/space.h"

struct cbs_cache;
struct cbs_call;

/*
 * Another task or an interrupt may run an attempt in place of its caller. So it
 * does all that must happen in the same hold of the lock, and uses no "current".
 */
typedef int (*cbs_attempt_fn)(struct cbs_call *call);

/**
 * struct cbs_call - One call on a pool. Embed it beside the call's arguments.
 * @pool: The pool.
 * @supply: How the call gets blocks.
 * @irq: The interrupt state to restore.
 * @window: If not NULL, the only addresses that could be of use to it.
 * @closed_version: That of the pool when the call began.
 * @drained: Whether it has raised the pool's bypass and drained the caches.
 * @result: While it is queued, -EINPROGRESS until its attempt has ended.
 * @attempt: Its attempt, while it is queued.
 * @link: Links it in the pool's queue.
 * @progress: How far its attempt has got.
 */
struct cbs_call {
	struct cbs_pool *pool;
	struct cbs_supply supply;
	unsigned long irq;
	const struct cbs_range *window;
	unsigned long closed_version;
	bool drained;
	int result;
	cbs_attempt_fn attempt;
	struct list_head link;
	struct cbs_progress progress;
};

#define CBS_CALL(_pool, _gfp)	{ .pool = (_pool), .supply.gfp = (_gfp) }

/* The supply for @req, which may have set its bookkeeping aside. */
static __always_inline struct cbs_supply cbs_supply_for(const struct cbs_request *req, gfp_t gfp)
{
	struct cbs_prealloc *prealloc = req ? req->prealloc : NULL;

	return (struct cbs_supply){ prealloc ? 0 : gfp, prealloc };
}

/* These five may drop the lock. */
int cbs_call_resume(struct cbs_call *call, cbs_attempt_fn attempt) __must_hold(&call->pool->lock);
int cbs_call_recover(struct cbs_call *call, cbs_attempt_fn attempt, int err)
	__must_hold(&call->pool->lock);
void cbs_call_drain_caches(struct cbs_call *call) __must_hold(&call->pool->lock);
void cbs_call_record_failure(struct cbs_call *call, const struct cbs_request *req, int err)
	__must_hold(&call->pool->lock);
int cbs_call_sleep(struct cbs_call *call, struct cbs_waiter *waiter, unsigned long start,
		   long timeout) __must_hold(&call->pool->lock);

/* These three take the locks themselves, for one batch at a time. */
void cbs_flush_cache(struct cbs_pool *pool, struct cbs_cache *cache,
		     const struct cbs_supply *supply);
void cbs_drain_cache_of(struct cbs_pool *pool, unsigned int cpu, const struct cbs_supply *supply);
void cbs_drain_caches(struct cbs_pool *pool, const struct cbs_supply *supply);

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

/* Whether the caches may hold free ranges that the call cannot see. */
static __always_inline bool cbs_call_may_miss_cached(const struct cbs_call *call)
{
	const struct cbs_pool *pool = call->pool;

	if (!pool->caches || call->drained)
		return false;
	return !call->window || call->closed_version != pool->closed_version ||
	       !cbs_range_holds(&pool->closed, call->window->base, call->window->limit);
}

/* Run @attempt once, to its end. May drop the lock. */
static __always_inline int cbs_call_attempt(struct cbs_call *call, cbs_attempt_fn attempt)
	__must_hold(&call->pool->lock)
{
	int err = likely(cbs_pool_is_open(call->pool)) ? attempt(call) : -EINPROGRESS;

	return unlikely(err == -EINPROGRESS) ? cbs_call_resume(call, attempt) : err;
}

/* Run @attempt, and again while blocks or cached ranges may mend its error. May drop the lock. */
static __always_inline int cbs_call_persist(struct cbs_call *call, cbs_attempt_fn attempt)
	__must_hold(&call->pool->lock)
{
	int err = cbs_call_attempt(call, attempt);

	return unlikely(err) ? cbs_call_recover(call, attempt, err) : 0;
}

/* Lock, and persist. May drop the lock, but returns with it. */
static __always_inline int cbs_call_run(struct cbs_call *call, cbs_attempt_fn attempt)
	__acquires(&call->pool->lock)
{
	cbs_call_lock(call);
	call->closed_version = call->pool->closed_version;
	return cbs_call_persist(call, attempt);
}

/* A whole call that has no error to mend, and leaves nothing to tidy. */
static inline int cbs_call_once(struct cbs_call *call, cbs_attempt_fn attempt)
{
	int err;

	cbs_call_lock(call);
	err = cbs_call_attempt(call, attempt);
	cbs_call_unlock(call);
	return err;
}

static __always_inline void cbs_call_end(struct cbs_call *call, int err)
	__releases(&call->pool->lock)
{
	struct cbs_pool *pool = call->pool;

	if (unlikely(call->drained))
		atomic_dec(&pool->bypass);
	cbs_reserve_tidy(pool, &call->supply, !err);
	cbs_call_unlock(call);
}

/* cbs_call_end() for an allocation, which records why @req failed if it did. */
static __always_inline void cbs_call_end_alloc(struct cbs_call *call, const struct cbs_request *req,
					       int err)
	__releases(&call->pool->lock)
{
	if (unlikely(err))
		cbs_call_record_failure(call, req, err);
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
