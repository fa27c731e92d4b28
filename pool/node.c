// SPDX-License-Identifier: GPL-2.0-only
/* The exported calls on nodes. They pass the per-CPU caches by. */

#include <linux/export.h>
#include <linux/sched/mm.h>

#include "args.h"
#include "call.h"
#include "space/node.h"
#include "trace.h"

struct node_call {
	struct cbs_call call;
	struct cbs_nodes *nodes;
	struct cbs_node *node;
	struct cbs_scan *scan;
	struct cbs_query q;
	struct cbs_color_filter filter;
	u64 addr;
};

static struct node_call *node_call_of(struct cbs_call *call)
{
	return container_of(call, struct node_call, call);
}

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

static int insert_attempt(struct cbs_call *call)
{
	struct node_call *n = node_call_of(call);
	int err;

	if (n->node->nodes)
		return -EEXIST;
	err = cbs_space_alloc(call->pool, &call->supply, &call->progress, &n->q, &n->addr, false);
	if (err)
		return err;
	*n->node = (struct cbs_node){ n->addr, n->q.size, n->filter.color, n->nodes };
	cbs_nodes_link(&n->nodes->root, n->node);
	return 0;
}

/**
 * cbs_node_insert() - Allocate under constraints, and record it in a node.
 * @nodes: The set that the node joins.
 * @node: Zeroed, or removed since it was last inserted. Untouched on failure.
 * @req: The size and the constraints. For an exact address, give a window of
 *	just that size.
 * @color: Any number. The node keeps the gap from each node with another.
 * @gfp: As for cbs_pool_alloc().
 *
 * The search looks at each free range that is large enough but for the gaps. That
 * includes the gaps themselves, if they are as large as the request.
 *
 * Context: Wherever kmalloc(@gfp) is allowed.
 * Return: 0, -EEXIST if @node is inserted already, or another error as for
 * cbs_pool_alloc_with().
 */
int cbs_node_insert(struct cbs_nodes *nodes, struct cbs_node *node, const struct cbs_request *req,
		    unsigned long color, gfp_t gfp)
{
	struct cbs_pool *pool = pool_of(nodes);
	struct node_call n = { { pool, cbs_supply_for(req, gfp) }, nodes, node };
	int err = cbs_check_pool(pool) ?: node ? cbs_make_query(pool, req, &n.q) : -EINVAL;

	if (err)
		return cbs_pool_result(pool, err, 0, req ? req->size : 0);
	might_alloc(n.call.supply.gfp);
	cbs_color_query(&n.q, &n.filter, nodes, color);

	n.call.window = &n.q.window;
	err = cbs_call_run(&n.call, insert_attempt);
	cbs_call_end_alloc(&n.call, req, err);
	if (!err)
		trace_cbs_alloc(pool, n.addr, n.q.size, req->align);
	return cbs_pool_result(pool, err, 0, req->size);
}
EXPORT_SYMBOL_GPL(cbs_node_insert);

static int remove_attempt(struct cbs_call *call)
{
	struct node_call *n = node_call_of(call);
	struct cbs_range range = cbs_node_range(n->node);
	int err = n->node->nodes == n->nodes ? cbs_space_free(call->pool, range) : -EINVAL;

	if (err)
		return err;
	rb_erase(&n->node->rb, &n->nodes->root);
	n->node->nodes = NULL;
	trace_cbs_free(call->pool, range.base, range.limit);
	return 0;
}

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
	struct node_call n = { CBS_CALL(pool, 0), nodes, node };
	int err = node ? cbs_check_pool(pool) : -EINVAL;

	if (err)
		return cbs_pool_result(pool, err, 0, 0);
	cbs_call_lock(&n.call);
	err = cbs_call_attempt(&n.call, remove_attempt);
	cbs_call_end(&n.call, err);
	return cbs_pool_result(pool, err, node->addr, node->size);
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

static int scan_init_attempt(struct cbs_call *call)
{
	return cbs_space_search(call->pool, &node_call_of(call)->q, &call->progress);
}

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
	struct node_call n = { CBS_CALL(pool, 0) };
	int err = cbs_check_pool(pool) ?: scan ? cbs_make_query(pool, req, &n.q) : -EINVAL;

	if (err)
		return cbs_pool_result(pool, err, 0, req ? req->size : 0);
	cbs_color_query(&n.q, &n.filter, nodes, color);
	*scan = (struct cbs_scan){ .nodes = nodes, .req = *req, .color = color };
	scan->req.prealloc = NULL;

	cbs_call_lock(&n.call);
	cbs_call_drain_caches(&n.call);
	scan->fits = !cbs_call_attempt(&n.call, scan_init_attempt);
	scan->addr = n.call.progress.search.best.addr;
	scan->id = ++nodes->last_scan;
	cbs_call_end(&n.call, -ENOSPC);
	return scan->fits;
}
EXPORT_SYMBOL_GPL(cbs_scan_init);

static int scan_add_attempt(struct cbs_call *call)
{
	struct node_call *n = node_call_of(call);
	struct cbs_scan *scan = n->scan;

	if (n->node->nodes != n->nodes || scan->id != n->nodes->last_scan)
		return -EINVAL;
	if (n->node->scan == scan->id)
		return -EEXIST;
	if (scan->fits)
		return 0;
	if (cbs_core_seek(&call->pool->free, n->node->addr))
		return -EINPROGRESS;
	scan->fits = cbs_scan_join(scan, &n->q, n->node);
	return 0;
}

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
	struct cbs_nodes *nodes = scan ? scan->nodes : NULL;
	struct cbs_pool *pool = pool_of(nodes);
	struct node_call n = { CBS_CALL(pool, 0), nodes, node, scan };
	int err = cbs_check_pool(pool) ?: node ? cbs_make_query(pool, &scan->req, &n.q) : -EINVAL;

	if (err)
		return cbs_pool_result(pool, err, 0, 0);
	cbs_color_query(&n.q, &n.filter, nodes, scan->color);
	err = cbs_call_once(&n.call, scan_add_attempt);
	return cbs_pool_result(pool, err, node->addr, node->size) ?: scan->fits;
}
EXPORT_SYMBOL_GPL(cbs_scan_add);
