// SPDX-License-Identifier: GPL-2.0-only
/* The lists of a CBS, as one. Any step may find damage, so each operation recounts its list. */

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

static void add_to(struct cbs_listed *listed, const struct cbs_freelist *fl)
{
	listed->count += fl->count;
	listed->size += cbs_list_size(fl);
	listed->lost += fl->lost;
	listed->lost_ranges += fl->lost_ranges;
	if (fl->count)
		listed->largest = max(listed->largest, fl->largest);
}

static struct cbs_listed sum(struct cbs *cbs)
{
	struct cbs_listed listed = {};
	struct cbs_freelist *fl;

	for (fl = &cbs->list; fl; fl = next_list(cbs, fl))
		add_to(&listed, fl);
	return listed;
}

/* Take @fl out of the sums, before an operation on it. */
static struct cbs_freelist *begin(struct cbs *cbs, struct cbs_freelist *fl)
{
	cbs->listed.count -= fl->count;
	cbs->listed.size -= cbs_list_size(fl);
	cbs->listed.lost -= fl->lost;
	cbs->listed.lost_ranges -= fl->lost_ranges;
	/* Another list may have the largest range, and then the old bound must do. */
	if (!cbs->listed.count)
		cbs->listed.largest = 0;
	return fl;
}

static void end(struct cbs *cbs, struct cbs_freelist *fl)
{
	add_to(&cbs->listed, fl);
}

/* The list for the free range at @addr. Its grain is 0 if there is none. */
struct cbs_freelist *cbs_lists_at(struct cbs *cbs, u64 addr)
{
	struct cbs_block *span = cbs->spans ? cbs_tree_locate(cbs->spans, addr).above : NULL;

	return span && cbs_bank_of(span) ? &cbs_bank_of(span)->list : &cbs->list;
}

/* Whether ranges are listed where there is a cursor to contend for. */
bool cbs_lists_any_plain(struct cbs *cbs)
{
	return cbs->listed.count && cbs->grain < CBS_TRIE_GRAIN;
}

bool cbs_lists_seek(struct cbs *cbs, struct cbs_freelist *fl, u64 addr)
{
	bool there = cbs_list_seek(begin(cbs, fl), addr, &cbs->budget);

	end(cbs, fl);
	return there;
}

bool cbs_lists_search(struct cbs *cbs, const struct cbs_query *q, struct cbs_search *search)
{
	struct cbs_freelist *fl = &cbs->list;
	unsigned int number;

	for (number = 1; fl && q->size <= cbs->listed.largest; fl = next_list(cbs, fl), number++) {
		s64 before = cbs->budget;
		bool ended;

		if (number < search->source || !fl->count)
			continue;
		ended = cbs_list_search(begin(cbs, fl), q, search, &cbs->budget);
		end(cbs, fl);
		search->source = number + ended;
		if (!ended)
			return false;
		search->skip = 0;
		if (cbs->budget <= 0 && cbs->budget != before && next_list(cbs, fl))
			return false;
	}
	return true;
}

/* Make cbs->listed.largest exact. */
bool cbs_lists_measure(struct cbs *cbs)
{
	struct cbs_freelist *fl = &cbs->list;

	while (fl && (!fl->count || cbs_list_measure(fl, &cbs->budget)))
		fl = next_list(cbs, fl);
	cbs->listed = sum(cbs);
	return !fl;
}

bool cbs_lists_valid(struct cbs *cbs)
{
	struct cbs_listed now = sum(cbs);
	struct cbs_freelist *fl;
	bool valid = now.count == cbs->listed.count && now.size == cbs->listed.size &&
		     now.lost == cbs->listed.lost && now.largest <= cbs->listed.largest;

	if (!valid)
		return false;
	for (fl = &cbs->list; fl; fl = next_list(cbs, fl))
		valid &= !fl->grain || cbs_list_valid(fl);
	/* The walk may have found damage. That makes no range larger. */
	now = sum(cbs);
	now.largest = cbs->listed.largest;
	cbs->listed = now;
	return valid;
}

/* The rest are as for one list: that of the span which has the address. */

bool cbs_lists_next(struct cbs *cbs, u64 addr, struct cbs_range *range)
{
	struct cbs_freelist *fl = begin(cbs, cbs_lists_at(cbs, addr));
	bool found = cbs_list_next(fl, addr, range);

	end(cbs, fl);
	return found;
}

int cbs_lists_absorb(struct cbs *cbs, struct cbs_range *range)
{
	struct cbs_freelist *fl = begin(cbs, cbs_lists_at(cbs, range->base));
	int err = cbs_list_absorb(fl, range);

	end(cbs, fl);
	return err;
}

void cbs_lists_add(struct cbs *cbs, struct cbs_range range)
{
	struct cbs_freelist *fl = begin(cbs, cbs_lists_at(cbs, range.base));

	cbs_list_add(fl, range);
	end(cbs, fl);
	cbs->version++;
}

int cbs_lists_delete(struct cbs *cbs, u64 base, u64 limit)
{
	struct cbs_freelist *fl = begin(cbs, cbs_lists_at(cbs, base));
	int err = cbs_list_delete(fl, base, limit, NULL);

	end(cbs, fl);
	cbs->version++;
	return err;
}

struct cbs_range cbs_lists_pop(struct cbs *cbs)
{
	struct cbs_freelist *fl = &cbs->list;
	struct cbs_range range;

	while (!fl->count)
		fl = next_list(cbs, fl);
	range = cbs_list_pop(begin(cbs, fl));
	end(cbs, fl);
	cbs->budget -= cbs_list_depth(fl);
	return range;
}
