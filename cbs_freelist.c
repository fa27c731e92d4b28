// SPDX-License-Identifier: GPL-2.0-only
/* The Freelist: a set of ranges that is stored in those ranges. See set/list.c for how. */

#include <linux/export.h>
#include <linux/random.h>
#include <linux/seq_file.h>
#include <linux/timex.h>

#include "cbs_freelist.h"
#include "set/list.h"

/* Whether the list can take a call now. */
static int list_usable(const struct cbs_freelist *fl)
{
	if (!fl || !fl->grain)
		return -EINVAL;
	return fl->busy ? -EDEADLK : 0;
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
 *	From 256 bytes on, the list keeps an index in its ranges. Its calls then take
 *	logarithmic time, where with a smaller grain they take linear time.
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
	cbs_list_add(fl, range);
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

	if (err)
		return err;
	fl->busy = true;
	cbs_list_iterate(fl, fn, data);
	fl->busy = false;
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_freelist_iterate);

static int find(struct cbs_freelist *fl, u64 size, enum cbs_fit fit, enum cbs_find_delete mode,
		struct cbs_range *found, struct cbs_range *old)
{
	struct cbs_query q = cbs_query_size(size, fit);
	struct cbs_range range, part;
	s64 budget = S64_MAX;

	do {
		struct cbs_search search = {};

		cbs_list_search(fl, &q, &search, &budget);
		if (!cbs_search_found(&search))
			return -ENOSPC;
		range = search.best.range;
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
	s64 budget = S64_MAX;
	u64 largest;

	if (err)
		return err;
	/* The find fails only if it meets damage, which changes the answer. */
	do {
		cbs_list_measure(fl, &budget);
		largest = fl->count ? fl->largest : 0;
		if (!largest || largest < size)
			return -ENOSPC;
	} while (find(fl, largest, CBS_FIT_FIRST, mode, found, old));
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_freelist_find_largest);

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
	struct cbs_range range = {};

	if (err)
		return err;
	seq_printf(m, "freelist: grain %llu, %lu ranges, %llu bytes, %llu lost\n",
		   fl->grain, fl->count, cbs_list_size(fl), fl->lost);
	while (cbs_list_next(fl, range.limit, &range)) {
		cbs_range_describe(&range, m);
		seq_putc(m, '\n');
	}
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_freelist_describe);

/**
 * cbs_freelist_check() - Check every invariant of a Freelist, in O(n log n) time.
 * @fl: The list.
 *
 * Return: 0, -EUCLEAN if one is broken or if this walk loses ranges to damage, -EINVAL or
 * -EDEADLK.
 */
int cbs_freelist_check(struct cbs_freelist *fl)
{
	return list_usable(fl) ?: cbs_list_valid(fl) ? 0 : -EUCLEAN;
}
EXPORT_SYMBOL_GPL(cbs_freelist_check);
