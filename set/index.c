// SPDX-License-Identifier: GPL-2.0-only
/* A second rbtree over the same blocks, ordered by size and then by address. */

#include <linux/rbtree_augmented.h>

#include "index.h"

static u8 order_of(const struct cbs_indexed_block *entry)
{
	return entry->block.order;
}

RB_DECLARE_CALLBACKS_MAX(static, orders, struct cbs_indexed_block, node, u8, max_order, order_of)

/* @new has gained descendants, of which its hints know nothing. */
static void copy(struct rb_node *old, struct rb_node *new)
{
	orders.copy(old, new);
	cbs_indexed_of(new)->hints = (struct cbs_hints){};
}

static void rotate(struct rb_node *old, struct rb_node *new)
{
	orders.rotate(old, new);
	cbs_indexed_of(new)->hints = (struct cbs_hints){};
}

static const struct rb_augment_callbacks augment = {
	.propagate = orders_propagate,
	.copy = copy,
	.rotate = rotate,
};

void cbs_index_insert(struct rb_root *index, struct cbs_block *block)
{
	struct rb_node **link = &index->rb_node, *parent = NULL;
	struct cbs_indexed_block *new = cbs_indexed(block);

	while (*link) {
		struct cbs_indexed_block *entry = cbs_indexed_of(*link);

		parent = *link;
		entry->max_order = max(entry->max_order, block->order);
		entry->hints = (struct cbs_hints){};
		if (cbs_range_better(&block->range, &entry->block.range))
			link = &parent->rb_left;
		else
			link = &parent->rb_right;
	}
	new->max_order = block->order;
	new->hints = (struct cbs_hints){};
	rb_link_node(&new->node, parent, link);
	rb_insert_augmented(&new->node, index, &augment);
}

void cbs_index_erase(struct rb_root *index, struct cbs_block *block)
{
	rb_erase_augmented(&cbs_indexed(block)->node, index, &augment);
}

static u8 max_order_of(const struct rb_node *node)
{
	return node ? cbs_indexed_of(node)->max_order : 0;
}

bool cbs_index_valid(const struct rb_root *index, unsigned long nr_blocks)
{
	struct cbs_indexed_block *prev = NULL;
	unsigned long count = 0;
	struct rb_node *node;

	for (node = rb_first(index); node; node = rb_next(node)) {
		struct cbs_indexed_block *entry = cbs_indexed_of(node);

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
