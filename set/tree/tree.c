// SPDX-License-Identifier: GPL-2.0-only
/*
 * Blocks in an augmented rbtree, ordered by address.
 *
 * Each block sums up its subtree twice: by the largest size, and by the largest
 * size-aligned request that fits. walk.c goes by these.
 */

#include <linux/rbtree_augmented.h>
#include <linux/sched.h>

#include "index.h"
#include "tree.h"

static inline void copy(struct rb_node *old, struct rb_node *new)
{
	cbs_block_of(new)->max_size = cbs_block_of(old)->max_size;
	cbs_block_of(new)->max_aligned = cbs_block_of(old)->max_aligned;
	cbs_hints_keep_own(&cbs_block_of(new)->hints);
}

static void rotate(struct rb_node *old, struct rb_node *new)
{
	copy(old, new);
	cbs_block_summarise(cbs_block_of(old), false);
}

/* Written out, since there are two summaries to copy and to compare. */
static const struct rb_augment_callbacks augment = {
	.propagate = cbs_tree_lower,
	.copy = copy,
	.rotate = rotate,
};

void cbs_tree_init(struct cbs_tree *tree, bool indexed)
{
	*tree = (struct cbs_tree){ .indexed = indexed };
	cbs_spares_init(&tree->spares,
			indexed ? sizeof(struct cbs_indexed_block) : sizeof(struct cbs_block));
}

struct cbs_gap cbs_tree_locate(const struct cbs_tree *tree, u64 addr)
{
	return __cbs_tree_locate(tree, addr);
}

/* The first block that overlaps @range, which may be empty, or NULL. */
struct cbs_block *cbs_tree_overlap(const struct cbs_tree *tree, struct cbs_range range)
{
	struct cbs_block *block = cbs_block_of(tree->by_addr.rb_node), *above = NULL;

	/* Written without branches: a cache asks about spans in an order that no CPU predicts. */
	while (block) {
		unsigned long left = (unsigned long)block->node.rb_left;
		unsigned long right = (unsigned long)block->node.rb_right;
		unsigned long below = -(unsigned long)(block->range.limit <= range.base);

		cbs_hook_visit();
		above = below ? above : block;
		block = cbs_block_of((struct rb_node *)(left ^ ((left ^ right) & below)));
	}
	return above && above->range.base < range.limit && !cbs_range_empty(&range) ? above : NULL;
}

/* @block has grown or has a new child, so it may offer more than was learnt. */
void cbs_tree_forget_hints(struct cbs_block *block)
{
	block->hints = (struct cbs_hints){};
	while ((block = cbs_block_of(rb_parent(&block->node))))
		cbs_hints_keep_own(&block->hints);
}

/* Give @range, which lies in @gap, a spare block. There must be one. */
struct cbs_block *cbs_tree_insert(struct cbs_tree *tree, struct cbs_gap gap, struct cbs_range range)
{
	struct cbs_block *block = cbs_spares_pop(&tree->spares), *parent = gap.above;
	struct rb_node **link = &tree->by_addr.rb_node;
	u64 size = cbs_range_size(&range);

	/* Of two neighbours, just one has no child on the side of the other. */
	if (gap.below && !gap.below->node.rb_right) {
		parent = gap.below;
		link = &parent->node.rb_right;
	} else if (parent) {
		link = &parent->node.rb_left;
	}
	if (!gap.below)
		tree->first = block;
	rb_link_node(&block->node, parent ? &parent->node : NULL, link);
	block->range = range;
	block->max_size = size;
	block->max_aligned = cbs_block_aligned(block);
	block->hints = (struct cbs_hints){};
	cbs_tree_raise(tree, parent, size, block->max_aligned);
	rb_insert_augmented(&block->node, &tree->by_addr, &augment);

	tree->size += size;
	tree->count++;
	return block;
}

/* Make a block spare, and its range empty. */
void cbs_tree_erase(struct cbs_tree *tree, struct cbs_block *block)
{
	/* The first block has at most one child, which is a leaf. */
	if (block == tree->first)
		tree->first = cbs_block_of(block->node.rb_right ?: rb_parent(&block->node));
	rb_erase_augmented(&block->node, &tree->by_addr, &augment);
	tree->size -= cbs_range_size(&block->range);
	tree->count--;
	block->range.limit = block->range.base;
	cbs_spares_push(&tree->spares, block);
}

static void free_spare(struct cbs_spares *spares, bool may_sleep)
{
	cbs_hook_visit();
	cbs_spares_trim(spares, spares->count - 1);
	if (may_sleep)
		cond_resched();
}

/* Free every block. There may be millions, so this yields the CPU if it @may_sleep. */
void cbs_tree_clear(struct cbs_tree *tree, bool may_sleep)
{
	struct cbs_block *block, *next;

	rbtree_postorder_for_each_entry_safe(block, next, &tree->by_addr, node) {
		cbs_spares_push(&tree->spares, block);
		free_spare(&tree->spares, may_sleep);
	}
	while (tree->spares.count)
		free_spare(&tree->spares, may_sleep);
	*tree = (struct cbs_tree){};
}

bool cbs_tree_valid(const struct cbs_tree *tree)
{
	unsigned long count = 0, spares = 0;
	const struct cbs_block *block;
	struct rb_node *node;
	u64 size = 0, end = 0;

	for (node = rb_first(&tree->by_addr); node; node = rb_next(node)) {
		struct cbs_block now = *cbs_block_of(node);

		if (now.range.base >= now.range.limit || now.range.base < end ||
		    !cbs_block_summarise(&now, true))
			return false;
		size += cbs_range_size(&now.range);
		count++;
		end = now.range.limit;
	}
	for (block = tree->spares.first; block; block = block->next_spare)
		spares++;
	return tree->first == cbs_block_of(rb_first(&tree->by_addr)) && size == tree->size &&
	       count == tree->count && spares == tree->spares.count &&
	       (!tree->indexed || cbs_index_valid(&tree->by_size, count));
}
