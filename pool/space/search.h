/* SPDX-License-Identifier: GPL-2.0-only */
/* A search that can pause, and go on after others have changed the pool. See search.c. */
#ifndef _CBS_POOL_SPACE_SEARCH_H
#define _CBS_POOL_SPACE_SEARCH_H

#include "budget.h"

/**
 * struct cbs_search - How far a search has got.
 * @q: What it looks for, or NULL before its start.
 * @window: The addresses that it has yet to pass. For best fit: on the lists.
 * @spot: The place that it has found. For best fit: the best so far, or an empty range.
 * @tree_window: For best fit, the addresses that it has yet to pass in the tree.
 * @after: For best fit, the last range that it has passed in the index by size.
 * @link: Links it in pool->searches, from when its caller first drops the lock.
 * @spot_changed: Whether the range of @spot has changed since the last attempt.
 * @nr_changes: The number of @changes.
 * @changes: The places where it may have missed a fit, since the last attempt.
 */
struct cbs_search {
	const struct cbs_query *q;
	struct cbs_range window;
	struct cbs_spot spot;
	struct cbs_range tree_window, after;
	struct hlist_node link;
	bool spot_changed;
	u8 nr_changes;
	struct cbs_range changes[4];
};

/* search.c */
void cbs_search_watch(struct cbs_pool *pool, struct cbs_search *s);
void cbs_searches_note(struct cbs_pool *pool, const struct cbs_range *range);
void cbs_searches_note_take(struct cbs_pool *pool, const struct cbs_range *range,
			    struct cbs_range part);
void cbs_searches_note_gap(struct cbs_pool *pool, struct cbs_range gap);
int cbs_search_next_change(struct cbs_pool *pool, struct cbs_search *s, struct cbs_spot *spot,
			   long *steps);
void cbs_search_catch_up(struct cbs_pool *pool, struct cbs_search *s, struct cbs_budget *budget);

/* best_fit.c */
int cbs_search_best(struct cbs_pool *pool, struct cbs_search *s, struct cbs_budget *budget);

static inline bool cbs_search_has_best(const struct cbs_search *s)
{
	return !cbs_range_empty(&s->spot.range);
}

/* Whether the index has nothing left that is better than @range. */
static inline bool cbs_search_index_passed(const struct cbs_search *s,
					   const struct cbs_range *range)
{
	return !cbs_range_better(&s->after, range);
}

/*
 * Whether best fit would miss something by ignoring a new @range that fits. One that is
 * worse than its best can wait: if it loses that, it goes back.
 */
static inline bool cbs_search_best_wants(const struct cbs_search *s, const struct cbs_range *range)
{
	if (cbs_search_has_best(s))
		return !cbs_range_better(&s->spot.range, range);
	return cbs_search_index_passed(s, range) ||
	       max(range->base, s->q->window.base) < max(s->window.base, s->tree_window.base);
}

/* The free range @range is new, or has grown, or has moved to the tree. */
static __always_inline void cbs_searches_tell(struct cbs_pool *pool, const struct cbs_range *range)
{
	if (unlikely(!hlist_empty(&pool->searches)))
		cbs_searches_note(pool, range);
}

/* The free range @range is about to lose @part. */
static __always_inline void cbs_searches_tell_take(struct cbs_pool *pool,
						   const struct cbs_range *range,
						   struct cbs_range part)
{
	if (unlikely(!hlist_empty(&pool->searches)))
		cbs_searches_note_take(pool, range, part);
}

/* Make @s ready to start. Zeroing it does the same. */
static __always_inline void cbs_search_init(struct cbs_search *s)
{
	s->q = NULL;
	s->spot = (struct cbs_spot){};
	s->after = (struct cbs_range){};
	INIT_HLIST_NODE(&s->link);
	s->spot_changed = false;
	s->nr_changes = 0;
}

static __always_inline void cbs_search_start(struct cbs_search *s, const struct cbs_query *q)
{
	s->q = q;
	s->window = q->window;
	s->tree_window = q->window;
}

/* A search that has been watched must be stopped before the call ends. */
static __always_inline void cbs_search_stop(struct cbs_search *s)
{
	if (unlikely(!hlist_unhashed(&s->link)))
		__hlist_del(&s->link);
}

/* Stop it, and make it ready to start again. */
static inline void cbs_search_reset(struct cbs_search *s)
{
	cbs_search_stop(s);
	cbs_search_init(s);
}

/* Go on in address order, without a look at s->changes. */
static __always_inline int cbs_search_advance(struct cbs_pool *pool, struct cbs_search *s,
					      struct cbs_budget *budget)
{
	u64 before = cbs_range_size(&s->window);
	int err = cbs_core_search(&pool->free, s->q, &s->window, &s->spot, &budget->steps);

	budget->searched |= cbs_range_size(&s->window) != before;
	return err;
}

/*
 * Start the search for @q, or go on with it. Returns 0 with the place in s->spot, -ENOSPC,
 * or -EINPROGRESS. The first two are exact for this moment, however often it is called.
 */
static __always_inline int cbs_search(struct cbs_pool *pool, struct cbs_search *s,
				      const struct cbs_query *q, struct cbs_budget *budget)
{
	if (likely(!s->q))
		cbs_search_start(s, q);
	if (q->fit == CBS_FIT_BEST)
		return cbs_search_best(pool, s, budget);
	if (unlikely(s->nr_changes))
		cbs_search_catch_up(pool, s, budget);
	return cbs_search_advance(pool, s, budget);
}

#endif /* _CBS_POOL_SPACE_SEARCH_H */
