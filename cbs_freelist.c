// SPDX-License-Identifier: GPL-2.0-only
/*
 * The Freelist: isolated ranges in address order, stored in themselves.
 *
 * The list is cut at a cursor into two singly linked stacks that lead away from
 * it: fl->low falls in address and fl->high rises. All changes are made at the
 * cursor, and it stays where it was last used, so an operation costs the number
 * of ranges between it and the one before.
 *
 * Any step may find damage and shorten the list. So a range that is not at the
 * cursor is never assumed to be there still.
 */

#include <linux/export.h>
#include <linux/random.h>
#include <linux/seq_file.h>
#include <linux/timex.h>

#include "cbs_freelist.h"
#include "set/hooks.h"
#include "set/inband.h"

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

/* Whether the list can take a call now. */
static int list_usable(const struct cbs_freelist *fl)
{
	if (!fl || !fl->grain)
		return -EINVAL;
	return fl->busy ? -EDEADLK : 0;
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

/*
 * get_random_bytes() may sleep on PREEMPT_RT, so each list's secret is derived
 * from one for the module. Built in, a list that is older than that has only the
 * cycle counter and its own number, which is enough against faults.
 */
static siphash_key_t module_secret;

void __init cbs_freelist_seed(void)
{
	get_random_bytes(&module_secret, sizeof(module_secret));
}

static void make_secret(siphash_key_t *secret)
{
	static atomic_long_t serial;
	int i;

	for (i = 0; i < ARRAY_SIZE(secret->key); i++)
		secret->key[i] = siphash_2u64(atomic_long_inc_return(&serial), random_get_entropy(),
					      &module_secret);
}

/**
 * cbs_freelist_init() - Set up an empty Freelist.
 * @fl: The list.
 * @grain: The power of two that divides every address and size: at least
 *	the size of a pointer, which 0 stands for.
 * @backing: How the CPU reaches the ranges that the list will hold. Copied.
 *
 * Context: Any context but NMI, as for every call on a Freelist but
 * cbs_freelist_flush(). None sleeps or allocates.
 * Return: 0, -EINVAL for a bad grain or backing, or -EOVERFLOW if the backing wraps.
 */
int cbs_freelist_init(struct cbs_freelist *fl, u64 grain, const struct cbs_backing *backing)
{
	unsigned long cpu;

	grain = grain ?: sizeof(long);
	if (!fl || !backing || !backing->mem == !backing->io || !backing->size)
		return -EINVAL;
	cpu = backing->mem ? (unsigned long)backing->mem : (__force unsigned long)backing->io;
	if (grain < sizeof(long) || !cbs_single_bit(grain) ||
	    !IS_ALIGNED(cpu | backing->base, sizeof(long)))
		return -EINVAL;
	if (backing->size - 1 > U64_MAX - backing->base || backing->size > ULONG_MAX - cpu)
		return -EOVERFLOW;

	*fl = (struct cbs_freelist){ .grain = grain, .backing = *backing, .name = "freelist" };
	make_secret(&fl->secret);
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_freelist_init);

/**
 * cbs_freelist_finish() - Forget a Freelist's ranges, without touching them.
 * @fl: The list. Later calls on it give -EINVAL until it is set up again.
 *
 * Return: 0, -EINVAL or -EDEADLK.
 */
int cbs_freelist_finish(struct cbs_freelist *fl)
{
	int err = list_usable(fl);

	if (!err)
		memzero_explicit(fl, sizeof(*fl));
	return err;
}
EXPORT_SYMBOL_GPL(cbs_freelist_finish);

static int check_range(struct cbs_freelist *fl, u64 base, u64 limit)
{
	int err = list_usable(fl) ?: cbs_range_check(base, limit, fl->grain);

	if (err)
		return err;
	return cbs_list_covers(fl, base, limit) ? 0 : -ERANGE;
}

/**
 * cbs_freelist_insert() - Add a range to a Freelist.
 * @fl: The list.
 * @base: The range's first address.
 * @limit: The address after its last.
 * @merged: If not NULL, receives the isolated range that now holds it.
 *
 * Return: 0, -EEXIST if any of it is listed already, -ERANGE if it is not all
 * in the backing, -EINVAL, -EOVERFLOW or -EDEADLK.
 */
int cbs_freelist_insert(struct cbs_freelist *fl, u64 base, u64 limit, struct cbs_range *merged)
{
	struct cbs_range range = { base, limit };
	int err = check_range(fl, base, limit);

	if (!err)
		err = cbs_list_absorb(fl, &range);
	if (err)
		return err;
	add(fl, range);
	if (merged)
		*merged = range;
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_freelist_insert);

/**
 * cbs_freelist_delete() - Take a range out of a Freelist.
 * @fl: The list.
 * @base: The range's first address.
 * @limit: The address after its last.
 * @old: If not NULL, receives the isolated range that held it.
 *
 * Return: 0, -EBUSY if it is not all listed, -ERANGE if it is not all in the
 * backing, -EINVAL, -EOVERFLOW or -EDEADLK.
 */
int cbs_freelist_delete(struct cbs_freelist *fl, u64 base, u64 limit, struct cbs_range *old)
{
	int err = check_range(fl, base, limit);

	if (err)
		return err;
	return cbs_list_delete(fl, base, limit, old);
}
EXPORT_SYMBOL_GPL(cbs_freelist_delete);

/**
 * cbs_freelist_iterate() - Visit a Freelist's ranges in address order.
 * @fl: The list.
 * @fn: Called for each range, which it may have deleted. It may then write to
 *	that range at once. Its calls on @fl are refused.
 * @data: Passed to @fn.
 *
 * Return: 0, -EINVAL or -EDEADLK.
 */
int cbs_freelist_iterate(struct cbs_freelist *fl, cbs_freelist_iterate_fn fn, void *data)
{
	int err = fn ? list_usable(fl) : -EINVAL;
	bool more = true;

	if (err)
		return err;

	fl->busy = true;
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
	fl->busy = false;
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_freelist_iterate);

static int find(struct cbs_freelist *fl, u64 size, enum cbs_fit fit, enum cbs_find_delete mode,
		struct cbs_range *found, struct cbs_range *old)
{
	struct cbs_query q = cbs_query_size(size, fit);
	struct cbs_range range, part;
	u64 addr;

	do {
		if (!cbs_list_search(fl, &q, &range, &addr))
			return -ENOSPC;
		part = cbs_find_part(range, size, mode);
	} while (mode != CBS_DELETE_NONE && cbs_list_delete(fl, part.base, part.limit, NULL));

	if (found)
		*found = part;
	if (old)
		*old = range;
	return 0;
}

/**
 * cbs_freelist_find_first() - Find the lowest range of at least a given size.
 * @fl: The list.
 * @size: The size: a multiple of the grain, and not 0.
 * @mode: What to delete from the range.
 * @found: If not NULL, receives what was deleted, or else the whole range.
 * @old: If not NULL, receives the whole range as it was.
 *
 * Return: 0, -ENOSPC if no range is large enough, -EINVAL or -EDEADLK.
 */
int cbs_freelist_find_first(struct cbs_freelist *fl, u64 size, enum cbs_find_delete mode,
			    struct cbs_range *found, struct cbs_range *old)
{
	int err = list_usable(fl) ?: cbs_find_check(size, mode, fl->grain);

	if (err)
		return err;
	return find(fl, size, CBS_FIT_FIRST, mode, found, old);
}
EXPORT_SYMBOL_GPL(cbs_freelist_find_first);

/**
 * cbs_freelist_find_last() - Find the highest range of at least a given size.
 * @fl: The list.
 * @size: The size: a multiple of the grain, and not 0.
 * @mode: What to delete from the range.
 * @found: If not NULL, receives what was deleted, or else the whole range.
 * @old: If not NULL, receives the whole range as it was.
 *
 * Return: 0, -ENOSPC if no range is large enough, -EINVAL or -EDEADLK.
 */
int cbs_freelist_find_last(struct cbs_freelist *fl, u64 size, enum cbs_find_delete mode,
			   struct cbs_range *found, struct cbs_range *old)
{
	int err = list_usable(fl) ?: cbs_find_check(size, mode, fl->grain);

	if (err)
		return err;
	return find(fl, size, CBS_FIT_LAST, mode, found, old);
}
EXPORT_SYMBOL_GPL(cbs_freelist_find_last);

/**
 * cbs_freelist_find_largest() - Find the largest range, the lowest on a tie.
 * @fl: The list.
 * @size: The least size that will do: a multiple of the grain, or 0 for any.
 * @mode: Any mode but %CBS_DELETE_NONE deletes the whole range.
 * @found: If not NULL, receives the range.
 * @old: If not NULL, receives the same.
 *
 * Return: 0, -ENOSPC if no range is large enough, -EINVAL or -EDEADLK.
 */
int cbs_freelist_find_largest(struct cbs_freelist *fl, u64 size, enum cbs_find_delete mode,
			      struct cbs_range *found, struct cbs_range *old)
{
	int err = list_usable(fl) ?: cbs_find_check(size ?: fl->grain, mode, fl->grain);
	u64 largest;

	if (err)
		return err;
	/* The find fails only if it meets damage, which changes the answer. */
	do {
		largest = cbs_list_largest(fl);
		if (!largest || largest < size)
			return -ENOSPC;
	} while (find(fl, largest, CBS_FIT_FIRST, mode, found, old));
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_freelist_find_largest);

static bool describe_range(const struct cbs_range *range, bool *delete, void *m)
{
	cbs_range_describe(range, m);
	seq_putc(m, '\n');
	return true;
}

/**
 * cbs_freelist_describe() - Print a Freelist, for debugging.
 * @fl: The list.
 * @m: Receives a heading, then a line for each range in address order.
 *
 * Return: 0, -EINVAL or -EDEADLK.
 */
int cbs_freelist_describe(struct cbs_freelist *fl, struct seq_file *m)
{
	int err = m ? list_usable(fl) : -EINVAL;

	if (err)
		return err;
	seq_printf(m, "freelist: grain %llu, %lu ranges, %llu bytes, %llu lost\n",
		   fl->grain, fl->count, cbs_list_size(fl), fl->lost);
	return cbs_freelist_iterate(fl, describe_range, m);
}
EXPORT_SYMBOL_GPL(cbs_freelist_describe);

/**
 * cbs_freelist_check() - Check every invariant of a Freelist, in linear time.
 * @fl: The list.
 *
 * Return: 0, -EUCLEAN if one is broken or if this walk finds damage, -EINVAL or
 * -EDEADLK.
 */
int cbs_freelist_check(struct cbs_freelist *fl)
{
	unsigned long count = 0, nr_largest = 0;
	int err = list_usable(fl);
	struct cbs_range range;
	u64 lost, size = 0, end = 0;

	if (err)
		return err;

	lost = fl->lost;
	while (cbs_list_next(fl, end, &range)) {
		if (cbs_range_check(range.base, range.limit, fl->grain) ||
		    !cbs_list_covers(fl, range.base, range.limit) ||
		    (count && range.base <= end) || cbs_range_size(&range) > fl->largest)
			return -EUCLEAN;
		nr_largest += cbs_range_size(&range) == fl->largest;
		size += cbs_range_size(&range);
		count++;
		end = range.limit;
	}
	if (lost != fl->lost || count != fl->count || size != cbs_list_size(fl) ||
	    (fl->nr_largest && fl->nr_largest != nr_largest))
		return -EUCLEAN;
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_freelist_check);
