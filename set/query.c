// SPDX-License-Identifier: GPL-2.0-only
/* Where in one free range a request goes. */

#include <linux/math64.h>

#include "query.h"

u64 cbs_mod(u64 value, u64 divisor)
{
	u64 rem;

	if (likely(cbs_single_bit(divisor)))
		return value & (divisor - 1);
	div64_u64_rem(value, divisor, &rem);
	return rem;
}

/* Move @addr up to the query's alignment, but not past @last. */
static bool align_up(const struct cbs_query *q, u64 *addr, u64 last)
{
	u64 rem = cbs_mod(*addr, q->align);
	u64 pad = rem <= q->phase ? q->phase - rem : q->align - (rem - q->phase);

	if (*addr > last || pad > last - *addr)
		return false;
	*addr += pad;
	return true;
}

/* Move @addr down to the query's alignment, but not past @first. */
static bool align_down(const struct cbs_query *q, u64 *addr, u64 first)
{
	u64 rem = cbs_mod(*addr, q->align);
	u64 pad = rem >= q->phase ? rem - q->phase : q->align - (q->phase - rem);

	if (*addr < first || pad > *addr - first)
		return false;
	*addr -= pad;
	return true;
}

/* The largest size that @range holds under @q's alignment, phase and boundary. */
u64 cbs_most_placeable(const struct cbs_query *q, const struct cbs_range *range)
{
	u64 addr = range->base, most = 0, room;
	int i;

	/* Before the first boundary and after it. No later place has more room. */
	for (i = 0; i < 2 && align_up(q, &addr, range->limit - 1); i++) {
		room = range->limit - addr;
		if (q->boundary)
			room = min(room, q->boundary - (addr & (q->boundary - 1)));
		most = max(most, room);
		addr += room;
	}
	return most;
}

/* The multiple of the boundary that an allocation at @addr would cross, or 0. */
static u64 crossing(const struct cbs_query *q, u64 addr)
{
	u64 line = (addr + q->size - 1) & -q->boundary;

	return line > addr ? line : 0;
}

/*
 * Find the address for @q in @range: the highest for last fit, or the lowest. This
 * ignores the filter.
 *
 * A valid query fits between any two boundaries, at the first aligned address
 * and at the last. So one step aside from a boundary is always enough.
 */
bool cbs_place(const struct cbs_query *q, const struct cbs_range *range, u64 *addr)
{
	u64 first = max(range->base, q->window.base);
	u64 limit = min(range->limit, q->window.limit);
	u64 last, line, at;

	if (limit < first || limit - first < q->size)
		return false;
	last = limit - q->size;

	if (q->fit == CBS_FIT_LAST) {
		at = last;
		if (!align_down(q, &at, first))
			return false;
		line = crossing(q, at);
		if (line) {
			at = line - q->size;
			if (!align_down(q, &at, first))
				return false;
		}
	} else {
		at = first;
		if (!align_up(q, &at, last))
			return false;
		line = crossing(q, at);
		if (line) {
			at = line;
			if (!align_up(q, &at, last))
				return false;
		}
	}
	*addr = at;
	return true;
}
