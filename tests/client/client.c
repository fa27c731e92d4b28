// SPDX-License-Identifier: GPL-2.0-only
/* A module from elsewhere, which knows cbs only as it is installed. */

#include <linux/cbs_pool.h>
#include <linux/module.h>

static int __init client_init(void)
{
	struct cbs_pool_config config = { .grain = 0x1000 };
	struct cbs_pool *pool = cbs_pool_create(&config);
	u64 addr;
	int err;

	if (IS_ERR(pool))
		return PTR_ERR(pool);
	err = cbs_pool_add(pool, 0x5000, 0x8000) ?: cbs_pool_alloc(pool, 1, GFP_KERNEL, &addr);
	if (!err) {
		pr_info("client: got %#llx\n", addr);
		err = cbs_pool_free(pool, addr, 1);
	}
	cbs_pool_destroy(pool);
	return err;
}
module_init(client_init);

static void __exit client_exit(void)
{
}
module_exit(client_exit);

MODULE_DESCRIPTION("A client of the installed cbs");
MODULE_LICENSE("GPL");
