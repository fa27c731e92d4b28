// SPDX-License-Identifier: GPL-2.0-only
/* Finding short ranges in the bits. */

#include "bitmap.h"

/*
 * Move @at to the first word in which @length set bits begin, from the grain @from on.
 * Returns the bits at which they begin, or 0 if there is no such word. @at may come
 * with a bitmap, which saves a descent if it is the right one.
 */
static u64 seek(struct cbs_bits *bits, struct place *at, u64 from, unsigned int length,
		bool down)
{
	s64 index = from / BITMAP_GRAINS;
	u64 words = 0, starts;

	step(bits);
	if (!at->map || at->map->index != index)
		at->map = cbs_bitmap_next(bits, index, length, down);
	if (at->map && at->map->index == index) {
		at->w = from % BITMAP_GRAINS / CBS_WORD_GRAINS;
		starts = starts_of(*word_at(*at), length) & onwards(from % CBS_WORD_GRAINS, down);
		if (starts)
			return starts;
		words = at->map->words->with_run[length - 1] & onwards(at->w, down) &
			~BIT_ULL(at->w);
		if (!words)
			at->map = cbs_bitmap_next(bits, down ? index - 1 : index + 1, length, down);
	}
	if (!at->map)
		return 0;
	at->w = first_bit(words ?: at->map->words->with_run[length - 1], down);
	return starts_of(*word_at(*at), length);
}

/* Find the first short range that overlaps [base, limit). */
bool cbs_bits_find(struct cbs_bits *bits, u64 base, u64 limit, struct cbs_range *range)
{
	struct place at = {};
	u64 starts = seek(bits, &at, base >> bits->shift, 1, false);

	if (!starts)
		return false;
	*range = range_of(bits, at, run_at(*word_at(at), __ffs64(starts)));
	return range->base < limit;
}

/* The bits of any word at which an address may have @q's alignment and phase. */
static u64 aligned_bits(const struct cbs_bits *bits, const struct cbs_query *q)
{
	unsigned int period;
	u64 mask;

	if (q->align >> bits->shift <= 1)
		return U64_MAX;
	period = 1U << __ffs64((q->align >> bits->shift) | CBS_WORD_GRAINS);
	for (mask = BIT_ULL((q->phase >> bits->shift) & (period - 1)); period < CBS_WORD_GRAINS;
	     period *= 2)
		mask |= mask << period;
	return mask;
}

/* set/query.h has the rules. But this looks only for places that lie wholly in the window. */
int cbs_bits_search(struct cbs *cbs, const struct cbs_query *q, struct cbs_range *window,
		    struct cbs_spot *spot, long *steps)
{
	struct cbs_bits *bits = cbs->bits;
	u64 length = ((q->size - 1) >> bits->shift) + 1, aligned = aligned_bits(bits, q), addr;
	bool down = cbs_query_down(q);
	struct cbs_range range;
	struct place at = {};

	while (length <= CBS_WORD_GRAINS && !cbs_range_empty(window) &&
	       cbs_range_size(window) >= q->size) {
		u64 from = (down ? window->limit - q->size : window->base) >> bits->shift, starts;
		unsigned int bit;

		bits->steps = 0;
		starts = seek(bits, &at, from, length, down);
		*steps -= bits->steps;
		if (!starts)
			break;
		/* If no start is aligned, go to the word's last run, and so past them all. */
		bit = starts & aligned ? first_bit(starts & aligned, down) :
					 first_bit(starts, !down);
		range = range_of(bits, at, run_at(*word_at(at), bit));
		if (!cbs_range_overlaps(&range, window))
			break;
		if (cbs_fits(q, &range, &addr, steps)) {
			*spot = (struct cbs_spot){ range, NULL, addr };
			return cbs_window_end(window, spot, down);
		}
		cbs_window_pass(window, &range, down);
		if (*steps <= 0 && !cbs_range_empty(window))
			return -EINPROGRESS;
	}
	return cbs_window_end(window, NULL, down);
}
