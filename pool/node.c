// SPDX-License-Identifier: GPL-2.0-only
/* The exported calls on nodes. They pass the per-CPU caches by. */

#include <linux/export.h>
#include <linux/sched/mm.h>

#include "../cbs_compat.h"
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
	struct cbs_filter filter;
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
 * cbs_nodes_init() - Initialise an empty set of nodes for a pool.
 * @nodes: The set of nodes.
 * @pool: The pool to allocate from. You can still allocate from it directly. Such
 *	allocations have no node and no colour.
 * @gap: The minimum distance in bytes between two nodes of this set that have
 *	different colours. It must be a multiple of the grain. 0 ignores colours.
 *
 * Context: Any context in which kmalloc(%GFP_ATOMIC) is allowed.
 * Return: 0 on success, -EINVAL or -EDEADLK.
 */
int cbs_nodes_init(struct cbs_nodes *nodes, struct cbs_pool *pool, u64 gap)
{
	int err = nodes ? cbs_check_pool(pool) : -CBS_RULE_NULL;
	unsigned long irq;

	if (!err && !IS_ALIGNED(gap, pool->free.grain))
		err = -CBS_RULE_GAP;
	if (err)
		return cbs_pool_result(pool, err, 0, gap);

	*nodes = (struct cbs_nodes){ .pool = pool, .gap = gap };
	/* An earlier set may have had the same address. */
	irq = cbs_pool_lock(pool);
	cbs_hints_disown(&pool->free.tree, nodes);
	cbs_pool_unlock(pool, irq);
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_nodes_init);

static int insert_attempt(struct cbs_call *call)
{
	struct node_call *n = node_call_of(call);
	int err;

	if (n->node->nodes)
		return -CBS_RULE_NODE_USED;
	err = cbs_space_alloc(call->pool, &call->progress, &n->q, &n->addr);
	if (err)
		return err;
	*n->node = (struct cbs_node){ n->addr, n->q.size, n->filter.key, n->nodes };
	cbs_nodes_link(&n->nodes->root, n->node);
	return 0;
}

/**
 * cbs_node_insert() - Allocate with constraints, and record the allocation in a node.
 * @nodes: The set to add the node to.
 * @node: A node that is zeroed, or was removed after its last use. Not changed on failure.
 * @req: The size and the constraints. To allocate at a given address, set the
 *	window to exactly the range that you want.
 * @color: Any number. The set's gap is kept between this node and every node that
 *	has a different colour.
 * @gfp: The flags for metadata, as for cbs_pool_alloc().
 *
 * With a gap, the first search for a colour examines every free range that would be large
 * enough if no gap were needed. Later searches skip those ranges, for up to four
 * combinations of colour and alignment at a time. They examine them all again after the
 * removal of a node that had more than eight free ranges within its gap.
 *
 * Context: Any context in which kmalloc(@gfp) is allowed.
 * Return: 0 on success, -EEXIST if @node is already inserted, or another error as for
 * cbs_pool_alloc_with().
 */
int cbs_node_insert(struct cbs_nodes *nodes, struct cbs_node *node, const struct cbs_request *req,
		    unsigned long color, gfp_t gfp)
{
	struct cbs_pool *pool = pool_of(nodes);
	struct node_call n = { CBS_CALL_WITH(pool, gfp, cbs_prealloc_of(req)), nodes, node };
	int err = cbs_check_pool(pool) ?: node ? cbs_make_query(pool, req, &n.q) : -CBS_RULE_NULL;

	if (err)
		return cbs_pool_result(pool, err, 0, req ? req->size : 0);
	might_alloc(n.call.progress.supply.gfp);
	cbs_color_query(&n.q, &n.filter, nodes, color);

	n.call.window = &n.q.window;
	err = cbs_call_run(&n.call, insert_attempt);
	cbs_call_end_alloc(&n.call, &(struct cbs_asked){ req, .gap = nodes->gap }, err);
	if (!err)
		trace_cbs_alloc(pool, n.addr, n.q.size, req->align);
	return cbs_pool_result(pool, err, 0, req->size);
}
EXPORT_SYMBOL_GPL(cbs_node_insert);

