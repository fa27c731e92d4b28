// SPDX-License-Identifier: GPL-2.0-only
/* A second rbtree over the same blocks, ordered by size and then by address. */

#include <linux/rbtree_augmented.h>

#include "../hooks.h"
#include "index.h"

static u32 aligned_of(const struct cbs_indexed_block *entry)
{
	return cbs_block_aligned(&entry->block);
}

RB_DECLARE_CALLBACKS_MAX(static, sums, struct cbs_indexed_block, node, u32, max_aligned, aligned_of)

static void copy(struct rb_node *old, struct rb_node *new)
{
	sums.copy(old, new);
	cbs_hints_keep_own(&cbs_indexed_of(new)->hints);
}

static void rotate(struct rb_node *old, struct rb_node *new)
{
	sums.rotate(old, new);
	cbs_hints_keep_own(&cbs_indexed_of(new)->hints);
}

static const struct rb_augment_callbacks augment = {
	.propagate = sums_propagate,
	.copy = copy,
	.rotate = rotate,
};

void cbs_index_insert(struct rb_root *index, struct cbs_block *block)
{
	struct rb_node **link = &index->rb_node, *parent = NULL;
	struct cbs_indexed_block *new = cbs_indexed(block);
	struct cbs_range range = block->range;
	u32 aligned = cbs_block_aligned(block);

	while (*link) {
		struct cbs_indexed_block *entry = cbs_indexed_of(*link);

		parent = *link;
		entry->max_aligned = max(entry->max_aligned, aligned);
		cbs_hints_keep_own(&entry->hints);
		link = cbs_range_better(&range, &entry->block.range) ? &parent->rb_left :
								       &parent->rb_right;
	}
	new->max_aligned = aligned;
	new->hints = (struct cbs_hints){};
	rb_link_node(&new->node, parent, link);
	rb_insert_augmented(&new->node, index, &augment);
}

void cbs_index_erase(struct rb_root *index, struct cbs_block *block)
{
	rb_erase_augmented(&cbs_indexed(block)->node, index, &augment);
}

void cbs_index_forget_hints(struct cbs_block *block)
{
	struct rb_node *node = &cbs_indexed(block)->node;

	cbs_indexed(block)->hints = (struct cbs_hints){};
	while ((node = rb_parent(node)))
		cbs_hints_keep_own(&cbs_indexed_of(node)->hints);
}

/* Follow a change to a block's range. Often the block has not passed its neighbour. */
void cbs_index_move(struct rb_root *index, struct cbs_block *block, bool grown)
{
	struct rb_node *node = &cbs_indexed(block)->node;
	struct rb_node *next = grown ? rb_next(node) : rb_prev(node);

	if (next && cbs_range_better(&cbs_indexed_of(next)->block.range, &block->range) == grown) {
		cbs_index_erase(index, block);
		cbs_index_insert(index, block);
		return;
	}
	sums.propagate(node, NULL);
	if (grown)
		cbs_index_forget_hints(block);
}

/* What a search gives for a size alone, and best fit. */
struct cbs_block *cbs_index_best_fit(const struct rb_root *index, u64 size)
{
	struct rb_node *node = index->rb_node;
	struct cbs_block *best = NULL;

	while (node) {
		struct cbs_block *block = &cbs_indexed_of(node)->block;
		bool fits = cbs_range_size(&block->range) >= size;

		cbs_hook_visit();
		best = fits ? block : best;
		node = fits ? node->rb_left : node->rb_right;
	}
	return best;
}

bool cbs_index_valid(const struct rb_root *index, unsigned long nr_blocks)
{
	struct cbs_indexed_block *prev = NULL;
	unsigned long count = 0;
	struct rb_node *node;

	for (node = rb_first(index); node; node = rb_next(node)) {
		struct cbs_indexed_block *entry = cbs_indexed_of(node), copy = *entry;

		if (prev && !cbs_range_better(&prev->block.range, &entry->block.range))
			return false;
		if (!sums_compute_max(&copy, true))
			return false;
		prev = entry;
		count++;
	}
	return count == nr_blocks;
}
