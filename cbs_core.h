/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The CBS without its checks of arguments and of re-entry, which both the
 * exported CBS and the pool make in their own way. These calls leave the blocks
 * that they release spare, and move no listed range unless asked to.
 */
#ifndef _CBS_CORE_H
#define _CBS_CORE_H

#include "set/bank.h"

/* How many listed ranges an insert or a delete tries to move to the tree. */
#define CBS_DRAIN_STEP	4

/* Whether an exported call may use the CBS now. */
static inline int cbs_core_usable(const struct cbs *cbs)
{
	if (!cbs || !cbs->grain)
		return -EINVAL;
	return cbs->caller ? -EDEADLK : 0;
}

/* Whether it has a backing of its own, apart from any banks. */
static inline bool cbs_core_backed(const struct cbs *cbs)
{
	return cbs->list.grain;
}

/* Whether the tree by address is all that there is to keep up. */
static inline bool cbs_core_plain(const struct cbs *cbs)
{
	return !(cbs->listed.count | cbs->notify | cbs->tree.indexed);
}

static inline u64 cbs_core_size(const struct cbs *cbs)
{
	return cbs->tree.size + cbs->listed.size;
}

/* Whether the CBS may hold [base, limit). */
static inline bool cbs_core_covers(const struct cbs *cbs, u64 base, u64 limit)
{
	return !cbs_core_backed(cbs) || cbs_list_covers(&cbs->list, base, limit);
}

/* @gfp is for a block that is needed when none is spare. It does not allow sleeping. */
int cbs_core_insert(struct cbs *cbs, u64 base, u64 limit, gfp_t gfp);
int cbs_core_take(struct cbs *cbs, struct cbs_block *block, u64 base, u64 limit, gfp_t gfp);
void cbs_core_take_low(struct cbs *cbs, struct cbs_block *block, u64 limit);
int cbs_core_delete(struct cbs *cbs, u64 base, u64 limit, gfp_t gfp);
void cbs_core_drain(struct cbs *cbs, unsigned long count, gfp_t gfp);

bool cbs_core_find(struct cbs *cbs, u64 base, u64 limit, struct cbs_spot *spot);
bool cbs_core_holds(struct cbs *cbs, u64 base, u64 limit, struct cbs_spot *spot);
bool cbs_core_next(struct cbs *cbs, u64 addr, struct cbs_spot *spot);
void cbs_core_stats(struct cbs *cbs, struct cbs_stats *stats);
bool cbs_core_valid(struct cbs *cbs);

/*
 * The next three may take long. They give -EINPROGRESS when cbs->budget is used up,
 * after some headway, and go on from there when they are called again.
 */

/* Make the calls above short for @addr, whether they look or change. */
static __always_inline int cbs_core_seek(struct cbs *cbs, u64 addr)
{
	if (likely(!cbs->listed.count) || cbs_lists_seek(cbs, cbs_lists_at(cbs, addr), addr))
		return 0;
	return -EINPROGRESS;
}

/* Find the place for @q. Returns 0 if it is in @search, or -ENOSPC. */
static __always_inline int cbs_core_search(struct cbs *cbs, const struct cbs_query *q,
					   struct cbs_search *search)
{
	if (!search->source) {
		if (unlikely(!cbs_tree_search(&cbs->tree, q, search, &cbs->budget)))
			return -EINPROGRESS;
		search->source = 1;
		search->skip = 0;
	}
	if (unlikely(cbs->listed.count) && !cbs_lists_search(cbs, q, search))
		return -EINPROGRESS;
	return cbs_search_found(search) ? 0 : -ENOSPC;
}

/* Make cbs_core_largest() exact. */
static inline int cbs_core_measure(struct cbs *cbs)
{
	if (cbs->listed.largest <= cbs_tree_largest(&cbs->tree) || cbs_lists_measure(cbs))
		return 0;
	return -EINPROGRESS;
}

/* No range is larger. */
static inline u64 cbs_core_largest(const struct cbs *cbs)
{
	return max(cbs_tree_largest(&cbs->tree), cbs->listed.largest);
}

/* Take from the budget the most that one insert or delete at @addr can need. */
static inline void cbs_core_charge(struct cbs *cbs, u64 addr)
{
	unsigned int steps = cbs_tree_depth(&cbs->tree);

	if (unlikely(cbs->spans))
		steps += 4 * cbs_tree_depth(cbs->spans);
	if (unlikely(cbs->listed.count))
		steps += 7 * cbs_list_depth(cbs_lists_at(cbs, addr));
	cbs->budget -= steps + 1;
}

#endif /* _CBS_CORE_H */
