// SPDX-License-Identifier: GPL-2.0-only
/* Nodes in an rbtree by address. They do not overlap, so it needs no summaries. */

#include "../../cbs_compat.h"
#include "node.h"
#include "search.h"

/* The nodes on both sides of an address, and the steps that it took to find them. */
struct neighbours {
	struct cbs_node *below, *above;
	unsigned int steps;
};

/* A node that holds @addr counts as above it, or with @holder_below as below it. */
static __always_inline struct neighbours neighbours_of(const struct rb_root *root, u64 addr,
						       bool holder_below)
{
	struct cbs_node *node = cbs_node_of(root->rb_node);
	struct neighbours n = {};

	for (; node; n.steps++) {
		cbs_hook_visit();
		if (holder_below ? node->addr < addr : node->addr + node->size <= addr) {
			n.below = node;
			node = cbs_node_of(node->rb.rb_right);
		} else {
			n.above = node;
			node = cbs_node_of(node->rb.rb_left);
		}
	}
	return n;
}

/* The lowest node that overlaps [base, limit), or NULL. */
struct cbs_node *cbs_nodes_first(const struct rb_root *root, u64 base, u64 limit)
{
	struct cbs_node *node = neighbours_of(root, base, false).above;

	return node && node->addr < limit && base < limit ? node : NULL;
}

/* The highest. */
struct cbs_node *cbs_nodes_last(const struct rb_root *root, u64 base, u64 limit)
{
	struct cbs_node *node = neighbours_of(root, limit, true).below;

	return node && node->addr + node->size > base && base < limit ? node : NULL;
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
static unsigned int keep_gaps(const struct cbs_filter *filter, struct cbs_range *range)
{
	const struct cbs_nodes *nodes = filter->owner;
	struct neighbours n = neighbours_of(&nodes->root, range->base, false);
	struct cbs_node *below = n.below, *above = n.above;

	/* A scan's hole has nodes in it, and so has a range whose node is being removed. */
	if (above && above->addr < range->limit)
		above = neighbours_of(&nodes->root, range->limit, true).above;
	if (below && below->color != filter->key)
		range->base = max(range->base,
				  cbs_add_capped(below->addr + below->size, nodes->gap));
	if (above && above->color != filter->key)
		range->limit = min(range->limit, above->addr - min(above->addr, nodes->gap));
	return n.steps;
}

/*
 * Unlink @node, whose addresses have been freed. It may have kept new nodes out of free
 * ranges that lie beyond an allocation or the edge of a span, up to the next node.
 */
void cbs_nodes_unlink(struct cbs_nodes *nodes, struct cbs_node *node)
{
	struct cbs_range gap = cbs_node_range(node);
	struct cbs_pool *pool = nodes->pool;
	struct cbs_spot spot = { gap };
	struct cbs_node *below, *above;

	rb_erase(&node->rb, &nodes->root);
	if (!nodes->gap || (hlist_empty(&pool->searches) && !pool->free.tree.hinted))
		return;
	gap.base -= min(gap.base, nodes->gap);
	gap.limit = cbs_add_capped(gap.limit, nodes->gap);
	below = cbs_nodes_last(&nodes->root, gap.base, node->addr);
	above = cbs_nodes_first(&nodes->root, node->addr, gap.limit);
	gap.base = below ? below->addr + below->size : gap.base;
	gap.limit = above ? above->addr : gap.limit;
	/* The searches and the hints know of the range that the node's addresses are in now. */
	cbs_core_find(&pool->free, node->addr, node->addr + 1, &spot);
	if (cbs_range_holds(&spot.range, gap.base, gap.limit))
		return;
	cbs_searches_note_gap(pool, gap);
	cbs_hints_forget(&pool->free.tree, nodes, gap);
}

/* Make @q one for a node of @color. It then points to @filter. */
void cbs_color_query(struct cbs_query *q, struct cbs_filter *filter,
		     const struct cbs_nodes *nodes, unsigned long color)
{
	*filter = (struct cbs_filter){ keep_gaps, nodes, color };
	if (!nodes->gap)
		return;
	q->filter = filter;
	q->may_miss = true;
}
