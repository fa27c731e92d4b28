// SPDX-License-Identifier: GPL-2.0-only
/* cbs as a module of its own, or built into the kernel. */

#include <linux/cbs_types.h>
#include <linux/module.h>

#include "../cbs_compat.h"
#include "../set/instance.h"
#include "lifetime.h"

module_param_named(debug, cbs_debug_all, bool, 0644);
MODULE_PARM_DESC(debug, CBS_DEBUG_HELP);

/**
 * cbs_embed_init() - Start the driver's own copy of cbs.
 *
 * A driver that links cbs in with embed.mk must call this before any other function
 * of cbs, usually from its module's init function. The calls are counted, so one for
 * each device is fine too. In a client of cbs.ko this does nothing.
 *
 * Context: Process context. Takes the CPU hotplug lock.
 * Return: 0, -ENOMEM, or -ENOSPC if the kernel has no CPU hotplug state left.
 */
int cbs_embed_init(void)
{
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_embed_init);

/**
 * cbs_embed_exit() - Undo one successful call of cbs_embed_init().
 *
 * Before the last such call, destroy every pool and finish every CBS. Only a pool from
 * devm_cbs_pool_create() may go later, and the copy then stops with it.
 *
 * Context: Process context. Takes the CPU hotplug lock.
 */
void cbs_embed_exit(void)
{
}
EXPORT_SYMBOL_GPL(cbs_embed_exit);

static int __init cbs_main_init(void)
{
	return cbs_get();
}

static void __exit cbs_main_exit(void)
{
	cbs_put();
}

/* Built in under lib/, this comes after debugfs and before everything in drivers/. */
core_initcall(cbs_main_init);
module_exit(cbs_main_exit);

MODULE_DESCRIPTION("Allocator of device address space whose free never fails");
MODULE_VERSION(CBS_VERSION);
MODULE_LICENSE("GPL");
