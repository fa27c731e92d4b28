/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * How long a call may hold the pool's lock.
 *
 * An attempt that has used up its steps pauses: its caller drops the lock, and then lets it
 * go on. Meanwhile other calls may undo its work. So that it ends whatever they do, the last
 * resort is to keep the lock until it is done. There are two ways to come to that:
 *
 * - A search has had to go back CBS_MAX_SETBACKS times.
 * - The call has paused far more often than it could alone. This covers whatever else others
 *   may do, such as moving the cursor of a plain list, or making new ranges ahead of a search.
 */
#ifndef _CBS_POOL_SPACE_BUDGET_H
#define _CBS_POOL_SPACE_BUDGET_H

#include "../pool.h"

/*
 * The steps of one attempt. The rest of CBS_MAX_STEPS is for the work that cannot pause:
 * the range that it is looking at, the change itself, and a little tidying.
 */
#define CBS_ATTEMPT_STEPS	256

#define CBS_MAX_SETBACKS	3

/**
 * struct cbs_budget - The time that one call has. All zeros is its start.
 * @steps: What is left in this hold of the lock.
 * @patience: The ranges that it may still pass, by a generous count. 0 before its first pause.
 * @setbacks: How often others have made its search go back.
 * @searched: Whether its search has passed a range in this hold.
 */
struct cbs_budget {
	long steps, patience;
	u8 setbacks;
	bool searched;
};

/* Call this before each attempt. */
static __always_inline void cbs_budget_renew(struct cbs_budget *budget)
{
	budget->steps = cbs_hook_budget(CBS_ATTEMPT_STEPS);
	if (unlikely(budget->setbacks >= CBS_MAX_SETBACKS)) {
		budget->steps = LONG_MAX;
		cbs_hook_exempt();
	}
}

/* Call this when an attempt has used up its steps. */
static inline void cbs_budget_count_pause(struct cbs_budget *budget, const struct cbs_pool *pool)
{
	long steps = cbs_hook_budget(CBS_ATTEMPT_STEPS);

	/* Alone, no call passes each range more than a few times. */
	if (!budget->patience)
		budget->patience = 8 * (cbs_core_count(&pool->free) + pool->spans.count + steps);
	/* Without a search, it has been walking a plain list, at one step for each range. */
	budget->patience -= budget->searched ? 1 : steps;
	budget->searched = false;
	if (budget->patience <= 0)
		budget->setbacks = CBS_MAX_SETBACKS;
}

#endif /* _CBS_POOL_SPACE_BUDGET_H */
