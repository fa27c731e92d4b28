/* SPDX-License-Identifier: GPL-2.0-only */
/* A record of each allocation, in a pool with CBS_POOL_DEBUG. The pool's lock guards them. */
#ifndef _CBS_POOL_SPACE_DEBUG_H
#define _CBS_POOL_SPACE_DEBUG_H

#include "../pool.h"

void cbs_debug_init(struct cbs_pool *pool);
void cbs_debug_add(struct cbs_pool *pool, struct cbs_range range, gfp_t gfp);
int cbs_debug_check(struct cbs_pool *pool, struct cbs_range range);
void cbs_debug_grow(struct cbs_pool *pool, struct cbs_range range);
void cbs_debug_free(struct cbs_pool *pool, struct cbs_range part, gfp_t gfp);
size_t cbs_debug_bytes(const struct cbs_pool *pool);
void cbs_debug_finish(struct cbs_pool *pool);

#endif /* _CBS_POOL_SPACE_DEBUG_H */
