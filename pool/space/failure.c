// SPDX-License-Identifier: GPL-2.0-only
/* The record of why a valid allocation has failed. cbs-tool explains it. */

#include "space.h"

static enum cbs_cause cause_of(const struct cbs_failure *f, int err)
{
	if (err == -EBUSY)
		return CBS_CAUSE_BUSY;
	if (err == -ENOMEM)
		return CBS_CAUSE_NO_MEMORY;
	if (err == -ETIMEDOUT)
		return CBS_CAUSE_TIMEOUT;
	if (f->request.size > f->free)
		return CBS_CAUSE_FULL;
	return f->request.size > f->largest ? CBS_CAUSE_FRAGMENTED : CBS_CAUSE_CONSTRAINED;
}

static enum cbs_detail why_busy(const struct cbs_pool *pool, const struct cbs_asked *asked)
{
	struct cbs_range range = { asked->req->window_base, asked->req->window_limit };

	/* The new addresses must be in the span of the last old one. */
	if (asked->grown_from)
		range.base = asked->grown_from - 1;
	if (cbs_tree_overlap(&pool->retiring, range))
		return CBS_DETAIL_RETIRING;
	return cbs_space_span(pool, range) ? CBS_DETAIL_ALLOCATED : CBS_DETAIL_SPAN_END;
}

static enum cbs_detail why_no_room(const struct cbs_pool *pool, const struct cbs_asked *asked)
{
	const struct cbs_scatter *s = asked->scatter;
	u64 size = asked->req->size;

	if (size > pool->total)
		return CBS_DETAIL_OVER_POOL;
	if (s)
		return size <= cbs_core_size(&pool->free) && s->count == s->max ?
			CBS_DETAIL_PIECES : CBS_DETAIL_NONE;
	if (size > cbs_tree_largest(&pool->spans))
		return CBS_DETAIL_OVER_SPAN;
	/* That is the only reason for which a waiter gives up early. */
	return asked->waited ? CBS_DETAIL_NO_SPAN : CBS_DETAIL_NONE;
}

static enum cbs_detail detail_of(const struct cbs_pool *pool, const struct cbs_asked *asked,
				 gfp_t gfp, int err)
{
	if (err == -EBUSY)
		return why_busy(pool, asked);
	if (err == -ETIMEDOUT)
		return asked->queued ? CBS_DETAIL_QUEUED : CBS_DETAIL_NONE;
	if (err != -ENOMEM)
		return why_no_room(pool, asked);
	if (asked->req->prealloc)
		return CBS_DETAIL_PREALLOC;
	return gfpflags_allow_blocking(gfp) ? CBS_DETAIL_NONE : CBS_DETAIL_ATOMIC;
}

__cold void cbs_space_record_failure(struct cbs_pool *pool, const struct cbs_asked *asked,
				     gfp_t gfp, int err)
{
	struct cbs_failure *f = &pool->history.last;

	f->request = *asked->req;
	f->free = cbs_core_size(&pool->free);
	f->largest = cbs_core_largest(&pool->free);
	f->gap = asked->gap;
	f->pieces = asked->scatter ? asked->scatter->max : 0;
	f->cause = cause_of(f, err);
	f->detail = detail_of(pool, asked, gfp, err);
	pool->history.failures[f->cause]++;
}
