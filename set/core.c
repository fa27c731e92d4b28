// SPDX-License-Identifier: GPL-2.0-only
/*
 * The Coalescing Block Structure: a tree and a list that act as one set.
 *
 * A range has a block in the tree if one could be allocated, and is listed if
 * not. No two ranges overlap or touch, wherever each is kept, but that they may
 * touch at the edge of a bank. Every operation looks at both tree and list, so no
 * answer depends on where a range happens to be.
 *
 * A dense CBS never lists a range. It keeps the short ones as bits instead, and
 * holds enough blocks for the rest.
 *
 * The callbacks describe the tree alone. Below, left and right are the sizes of
 * the blocks, or of the remnants, on either side of a change: 0 if there is none.
 */

#include <linux/sched.h>

#include "core.h"
#include "tree/hint.h"

/* Give a new CBS what only a pool's has: an @index by size or @bits, and room for hints. */
int cbs_core_extend(struct cbs *cbs, bool index, bool bits, struct cbs_shapes *shapes)
{
	cbs_tree_init(&cbs->tree, index);
	cbs->tree.shapes = shapes;
	cbs->extras |= index || bits;
	cbs->bits = bits ? cbs_bits_create(cbs) : NULL;
	return bits && !cbs->bits ? -ENOMEM : 0;
}

/* Free all its memory. This may sleep. */
void cbs_core_destroy(struct cbs *cbs)
{
	cbs_tree_clear(&cbs->tree, true);
	cbs_bits_destroy(cbs->bits);
}

static bool interesting(const struct cbs *cbs, u64 size)
{
	return size >= cbs->callbacks.min_size;
}

void cbs_core_call(struct cbs *cbs, cbs_change_fn fn, struct cbs_block *block, u64 old, u64 new)
{
	if (!fn)
		return;
	WRITE_ONCE(cbs->caller, current);
	fn(block, old, new, cbs->callbacks.data);
	WRITE_ONCE(cbs->caller, NULL);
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
		cbs_core_call(cbs, old < new ? cb->on_grow : cb->on_shrink, block, old, new);
	else if (interesting(cbs, new))
		cbs_core_call(cbs, cb->on_new, block, old, new);
	else if (interesting(cbs, old))
		cbs_core_call(cbs, cb->on_delete, block, old, new);
}

/*
 * The compiler makes a copy of each change for each kind of CBS. A PLAIN one has only
 * the tree, and a DENSE one has bits too. ANY other may have listed ranges, an index
 * and callbacks.
 */
enum kind { PLAIN, DENSE, ANY };

static __always_inline void changed(struct cbs *cbs, struct cbs_block *block, u64 old,
				    enum kind kind)
{
	if (kind == ANY && cbs->notify)
		report(cbs, block, old);
}

static __always_inline void erase(struct cbs *cbs, struct cbs_block *block, enum kind kind)
{
	u64 old = cbs_range_size(&block->range);

	if (kind == ANY && cbs->tree.indexed)
		cbs_index_erase(&cbs->tree.by_size, block);
	cbs_tree_erase(&cbs->tree, block);
	changed(cbs, block, old, kind);
}

/*
 * Whether a dense CBS keeps @range as bits. Two ranges may touch at the edge of a
 * bank, where their bits would merge. So one that is made there has a block.
 */
static __always_inline bool is_short(const struct cbs *cbs, struct cbs_range range)
{
	return cbs_bits_in_one_word(cbs->bits, range) &&
	       !cbs_is_bank_edge(cbs, range.base) && !cbs_is_bank_edge(cbs, range.limit);
}

static __always_inline void resize(struct cbs *cbs, struct cbs_block *block, struct cbs_range range,
				   bool grow, enum kind kind)
{
	u64 old = cbs_range_size(&block->range);

	if (kind == DENSE && is_short(cbs, range)) {
		erase(cbs, block, kind);
		cbs_bits_add(cbs->bits, range);
		return;
	}
	cbs_tree_resize(&cbs->tree, block, range, grow);
	if (kind == ANY && cbs->tree.indexed)
		cbs_index_move(&cbs->tree.by_size, block, grow);
	changed(cbs, block, old, kind);
}

/* Add a range that touches no other. It needs a spare block, or else a backing. */
static __always_inline void add_isolated(struct cbs *cbs, struct cbs_gap gap,
					 struct cbs_range range, enum kind kind)
{
	struct cbs_block *block;

	if (kind == DENSE && is_short(cbs, range)) {
		cbs_bits_add(cbs->bits, range);
		return;
	}
	if (unlikely(!cbs->tree.spares.count)) {
		cbs_lists_add(cbs, range);
		return;
	}
	block = cbs_tree_insert(&cbs->tree, gap, range);
	if (kind == ANY && cbs->tree.indexed)
		cbs_index_insert(&cbs->tree.by_size, block);
	changed(cbs, block, 0, kind);
}

/* Try for a spare block. Returns whether add_isolated() may be called. */
static __always_inline bool prepare_isolated(struct cbs *cbs, u64 addr, gfp_t gfp)
{
	return cbs_spares_ensure(&cbs->tree.spares, gfp) || cbs_lists_at(cbs, addr)->grain;
}

