/* SPDX-License-Identifier: GPL-2.0-only */
/* Searching a tree for a request's place, in as many instalments as it takes. */
#ifndef _CBS_SET_SEARCH_H
#define _CBS_SET_SEARCH_H

#include "tree.h"

/**
 * struct cbs_spot - A place in the set, good until the set next changes.
 * @range: An isolated range.
 * @block: Its block, or NULL if it is listed or is kept as bits.
 * @addr: After a search, the address that it chose.
 */
struct cbs_spot {
	struct cbs_range range;
	struct cbs_block *block;
	u64 addr;
};

/**
 * struct cbs_search - How far a search has got. All zeros is its start.
 * @best: The best place so far. Its range is empty if there is none.
 * @skip: How much of the window it has covered, from the end at which it began.
 * @after: For best fit, the last range that it has seen in the index.
 * @source: 0 while it is in the tree, and then the number of a list, or 1 for the bits.
 *
 * It holds addresses, so going on after a change does no harm. But the answer is
 * exact only if the set has not changed since the start.
 */
struct cbs_search {
	struct cbs_spot best;
	u64 skip;
	struct cbs_range after;
	unsigned int source;
};

static inline bool cbs_search_found(const struct cbs_search *search)
{
	return search->best.range.limit;
}

/* What is left of @q's window. */
static inline struct cbs_range cbs_search_window(const struct cbs_search *search,
						 const struct cbs_query *q)
{
	if (q->fit == CBS_FIT_LAST)
		return (struct cbs_range){ q->window.base, q->window.limit - search->skip };
	return (struct cbs_range){ q->window.base + search->skip, q->window.limit };
}

/* The reverse: only @window is left. */
static inline void cbs_search_narrow(struct cbs_search *search, const struct cbs_query *q,
				     struct cbs_range window)
{
	search->skip = q->fit == CBS_FIT_LAST ? q->window.limit - window.limit :
						window.base - q->window.base;
}

bool cbs_tree_search(struct cbs_tree *tree, const struct cbs_query *q, struct cbs_search *search,
		     s64 *budget);

#endif /* _CBS_SET_SEARCH_H */
