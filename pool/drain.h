/* SPDX-License-Identifier: GPL-2.0-only */
/* Moving a pool's listed ranges to its tree. */
#ifndef _CBS_POOL_DRAIN_H
#define _CBS_POOL_DRAIN_H

#include "pool.h"

int cbs_pool_drain_all(struct cbs_pool *pool);
void cbs_pool_trim(struct cbs_pool *pool);
void cbs_pool_work(struct work_struct *work);

#endif /* _CBS_POOL_DRAIN_H */
