/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The CBS without its checks of arguments and of re-entry, which both the
 * exported CBS and the pool make in their own way. These calls leave the blocks
 * that they release spare, and move no listed range unless asked to.
 */
#ifndef _CBS_SET_CORE_H
#define _CBS_SET_CORE_H

#include "bank.h"
#include "dense.h"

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
	return !(cbs->listed.count | cbs->extras);
}

static inline u64 cbs_core_size(const struct cbs *cbs)
{
	return cbs->tree.size + cbs->listed.size + cbs->short_size;
}

static inline unsigned long cbs_core_count(const struct cbs *cbs)
{
	return cbs->tree.count + cbs->listed.count + (cbs->dense ? cbs->dense->count : 0);
}

/* Whether the CBS may hold [base, limit). */
static inline bool cbs_core_covers(const struct cbs *cbs, u64 base, u64 limit)
{
	return !cbs_core_backed(cbs) || cbs_list_covers(&cbs->list, base, limit);
}

void cbs_core_call(struct cbs *cbs, cbs_change_fn fn, struct cbs_block *block, u64 old, u64 new);

/* @gfp is for a block that is needed when none is spare. It does not allow sleeping. */
int cbs_core_insert(struct cbs *cbs, u64 base, u64 limit, gfp_t gfp);
int cbs_core_take(struct cbs *cbs, struct cbs_block *block, u64 base, u64 limit, gfp_t gfp);
void cbs_core_take_low(struct cbs *cbs, struct cbs_block *block, u64 limit);
int cbs_core_delete(struct cbs *cbs, u64 base, u64 limit, gfp_t gfp);
void cbs_core_drain(struct cbs *cbs, unsigned long count, gfp_t gfp);

/* For a dense CBS: insert @range if that changes just one word, as it nearly always does. */
static __always_inline bool cbs_core_insert_short(struct cbs *cbs, struct cbs_range range)
{
	if (unlikely(cbs->spans) &&
	    (cbs_banks_part_at(cbs, range.base) || cbs_banks_part_at(cbs, range.limit)))
		return false;
	if (!cbs_dense_try_insert(cbs, range))
		return false;
	cbs->version++;
	return true;
}

/* For a dense CBS: delete the first fit of @size if it is in a short range. */
static __always_inline bool cbs_core_take_short(struct cbs *cbs, u64 size, u64 *addr)
{
	if (!cbs_dense_take_first(cbs, size, addr))
		return false;
	cbs->version++;
	return true;
}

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
	if (unlikely(cbs->dense) && !cbs_dense_search(cbs->dense, q, search))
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

/* No range without a block is larger. */
static inline u64 cbs_core_largest_off_tree(const struct cbs *cbs)
{
	return cbs->dense ? cbs_dense_largest(cbs->dense) : cbs->listed.largest;
}

/* No range is larger. */
static inline u64 cbs_core_largest(const struct cbs *cbs)
{
	return max(cbs_tree_largest(&cbs->tree), cbs_core_largest_off_tree(cbs));
}

/*
 * Take from the budget the most that one insert or delete at @addr can need.
 * The bits of a dense CBS count their own steps.
 */
static inline void cbs_core_charge(struct cbs *cbs, u64 addr)
{
	unsigned int steps = cbs_tree_depth(&cbs->tree);

	if (unlikely(cbs->spans))
		steps += 4 * cbs_tree_depth(cbs->spans);
	if (unlikely(cbs->listed.count))
		steps += 7 * cbs_list_depth(cbs_lists_at(cbs, addr));
	cbs->budget -= steps + 1;
}

#endif /* _CBS_SET_CORE_H */
