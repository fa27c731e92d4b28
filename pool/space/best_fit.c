// SPDX-License-Identifier: GPL-2.0-only
/*
 * The search for the best fit. It has three parts, and keeps the best range of them all:
 *
 * - The index by size gives the tree's best range at once, unless many ranges that would be
 *   better lie outside the window.
 * - A walk through the window gives the same, soon unless many lie inside. If the request has
 *   a window, the two take turns until either ends.
 * - The lists have no index, so a walk must compare all of their ranges that fit.
 */

#include "search.h"

/* The steps of one turn. */
#define TURN	64

static void consider(struct cbs_search *s, const struct cbs_spot *spot)
{
	if (!cbs_search_has_best(s) || cbs_range_better(&spot->range, &s->spot.range))
		s->spot = *spot;
}

/* Consider each range that @search finds in *@window. Returns 0 or -EINPROGRESS. */
static int walk(struct cbs *set, struct cbs_search *s, cbs_search_fn search,
		struct cbs_range *window, long *steps)
{
	struct cbs_spot spot;
	int err;

	do {
		/* Only a lower range of the same size can be better than an exact fit. */
		if (cbs_range_size(&s->spot.range) == s->q->size &&
		    window->base >= s->spot.range.base)
			return 0;
		err = search(set, s->q, window, &spot, steps);
		if (err)
			return err == -ENOSPC ? 0 : err;
		consider(s, &spot);
		cbs_window_pass(window, &spot.range, false);
	} while (*steps > 0);
	return -EINPROGRESS;
}

static int search_tree(struct cbs *set, struct cbs_search *s, long *steps)
{
	bool windowed = s->q->window.base || s->q->window.limit != U64_MAX;
	struct cbs_spot spot;

	while (!cbs_range_empty(&s->tree_window) &&
	       !(cbs_search_has_best(s) && cbs_search_index_passed(s, &s->spot.range))) {
		long turn = windowed ? min_t(long, *steps, TURN) : *steps, left = turn;
		int err = cbs_tree_search_by_size(&set->tree, s->q, &s->after, &spot, &left);

		*steps -= turn - left;
		if (!err)
			consider(s, &spot);
		if (err != -EINPROGRESS)
			break;
		if (windowed) {
			left = turn;
			err = walk(set, s, cbs_core_search_tree, &s->tree_window, &left);
			*steps -= turn - left;
		}
		if (!err || *steps <= 0)
			return err;
	}
	return 0;
}

/* Take in the changes since the last attempt. Go back if the best range has got worse. */
static void catch_up(struct cbs_pool *pool, struct cbs_search *s, struct cbs_budget *budget)
{
	struct cbs_range old = s->spot.range;
	bool had_best = cbs_search_has_best(s), lost;
	struct cbs_spot spot;
	int err;

	/* A new node beside the range leaves it as it is, but may take some of its room. */
	if (had_best && (s->spot_changed || !cbs_fits(s->q, &old, &s->spot.addr, &budget->steps)))
		s->spot = (struct cbs_spot){};
	s->spot_changed = false;
	while (!(err = cbs_search_next_change(pool, s, &spot, &budget->steps)))
		if (had_best || cbs_search_best_wants(s, &spot.range))
			consider(s, &spot);

	lost = had_best && (!cbs_search_has_best(s) || cbs_range_better(&old, &s->spot.range));
	if (err == -ENOSPC && !lost)
		return;
	/* If the index had not reached the old range, it has passed none that fits. */
	if (err != -ENOSPC || cbs_search_index_passed(s, &old))
		s->after = (struct cbs_range){};
	s->nr_changes = 0;
	cbs_search_start(s, s->q);
	budget->setbacks++;
}

/* As cbs_search(). */
int cbs_search_best(struct cbs_pool *pool, struct cbs_search *s, struct cbs_budget *budget)
{
	struct cbs *set = &pool->free;
	long half = budget->steps / 2;
	u64 base;
	int err;

	if (!hlist_unhashed(&s->link))
		catch_up(pool, s, budget);
	err = search_tree(set, s, &budget->steps);
	budget->searched |= !!err;
	if (!err && set->listed.count) {
		base = s->window.base;
		budget->steps = max(budget->steps, half);
		err = walk(set, s, cbs_lists_search, &s->window, &budget->steps);
		budget->searched |= s->window.base != base;
	}
	return err ?: cbs_search_has_best(s) ? 0 : -ENOSPC;
}
