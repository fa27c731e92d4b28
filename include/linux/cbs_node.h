/* SPDX-License-Identifier: GPL-2.0-only */
/* Allocations with handles, which a driver can look up, iterate over and evict. */
#ifndef _LINUX_CBS_NODE_H
#define _LINUX_CBS_NODE_H

#include <linux/cbs_pool.h>
#include <linux/limits.h>

/**
 * DOC: Node terms
 *
 * A *node* is an optional handle for one allocation from a pool. Each node has a
 * *colour*, which is a number that the driver chooses. Nodes of different colours are
 * kept a minimum distance apart, the *gap*. A *scan* finds which nodes the driver must
 * evict to make room for a request.
 *
 * <linux/cbs_pool.h> defines the other terms and the common errors.
 */

/**
 * struct cbs_nodes - A set of nodes that are allocated from one pool.
 *
 * Embed it in your own structure, and initialise it with cbs_nodes_init(). Its fields
 * are private, and the pool's lock protects them. It owns no memory, so it needs no
 * cleanup.
 */
struct cbs_nodes {
	/* private: */
	struct cbs_pool *pool;
	struct rb_root root;
	u64 gap;
	u64 last_scan;
};

/**
 * struct cbs_node - The handle of one allocation.
 * @addr: The address of the allocation. Read only.
 * @size: The size of the allocation, rounded up to the grain. Read only.
 * @color: The colour that was passed to cbs_node_insert(). Read only.
 *
 * Embed it in your own object, and zero it before you first insert it.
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
 * struct cbs_scan - The state of a search for nodes to evict.
 * @addr: After the scan has succeeded, an address at which the request will fit.
 * @evict: After the scan has succeeded, the range to clear. Evict every node that
 *	overlaps it.
 *
 * Initialise it with cbs_scan_init(). It needs no cleanup, so you may abandon a
 * scan at any time.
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
 * cbs_node_allocated() - Test whether a node is inserted.
 * @node: The node.
 *
 * Return: True if the node was inserted and has not been removed or replaced since.
 */
static inline bool cbs_node_allocated(const struct cbs_node *node)
{
	return node->nodes;
}

/**
 * cbs_for_each_node_in_range() - Iterate over the nodes that overlap a range.
 * @node: A &struct cbs_node pointer to use as the loop cursor.
 * @nodes: The set of nodes.
 * @base: The first address in the range.
 * @limit: The first address after the range.
 *
 * The nodes come in address order. The pool's lock is not held in the loop body,
 * so the body may sleep, and may remove or free any node.
 */
#define cbs_for_each_node_in_range(node, nodes, base, limit) \
	for (u64 __cbs_addr = (base); ((node) = cbs_node_next(nodes, &__cbs_addr, limit));)

/**
 * cbs_for_each_node() - Iterate over all nodes, like cbs_for_each_node_in_range().
 * @node: A &struct cbs_node pointer to use as the loop cursor.
 * @nodes: The set of nodes.
 */
#define cbs_for_each_node(node, nodes)	cbs_for_each_node_in_range(node, nodes, 0, U64_MAX)

#endif /* _LINUX_CBS_NODE_H */
