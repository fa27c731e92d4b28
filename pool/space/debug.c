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

#include "../../set/log.h"
#include "debug.h"

#define STACK_DEPTH	16

struct record {
	struct rb_node node;
	struct cbs_range range;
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

static struct record *record_of(const struct rb_node *node)
{
	return rb_entry_safe((struct rb_node *)node, struct record, node);
}

static bool less(struct rb_node *a, const struct rb_node *b)
{
	return record_of(a)->range.base < record_of(b)->range.base;
}

static int compare(const void *key, const struct rb_node *node)
{
	const struct cbs_range *range = key, *other = &record_of(node)->range;

	return range->limit <= other->base ? -1 : range->base >= other->limit;
}

/* Some record that overlaps @range, or NULL. */
static struct record *find(struct cbs_pool *pool, struct cbs_range range)
{
	return record_of(rb_find(&range, &pool->records, compare));
}

static void add(struct cbs_pool *pool, struct cbs_range range, depot_stack_handle_t stack,
		gfp_t gfp)
{
	struct record *record = kmalloc(sizeof(*record), gfp);

	if (!record)
		return;
	record->range = range;
	record->stack = stack;
	rb_add(&record->node, &pool->records, less);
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
	add(pool, range, save_stack(), gfp);
}

/* Whether @range, which is all allocated, may be one whole allocation. */
int cbs_debug_check(struct cbs_pool *pool, struct cbs_range range)
{
	struct record *record = find(pool, range);

	if (!record || (record->range.base == range.base && record->range.limit == range.limit))
		return 0;
	if (__ratelimit(&pool->ratelimit)) {
		cbs_warn("%s: address %#llx size %#llx is not the allocation at %#llx of size %#llx",
			 pool->label, range.base, cbs_range_size(&range), record->range.base,
			 cbs_range_size(&record->range));
		print_stack(pool, record->stack);
	}
	return -EINVAL;
}

/* An allocation has grown into @range. */
void cbs_debug_grow(struct cbs_pool *pool, struct cbs_range range)
{
	struct record *record = find(pool, range);

	if (record)
		record->range = range;
}

/* All or part of one allocation has been freed. */
void cbs_debug_free(struct cbs_pool *pool, struct cbs_range part, gfp_t gfp)
{
	struct record *record = find(pool, part);
	struct cbs_range high;

	if (!record)
		return;
	high = (struct cbs_range){ part.limit, record->range.limit };
	if (record->range.base < part.base) {
		record->range.limit = part.base;
		if (cbs_range_size(&high))
			add(pool, high, record->stack, gfp);
	} else if (cbs_range_size(&high)) {
		record->range = high;
	} else {
		rb_erase(&record->node, &pool->records);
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

	while ((record = record_of(rb_first(&pool->records)))) {
		cbs_warn("%s:   allocation at %#llx of size %#llx", pool->label,
			 record->range.base, cbs_range_size(&record->range));
		print_stack(pool, record->stack);
		cbs_debug_free(pool, record->range, CBS_GFP_ATOMIC);
		cond_resched();
	}
}
