/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A request as a search sees it, and the rules that every search follows.
 *
 * The tree, the lists and the bits each have a function of this form:
 *
 *	int search(structure, q, window, spot, steps);
 *
 * It goes through the ranges in *@window, upwards, or downwards for last fit, until one
 * fits @q. It takes what it has passed out of *@window, and the steps that it has taken
 * out of *@steps. The result is one of:
 *
 *	0		@spot is the first range that fits, and *@window now begins with it
 *	-ENOSPC		no range fits, and *@window is now empty
 *	-EINPROGRESS	the steps ran out first
 *
 * The window is all that a search keeps, so it can go on after the set has changed. It
 * passes at least one range however few steps it has, unless it must first move the
 * cursor of a plain list.
 */
#ifndef _CBS_SET_QUERY_H
#define _CBS_SET_QUERY_H

#include "range.h"

struct cbs;
struct cbs_block;

/* For a caller that never pauses. */
#define CBS_ALL_STEPS	(&(long){ LONG_MAX })

/**
 * struct cbs_filter - Keeps a request out of parts of the free ranges.
 * @trim: Takes from a range what the request may not use, and may leave its base above
 *	its limit. Returns the steps that this has taken.
 * @owner: With @key, all that @trim goes by. If a change to it lets a range offer more,
 *	the tree's hints must be told.
 * @key: What kind of request it is, to @owner.
 */
struct cbs_filter {
	unsigned int (*trim)(const struct cbs_filter *filter, struct cbs_range *range);
	const void *owner;
	unsigned long key;
};

/**
 * struct cbs_query - A valid request, with its defaults filled in.
 * @size: Its size.
 * @align: Its alignment.
 * @phase: Its address modulo @align.
 * @boundary: Its boundary, or 0.
 * @window: The addresses that it may use. This may be empty.
 * @fit: Which address it prefers.
 * @aligned: Every range that can hold it has at least this cbs_range_aligned(), packed.
 * @may_miss: Whether a range can have enough for @size and @aligned, and yet no address
 *	that suits @align, @phase, @boundary and @filter.
 * @filter: Its filter, or NULL.
 */
struct cbs_query {
	u64 size;
	u64 align, phase;
	u64 boundary;
	struct cbs_range window;
	enum cbs_fit fit;
	u32 aligned;
	bool may_miss;
	const struct cbs_filter *filter;
};

/**
 * struct cbs_spot - A free range. It is valid until that range changes.
 * @range: The range.
 * @block: Its block, or NULL if it is listed or is kept as bits.
 * @addr: After a search, the address that it chose.
 */
struct cbs_spot {
	struct cbs_range range;
	struct cbs_block *block;
	u64 addr;
};

/* A query that only asks for a size, which is not 0. */
static inline struct cbs_query cbs_query_size(u64 size, enum cbs_fit fit)
{
	return (struct cbs_query){ .size = size, .align = 1, .window.limit = U64_MAX, .fit = fit };
}

/* A query for the first range that ends above @addr. */
static inline struct cbs_query cbs_query_from(u64 addr)
{
	return (struct cbs_query){ .size = 1, .align = 1, .window = { addr, U64_MAX } };
}

/* Work out @q->aligned and @q->may_miss. */
static __always_inline void cbs_query_summarise(struct cbs_query *q, u64 grain)
{
	u64 bits = q->align | q->phase;
	bool size_aligned = cbs_single_bit(bits) && q->size <= bits && q->size > bits / 2;

	/* The address is a multiple of the lowest bit, so that much of it is size-aligned. */
	q->aligned = cbs_aligned_pack(min(q->size, bits & -bits));
	q->may_miss = !size_aligned && (q->align > grain || q->boundary > q->size);
}

static inline bool cbs_query_down(const struct cbs_query *q)
{
	return q->fit == CBS_FIT_LAST;
}

/* Take out of @window all that a search passes before it has left @range behind. */
static inline void cbs_window_pass(struct cbs_range *window, const struct cbs_range *range,
				   bool down)
{
	if (down)
		window->limit = max(range->base, window->base);
	else
		window->base = min(range->limit, window->limit);
}

/* Make @window begin where @range does, or as near to that as @bounds allows. */
static inline void cbs_window_start_at(struct cbs_range *window, const struct cbs_range *range,
				       const struct cbs_range *bounds, bool down)
{
	if (down)
		window->limit = min(range->limit, bounds->limit);
	else
		window->base = max(range->base, bounds->base);
}

/* End a search of @window that has found @spot, or nothing if that is NULL. */
static inline int cbs_window_end(struct cbs_range *window, const struct cbs_spot *spot, bool down)
{
	if (spot)
		cbs_window_start_at(window, &spot->range, window, down);
	else
		cbs_window_pass(window, window, down);
	return spot ? 0 : -ENOSPC;
}

typedef int (*cbs_search_fn)(struct cbs *cbs, const struct cbs_query *q, struct cbs_range *window,
			     struct cbs_spot *spot, long *steps);

/*
 * Search two structures as one. The @second goes through what the @first has passed, and
 * the window ends up at whichever stops earlier. The second has steps of its own, so that
 * it moves on even if the first uses all of them every time.
 */
static __always_inline int cbs_search_both(struct cbs *cbs, const struct cbs_query *q,
					   struct cbs_range *window, struct cbs_spot *spot,
					   long *steps, cbs_search_fn first, cbs_search_fn second)
{
	const struct cbs_range whole = *window;
	struct cbs_range passed = whole;
	long own = *steps / 2;
	int err = first(cbs, q, window, spot, steps), second_err;

	if (cbs_query_down(q))
		passed.base = window->limit;
	else
		passed.limit = window->base;
	own = max(own, *steps);
	*steps -= own;
	second_err = second(cbs, q, &passed, spot, &own);
	*steps += own;
	if (second_err == -ENOSPC)
		return err;
	cbs_window_start_at(window, &passed, &whole, cbs_query_down(q));
	return second_err;
}

u64 cbs_most_placeable(const struct cbs_query *q, const struct cbs_range *range);
u64 cbs_mod(u64 value, u64 divisor);
bool cbs_place(const struct cbs_query *q, const struct cbs_range *range, u64 *addr);

/* cbs_place(), in what @q's filter leaves of @range. */
static __always_inline bool cbs_fits(const struct cbs_query *q, const struct cbs_range *range,
				     u64 *addr, long *steps)
{
	struct cbs_range usable;

	if (!cbs_place(q, range, addr))
		return false;
	if (likely(!q->filter))
		return true;
	usable = *range;
	*steps -= q->filter->trim(q->filter, &usable);
	return cbs_place(q, &usable, addr);
}

#endif /* _CBS_SET_QUERY_H */
