// SPDX-License-Identifier: GPL-2.0-only
/*
 * Allocating one size as several pieces.
 *
 * N pieces can make up the size exactly when the N largest can. So walk the free
 * ranges, keep the largest N so far in a heap, and stop when they are enough.
 * Nothing is taken until then, so a failure leaves no trace, nor any callback.
 *
 * The walk pauses like any search. It starts again if a change makes a range behind it
 * that would have been a piece, or if a piece has changed by the time that all are taken.
 */

#include <linux/sort.h>

#include "space.h"

/* Put @piece at @i, and restore the heap below, whose root is its smallest. */
static void sift_down(struct cbs_range *heap, unsigned int count, unsigned int i,
		      struct cbs_range piece)
{
	while (i < count / 2) {
		unsigned int child = 2 * i + 1;

		if (child + 1 < count && cbs_range_better(&heap[child + 1], &heap[child]))
			child++;
		if (!cbs_range_better(&heap[child], &piece))
			break;
		heap[i] = heap[child];
		i = child;
	}
	heap[i] = piece;
}

/* All of @range that pieces may use: what is in the window, and aligned at both ends. */
static struct cbs_range usable_part(const struct cbs_query *q, const struct cbs_range *range)
{
	struct cbs_range part = cbs_range_common(range, &q->window);
	u64 size;

	part.limit -= cbs_mod(part.limit, q->align);
	size = part.limit - min(part.base, part.limit);
	part.base = part.limit - (size - cbs_mod(size, q->align));
	return part;
}

/* A range must be larger than this to become a piece. */
static u64 smallest_kept(const struct cbs_scatter *s)
{
	return s->count == s->max ? cbs_range_size(&s->pieces[0]) : 0;
}

static void start(struct cbs_pool *pool, const struct cbs_query *q, struct cbs_scatter *s)
{
	cbs_search_reset(&s->search);
	s->count = 0;
	s->lack = q->size;
	s->q = *q;
	s->q.size = q->align;
	s->q.fit = cbs_query_down(q) ? CBS_FIT_LAST : CBS_FIT_FIRST;
	cbs_query_summarise(&s->q, pool->free.grain);
	/* The size will grow. */
	s->q.may_miss = q->align > pool->free.grain;
	cbs_search_start(&s->search, &s->q);
}

/* Keep a piece of @range, in place of the smallest if there is no room for more. */
static void keep(struct cbs_scatter *s, const struct cbs_range *range)
{
	struct cbs_range piece = usable_part(&s->q, range);
	u64 smallest = smallest_kept(s), size = min(cbs_range_size(&piece), smallest + s->lack);
	unsigned int i;

	if (cbs_query_down(&s->q))
		piece.base = piece.limit - size;
	else
		piece.limit = piece.base + size;
	s->lack -= size - smallest;
	if (smallest) {
		sift_down(s->pieces, s->count, 0, piece);
	} else {
		s->pieces[s->count++] = piece;
		for (i = s->count == s->max ? s->count / 2 : 0; i--;)
			sift_down(s->pieces, s->count, i, s->pieces[i]);
	}
	/* Once they are enough, a smaller range could have made them enough earlier. */
	if (s->lack)
		s->q.size = smallest_kept(s) + s->q.align;
}

static bool is_piece(const struct cbs_scatter *s, struct cbs_range part)
{
	unsigned int i;

	for (i = 0; i < s->count; i++)
		if (s->pieces[i].base == part.base)
			return s->pieces[i].limit == part.limit;
	return false;
}

/* Whether the changes since the last attempt leave the walk with the same pieces so far. */
static bool still_right(struct cbs_pool *pool, struct cbs_scatter *s, long *steps)
{
	struct cbs_spot spot;
	int err;

	while (!(err = cbs_search_next_change(pool, &s->search, &spot, steps))) {
		if (!is_piece(s, usable_part(&s->q, &spot.range)))
			return false;
		/* Its range may have grown by too little to matter. Do not keep it again. */
		if (cbs_range_overlaps(&spot.range, &s->search.window))
			cbs_window_pass(&s->search.window, &spot.range, cbs_query_down(&s->q));
	}
	return err == -ENOSPC;
}

static int choose(struct cbs_pool *pool, struct cbs_budget *budget, struct cbs_scatter *s)
{
	while (s->lack) {
		int err = cbs_search_advance(pool, &s->search, budget);

		if (err)
			return err;
		keep(s, &s->search.spot.range);
		cbs_window_pass(&s->search.window, &s->search.spot.range, cbs_query_down(&s->q));
		budget->searched = true;
		if (s->lack && budget->steps <= 0)
			return -EINPROGRESS;
	}
	return 0;
}

static int by_address(const void *a, const void *b)
{
	return ((const struct cbs_range *)a)->base < ((const struct cbs_range *)b)->base ? -1 : 1;
}

/* Check that the pieces are still free, and reserve for what they add to F + L + S. */
static int prepare(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_scatter *s)
{
	const struct cbs_range *piece;
	struct cbs_spot spot;
	long growth = 0;

	sort(s->pieces, s->count, sizeof(*s->pieces), by_address, NULL);
	for (piece = s->pieces; piece < s->pieces + s->count; piece++) {
		if (!cbs_core_holds(&pool->free, piece->base, piece->limit, &spot))
			return -EBUSY;
		growth += cbs_range_remnants(&spot.range, piece->base, piece->limit);
	}
	return cbs_reserve_ensure(pool, supply, growth);
}

/* With the blocks reserved, only damage to a list can fail this. */
static int take(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_scatter *s)
{
	unsigned int done;
	int err = 0;

	for (done = 0; done < s->count && !err; done += !err)
		err = cbs_space_alloc_at(pool, supply, s->pieces[done]);
	while (err && done--)
		cbs_space_give_back(pool, s->pieces[done], 0, cbs_supply_atomic(supply));
	return err;
}

/* Allocate @q's size in pieces, after a search for it in one piece has failed. */
int cbs_space_scatter(struct cbs_pool *pool, struct cbs_progress *progress,
		      const struct cbs_query *q, struct cbs_scatter *s)
{
	struct cbs_budget *budget = &progress->budget;
	int err;

	if (q->size > cbs_core_size(&pool->free))
		return -ENOSPC;
	if (!s->search.q)
		start(pool, q, s);
	err = still_right(pool, s, &budget->steps) ? 0 : -EBUSY;
	for (;;) {
		err = err ?: choose(pool, budget, s);
		if (!err) {
			/* No other call may see only some of the pieces taken. */
			cbs_hook_exempt();
			err = prepare(pool, &progress->supply, s) ?:
			      take(pool, &progress->supply, s);
		}
		if (err != -EBUSY)
			break;
		budget->setbacks++;
		start(pool, q, s);
		err = 0;
	}
	if (err)
		cbs_search_watch(pool, &s->search);
	return err;
}
