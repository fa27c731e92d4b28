// SPDX-License-Identifier: GPL-2.0-only
/*
 * A free wakes one waiter: the first whom the free range would satisfy. When that
 * one has made its attempt, it wakes the next for whom there is still room, and so
 * on. The relay only moves towards later arrivals, so it ends.
 *
 * In a fair pool only the first waiter is ever woken for room, and it passes the
 * relay on when it leaves.
 *
 * Waking under the lock keeps the waiter, and so the pool, from going away meanwhile.
 */

#include <linux/sched.h>

#include "waiters.h"

static void wake(struct cbs_waiter *waiter)
{
	waiter->state = CBS_WAITER_WOKEN;
	wake_up_process(waiter->task);
}

static bool tree_has_room(const struct cbs_tree *tree, struct cbs_query q)
{
	u64 addr;

	q.fit = CBS_FIT_FIRST;
	return cbs_tree_search(tree, &q, &addr);
}

/* Whether its request would fit if every span were free. */
bool cbs_waiter_has_hope(struct cbs_pool *pool, const struct cbs_waiter *waiter)
{
	return tree_has_room(&pool->spans, waiter->query);
}

/* Exact for the tree. A walk along the list is left to the waiter itself. */
static bool may_fit(struct cbs_pool *pool, const struct cbs_query *q)
{
	return q->size <= pool->free.listed.largest || tree_has_room(&pool->free.tree, *q);
}

/* The free range that holds @addr is new, or has grown. */
void cbs_waiters_wake_for(struct cbs_pool *pool, u64 addr)
{
	struct cbs_waiter *waiter;
	struct cbs_spot spot;

	if (!cbs_core_find(&pool->free, addr, addr + 1, &spot))
		return;
	list_for_each_entry(waiter, &pool->waiters, link) {
		if (!cbs_waiter_has_turn(pool, waiter))
			return;
		if (waiter->state == CBS_WAITER_ASLEEP &&
		    cbs_place(&waiter->query, &spot.range, &addr)) {
			wake(waiter);
			return;
		}
	}
}

/* Call this after each attempt, and before the lock is dropped. */
void cbs_waiters_pass_on(struct cbs_pool *pool, struct cbs_waiter *waiter)
{
	bool woken = waiter->state == CBS_WAITER_WOKEN, later = false;
	struct cbs_waiter *other;

	waiter->state = CBS_WAITER_RUNNING;
	if (!woken || pool->fair)
		return;
	list_for_each_entry(other, &pool->waiters, link) {
		/* Some of the room is meant for it, and it will go on from there. */
		if (other->state == CBS_WAITER_WOKEN)
			return;
		if (later && other->state == CBS_WAITER_ASLEEP && may_fit(pool, &other->query)) {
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

	list_del(&waiter->link);
	next = list_first_entry_or_null(&pool->waiters, struct cbs_waiter, link);
	if (held_others_back && next && next->state == CBS_WAITER_ASLEEP &&
	    may_fit(pool, &next->query))
		wake(next);
}

/* The pool has lost addresses. Wake whoever can now never be served, to fail. */
void cbs_waiters_wake_hopeless(struct cbs_pool *pool)
{
	struct cbs_waiter *waiter;

	list_for_each_entry(waiter, &pool->waiters, link)
		if (waiter->state == CBS_WAITER_ASLEEP && !cbs_waiter_has_hope(pool, waiter))
			wake(waiter);
}
