/* SPDX-License-Identifier: GPL-2.0-only */
/* The index by size that best fit needs. cbs_core.c keeps it up. */
#ifndef _CBS_SET_INDEX_H
#define _CBS_SET_INDEX_H

#include "tree.h"

/**
 * struct cbs_indexed_block - A block of a tree that has the index.
 * @block: The block.
 * @node: Links it by size, then by address.
 * @max_order: The greatest order in its subtree of the index.
 */
struct cbs_indexed_block {
	struct cbs_block block;
	struct rb_node node;
	u32 max_order;
};

void cbs_index_insert(struct cbs_tree *tree, struct cbs_block *block);
void cbs_index_erase(struct cbs_tree *tree, struct cbs_block *block);
struct cbs_block *cbs_index_next(const struct cbs_tree *tree, const struct cbs_query *q,
				 struct cbs_block *after);
bool cbs_index_valid(const struct cbs_tree *tree);

#endif /* _CBS_SET_INDEX_H */
