/* SPDX-License-Identifier: GPL-2.0-only */
/* Looking at a pool, for the dumps and the report of leaks. Each call locks by itself. */
#ifndef _CBS_POOL_QUERY_H
#define _CBS_POOL_QUERY_H

#include "pool.h"

void cbs_pool_snapshot(struct cbs_pool *pool, struct cbs_pool_stats *stats,
		       struct cbs_history *history);
bool cbs_pool_next_range(struct cbs_pool *pool, u64 addr, struct cbs_spot *spot);
bool cbs_pool_next_run(struct cbs_pool *pool, u64 addr, struct cbs_range *run, bool *is_free);

#endif /* _CBS_POOL_QUERY_H */
