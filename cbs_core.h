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

/**
 * struct cbs_spot - A place in the set, good until the set is next used.
 * @range: An isolated range.
 * @block: Its block, or NULL if it is listed.
 * @addr: After a search, the address that it chose.
 */
struct cbs_spot {
	struct cbs_range range;
	struct cbs_block *block;
	u64 addr;
};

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
void cbs_core_drain(struct cbs *cbs, unsigned long budget, gfp_t gfp);

bool cbs_core_find(struct cbs *cbs, u64 base, u64 limit, struct cbs_spot *spot);
bool cbs_core_holds(struct cbs *cbs, u64 base, u64 limit, struct cbs_spot *spot);
u64 cbs_core_largest(struct cbs *cbs);
void cbs_core_stats(struct cbs *cbs, struct cbs_stats *stats);
bool cbs_core_valid(struct cbs *cbs);

/* Find the first range that ends above @addr. */
static inline bool cbs_core_next(struct cbs *cbs, u64 addr, struct cbs_spot *spot)
{
	return cbs_core_find(cbs, addr, U64_MAX, spot);
}

/*
 * Find the place for @q.
 *
 * @quick is a constant, here and in the pool's code above. It promises that @q
 * asks for the first fit of a size and nothing else. And it lets a function fail
 * wherever it would need a slow path, because the caller will then run the same
 * code without it. The compiler makes a short copy of that code for the usual case.
 */
static __always_inline bool cbs_core_search(struct cbs *cbs, const struct cbs_query *q,
					    struct cbs_spot *spot, bool quick)
{
	if (!quick)
		spot->block = cbs_tree_search(&cbs->tree, q, &spot->addr);
	else if (likely(cbs_core_plain(cbs)))
		spot->block = cbs_tree_first_fit(&cbs->tree, q->size);
	else
		return false;
	if (likely(spot->block)) {
		spot->range = spot->block->range;
		if (quick)
			spot->addr = spot->range.base;
	}
	if (!quick && unlikely(cbs->listed.count) &&
	    cbs_lists_search(cbs, *q, &spot->range, &spot->addr, spot->block)) {
		spot->block = NULL;
		return true;
	}
	return spot->block;
}

#endif /* _CBS_CORE_H */
