/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The state of a pool. Its code has five floors, and each calls only downwards:
 *
 *	the exported calls	check arguments, trace, log
 *	call.h			the frame: lock, attempt, recover, try again
 *	cache.h			keep small ranges out of the tree, on each CPU
 *	space/			place, take, give back; under the lock throughout
 *	this file		the state
 *
 * The lock order, outermost first:
 *
 *	1. the mutex of the list of pools, in inspect/pool_list.c
 *	2. one of a pool's cache->lock
 *	3. pool->lock
 *	4. in a callback, 2 and 3 of another pool
 *
 * 2 and 3 are always taken with spin_lock_irqsave().
 */
#ifndef _CBS_POOL_POOL_H
#define _CBS_POOL_POOL_H

#include <linux/cbs_pool.h>
#include <linux/ratelimit.h>
#include <linux/spinlock.h>
#include <linux/wait.h>
#include <linux/workqueue.h>

#include "../cbs_core.h"

/* Why a sound request failed. */
enum cbs_cause {
	CBS_CAUSE_FULL,
	CBS_CAUSE_FRAGMENTED,
	CBS_CAUSE_CONSTRAINED,
	CBS_CAUSE_BUSY,
	CBS_CAUSE_NO_MEMORY,
	CBS_CAUSE_TIMEOUT,
	CBS_NR_CAUSES
};

/**
 * struct cbs_history - What a pool remembers, for whoever asks what went wrong.
 * @peak_used: The most bytes that have been allocated or cached at once.
 * @takeovers: How often the list has come into use.
 * @failures: How many allocations have failed, by cause.
 * @request: The last that failed. Its size is 0 if none has.
 * @cause: Why it failed.
 * @free: The free bytes at that moment.
 * @largest: The size of the largest free range at that moment.
 */
struct cbs_history {
	u64 peak_used;
	unsigned long takeovers;
	unsigned long failures[CBS_NR_CAUSES];
	struct cbs_request request;
	enum cbs_cause cause;
	u64 free, largest;
};

/**
 * struct cbs_pool - An allocator of address space.
 * @lock: Guards the fields down to @generation.
 * @cached_max: The largest size that goes through @caches, or 0.
 * @caches: The per-CPU caches, or NULL.
 * @bypass: While it is not 0 the caches take nothing. Read under their locks.
 * @parts: The number of allocations plus the number of spans: L + S. Only a pool
 *	without a backing uses it. It is never less than F.
 * @waiters: The number of callers in cbs_pool_alloc_wait().
 * @listing: Whether the list was in use when last looked at.
 * @debug: Whether it keeps @records.
 * @free: The addresses that can be allocated.
 * @spans: The addresses that belong to the pool. It has no backing.
 * @history: For debugfs.
 * @records: One for each allocation. See pool/space/debug.c.
 * @nr_records: How many there are.
 * @generation: Changes when a waiter should try again.
 * @wait: Where the waiters sleep.
 * @work: Empties the list, and frees surplus blocks.
 * @misuses: How many calls it has refused as the caller's fault.
 * @ratelimit: Limits the reports of misuse.
 * @hotplug: Links it among the pools that have caches.
 * @key: If it has callbacks, which may use other pools, the class of @lock.
 * @cache_key: Likewise for the locks of @caches.
 * @id: A number that no other pool has had.
 * @label: The pool's name, made safe and unique.
 * @link: Links it among all pools.
 * @dir: Its debugfs directory, or NULL.
 */
struct cbs_pool {
	spinlock_t lock;	/* taken with interrupts off */
	u64 cached_max;
	struct cbs_cache __percpu *caches;
	unsigned int bypass;
	unsigned long parts;
	unsigned int waiters;
	bool listing;
	bool debug;
	struct cbs free;
	struct cbs spans;
	struct cbs_history history;
	struct rb_root records;
	unsigned long nr_records;
	unsigned long generation;

	wait_queue_head_t wait;
	struct delayed_work work;
	atomic_long_t misuses;
	struct ratelimit_state ratelimit;
	struct hlist_node hotplug;
	struct lock_class_key key, cache_key;
	unsigned long id;
	const char *label;
	struct list_head link;
	struct dentry *dir;
};

/* Returns the interrupt state, for cbs_pool_unlock(). */
static __always_inline unsigned long cbs_pool_lock(struct cbs_pool *pool)
	__acquires(&pool->lock)
{
	unsigned long irq;

	spin_lock_irqsave(&pool->lock, irq);
	cbs_hook_lock();
	return irq;
}

static __always_inline void cbs_pool_unlock(struct cbs_pool *pool, unsigned long irq)
	__releases(&pool->lock)
{
	spin_unlock_irqrestore(&pool->lock, irq);
}

/* The bytes that are allocated or cached. */
static __always_inline u64 cbs_pool_used(const struct cbs_pool *pool)
{
	return pool->spans.tree.size - cbs_core_size(&pool->free) - pool->free.list.lost;
}

#endif /* _CBS_POOL_POOL_H */