static int remove_attempt(struct cbs_call *call)
{
	struct node_call *n = node_call_of(call);
	struct cbs_range range = cbs_node_range(n->node);
	int err;

	if (n->node->nodes != n->nodes)
		return -CBS_RULE_NODE_SET;
	err = cbs_call_seek(call, range.base) ?: cbs_space_free(call->pool, range);
	if (err)
		return err;
	cbs_nodes_unlink(n->nodes, n->node);
	n->node->nodes = NULL;
	trace_cbs_free(call->pool, range.base, range.limit);
	return 0;
}

/**
 * cbs_node_remove() - Free a node's allocation. This succeeds even if the kernel has no memory.
 * @nodes: The set that contains the node.
 * @node: The node. Its address, size and colour keep their values.
 *
 * This is the only way to free a node's addresses. Do not pass them to cbs_pool_free(),
 * cbs_pool_free_part() or cbs_pool_resize().
 *
 * Context: Any context in which kmalloc(%GFP_ATOMIC) is allowed.
 * Return: 0, unless the call is invalid. An invalid call changes nothing, and returns
 * -EINVAL if @node is not in @nodes, or another error as for cbs_pool_free().
 */
int cbs_node_remove(struct cbs_nodes *nodes, struct cbs_node *node)
{
	struct cbs_pool *pool = pool_of(nodes);
	struct node_call n = { CBS_CALL(pool, 0), nodes, node };
	int err = node ? cbs_check_pool(pool) : -CBS_RULE_NULL;

	if (err)
		return cbs_pool_result(pool, err, 0, 0);
	err = cbs_call_run(&n.call, remove_attempt);
	cbs_call_end(&n.call, err);
	return cbs_pool_result(pool, err, node->addr, node->size);
}
EXPORT_SYMBOL_GPL(cbs_node_remove);

/**
 * cbs_node_replace() - Move an allocation from one node to another.
 * @nodes: The set that contains @old.
 * @old: The node that has the allocation. After the call it is no longer inserted.
 * @new: A node that is zeroed or removed. It receives the address, size and colour.
 *
 * Context: Any context in which kmalloc(%GFP_ATOMIC) is allowed.
 * Return: 0 on success, -EINVAL if @old is not in @nodes, -EEXIST if @new is already
 * inserted, or -EDEADLK.
 */
