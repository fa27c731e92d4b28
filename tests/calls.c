// SPDX-License-Identifier: GPL-2.0-only
/*
 * Random calls for a history. Each call is valid whatever interrupts it, because it takes
 * the allocation or the node that it uses out of the others' sight.
 */

#include "../pool/pool.h"
#include "history.h"

static u64 grains(struct cbs_history_rig *h, unsigned int count)
{
	return count * h->r->free.grain;
}

static struct cbs_range random_range(struct cbs_history_rig *h, unsigned int most)
{
	unsigned int length = 1 + cbs_test_below(most);
	unsigned int first = cbs_test_below(MODEL_GRAINS - length + 1);

	return (struct cbs_range){ grains(h, first), grains(h, first + length) };
}

/* Usually a range that was all free, or all outside the pool, when the round began. */
static struct cbs_range likely_range(struct cbs_history_rig *h, bool free)
{
	struct cbs_model model = { .grain = h->r->free.grain };

	bitmap_copy(model.set, free ? h->world.free : h->world.spans, MODEL_GRAINS);
	return cbs_model_pick(&model, free);
}

/* The owner writes to it, which spoils any descriptor that the pool has left there. */
static void write_to(struct cbs_history_rig *h, struct cbs_range range)
{
	if (h->r->free.bytes && range.limit <= grains(h, MODEL_GRAINS))
		memset(h->r->free.bytes + range.base, 0xa5, cbs_range_size(&range));
}

static void keep(struct cbs_history_rig *h, struct cbs_range range)
{
	write_to(h, range);
	if (range.base < range.limit && h->r->nr_live < MODEL_GRAINS)
		h->r->live[h->r->nr_live++] = range;
}

static struct cbs_range pick_allocation(struct cbs_rig *r)
{
	unsigned int index = cbs_test_below(r->nr_live);
	struct cbs_range range = r->live[index];

	r->live[index] = r->live[--r->nr_live];
	return range;
}

static int pick_node(struct cbs_history_rig *h, bool inserted)
{
	unsigned int start = cbs_test_below(HISTORY_NODES), i;

	for (i = 0; i < HISTORY_NODES; i++) {
		unsigned int at = (start + i) % HISTORY_NODES;

		if (!test_bit(at, &h->busy_nodes) && cbs_node_allocated(&h->node[at]) == inserted)
			return at;
	}
	return -1;
}

static void make_request(struct cbs_history_rig *h, struct cbs_act *a)
{
	a->req = cbs_rig_random_request(h->r);
	a->req.prealloc = cbs_test_one_in(5) ? &h->prealloc : NULL;
}

static void allocate(struct cbs_history_rig *h, struct cbs_act *a)
{
	struct cbs_pool *pool = h->r->pool;
	struct cbs_span buffer = {};
	unsigned int depth;

	a->req.size = grains(h, 1 + cbs_test_below(3));
	if (a->verb == DO_ALLOC) {
		a->ret = cbs_pool_alloc(pool, a->req.size, a->gfp, &buffer.base);
	} else if (a->verb == DO_ALLOC_MAPPED) {
		a->ret = cbs_pool_alloc_mapped(pool, a->req.size, a->gfp, &buffer);
	} else if (a->verb == DO_ALLOC_WITH) {
		make_request(h, a);
		a->ret = cbs_pool_alloc_with(pool, &a->req, a->gfp, &buffer.base);
	} else {
		make_request(h, a);
		for (depth = 0; depth < a->depth; depth++)
			a->behind |= (h->flags & CBS_POOL_FAIR) && h->open[depth]->verb == DO_WAIT;
		/* The suite ends a sleep with a signal. */
		if (cbs_test_one_in(4))
			a->ret = cbs_pool_alloc_wait_uninterruptible(pool, &a->req, a->gfp, 0,
								     &buffer.base);
		else
			a->ret = cbs_pool_alloc_wait(pool, &a->req, a->gfp, a->depth ? 0 : PATIENCE,
						     &buffer.base);
	}
	a->range.base = buffer.base;
	a->range.limit = buffer.base + ALIGN(a->req.size, h->r->free.grain);
	if (!a->ret)
		keep(h, a->range);
}

static void scatter(struct cbs_history_rig *h, struct cbs_act *a)
{
	int i;

	make_request(h, a);
	a->req.align = grains(h, 1 + cbs_test_below(3));
	a->req.size = (1 + cbs_test_below(14)) * a->req.align;
	a->req.phase = 0;
	a->req.boundary = 0;
	a->count = 1 + cbs_test_below(RIG_PIECES);
	a->ret = cbs_pool_alloc_scatter(h->r->pool, &a->req, a->gfp, a->pieces, a->count);
	for (i = 0; i < a->ret; i++)
		keep(h, a->pieces[i]);
}

