// SPDX-License-Identifier: GPL-2.0-only
/*
 * The Coalescing Block Structure: a tree and a list that act as one set.
 *
 * A range has a block in the tree if one could be allocated, and is listed if
 * not. No two ranges overlap or touch, wherever each is kept. Every operation
 * looks at both, so no answer depends on where a range happens to be.
 *
 * The callbacks describe the tree alone. Below, left and right are the sizes of
 * the blocks, or of the remnants, on either side of a change: 0 if there is none.
 */

#include "cbs_core.h"
#include "set/index.h"

static bool interesting(const struct cbs *cbs, u64 size)
{
	return size >= cbs->callbacks.min_size;
}

static void call(struct cbs *cbs, cbs_change_fn fn, struct cbs_block *block, u64 old, u64 new)
{
	if (fn)
		fn(block, old, new, cbs->callbacks.data);
}

/*
 * The whole protocol. The MPS design has six rules, in terms of left and right;
 * they come to three for a block that goes from @old to its present size:
 *
 *	rule		the block	its old size	its new size
 *	insert.grow	larger side	interesting	interesting
 *	delete.shrink	larger side	interesting	interesting
 *	insert.new	larger side	too small, or 0	interesting
 *	delete.new	smaller side	0		interesting
 *	insert.delete	smaller side	interesting	0
 *	delete.delete	larger side	interesting	too small, or 0
 */
static noinline void report(struct cbs *cbs, struct cbs_block *block, u64 old)
{
	const struct cbs_callbacks *cb = &cbs->callbacks;
	u64 new = cbs_range_size(&block->range);

	if (interesting(cbs, old) && interesting(cbs, new))
		call(cbs, old < new ? cb->on_grow : cb->on_shrink, block, old, new);
	else if (interesting(cbs, new))
		call(cbs, cb->on_new, block, old, new);
	else if (interesting(cbs, old))
		call(cbs, cb->on_delete, block, old, new);
}

/* Unless a CBS is @plain, its index and its callbacks follow each change to a block. */
static __always_inline u64 before_change(struct cbs *cbs, struct cbs_block *block, bool plain)
{
	if (!plain && cbs->tree.indexed)
		cbs_index_erase(&cbs->tree, block);
	return cbs_range_size(&block->range);
}

static __always_inline void after_change(struct cbs *cbs, struct cbs_block *block, u64 old,
					 bool plain)
{
	if (!plain && cbs->tree.indexed && cbs_range_size(&block->range))
		cbs_index_insert(&cbs->tree, block);
	if (!plain && cbs->notify)
		report(cbs, block, old);
}

static __always_inline void resize(struct cbs *cbs, struct cbs_block *block, struct cbs_range range,
				   bool grow, bool plain)
{
	u64 old = before_change(cbs, block, plain);

	cbs_tree_resize(&cbs->tree, block, range, grow);
	after_change(cbs, block, old, plain);
}

static __always_inline void erase(struct cbs *cbs, struct cbs_block *block, bool plain)
{
	u64 old = before_change(cbs, block, plain);

	cbs_tree_erase(&cbs->tree, block);
	after_change(cbs, block, old, plain);
}

/* Add a range that touches no other. It needs a spare block, or else a backing. */
static __always_inline void add_isolated(struct cbs *cbs, struct cbs_gap gap,
					 struct cbs_range range,
					 bool plain)
{
	if (likely(cbs->tree.spares.count))
		after_change(cbs, cbs_tree_insert(&cbs->tree, gap, range), 0, plain);
	else
		cbs_list_add(&cbs->list, range);
}

/* Try for a spare block. Returns whether add_isolated() may be called. */
static __always_inline bool prepare_isolated(struct cbs *cbs)
{
	return cbs_tree_stock(&cbs->tree) || cbs_core_backed(cbs);
}

static __always_inline int insert(struct cbs *cbs, u64 base, u64 limit, bool plain)
{
	struct cbs_gap gap = cbs_tree_locate(&cbs->tree, base);
	struct cbs_range range = { base, limit };
	u64 left = 0, right = 0;

	if (gap.above && gap.above->range.base < limit)
		return -EEXIST;
	if (!plain && cbs->list.count && cbs_list_absorb(&cbs->list, &range))
		return -EEXIST;

	if (gap.below && gap.below->range.limit == base) {
		left = cbs_range_size(&gap.below->range);
		range.base = gap.below->range.base;
	}
	if (gap.above && gap.above->range.base == limit) {
		right = cbs_range_size(&gap.above->range);
		range.limit = gap.above->range.limit;
	}

	if (!left && !right) {
		if (!prepare_isolated(cbs))
			return -ENOMEM;
		add_isolated(cbs, gap, range, plain);
		return 0;
	}
	if (left && right)
		erase(cbs, left >= right ? gap.above : gap.below, plain);
	resize(cbs, left >= right ? gap.below : gap.above, range, true, plain);
	return 0;
}

static noinline int insert_any(struct cbs *cbs, u64 base, u64 limit)
{
	return insert(cbs, base, limit, false);
}

int cbs_core_insert(struct cbs *cbs, u64 base, u64 limit)
{
	if (unlikely(!cbs_core_plain(cbs)))
		return insert_any(cbs, base, limit);
	return insert(cbs, base, limit, true);
}

/*
 * Delete [base, limit), which @spot holds. This fails with -ENOMEM only if there
 * is no backing, and with -EBUSY only if a listed range is lost on the way to it.
 */
