/* SPDX-License-Identifier: GPL-2.0-only */
/* Allocations that the pool knows: each has a node, which a driver embeds in its object. */
#ifndef _LINUX_CBS_NODE_H
#define _LINUX_CBS_NODE_H

#include <linux/cbs_pool.h>
#include <linux/limits.h>

/**
 * struct cbs_nodes - The nodes that are allocated from one pool.
 *
 * Embed it anywhere, and set it up with cbs_nodes_init(). Its fields are private,
 * and the pool's lock guards them. It holds no memory, and so needs no teardown.
 */
struct cbs_nodes {
	/* private: */
	struct cbs_pool *pool;
	struct rb_root root;
	u64 gap;
	u64 last_scan;
};

/**
 * struct cbs_node - One allocation.
 * @addr: Its first address. Read only.
 * @size: Its size, rounded up to the grain. Read only.
 * @color: As given to cbs_node_insert(). Read only.
 *
 * Zero it before it is first inserted.
 */
struct cbs_node {
	u64 addr, size;
	unsigned long color;
	/* private: */
	struct cbs_nodes *nodes;
	struct rb_node rb;
	/* See pool/space/scan.c. */
	u64 scan;
	struct cbs_range hole;
};

/**
 * struct cbs_scan - A search for nodes to evict.
 * @addr: Once the search has succeeded, an address at which the request will fit.
 * @evict: Then, the nodes to evict are exactly those that overlap this range.
 *
 * cbs_scan_init() sets it up. It may be dropped at any time.
 */
struct cbs_scan {
	u64 addr;
	struct cbs_range evict;
	/* private: */
	struct cbs_nodes *nodes;
	struct cbs_request req;
	unsigned long color;
	u64 id;
	bool fits;
};

int cbs_nodes_init(struct cbs_nodes *nodes, struct cbs_pool *pool, u64 gap);

int cbs_node_insert(struct cbs_nodes *nodes, struct cbs_node *node, const struct cbs_request *req,
		    unsigned long color, gfp_t gfp);
int cbs_node_remove(struct cbs_nodes *nodes, struct cbs_node *node);
int cbs_node_replace(struct cbs_nodes *nodes, struct cbs_node *old, struct cbs_node *new);

struct cbs_node *cbs_node_find(struct cbs_nodes *nodes, u64 addr);
struct cbs_node *cbs_node_next(struct cbs_nodes *nodes, u64 *addr, u64 limit);

int cbs_scan_init(struct cbs_scan *scan, struct cbs_nodes *nodes, const struct cbs_request *req,
		  unsigned long color);
int cbs_scan_add(struct cbs_scan *scan, struct cbs_node *node);

/**
 * cbs_node_allocated() - Ask whether a node is inserted.
 * @node: The node.
 *
 * Return: True from cbs_node_insert() until it is removed or replaced.
 */
static inline bool cbs_node_allocated(const struct cbs_node *node)
{
	return node->nodes;
}

/**
 * cbs_for_each_node_in_range() - Walk the nodes that overlap a range, in address order.
 * @node: A &struct cbs_node pointer, which receives each node.
 * @nodes: The nodes.
 * @base: The range's first address.
 * @limit: The address after its last.
 *
 * No lock is kept between the steps. The body may sleep, and may remove or free any node.
 */
#define cbs_for_each_node_in_range(node, nodes, base, limit) \
	for (u64 __cbs_addr = (base); ((node) = cbs_node_next(nodes, &__cbs_addr, limit));)

/**
 * cbs_for_each_node() - Walk all the nodes, as cbs_for_each_node_in_range() does.
 * @node: A &struct cbs_node pointer, which receives each node.
 * @nodes: The nodes.
 */
#define cbs_for_each_node(node, nodes)	cbs_for_each_node_in_range(node, nodes, 0, U64_MAX)

#endif /* _LINUX_CBS_NODE_H */
