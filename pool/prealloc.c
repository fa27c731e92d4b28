// SPDX-License-Identifier: GPL-2.0-only
/* Setting blocks aside. They are outside the pool's reserve, where no other call finds them. */

#include <linux/export.h>
#include <linux/sched/mm.h>

#include "../cbs_compat.h"
#include "../set/spans.h"
#include "args.h"

/* The most blocks that one hold of the lock takes out of a prealloc. */
#define BATCH	32

/* Make @prealloc one for @pool, unless it has another's blocks. */
static int adopt(struct cbs_pool *pool, struct cbs_prealloc *prealloc)
{
	if (prealloc->blocks.count)
		return prealloc->pool == pool ? 0 : -CBS_RULE_PREALLOC;
	/* An empty one may be left from a pool that had this address, and other blocks. */
	prealloc->blocks = cbs_spares_like(&pool->free.tree.spares);
	WRITE_ONCE(prealloc->pool, pool);
	return 0;
}

/*
 * Give @prealloc at least @count blocks, from @hand. They move together or not at all.
 * *@excess gets how many it then has beyond @count, and is negative if it has too few.
 */
static int top_up(struct cbs_pool *pool, struct cbs_prealloc *prealloc, long count,
		  struct cbs_spares *hand, long *excess)
{
	struct cbs_block *last = cbs_spares_last(hand);
	struct cbs_spares *blocks = &prealloc->blocks;
	unsigned long irq = cbs_pool_lock(pool);
	int err = adopt(pool, prealloc);

	if (!err && !count)
		swap(*hand, *blocks);
	else if (!err && blocks->count < count && blocks->count + hand->count >= count)
		cbs_spares_splice(blocks, hand, last);
	*excess = blocks->count - count;
	cbs_pool_unlock(pool, irq);
	return err;
}

/* Move a batch of the blocks beyond @count to @hand. Returns whether there are more. */
static bool take_excess(struct cbs_pool *pool, struct cbs_prealloc *prealloc, long count,
			struct cbs_spares *hand)
{
	unsigned long irq = cbs_pool_lock(pool);
	bool more;
	int i;

	for (i = 0; i < BATCH && prealloc->blocks.count > count; i++)
		cbs_spares_push(hand, cbs_spares_pop(&prealloc->blocks));
	more = prealloc->blocks.count > count;
	cbs_pool_unlock(pool, irq);
	return more;
}

/* Others may use and fill @prealloc meanwhile. Neither loop goes on for long if they do. */
static int fill(struct cbs_pool *pool, struct cbs_prealloc *prealloc, long count, gfp_t gfp)
{
	struct cbs_spares hand = cbs_spares_like(&pool->free.tree.spares);
	long excess;
	int err;

	/* Each round at least doubles the blocks in hand. */
	while (!(err = top_up(pool, prealloc, count, &hand, &excess)) && excess < 0) {
		err = cbs_spares_fill(&hand, -excess, cbs_slab_gfp(gfp));
		if (err)
			break;
	}
	while (!err && excess > 0 && take_excess(pool, prealloc, count, &hand))
		excess -= BATCH;
	while (hand.count) {
		cbs_spares_trim(&hand, hand.count - 1);
		if (gfpflags_allow_blocking(gfp))
			cond_resched();
	}
	return err;
}

/**
 * cbs_pool_prealloc() - Allocate the metadata for later calls in advance, or release it.
 * @pool: The pool.
 * @prealloc: A structure that is zeroed, or was filled for this pool before.
 * @count: The number of calls that @prealloc must be able to serve from now on, up to
 *	%CBS_PREALLOC_MAX. A count of 0 releases what is left, and cannot fail. Do
 *	that before you free @prealloc or destroy the pool.
 * @gfp: The flags with which to allocate the metadata.
 *
 * Pass @prealloc in &struct cbs_request, or to cbs_pool_free_part_prealloc(). The next
 * @count allocations, node inserts and partial frees that use it cannot fail with
 * -ENOMEM, whatever other users of the pool do. Each piece of a scattered allocation
 * counts as one call, and a call that fails does not count. Many calls take nothing
 * from @prealloc, so it usually lasts for more than @count calls.
 *
 * A call that uses @prealloc does not enter the slab allocator. The exception is
 * %CBS_POOL_DEBUG: such a call creates no debug record, but it may free one.
 *
 * A pool with %CBS_POOL_DENSE has all its metadata already, so this allocates nothing.
 *
 * Context: Any context in which kmalloc(@gfp) is allowed.
 * Return: 0 on success, -ENOMEM, -EINVAL if @count is too large or @prealloc holds
 * metadata of another pool, or -EDEADLK.
 */
int cbs_pool_prealloc(struct cbs_pool *pool, struct cbs_prealloc *prealloc, unsigned int count,
		      gfp_t gfp)
{
	int err = !prealloc ? -CBS_RULE_NULL :
		  count > CBS_PREALLOC_MAX ? -CBS_RULE_PREALLOC_COUNT : cbs_check_pool(pool);

	if (err)
		return cbs_pool_result(pool, err, 0, count);
	if (count)
		might_alloc(gfp);
	err = fill(pool, prealloc, cbs_spans_bring_memory(&pool->free) ? 0 : count, gfp);
	return cbs_pool_result(pool, err, 0, count);
}
EXPORT_SYMBOL_GPL(cbs_pool_prealloc);
