/* SPDX-License-Identifier: GPL-2.0-only */
/* The index by size that best fit needs. set/core.c keeps it up to date. */
#ifndef _CBS_SET_TREE_INDEX_H
#define _CBS_SET_TREE_INDEX_H

#include "block.h"

void cbs_index_insert(struct rb_root *index, struct cbs_block *block);
void cbs_index_erase(struct rb_root *index, struct cbs_block *block);
void cbs_index_forget_hints(struct cbs_block *block);
void cbs_index_move(struct rb_root *index, struct cbs_block *block, bool grown);
struct cbs_block *cbs_index_best_fit(const struct rb_root *index, u64 size);
bool cbs_index_valid(const struct rb_root *index, unsigned long nr_blocks);

#endif /* _CBS_SET_TREE_INDEX_H */
