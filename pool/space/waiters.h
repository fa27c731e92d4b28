/* SPDX-License-Identifier: GPL-2.0-only */
/* Who waits for room, and whom to wake. The pool's lock guards all of it. */
#ifndef _CBS_POOL_SPACE_WAITERS_H
#define _CBS_POOL_SPACE_WAITERS_H

#include "../pool.h"

/**
 * enum cbs_waiter_state - Where a waiter is in its cycle.
 * @CBS_WAITER_RUNNING: It will make an attempt before it sleeps.
 * @CBS_WAITER_ASLEEP: Its last attempt found no room.
 * @CBS_WAITER_WOKEN: It has been woken, and has yet to call cbs_waiters_pass_on().
 */
enum cbs_waiter_state {
	CBS_WAITER_RUNNING,
	CBS_WAITER_ASLEEP,
	CBS_WAITER_WOKEN,
};

/**
 * struct cbs_waiter - One caller of cbs_pool_alloc_wait().
 * @link: Links it in the pool's waiters, in order of arrival.
 * @task: The caller.
 * @query: What it waits for.
 * @spans: The addresses in which a span may be large enough for it. No lower one is.
 * @state: Where it is in its cycle.
 */
struct cbs_waiter {
	struct list_head link;
	struct task_struct *task;
	struct cbs_query query;
	struct cbs_range spans;
	enum cbs_waiter_state state;
};

void cbs_waiters_join(struct cbs_pool *pool, struct cbs_waiter *waiter);
int cbs_waiter_find_span(struct cbs_pool *pool, struct cbs_waiter *waiter, long *steps);
void cbs_space_announce(struct cbs_pool *pool, u64 addr);
void cbs_waiters_offer_span(struct cbs_pool *pool, const struct cbs_range *span);
void cbs_waiters_pass_on(struct cbs_pool *pool, struct cbs_waiter *waiter);
void cbs_waiters_leave(struct cbs_pool *pool, struct cbs_waiter *waiter);
void cbs_waiters_wake_hopeless(struct cbs_pool *pool);

/* Whether @waiter may allocate now. */
static inline bool cbs_waiter_has_turn(const struct cbs_pool *pool, const struct cbs_waiter *waiter)
{
	return !pool->fair || list_is_first(&waiter->link, &pool->waiters);
}

#endif /* _CBS_POOL_SPACE_WAITERS_H */
