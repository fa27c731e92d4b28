/* SPDX-License-Identifier: GPL-2.0-only */
/* Blocks, which are the nodes of a tree, and the stacks in which spare ones wait. */
#ifndef _CBS_SET_TREE_BLOCK_H
#define _CBS_SET_TREE_BLOCK_H

#include <linux/cbs.h>
#include <linux/gfp.h>
#include <linux/rbtree.h>

#include "../range.h"

/*
 * How a block is allocated when no spare one is at hand. A free may come from
 * reclaim, whose own reserves are not for us: the list can take over instead.
 */
#define CBS_GFP_ATOMIC	(GFP_ATOMIC | __GFP_NOWARN | __GFP_NOMEMALLOC)

/* The flags for a block, from those that a caller gave. */
static inline gfp_t cbs_slab_gfp(gfp_t gfp)
{
	return (gfp & ~(GFP_ZONEMASK | __GFP_MEMALLOC)) | __GFP_NOWARN | __GFP_NOMEMALLOC;
}

#define CBS_NR_SHAPES	4

/* What searches have learnt about a subtree, for each shape. See hint.c. */
struct cbs_hints {
	u8 bytes[CBS_NR_SHAPES][3];
};

/* In the last byte of a hint: it tells only of the block's own range, not of its subtree. */
#define CBS_HINT_OWN	0x80

/* The block has new or larger descendants. */
static inline void cbs_hints_keep_own(struct cbs_hints *hints)
{
	int slot;

	for (slot = 0; slot < CBS_NR_SHAPES; slot++)
		hints->bytes[slot][2] |= CBS_HINT_OWN;
}

/**
 * struct cbs_block - One isolated range in the tree.
 * @node: Links it in address order.
 * @next_spare: Links it while it is spare.
 * @range: The range.
 * @max_size: The size of the largest range in its subtree.
 * @max_aligned: The greatest cbs_block_aligned() in its subtree.
 * @hints: For its subtree.
 */
struct cbs_block {
	union {
		struct rb_node node;
		struct cbs_block *next_spare;
	};
	struct cbs_range range;
	u64 max_size;
	u32 max_aligned;
	struct cbs_hints hints;
};

/**
 * struct cbs_indexed_block - A block of a tree that has the index.
 * @block: The block.
 * @node: Links it by size, then by address.
 * @max_aligned: The greatest cbs_block_aligned() in its subtree of the index.
 * @hints: For that subtree.
 */
struct cbs_indexed_block {
	struct cbs_block block;
	struct rb_node node;
	u32 max_aligned;
	struct cbs_hints hints;
};

static __always_inline u32 cbs_block_aligned(const struct cbs_block *block)
{
	return cbs_aligned_pack(cbs_range_aligned(&block->range));
}

static inline struct cbs_indexed_block *cbs_indexed(struct cbs_block *block)
{
	return container_of(block, struct cbs_indexed_block, block);
}

static inline struct cbs_indexed_block *cbs_indexed_of(const struct rb_node *node)
{
	return rb_entry((struct rb_node *)node, struct cbs_indexed_block, node);
}

int cbs_blocks_init(void);
void cbs_blocks_exit(void);

void cbs_spares_init(struct cbs_spares *spares, size_t block_size);
int cbs_spares_fill(struct cbs_spares *spares, unsigned long count, gfp_t gfp);
struct cbs_block *cbs_spares_last(const struct cbs_spares *spares);
void cbs_spares_splice(struct cbs_spares *to, struct cbs_spares *from, struct cbs_block *last);
void cbs_spares_trim(struct cbs_spares *spares, unsigned long keep);

static inline void cbs_spares_move(struct cbs_spares *to, struct cbs_spares *from)
{
	cbs_spares_splice(to, from, cbs_spares_last(from));
}

/* An empty stack for the same kind of block. This needs no lock on @spares. */
static inline struct cbs_spares cbs_spares_like(const struct cbs_spares *spares)
{
	return (struct cbs_spares){ .cache = spares->cache, .block_size = spares->block_size };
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

/* Make sure of one spare block. A @gfp of 0 forbids allocating it. */
static inline bool cbs_spares_ensure(struct cbs_spares *spares, gfp_t gfp)
{
	return likely(spares->count) || (gfp && !cbs_spares_fill(spares, 1, gfp));
}

#endif /* _CBS_SET_TREE_BLOCK_H */
