/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The form of every call that changes a pool, or may take long:
 *
 *	err = cbs_call_run(&call, attempt);
 *	cbs_call_end(&call, err);
 *
 * The attempt is a function of the space, with the call's arguments. It runs under the
 * lock, and either does all that the call does or changes nothing. So the call takes effect
 * at one moment: in its last attempt. Between attempts the call drops the lock, to let others
 * in, to get blocks or to drain the caches. No call ever works for another.
 */
#ifndef _CBS_POOL_CALL_H
#define _CBS_POOL_CALL_H

#include "space/space.h"

struct cbs_call;

/* Returns the call's result, -EINPROGRESS to pause, or -EAGAIN if it lacks blocks. */
typedef int (*cbs_attempt_fn)(struct cbs_call *call);

/**
 * struct cbs_call - One call on a pool. Embed it beside the call's arguments.
 * @pool: The pool.
 * @progress: What it keeps from one attempt to the next.
 * @irq: The interrupt state to restore.
 * @window: If not NULL, the only addresses that could be of use to it.
 * @drained: Whether it has raised the pool's bypass and drained the caches.
 */
struct cbs_call {
	struct cbs_pool *pool;
	struct cbs_progress progress;
	unsigned long irq;
	const struct cbs_range *window;
	bool drained;
};

#define CBS_CALL(_pool, _gfp)	{ .pool = (_pool), .progress.supply.gfp = (_gfp) }

/* For a call that may have a @prealloc, and then ignores its flags. */
static __always_inline struct cbs_supply cbs_supply_of(gfp_t gfp, struct cbs_prealloc *prealloc)
{
	return (struct cbs_supply){ prealloc ? 0 : gfp, prealloc };
}

#define CBS_CALL_WITH(_pool, _gfp, _prealloc) \
	{ .pool = (_pool), .progress.supply = cbs_supply_of(_gfp, _prealloc) }

/* The same as CBS_CALL_WITH(), but quicker: x86 is slow to zero so large a struct. */
static __always_inline void cbs_call_init(struct cbs_call *call, struct cbs_pool *pool, gfp_t gfp,
					  struct cbs_prealloc *prealloc)
{
	call->pool = pool;
	call->progress.supply = cbs_supply_of(gfp, prealloc);
	call->progress.budget = (struct cbs_budget){};
	cbs_search_init(&call->progress.search);
	call->window = NULL;
	call->drained = false;
}

/* These may drop the lock, and take it again. */
int cbs_call_retry(struct cbs_call *call, cbs_attempt_fn attempt, int err)
	__must_hold(&call->pool->lock);
int cbs_call_get_blocks(struct cbs_call *call) __must_hold(&call->pool->lock);
void cbs_call_drain_caches(struct cbs_call *call) __must_hold(&call->pool->lock);
void cbs_call_record_failure(struct cbs_call *call, const struct cbs_asked *asked, int err)
	__must_hold(&call->pool->lock);

static __always_inline void cbs_call_lock(struct cbs_call *call)
	__acquires(&call->pool->lock)
{
	call->irq = cbs_pool_lock(call->pool);
}

static __always_inline void cbs_call_unlock(struct cbs_call *call)
	__releases(&call->pool->lock)
{
	cbs_pool_unlock(call->pool, call->irq);
}

/* Keep the caches from filling until the call ends. The caller must drain them next. */
static inline void cbs_call_bypass_caches(struct cbs_call *call)
{
	call->drained = true;
	atomic_inc(&call->pool->bypass);
}

/* An attempt that names @addr begins with this. Returns 0 or -EINPROGRESS. */
static __always_inline int cbs_call_seek(struct cbs_call *call, u64 addr)
{
	return cbs_core_seek(&call->pool->free, addr, &call->progress.budget.steps);
}

/* Whether the caches may hold free ranges that the call cannot see. */
static __always_inline bool cbs_call_may_miss_cached(const struct cbs_call *call)
{
	const struct cbs_pool *pool = call->pool;

	if (!pool->caches || call->drained)
		return false;
	return !call->window ||
	       !cbs_range_holds(&pool->uncached, call->window->base, call->window->limit);
}

/* Run @attempt until it has a result. May drop the lock, and take it again. */
static __always_inline int cbs_call_persist(struct cbs_call *call, cbs_attempt_fn attempt)
	__must_hold(&call->pool->lock)
{
	int err;

	cbs_budget_renew(&call->progress.budget);
	err = attempt(call);
	return unlikely(err < 0) ? cbs_call_retry(call, attempt, err) : err;
}

/* Lock, and persist. */
static __always_inline int cbs_call_run(struct cbs_call *call, cbs_attempt_fn attempt)
	__acquires(&call->pool->lock)
{
	cbs_call_lock(call);
	return cbs_call_persist(call, attempt);
}

void cbs_call_finish(struct cbs_call *call) __releases(&call->pool->lock);
void cbs_call_end(struct cbs_call *call, int err) __releases(&call->pool->lock);

/* cbs_call_end() for an allocation, which records why it failed if it did. */
static __always_inline void cbs_call_end_alloc(struct cbs_call *call, const struct cbs_asked *asked,
					       int err)
	__releases(&call->pool->lock)
{
	if (unlikely(err))
		cbs_call_record_failure(call, asked, err);
	cbs_call_end(call, err);
}

/* The same, for an allocation of exactly @range. */
static inline void cbs_call_end_alloc_at(struct cbs_call *call, struct cbs_range range,
					 u64 grown_from, int err)
	__releases(&call->pool->lock)
{
	struct cbs_request req = {
		.size = cbs_range_size(&range),
		.window_base = range.base,
		.window_limit = range.limit,
	};

	cbs_call_end_alloc(call, &(struct cbs_asked){ &req, .grown_from = grown_from }, err);
}

#endif /* _CBS_POOL_CALL_H */
