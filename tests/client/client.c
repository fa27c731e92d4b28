// SPDX-License-Identifier: GPL-2.0-only
/* A module from elsewhere. It also builds with its own copy of cbs, and for older releases. */

#include <linux/cbs_pool.h>
#include <linux/module.h>

#ifndef CBS_VERSION_MAJOR
#define cbs_embed_init()	0
#define cbs_embed_exit()
#endif

static bool unstarted;
module_param(unstarted, bool, 0444);
MODULE_PARM_DESC(unstarted, "Forget to start cbs");

static struct cbs_pool *pool;

static void client_exit(void)
{
	if (!IS_ERR_OR_NULL(pool))
		cbs_pool_free(pool, 0x5000, 1);
	cbs_pool_destroy(pool);
	cbs_embed_exit();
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
