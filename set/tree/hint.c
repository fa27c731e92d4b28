// SPDX-License-Identifier: GPL-2.0-only
/*
 * The shape of a request is its alignment, phase, boundary and filter. No summary of
 * a few bytes can tell what a subtree offers to every shape. But a driver uses few
 * shapes, so a tree keeps a slot for each of the last four that gave it trouble,
 * and each block a hint for each slot: a size above which nothing fits under it.
 *
 * A search sets the hint when it backs out of a subtree. A hint stays true when
 * ranges shrink or go, and is forgotten when one under it grows or arrives. So a
 * near miss costs a visit once, and not at every search.
 *
 * Asking a filter takes many steps. So a hint that no longer holds for a subtree is
 * kept for the range of its own block, and a filter is asked about each range once.
 */

#include <linux/err.h>

#include "hint.h"
#include "index.h"

/* The blocks that one hold of the lock clears, to give their slot to another shape. */
#define SWEEP	64

/* The most blocks whose hints cbs_hints_forget() clears one by one. */
#define FORGET	8

static void store(struct cbs_hints *hints, int slot, u32 hint)
{
	hints->bytes[slot][0] = hint;
	hints->bytes[slot][1] = hint >> 8;
	hints->bytes[slot][2] = hint >> 16;
}

void cbs_hint_set(struct cbs_hints *hints, int slot, u64 most, bool own)
{
	/* The flag leaves no room for 2^48 and more. Few ranges can be so large. */
	u32 hint = most >> 48 ? 0 : cbs_size_pack(most, CBS_HINT_DIGITS) + 1;

	store(hints, slot, own ? hint | CBS_HINT_OWN << 16 : hint);
}

static struct cbs_shape shape_of(const struct cbs_query *q)
{
	return (struct cbs_shape){
		q->align, q->phase, q->boundary,
		q->filter ? q->filter->owner : NULL, q->filter ? q->filter->key : 0,
	};
}

/* The slot for the shape of @q, or CBS_NO_SLOT. */
int cbs_hint_find_slot(struct cbs_tree *tree, const struct cbs_query *q)
{
	struct cbs_shapes *shapes = tree->shapes;
	struct cbs_shape shape = shape_of(q);
	int i;

	for (i = 0; i < CBS_NR_SHAPES; i++) {
		const struct cbs_shape *s = &shapes->slot[i];

		if (s->align == shape.align && s->phase == shape.phase &&
		    s->boundary == shape.boundary && s->owner == shape.owner &&
		    s->key == shape.key) {
			shapes->last_used[i] = ++shapes->clock;
			return i;
		}
	}
	return CBS_NO_SLOT;
}

/* Clear @slot in some more blocks. Returns whether that was the last of them. */
static bool sweep(struct cbs_tree *tree, int slot)
{
	struct cbs_block *block = cbs_tree_locate(tree, tree->shapes->swept).above;
	int count;

	for (count = 0; block && count < SWEEP; count++) {
		cbs_hook_visit();
		store(&block->hints, slot, 0);
		if (tree->indexed)
			store(&cbs_indexed(block)->hints, slot, 0);
		tree->shapes->swept = block->range.limit;
		block = cbs_block_of(rb_next(&block->node));
	}
	return !block;
}

/*
 * A search for @q, which has no slot, has had to back out often. The slot that was
 * used least recently must be cleared in every block before it can serve again.
 * Each such search does a part of that, so it costs less than their own misses.
 */
void cbs_hint_want_slot(struct cbs_tree *tree, const struct cbs_query *q)
{
	struct cbs_shapes *shapes = tree->shapes;
	int i, slot = 0;

	for (i = 1; i < CBS_NR_SHAPES; i++)
		if (shapes->last_used[i] < shapes->last_used[slot])
			slot = i;
	if (shapes->last_used[slot]) {
		/* No request has this alignment, so the slot stays the least recently used. */
		if (shapes->slot[slot].align)
			shapes->swept = 0;
		shapes->slot[slot].align = 0;
		if (!sweep(tree, slot))
			return;
	}
	shapes->slot[slot] = shape_of(q);
	shapes->last_used[slot] = ++shapes->clock;
	tree->hinted = true;
}

/* No search shall use what has been learnt through the filters of @owner. */
void cbs_hints_disown(struct cbs_tree *tree, const void *owner)
{
	struct cbs_shape *shape;

	for (shape = tree->shapes->slot; shape < tree->shapes->slot + CBS_NR_SHAPES; shape++)
		if (shape->owner == owner)
			shape->owner = ERR_PTR(-ESTALE);
}

/* The blocks that overlap @range may now offer more to the filters of @owner. */
void cbs_hints_forget(struct cbs_tree *tree, const void *owner, struct cbs_range range)
{
	struct cbs_block *block = cbs_tree_locate(tree, range.base).above;
	int count;

	for (count = 0; tree->hinted && block && block->range.base < range.limit; count++) {
		if (count == FORGET) {
			cbs_hints_disown(tree, owner);
			return;
		}
		cbs_tree_forget_hints(block);
		if (tree->indexed)
			cbs_index_forget_hints(block);
		block = cbs_block_of(rb_next(&block->node));
	}
}

/* Whether every hint above @block, in either tree, allows what it offers. */
static bool hints_allow(const struct cbs_tree *tree, struct cbs_block *block, int slot)
{
	struct cbs_query q = {
		.align = tree->shapes->slot[slot].align,
		.phase = tree->shapes->slot[slot].phase,
		.boundary = tree->shapes->slot[slot].boundary,
	};
	/* A filter cannot be asked here: its owner may have gone. */
	bool known = q.align && !tree->shapes->slot[slot].owner;
	u64 most = known ? cbs_most_placeable(&q, &block->range) : 0;
	struct rb_node *node;

	for (node = &block->node; node && most; node = rb_parent(node))
		if (cbs_hint_get(&cbs_block_of(node)->hints, slot) < most)
			return false;
	for (node = tree->indexed ? &cbs_indexed(block)->node : NULL; node; node = rb_parent(node))
		if (cbs_hint_get(&cbs_indexed_of(node)->hints, slot) < most)
			return false;
	return true;
}

bool cbs_hints_valid(const struct cbs_tree *tree)
{
	struct rb_node *node;
	int slot;

	for (node = rb_first(&tree->by_addr); node && tree->hinted; node = rb_next(node))
		for (slot = 0; slot < CBS_NR_SHAPES; slot++)
			if (!hints_allow(tree, cbs_block_of(node), slot))
				return false;
	return true;
}
