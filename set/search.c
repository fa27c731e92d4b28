// SPDX-License-Identifier: GPL-2.0-only
/*
 * A search walks a tree in order, and enters no subtree that its summaries or its
 * hint rule out. The largest size is an exact guide for a request of size alone,
 * and the order for one whose alignment equals its size, so those searches never
 * have to back out. The others leave a hint where they do.
 *
 * Each step is taken from a budget. When that is used up the walk stops, but only
 * after it has made some headway.
 */

#include "hint.h"
#include "search.h"

/* Backing out of this many subtrees in one go makes a shape worth a slot. */
#define TROUBLE		16

/* The steps that best fit spends in one tree before it turns to the other. */
#define TURN		64

enum way { UP, DOWN, BY_SIZE };
enum outcome { FOUND, NOTHING, PAUSED };

/**
 * struct walk - One instalment of a search.
 * @tree: The tree.
 * @q: The request.
 * @slot: The slot of its shape, or CBS_NO_SLOT.
 * @retreats: How many subtrees it has backed out of.
 * @budget: The steps that it may still take.
 */
struct walk {
	struct cbs_tree *tree;
	const struct cbs_query *q;
	int slot;
	unsigned int retreats;
	s64 budget;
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

static __always_inline u8 max_order_of(const struct rb_node *node, enum way way)
{
	return way == BY_SIZE ? cbs_indexed_of(node)->max_order : block_of(node, way)->max_order;
}

static __always_inline bool may_hold(const struct cbs_query *q, int slot,
				     const struct rb_node *node, enum way way)
{
	return node && (way == BY_SIZE || block_of(node, way)->max_size >= q->size) &&
	       max_order_of(node, way) >= q->order &&
	       (slot == CBS_NO_SLOT || cbs_hint_get(hints_of(node, way), slot) >= q->size);
}

/* The most that the subtree at @node can offer to the shape, by all that may_hold() goes by. */
static u64 most_under(const struct walk *w, const struct rb_node *node, enum way way)
{
	u64 most;

	if (!node)
		return 0;
	most = cbs_hint_get(hints_of(node, way), w->slot);
	if (way != BY_SIZE)
		most = min(most, block_of(node, way)->max_size);
	/* Anything larger, so aligned, would begin with a chunk of a higher order. */
	if (max_order_of(node, way) < __ffs64(w->q->align | w->q->phase))
		most = min(most, GENMASK_ULL(max_order_of(node, way), 0));
	return most;
}

static noinline void learn(const struct walk *w, struct rb_node *node, enum way way)
{
	const struct cbs_range *range = &block_of(node, way)->range;
	u64 left = most_under(w, node->rb_left, way), right = most_under(w, node->rb_right, way);

	if (way == BY_SIZE)
		left = min(left, cbs_range_size(range));
	cbs_hint_set(hints_of(node, way), w->slot,
		     max3(left, cbs_most_placeable(w->q, range), right));
}

/*
 * Below, *@rest is where the walk stands: the part of the window that is left, or
 * for BY_SIZE the last range that it has seen.
 */

/* Whether a range that comes before @range may be of use. */
static __always_inline bool wanted_before(const struct cbs_query *q, const struct cbs_range *rest,
					  const struct cbs_range *range, enum way way)
{
	if (way == BY_SIZE)
		return cbs_range_size(range) >= q->size && cbs_range_better(rest, range);
	return way == UP ? rest->base < range->base : rest->limit > range->limit;
}

/* Move past @range. Returns false if the walk was past it already. */
static __always_inline bool pass(struct cbs_range *rest, const struct cbs_range *range,
				 enum way way)
{
	if (way == UP && rest->base < range->limit)
		cbs_range_pass(rest, range, false);
	else if (way == DOWN && rest->limit > range->base)
		cbs_range_pass(rest, range, true);
	else if (way == BY_SIZE && cbs_range_better(rest, range))
		*rest = *range;
	else
		return false;
	return true;
}

/* Find the next block in @way's order that fits. @slot is w->slot, but may be a constant. */
static __always_inline enum outcome walk(struct walk *w, struct cbs_range *rest_ptr,
					 struct cbs_spot *spot, enum way way, int slot)
{
	struct rb_node *node = way == BY_SIZE ? w->tree->by_size.rb_node : w->tree->by_addr.rb_node;
	const bool near = way == DOWN, far = !near;
	const struct cbs_query *q = w->q;
	enum outcome outcome = NOTHING;
	struct cbs_range rest = *rest_ptr;
	s64 budget = w->budget;
	struct cbs_block *block;
	struct rb_node *from;

