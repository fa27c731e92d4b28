/* SPDX-License-Identifier: GPL-2.0-only */
/* A pool by itself. module/lifetime.c gives it a label and its place in debugfs. */
#ifndef _CBS_POOL_CREATE_H
#define _CBS_POOL_CREATE_H

#include "pool.h"

int cbs_check_config(const struct cbs_pool_config *config);
struct cbs_pool *cbs_pool_new(const struct cbs_pool_config *config, unsigned int flags);
void cbs_pool_stop_callbacks(struct cbs_pool *pool);
void cbs_pool_delete(struct cbs_pool *pool);

#endif /* _CBS_POOL_CREATE_H */
