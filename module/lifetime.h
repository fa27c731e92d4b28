/* SPDX-License-Identifier: GPL-2.0-only */
/* Starting and stopping cbs: for main.c in cbs.ko, and for embed.c in a driver's own copy. */
#ifndef _CBS_MODULE_LIFETIME_H
#define _CBS_MODULE_LIFETIME_H

#include <linux/types.h>

#define CBS_DEBUG_HELP	"Give CBS_POOL_DEBUG to every new pool that is not dense"

extern bool cbs_debug_all;

int cbs_get(void);
void cbs_put(void);

#endif /* _CBS_MODULE_LIFETIME_H */
