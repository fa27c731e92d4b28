/* SPDX-License-Identifier: GPL-2.0-only */
/* Checking the arguments of an exported call, and reporting its caller's misuse. */
#ifndef _CBS_POOL_ARGS_H
#define _CBS_POOL_ARGS_H

#include <linux/instruction_pointer.h>
#include <linux/sched.h>

#include "pool.h"

/*
 * Reject a missing pool, and a call from one of its callbacks. No interrupt handler
 * that may use a pool runs on top of a callback, so only the callback itself finds
 * its task there.
 */
static __always_inline int cbs_check_pool(const struct cbs_pool *pool)
{
	if (IS_ERR_OR_NULL(pool))
		return -EINVAL;
	return unlikely(READ_ONCE(pool->free.caller) == current) ? -EDEADLK : 0;
}

/* Round @size up to the grain. */
static __always_inline int cbs_round_size(const struct cbs_pool *pool, u64 *size)
{
	if (unlikely(!*size))
		return -EINVAL;
	*size = round_up(*size, pool->free.grain);
	return likely(*size) ? 0 : -EOVERFLOW;
}

/* Make a range of an address and a size that is to be rounded. */
static __always_inline int cbs_make_range(const struct cbs_pool *pool, u64 addr, u64 size,
					  struct cbs_range *range)
{
	int err = IS_ALIGNED(addr, pool->free.grain) ? cbs_round_size(pool, &size) : -EINVAL;

	if (unlikely(err))
		return err;
	*range = (struct cbs_range){ addr, addr + size };
	return likely(range->limit > addr) ? 0 : -EOVERFLOW;
}

static __always_inline struct cbs_prealloc *cbs_prealloc_of(const struct cbs_request *req)
{
	return req ? req->prealloc : NULL;
}

/* Check a request, and put it as the search wants it. Inline, so that a size alone folds. */
static __always_inline int cbs_make_query(const struct cbs_pool *pool,
					  const struct cbs_request *req, struct cbs_query *q)
{
	u64 grain = pool->free.grain;
	int err;

	if (!req || (req->prealloc && READ_ONCE(req->prealloc->pool) != pool))
		return -EINVAL;
	*q = (struct cbs_query){
		.size = req->size,
		.align = req->align < grain && cbs_single_bit(req->align) ? grain : req->align,
		.phase = req->phase,
		.boundary = req->boundary,
		.window = { req->window_base, req->window_limit ?: U64_MAX },
		.fit = req->fit,
	};
	err = cbs_round_size(pool, &q->size);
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
	cbs_query_summarise(q, grain);
	return 0;
}

void cbs_report_error(struct cbs_pool *pool, int err, u64 addr, u64 size, const char *func,
		      unsigned long caller);

/* How an exported function returns @err. This reports its caller's misuse. */
#define cbs_pool_result(pool, err, addr, size) ({				\
	int __err = (err);							\
										\
	if (unlikely(__err < 0))						\
		cbs_report_error(pool, __err, addr, size, __func__, _RET_IP_);	\
	__err;									\
})

#endif /* _CBS_POOL_ARGS_H */
