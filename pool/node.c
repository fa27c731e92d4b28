// SPDX-License-Identifier: GPL-2.0-only
/* The exported calls on nodes. They pass the per-CPU caches by. */

#include <linux/export.h>
#include <linux/sched/mm.h>

#include "args.h"
#include "call.h"
#include "space/node.h"
#include "trace.h"

/* NULL, which every call refuses, if @nodes is missing or was never set up. */
static struct cbs_pool *pool_of(const struct cbs_nodes *nodes)
{
	return nodes ? nodes->pool : NULL;
}

/**
 * cbs_nodes_init() - Set up an empty set of nodes on a pool.
 * @nodes: The set.
 * @pool: The pool. The other calls on a pool can still be used, and their
 *	allocations have no node and no colour.
 * @gap: The least distance between two nodes of unlike colour, a multiple of
 *	the grain. 0 if colours do not matter.
 *
 * Context: Wherever kmalloc(%GFP_ATOMIC) is allowed.
 * Return: 0, -EINVAL or -EDEADLK.
 */
int cbs_nodes_init(struct cbs_nodes *nodes, struct cbs_pool *pool, u64 gap)
{
	int err = nodes ? cbs_check_pool(pool) : -EINVAL;

	if (!err && !IS_ALIGNED(gap, pool->free.grain))
		err = -EINVAL;
	if (!err)
		*nodes = (struct cbs_nodes){ .pool = pool, .gap = gap };
	return cbs_pool_result(pool, err, 0, gap);
}
EXPORT_SYMBOL_GPL(cbs_nodes_init);

/**
 * cbs_node_insert() - Allocate under constraints, and record it in a node.
 * @nodes: The set that the node joins.
 * @node: Zeroed, or removed since it was last inserted. Untouched on failure.
 * @req: The size and the constraints. For an exact address, give a window of
 *	just that size.
 * @color: Any number. The node keeps the gap from each node with another.
 * @gfp: As for cbs_pool_alloc().
 *
 * Context: Wherever kmalloc(@gfp) is allowed.
 * Return: 0, -EEXIST if @node is inserted already, or another error as for
 * cbs_pool_alloc_with().
 */
int cbs_node_insert(struct cbs_nodes *nodes, struct cbs_node *node, const struct cbs_request *req,
		    unsigned long color, gfp_t gfp)
{
	struct cbs_pool *pool = pool_of(nodes);
	struct cbs_call call = cbs_call_for(pool, req, gfp);
	struct cbs_color_filter filter;
	struct cbs_query q;
	int err = cbs_check_pool(pool) ?: node ? cbs_make_query(pool, req, &q) : -EINVAL;
	u64 addr;

	if (err)
		return cbs_pool_result(pool, err, 0, req ? req->size : 0);
	might_alloc(call.supply.gfp);
	cbs_color_query(&q, &filter, nodes, color);

	cbs_call_begin_search(&call, &q);
	do
		err = node->nodes ? -EEXIST : cbs_space_alloc(pool, &call.supply, &q, &addr, false);
	while (cbs_call_retry(&call, &err));
	if (!err) {
		*node = (struct cbs_node){ addr, q.size, color, nodes };
		cbs_nodes_link(&nodes->root, node);
		trace_cbs_alloc(pool, addr, q.size, req->align);
	}
	cbs_call_end_alloc(&call, req, err);
	return cbs_pool_result(pool, err, 0, req->size);
}
EXPORT_SYMBOL_GPL(cbs_node_insert);

/**
 * cbs_node_remove() - Free a node's allocation. This needs no memory, and cannot fail.
 * @nodes: The set that the node is in.
 * @node: The node. Its public fields keep their values. Free and resize its
 *	addresses in no other way.
 *
 * Context: Wherever kmalloc(%GFP_ATOMIC) is allowed.
 * Return: 0. Misuse changes nothing, and gives -EINVAL if @node is not in
 * @nodes, or another error as for cbs_pool_free().
 */
