// SPDX-License-Identifier: GPL-2.0-only
/* cbs as a part of a driver's module. This stands in for main.c, which has the kernel-doc. */

#include <linux/cbs_types.h>
#include <linux/module.h>
#include <linux/mutex.h>

#include "../set/instance.h"
#include "../set/log.h"
#include "lifetime.h"

module_param_named(cbs_debug, cbs_debug_all, bool, 0644);
MODULE_PARM_DESC(cbs_debug, CBS_DEBUG_HELP);
MODULE_INFO(cbs_version, CBS_VERSION);

static DEFINE_MUTEX(users_lock);
static unsigned int users;

int cbs_embed_init(void)
{
	int err;

	mutex_lock(&users_lock);
	err = users ? 0 : cbs_start();
	if (!err)
		users++;
	mutex_unlock(&users_lock);
	return err;
}

void cbs_embed_exit(void)
{
	mutex_lock(&users_lock);
	if (!users)
		cbs_warn("%s: %s() without cbs_embed_init()", KBUILD_MODNAME, __func__);
	else if (!--users)
		cbs_stop();
	mutex_unlock(&users_lock);
}