static void reshape(struct cbs_history_rig *h, struct cbs_act *a)
{
	struct cbs_range whole = pick_allocation(h->r);
	unsigned int first = cbs_model_index(&h->r->free, whole.base);
	unsigned int length = cbs_model_index(&h->r->free, whole.limit) - first;
	unsigned int low = cbs_test_below(length), high = low + 1 + cbs_test_below(length - low);
	u64 size = cbs_range_size(&whole), base = grains(h, first + low);
	struct cbs_pool *pool = h->r->pool;

	a->range = whole;
	a->part = (struct cbs_range){ base, grains(h, first + high) };
	if (a->verb == DO_FREE) {
		a->part = whole;
		a->ret = cbs_pool_free(pool, whole.base, size);
	} else if (a->verb == DO_RESIZE) {
		high = 1 + cbs_test_below(min(length + 3, MODEL_GRAINS - first));
		a->part = (struct cbs_range){ whole.base, grains(h, first + high) };
		a->ret = cbs_pool_resize(pool, whole.base, size, grains(h, high), a->gfp);
	} else if (cbs_test_one_in(3)) {
		a->req.prealloc = &h->prealloc;
		a->ret = cbs_pool_free_part_prealloc(pool, whole.base, size, base,
						     grains(h, high - low), &h->prealloc);
	} else {
		a->ret = cbs_pool_free_part(pool, whole.base, size, base, grains(h, high - low),
					    a->gfp);
	}
	if (a->ret || a->verb == DO_RESIZE) {
		keep(h, a->ret ? whole : a->part);
	} else {
		keep(h, (struct cbs_range){ whole.base, a->part.base });
		keep(h, (struct cbs_range){ a->part.limit, whole.limit });
	}
}

static void add_span(struct cbs_history_rig *h, struct cbs_act *a)
{
	struct cbs_span span;

	a->range = likely_range(h, false);
	span = (struct cbs_span){ a->range.base, cbs_range_size(&a->range) };
	a->count = find_next_zero_bit(h->banks_used, 256, 1) % 256;
	if (a->verb == DO_ADD || !a->count) {
		a->count = 0;
		a->ret = cbs_pool_add(h->r->pool, span.base, span.size);
		return;
	}
	__set_bit(a->count, h->banks_used);
	span.flags = h->mixed && cbs_test_one_in(8) ? CBS_SPAN_NO_LIST : 0;
	a->ret = cbs_pool_add_span(h->r->pool, &span);
}

static void use_node(struct cbs_history_rig *h, struct cbs_act *a)
{
	struct cbs_scan *scan = &h->scans[a->depth];
	struct cbs_node *node;

	a->node = pick_node(h, a->verb != DO_NODE_INSERT);
	node = &h->node[a->node];
	__set_bit(a->node, &h->busy_nodes);
	if (a->verb == DO_NODE_INSERT) {
		make_request(h, a);
		a->ret = cbs_node_insert(&h->nodes, node, &a->req, a->color, a->gfp);
	} else if (a->verb == DO_NODE_REMOVE) {
		a->ret = cbs_node_remove(&h->nodes, node);
	} else if (a->verb == DO_NODE_REPLACE) {
		a->other = pick_node(h, false);
		__set_bit(a->other, &h->busy_nodes);
		a->ret = cbs_node_replace(&h->nodes, node, &h->node[a->other]);
		__clear_bit(a->other, &h->busy_nodes);
	} else {
		a->req = scan->req;
		a->color = scan->color;
		a->scan = scan->id;
		a->ret = cbs_scan_add(scan, node);
		/* The model knows only a scan's first candidate. */
		scan->nodes = NULL;
	}
	a->range = (struct cbs_range){ node->addr, node->addr + node->size };
	if (a->verb == DO_NODE_INSERT && !a->ret)
		write_to(h, a->range);
	__clear_bit(a->node, &h->busy_nodes);
}

static void count_line(void *count, const char *line)
{
	++*(unsigned int *)count;
}

static void look(struct cbs_history_rig *h, struct cbs_act *a)
{
	struct cbs_scan *scan = &h->scans[a->depth];
	struct cbs_pool *pool = h->r->pool;
	struct cbs_node *node = NULL;
	struct cbs_span span = {};

	a->range = a->verb == DO_IS_FREE ? likely_range(h, true) : random_range(h, 20);
	a->part.limit = a->range.base;
	switch (a->verb) {
	case DO_STATS:
		a->stats = cbs_test_stats(pool);
		break;
	case DO_IS_FREE:
		a->ret = cbs_pool_is_free(pool, a->range.base, cbs_range_size(&a->range));
		break;
	case DO_NEXT_FREE:
		a->ret = cbs_pool_next_free(pool, a->range.base, &a->part);
		break;
	case DO_LOOKUP:
	case DO_NEXT_SPAN:
		a->ret = a->verb == DO_LOOKUP ? cbs_pool_lookup(pool, a->range.base, &span) :
						cbs_pool_next_span(pool, a->range.base, &span);
		a->part = (struct cbs_range){ span.base, span.base + span.size };
		break;
	case DO_NODE_FIND:
		a->range.limit = a->range.base + h->r->free.grain;
		node = cbs_node_find(&h->nodes, a->range.base);
		break;
	case DO_NODE_NEXT:
		node = cbs_node_next(&h->nodes, &a->part.limit, a->range.limit);
		break;
	case DO_SCAN_INIT:
		a->req = cbs_rig_random_request(h->r);
		a->ret = cbs_scan_init(scan, &h->nodes, &a->req, a->color);
		a->range.base = scan->addr;
		a->scan = scan->id;
		break;
	case DO_PRINT:
		a->ret = cbs_pool_print(pool, count_line, &a->count);
		break;
	default:
		a->ret = a->verb == DO_CHECK ? cbs_pool_check(pool) : cbs_pool_drain(pool);
	}
	a->node = node ? node - h->node : -1;
}

