// SPDX-License-Identifier: GPL-2.0-only
/*
 * Records of allocations, to catch a free of the wrong size and to name leaks.
 *
 * Debugging must not change any answer. So an allocation for which no record can
 * be had goes ahead without one, and a free that meets no record is let through.
 */

#include <linux/slab.h>
#include <linux/stackdepot.h>
#include <linux/stacktrace.h>

#include "../../cbs_compat.h"
#include "../../set/log.h"
#include "debug.h"
#include "node.h"

#define STACK_DEPTH	16

struct record {
	struct cbs_node node;
	depot_stack_handle_t stack;
};

#ifdef CONFIG_STACKDEPOT
static noinline depot_stack_handle_t save_stack(void)
{
	unsigned long entries[STACK_DEPTH];

	return stack_depot_save(entries, stack_trace_save(entries, STACK_DEPTH, 2),
				cbs_slab_gfp(GFP_NOWAIT));
}

static void print_stack(const struct cbs_pool *pool, depot_stack_handle_t stack)
{
	unsigned long *entries;
	unsigned int i, count = stack ? stack_depot_fetch(stack, &entries) : 0;

	for (i = 0; i < count; i++)
		cbs_warn("%s:     %pS", pool->label, (void *)entries[i]);
}
#else
static depot_stack_handle_t save_stack(void)
{
	return 0;
}

static void print_stack(const struct cbs_pool *pool, depot_stack_handle_t stack)
{
}
#endif

/* The first record that overlaps @range, or NULL. */
static struct record *find(struct cbs_pool *pool, struct cbs_range range)
{
	struct cbs_node *node = cbs_nodes_first(&pool->records, range.base, range.limit);

	return node ? container_of(node, struct record, node) : NULL;
}

static void set_range(struct record *record, struct cbs_range range)
{
	record->node.addr = range.base;
	record->node.size = cbs_range_size(&range);
}

static void add(struct cbs_pool *pool, struct cbs_range range, depot_stack_handle_t stack,
		gfp_t gfp)
{
	struct record *record = gfp ? kmalloc(sizeof(*record), gfp) : NULL;

	if (!record)
		return;
	set_range(record, range);
	record->stack = stack;
	cbs_nodes_link(&pool->records, &record->node);
	pool->nr_records++;
}

/* This may sleep. A depot that fails to start saves no stacks, which is no error. */
void cbs_debug_init(struct cbs_pool *pool)
{
	if (IS_ENABLED(CONFIG_STACKDEPOT))
		stack_depot_init();
	pool->debug = true;
}

void cbs_debug_add(struct cbs_pool *pool, struct cbs_range range, gfp_t gfp)
{
	/* Saving a stack may allocate too. */
	add(pool, range, gfp ? save_stack() : 0, gfp);
}

/* Whether @range, which is all allocated, may be one whole allocation. */
int cbs_debug_check(struct cbs_pool *pool, struct cbs_range range)
{
	struct record *record = find(pool, range);

	if (!record ||
	    (record->node.addr == range.base && record->node.size == cbs_range_size(&range)))
		return 0;
	if (__ratelimit(&pool->ratelimit)) {
		cbs_warn("%s: address %#llx size %#llx is not the allocation at %#llx of size %#llx",
			 pool->label, range.base, cbs_range_size(&range), record->node.addr,
			 record->node.size);
		print_stack(pool, record->stack);
	}
	return -CBS_RULE_WHOLE;
}

/* An allocation has grown into @range. */
void cbs_debug_grow(struct cbs_pool *pool, struct cbs_range range)
{
	struct record *record = find(pool, range);

	if (record)
		set_range(record, range);
}

/* All or part of one allocation has been freed. */
void cbs_debug_free(struct cbs_pool *pool, struct cbs_range part, gfp_t gfp)
{
	struct record *record = find(pool, part);
	struct cbs_range high;

	if (!record)
		return;
	high = (struct cbs_range){ part.limit, cbs_node_range(&record->node).limit };
	if (record->node.addr < part.base) {
		record->node.size = part.base - record->node.addr;
		if (cbs_range_size(&high))
			add(pool, high, record->stack, gfp);
	} else if (cbs_range_size(&high)) {
		set_range(record, high);
	} else {
		rb_erase(&record->node.rb, &pool->records);
		pool->nr_records--;
		kfree(record);
	}
}

size_t cbs_debug_bytes(const struct cbs_pool *pool)
{
	return pool->nr_records * sizeof(struct record);
}

/* Report and free every record, with no lock: nothing else is using the pool. */
void cbs_debug_finish(struct cbs_pool *pool)
{
	struct record *record;

	while ((record = find(pool, (struct cbs_range){ 0, U64_MAX }))) {
		if (pool->reports_leaks) {
			cbs_warn("%s:   allocation at %#llx of size %#llx", pool->label,
				 record->node.addr, record->node.size);
			print_stack(pool, record->stack);
		}
		cbs_debug_free(pool, cbs_node_range(&record->node), CBS_GFP_ATOMIC);
		cond_resched();
	}
}
