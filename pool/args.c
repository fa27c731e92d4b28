// SPDX-License-Identifier: GPL-2.0-only
/* Checking a request, and reporting a call that has failed. Never WARN(): it may panic. */

#include "../set/log.h"
#include "args.h"
#include "trace.h"

/* Check a request, and put it as the search wants it. */
int cbs_make_query(const struct cbs_pool *pool, const struct cbs_request *req, struct cbs_query *q)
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
