// SPDX-License-Identifier: GPL-2.0-only
/* The lifetimes of the module and of its pools: where the layers are put together. */

#include <linux/device.h>
#include <linux/module.h>

#include "../inspect/debugfs.h"
#include "../inspect/pool_list.h"
#include "../pool/args.h"
#include "../pool/cache.h"
#include "../pool/create.h"

#define POOL_FLAGS	(CBS_POOL_BEST_FIT | CBS_POOL_PERCPU | CBS_POOL_DEBUG)

static bool debug;
module_param(debug, bool, 0644);
MODULE_PARM_DESC(debug, "Give CBS_POOL_DEBUG to every pool that is created from now on");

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
 * cbs_pool_destroy() - Destroy a pool, and log what is still allocated from it.
 * @pool: The pool, on which no other call may be in progress. NULL and an
 *	ERR_PTR() are ignored.
 *
 * Context: Process context.
 */
void cbs_pool_destroy(struct cbs_pool *pool)
{
	if (IS_ERR_OR_NULL(pool) || cbs_pool_result(pool, cbs_check_pool(pool), 0, 0))
		return;
	cbs_debugfs_remove(pool);
	cbs_pool_list_remove(pool);
	cbs_pool_delete(pool);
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
	int err = cbs_cache_init();

	if (err)
		return err;
	err = cbs_blocks_init();
	if (err) {
		cbs_cache_exit();
		return err;
	}
	cbs_debugfs_init();
	return 0;
}

static void __exit cbs_main_exit(void)
{
	cbs_debugfs_exit();
	cbs_blocks_exit();
	cbs_cache_exit();
}

/* Built in under lib/, this comes after debugfs and before everything in drivers/. */
core_initcall(cbs_main_init);
module_exit(cbs_main_exit);

MODULE_DESCRIPTION("Allocator of device address space whose free never fails");
MODULE_LICENSE("GPL");
