// SPDX-License-Identifier: GPL-2.0-only
/*
 * Choosing nodes to evict, without changing the pool.
 *
 * A candidate is marked with the scan's id. Candidates with only free addresses
 * between them form a run, and evicting a run makes one hole. The node at each end
 * of a run keeps that hole, so a new candidate joins its neighbours' runs in
 * logarithmic time. Addresses, unlike pointers, do no harm if nodes are removed in
 * the middle of a scan.
 */

#include "node.h"

/* The candidate that holds @addr, or NULL. */
static struct cbs_node *candidate_at(struct cbs_scan *scan, u64 addr)
{
	struct cbs_node *node = cbs_nodes_first(&scan->nodes->root, addr, addr + 1);

	return node && node->scan == scan->id ? node : NULL;
}

/* Widen @hole by the free ranges that touch it, within @span. */
static void widen(struct cbs_pool *pool, const struct cbs_range *span, struct cbs_range *hole)
{
	struct cbs_spot spot;

	if (hole->base > span->base &&
	    cbs_core_find(&pool->free, hole->base - 1, hole->base, &spot))
		hole->base = spot.range.base;
	if (hole->limit < span->limit &&
	    cbs_core_find(&pool->free, hole->limit, hole->limit + 1, &spot))
		hole->limit = spot.range.limit;
}

/* The victims are the nodes in the new one's place, and any unlike ones too near it. */
static void choose_victims(struct cbs_scan *scan, u64 size)
{
	const struct rb_root *root = &scan->nodes->root;
	u64 base = scan->addr, limit = base + size, gap = scan->nodes->gap;
	u64 low = base - min(base, gap), high = cbs_add_capped(limit, gap);
	struct cbs_node *below = cbs_nodes_first(root, low, base);
	struct cbs_node *above = cbs_nodes_last(root, limit, high);

	/* Nodes within one gap of each other have one colour. */
	scan->evict.base = below && below->color != scan->color ? low : base;
	scan->evict.limit = above && above->color != scan->color ? high : limit;
}

/* Whether @q fits in the hole that the run of @node would make in @span. */
static bool join(struct cbs_scan *scan, const struct cbs_query *q, struct cbs_node *node,
		 const struct cbs_range *span)
{
	const struct rb_root *root = &scan->nodes->root;
	struct cbs_range hole = cbs_node_range(node);
	struct cbs_node *other;

	widen(scan->nodes->pool, span, &hole);
	other = hole.base > span->base ? candidate_at(scan, hole.base - 1) : NULL;
	if (other)
		hole.base = min(hole.base, other->hole.base);
	other = hole.limit < span->limit ? candidate_at(scan, hole.limit) : NULL;
	if (other)
		hole.limit = max(hole.limit, other->hole.limit);
	/* A node that reaches beyond the span may have kept the hole of another. */
	hole = cbs_range_common(&hole, span);
	node->hole = hole;
	cbs_nodes_first(root, hole.base, hole.limit)->hole = hole;
	cbs_nodes_last(root, hole.base, hole.limit)->hole = hole;
	return cbs_fits(q, &hole, &scan->addr, CBS_ALL_STEPS);
}

/* Make @node a candidate. Returns whether @q now fits. */
bool cbs_scan_join(struct cbs_scan *scan, const struct cbs_query *q, struct cbs_node *node)
{
	struct cbs_range left = cbs_node_range(node);
	struct cbs_block *span;

	node->scan = scan->id;
	/* It lies in one span, unless some of its addresses are retired. */
	while ((span = cbs_tree_overlap(&scan->nodes->pool->spans, left))) {
		if (join(scan, q, node, &span->range)) {
			choose_victims(scan, q->size);
			return true;
		}
		left.base = span->range.limit;
		if (!cbs_range_empty(&left))
			cbs_hook_exempt();
	}
	return false;
}
