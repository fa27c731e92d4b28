// SPDX-License-Identifier: GPL-2.0-only
/* A module from elsewhere. It also builds with its own copy of cbs, and for older releases. */

#include <linux/cbs_pool.h>
#include <linux/device.h>
#include <linux/module.h>

#ifndef CBS_VERSION_MAJOR
#define cbs_embed_init()	0
#define cbs_embed_exit()
#endif

static bool unstarted;
module_param(unstarted, bool, 0444);
MODULE_PARM_DESC(unstarted, "Forget to start cbs");

static bool managed;
module_param(managed, bool, 0444);
MODULE_PARM_DESC(managed, "Also have a managed pool, which goes after cbs_embed_exit()");

static struct cbs_pool *pool;
static struct device *dev;

static void client_exit(void)
{
	if (!IS_ERR_OR_NULL(pool))
		cbs_pool_free(pool, 0x5000, 1);
	cbs_pool_destroy(pool);
	cbs_embed_exit();
	if (!IS_ERR_OR_NULL(dev))
		root_device_unregister(dev);
}
module_exit(client_exit);

static int __init client_init(void)
{
	struct cbs_pool_config config = { .name = "sram", .grain = 0x1000 };
	int err = unstarted ? 0 : cbs_embed_init();
	u64 addr;

	if (err)
		return err;
	pool = cbs_pool_create(&config);
	dev = managed ? root_device_register("client") : NULL;
	if (!IS_ERR_OR_NULL(dev))
		cbs_pool_add(devm_cbs_pool_create(dev, &config), 0, 0x8000);
	err = PTR_ERR_OR_ZERO(pool) ?: cbs_pool_add(pool, 0x5000, 0x8000) ?:
	      cbs_pool_alloc(pool, 1, GFP_KERNEL, &addr);
	if (err)
		client_exit();
	else
		pr_info("client: got %#llx\n", addr);
	return err;
}
module_init(client_init);

MODULE_DESCRIPTION("A small client of cbs");
MODULE_LICENSE("GPL");
