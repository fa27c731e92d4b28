// SPDX-License-Identifier: GPL-2.0-only
/* The lists of a CBS, as one. Any step may find damage, so each operation ends in a recount. */

#include <linux/list.h>

#include "bank.h"

/* The CBS's own list comes first, and then those of its banks. */
static struct cbs_freelist *next_list(struct cbs *cbs, struct cbs_freelist *fl)
{
	struct hlist_node *next = cbs->banks.first;

	if (fl != &cbs->list)
		next = container_of(fl, struct cbs_bank, list)->link.next;
	return next ? &container_of(next, struct cbs_bank, link)->list : NULL;
}

static struct cbs_listed sum(struct cbs *cbs)
{
	struct cbs_listed listed = {};
	struct cbs_freelist *fl;

	for (fl = &cbs->list; fl; fl = next_list(cbs, fl)) {
		listed.count += fl->count;
		listed.size += cbs_list_size(fl);
		listed.lost += fl->lost;
		if (fl->count)
			listed.largest = max(listed.largest, fl->largest);
	}
	return listed;
}

static void recount(struct cbs *cbs)
{
	cbs->listed = sum(cbs);
}

/* The list for the free range at @addr. Its grain is 0 if there is none. */
struct cbs_freelist *cbs_lists_at(struct cbs *cbs, u64 addr)
{
	struct cbs_block *span = cbs->spans ? cbs_tree_locate(cbs->spans, addr).above : NULL;

	return span && cbs_bank_of(span) ? &cbs_bank_of(span)->list : &cbs->list;
}

/* Whether @fl may have a range that overlaps [base, limit). */
static bool reaches(const struct cbs_freelist *fl, u64 base, u64 limit)
{
	return fl->count && fl->backing.base < limit &&
	       (base <= fl->backing.base || base - fl->backing.base < fl->backing.size);
}

/* A number that changes when a cursor moves. */
unsigned long cbs_lists_position(struct cbs *cbs)
{
	unsigned long position = 0;
	struct cbs_freelist *fl;

	for (fl = &cbs->list; fl; fl = next_list(cbs, fl))
		position += fl->low.count;
	return position;
}

/*
 * Move the cursors towards the low end of @window, or if @down its high end.
 * Returns false after @budget steps in one list, if they are not all there.
 */
bool cbs_lists_seek(struct cbs *cbs, struct cbs_range window, bool down, unsigned long budget)
{
	struct cbs_freelist *fl;

	for (fl = &cbs->list; fl; fl = next_list(cbs, fl))
		if (reaches(fl, window.base, window.limit) &&
		    !cbs_list_seek(fl, down ? window.limit : window.base, budget))
			break;
	recount(cbs);
	return !fl;
}

/* Find the first listed range that overlaps [base, limit). */
bool cbs_lists_find(struct cbs *cbs, u64 base, u64 limit, struct cbs_range *range)
{
	struct cbs_freelist *fl;
	struct cbs_range next;
	bool found = false;

	for (fl = &cbs->list; fl; fl = next_list(cbs, fl)) {
		if (reaches(fl, base, limit) && cbs_list_next(fl, base, &next) &&
		    next.base < limit) {
			*range = next;
			limit = next.base;
			found = true;
		}
	}
	recount(cbs);
	return found;
}

/*
 * Look for a listed place for @q. If one is @found already, in @range and at
 * @addr, look only for a better. Returns whether they have changed.
 */
bool cbs_lists_search(struct cbs *cbs, struct cbs_query q, struct cbs_range *range, u64 *addr,
		      bool found)
{
	struct cbs_freelist *fl;
	struct cbs_range other;
	bool changed = false;
	u64 at;

	for (fl = &cbs->list; fl; fl = next_list(cbs, fl)) {
		if (found && q.fit == CBS_FIT_FIRST)
			q.window.limit = *addr;
		else if (found && q.fit == CBS_FIT_LAST)
			q.window.base = *addr;
		if (!reaches(fl, q.window.base, q.window.limit) ||
		    !cbs_list_search(fl, &q, &other, &at))
			continue;
		if (found && q.fit == CBS_FIT_BEST && !cbs_range_better(&other, range))
			continue;
		*range = other;
		*addr = at;
		found = true;
		changed = true;
	}
	recount(cbs);
	return changed;
}

u64 cbs_lists_largest(struct cbs *cbs)
{
	struct cbs_freelist *fl;
	u64 largest = 0;

	for (fl = &cbs->list; fl; fl = next_list(cbs, fl))
		if (fl->count && fl->largest > largest)
			largest = max(largest, cbs_list_largest(fl));
	recount(cbs);
	return largest;
}

bool cbs_lists_valid(struct cbs *cbs)
{
	struct cbs_listed now = sum(cbs);
	struct cbs_freelist *fl;
	bool valid = now.count == cbs->listed.count && now.size == cbs->listed.size &&
		     now.lost == cbs->listed.lost && now.largest == cbs->listed.largest;

	if (!valid)
		return false;
	for (fl = &cbs->list; fl; fl = next_list(cbs, fl))
		valid &= !fl->grain || cbs_list_valid(fl);
	recount(cbs);
	return valid;
}

/* These four are as for one list. A range lies within one span. */

int cbs_lists_absorb(struct cbs *cbs, struct cbs_range *range)
{
	int err = cbs_list_absorb(cbs_lists_at(cbs, range->base), range);

	recount(cbs);
	return err;
}

void cbs_lists_add(struct cbs *cbs, struct cbs_range range)
{
	cbs_list_add(cbs_lists_at(cbs, range.base), range);
	recount(cbs);
}

int cbs_lists_delete(struct cbs *cbs, u64 base, u64 limit)
{
	int err = cbs_list_delete(cbs_lists_at(cbs, base), base, limit, NULL);

	recount(cbs);
	return err;
}

struct cbs_range cbs_lists_pop(struct cbs *cbs)
{
	struct cbs_freelist *fl = &cbs->list;
	struct cbs_range range;

	while (!fl->count)
		fl = next_list(cbs, fl);
	range = cbs_list_pop(fl);
	recount(cbs);
	return range;
}
