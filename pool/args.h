/* SPDX-License-Identifier: GPL-2.0-only */
/* Checking the arguments of an exported call, and reporting its caller's misuse. */
#ifndef _CBS_POOL_ARGS_H
#define _CBS_POOL_ARGS_H

#include <linux/kernel.h>
#include <linux/sched.h>

#include "pool.h"

/*
 * Reject a missing pool, and a call from one of its callbacks. No interrupt handler
 * that may use a pool runs on top of a callback, so only the callback itself finds
 * its task there.
 */
static __always_inline int cbs_check_pool(const struct cbs_pool *pool)
{
	const struct task_struct *caller;

	if (IS_ERR_OR_NULL(pool))
		return -EINVAL;
	caller = READ_ONCE(pool->free.caller);
	return unlikely(caller) && caller == current ? -EDEADLK : 0;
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

int cbs_make_query(const struct cbs_pool *pool, const struct cbs_request *req, struct cbs_query *q);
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
