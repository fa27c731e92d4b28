// SPDX-License-Identifier: GPL-2.0-only
/*
 * Allocating one size as several pieces.
 *
 * N pieces can make up the size exactly when the N largest can. So walk the free
 * ranges, keep the largest N so far in a heap, and stop when they are enough.
 * Nothing is taken until then, so a failure leaves no trace, nor any callback.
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

/* Phase 0 is the caller's, which tries for one piece. */
enum phase { CHOOSE = 1, RESERVE, TAKE, UNDO };

/*
 * Find the next free range that holds the query's size, and move the window past
 * it. @piece gets all of it that is aligned, up to @most bytes.
 */
static int next_piece(struct cbs *free, struct cbs_query *q, struct cbs_search *search, u64 most,
		      struct cbs_range *piece)
{
	const struct cbs_spot *spot = &search->best;
	int err = cbs_core_search(free, q, search);
	u64 size;

	if (err)
		return err;
	if (q->fit == CBS_FIT_LAST) {
		piece->limit = spot->addr + q->size;
		size = min(piece->limit - max(spot->range.base, q->window.base), most);
		piece->base = piece->limit - (size - cbs_mod(size, q->align));
	} else {
		piece->base = spot->addr;
		size = min(min(spot->range.limit, q->window.limit) - piece->base, most);
		piece->limit = piece->base + (size - cbs_mod(size, q->align));
	}
	cbs_range_pass(&q->window, &spot->range, q->fit == CBS_FIT_LAST);
	*search = (struct cbs_search){};
	return 0;
}

static void start(struct cbs_pool *pool, const struct cbs_query *q, struct cbs_scatter *s)
{
	*s = (struct cbs_scatter){ s->pieces, s->max, .q = *q, .lack = q->size };
	if (q->fit == CBS_FIT_BEST)
		s->q.fit = CBS_FIT_FIRST;
	s->q.order = __ffs64(q->align);
	s->q.may_miss = q->align > pool->free.grain;
}

static int choose(struct cbs *free, struct cbs_search *search, struct cbs_scatter *s)
{
	while (s->lack) {
		u64 smallest = s->count == s->max ? cbs_range_size(&s->pieces[0]) : 0;
		struct cbs_range piece;
		unsigned int i;
		int err;

		s->q.size = smallest + s->q.align;
		err = next_piece(free, &s->q, search, smallest + s->lack, &piece);
		if (err)
			return err;
		s->lack -= cbs_range_size(&piece) - smallest;
		if (smallest) {
			sift_down(s->pieces, s->count, 0, piece);
		} else {
			s->pieces[s->count++] = piece;
			for (i = s->count == s->max ? s->count / 2 : 0; i--;)
				sift_down(s->pieces, s->count, i, s->pieces[i]);
		}
		if (s->lack && free->budget <= 0)
			return -EINPROGRESS;
	}
	return 0;
}

static int by_address(const void *a, const void *b)
{
	return ((const struct cbs_range *)a)->base < ((const struct cbs_range *)b)->base ? -1 : 1;
}

/* Reserve for what the pieces add to F + L + S. Each comes from a range of its own. */
static int reserve(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_scatter *s)
{
	while (s->done < s->count && pool->unlisted) {
		const struct cbs_range *piece = &s->pieces[s->done++];
		struct cbs_block *block = cbs_tree_locate(&pool->free.tree, piece->base).above;

		if (block && block->range.base <= piece->base)
			s->growth += cbs_range_remnants(&block->range, piece->base, piece->limit);
		else
			s->growth += 2;
		pool->free.budget -= cbs_tree_depth(&pool->free.tree);
		if (pool->free.budget <= 0)
			return -EINPROGRESS;
	}
	return cbs_reserve_ensure(pool, supply, s->growth, false);
}

/* With the blocks reserved, only damage to a list can fail this. */
static int take(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_scatter *s)
{
	while (s->done < s->count) {
		struct cbs_range piece = s->pieces[s->done];
		struct cbs_spot spot;
		int err = cbs_core_seek(&pool->free, piece.base);

		if (!err && !cbs_core_holds(&pool->free, piece.base, piece.limit, &spot))
			err = -EBUSY;
		if (!err)
			err = cbs_space_take(pool, supply, &spot, piece, false);
		if (err)
			return err;
		cbs_core_charge(&pool->free, piece.base);
		pool->free.budget -= cbs_tree_depth(&pool->free.tree);
		if (++s->done < s->count && pool->free.budget <= 0)
			return -EINPROGRESS;
	}
	return 0;
}

/* One piece to a hold of the lock, since this is all but never needed. */
static int undo(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_scatter *s)
{
	if (!s->done)
		return 0;
	if (!cbs_core_seek(&pool->free, s->pieces[s->done - 1].base))
		cbs_space_give_back(pool, s->pieces[--s->done], 0, cbs_supply_atomic(supply));
	return -EINPROGRESS;
}

/* Allocate @q's size in pieces. It is never tolerant, so no other call sees it half done. */
int cbs_space_scatter(struct cbs_pool *pool, struct cbs_supply *supply,
		      struct cbs_progress *progress, const struct cbs_query *q,
		      struct cbs_scatter *s)
{
	int err;

	switch (progress->phase) {
	case 0:
		if (q->size > cbs_core_size(&pool->free))
			return -ENOSPC;
		start(pool, q, s);
		*progress = (struct cbs_progress){ .phase = CHOOSE };
		fallthrough;
	case CHOOSE:
		err = choose(&pool->free, &progress->search, s);
		if (err)
			return err;
		sort(s->pieces, s->count, sizeof(*s->pieces), by_address, NULL);
		progress->phase = RESERVE;
		fallthrough;
	case RESERVE:
		err = reserve(pool, supply, s);
		if (err)
			return err;
		s->done = 0;
		progress->phase = TAKE;
		if (pool->free.budget <= 0)
			return -EINPROGRESS;
		fallthrough;
	case TAKE:
		s->err = take(pool, supply, s);
		if (!s->err || s->err == -EINPROGRESS)
			return s->err;
		progress->phase = UNDO;
		return -EINPROGRESS;
	default:
		if (undo(pool, supply, s))
			return -EINPROGRESS;
		*progress = (struct cbs_progress){};
		return s->err == -EBUSY ? -EINPROGRESS : s->err;
	}
}