int cbs_node_remove(struct cbs_nodes *nodes, struct cbs_node *node)
{
	struct cbs_pool *pool = pool_of(nodes);
	struct cbs_call call = CBS_CALL(pool, 0);
	int err = node ? cbs_check_pool(pool) : -EINVAL;
	struct cbs_range range;

	if (err)
		return cbs_pool_result(pool, err, 0, 0);
	range = cbs_node_range(node);

	cbs_call_begin(&call, range.base);
	err = node->nodes == nodes ? cbs_space_free(pool, range) : -EINVAL;
	if (!err) {
		rb_erase(&node->rb, &nodes->root);
		node->nodes = NULL;
		trace_cbs_free(pool, range.base, range.limit);
	}
	cbs_call_end(&call, err);
	return cbs_pool_result(pool, err, range.base, cbs_range_size(&range));
}
EXPORT_SYMBOL_GPL(cbs_node_remove);

/**
 * cbs_node_replace() - Move an allocation from one node to another.
 * @nodes: The set that @old is in.
 * @old: The node that has the allocation. It is no longer inserted afterwards.
 * @new: A node as for cbs_node_insert(). It gets the address, size and colour.
 *
 * Context: Wherever kmalloc(%GFP_ATOMIC) is allowed.
 * Return: 0, -EINVAL if @old is not in @nodes, -EEXIST if @new is inserted
 * already, or -EDEADLK.
 */
int cbs_node_replace(struct cbs_nodes *nodes, struct cbs_node *old, struct cbs_node *new)
{
	struct cbs_pool *pool = pool_of(nodes);
	int err = old && new ? cbs_check_pool(pool) : -EINVAL;
	unsigned long irq;

	if (err)
		return cbs_pool_result(pool, err, 0, 0);

	irq = cbs_pool_lock(pool);
	err = old->nodes != nodes ? -EINVAL : new->nodes ? -EEXIST : 0;
	if (!err) {
		*new = *old;
		rb_replace_node(&old->rb, &new->rb, &nodes->root);
		old->nodes = NULL;
	}
	cbs_pool_unlock(pool, irq);
	return cbs_pool_result(pool, err, old->addr, old->size);
}
EXPORT_SYMBOL_GPL(cbs_node_replace);

static struct cbs_node *next(struct cbs_nodes *nodes, u64 *addr, u64 limit)
{
	unsigned long irq = cbs_pool_lock(nodes->pool);
	struct cbs_node *node = cbs_nodes_first(&nodes->root, *addr, limit);

	if (node)
		*addr = node->addr + node->size;
	cbs_pool_unlock(nodes->pool, irq);
	return node;
}

/**
 * cbs_node_find() - Find the node that holds an address, in O(log n) time.
 * @nodes: The set.
 * @addr: Any address.
 *
 * The pool's lock is dropped before this returns. It is for the driver to keep
 * the node from being freed meanwhile, with a lock of its own or with RCU.
 *
 * Context: Wherever kmalloc(%GFP_ATOMIC) is allowed.
 * Return: The node; NULL if there is none, or if the call is refused.
 */
struct cbs_node *cbs_node_find(struct cbs_nodes *nodes, u64 addr)
{
	struct cbs_pool *pool = pool_of(nodes);

	if (cbs_pool_result(pool, cbs_check_pool(pool), addr, 0))
		return NULL;
	return next(nodes, &addr, addr + 1);
}
EXPORT_SYMBOL_GPL(cbs_node_find);

/**
 * cbs_node_next() - Take one step of a walk through the nodes.
 * @nodes: The set.
 * @addr: Where to begin. It receives the end of the node that is found.
 * @limit: Where to stop.
 *
 * cbs_for_each_node_in_range() is built on this. The driver keeps the node from
 * being freed, as for cbs_node_find().
 *
 * Context: Wherever kmalloc(%GFP_ATOMIC) is allowed.
 * Return: The lowest node that overlaps the range from @addr to @limit; NULL if
 * there is none, or if the call is refused.
 */
struct cbs_node *cbs_node_next(struct cbs_nodes *nodes, u64 *addr, u64 limit)
{
	struct cbs_pool *pool = pool_of(nodes);

