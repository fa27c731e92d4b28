// SPDX-License-Identifier: GPL-2.0-only
/*
 * A free wakes one waiter: the first whom the free range would satisfy. When that
 * one has made its attempt, it wakes the next for whom there is still room, and so
 * on. The relay only moves towards later arrivals, so it ends.
 *
 * In a fair pool only the first waiter is ever woken for room, and it passes the
 * relay on when it leaves.
 *
 * Waking under the lock keeps the waiter from going away meanwhile.
 */

#include <linux/sched.h>

#include "waiters.h"

static void wake(struct cbs_waiter *waiter)
{
	waiter->state = CBS_WAITER_WOKEN;
	wake_up_process(waiter->task);
}

/* 0 if @tree has room for @q, -ENOSPC if not, or -EINPROGRESS if the budget ends first. */
static int find_room(struct cbs_pool *pool, struct cbs_tree *tree, struct cbs_query q,
		     struct cbs_search *search)
{
	q.fit = CBS_FIT_FIRST;
	if (!cbs_tree_search(tree, &q, search, &pool->free.budget))
		return -EINPROGRESS;
	return cbs_search_found(search) ? 0 : -ENOSPC;
}

/* The same in what is left of this hold of the lock. */
static int glance(struct cbs_pool *pool, struct cbs_tree *tree, const struct cbs_query *q)
{
	if (q->size > cbs_tree_largest(tree))
		return -ENOSPC;
	if (pool->free.budget <= 0)
		return -EINPROGRESS;
	return find_room(pool, tree, *q, &(struct cbs_search){});
}

/* 0 if its request would fit with every span free, or as for find_room(). */
int cbs_waiter_find_hope(struct cbs_pool *pool, const struct cbs_waiter *waiter,
			 struct cbs_search *search)
{
	return find_room(pool, &pool->spans, waiter->query, search);
}

/* A search that would be long, or outside the tree, is left to the waiter itself. */
static bool may_fit(struct cbs_pool *pool, const struct cbs_query *q)
{
	return q->size <= cbs_core_largest_off_tree(&pool->free) ||
	       glance(pool, &pool->free.tree, q) != -ENOSPC;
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

	/* It may have been woken since its last attempt. */
	cbs_waiters_pass_on(pool, waiter);
	list_del(&waiter->link);
	next = list_first_entry_or_null(&pool->waiters, struct cbs_waiter, link);
	if (held_others_back && next && next->state == CBS_WAITER_ASLEEP &&
	    may_fit(pool, &next->query))
		wake(next);
}

/* The pool has lost addresses. Wake whoever may now never be served, to find out. */
void cbs_waiters_wake_hopeless(struct cbs_pool *pool)
{
	struct cbs_waiter *waiter;

	list_for_each_entry(waiter, &pool->waiters, link)
		if (waiter->state == CBS_WAITER_ASLEEP &&
		    glance(pool, &pool->spans, &waiter->query))
			wake(waiter);
}
