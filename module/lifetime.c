// SPDX-License-Identifier: GPL-2.0-only
/* The lifetimes of cbs and of its pools: where the layers are put together. */

#include <linux/cpuhotplug.h>
#include <linux/device.h>
#include <linux/export.h>
#include <linux/mutex.h>
#include <linux/sched/mm.h>

#include "../cbs_compat.h"
#include "../cbs_freelist.h"
#include "../inspect/debugfs.h"
#include "../inspect/pool_list.h"
#include "../pool/args.h"
#include "../pool/cache/cache.h"
#include "../pool/create.h"
#include "../pool/space/reserve.h"
#include "../set/instance.h"
#include "../set/log.h"
#include "lifetime.h"

static int hotplug_state;

/* Who needs cbs to be started: the module, or in a copy its driver and its managed pools. */
static DEFINE_MUTEX(users_lock);
static unsigned int users;

bool cbs_debug_all;

static struct cbs_pool *refuse(const char *func, int err, unsigned long caller)
{
	return ERR_PTR(cbs_report_error(NULL, err, 0, 0, func, caller));
}

/**
 * cbs_pool_create() - Create an empty pool.
 * @config: The settings, which are copied. If they include a backing, it must stay
 *	mapped until the pool is destroyed.
 *
 * Give the pool addresses with cbs_pool_add() or cbs_pool_add_span().
 *
 * Context: Process context. Allocates with %GFP_KERNEL. If cbs is built into the
 * kernel, this works as early in boot as kmalloc() does.
 * Return: The pool, or an ERR_PTR(): -EINVAL if the grain, the flags or the backing
 * are invalid or if %CBS_POOL_DENSE is combined with a feature that it excludes,
 * -EOVERFLOW if the backing wraps around, -ENODEV if a driver's own copy of cbs has not
 * been started with cbs_embed_init(), or -ENOMEM.
 */
struct cbs_pool *cbs_pool_create(const struct cbs_pool_config *config)
{
	struct cbs_pool *pool;
	unsigned int flags;
	int err;

	err = cbs_check_config(config);
	if (err)
		return refuse("cbs_pool_create", err, _RET_IP_);
	if (CBS_IS_COPY && !READ_ONCE(users)) {
		cbs_warn("%s: call cbs_embed_init() before creating a pool", KBUILD_MODNAME);
		return ERR_PTR(-ENODEV);
	}
	flags = config->flags;
	if ((READ_ONCE(cbs_debug_all) && !(flags & CBS_POOL_DENSE)) || (flags & CBS_POOL_DEBUG))
		flags = (flags | CBS_POOL_DEBUG) & ~CBS_POOL_PERCPU;

	pool = cbs_pool_new(config, flags);
	if (IS_ERR(pool))
		return pool;
	err = cbs_pool_list_add(pool, config->name);
	if (err) {
		cbs_pool_delete(pool);
		return ERR_PTR(err);
	}
	if (config->name)
		cbs_debugfs_add(pool);
	return pool;
}
EXPORT_SYMBOL_GPL(cbs_pool_create);

/**
 * cbs_pool_destroy() - Destroy a pool, and log any allocations that remain.
 * @pool: The pool. NULL and ERR_PTR() values are ignored.
 *
 * No other call on the pool may be in progress. Take care with cbs_pool_alloc_wait():
 * it can return before the cbs_pool_free() that woke it has returned.
 *
 * With %CBS_POOL_NO_LEAK_REPORT, the remaining allocations are not logged.
 *
 * This function calls no callbacks, and none runs after it returns. It calls
 * cond_resched() as it works.
 *
 * Context: Process context. If the pool has no name, this never waits for memory
 * reclaim, so a shrinker or a dma-fence signalling path may call it. If the pool has
 * a name, call this only where %GFP_KERNEL is allowed: it takes debugfs's inode locks
 * and a mutex of cbs, and waits for readers of the pool's files, which may be in reclaim.
 */
void cbs_pool_destroy(struct cbs_pool *pool)
{
	if (IS_ERR_OR_NULL(pool) || cbs_pool_result(pool, cbs_check_pool(pool), 0, 0))
		return;
	might_sleep();
	cbs_pool_stop_callbacks(pool);
	cbs_debugfs_remove(pool);
	cbs_pool_list_remove(pool);
	cbs_pool_delete(pool);
}
EXPORT_SYMBOL_GPL(cbs_pool_destroy);

static void devm_destroy(void *pool)
{
	cbs_pool_destroy(pool);
	if (CBS_IS_COPY)
		cbs_put();
}

