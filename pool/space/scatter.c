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

/*
 * Find the next free range that holds @q's size, and move the window past it.
 * @piece gets all of it that is aligned, up to @most bytes.
 */
static bool next_piece(struct cbs *free, struct cbs_query *q, u64 most, struct cbs_range *piece)
{
	struct cbs_spot spot;
	u64 size;

	if (!cbs_core_search(free, q, &spot, false))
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
static long growth(struct cbs_pool *pool, const struct cbs_range *pieces, unsigned int count)
{
	struct cbs_spot spot;
	long sum = 0;

	for (; count && pool->unlisted; count--, pieces++)
		if (cbs_core_next(&pool->free, pieces->base, &spot))
			sum += cbs_range_remnants(&spot.range, pieces->base, pieces->limit);
	return sum;
}

static int take_all(struct cbs_pool *pool, struct cbs_range *pieces, unsigned int count, gfp_t gfp)
{
	unsigned int i;

	for (i = 0; i < count; i++) {
		/* With the blocks reserved, only damage to the list can fail this. */
		if (cbs_core_delete(&pool->free, pieces[i].base, pieces[i].limit, gfp)) {
			while (i--)
				cbs_core_insert(&pool->free, pieces[i].base, pieces[i].limit, gfp);
			return -EBUSY;
		}
	}
	cbs_space_count(pool, count);
	for (i = 0; i < count && pool->debug; i++)
		cbs_debug_add(pool, pieces[i], gfp);
	return 0;
}

/* Allocate @q's size in up to *@count pieces, and say in *@count how many it took. */
int cbs_space_scatter(struct cbs_pool *pool, struct cbs_supply *supply, const struct cbs_query *q,
		      struct cbs_range *pieces, unsigned int *count)
{
	unsigned int chosen;
	u64 lost;
	int err;

	do {
		lost = pool->free.listed.lost;
		chosen = choose(&pool->free, *q, pieces, *count);
		if (!chosen)
			return -ENOSPC;
		sort(pieces, chosen, sizeof(*pieces), by_address, NULL);
		err = cbs_reserve_ensure(pool, supply, growth(pool, pieces, chosen), false);
		if (err)
			return err;
		err = take_all(pool, pieces, chosen, cbs_supply_atomic(supply));
	} while (err && lost != pool->free.listed.lost);

	if (!err)
		*count = chosen;
	return err;
}
