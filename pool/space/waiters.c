// SPDX-License-Identifier: GPL-2.0-only
/*
 * A free wakes one waiter: the first whom the free range would satisfy. When that
 * one has made its attempt, it wakes the next for whom there is still room, and so
 * on. The wake-up only moves towards later arrivals, so it ends.
 *
 * In a fair pool only the first waiter is ever woken for room, and it wakes the
 * next when it leaves.
 *
 * Waking under the lock keeps the waiter from going away meanwhile.
 */

#include <linux/sched.h>

#include "search.h"
#include "waiters.h"

/* The steps that a call may spend on searches for others. A longer one is left to its waiter. */
#define LOOK_STEPS	128

static void wake(struct cbs_waiter *waiter)
{
	waiter->state = CBS_WAITER_WOKEN;
	wake_up_process(waiter->task);
}

void cbs_waiters_join(struct cbs_pool *pool, struct cbs_waiter *waiter)
{
	waiter->spans = waiter->query.window;
	waiter->state = CBS_WAITER_RUNNING;
	list_add_tail(&waiter->link, &pool->waiters);
}

/* Whether @tree has room for @q in *@window, by the rules in set/query.h. */
static int find_room(struct cbs_tree *tree, struct cbs_query q, struct cbs_range *window,
		     long *steps)
{
	q.fit = CBS_FIT_FIRST;
	return cbs_tree_search(tree, &q, window, &(struct cbs_spot){}, steps);
}

/* 0 if its request would fit with every span free, -ENOSPC if not, or -EINPROGRESS. */
int cbs_waiter_find_span(struct cbs_pool *pool, struct cbs_waiter *waiter, long *steps)
{
	return find_room(&pool->spans, waiter->query, &waiter->spans, steps);
}

/* @span is new, or has grown. */
void cbs_waiters_offer_span(struct cbs_pool *pool, const struct cbs_range *span)
{
	struct cbs_waiter *waiter;
	u64 addr;

	list_for_each_entry(waiter, &pool->waiters, link)
		if (span->base < waiter->spans.base && cbs_place(&waiter->query, span, &addr))
			cbs_window_start_at(&waiter->spans, span, &waiter->query.window, false);
}

/* False only if there is certainly no room for @q. */
static bool may_fit(struct cbs_pool *pool, const struct cbs_query *q, long *steps)
{
	struct cbs_range window = q->window;

	if (q->size > cbs_core_largest(&pool->free))
		return false;
	return q->size <= cbs_core_largest_off_tree(&pool->free) || *steps <= 0 ||
	       find_room(&pool->free.tree, *q, &window, steps) != -ENOSPC;
}

/* The free range @range is new, or has grown. */
static void offer(struct cbs_pool *pool, const struct cbs_range *range)
{
	struct cbs_waiter *waiter;
	u64 addr;

	list_for_each_entry(waiter, &pool->waiters, link) {
		if (!cbs_waiter_has_turn(pool, waiter))
			return;
		if (waiter->state == CBS_WAITER_ASLEEP && cbs_place(&waiter->query, range, &addr)) {
			wake(waiter);
			return;
		}
	}
}

/* Tell whoever looks for room that the free range which holds @addr is new, or has grown. */
void cbs_space_announce(struct cbs_pool *pool, u64 addr)
{
	struct cbs_spot spot;

	if (!cbs_core_find(&pool->free, addr, addr + 1, &spot))
		return;
	cbs_searches_tell(pool, &spot.range);
	offer(pool, &spot.range);
}

/* Call this after each attempt, and before the lock is dropped. */
void cbs_waiters_pass_on(struct cbs_pool *pool, struct cbs_waiter *waiter)
{
	bool woken = waiter->state == CBS_WAITER_WOKEN, later = false;
	struct cbs_waiter *other;
	long steps = LOOK_STEPS;

	waiter->state = CBS_WAITER_RUNNING;
	if (!woken || pool->fair)
		return;
	list_for_each_entry(other, &pool->waiters, link) {
		/* Some of the room is meant for it, and it will go on from there. */
		if (other->state == CBS_WAITER_WOKEN)
			return;
		if (later && other->state == CBS_WAITER_ASLEEP &&
		    may_fit(pool, &other->query, &steps)) {
			wake(other);
			return;
		}
		later |= other == waiter;
	}
}

void cbs_waiters_leave(struct cbs_pool *pool, struct cbs_waiter *waiter)
{
	bool held_others_back = pool->fair && cbs_waiter_has_turn(pool, waiter);
	struct cbs_waiter *next;

	/* It may have been woken since its last attempt. */
	cbs_waiters_pass_on(pool, waiter);
	list_del(&waiter->link);
	next = list_first_entry_or_null(&pool->waiters, struct cbs_waiter, link);
	if (held_others_back && next && next->state == CBS_WAITER_ASLEEP &&
	    may_fit(pool, &next->query, &(long){ LOOK_STEPS }))
		wake(next);
}

/* The pool has lost addresses. Wake whoever may now never be served, to find out. */
void cbs_waiters_wake_hopeless(struct cbs_pool *pool)
{
	struct cbs_waiter *waiter;
	long steps = LOOK_STEPS;

	list_for_each_entry(waiter, &pool->waiters, link)
		if (waiter->state == CBS_WAITER_ASLEEP &&
		    (steps <= 0 || cbs_waiter_find_span(pool, waiter, &steps)))
			wake(waiter);
}