/* Widen @range by the short ranges that touch it, and delete those. */
static int absorb_short(struct cbs *cbs, struct cbs_range *range)
{
	struct cbs_bits *bits = cbs->bits;
	struct cbs_range near;

	if (cbs_bits_find(bits, range->base, range->limit, &near))
		return -EEXIST;
	if (range->base && cbs_bits_find(bits, range->base - 1, range->base, &near) &&
	    !cbs_is_bank_edge(cbs, range->base)) {
		cbs_bits_delete(bits, near);
		range->base = near.base;
	}
	if (cbs_bits_find(bits, range->limit, range->limit + 1, &near) &&
	    !cbs_is_bank_edge(cbs, range->limit)) {
		cbs_bits_delete(bits, near);
		range->limit = near.limit;
	}
	return 0;
}

static __always_inline int insert(struct cbs *cbs, u64 base, u64 limit, gfp_t gfp, enum kind kind)
{
	struct cbs_gap gap = __cbs_tree_locate(&cbs->tree, base);
	struct cbs_range range = { base, limit };
	u64 left = 0, right = 0;

	if (gap.above && gap.above->range.base < limit)
		return -EEXIST;
	if (kind == ANY && cbs->listed.count && cbs_lists_absorb(cbs, &range))
		return -EEXIST;
	if (kind == DENSE && absorb_short(cbs, &range))
		return -EEXIST;

	if (gap.below && gap.below->range.limit == base && !cbs_is_bank_edge(cbs, base)) {
		left = cbs_range_size(&gap.below->range);
		range.base = gap.below->range.base;
	}
	if (gap.above && gap.above->range.base == limit && !cbs_is_bank_edge(cbs, limit)) {
		right = cbs_range_size(&gap.above->range);
		range.limit = gap.above->range.limit;
	}

	if (!left && !right) {
		if (!prepare_isolated(cbs, base, gfp))
			return -ENOMEM;
		add_isolated(cbs, gap, range, kind);
		return 0;
	}
	if (left && right)
		erase(cbs, left >= right ? gap.above : gap.below, kind);
	resize(cbs, left >= right ? gap.below : gap.above, range, true, kind);
	return 0;
}

static noinline int insert_any(struct cbs *cbs, u64 base, u64 limit, gfp_t gfp)
{
	return insert(cbs, base, limit, gfp, ANY);
}

static noinline int insert_dense(struct cbs *cbs, u64 base, u64 limit)
{
	return insert(cbs, base, limit, 0, DENSE);
}

int cbs_core_insert(struct cbs *cbs, u64 base, u64 limit, gfp_t gfp)
{
	if (unlikely(!cbs_core_plain(cbs)))
		return cbs->bits ? insert_dense(cbs, base, limit) :
				   insert_any(cbs, base, limit, gfp);
	return insert(cbs, base, limit, gfp, PLAIN);
}

static __always_inline int take(struct cbs *cbs, struct cbs_block *block, u64 base, u64 limit,
				gfp_t gfp, enum kind kind)
{
	struct cbs_range low = { block->range.base, base }, high = { limit, block->range.limit };
	u64 left = cbs_range_size(&low), right = cbs_range_size(&high);

	if (!left && !right) {
		erase(cbs, block, kind);
		return 0;
	}
	if (left && right && !prepare_isolated(cbs, base, gfp))
		return -ENOMEM;
	resize(cbs, block, left >= right ? low : high, false, kind);
	if (left && right) {
		struct cbs_range smaller = left >= right ? high : low;

		add_isolated(cbs, cbs_tree_locate(&cbs->tree, smaller.base), smaller, kind);
	}
	return 0;
}

static noinline int take_dense(struct cbs *cbs, struct cbs_block *block, u64 base, u64 limit)
{
	if (block)
		return take(cbs, block, base, limit, 0, DENSE);
	cbs_bits_delete(cbs->bits, (struct cbs_range){ base, limit });
	return 0;
}

static noinline int take_any(struct cbs *cbs, struct cbs_block *block, u64 base, u64 limit,
			     gfp_t gfp)
{
	if (unlikely(cbs->bits))
		return take_dense(cbs, block, base, limit);
	if (unlikely(!block))
		return cbs_lists_delete(cbs, base, limit);
	return take(cbs, block, base, limit, gfp, ANY);
}

/*
 * Delete [base, limit) from the range of @block, or if that is NULL from a listed or
 * a short range. This fails with -ENOMEM only if there is no backing, and with -EBUSY
 * only if a listed range is lost on the way to it.
 */
int cbs_core_take(struct cbs *cbs, struct cbs_block *block, u64 base, u64 limit, gfp_t gfp)
{
	if (unlikely(!block || !cbs_core_plain(cbs)))
		return take_any(cbs, block, base, limit, gfp);
	return take(cbs, block, base, limit, gfp, PLAIN);
}

