// SPDX-License-Identifier: GPL-2.0-only
/*
 * The shape of a request is its alignment, phase and boundary. No summary of a
 * few bytes can tell what a subtree offers to every shape. But a driver uses few
 * shapes, so a tree keeps a slot for each of the last four that gave it trouble,
 * and each block a hint for each slot: a size above which nothing fits under it.
 *
 * A search sets the hint when it backs out of a subtree. A hint stays true when
 * ranges shrink or go, and is forgotten when one under it grows or arrives. So a
 * near miss costs a visit once, and not at every search.
 */

#include "hint.h"

/* The blocks that one hold of the lock clears, to give their slot to another shape. */
#define SWEEP	64

static void store(struct cbs_hints *hints, int slot, u32 hint)
{
	unsigned int shift = slot * CBS_HINT_BITS % 8;
	u32 others = cbs_hint_word(hints, slot) & ~(GENMASK(CBS_HINT_BITS - 1, 0) << shift);
	__le32 word = cpu_to_le32(others | hint << shift);

	memcpy(hints->bytes + slot * CBS_HINT_BITS / 8, &word, sizeof(word));
}

/* The bits that do not fit come back as ones, so the hint errs on the safe side. */
void cbs_hint_set(struct cbs_hints *hints, int slot, u64 most)
{
	u32 shift = max(fls64(most) - CBS_MANTISSA_BITS, 0);

	store(hints, slot, (shift + 1) << CBS_MANTISSA_BITS | (u32)(most >> shift));
}

/* The slot for the shape of @q, or CBS_NO_SLOT. */
int cbs_hint_find_slot(struct cbs_tree *tree, const struct cbs_query *q)
{
	struct cbs_shapes *shapes = tree->shapes;
	int i;

	for (i = 0; i < ARRAY_SIZE(shapes->slot); i++) {
		if (shapes->slot[i].align == q->align && shapes->slot[i].phase == q->phase &&
		    shapes->slot[i].boundary == q->boundary) {
			shapes->slot[i].last_used = ++shapes->clock;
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

	for (i = 1; i < ARRAY_SIZE(shapes->slot); i++)
		if (shapes->slot[i].last_used < shapes->slot[slot].last_used)
			slot = i;
	if (shapes->slot[slot].last_used) {
		/* No request has this alignment, so the slot stays the least recently used. */
		if (shapes->slot[slot].align)
			shapes->swept = 0;
		shapes->slot[slot].align = 0;
		if (!sweep(tree, slot))
			return;
	}
	shapes->slot[slot].align = q->align;
	shapes->slot[slot].phase = q->phase;
	shapes->slot[slot].boundary = q->boundary;
	shapes->slot[slot].last_used = ++shapes->clock;
	tree->hinted = true;
}

/* Whether every hint above @block, in either tree, allows what it offers. */
static bool hints_allow(const struct cbs_tree *tree, struct cbs_block *block, int slot)
{
	struct cbs_query q = {
		.align = tree->shapes->slot[slot].align,
		.phase = tree->shapes->slot[slot].phase,
		.boundary = tree->shapes->slot[slot].boundary,
	};
	u64 most = q.align ? cbs_most_placeable(&q, &block->range) : 0;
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
		for (slot = 0; slot < ARRAY_SIZE(tree->shapes->slot); slot++)
			if (!hints_allow(tree, cbs_block_of(node), slot))
				return false;
	return true;
}
