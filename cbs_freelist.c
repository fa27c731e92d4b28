// SPDX-License-Identifier: GPL-2.0-only
/* The Freelist: a set of ranges that is stored in those ranges. See set/list/list.c for how. */

#include <linux/export.h>
#include <linux/random.h>
#include <linux/seq_file.h>
#include <linux/timex.h>

#include "cbs_compat.h"
#include "cbs_freelist.h"
#include "set/list/list.h"

/* Reject a list that is missing or finished, and a call from its iterator. */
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

void cbs_freelist_seed(void)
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
 * cbs_freelist_init() - Initialise an empty Freelist.
 * @fl: The list.
 * @grain: A power of two. Every address and size must be a multiple of it. It must be
 *	at least the size of a pointer, and 0 selects that size.
 * @backing: The CPU mapping of the addresses that the list will hold. It is copied.
 *
 * With a grain of 256 bytes or more, the list stores an index in its ranges, and an
 * insert, delete or find takes logarithmic time. With a smaller grain these take time
 * in proportion to the number of ranges.
 *
 * Context: Any context except NMI. Does not sleep or allocate. The same is true of every
 * Freelist function except cbs_freelist_flush().
 * Return: 0 on success, -EINVAL if the grain or the backing is invalid, or -EOVERFLOW
 * if the backing wraps around.
 */
int cbs_freelist_init(struct cbs_freelist *fl, u64 grain, const struct cbs_backing *backing)
{
	int err = fl && backing ? cbs_list_check_backing(grain, backing) : -EINVAL;

	if (err)
		return cbs_errno(err);
	grain = grain ?: sizeof(long);
	*fl = (struct cbs_freelist){ .grain = grain, .backing = *backing, .name = "freelist" };
	make_secret(&fl->secret);
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_freelist_init);

/**
 * cbs_freelist_finish() - Discard all ranges of a Freelist, without accessing the backing.
 * @fl: The list. Later calls on it return -EINVAL, until it is initialised again.
 *
 * Return: 0 on success, -EINVAL or -EDEADLK.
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
 * cbs_freelist_insert() - Add a range to a Freelist, and merge it with any adjacent ranges.
 * @fl: The list.
 * @base: The first address in the range.
 * @limit: The first address after the range.
 * @merged: NULL, or receives the range that results from the merge.
 *
 * Return: 0 on success, -EEXIST if part of the range is already on the list, -ERANGE if
 * the backing does not cover the whole range, -EINVAL, -EOVERFLOW or -EDEADLK.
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
 * cbs_freelist_delete() - Remove a range from a Freelist.
 * @fl: The list.
 * @base: The first address in the range.
 * @limit: The first address after the range.
 * @old: NULL, or receives the whole range that contained it before the call.
 *
 * Return: 0 on success, -EBUSY if part of the range is not on the list, -ERANGE if the
 * backing does not cover the whole range, -EINVAL, -EOVERFLOW or -EDEADLK.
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
 * cbs_freelist_iterate() - Call a function for each range of a Freelist, in address order.
 * @fl: The list.
 * @fn: The function to call. It can ask for the range to be deleted, and may then write
 *	to that range's memory immediately. If it makes a call on @fl, that call
 *	returns -EDEADLK.
 * @data: A pointer that is passed to @fn.
 *
 * Return: 0 on success, -EINVAL or -EDEADLK.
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
	struct cbs_range window, part;
	struct cbs_spot spot;

	do {
		window = q.window;
		if (cbs_list_search(fl, &q, &window, &spot, CBS_ALL_STEPS))
			return -ENOSPC;
		part = cbs_find_part(spot.range, size, mode);
	} while (mode != CBS_DELETE_NONE && cbs_list_delete(fl, part.base, part.limit, NULL));

	if (found)
		*found = part;
	if (old)
		*old = spot.range;
	return 0;
}

/**
 * cbs_freelist_find_first() - Find the lowest range of at least a given size.
 * @fl: The list.
 * @size: The minimum size. It must be a multiple of the grain, and not 0.
 * @mode: What to delete from the range that is found.
 * @found: NULL, or receives the deleted part (the whole range for %CBS_DELETE_NONE).
 * @old: NULL, or receives the whole range as it was before the call.
 *
 * Return: 0 on success, -ENOSPC if no range is large enough, -EINVAL or -EDEADLK.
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
 * @size: The minimum size. It must be a multiple of the grain, and not 0.
 * @mode: What to delete from the range that is found.
 * @found: NULL, or receives the deleted part (the whole range for %CBS_DELETE_NONE).
 * @old: NULL, or receives the whole range as it was before the call.
 *
 * Return: 0 on success, -ENOSPC if no range is large enough, -EINVAL or -EDEADLK.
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
 * cbs_freelist_find_largest() - Find the largest range, or the lowest of equally large ones.
 * @fl: The list.
 * @size: The minimum size. It must be a multiple of the grain. 0 accepts any size.
 * @mode: Every mode except %CBS_DELETE_NONE deletes the whole range.
 * @found: NULL, or receives the range.
 * @old: NULL, or receives the same range as @found.
 *
 * Return: 0 on success, -ENOSPC if no range is large enough, -EINVAL or -EDEADLK.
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
		cbs_list_measure(fl, CBS_ALL_STEPS);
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
 * @m: The file to print to. It gets a heading, and then one line for each range in
 *	address order.
 *
 * Return: 0 on success, -EINVAL or -EDEADLK.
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
 * cbs_freelist_check() - Check that a Freelist is consistent, in O(n log n) time for n ranges.
 * @fl: The list.
 *
 * Return: 0 if the list is consistent, -EUCLEAN if it is not or if this check finds that
 * ranges are lost to corruption, -EINVAL or -EDEADLK.
 */
int cbs_freelist_check(struct cbs_freelist *fl)
{
	return list_usable(fl) ?: cbs_list_valid(fl) ? 0 : -EUCLEAN;
}
EXPORT_SYMBOL_GPL(cbs_freelist_check);