/* The copy of cbs_core_take() for the low end of a block. */
void cbs_core_take_low(struct cbs *cbs, struct cbs_block *block, u64 limit)
{
	if (likely(cbs_core_plain(cbs)))
		take(cbs, block, block->range.base, limit, 0, PLAIN);
	else
		take_any(cbs, block, block->range.base, limit, 0);
}

int cbs_core_delete(struct cbs *cbs, u64 base, u64 limit, gfp_t gfp)
{
	struct cbs_spot spot;

	if (!cbs_core_holds(cbs, base, limit, &spot))
		return -EBUSY;
	return cbs_core_take(cbs, spot.block, base, limit, gfp);
}

/*
 * Move a listed range to the tree, and put it in @range. That is empty if the lists needed
 * the turn for themselves. Returns false if no range is listed, or there is no block.
 */
bool cbs_core_unlist(struct cbs *cbs, gfp_t gfp, struct cbs_range *range)
{
	if (!cbs->listed.count || !cbs_spares_ensure(&cbs->tree.spares, gfp))
		return false;
	*range = cbs_lists_pop(cbs);
	if (!cbs_range_empty(range))
		add_isolated(cbs, cbs_tree_locate(&cbs->tree, range->base), *range, ANY);
	return true;
}

int cbs_core_search_all(struct cbs *cbs, const struct cbs_query *q, struct cbs_range *window,
			struct cbs_spot *spot, long *steps)
{
	if (cbs->bits)
		return cbs_search_both(cbs, q, window, spot, steps, cbs_core_search_tree,
				       cbs_bits_search);
	return cbs_search_both(cbs, q, window, spot, steps, cbs_core_search_tree, cbs_lists_search);
}

static bool find_off_tree(struct cbs *cbs, u64 base, u64 limit, struct cbs_range *range)
{
	if (unlikely(cbs->bits))
		return cbs_bits_find(cbs->bits, base, limit, range);
	return unlikely(cbs->listed.count) && cbs_lists_next(cbs, base, range) &&
	       range->base < limit;
}

/* Find the first range that overlaps [base, limit), which lies within one span. */
bool cbs_core_find(struct cbs *cbs, u64 base, u64 limit, struct cbs_spot *spot)
{
	struct cbs_block *block = cbs_tree_locate(&cbs->tree, base).above;
	struct cbs_range other;

	spot->block = block && block->range.base < limit ? block : NULL;
	if (spot->block) {
		spot->range = block->range;
		limit = block->range.base;
	}
	if (base < limit && find_off_tree(cbs, base, limit, &other)) {
		*spot = (struct cbs_spot){ other };
		return true;
	}
	return spot->block;
}

/* Find the range that holds all of [base, limit). */
bool cbs_core_holds(struct cbs *cbs, u64 base, u64 limit, struct cbs_spot *spot)
{
	return cbs_core_find(cbs, base, base + 1, spot) && limit <= spot->range.limit;
}

static bool merges_at(struct cbs *cbs, u64 edge, u64 beyond)
{
	struct cbs_spot spot;

	return !cbs_is_bank_edge(cbs, edge) && cbs_core_find(cbs, beyond, beyond + 1, &spot);
}

/* With how many ranges an insert of @range would merge. */
unsigned int cbs_core_merges(struct cbs *cbs, struct cbs_range range)
{
	return (range.base && merges_at(cbs, range.base, range.base - 1)) +
	       merges_at(cbs, range.limit, range.limit);
}

/* Find the first range that ends above @addr. */
bool cbs_core_next(struct cbs *cbs, u64 addr, struct cbs_spot *spot)
{
	struct cbs_query q = cbs_query_from(addr);
	struct cbs_range window = q.window;

	return !cbs_core_search(cbs, &q, &window, spot, CBS_ALL_STEPS);
}

/* After cbs_core_measure(). */
void cbs_core_stats(struct cbs *cbs, struct cbs_stats *stats)
{
	stats->largest = cbs_core_largest(cbs);
	stats->size = cbs_core_size(cbs);
	stats->lost = cbs->listed.lost;
	stats->listed = cbs->listed.count;
	stats->ranges = cbs_core_count(cbs);
}

bool cbs_core_valid(struct cbs *cbs)
{
	unsigned long count = 0;
	struct cbs_spot spot;
	u64 end = 0;

	if (!cbs_tree_valid(&cbs->tree) || !cbs_hints_valid(&cbs->tree) || !cbs_lists_valid(cbs) ||
	    (cbs->bits && !cbs_bits_valid(cbs->bits)))
		return false;
	/* A range that overlaps another is either skipped or begins too early. */
	for (; cbs_core_next(cbs, end, &spot); end = spot.range.limit) {
		struct cbs_freelist *fl = cbs_lists_at(cbs, spot.range.base);

		if (spot.range.base < end ||
		    (count++ && spot.range.base == end && !cbs_is_bank_edge(cbs, end)) ||
		    cbs_range_check(spot.range.base, spot.range.limit, cbs->grain) ||
		    (spot.block && cbs->bits && is_short(cbs, spot.range)) ||
		    (fl->grain && !cbs_list_covers(fl, spot.range.base, spot.range.limit)))
			return false;
	}
	return count == cbs_core_count(cbs);
}
