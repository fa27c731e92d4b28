// SPDX-License-Identifier: GPL-2.0-only
/* A second rbtree over the same blocks, ordered by size and then by address. */

#include <linux/rbtree_augmented.h>

#include "hooks.h"
#include "index.h"

static struct cbs_indexed_block *entry_of(const struct rb_node *node)
{
	return rb_entry((struct rb_node *)node, struct cbs_indexed_block, node);
}

static struct cbs_indexed_block *indexed(struct cbs_block *block)
{
	return container_of(block, struct cbs_indexed_block, block);
}

static u32 order_of(const struct cbs_indexed_block *entry)
{
	return entry->block.order;
}

RB_DECLARE_CALLBACKS_MAX(static, augment, struct cbs_indexed_block, node, u32, max_order, order_of)

void cbs_index_insert(struct rb_root *index, struct cbs_block *block)
{
	struct rb_node **link = &index->rb_node, *parent = NULL;
	struct cbs_indexed_block *new = indexed(block);

	while (*link) {
		struct cbs_indexed_block *entry = entry_of(*link);

		parent = *link;
		entry->max_order = max(entry->max_order, block->order);
		if (cbs_range_better(&block->range, &entry->block.range))
			link = &parent->rb_left;
		else
			link = &parent->rb_right;
	}
	new->max_order = block->order;
	rb_link_node(&new->node, parent, link);
	rb_insert_augmented(&new->node, index, &augment);
}

void cbs_index_erase(struct rb_root *index, struct cbs_block *block)
{
	rb_erase_augmented(&indexed(block)->node, index, &augment);
}

static u32 max_order_of(const struct rb_node *node)
{
	return node ? entry_of(node)->max_order : 0;
}

static bool may_hold(const struct rb_node *node, const struct cbs_query *q)
{
	return node && entry_of(node)->max_order >= q->order;
}

static bool big_enough(const struct rb_node *node, const struct cbs_query *q)
{
	return cbs_range_size(&entry_of(node)->block.range) >= q->size;
}

/* The first node under @node that the summaries do not rule out. */
static struct rb_node *descend(struct rb_node *node, const struct cbs_query *q)
{
	while (big_enough(node, q) && may_hold(node->rb_left, q)) {
		cbs_hook_visit();
		node = node->rb_left;
	}
	return node;
}

static struct rb_node *advance(struct rb_node *node, const struct cbs_query *q)
{
	if (may_hold(node->rb_right, q))
		return descend(node->rb_right, q);
	while (rb_parent(node) && node == rb_parent(node)->rb_right)
		node = rb_parent(node);
	return rb_parent(node);
}

/* The first block past @after, or of all, that has the size and order for @q. */
struct cbs_block *cbs_index_next(const struct rb_root *index, const struct cbs_query *q,
				 struct cbs_block *after)
{
	struct rb_node *node = index->rb_node;

	node = after ? advance(&indexed(after)->node, q) : descend(node, q);
	for (; node; node = advance(node, q)) {
		cbs_hook_visit();
		if (big_enough(node, q) && order_of(entry_of(node)) >= q->order)
			return &entry_of(node)->block;
	}
	return NULL;
}

bool cbs_index_valid(const struct rb_root *index, unsigned long nr_blocks)
{
	struct cbs_indexed_block *prev = NULL;
	unsigned long count = 0;
	struct rb_node *node;

	for (node = rb_first(index); node; node = rb_next(node)) {
		struct cbs_indexed_block *entry = entry_of(node);

		if (prev && !cbs_range_better(&prev->block.range, &entry->block.range))
			return false;
		if (entry->max_order != max3(order_of(entry), max_order_of(node->rb_left),
					     max_order_of(node->rb_right)))
			return false;
		prev = entry;
		count++;
	}
	return count == nr_blocks;
}
