// SPDX-License-Identifier: GPL-2.0-only
/* The lifetimes of the module and of its pools: where the layers are put together. */

#include <linux/device.h>
#include <linux/module.h>
#include <linux/slab.h>

#include "../inspect/debugfs.h"
#include "../pool/cache.h"
#include "../inspect/pool_list.h"
#include "../pool/space/debug.h"

#if IS_ENABLED(CONFIG_CBS_KUNIT_TEST)
struct cbs_hooks cbs_hooks;
EXPORT_SYMBOL_GPL(cbs_hooks);
#endif

#define POOL_FLAGS	(CBS_POOL_BEST_FIT | CBS_POOL_PERCPU | CBS_POOL_DEBUG)

static bool debug;
module_param(debug, bool, 0644);
MODULE_PARM_DESC(debug, "Give CBS_POOL_DEBUG to every pool that is created from now on");

static int init_pool(struct cbs_pool *pool, const struct cbs_pool_config *config,
		     unsigned int flags)
{
	struct cbs_config free = {
		.grain = config->grain,
		.backing = config->backing,
		.callbacks = config->callbacks,
	};
	struct cbs_config spans = {};
	int err = cbs_init(&pool->free, &free) ?: cbs_init(&pool->spans, &spans);

	if (err)
		return err;
	pool->free.tree.indexed = flags & CBS_POOL_BEST_FIT;
	if (flags & CBS_POOL_DEBUG)
		cbs_track_init(pool);
	pool->direct = !pool->free.notify && !(flags & ~CBS_POOL_PERCPU);
	spin_lock_init(&pool->lock);
	init_waitqueue_head(&pool->wait);
	INIT_DELAYED_WORK(&pool->work, cbs_pool_work);
	ratelimit_state_init(&pool->ratelimit, DEFAULT_RATELIMIT_INTERVAL, DEFAULT_RATELIMIT_BURST);
	if (pool->free.notify) {
		lockdep_register_key(&pool->key);
		lockdep_register_key(&pool->cache_key);
		lockdep_set_class(&pool->lock, &pool->key);
	}
	return 0;
}

static void free_pool(struct cbs_pool *pool)
{
	cbs_percpu_destroy(pool);
	cancel_delayed_work_sync(&pool->work);
	cbs_pool_report_leaks(pool);
	if (pool->free.notify) {
		lockdep_unregister_key(&pool->key);
		lockdep_unregister_key(&pool->cache_key);
	}
	cbs_finish(&pool->free);
	cbs_finish(&pool->spans);
	kfree(pool->label);
	kfree(pool);
}

/**
 * cbs_pool_create() - Make an empty pool. cbs_pool_add() gives it space.
 * @config: Its configuration, which is copied. A backing must stay mapped until
 *	the pool is destroyed.
 *
 * Context: Process context. Allocates with %GFP_KERNEL.
 * Return: The pool, or an ERR_PTR(): -EINVAL for a bad grain, flag or backing,
 * -EOVERFLOW if the backing wraps, or -ENOMEM.
 */
struct cbs_pool *cbs_pool_create(const struct cbs_pool_config *config)
{
	struct cbs_pool *pool;
	unsigned int flags;
	int err;

	if (!config || (config->flags & ~POOL_FLAGS))
		return ERR_PTR(-EINVAL);
	flags = config->flags;
	if (READ_ONCE(debug) || (flags & CBS_POOL_DEBUG))
		flags = (flags | CBS_POOL_DEBUG) & ~CBS_POOL_PERCPU;

	pool = kzalloc(sizeof(*pool), GFP_KERNEL);
	if (!pool)
		return ERR_PTR(-ENOMEM);
	err = init_pool(pool, config, flags);
	if (err) {
		kfree(pool);
		return ERR_PTR(err);
	}

	if (flags & CBS_POOL_PERCPU)
		err = cbs_percpu_create(pool);
	err = err ?: cbs_registry_add(pool, config->name);
	if (err) {
		free_pool(pool);
		return ERR_PTR(err);
	}
	if (config->name)
		cbs_debugfs_add(pool);
	return pool;
}
EXPORT_SYMBOL_GPL(cbs_pool_create);

/**
 * cbs_pool_destroy() - Destroy a pool, and log what is still allocated from it.
 * @pool: The pool, on which no other call may be in progress. NULL and an
 *	ERR_PTR() are ignored.
 *
 * Context: Process context.
 */
void cbs_pool_destroy(struct cbs_pool *pool)
{
	if (IS_ERR_OR_NULL(pool) || cbs_pool_result(pool, cbs_pool_enter(pool), 0, 0))
		return;
	cbs_debugfs_remove(pool);
	cbs_registry_remove(pool);
	free_pool(pool);
}
EXPORT_SYMBOL_GPL(cbs_pool_destroy);

static void devm_destroy(void *pool)
{
	cbs_pool_destroy(pool);
}

/**
 * devm_cbs_pool_create() - Make a pool that is destroyed when a driver detaches.
 * @dev: The device. Map the backing first, so that it is unmapped last.
 * @config: As for cbs_pool_create().
 *
 * Context: Process context. Allocates with %GFP_KERNEL.
 * Return: As for cbs_pool_create().
 */
struct cbs_pool *devm_cbs_pool_create(struct device *dev, const struct cbs_pool_config *config)
{
	struct cbs_pool *pool = dev ? cbs_pool_create(config) : ERR_PTR(-EINVAL);
	int err;

	if (IS_ERR(pool))
		return pool;
	err = devm_add_action_or_reset(dev, devm_destroy, pool);
	return err ? ERR_PTR(err) : pool;
}
EXPORT_SYMBOL_GPL(devm_cbs_pool_create);

static int __init cbs_main_init(void)
{
	int err = cbs_percpu_init();

	if (err)
		return err;
	err = cbs_blocks_init();
	if (err) {
		cbs_percpu_exit();
		return err;
	}
	cbs_debugfs_init();
	return 0;
}

static void __exit cbs_main_exit(void)
{
	cbs_debugfs_exit();
	cbs_blocks_exit();
	cbs_percpu_exit();
}

/* Built in under lib/, this comes after debugfs and before everything in drivers/. */
core_initcall(cbs_main_init);
module_exit(cbs_main_exit);

MODULE_DESCRIPTION("Allocator of device address space whose free never fails");
MODULE_LICENSE("GPL");