	if (!may_hold(q, slot, node, way))
		return NOTHING;
	for (;;) {
		while (may_hold(q, slot, child(node, near), way) &&
		       wanted_before(q, &rest, &block_of(node, way)->range, way)) {
			cbs_hook_visit();
			budget--;
			node = child(node, near);
		}
		for (;;) {
			cbs_hook_visit();
			budget--;
			block = block_of(node, way);
			if (pass(&rest, &block->range, way)) {
				if (cbs_range_size(&block->range) >= q->size) {
					budget -= unlikely(q->filter) ? q->filter->steps : 0;
					if (cbs_place(q, &block->range, &spot->addr))
						goto found;
				}
				if (unlikely(rest.base == rest.limit))
					goto out;
				if (unlikely(budget <= 0)) {
					outcome = PAUSED;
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
	outcome = FOUND;
out:
	*rest_ptr = rest;
	w->budget = budget;
	return outcome;
}

/* The copies of walk() that look at hints. Most searches have no slot, and use shorter ones. */
static noinline enum outcome walk_any(struct walk *w, struct cbs_range *rest, struct cbs_spot *spot,
				      enum way way)
{
	if (way == BY_SIZE)
		return walk(w, rest, spot, BY_SIZE, w->slot);
	return way == UP ? walk(w, rest, spot, UP, w->slot) : walk(w, rest, spot, DOWN, w->slot);
}

/*
 * The index finds the answer soon unless many blocks lie outside the window; a
 * walk through the window does unless many lie inside. So take both in turns.
 */
static bool search_best(struct walk *w, struct cbs_range *window, struct cbs_search *search)
{
	bool windowed = w->q->window.base || w->q->window.limit != U64_MAX;
	s64 left = w->budget;
	enum outcome outcome;
	struct cbs_spot spot;

	if (!may_hold(w->q, w->slot, w->tree->by_addr.rb_node, UP))
		return true;
	do {
		w->budget = windowed ? min_t(s64, left, TURN) : left;
		left -= w->budget;
		outcome = walk_any(w, &search->after, &search->best, BY_SIZE);
		if (outcome != PAUSED || !windowed)
			break;

		w->budget += TURN;
		left -= TURN;
		do {
			outcome = walk_any(w, window, &spot, UP);
			if (outcome == FOUND &&
			    (!cbs_search_found(search) ||
			     cbs_range_better(&spot.range, &search->best.range)))
				search->best = spot;
		} while (outcome == FOUND && w->budget > 0);
		if (outcome == FOUND)
			outcome = PAUSED;
		left += w->budget;
		w->budget = 0;
	} while (outcome == PAUSED && left > 0);
	w->budget += left;
	return outcome != PAUSED;
}

/* Go on with @search. Returns false if it has had to pause, with *@budget used up. */
bool cbs_tree_search(struct cbs_tree *tree, const struct cbs_query *q, struct cbs_search *search,
		     s64 *budget)
{
	struct walk w = { tree, q, CBS_NO_SLOT, 0, *budget };
	struct cbs_range window = cbs_search_window(search, q);
	enum way way = q->fit == CBS_FIT_LAST ? DOWN : UP;
	bool ended;

	if (unlikely(tree->hinted) && q->may_miss)
		w.slot = cbs_hint_find_slot(tree, q);
	if (q->fit == CBS_FIT_BEST)
		ended = search_best(&w, &window, search);
	else if (w.slot != CBS_NO_SLOT)
		ended = walk_any(&w, &window, &search->best, way) != PAUSED;
	else if (way == DOWN)
		ended = walk(&w, &window, &search->best, DOWN, CBS_NO_SLOT) != PAUSED;
	else
		ended = walk(&w, &window, &search->best, UP, CBS_NO_SLOT) != PAUSED;
	*budget = w.budget;
	cbs_search_narrow(search, q, window);
	if (unlikely(w.retreats >= TROUBLE || !ended) && q->may_miss && w.slot == CBS_NO_SLOT &&
	    tree->shapes)
		cbs_hint_want_slot(tree, q, budget);
	return ended;
}
