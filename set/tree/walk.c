// SPDX-License-Identifier: GPL-2.0-only
/*
 * A search walks a tree in order, and enters no subtree that its summaries or its
 * hint rule out. The largest size is an exact guide for a request of size alone,
 * and the other summary for a size-aligned one, so those searches never have to
 * back out. The others leave a hint where they do.
 */

#include "hint.h"
#include "walk.h"

/* Backing out of this many subtrees in one go makes a shape worth a slot. */
#define TROUBLE		16

enum way { UP, DOWN, BY_SIZE };

/**
 * struct walk - One walk through a tree.
 * @tree: The tree.
 * @q: The request.
 * @slot: The slot of its shape, or CBS_NO_SLOT.
 * @retreats: How many subtrees it has backed out of.
 */
struct walk {
	struct cbs_tree *tree;
	const struct cbs_query *q;
	int slot;
	unsigned int retreats;
};

static __always_inline struct rb_node *child(const struct rb_node *node, bool right)
{
	return right ? node->rb_right : node->rb_left;
}

static __always_inline struct cbs_block *block_of(const struct rb_node *node, enum way way)
{
	if (way == BY_SIZE)
		return &cbs_indexed_of(node)->block;
	return rb_entry((struct rb_node *)node, struct cbs_block, node);
}

static __always_inline struct cbs_hints *hints_of(const struct rb_node *node, enum way way)
{
	return way == BY_SIZE ? &cbs_indexed_of(node)->hints : &block_of(node, way)->hints;
}

static __always_inline u32 max_aligned_of(const struct rb_node *node, enum way way)
{
	return way == BY_SIZE ? cbs_indexed_of(node)->max_aligned :
				block_of(node, way)->max_aligned;
}

static __always_inline bool may_hold(const struct cbs_query *q, int slot,
				     const struct rb_node *node, enum way way)
{
	return node && (way == BY_SIZE || block_of(node, way)->max_size >= q->size) &&
	       max_aligned_of(node, way) >= q->aligned &&
	       (slot == CBS_NO_SLOT || cbs_hint_get(hints_of(node, way), slot) >= q->size);
}

/* The most that the subtree at @node can offer to the shape, by all that may_hold() goes by. */
static u64 most_under(const struct walk *w, const struct rb_node *node, enum way way)
{
	u64 most, aligned;

	if (!node)
		return 0;
	most = cbs_hint_get(hints_of(node, way), w->slot);
	if (way != BY_SIZE)
		most = min(most, block_of(node, way)->max_size);
	/* Anything larger, so aligned, would begin with a larger size-aligned part. */
	aligned = cbs_aligned_unpack(max_aligned_of(node, way));
	if (aligned < BIT_ULL(__ffs64(w->q->align | w->q->phase)))
		most = min(most, aligned);
	return most;
}

static noinline void learn(const struct walk *w, struct rb_node *node, enum way way)
{
	const struct cbs_range *range = &block_of(node, way)->range;
	u64 left = most_under(w, node->rb_left, way), right = most_under(w, node->rb_right, way);
	u64 own = min(cbs_most_placeable(w->q, range), cbs_hint_own(hints_of(node, way), w->slot));

	if (way == BY_SIZE)
		left = min(left, cbs_range_size(range));
	cbs_hint_set(hints_of(node, way), w->slot, max3(left, own, right), false);
}

/* cbs_fits(), for a filter whose shape has a slot. */
static __always_inline bool fits_or_learn(const struct walk *w, struct rb_node *node, enum way way,
					  u64 *addr, long *steps)
{
	struct cbs_range range = block_of(node, way)->range;
	struct cbs_hints *hints = hints_of(node, way);
	const struct cbs_query *q = w->q;

	if (cbs_hint_own(hints, w->slot) < q->size || !cbs_place(q, &range, addr))
		return false;
	*steps -= q->filter->trim(q->filter, &range);
	if (cbs_place(q, &range, addr))
		return true;
	cbs_hint_set(hints, w->slot, cbs_range_empty(&range) ? 0 : cbs_most_placeable(q, &range),
		     true);
	return false;
}

/*
 * Below, *@pos is where the walk stands: the part of the window that is left, or
 * for BY_SIZE the last range that it has passed.
 */

/* Whether a range that comes before @range may be of use. */
static __always_inline bool wanted_before(const struct cbs_query *q, const struct cbs_range *pos,
					  const struct cbs_range *range, enum way way)
{
	if (way == BY_SIZE)
		return cbs_range_size(range) >= q->size && cbs_range_better(pos, range);
	return way == UP ? pos->base < range->base : pos->limit > range->limit;
}

/* Whether the walk has yet to pass @range. */
static __always_inline bool is_ahead(const struct cbs_range *pos, const struct cbs_range *range,
				     enum way way)
{
	if (way == BY_SIZE)
		return cbs_range_better(pos, range);
	return way == UP ? pos->base < range->limit : pos->limit > range->base;
}

/* Whether @range, which is ahead, and all that come after it lie outside the window. */
static __always_inline bool is_beyond(const struct cbs_range *pos, const struct cbs_range *range,
				      enum way way)
{
	if (way == BY_SIZE)
		return false;
	return way == UP ? range->base >= pos->limit : range->limit <= pos->base;
}