/**
 * devm_cbs_pool_create() - Create a pool that is destroyed when the driver detaches.
 * @dev: The device that owns the pool.
 * @config: The settings, as for cbs_pool_create().
 *
 * If the backing is a managed mapping, map it before this call. It is then unmapped
 * after the pool is destroyed.
 *
 * Context: Process context. Allocates with %GFP_KERNEL.
 * Return: The pool or an ERR_PTR(), as for cbs_pool_create().
 */
struct cbs_pool *devm_cbs_pool_create(struct device *dev, const struct cbs_pool_config *config)
{
	int err = dev ? cbs_check_config(config) : -CBS_RULE_NULL;
	struct cbs_pool *pool;

	if (err)
		return refuse("devm_cbs_pool_create", err, _RET_IP_);
	pool = cbs_pool_create(config);
	if (IS_ERR(pool))
		return pool;
	/* The pool outlives the driver's remove(), which may call cbs_embed_exit(). */
	if (CBS_IS_COPY)
		cbs_get();
	err = devm_add_action_or_reset(dev, devm_destroy, pool);
	return err ? ERR_PTR(err) : pool;
}
EXPORT_SYMBOL_GPL(devm_cbs_pool_create);

static void drain_dead_cpu(struct cbs_pool *pool, void *cpu)
{
	if (pool->caches)
		cbs_cache_drain(pool, *(unsigned int *)cpu, CBS_GFP_ATOMIC);
}

/* Through the list of pools, so that no pool needs the hotplug lock to come or go. */
static int cpu_dead(unsigned int cpu)
{
	cbs_pool_list_for_each(drain_dead_cpu, &cpu);
	return 0;
}

static void __maybe_unused ignore_pool(struct cbs_pool *pool, void *unused)
{
}

/*
 * Take, as if in reclaim, all that a shrinker may need. From then on lockdep
 * reports any allocation that could reclaim under one of those locks, or in the
 * work item, even if no shrinker ever runs.
 */
static void teach_lockdep(void)
{
#ifdef CONFIG_LOCKDEP
	struct cbs_pool *pool = cbs_pool_new(&(struct cbs_pool_config){}, CBS_POOL_PERCPU);

	if (IS_ERR(pool))
		return;
	fs_reclaim_acquire(GFP_KERNEL);
	cbs_pool_list_for_each(ignore_pool, NULL);
	/* A cancel does this only if the work is running. */
	lock_map_acquire(&pool->work.work.lockdep_map);
	lock_map_release(&pool->work.work.lockdep_map);
	cbs_pool_stop_callbacks(pool);
	cbs_pool_delete(pool);
	fs_reclaim_release(GFP_KERNEL);
#endif
}

static void tidy_early_pool(struct cbs_pool *pool, void *unused)
{
	cbs_reserve_tidy_later(pool);
}

static int start(void)
{
	int err;

	hotplug_state = cpuhp_setup_state_nocalls(CPUHP_BP_PREPARE_DYN, "cbs:dead", NULL, cpu_dead);
	if (hotplug_state < 0)
		return hotplug_state;
	err = cbs_reserve_init();
	if (err)
		goto remove_state;
	err = cbs_blocks_init();
	if (err)
		goto exit_reserve;
	cbs_freelist_seed();
	teach_lockdep();

	/* Built in, there may be pools already. */
	cbs_debugfs_init();
	cbs_pool_list_for_each(tidy_early_pool, NULL);
	cbs_log_flush();
	return 0;

exit_reserve:
	cbs_reserve_exit();
remove_state:
	cpuhp_remove_state_nocalls(hotplug_state);
	return err;
}

static void stop(void)
{
	cbs_debugfs_exit();
	cbs_blocks_exit();
	cbs_reserve_exit();
	cpuhp_remove_state_nocalls(hotplug_state);
	cbs_log_exit();
}

/* This can fail only for the first user. */
int cbs_get(void)
{
	int err;

	mutex_lock(&users_lock);
	err = users ? 0 : start();
	if (!err)
		WRITE_ONCE(users, users + 1);
	mutex_unlock(&users_lock);
	return err;
}

void cbs_put(void)
{
	mutex_lock(&users_lock);
	if (users == 1)
		stop();
	if (users)
		WRITE_ONCE(users, users - 1);
	else
		cbs_warn("%s: cbs_embed_exit() without cbs_embed_init()", KBUILD_MODNAME);
	mutex_unlock(&users_lock);
}
