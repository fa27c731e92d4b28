// SPDX-License-Identifier: GPL-2.0-only
/* A live patch that gives cbs_ttm to every driver that asks for TTM's range manager. */

#include <linux/cbs_ttm.h>
#include <linux/livepatch.h>
#include <linux/module.h>

static int pool_init(struct ttm_device *bdev, unsigned int type, bool use_tt, unsigned long pages)
{
	return cbs_ttm_init(bdev, type, use_tt, pages, "vram");
}

static int pool_fini(struct ttm_device *bdev, unsigned int type)
{
	int err = cbs_ttm_fini(bdev, type);

	/* Drivers ignore the result. */
	WARN_ON(err);
	return err;
}

static struct klp_func funcs[] = {
	{ .old_name = "ttm_range_man_init_nocheck", .new_func = pool_init },
	{ .old_name = "ttm_range_man_fini_nocheck", .new_func = pool_fini },
	{}
};

static struct klp_object objects[] = { { .name = "ttm", .funcs = funcs }, {} };
static struct klp_patch patch = { .mod = THIS_MODULE, .objs = objects };

static int __init patch_ttm_init(void)
{
	return klp_enable_patch(&patch);
}
module_init(patch_ttm_init);

static void __exit patch_ttm_exit(void)
{
}
module_exit(patch_ttm_exit);

MODULE_DESCRIPTION("Puts the users of TTM's range manager on cbs");
MODULE_LICENSE("GPL");
MODULE_INFO(livepatch, "Y");
