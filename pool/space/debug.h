/* SPDX-License-Identifier: GPL-2.0-only */
/* A record of each allocation, in a pool with CBS_POOL_DEBUG. The pool's lock guards them. */
#ifndef _CBS_POOL_SPACE_DEBUG_H
#define _CBS_POOL_SPACE_DEBUG_H

#include "../pool.h"

void cbs_track_init(struct cbs_pool *pool);
void cbs_track_add(struct cbs_pool *pool, struct cbs_range range);
int cbs_track_check(struct cbs_pool *pool, struct cbs_range range);
void cbs_track_grow(struct cbs_pool *pool, struct cbs_range range);
void cbs_track_free(struct cbs_pool *pool, struct cbs_range part);
size_t cbs_track_bytes(const struct cbs_pool *pool);
void cbs_track_finish(struct cbs_pool *pool);

#endif /* _CBS_POOL_SPACE_DEBUG_H */
