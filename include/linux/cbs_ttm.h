/* SPDX-License-Identifier: GPL-2.0-only */
/* A TTM resource manager on a pool, in the module cbs_ttm. */
#ifndef _LINUX_CBS_TTM_H
#define _LINUX_CBS_TTM_H

#include <linux/cbs_types.h>

struct ttm_device;

int cbs_ttm_init(struct ttm_device *bdev, unsigned int type, bool use_tt, unsigned long pages,
		 const char *name);
int cbs_ttm_fini(struct ttm_device *bdev, unsigned int type);

#endif /* _LINUX_CBS_TTM_H */
