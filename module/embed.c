// SPDX-License-Identifier: GPL-2.0-only
/* cbs as a part of a driver's module. This stands in for main.c, which has the kernel-doc. */

#include <linux/cbs_types.h>
#include <linux/module.h>

#include "../set/instance.h"
#include "lifetime.h"

module_param_named(cbs_debug, cbs_debug_all, bool, 0644);
MODULE_PARM_DESC(cbs_debug, CBS_DEBUG_HELP);
MODULE_INFO(cbs_version, CBS_VERSION);

int cbs_embed_init(void)
{
	return cbs_get();
}

void cbs_embed_exit(void)
{
	cbs_put();
}