int cbs_node_replace(struct cbs_nodes *nodes, struct cbs_node *old, struct cbs_node *new)
{
	struct cbs_pool *pool = pool_of(nodes);
	int err = old && new ? cbs_check_pool(pool) : -CBS_RULE_NULL;
	unsigned long irq;

	if (err)
		return cbs_pool_result(pool, err, 0, 0);

	irq = cbs_pool_lock(pool);
	err = old->nodes != nodes ? -CBS_RULE_NODE_SET : new->nodes ? -CBS_RULE_NODE_USED : 0;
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
 * cbs_node_find() - Find the node that contains an address, in O(log n) time.
 * @nodes: The set of nodes.
 * @addr: Any address.
 *
 * The pool's lock is released before this function returns. The driver must prevent
 * other threads from freeing the node, with its own lock or with RCU.
 *
 * Context: Any context in which kmalloc(%GFP_ATOMIC) is allowed.
 * Return: The node. NULL if there is none, or if the call is invalid.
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
 * cbs_node_next() - Find the next node in a range of addresses.
 * @nodes: The set of nodes.
 * @addr: Points to the address to start from. If a node is found, this receives the
 *	first address after that node.
 * @limit: The first address after the range to search.
 *
 * cbs_for_each_node_in_range() uses this function. As with cbs_node_find(), the driver
 * must prevent other threads from freeing the node.
 *
 * Context: Any context in which kmalloc(%GFP_ATOMIC) is allowed.
 * Return: The lowest node that overlaps the range from @addr to @limit. NULL if there
 * is none, or if the call is invalid.
 */
struct cbs_node *cbs_node_next(struct cbs_nodes *nodes, u64 *addr, u64 limit)
{
	struct cbs_pool *pool = pool_of(nodes);

	if (cbs_pool_result(pool, addr ? cbs_check_pool(pool) : -CBS_RULE_NULL, 0, 0))
		return NULL;
	return next(nodes, addr, limit);
}
EXPORT_SYMBOL_GPL(cbs_node_next);

static int scan_init_attempt(struct cbs_call *call)
{
	struct cbs_progress *progress = &call->progress;

	return cbs_search(call->pool, &progress->search, &node_call_of(call)->q, &progress->budget);
}

/**
 * cbs_scan_init() - Start a scan for the nodes to evict so that a request fits.
 * @scan: The scan.
 * @nodes: The set of nodes. A set has one scan at a time: starting a new scan ends
 *	the previous one.
 * @req: The request, which is copied.
 * @color: The colour that the new node will have.
 *
 * If this returns 0, pass nodes to cbs_scan_add(), in the order in which you prefer to
 * evict them, until that returns 1.
 *
 * A scan allocates and frees no addresses, and never sleeps. Its result is valid only
 * while nothing else changes the pool.
 *
 * Context: Any context in which kmalloc(%GFP_ATOMIC) is allowed.
 * Return: 1 if @req already fits (the range to evict is then empty), 0 if it does not,
 * -EINVAL, -EOVERFLOW or -EDEADLK.
 */
int cbs_scan_init(struct cbs_scan *scan, struct cbs_nodes *nodes, const struct cbs_request *req,
		  unsigned long color)
{
	struct cbs_pool *pool = pool_of(nodes);
	struct node_call n = { CBS_CALL(pool, 0) };
	int err = cbs_check_pool(pool) ?: scan ? cbs_make_query(pool, req, &n.q) : -CBS_RULE_NULL;

	if (err)
		return cbs_pool_result(pool, err, 0, req ? req->size : 0);
	cbs_color_query(&n.q, &n.filter, nodes, color);
	*scan = (struct cbs_scan){ .nodes = nodes, .req = *req, .color = color };
	scan->req.prealloc = NULL;

	cbs_call_lock(&n.call);
	cbs_call_drain_caches(&n.call);
	scan->fits = !cbs_call_persist(&n.call, scan_init_attempt);
	scan->addr = n.call.progress.search.spot.addr;
	scan->id = ++nodes->last_scan;
	cbs_call_finish(&n.call);
	return scan->fits;
}
EXPORT_SYMBOL_GPL(cbs_scan_init);

static int scan_add_attempt(struct cbs_call *call)
{
	struct node_call *n = node_call_of(call);
	struct cbs_scan *scan = n->scan;

	if (n->node->nodes != n->nodes)
		return -CBS_RULE_NODE_SET;
	if (scan->id != n->nodes->last_scan)
		return -CBS_RULE_SCAN_OVER;
	if (n->node->scan == scan->id)
		return -CBS_RULE_SCAN_TWICE;
	if (scan->fits)
		return 0;
	if (cbs_call_seek(call, n->node->addr))
		return -EINPROGRESS;
	scan->fits = cbs_scan_join(scan, &n->q, n->node);
	return 0;
}

/**
 * cbs_scan_add() - Add a candidate for eviction to a scan, in O(log n) time.
 * @scan: The scan.
 * @node: A node that the driver is able to evict.
 *
 * When this returns 1, remove every node that overlaps the scan's ``evict`` range. All
 * of those nodes are candidates that you added. The other candidates can stay.
 * cbs_node_insert() will then find room for the request.
 *
 * The scan evicts only candidates that have nothing but free addresses and other
 * candidates between them, in one span. A node beyond the edge of that span, or beyond
 * an allocation that has no node, stays even if it is a candidate, and the gap to it
 * is kept.
 *
 * Context: Any context in which kmalloc(%GFP_ATOMIC) is allowed.
 * Return: 1 if evicting some of the candidates makes room, 0 if more candidates are
 * needed, -EEXIST if @node is already a candidate, -EINVAL if @node is not in the scan's
 * set or a newer scan has started, or -EDEADLK.
 */
int cbs_scan_add(struct cbs_scan *scan, struct cbs_node *node)
{
	struct cbs_nodes *nodes = scan ? scan->nodes : NULL;
	struct cbs_pool *pool = pool_of(nodes);
	struct node_call n = { CBS_CALL(pool, 0), nodes, node, scan };
	int err = cbs_check_pool(pool);

	err = err ?: node ? cbs_make_query(pool, &scan->req, &n.q) : -CBS_RULE_NULL;
	if (err)
		return cbs_pool_result(pool, err, 0, 0);
	cbs_color_query(&n.q, &n.filter, nodes, scan->color);
	err = cbs_call_run(&n.call, scan_add_attempt);
	cbs_call_finish(&n.call);
	return cbs_pool_result(pool, err, node->addr, node->size) ?: scan->fits;
}
EXPORT_SYMBOL_GPL(cbs_scan_add);
