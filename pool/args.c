// SPDX-License-Identifier: GPL-2.0-only
/* The report of a call that has failed. Never WARN(): many machines panic on it. */

#include "../set/log.h"
#include "args.h"
#include "trace.h"

/* What the caller did wrong, or NULL if @err is no fault of the caller's. */
static const char *misuse(int err)
{
	switch (err) {
	case -EINVAL:
		return "bad argument";
	case -EOVERFLOW:
		return "the range wraps";
	case -ERANGE:
		return "out of range";
	case -E2BIG:
		return "too many grains for a dense pool";
	case -EEXIST:
		return "already free, or already added";
	case -EDEADLK:
		return "called from a callback";
	default:
		return NULL;
	}
}

__cold void cbs_report_error(struct cbs_pool *pool, int err, u64 addr, u64 size, const char *func,
			     unsigned long caller)
{
	static DEFINE_RATELIMIT_STATE(no_pool, DEFAULT_RATELIMIT_INTERVAL, DEFAULT_RATELIMIT_BURST);
	const char *why = misuse(err);

	if (IS_ERR_OR_NULL(pool)) {
		if (__ratelimit(&no_pool))
			cbs_warn("%s: no pool, from %pS", func, (void *)caller);
		return;
	}
	trace_cbs_fail(pool, func, err, addr, size);
	if (!why)
		return;
	atomic_long_inc(&pool->misuses);
	if (__ratelimit(&pool->ratelimit))
		cbs_warn("%s: %s: %s (%d): address %#llx size %#llx, from %pS",
			 pool->label, func, why, err, addr, size, (void *)caller);
}
