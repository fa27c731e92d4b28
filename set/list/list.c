// SPDX-License-Identifier: GPL-2.0-only
/*
 * A list: isolated ranges, stored in themselves, in one of two forms.
 *
 * Any step may find damage and shorten the list. So a range that was seen before
 * another step is never assumed to be there still.
 */

#include "list.h"
#include "plain.h"

/* Whether a list can have these. Returns 0, -EOVERFLOW or a rule. */
int cbs_list_check_backing(u64 grain, const struct cbs_backing *backing)
{
	unsigned long cpu = (unsigned long)backing->mem | (__force unsigned long)backing->io;

	if (!backing->mem == !backing->io)
		return -CBS_RULE_BACKING_KIND;
	if (!backing->size)
		return -CBS_RULE_BACKING_SIZE;
	if (!cbs_single_bit(grain))
		return -CBS_RULE_GRAIN;
	if (grain && grain < sizeof(long))
		return -CBS_RULE_BACKING_GRAIN;
	if (!IS_ALIGNED(cpu | backing->base, sizeof(long)))
		return -CBS_RULE_BACKING_ALIGN;
	if (backing->size - 1 > U64_MAX - backing->base || backing->size > ULONG_MAX - cpu)
		return -EOVERFLOW;
	return 0;
}

bool cbs_list_covers(const struct cbs_freelist *fl, u64 base, u64 limit)
{
	return base >= fl->backing.base && limit - fl->backing.base <= fl->backing.size;
}

/* Make the operations at @addr short. Returns false if *@steps run out first. */
bool cbs_list_seek(struct cbs_freelist *fl, u64 addr, long *steps)
{
	return !cbs_list_is_plain(fl) || cbs_plain_seek(fl, addr, steps);
}

/* Make fl->largest exact. Returns false if *@steps run out first. */
bool cbs_list_measure(struct cbs_freelist *fl, long *steps)
{
	return !cbs_list_is_plain(fl) || cbs_plain_measure(fl, steps);
}

/* Find the first range that ends above @addr. */
bool cbs_list_next(struct cbs_freelist *fl, u64 addr, struct cbs_range *range)
{
	struct cbs_range below;

	if (!cbs_list_is_plain(fl))
		return cbs_trie_find(fl, addr, 1, false, range, CBS_ALL_STEPS);
	cbs_plain_around(fl, addr, &below, range);
	return range->limit;
}

/*
 * Find the lowest range of at least @size that overlaps *@window, or if @down the
 * highest. Returns 0, -ENOSPC, or -EINPROGRESS with *@window made narrower.
 */
static int scan(struct cbs_freelist *fl, struct cbs_range *window, u64 size, bool down,
		struct cbs_range *range, long *steps)
{
	if (cbs_list_is_plain(fl))
		return cbs_plain_scan(fl, window, size, down, range, steps);

	if (!down)
		return cbs_trie_find(fl, window->base, size, false, range, steps) &&
		       range->base < window->limit ? 0 : -ENOSPC;
	/* The trie goes by where ranges end, so first look for one across the window's end. */
	if (cbs_trie_find(fl, window->limit, size, false, range, steps) &&
	    range->base < window->limit)
		return 0;
	return cbs_trie_find(fl, window->limit, size, true, range, steps) &&
	       range->limit > window->base ? 0 : -ENOSPC;
}

/* set/query.h has the rules. */
int cbs_list_search(struct cbs_freelist *fl, const struct cbs_query *q, struct cbs_range *window,
		    struct cbs_spot *spot, long *steps)
{
	bool down = cbs_query_down(q);
	struct cbs_range range;
	int err = 0;
	u64 addr;

	while (fl->count && q->size <= fl->largest && !cbs_range_empty(window)) {
		err = err ?: scan(fl, window, q->size, down, &range, steps);
		if (err == -EINPROGRESS)
			return err;
		if (err)
			break;
		if (cbs_fits(q, &range, &addr, steps)) {
			*spot = (struct cbs_spot){ range, NULL, addr };
			return cbs_window_end(window, spot, down);
		}
		cbs_window_pass(window, &range, down);
		if (*steps <= 0)
			err = -EINPROGRESS;
	}
	return cbs_window_end(window, NULL, down);
}

/* Take out a range that was listed when fl->lost was @lost. Returns false if it is no more. */
static bool take(struct cbs_freelist *fl, struct cbs_range range, u64 lost)
{
	struct cbs_range now;

	if (cbs_list_is_plain(fl))
		return cbs_plain_remove(fl, range);
	if (lost != fl->lost && !(cbs_list_next(fl, range.base, &now) && now.base == range.base))
		return false;
	return cbs_trie_remove(fl, range);
}

/* Add a range that touches no listed one. */
void cbs_list_add(struct cbs_freelist *fl, struct cbs_range range)
{
	if (cbs_list_is_plain(fl))
		cbs_plain_add(fl, range);
	else
		cbs_trie_add(fl, range);
}

/* Take the ranges that touch @range off the list, and widen it by them. */
int cbs_list_absorb(struct cbs_freelist *fl, struct cbs_range *range)
{
	struct cbs_range below = {}, above = {};
	u64 lost = fl->lost;

	if (cbs_list_is_plain(fl)) {
		cbs_plain_around(fl, range->base, &below, &above);
	} else if (cbs_list_next(fl, range->base - !!range->base, &above) &&
		   above.limit == range->base) {
		below = above;
		cbs_list_next(fl, range->base, &above);
	}
	if (cbs_range_size(&above) && above.base < range->limit)
		return -EEXIST;

	if (cbs_range_size(&below) && below.limit == range->base && take(fl, below, lost))
		range->base = below.base;
	if (cbs_range_size(&above) && above.base == range->limit && take(fl, above, lost))
		range->limit = above.limit;
	return 0;
}

int cbs_list_delete(struct cbs_freelist *fl, u64 base, u64 limit, struct cbs_range *old)
{
	struct cbs_range range;

	if (!cbs_list_next(fl, base, &range) || !cbs_range_holds(&range, base, limit) ||
	    !take(fl, range, fl->lost))
		return -EBUSY;
	if (range.base < base)
		cbs_list_add(fl, (struct cbs_range){ range.base, base });
	if (limit < range.limit)
		cbs_list_add(fl, (struct cbs_range){ limit, range.limit });
	if (old)
		*old = range;
	return 0;
}

/* Take a range that kernel memory knows off a list that is not empty. That cannot fail. */
struct cbs_range cbs_list_pop(struct cbs_freelist *fl)
{
	struct cbs_range range = cbs_list_is_plain(fl) ? cbs_plain_nearest(fl) :
							 cbs_trie_largest(fl);

	take(fl, range, fl->lost);
	return range;
}

/*
 * @fn may write to a range that it deletes. A plain list has that range in kernel
 * memory meanwhile. A trie has not, so there it is taken out beforehand.
 */
void cbs_list_iterate(struct cbs_freelist *fl, cbs_freelist_iterate_fn fn, void *data)
{
	bool more = true, plain = cbs_list_is_plain(fl);
	struct cbs_range range;
	u64 addr;

	for (addr = 0; more && cbs_list_next(fl, addr, &range); addr = range.limit) {
		bool delete = false;

		if (!plain && !take(fl, range, fl->lost))
			continue;
		/* @fn may read the count. */
		fl->count += !plain;
		more = fn(&range, &delete, data);
		fl->count -= !plain;
		if (plain && delete)
			take(fl, range, fl->lost);
		else if (!plain && !delete)
			cbs_list_add(fl, range);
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
