/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The state of a pool. Its code has five layers, and each calls only downwards:
 *
 *	the exported calls	check arguments, trace, log
 *	call.h			lock, attempt, pause or recover, try again
 *	cache/			keep free ranges out of the tree, on each CPU
 *	space/			search, take, give back; under the lock throughout
 *	this file		the state
 *
 * The lock order, outermost first:
 *
 *	1. the CPU hotplug lock, or reclaim (fs_reclaim), of whoever calls
 *	2. the mutex of the list of pools, in inspect/pool_list.c
 *	3. one of a pool's cache->lock
 *	4. pool->lock
 *	5. in a callback, 3 and 4 of another pool
 *	6. pool->errors_lock, or the lock of the log's queue in set/log.c
 *
 * 3 and 4 are always taken with spin_lock_irqsave(). A shrinker may take 2 to 6,
 * and may wait for a pool's work item: none of them may enter reclaim.
 */
#ifndef _CBS_POOL_POOL_H
#define _CBS_POOL_POOL_H

#include <linux/cbs_pool.h>
#include <linux/ratelimit.h>
#include <linux/spinlock.h>
#include <linux/workqueue.h>

#include "../set/core.h"
#include "../set/tree/hint.h"

#define CBS_SEVERAL	((const struct cbs_cache *)1)

/* Why a valid request failed: the classes that the statistics count. */
enum cbs_cause {
	CBS_CAUSE_FULL,
	CBS_CAUSE_FRAGMENTED,
	CBS_CAUSE_CONSTRAINED,
	CBS_CAUSE_BUSY,
	CBS_CAUSE_NO_MEMORY,
	CBS_CAUSE_TIMEOUT,
	CBS_NR_CAUSES
};

/* What the class does not say. Documentation/inspecting.rst has the meanings. */
enum cbs_detail {
	CBS_DETAIL_NONE,
	CBS_DETAIL_OVER_POOL,
	CBS_DETAIL_OVER_SPAN,
	CBS_DETAIL_NO_SPAN,
	CBS_DETAIL_PIECES,
	CBS_DETAIL_ALLOCATED,
	CBS_DETAIL_RETIRING,
	CBS_DETAIL_SPAN_END,
	CBS_DETAIL_PREALLOC,
	CBS_DETAIL_ATOMIC,
	CBS_DETAIL_QUEUED,
};

/**
 * struct cbs_failure - An allocation that has failed.
 * @request: Its request. The size is 0 if none has failed.
 * @free: The free bytes at that moment.
 * @largest: The size of the largest free range at that moment.
 * @gap: The gap between colours, if it was for a node.
 * @pieces: The most pieces that it allowed, if it was a scatter.
 * @cause: Why it failed.
 * @detail: More of that.
 */
struct cbs_failure {
	struct cbs_request request;
	u64 free, largest, gap;
	unsigned int pieces;
	enum cbs_cause cause;
	enum cbs_detail detail;
};

/**
 * struct cbs_history - What a pool remembers, for whoever asks what went wrong.
 * @peak_used: The most bytes that have been allocated or cached at once.
 * @takeovers: How often the list has come into use.
 * @failures: How many allocations have failed, by cause.
 * @last: The last of those.
 */
struct cbs_history {
	u64 peak_used;
	unsigned long takeovers;
	unsigned long failures[CBS_NR_CAUSES];
	struct cbs_failure last;
};

/* The last call that broke a rule, and the last that failed for another reason than room. */
struct cbs_errors {
	struct cbs_error {
		const char *func;
		int err;
		u64 addr, size;
	} misuse, other;
};

