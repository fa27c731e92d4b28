// SPDX-License-Identifier: GPL-2.0-only
/*
 * A list: isolated ranges in address order, stored in themselves.
 *
 * The list is cut at a cursor into two singly linked stacks that lead away from
 * it: fl->low falls in address and fl->high rises. All changes are made at the
 * cursor, and it stays where it was last used, so an operation costs the number
 * of ranges between it and the one before.
 *
 * Any step may find damage and shorten the list. So a range that is not at the
 * cursor is never assumed to be there still.
 */

#include "hooks.h"
#include "inband.h"
#include "list.h"

static void step(struct cbs_freelist *fl, struct cbs_stack *from, struct cbs_stack *to)
{
	cbs_hook_visit();
	cbs_stack_push(fl, to, cbs_stack_pop(fl, from));
}

/* Take up to @budget steps of a seek. Returns whether that was the whole of it. */
bool cbs_list_seek(struct cbs_freelist *fl, u64 addr, unsigned long budget)
{
	for (; budget; budget--) {
		if (fl->low.count && fl->low.top.limit > addr)
			step(fl, &fl->low, &fl->high);
		else if (fl->high.count && fl->high.top.limit <= addr)
			step(fl, &fl->high, &fl->low);
		else
			return true;
	}
	return false;
}

/* Leave in fl->high exactly the ranges that end above @addr. */
static void seek(struct cbs_freelist *fl, u64 addr)
{
	cbs_list_seek(fl, addr, ULONG_MAX);
}

static void count_largest(struct cbs_freelist *fl, u64 size)
{
	if (size > fl->largest) {
		fl->largest = size;
		fl->nr_largest = 1;
	} else if (size == fl->largest && fl->nr_largest) {
		fl->nr_largest++;
	}
}

static void add(struct cbs_freelist *fl, struct cbs_range range)
{
	if (!fl->count)
		fl->largest = 0;
	count_largest(fl, cbs_range_size(&range));
	cbs_stack_push(fl, &fl->low, range);
}

static struct cbs_range take(struct cbs_freelist *fl, struct cbs_stack *stack)
{
	if (cbs_range_size(&stack->top) == fl->largest && fl->nr_largest)
		fl->nr_largest--;
	return cbs_stack_pop(fl, stack);
}

bool cbs_list_covers(const struct cbs_freelist *fl, u64 base, u64 limit)
{
	return base >= fl->backing.base && limit - fl->backing.base <= fl->backing.size;
}

/* Find the first range that ends above @addr, and leave the cursor there. */
bool cbs_list_next(struct cbs_freelist *fl, u64 addr, struct cbs_range *range)
{
	seek(fl, addr);
	*range = fl->high.top;
	return fl->high.count;
}

static bool search_down(struct cbs_freelist *fl, const struct cbs_query *q,
			struct cbs_range *range, u64 *addr)
{
	seek(fl, q->window.limit);
	if (fl->high.count && fl->high.top.base < q->window.limit)
		step(fl, &fl->high, &fl->low);

	while (fl->low.count && fl->low.top.limit > q->window.base) {
		*range = fl->low.top;
		if (cbs_place(q, range, addr))
			return true;
		step(fl, &fl->low, &fl->high);
	}
	return false;
}

static bool search_up(struct cbs_freelist *fl, const struct cbs_query *q,
		      struct cbs_range *range, u64 *addr)
{
	struct cbs_range *top = &fl->high.top;
	bool found = false;

	seek(fl, q->window.base);
	while (fl->high.count && top->base < q->window.limit) {
		if ((!found || cbs_range_size(top) < cbs_range_size(range)) &&
		    cbs_place(q, top, addr)) {
			*range = *top;
			found = true;
			if (q->fit == CBS_FIT_FIRST || cbs_range_size(top) == q->size)
				break;
		}
		step(fl, &fl->high, &fl->low);
	}
	return found;
}

bool cbs_list_search(struct cbs_freelist *fl, const struct cbs_query *q,
		     struct cbs_range *range, u64 *addr)
{
	if (q->size > fl->largest)
		return false;
	if (q->fit == CBS_FIT_LAST)
		return search_down(fl, q, range, addr);
	return search_up(fl, q, range, addr);
}

/* This walks the list only if the last of the largest ranges has left it. */
u64 cbs_list_largest(struct cbs_freelist *fl)
{
	if (!fl->nr_largest) {
		seek(fl, 0);
		fl->largest = 0;
		while (fl->high.count) {
			struct cbs_range range = cbs_stack_pop(fl, &fl->high);

			add(fl, range);
		}
	}
	return fl->largest;
}

/* Take the ranges that touch @range off the list, and widen it by them. */
int cbs_list_absorb(struct cbs_freelist *fl, struct cbs_range *range)
{
	seek(fl, range->base);
	if (fl->high.count && fl->high.top.base < range->limit)
		return -EEXIST;

	if (fl->low.count && fl->low.top.limit == range->base)
		range->base = take(fl, &fl->low).base;
	if (fl->high.count && fl->high.top.base == range->limit)
		range->limit = take(fl, &fl->high).limit;
	return 0;
}

/* Add a range that touches no listed one. */
void cbs_list_add(struct cbs_freelist *fl, struct cbs_range range)
{
	seek(fl, range.base);
	add(fl, range);
}

int cbs_list_delete(struct cbs_freelist *fl, u64 base, u64 limit, struct cbs_range *old)
{
	struct cbs_range range;

	if (!cbs_list_next(fl, base, &range) || !cbs_range_holds(&range, base, limit))
		return -EBUSY;

	take(fl, &fl->high);
	if (range.base < base)
		add(fl, (struct cbs_range){ range.base, base });
	if (limit < range.limit)
		add(fl, (struct cbs_range){ limit, range.limit });
	if (old)
		*old = range;
	return 0;
}

/* Take whichever range is at hand off a list that is not empty. */
struct cbs_range cbs_list_pop(struct cbs_freelist *fl)
{
	return take(fl, fl->low.count ? &fl->low : &fl->high);
}

void cbs_list_iterate(struct cbs_freelist *fl, cbs_freelist_iterate_fn fn, void *data)
{
	bool more = true;

	seek(fl, 0);
	while (more && fl->high.count) {
		struct cbs_range range = fl->high.top;
		bool delete = false;

		more = fn(&range, &delete, data);
		if (delete)
			take(fl, &fl->high);
		else
			step(fl, &fl->high, &fl->low);
	}
}

/* False too if this walk finds damage. */
bool cbs_list_valid(struct cbs_freelist *fl)
{
	unsigned long count = 0, nr_largest = 0;
	u64 lost = fl->lost, size = 0, end = 0;
	struct cbs_range range;

	while (cbs_list_next(fl, end, &range)) {
		if (cbs_range_check(range.base, range.limit, fl->grain) ||
		    !cbs_list_covers(fl, range.base, range.limit) ||
		    (count && range.base <= end) || cbs_range_size(&range) > fl->largest)
			return false;
		nr_largest += cbs_range_size(&range) == fl->largest;
		size += cbs_range_size(&range);
		count++;
		end = range.limit;
	}
	return lost == fl->lost && count == fl->count && size == cbs_list_size(fl) &&
	       (!fl->nr_largest || fl->nr_largest == nr_largest);
}
