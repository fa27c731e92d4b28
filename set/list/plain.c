// SPDX-License-Identifier: GPL-2.0-only
/*
 * The plain list: isolated ranges in address order, stored in themselves.
 *
 * The list is cut at a cursor into two singly linked stacks that lead away from
 * it: fl->low falls in address and fl->high rises. All changes are made at the
 * cursor, and it stays where it was last used, so an operation costs the number
 * of ranges between it and the one before.
 *
 * Any step may find damage and shorten the list. So a range that is not at the
 * cursor is never assumed to be there still.
 */

#include <linux/string.h>

#include "../hooks.h"
#include "../query.h"
#include "inband.h"
#include "plain.h"

static void step(struct cbs_freelist *fl, struct cbs_stack *from, struct cbs_stack *to)
{
	cbs_hook_visit();
	cbs_stack_push(fl, to, cbs_stack_pop(fl, from));
}

/*
 * Leave in fl->high exactly the ranges that end above @addr. Returns false if
 * *@steps run out first, after at least one step.
 */
bool cbs_plain_seek(struct cbs_freelist *fl, u64 addr, long *steps)
{
	bool moved;

	for (moved = false;; moved = true) {
		bool back = fl->low.count && fl->low.top.limit > addr;

		if (!back && !(fl->high.count && fl->high.top.limit <= addr))
			return true;
		if (moved && *steps <= 0)
			return false;
		--*steps;
		step(fl, back ? &fl->low : &fl->high, back ? &fl->high : &fl->low);
	}
}

/* Where the caller has brought the cursor near, or holds no lock of ours. */
static void seek(struct cbs_freelist *fl, u64 addr)
{
	cbs_plain_seek(fl, addr, CBS_ALL_STEPS);
}

/* As scan() in list.c. */
int cbs_plain_scan(struct cbs_freelist *fl, struct cbs_range *window, u64 size, bool down,
		   struct cbs_range *range, long *steps)
{
	while (window->base < window->limit) {
		struct cbs_stack *stack = &fl->high;

		if (!cbs_plain_seek(fl, down ? window->limit : window->base, steps))
			return -EINPROGRESS;
		if (down && !(fl->high.count && fl->high.top.base < window->limit))
			stack = &fl->low;
		*range = stack->top;
		if (!stack->count || range->limit <= window->base || range->base >= window->limit)
			break;
		if (cbs_range_size(range) >= size)
			return 0;
		cbs_window_pass(window, range, down);
		if (*steps <= 0 && !cbs_range_empty(window))
			return -EINPROGRESS;
	}
	return -ENOSPC;
}

/* The last range that ends at or below @addr, and the next. Each is empty if there is none. */
void cbs_plain_around(struct cbs_freelist *fl, u64 addr, struct cbs_range *below,
		      struct cbs_range *above)
{
	seek(fl, addr);
	*below = fl->low.count ? fl->low.top : (struct cbs_range){};
	*above = fl->high.count ? fl->high.top : (struct cbs_range){};
}

static void restart_census(struct cbs_freelist *fl)
{
	memset(&fl->census, 0, sizeof(fl->census));
}

/*
 * Make fl->largest exact. This walks the list only if the last of the largest
 * ranges has left it. Returns false if *@steps run out first.
 */
bool cbs_plain_measure(struct cbs_freelist *fl, long *steps)
{
	while (!fl->nr_largest) {
		u64 addr = fl->census.addr, size;

		if (!cbs_plain_seek(fl, addr, steps))
			return false;
		/* Damage on the way starts the count again. */
		if (addr != fl->census.addr)
			continue;
		if (!fl->high.count) {
			fl->largest = fl->census.largest;
			fl->nr_largest = fl->census.count;
			restart_census(fl);
			break;
		}
		size = cbs_range_size(&fl->high.top);
		if (size > fl->census.largest) {
			fl->census.largest = size;
			fl->census.count = 0;
		}
		fl->census.count += size == fl->census.largest;
		fl->census.addr = fl->high.top.limit;
		if (*steps <= 0)
			return false;
	}
	return true;
}

/* Add a range that touches no listed one. */
void cbs_plain_add(struct cbs_freelist *fl, struct cbs_range range)
{
	u64 size = cbs_range_size(&range);

	seek(fl, range.base);
	if (!fl->count || size > fl->largest) {
		fl->largest = size;
		fl->nr_largest = 1;
	} else if (size == fl->largest && fl->nr_largest) {
		fl->nr_largest++;
	}
	restart_census(fl);
	cbs_stack_push(fl, &fl->low, range);
}

static bool on_top(const struct cbs_stack *stack, struct cbs_range range)
{
	return stack->count && stack->top.base == range.base;
}

/* Take out a range that was listed. Returns false if it has been lost since. */
bool cbs_plain_remove(struct cbs_freelist *fl, struct cbs_range range)
{
	struct cbs_stack *stack = &fl->low;

	if (!on_top(stack, range)) {
		seek(fl, range.base);
		stack = &fl->high;
		if (!on_top(stack, range))
			return false;
	}
	if (cbs_range_size(&range) == fl->largest && fl->nr_largest)
		fl->nr_largest--;
	restart_census(fl);
	cbs_stack_pop(fl, stack);
	return true;
}

/* A range at the cursor of a list that is not empty. */
struct cbs_range cbs_plain_nearest(const struct cbs_freelist *fl)
{
	return fl->low.count ? fl->low.top : fl->high.top;
}