/*
 * Where BY_SIZE stands after @range. Ranges of one size come in address order, so one
 * that is outside the window takes the others on its side of the window with it.
 */
static __always_inline struct cbs_range past(const struct cbs_query *q, struct cbs_range range)
{
	u64 limit = range.base >= q->window.limit ? U64_MAX : max(range.limit, q->window.base);

	return (struct cbs_range){ limit - cbs_range_size(&range), limit };
}

/* Find the next block in @way's order that fits. @slot is w->slot, but may be a constant. */
static __always_inline int walk(struct walk *w, struct cbs_range *pos_ptr, struct cbs_spot *spot,
				long *steps_ptr, enum way way, int slot)
{
	struct rb_node *node = way == BY_SIZE ? w->tree->by_size.rb_node : w->tree->by_addr.rb_node;
	const bool near = way == DOWN, far = !near;
	const struct cbs_query *q = w->q;
	struct cbs_range pos = *pos_ptr;
	long steps = *steps_ptr;
	struct cbs_block *block;
	struct rb_node *from;
	int err = -ENOSPC;

	if (!may_hold(q, slot, node, way))
		return -ENOSPC;
	for (;;) {
		while (may_hold(q, slot, child(node, near), way) &&
		       wanted_before(q, &pos, &block_of(node, way)->range, way)) {
			cbs_hook_visit();
			steps--;
			node = child(node, near);
		}
		for (;;) {
			cbs_hook_visit();
			steps--;
			block = block_of(node, way);
			if (is_ahead(&pos, &block->range, way)) {
				if (unlikely(is_beyond(&pos, &block->range, way)))
					goto out;
				if (cbs_range_size(&block->range) >= q->size &&
				    (slot != CBS_NO_SLOT && q->filter ?
				     fits_or_learn(w, node, way, &spot->addr, &steps) :
				     cbs_fits(q, &block->range, &spot->addr, &steps)))
					goto found;
				if (way == BY_SIZE)
					pos = past(q, block->range);
				else
					cbs_window_pass(&pos, &block->range, way == DOWN);
				if (unlikely(cbs_range_empty(&pos)))
					goto out;
				if (unlikely(steps <= 0)) {
					err = -EINPROGRESS;
					goto out;
				}
			}
			if (may_hold(q, slot, child(node, far), way))
				break;
			do {
				w->retreats++;
				if (slot != CBS_NO_SLOT)
					learn(w, node, way);
				from = node;
				node = rb_parent(node);
				if (!node)
					goto out;
			} while (from == child(node, far));
		}
		node = child(node, far);
	}
found:
	spot->range = block->range;
	spot->block = block;
	err = 0;
out:
	*pos_ptr = pos;
	*steps_ptr = steps;
	return err;
}

/* The copy of walk() that looks at hints. Most searches have no slot, and use shorter ones. */
static noinline int walk_with_hints(struct walk *w, struct cbs_range *window, struct cbs_spot *spot,
				    long *steps)
{
	return walk(w, window, spot, steps, cbs_query_down(w->q) ? DOWN : UP, w->slot);
}

static __always_inline struct walk begin_walk(struct cbs_tree *tree, const struct cbs_query *q)
{
	bool may_have_slot = unlikely(tree->hinted) && q->may_miss;

	return (struct walk){ tree, q, may_have_slot ? cbs_hint_find_slot(tree, q) : CBS_NO_SLOT };
}

static __always_inline void end_walk(const struct walk *w, int err)
{
	if (unlikely(w->retreats >= TROUBLE || err == -EINPROGRESS) && w->q->may_miss &&
	    w->slot == CBS_NO_SLOT && w->tree->shapes)
		cbs_hint_want_slot(w->tree, w->q);
}

int cbs_tree_search(struct cbs_tree *tree, const struct cbs_query *q, struct cbs_range *window,
		    struct cbs_spot *spot, long *steps)
{
	struct walk w = begin_walk(tree, q);
	int err;

	if (unlikely(cbs_range_empty(window)))
		return -ENOSPC;
	if (w.slot != CBS_NO_SLOT)
		err = walk_with_hints(&w, window, spot, steps);
	else if (cbs_query_down(q))
		err = walk(&w, window, spot, steps, DOWN, CBS_NO_SLOT);
	else
		err = walk(&w, window, spot, steps, UP, CBS_NO_SLOT);
	end_walk(&w, err);
	if (unlikely(err == -EINPROGRESS))
		return err;
	return cbs_window_end(window, err ? NULL : spot, cbs_query_down(q));
}

/*
 * Search in the order in which best fit prefers ranges. In place of a window, *@after is
 * the last range that has been passed, or is empty at the start.
 */
int cbs_tree_search_by_size(struct cbs_tree *tree, const struct cbs_query *q,
			    struct cbs_range *after, struct cbs_spot *spot, long *steps)
{
	struct walk w = begin_walk(tree, q);
	int err;

	if (!may_hold(q, w.slot, tree->by_addr.rb_node, UP))
		return -ENOSPC;
	err = walk(&w, after, spot, steps, BY_SIZE, w.slot);
	end_walk(&w, err);
	return err;
}
