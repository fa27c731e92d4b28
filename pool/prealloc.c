// SPDX-License-Identifier: GPL-2.0-only
/* Setting blocks aside. They are outside the pool's reserve, where no other call finds them. */

#include <linux/export.h>
#include <linux/sched/mm.h>

#include "args.h"

/* Move one batch of blocks towards @count in @prealloc. Returns how many it then lacks. */
static long exchange(struct cbs_pool *pool, struct cbs_prealloc *prealloc, long count,
		     struct cbs_spares *hand)
{
	struct cbs_spares *blocks = &prealloc->blocks;
	unsigned long irq = cbs_pool_lock(pool);
	int budget = 32;
	long lack;

	for (; budget && blocks->count < count && hand->count; budget--)
		cbs_spares_push(blocks, cbs_spares_pop(hand));
	for (; budget && blocks->count > count; budget--)
		cbs_spares_push(hand, cbs_spares_pop(blocks));
	lack = count - blocks->count;
	cbs_pool_unlock(pool, irq);
	return lack;
}

static int fill(struct cbs_pool *pool, struct cbs_prealloc *prealloc, long count, gfp_t gfp)
{
	struct cbs_spares hand = cbs_spares_like(&prealloc->blocks);
	int err = 0;
	long lack;

	/* All that is lacking is in hand before any moves, so a failure changes nothing. */
	while (!err && (lack = exchange(pool, prealloc, count, &hand)))
		if (lack > (long)hand.count)
			err = cbs_spares_fill(&hand, lack - hand.count, cbs_slab_gfp(gfp));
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
	int err = prealloc && count <= CBS_PREALLOC_MAX ? cbs_check_pool(pool) : -EINVAL;

	if (!err && prealloc->pool != pool && prealloc->blocks.count)
		err = -EINVAL;
	if (err)
		return cbs_pool_result(pool, err, 0, count);
	if (count)
		might_alloc(gfp);
	/* An empty one may be left from a pool that had this address, and other blocks. */
	if (prealloc->pool != pool || prealloc->blocks.cache != pool->free.tree.spares.cache ||
	    prealloc->blocks.block_size != pool->free.tree.spares.block_size)
		*prealloc = (struct cbs_prealloc){ pool, cbs_spares_like(&pool->free.tree.spares) };
	err = fill(pool, prealloc, pool->free.dense ? 0 : count, gfp);
	return cbs_pool_result(pool, err, 0, count);
}
EXPORT_SYMBOL_GPL(cbs_pool_prealloc);
