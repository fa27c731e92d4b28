/* SPDX-License-Identifier: GPL-2.0-only */
/* The tree of blocks. It neither merges nor splits: the CBS decides that. */
#ifndef _CBS_SET_TREE_TREE_H
#define _CBS_SET_TREE_TREE_H

#include <linux/cbs.h>
#include <linux/prefetch.h>
#include <linux/rbtree.h>

#include "../hooks.h"
#include "../query.h"
#include "block.h"

/* Past this many blocks, a descent is likely to miss the nearest caches. */
#define CBS_TREE_LARGE	8192

/**
 * struct cbs_gap - Where an address lies among the blocks.
 * @below: The last block that ends at or below it, if any.
 * @above: The block after that, which may hold the address, if any.
 */
struct cbs_gap {
	struct cbs_block *below, *above;
};

static inline struct cbs_block *cbs_block_of(const struct rb_node *node)
{
	return rb_entry_safe((struct rb_node *)node, struct cbs_block, node);
}

static inline u64 cbs_tree_largest(const struct cbs_tree *tree)
{
	return tree->by_addr.rb_node ? cbs_block_of(tree->by_addr.rb_node)->max_size : 0;
}

/* The most steps that a descent takes. */
static inline unsigned int cbs_tree_depth(const struct cbs_tree *tree)
{
	return 2 * fls_long(tree->count);
}

static inline size_t cbs_tree_bytes(const struct cbs_tree *tree)
{
	return (tree->count + tree->spares.count) * tree->spares.block_size;
}

void cbs_tree_init(struct cbs_tree *tree, bool indexed);
struct cbs_block *cbs_tree_insert(struct cbs_tree *tree, struct cbs_gap gap,
				  struct cbs_range range);
struct cbs_gap cbs_tree_locate(const struct cbs_tree *tree, u64 addr);
struct cbs_block *cbs_tree_overlap(const struct cbs_tree *tree, struct cbs_range range);
void cbs_tree_forget_hints(struct cbs_block *block);
void cbs_tree_erase(struct cbs_tree *tree, struct cbs_block *block);
void cbs_tree_clear(struct cbs_tree *tree, bool may_sleep);
bool cbs_tree_valid(const struct cbs_tree *tree);

/* The rest is inline because every allocation or free runs it. */

static __always_inline struct cbs_gap __cbs_tree_locate(const struct cbs_tree *tree, u64 addr)
{
	struct cbs_block *block = cbs_block_of(tree->by_addr.rb_node);
	struct cbs_gap gap = {};

	/* First fit keeps most of the traffic at the low end. */
	if (block && addr < tree->first->range.limit)
		return (struct cbs_gap){ NULL, tree->first };
	while (block) {
		cbs_hook_visit();
		if (unlikely(tree->count > CBS_TREE_LARGE)) {
			prefetch(block->node.rb_left);
			prefetch(block->node.rb_right);
		}
		if (block->range.limit <= addr) {
			gap.below = block;
			block = cbs_block_of(block->node.rb_right);
		} else {
			gap.above = block;
			block = cbs_block_of(block->node.rb_left);
		}
	}
	return gap;
}

/* What a search gives for a size alone, and first fit. */
static __always_inline struct cbs_block *cbs_tree_first_fit(const struct cbs_tree *tree, u64 size)
{
	struct cbs_block *block = tree->first;

	if (unlikely(!block))
		return NULL;
	if (cbs_range_size(&block->range) >= size)
		return block;
	block = cbs_block_of(tree->by_addr.rb_node);
	if (unlikely(block->max_size < size))
		return NULL;
	for (;;) {
		struct cbs_block *left = cbs_block_of(block->node.rb_left);

		cbs_hook_visit();
		if (left && left->max_size >= size)
			block = left;
		else if (cbs_range_size(&block->range) < size)
			block = cbs_block_of(block->node.rb_right);
		else
			return block;
	}
}

/* Recompute a block's summaries. Returns true if they stand and @exit allows a stop. */
static __always_inline bool cbs_block_summarise(struct cbs_block *block, bool exit)
{
	struct cbs_block *left = cbs_block_of(block->node.rb_left);
	struct cbs_block *right = cbs_block_of(block->node.rb_right);
	u64 size = cbs_range_size(&block->range);
	u32 aligned = cbs_block_aligned(block);

	if (left) {
		size = max(size, left->max_size);
		aligned = max(aligned, left->max_aligned);
	}
	if (right) {
		size = max(size, right->max_size);
		aligned = max(aligned, right->max_aligned);
	}
	if (exit && size == block->max_size && aligned == block->max_aligned)
		return true;
	block->max_size = size;
	block->max_aligned = aligned;
	return false;
}

/* Correct the summaries from @node up to @stop, after something under it has shrunk. */
static __always_inline void cbs_tree_lower(struct rb_node *node, struct rb_node *stop)
{
	while (node != stop) {
		struct cbs_block *block = rb_entry(node, struct cbs_block, node);
		u32 aligned = block->max_aligned;
		u64 size = block->max_size;

		if (cbs_block_summarise(block, true))
			return;
		node = rb_parent(node);
		block = cbs_block_of(node);
		/* Its parent's summaries did not come from it. */
		if (block && size < block->max_size && aligned < block->max_aligned)
			return;
	}
}

/* After a range has grown, no other child need be looked at. */
static __always_inline void cbs_tree_raise(struct cbs_tree *tree, struct cbs_block *block, u64 size,
					   u32 aligned)
{
	if (unlikely(tree->hinted) && block)
		cbs_tree_forget_hints(block);
	while (block && (block->max_size < size || block->max_aligned < aligned)) {
		block->max_size = max(block->max_size, size);
		block->max_aligned = max(block->max_aligned, aligned);
		block = cbs_block_of(rb_parent(&block->node));
	}
}

/* Change a block's range to one that holds it if @grow, or else to a part of it. */
static __always_inline void cbs_tree_resize(struct cbs_tree *tree, struct cbs_block *block,
					    struct cbs_range range, bool grow)
{
	tree->size += cbs_range_size(&range) - cbs_range_size(&block->range);
	block->range = range;
	if (grow)
		cbs_tree_raise(tree, block, cbs_range_size(&range), cbs_block_aligned(block));
	else
		cbs_tree_lower(&block->node, NULL);
}

#endif /* _CBS_SET_TREE_TREE_H */