int cbs_core_take(struct cbs *cbs, const struct cbs_spot *spot, u64 base, u64 limit)
{
	struct cbs_range low = { spot->range.base, base }, high = { limit, spot->range.limit };
	u64 left = cbs_range_size(&low), right = cbs_range_size(&high);
	struct cbs_block *block = spot->block;

	if (unlikely(!block))
		return cbs_list_delete(&cbs->list, base, limit, NULL);

	if (!left && !right) {
		erase(cbs, block, false);
		return 0;
	}
	if (left && right && !prepare_isolated(cbs))
		return -ENOMEM;
	resize(cbs, block, left >= right ? low : high, false, false);
	if (left && right) {
		struct cbs_range smaller = left >= right ? high : low;

		add_isolated(cbs, cbs_tree_locate(&cbs->tree, smaller.base), smaller, false);
	}
	return 0;
}

/* What cbs_core_take() does for the low end of a block, in a plain CBS. */
void cbs_core_take_low(struct cbs *cbs, struct cbs_block *block, u64 size)
{
	struct cbs_range rest = { block->range.base + size, block->range.limit };

	if (rest.base == rest.limit)
		erase(cbs, block, true);
	else
		resize(cbs, block, rest, false, true);
}

int cbs_core_delete(struct cbs *cbs, u64 base, u64 limit)
{
	struct cbs_spot spot;

	if (!cbs_core_holds(cbs, base, limit, &spot))
		return -EBUSY;
	return cbs_core_take(cbs, &spot, base, limit);
}

/* Move up to @budget listed ranges to the tree, while blocks can be had. */
void cbs_core_drain(struct cbs *cbs, unsigned long budget)
{
	while (budget-- && cbs->list.count && cbs_tree_stock(&cbs->tree)) {
		struct cbs_range range = cbs_list_pop(&cbs->list);

		add_isolated(cbs, cbs_tree_locate(&cbs->tree, range.base), range, false);
	}
}

void cbs_core_set_min_size(struct cbs *cbs, u64 min_size)
{
	u64 old = cbs->callbacks.min_size, new = min_size ?: cbs->grain, addr;
	cbs_change_fn fn = new < old ? cbs->callbacks.on_new : cbs->callbacks.on_delete;
	struct cbs_query q = cbs_query_size(min(old, new), CBS_FIT_FIRST);
	struct cbs_block *block;

	cbs->callbacks.min_size = new;
	while ((block = cbs_tree_search(&cbs->tree, &q, &addr))) {
		u64 size = cbs_range_size(&block->range);

		if (size < max(old, new))
			call(cbs, fn, block, size, size);
		q.window.base = block->range.limit;
	}
}

/* Find the first range that ends above @addr. */
bool cbs_core_next(struct cbs *cbs, u64 addr, struct cbs_spot *spot)
{
	struct cbs_block *block = cbs_tree_locate(&cbs->tree, addr).above;

	spot->block = NULL;
	if (unlikely(cbs->list.count) && !(block && block->range.base <= addr) &&
	    cbs_list_next(&cbs->list, addr, &spot->range) &&
	    (!block || spot->range.base < block->range.base))
		return true;
	if (!block)
		return false;
	spot->block = block;
	spot->range = block->range;
	return true;
}

/* Find the range that holds all of [base, limit). */
bool cbs_core_holds(struct cbs *cbs, u64 base, u64 limit, struct cbs_spot *spot)
{
	return cbs_core_next(cbs, base, spot) && cbs_range_holds(&spot->range, base, limit);
}

/* Look on the list for a better answer than @spot, which the tree gave. */
static noinline bool search_list(struct cbs *cbs, struct cbs_query q, struct cbs_spot *spot)
{
	struct cbs_spot listed = {};

	if (spot->block && q.fit == CBS_FIT_FIRST)
		q.window.limit = spot->addr;
	else if (spot->block && q.fit == CBS_FIT_LAST)
		q.window.base = spot->addr;
	if (!cbs_list_search(&cbs->list, &q, &listed.range, &listed.addr))
		return spot->block;

	if (!spot->block || q.fit != CBS_FIT_BEST || cbs_range_better(&listed.range, &spot->range))
		*spot = listed;
	return true;
}

bool cbs_core_search(struct cbs *cbs, const struct cbs_query *q, struct cbs_spot *spot)
{
	spot->block = cbs_tree_search(&cbs->tree, q, &spot->addr);
	if (spot->block)
		spot->range = spot->block->range;
	if (unlikely(cbs->list.count))
		return search_list(cbs, *q, spot);
	return spot->block;
}

u64 cbs_core_largest(struct cbs *cbs)
{
	u64 largest = cbs_tree_largest(&cbs->tree);

	if (unlikely(cbs->list.count) && cbs->list.largest > largest)
		return max(largest, cbs_list_largest(&cbs->list));
	return largest;
}

void cbs_core_stats(struct cbs *cbs, struct cbs_stats *stats)
{
	/* First, since it may walk the list and find damage. */
	stats->largest = cbs_core_largest(cbs);
	stats->size = cbs_core_size(cbs);
	stats->lost = cbs->list.lost;
	stats->listed = cbs->list.count;
	stats->ranges = cbs->tree.count + cbs->list.count;
}

bool cbs_core_valid(struct cbs *cbs)
{
	unsigned long count = 0;
	struct cbs_spot spot;
	u64 end = 0;

	if (!cbs_tree_valid(&cbs->tree) || (cbs_core_backed(cbs) && cbs_freelist_check(&cbs->list)))
		return false;
	/* A range that overlaps another is either skipped or begins too early. */
	for (; cbs_core_next(cbs, end, &spot); end = spot.range.limit) {
		if ((count++ && spot.range.base <= end) ||
		    cbs_range_check(spot.range.base, spot.range.limit, cbs->grain) ||
		    !cbs_core_covers(cbs, spot.range.base, spot.range.limit))
			return false;
	}
	return count == cbs->tree.count + cbs->list.count;
}
