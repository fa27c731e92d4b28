/* SPDX-License-Identifier: GPL-2.0-only */
/* Looking at a pool, for the dumps and the report of leaks. Each call locks by itself. */
#ifndef _CBS_POOL_QUERY_H
#define _CBS_POOL_QUERY_H

#include "pool.h"

/**
 * struct cbs_snapshot - What the dumps show of a pool at one moment.
 * @stats: Its statistics.
 * @history: Its history.
 * @retiring: The size of its retiring spans.
 * @pending: How much of that is allocated.
 */
struct cbs_snapshot {
	struct cbs_pool_stats stats;
	struct cbs_history history;
	u64 retiring, pending;
};

void cbs_pool_snapshot(struct cbs_pool *pool, struct cbs_snapshot *snapshot);
u64 cbs_pool_next_retiring(struct cbs_pool *pool, u64 addr, struct cbs_range *span);
bool cbs_pool_next_range(struct cbs_pool *pool, u64 addr, struct cbs_spot *spot);
bool cbs_pool_next_run(struct cbs_pool *pool, u64 addr, struct cbs_range *run, bool *is_free);

#endif /* _CBS_POOL_QUERY_H */
