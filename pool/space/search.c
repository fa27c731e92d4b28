// SPDX-License-Identifier: GPL-2.0-only
/*
 * What a search does about the changes that others make while its caller has dropped the lock.
 *
 * A search has passed only ranges that did not fit. So a change matters to it only if it makes
 * a fit among them. Whoever changes a free range tests it against each such search, and notes
 * its addresses there if it fits. When the search goes on, it first looks at those addresses.
 * Often the range has been taken again, and nothing is lost. Otherwise it goes back to there.
 */

#include "search.h"

/* Have changes noted in @s from now on, if it has started. */
void cbs_search_watch(struct cbs_pool *pool, struct cbs_search *s)
{
	if (s->q && hlist_unhashed(&s->link))
		hlist_add_head(&s->link, &pool->searches);
}

/* For first and last fit: whether a part of @range lies before the search's window. */
static bool is_passed(const struct cbs_search *s, const struct cbs_range *range)
{
	return cbs_query_down(s->q) ? range->limit > s->window.limit : range->base < s->window.base;
}

/* If the changes are in too many places, the last entry grows to hold all the others. */
static void add_change(struct cbs_search *s, struct cbs_range range)
{
	struct cbs_range *change = s->changes, *end = s->changes + s->nr_changes;

	while (change < end && (range.limit < change->base || change->limit < range.base))
		change++;
	if (change == end && s->nr_changes < ARRAY_SIZE(s->changes)) {
		s->changes[s->nr_changes++] = range;
		return;
	}
	change -= change == end;
	*change = cbs_range_hull(change, &range);
}

/* See cbs_searches_tell(). */
void cbs_searches_note(struct cbs_pool *pool, const struct cbs_range *range)
{
	struct cbs_search *s;
	u64 addr;

	hlist_for_each_entry(s, &pool->searches, link) {
		struct cbs_range part = cbs_range_common(range, &s->q->window);
		bool wanted = s->q->fit == CBS_FIT_BEST ? cbs_search_best_wants(s, range) :
							  is_passed(s, &part);

		s->spot_changed |= cbs_range_overlaps(range, &s->spot.range);
		if (wanted && !cbs_range_empty(&part) &&
		    cbs_fits(s->q, range, &addr, CBS_ALL_STEPS))
			add_change(s, part);
	}
}

/* See cbs_searches_tell_take(). What is left of a range may be a better fit than it was. */
void cbs_searches_note_take(struct cbs_pool *pool, const struct cbs_range *range,
			    struct cbs_range part)
{
	struct cbs_search *s;

	hlist_for_each_entry(s, &pool->searches, link)
		s->spot_changed |= cbs_range_overlaps(range, &s->spot.range);
	if (range->base < part.base)
		cbs_searches_note(pool, &(struct cbs_range){ range->base, part.base });
	if (part.limit < range->limit)
		cbs_searches_note(pool, &(struct cbs_range){ part.limit, range->limit });
}

/* A node has gone, and @gap is no longer kept for it. Free ranges there may now offer more. */
void cbs_searches_note_gap(struct cbs_pool *pool, struct cbs_range gap)
{
	struct cbs_search *s;

	hlist_for_each_entry(s, &pool->searches, link) {
		struct cbs_range places = { gap.base - min(gap.base, s->q->size),
					    cbs_add_capped(gap.limit, s->q->size) };

		places = cbs_range_common(&places, &s->q->window);
		if (s->q->filter && !cbs_range_empty(&places) &&
		    (s->q->fit == CBS_FIT_BEST || is_passed(s, &places)))
			add_change(s, places);
	}
}

/*
 * Take the next range that still fits out of s->changes. Returns 0, -ENOSPC if there is
 * none, or -EINPROGRESS if the changes are too much to look through.
 */
int cbs_search_next_change(struct cbs_pool *pool, struct cbs_search *s, struct cbs_spot *spot,
			   long *steps)
{
	for (; s->nr_changes; s->nr_changes--) {
		struct cbs_range *change = &s->changes[s->nr_changes - 1];
		int err;

		if (cbs_range_empty(change))
			continue;
		if (*steps <= 0)
			return -EINPROGRESS;
		err = cbs_core_search(&pool->free, s->q, change, spot, steps);
		if (!err)
			cbs_window_pass(change, &spot->range, cbs_query_down(s->q));
		if (err != -ENOSPC)
			return err;
	}
	return -ENOSPC;
}

static void go_back_to(struct cbs_search *s, const struct cbs_range *range)
{
	if (!cbs_range_empty(range) && is_passed(s, range))
		cbs_window_start_at(&s->window, range, &s->q->window, cbs_query_down(s->q));
}

/* For first and last fit: go back to the first change that has left a fit, or may have. */
void cbs_search_catch_up(struct cbs_pool *pool, struct cbs_search *s, struct cbs_budget *budget)
{
	u64 before = cbs_range_size(&s->window);
	struct cbs_spot spot;

	while (!cbs_search_next_change(pool, s, &spot, &budget->steps))
		go_back_to(s, &spot.range);
	while (s->nr_changes)
		go_back_to(s, &s->changes[--s->nr_changes]);
	budget->setbacks += cbs_range_size(&s->window) != before;
}
