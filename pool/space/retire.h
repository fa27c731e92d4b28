/* SPDX-License-Identifier: GPL-2.0-only */
/* Allocations that may reach into retiring spans. See retire.c. */
#ifndef _CBS_POOL_SPACE_RETIRE_H
#define _CBS_POOL_SPACE_RETIRE_H

#include "../pool.h"

struct cbs_block *cbs_space_overlap(const struct cbs_pool *pool, struct cbs_range range);
int cbs_space_check_spans(struct cbs_pool *pool, struct cbs_range range);
int cbs_retiring_give_back(struct cbs_pool *pool, struct cbs_range range, gfp_t gfp);
bool cbs_retiring_valid(const struct cbs_pool *pool);

#endif /* _CBS_POOL_SPACE_RETIRE_H */
