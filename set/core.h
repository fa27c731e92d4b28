/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The CBS without its checks of arguments and of re-entry, which both the
 * exported CBS and the pool make in their own way. These calls leave the blocks
 * that they release spare, and move no listed range unless asked to.
 */
#ifndef _CBS_SET_CORE_H
#define _CBS_SET_CORE_H

#include "bits/bits.h"
#include "list/bank.h"
#include "tree/index.h"
#include "tree/walk.h"

/* How many listed ranges an insert or a delete tries to move to the tree. */
#define CBS_DRAIN_STEP	4

static inline bool cbs_has_callbacks(const struct cbs_callbacks *cb)
{
	return cb->on_new || cb->on_delete || cb->on_grow || cb->on_shrink;
}

/* Reject a CBS that is missing or finished, and a call from one of its callbacks. */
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

/* Whether the tree by address is all that a change has to update. */
static inline bool cbs_core_plain(const struct cbs *cbs)
{
	return !(cbs->listed.count | cbs->extras);
}

/* Whether a call that names an address may have to walk a plain list to get there. */
static inline bool cbs_core_may_walk(const struct cbs *cbs)
{
	return unlikely(cbs->listed.count) && cbs->grain < CBS_TRIE_GRAIN;
}

static inline u64 cbs_core_size(const struct cbs *cbs)
{
	return cbs->tree.size + cbs->listed.size + cbs->short_size;
}

static inline unsigned long cbs_core_count(const struct cbs *cbs)
{
	return cbs->tree.count + cbs->listed.count + (cbs->bits ? cbs->bits->count : 0);
}

/* The kernel memory that it uses. */
static inline size_t cbs_core_bytes(const struct cbs *cbs)
{
	return cbs_tree_bytes(&cbs->tree) + (cbs->bits ? cbs_bits_bytes(cbs->bits) : 0);
}

/* Whether @spot is on a list. */
static inline bool cbs_core_is_listed(const struct cbs *cbs, const struct cbs_spot *spot)
{
	return !spot->block && !cbs->bits;
}

/* Whether the CBS may hold [base, limit). */
static inline bool cbs_core_covers(const struct cbs *cbs, u64 base, u64 limit)
{
	return !cbs_core_backed(cbs) || cbs_list_covers(&cbs->list, base, limit);
}

int cbs_core_extend(struct cbs *cbs, bool index, bool bits, struct cbs_shapes *shapes);
void cbs_core_destroy(struct cbs *cbs);
void cbs_core_call(struct cbs *cbs, cbs_change_fn fn, struct cbs_block *block, u64 old, u64 new);

/* @gfp is for a block that is needed when none is spare. It does not allow sleeping. */
int cbs_core_insert(struct cbs *cbs, u64 base, u64 limit, gfp_t gfp);
int cbs_core_take(struct cbs *cbs, struct cbs_block *block, u64 base, u64 limit, gfp_t gfp);
void cbs_core_take_low(struct cbs *cbs, struct cbs_block *block, u64 limit);
int cbs_core_delete(struct cbs *cbs, u64 base, u64 limit, gfp_t gfp);
bool cbs_core_unlist(struct cbs *cbs, gfp_t gfp, struct cbs_range *range);

/*
 * The block with the first or @best fit of @size, after cbs_core_take_short() has failed.
 * NULL if there is none, or if ranges are listed.
 */
static __always_inline struct cbs_block *cbs_core_fit_in_tree(struct cbs *cbs, u64 size, bool best)
{
	if (unlikely(cbs->listed.count))
		return NULL;
	return best ? cbs_index_best_fit(&cbs->tree.by_size, size) :
		      cbs_tree_first_fit(&cbs->tree, size);
}

/* Insert @range, if that changes only one word of the bits, as it nearly always does. */
static __always_inline bool cbs_core_insert_short(struct cbs *cbs, struct cbs_range range)
{
	return unlikely(cbs->bits) && !cbs_is_bank_edge(cbs, range.base) &&
	       !cbs_is_bank_edge(cbs, range.limit) && cbs_bits_try_insert(cbs, range);
}

/* Delete the first fit of @size, if it is in a range that is kept as bits. */
static __always_inline bool cbs_core_take_short(struct cbs *cbs, u64 size, u64 *addr)
{
	return unlikely(cbs->bits) && cbs_bits_take_first(cbs, size, addr);
}

bool cbs_core_find(struct cbs *cbs, u64 base, u64 limit, struct cbs_spot *spot);
bool cbs_core_holds(struct cbs *cbs, u64 base, u64 limit, struct cbs_spot *spot);
unsigned int cbs_core_merges(struct cbs *cbs, struct cbs_range range);
bool cbs_core_next(struct cbs *cbs, u64 addr, struct cbs_spot *spot);
void cbs_core_stats(struct cbs *cbs, struct cbs_stats *stats);
bool cbs_core_valid(struct cbs *cbs);

/*
 * The next three may take long. They give -EINPROGRESS when *@steps are used up, and go
 * on from there when they are called again.
 */

/* Make the calls above short for @addr, whether they look or change. */
static __always_inline int cbs_core_seek(struct cbs *cbs, u64 addr, long *steps)
{
	return cbs_core_may_walk(cbs) ? cbs_lists_seek(cbs, addr, steps) : 0;
}

/* Make cbs_core_largest() exact. */
static inline int cbs_core_measure(struct cbs *cbs, long *steps)
{
	return cbs_lists_measure(cbs, steps);
}

static inline int cbs_core_search_tree(struct cbs *cbs, const struct cbs_query *q,
				       struct cbs_range *window, struct cbs_spot *spot, long *steps)
{
	return cbs_tree_search(&cbs->tree, q, window, spot, steps);
}

int cbs_core_search_all(struct cbs *cbs, const struct cbs_query *q, struct cbs_range *window,
			struct cbs_spot *spot, long *steps);

/* Search all ranges in address order, by the rules in query.h. */
static __always_inline int cbs_core_search(struct cbs *cbs, const struct cbs_query *q,
					   struct cbs_range *window, struct cbs_spot *spot,
					   long *steps)
{
	if (unlikely(cbs->listed.count || cbs->bits))
		return cbs_core_search_all(cbs, q, window, spot, steps);
	return cbs_core_search_tree(cbs, q, window, spot, steps);
}

/* No range without a block is larger. */
static inline u64 cbs_core_largest_off_tree(const struct cbs *cbs)
{
	return cbs->bits ? cbs_bits_largest(cbs->bits) : cbs->listed.largest;
}

/* No range is larger. */
static inline u64 cbs_core_largest(const struct cbs *cbs)
{
	return max(cbs_tree_largest(&cbs->tree), cbs_core_largest_off_tree(cbs));
}

#endif /* _CBS_SET_CORE_H */