/* Whether the caller at this depth has what such a call needs. */
static bool possible(struct cbs_history_rig *h, enum cbs_verb verb)
{
	const struct cbs_scan *scan = &h->scans[h->depth];

	switch (verb) {
	case DO_FREE:
	case DO_FREE_PART:
	case DO_RESIZE:
		return h->r->nr_live;
	case DO_NODE_INSERT:
		return pick_node(h, false) >= 0;
	case DO_NODE_REMOVE:
		return pick_node(h, true) >= 0;
	case DO_NODE_REPLACE:
		return pick_node(h, true) >= 0 && pick_node(h, false) >= 0;
	case DO_SCAN_ADD:
		/* A cache may have hidden a range since the scan began. */
		return scan->nodes && !scan->fits && !(h->flags & CBS_POOL_PERCPU) &&
		       pick_node(h, true) >= 0;
	case DO_ADD_SPAN:
		return h->banks;
	case DO_PRINT:
		/* It takes the lock hundreds of times. */
		return !h->depth && cbs_test_one_in(16);
	default:
		return true;
	}
}

/* Half are allocations and frees, in the proportion that keeps the pool fragmented. */
enum cbs_verb cbs_history_random_verb(struct cbs_history_rig *h)
{
	bool crowded = bitmap_weight(h->world.free, MODEL_GRAINS) < MODEL_GRAINS / 4;
	enum cbs_verb verb;

	do {
		if (cbs_test_one_in(2))
			verb = cbs_test_below(NR_VERBS);
		else if (cbs_test_below(8) < (crowded ? 6 : 3))
			verb = cbs_test_one_in(5) ? DO_NODE_REMOVE : DO_FREE;
		else
			verb = cbs_test_one_in(3) ? DO_ALLOC : DO_ALLOC_WITH;
	} while (!possible(h, verb));
	return verb;
}
EXPORT_SYMBOL_GPL(cbs_history_random_verb);

struct cbs_act *cbs_history_begin(struct cbs_history_rig *h, enum cbs_verb verb)
{
	struct cbs_act *a = &h->acts[h->nr_acts++];

	*a = (struct cbs_act){ verb, h->depth, cbs_test_one_in(2) ? GFP_KERNEL : GFP_ATOMIC };
	a->color = cbs_test_below(2);
	return a;
}
EXPORT_SYMBOL_GPL(cbs_history_begin);

/* Make one call with random arguments, and record it. */
void cbs_history_call(struct cbs_history_rig *h, enum cbs_verb verb)
{
	struct cbs_act *a = cbs_history_begin(h, verb);
	struct cbs_pool *pool = h->r->pool;

	h->open[h->depth++] = a;
	switch (verb) {
	case DO_ALLOC ... DO_ALLOC_MAPPED:
	case DO_WAIT:
		allocate(h, a);
		break;
	case DO_ALLOC_AT:
		a->range = likely_range(h, true);
		a->ret = cbs_pool_alloc_at(pool, a->range.base, cbs_range_size(&a->range), a->gfp);
		if (!a->ret)
			keep(h, a->range);
		break;
	case DO_SCATTER:
		scatter(h, a);
		break;
	case DO_RESIZE ... DO_FREE_PART:
		reshape(h, a);
		break;
	case DO_PREALLOC:
		a->count = cbs_test_one_in(8) ? 70 : cbs_test_below(5);
		a->ret = cbs_pool_prealloc(pool, &h->prealloc, a->count, a->gfp);
		break;
	case DO_NODE_INSERT ... DO_NODE_REPLACE:
	case DO_SCAN_ADD:
		use_node(h, a);
		break;
	case DO_ADD:
	case DO_ADD_SPAN:
		add_span(h, a);
		break;
	case DO_REMOVE:
		a->range = likely_range(h, true);
		a->ret = cbs_pool_remove(pool, a->range.base, cbs_range_size(&a->range));
		break;
	case DO_EXCLUDE:
		a->range = cbs_test_one_in(2) ? likely_range(h, true) : random_range(h, 6);
		a->ret = cbs_pool_exclude(pool, a->range.base, cbs_range_size(&a->range));
		break;
	case DO_RETIRE:
		a->range = random_range(h, cbs_test_one_in(8) ? 12 : 2);
		a->ret = cbs_pool_retire(pool, a->range.base, cbs_range_size(&a->range));
		break;
	default:
		look(h, a);
	}
	h->depth--;
}
EXPORT_SYMBOL_GPL(cbs_history_call);