	if (cbs_pool_result(pool, addr ? cbs_check_pool(pool) : -EINVAL, 0, 0))
		return NULL;
	return next(nodes, addr, limit);
}
EXPORT_SYMBOL_GPL(cbs_node_next);

/**
 * cbs_scan_init() - Begin a search for nodes to evict, so that a request fits.
 * @scan: The search.
 * @nodes: The set. It has one search at a time: a new one ends the one before.
 * @req: The request, which is copied.
 * @color: The colour that the new node will have.
 *
 * Then offer candidates to cbs_scan_add(), in the order in which the driver would
 * evict them, until it succeeds. A search changes nothing, and allocates nothing
 * that could wait. Its answer holds as long as nothing else changes the pool.
 *
 * Context: Wherever kmalloc(%GFP_ATOMIC) is allowed.
 * Return: 1 if @req fits as things are, and then the scan's range to evict holds
 * no node; 0 if it does not; or -EINVAL, -EOVERFLOW or -EDEADLK.
 */
int cbs_scan_init(struct cbs_scan *scan, struct cbs_nodes *nodes, const struct cbs_request *req,
		  unsigned long color)
{
	struct cbs_pool *pool = pool_of(nodes);
	struct cbs_call call = CBS_CALL(pool, 0);
	struct cbs_color_filter filter;
	struct cbs_spot spot;
	struct cbs_query q;
	int err = cbs_check_pool(pool) ?: scan ? cbs_make_query(pool, req, &q) : -EINVAL;
	bool fits;

	if (err)
		return cbs_pool_result(pool, err, 0, req ? req->size : 0);
	cbs_color_query(&q, &filter, nodes, color);
	*scan = (struct cbs_scan){ .nodes = nodes, .req = *req, .color = color };
	scan->req.prealloc = NULL;

	cbs_call_begin_search(&call, &q);
	cbs_call_drain_caches(&call);
	scan->id = ++nodes->last_scan;
	fits = cbs_core_search(&pool->free, &q, &spot, false);
	if (fits)
		scan->addr = spot.addr;
	cbs_call_end(&call, -ENOSPC);
	return fits;
}
EXPORT_SYMBOL_GPL(cbs_scan_init);

/**
 * cbs_scan_add() - Offer one more node for eviction, in O(log n) time.
 * @scan: The search.
 * @node: The node.
 *
 * Once this succeeds, remove each node in the scan's range to evict. They have
 * all been offered, and the other candidates can stay. cbs_node_insert() then
 * finds room for the request.
 *
 * Only the candidates in one stretch of addresses are evicted. So a node keeps its
 * gap, though offered, if it lies beyond the edge of a span or beyond an
 * allocation that has no node.
 *
 * Context: Wherever kmalloc(%GFP_ATOMIC) is allowed.
 * Return: 1 if evicting some of the candidates now makes room, 0 if not yet,
 * -EEXIST if @node has been offered already, -EINVAL if it is not in the scan's
 * set or a later scan has begun, or -EDEADLK.
 */
int cbs_scan_add(struct cbs_scan *scan, struct cbs_node *node)
{
	struct cbs_pool *pool = scan ? pool_of(scan->nodes) : NULL;
	struct cbs_call call = CBS_CALL(pool, 0);
	struct cbs_color_filter filter;
	struct cbs_query q;
	int ret = cbs_check_pool(pool) ?: node ? cbs_make_query(pool, &scan->req, &q) : -EINVAL;

	if (ret)
		return cbs_pool_result(pool, ret, 0, 0);
	cbs_color_query(&q, &filter, scan->nodes, scan->color);

	cbs_call_begin(&call, node->addr);
	if (node->nodes != scan->nodes || scan->id != scan->nodes->last_scan)
		ret = -EINVAL;
	else if (node->scan == scan->id)
		ret = -EEXIST;
	else
		ret = cbs_scan_join(scan, &q, node);
	cbs_call_unlock(&call);
	return cbs_pool_result(pool, ret, node->addr, node->size);
}
EXPORT_SYMBOL_GPL(cbs_scan_add);
