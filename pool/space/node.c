// SPDX-License-Identifier: GPL-2.0-only
/* Nodes in an rbtree by address. They do not overlap, so it needs no summaries. */

#include "node.h"

/* Two descents of a tree of up to 2^24 nodes. */
#define FILTER_STEPS	96

/* The lowest node that overlaps [base, limit), or NULL. */
struct cbs_node *cbs_nodes_first(const struct rb_root *root, u64 base, u64 limit)
{
	struct cbs_node *node = cbs_node_of(root->rb_node), *found = NULL;

	while (node) {
		cbs_hook_visit();
		if (node->addr + node->size > base) {
			found = node;
			node = cbs_node_of(node->rb.rb_left);
		} else {
			node = cbs_node_of(node->rb.rb_right);
		}
	}
	return found && found->addr < limit && base < limit ? found : NULL;
}

/* The highest. */
struct cbs_node *cbs_nodes_last(const struct rb_root *root, u64 base, u64 limit)
{
	struct cbs_node *node = cbs_node_of(root->rb_node), *found = NULL;

	while (node) {
		cbs_hook_visit();
		if (node->addr < limit) {
			found = node;
			node = cbs_node_of(node->rb.rb_right);
		} else {
			node = cbs_node_of(node->rb.rb_left);
		}
	}
	return found && found->addr + found->size > base && base < limit ? found : NULL;
}

static bool less(struct rb_node *a, const struct rb_node *b)
{
	return cbs_node_of(a)->addr < cbs_node_of(b)->addr;
}

void cbs_nodes_link(struct rb_root *root, struct cbs_node *node)
{
	rb_add(&node->rb, root, less);
}

/*
 * Only the nearest node on each side matters. If it has the new node's colour,
 * any unlike one beyond is a whole gap away from it already.
 */
static void keep_gaps(const struct cbs_filter *filter, struct cbs_range *range)
{
	const struct cbs_color_filter *f = container_of(filter, struct cbs_color_filter, filter);
	struct cbs_node *below = cbs_nodes_last(&f->nodes->root, 0, range->base);
	struct cbs_node *above = cbs_nodes_first(&f->nodes->root, range->limit, U64_MAX);
	u64 gap = f->nodes->gap;

	if (below && below->color != f->color)
		range->base = max(range->base, cbs_add_capped(below->addr + below->size, gap));
	if (above && above->color != f->color)
		range->limit = min(range->limit, above->addr - min(above->addr, gap));
}

/* Make @q one for a node of @color. It then points to @filter. */
void cbs_color_query(struct cbs_query *q, struct cbs_color_filter *filter,
		     const struct cbs_nodes *nodes, unsigned long color)
{
	*filter = (struct cbs_color_filter){ { keep_gaps, FILTER_STEPS }, nodes, color };
	if (nodes->gap)
		q->filter = &filter->filter;
}
