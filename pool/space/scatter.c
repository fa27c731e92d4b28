// SPDX-License-Identifier: GPL-2.0-only
/*
 * Allocating one size as several pieces.
 *
 * N pieces can make up the size exactly when the N largest can. So walk the free
 * ranges, keep the largest N so far in a heap, and stop when they are enough.
 * Nothing is taken until then, so a failure leaves no trace, nor any callback.
 */

#include <linux/export.h>
#include <linux/sched/mm.h>
#include <linux/sort.h>

#include "../trace.h"
#include "debug.h"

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

/*
 * Find the next free range that holds @q's size, and move the window past it.
 * @piece gets all of it that is aligned, up to @most bytes.
 */
static bool next_piece(struct cbs *free, struct cbs_query *q, u64 most, struct cbs_range *piece)
{
	struct cbs_spot spot;
	u64 size;

	if (!cbs_core_search(free, q, &spot))
		return false;
	if (q->fit == CBS_FIT_LAST) {
		piece->limit = spot.addr + q->size;
		size = min(piece->limit - max(spot.range.base, q->window.base), most);
		piece->base = piece->limit - (size - cbs_mod(size, q->align));
		q->window.limit = spot.range.base;
	} else {
		piece->base = spot.addr;
		size = min(min(spot.range.limit, q->window.limit) - piece->base, most);
		piece->limit = piece->base + (size - cbs_mod(size, q->align));
		q->window.base = spot.range.limit;
	}
	return true;
}

/* Returns the number of pieces, or 0 if there is no way. */
static unsigned int choose(struct cbs *free, struct cbs_query q, struct cbs_range *pieces,
			   unsigned int max_pieces)
{
	unsigned int count = 0, i;
	struct cbs_range piece;
	u64 lack = q.size;

	if (lack > cbs_core_size(free))
		return 0;
	if (q.fit == CBS_FIT_BEST)
		q.fit = CBS_FIT_FIRST;
	q.size = q.align;
	q.order = __ffs64(q.align);

	while (lack && count < max_pieces) {
		if (!next_piece(free, &q, lack, &pieces[count]))
			return 0;
		lack -= cbs_range_size(&pieces[count++]);
	}
	for (i = count / 2; i--;)
		sift_down(pieces, count, i, pieces[i]);

	while (lack) {
		u64 smallest = cbs_range_size(&pieces[0]);

		q.size = smallest + q.align;
		if (!next_piece(free, &q, smallest + lack, &piece))
			return 0;
		lack -= cbs_range_size(&piece) - smallest;
		sift_down(pieces, count, 0, piece);
	}
	return count;
}

static int by_address(const void *a, const void *b)
{
	return ((const struct cbs_range *)a)->base < ((const struct cbs_range *)b)->base ? -1 : 1;
}

/* What the pieces add to F + L + S. Each comes from a range of its own. */
static long growth(struct cbs *free, const struct cbs_range *pieces, unsigned int count)
{
	struct cbs_spot spot;
	long sum = 0;

	for (; count && !cbs_core_backed(free); count--, pieces++)
		if (cbs_core_next(free, pieces->base, &spot))
			sum += cbs_range_remnants(&spot.range, pieces->base, pieces->limit);
	return sum;
}

static int take_all(struct cbs_pool *pool, struct cbs_range *pieces, unsigned int count)
{
	unsigned int i;

	for (i = 0; i < count; i++) {
		/* With the blocks reserved, only damage to the list can fail this. */
		if (cbs_core_delete(&pool->free, pieces[i].base, pieces[i].limit)) {
			while (i--)
				cbs_core_insert(&pool->free, pieces[i].base, pieces[i].limit);
			return -EBUSY;
		}
	}
	cbs_pool_count(pool, count);
	for (i = 0; i < count && pool->tracked; i++)
		cbs_track_add(pool, pieces[i]);
	return 0;
}

static int scatter(struct cbs_call *call, const struct cbs_query *q, struct cbs_range *pieces,
		   unsigned int max_pieces, unsigned int *count)
{
	struct cbs_pool *pool = call->pool;
	int err = cbs_pool_place(call, q, &pieces->base);
	u64 lost;

	if (!err) {
		pieces->limit = pieces->base + q->size;
		*count = 1;
	}
	/* Cached ranges may yet make one piece enough. */
	if (err != -ENOSPC || cbs_pool_caching(call))
		return err;

	do {
		lost = pool->free.list.lost;
		*count = choose(&pool->free, *q, pieces, max_pieces);
		if (!*count)
			return -ENOSPC;
		sort(pieces, *count, sizeof(*pieces), by_address, NULL);
		err = cbs_pool_reserve(call, growth(&pool->free, pieces, *count)) ?:
		      take_all(pool, pieces, *count);
	} while (err == -EBUSY && lost != pool->free.list.lost);
	return err;
}

/**
 * cbs_pool_alloc_scatter() - Allocate a size in pieces, all or nothing.
 * @pool: The pool.
 * @req: The total size, which must be a multiple of the alignment; the
 *	alignment of each piece's address and size; the window; and the fit. It
 *	has no phase and no boundary.
 * @gfp: As for cbs_pool_alloc().
 * @pieces: Receives the pieces in address order. On failure it holds nothing of
 *	use. Each piece is an allocation of its own, for cbs_pool_free().
 * @max_pieces: The most pieces to use, from 1 to %CBS_SCATTER_MAX.
 *
 * If one range can hold it all, the result is that of cbs_pool_alloc_with(). If
 * not, the pieces come from the lowest ranges that will do, or for
 * %CBS_FIT_LAST the highest.
 *
 * Context: Wherever kmalloc(@gfp) is allowed.
 * Return: The number of pieces, -ENOSPC if no @max_pieces can make up the size,
 * or another error as for cbs_pool_alloc_with().
 */
int cbs_pool_alloc_scatter(struct cbs_pool *pool, const struct cbs_request *req, gfp_t gfp,
			   struct cbs_range *pieces, unsigned int max_pieces)
{
	struct cbs_call call = { .pool = pool, .gfp = gfp };
	unsigned int count = 0, i;
	struct cbs_query q;
	int err = cbs_pool_enter(pool) ?: cbs_pool_query(pool, req, &q);

	if (!err && (!pieces || !max_pieces || max_pieces > CBS_SCATTER_MAX ||
		     q.phase || q.boundary || cbs_mod(q.size, q.align)))
		err = -EINVAL;
	if (!err) {
		might_alloc(gfp);
		cbs_pool_lock_for(&call, &q);
		do
			err = scatter(&call, &q, pieces, max_pieces, &count);
		while (cbs_pool_retry(&call, &err));
		cbs_pool_conclude(&call, req, err);
	}
	for (i = 0; i < count && !err; i++)
		trace_cbs_alloc(pool, pieces[i].base, cbs_range_size(&pieces[i]), req->align);
	return cbs_pool_result(pool, err, 0, req ? req->size : 0) ?: count;
}
EXPORT_SYMBOL_GPL(cbs_pool_alloc_scatter);
