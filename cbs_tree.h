/* SPDX-License-Identifier: GPL-2.0-only */
/* The tree of blocks. It neither merges nor splits: the CBS decides that. */
#ifndef _CBS_TREE_H
#define _CBS_TREE_H

#include <linux/cbs.h>
#include <linux/rbtree.h>

#include "cbs_place.h"

/* How a block is allocated when no spare one is at hand. */
#define CBS_GFP_ATOMIC	(GFP_ATOMIC | __GFP_NOWARN)

/**
 * struct cbs_block - One isolated range in the tree.
 * @node: Links it in address order.
 * @next_spare: Links it while it is spare.
 * @range: The range.
 * @max_size: The size of the largest range in its subtree.
 * @order: cbs_range_order() of @range.
 * @max_order: The greatest @order in its subtree.
 */
struct cbs_block {
	union {
		struct rb_node node;
		struct cbs_block *next_spare;
	};
	struct cbs_range range;
	u64 max_size;
	u8 order;
	u8 max_order;
};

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

/* The blocks that the tree holds, spare ones included. */
static inline unsigned long cbs_tree_blocks(const struct cbs_tree *tree)
{
	return tree->count + tree->spares.count;
}

static inline void cbs_spares_push(struct cbs_spares *spares, struct cbs_block *block)
{
	block->next_spare = spares->first;
	spares->first = block;
	spares->count++;
}

static inline struct cbs_block *cbs_spares_pop(struct cbs_spares *spares)
{
	struct cbs_block *block = spares->first;

	spares->first = block->next_spare;
	spares->count--;
	return block;
}

/* cbs_block.c */
int cbs_blocks_init(void);
void cbs_blocks_exit(void);
size_t cbs_tree_bytes(const struct cbs_tree *tree);
int cbs_spares_fill(const struct cbs_tree *tree, struct cbs_spares *spares, unsigned long count,
		    gfp_t gfp);
void cbs_spares_move(struct cbs_spares *to, struct cbs_spares *from);
void cbs_spares_trim(const struct cbs_tree *tree, struct cbs_spares *spares, unsigned long keep);

static inline void cbs_tree_trim(struct cbs_tree *tree, unsigned long keep)
{
	cbs_spares_trim(tree, &tree->spares, keep);
}

/* Make sure of one spare block, without sleeping. */
static inline bool cbs_tree_stock(struct cbs_tree *tree)
{
	return likely(tree->spares.count) ||
	       !cbs_spares_fill(tree, &tree->spares, 1, CBS_GFP_ATOMIC);
}

/* cbs_tree.c */
struct cbs_gap cbs_tree_locate(const struct cbs_tree *tree, u64 addr);
struct cbs_block *cbs_tree_search(const struct cbs_tree *tree, const struct cbs_query *q,
				  u64 *addr);
struct cbs_block *cbs_tree_insert(struct cbs_tree *tree, struct cbs_block *below,
				  struct cbs_range range);
void cbs_tree_resize(struct cbs_tree *tree, struct cbs_block *block, struct cbs_range range);
void cbs_tree_erase(struct cbs_tree *tree, struct cbs_block *block);
void cbs_tree_clear(struct cbs_tree *tree);
bool cbs_tree_valid(const struct cbs_tree *tree);

#endif /* _CBS_TREE_H */
