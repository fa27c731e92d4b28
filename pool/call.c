// SPDX-License-Identifier: GPL-2.0-only
/* A pool's blocks: getting those that it needs, for its list too, and no more. */

#include <linux/export.h>

#include "cache.h"
#include "trace.h"

/* Time for memory to come back, before the work item tries again. */
#define WORK_DELAY	(HZ / 10)

/* The most blocks that one hold of the lock fills from the list, or frees. */
#define BATCH		32UL

static gfp_t slab_gfp(gfp_t gfp)
{
	return (gfp & ~GFP_ZONEMASK) | __GFP_NOWARN;
}

/* Add @count spare blocks to @tree, or have cbs_pool_retry() sleep for them. */
int cbs_pool_stock(struct cbs_call *call, struct cbs_tree *tree, unsigned long count)
{
	unsigned long had = tree->spares.count;

	if (gfpflags_allow_blocking(call->gfp)) {
		call->wanting = tree;
		call->wanted = count;
		return -EAGAIN;
	}
	if (!cbs_spares_fill(tree, &tree->spares, count, slab_gfp(call->gfp)))
		return 0;
	cbs_tree_trim(tree, had);
	return -ENOMEM;
}

/* Add the blocks that the pool lacks for @growth. */
int cbs_pool_top_up(struct cbs_call *call, long growth)
{
	struct cbs_pool *pool = call->pool;
	u64 most = cbs_pool_used(pool) >> __ffs64(pool->free.grain);
	long lack;

	/* Allocations freed together count as one, but no allocation is less than a grain. */
	if (most < pool->parts)
		pool->parts = min_t(unsigned long, pool->parts, most + pool->spans.tree.count);
	lack = cbs_pool_lack(pool, growth);
	return lack > 0 ? cbs_pool_stock(call, &pool->free.tree, lack) : 0;
}

static int stock_sleeping(struct cbs_call *call)
	__must_hold(&call->pool->lock)
{
	struct cbs_tree *tree = call->wanting;
	struct cbs_spares fresh = {};
	int err;

	cbs_pool_drop_lock(call);
	err = cbs_spares_fill(tree, &fresh, call->wanted, slab_gfp(call->gfp));
	if (err)
		cbs_spares_trim(tree, &fresh, 0);
	else if (tree == &call->pool->free.tree)
		/* A few more, if they come easily, save the next calls this trip. */
		cbs_spares_fill(tree, &fresh, CBS_SPARE_MAX - 4, GFP_NOWAIT | __GFP_NOWARN);
	cbs_pool_lock(call);
	cbs_spares_move(&tree->spares, &fresh);
	return err;
}

/* The caches stay empty from now until cbs_pool_unlock(). */
static void drain_caches(struct cbs_call *call)
	__must_hold(&call->pool->lock)
{
	call->drained = true;
	WRITE_ONCE(call->pool->bypass, call->pool->bypass + 1);
	cbs_pool_drop_lock(call);
	cbs_percpu_drain(call->pool);
	cbs_pool_lock(call);
}

/* Returns whether the attempt that failed with @err is worth making again. */
bool cbs_pool_mend(struct cbs_call *call, int *err)
{
	if (*err == -EAGAIN) {
		*err = stock_sleeping(call);
		if (!*err)
			return true;
	}
	/* The caches may hold the room, or the reserve, that was lacking. */
	if (!cbs_pool_caching(call) || (*err != -ENOSPC && *err != -EBUSY && *err != -ENOMEM))
		return false;
	drain_caches(call);
	return true;
}

static void watch_list(struct cbs_pool *pool)
{
	if (pool->listing == !!pool->free.list.count)
		return;
	pool->listing = !pool->listing;
	if (pool->listing) {
		pool->history.takeovers++;
		trace_cbs_list_takeover(pool);
	} else {
		trace_cbs_list_recovery(pool);
	}
}

/* Returns whether the pool is as it should be. */
static bool trim(struct cbs_pool *pool)
{
	struct cbs_tree *tree = &pool->free.tree;
	long surplus = cbs_pool_surplus(pool);

	if (surplus > CBS_SPARE_MAX) {
		unsigned long count = min_t(unsigned long, surplus - CBS_SPARE_MAX / 2, BATCH);

		cbs_tree_trim(tree, tree->spares.count - count);
	}
	watch_list(pool);
	return !cbs_pool_untidy(pool);
}

static void queue(struct cbs_pool *pool)
{
	/* Freezable, so that it leaves a suspended device alone. */
	queue_delayed_work(system_freezable_wq, &pool->work, WORK_DELAY);
}

/* Do a bounded part of the tidying after a call, and leave the rest for later. */
void cbs_pool_settle(struct cbs_pool *pool, int err)
{
	watch_list(pool);
	if (!err)
		cbs_core_drain(&pool->free, CBS_DRAIN_STEP);
	if (!trim(pool))
		queue(pool);
}

static int drain(struct cbs_pool *pool, gfp_t gfp)
{
	struct cbs_tree *tree = &pool->free.tree;
	struct cbs_call call = { .pool = pool };
	struct cbs_spares fresh = {};
	unsigned long listed;
	bool done;

	for (;;) {
		cbs_pool_lock(&call);
		cbs_spares_move(&tree->spares, &fresh);
		cbs_core_drain(&pool->free, min(tree->spares.count, BATCH));
		done = trim(pool);
		listed = pool->free.list.count;
		cbs_pool_drop_lock(&call);
		if (done)
			return 0;

		cond_resched();
		cbs_spares_fill(tree, &fresh, min(listed, BATCH), slab_gfp(gfp));
		if (listed && !fresh.count)
			return -ENOMEM;
	}
}

void cbs_pool_work(struct work_struct *work)
{
	struct cbs_pool *pool = container_of(work, struct cbs_pool, work.work);

	if (drain(pool, GFP_KERNEL | __GFP_NORETRY))
		queue(pool);
}

/**
 * cbs_pool_drain() - Move every listed or cached range to the tree.
 * @pool: The pool.
 *
 * Call this before the backing loses its contents, as when a device suspends.
 * The pool does not touch the backing again until something is next allocated,
 * freed, added or removed.
 *
 * Context: Process context. Allocates with %GFP_KERNEL.
 * Return: 0, -ENOMEM if some ranges are still listed, -EINVAL or -EDEADLK.
 */
int cbs_pool_drain(struct cbs_pool *pool)
{
	int err = cbs_pool_enter(pool);

	if (!err) {
		might_sleep();
		cbs_percpu_drain(pool);
		err = drain(pool, GFP_KERNEL | __GFP_RETRY_MAYFAIL);
	}
	return cbs_pool_result(pool, err, 0, 0);
}
EXPORT_SYMBOL_GPL(cbs_pool_drain);