/**
 * struct cbs_pool - An allocator of address space.
 * @lock: Guards the fields down to @nr_records.
 * @searches: The searches whose callers have dropped the lock. See space/search.c.
 * @caches: The per-CPU caches, or NULL.
 * @bypass: While it is not 0 the caches make no bins. Read under their locks.
 * @allocs_and_spans: The number of allocations plus the number of spans, retiring ones
 *	too: L + S. It is never less than F. See space/reserve.h. A dense pool does not keep
 *	it exact.
 * @total: The bytes in @spans, and those in @retiring that are still allocated.
 * @unbacked_size: The bytes in spans that have no list. If there are any, the pool keeps a
 *	reserve for its allocations. It is 0 in a dense pool.
 * @span_blocks: The blocks that @free must own for its spans alone. See set/spans.h.
 * @waiters: The callers in cbs_pool_alloc_wait(). See space/waiters.c.
 * @fair: Whether they are served in order of arrival.
 * @listing: Whether the list was in use when last looked at.
 * @debug: Whether it keeps @records.
 * @free: The addresses that can be allocated.
 * @spans: The addresses that belong to the pool, each a struct cbs_span_block.
 * @retiring: The retired spans that are still in use. See space/retire.c.
 * @lost_counted: How many ranges that were lost to damage are counted in
 *	@allocs_and_spans.
 * @nr_banks: How many banks they are of.
 * @shapes: Those for which the tree of @free keeps hints.
 * @history: For debugfs.
 * @cached: The sum of the sizes of the cached ranges, as each cache last reported it.
 * @peak_live: The most that a cache has seen in use, without the cached ranges.
 * @uncached: A window in which no cache has a range, or takes one.
 * @uncached_for: For how many more of the requests that the pool serves it stays so.
 * @cache_user: The one cache that has made bins, or NULL, or CBS_SEVERAL.
 * @records: One for each allocation. See pool/space/debug.c.
 * @nr_records: How many there are.
 * @work: Empties the list, and frees surplus blocks.
 * @misuses: How many calls it has refused as the caller's fault.
 * @errors_lock: Guards @errors. A callback that misuses the pool already holds @lock.
 * @errors: For debugfs.
 * @ratelimit: Limits the reports of misuse.
 * @reports_leaks: Whether it logs what is still allocated when it is destroyed.
 * @has_keys: Whether @key and @cache_key are registered.
 * @named: Whether it is shown in debugfs.
 * @key: If it has callbacks, which may use other pools, the class of @lock.
 * @cache_key: Likewise for the locks of @caches.
 * @id: A number that no other pool has had.
 * @label: The pool's name, made safe and unique.
 * @link: Links it among all pools.
 * @dir: Its debugfs directory, or NULL.
 * @early_link: Links it among the named pools that are older than debugfs.
 */
struct cbs_pool {
	spinlock_t lock;	/* taken with interrupts off */
	struct hlist_head searches;
	struct cbs_cache __percpu *caches;
	atomic_t bypass;
	unsigned long allocs_and_spans;
	u64 total;
	u64 unbacked_size;
	unsigned long span_blocks;
	struct list_head waiters;
	bool fair;
	bool listing;
	bool debug;
	struct cbs free;
	struct cbs_tree spans, retiring;
	unsigned long lost_counted;
	unsigned long nr_banks;
	struct cbs_history history;
	struct cbs_shapes shapes;
	u64 cached, peak_live;
	struct cbs_range uncached;
	unsigned int uncached_for;
	const struct cbs_cache *cache_user;
	struct rb_root records;
	unsigned long nr_records;

	struct delayed_work work;
	atomic_long_t misuses;
	raw_spinlock_t errors_lock;
	struct cbs_errors errors;
	struct ratelimit_state ratelimit;
	bool reports_leaks;
	bool has_keys;
	bool named;
	struct lock_class_key key, cache_key;
	unsigned long id;
	const char *label;
	struct list_head link;
	struct dentry *dir;
	struct list_head early_link;
};

/* Returns the interrupt state, for cbs_pool_unlock(). */
static __always_inline unsigned long cbs_pool_lock(struct cbs_pool *pool)
	__acquires(&pool->lock)
{
	unsigned long irq;

	spin_lock_irqsave(&pool->lock, irq);
	cbs_hook_held(1);
	cbs_hook_lock();
	return irq;
}

static __always_inline void cbs_pool_unlock(struct cbs_pool *pool, unsigned long irq)
	__releases(&pool->lock)
{
	cbs_hook_held(-1);
	spin_unlock_irqrestore(&pool->lock, irq);
	cbs_hook_unlock();
}

/* The bytes that are allocated or cached. */
static __always_inline u64 cbs_pool_used(const struct cbs_pool *pool)
{
	return pool->total - cbs_core_size(&pool->free) - pool->free.listed.lost;
}

#endif /* _CBS_POOL_POOL_H */
