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
		return -CBS_RULE_NULL;
	caller = READ_ONCE(pool->free.caller);
	return unlikely(caller) && caller == current ? -EDEADLK : 0;
}

/* Round @size up to the grain. */
static __always_inline int cbs_round_size(const struct cbs_pool *pool, u64 *size)
{
	if (unlikely(!*size))
		return -CBS_RULE_NO_SIZE;
	*size = round_up(*size, pool->free.grain);
	return likely(*size) ? 0 : -EOVERFLOW;
}

/* Make a range of an address and a size that is to be rounded. */
static __always_inline int cbs_make_range(const struct cbs_pool *pool, u64 addr, u64 size,
					  struct cbs_range *range)
{
	int err = cbs_round_size(pool, &size);

	if (unlikely(!IS_ALIGNED(addr, pool->free.grain)))
		return -CBS_RULE_ADDR_GRAIN;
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
int cbs_report_error(struct cbs_pool *pool, int err, u64 addr, u64 size, const char *func,
		     unsigned long caller);
void cbs_get_errors(struct cbs_pool *pool, struct cbs_errors *errors);

/* How an exported function returns @err. This reports an error, and turns a rule into an errno. */
#define cbs_pool_result(pool, err, addr, size) ({					\
	int __err = (err);								\
											\
	unlikely(__err < 0) ?								\
		cbs_report_error(pool, __err, addr, size, __func__, _RET_IP_) : __err;	\
})

#endif /* _CBS_POOL_ARGS_H */
