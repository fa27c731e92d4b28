/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The inside of a pool, and the frame of every call that changes one:
 *
 *	cbs_pool_lock(&call);
 *	do
 *		err = attempt();
 *	while (cbs_pool_retry(&call, &err));
 *	cbs_pool_unlock(&call, err);
 *
 * An attempt that fails has changed nothing. cbs_pool_retry() drops the lock to
 * mend what can be mended, so each attempt starts afresh.
 */
#ifndef _CBS_POOL_POOL_H
#define _CBS_POOL_POOL_H

#include <linux/cbs_pool.h>
#include <linux/instruction_pointer.h>
#include <linux/ratelimit.h>
#include <linux/sched.h>
#include <linux/spinlock.h>
#include <linux/wait.h>
#include <linux/workqueue.h>

#include "../cbs_core.h"
#include "../set/hooks.h"

/* The most blocks that a pool keeps beyond what it needs. */
#define CBS_SPARE_MAX	32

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
 * @holder: Who holds @lock. Read without it, to refuse re-entry.
 * @direct: Whether it has no callbacks, no index and no records to keep up.
 * @cached_max: The largest size that goes through @caches, or 0.
 * @caches: The per-CPU caches, or NULL.
 * @bypass: While it is not 0 the caches take nothing. Read under their locks.
 * @parts: The number of allocations plus the number of spans: L + S. Only a pool
 *	without a backing uses it. It is never less than F.
 * @waiters: The number of callers in cbs_pool_alloc_wait().
 * @listing: Whether the list was in use when last looked at.
 * @tracked: Whether it keeps @records.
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
	struct task_struct *holder;
	bool direct;
	u64 cached_max;
	struct cbs_cache __percpu *caches;
	unsigned int bypass;
	unsigned long parts;
	unsigned int waiters;
	bool listing;
	bool tracked;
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

/**
 * struct cbs_call - One call on a pool.
 * @pool: The pool.
 * @gfp: How the call may allocate blocks.
 * @drained: Whether it has raised the pool's bypass and drained the caches.
 * @irq: The interrupt state to restore.
 * @wanting: After -EAGAIN, the tree that lacks blocks.
 * @wanted: How many it lacks.
 */
struct cbs_call {
	struct cbs_pool *pool;
	gfp_t gfp;
	bool drained;
	unsigned long irq;
	struct cbs_tree *wanting;
	unsigned long wanted;
};

static __always_inline u64 cbs_pool_used(const struct cbs_pool *pool)
{
	return pool->spans.tree.size - cbs_core_size(&pool->free) - pool->free.list.lost;
}

/* Count @count new allocations, or none if one has only grown. */
static __always_inline void cbs_pool_count(struct cbs_pool *pool, unsigned int count)
{
	pool->parts += count;
	pool->history.peak_used = max(pool->history.peak_used, cbs_pool_used(pool));
}

/*
 * The spare blocks that the pool lacks, if F + L + S is to gain @growth.
 *
 * With F free ranges and L allocations in S spans, frees can make no more than
 * (F + L + S) / 2 free ranges: within a span, an allocation parts each from the
 * next. A free adds at most one to F and takes one from L, so it never raises
 * this bound. F of those blocks are in the tree already.
 *
 * A backed pool has its list instead, and so lacks nothing.
 */
static __always_inline long cbs_pool_lack(const struct cbs_pool *pool, long growth)
{
	const struct cbs_tree *tree = &pool->free.tree;

	if (cbs_core_backed(&pool->free))
		return -tree->spares.count;
	return (long)(pool->parts + growth - tree->count) / 2 - (long)tree->spares.count;
}

static __always_inline long cbs_pool_surplus(const struct cbs_pool *pool)
{
	return -cbs_pool_lack(pool, 0);
}

static __always_inline bool cbs_pool_untidy(const struct cbs_pool *pool)
{
	return pool->free.list.count || pool->listing || cbs_pool_surplus(pool) > CBS_SPARE_MAX;
}

/*
 * Whether the pool can take a call now. No interrupt handler that may use a pool
 * runs on top of the lock's holder, so only a callback finds itself there.
 */
static __always_inline int cbs_pool_enter(const struct cbs_pool *pool)
{
	if (IS_ERR_OR_NULL(pool))
		return -EINVAL;
	return unlikely(READ_ONCE(pool->holder) == current) ? -EDEADLK : 0;
}

/*
 * Whether cbs_pool_alloc() and cbs_pool_free() may try a direct route, before the
 * general one. With no callbacks, that need not guard against re-entry.
 */
static __always_inline bool cbs_pool_direct(const struct cbs_pool *pool)
{
	return !IS_ERR_OR_NULL(pool) && pool->direct;
}

/* Round @size up to the grain. */
static __always_inline int cbs_pool_round(const struct cbs_pool *pool, u64 *size)
{
	if (unlikely(!*size))
		return -EINVAL;
	*size = round_up(*size, pool->free.grain);
	return likely(*size) ? 0 : -EOVERFLOW;
}

/* Make a range of an address and a size that is to be rounded. */
static __always_inline int cbs_pool_range(const struct cbs_pool *pool, u64 addr, u64 size,
					  struct cbs_range *range)
{
	int err = IS_ALIGNED(addr, pool->free.grain) ? cbs_pool_round(pool, &size) : -EINVAL;

	if (unlikely(err))
		return err;
	*range = (struct cbs_range){ addr, addr + size };
	return likely(range->limit > addr) ? 0 : -EOVERFLOW;
}

/* The span that holds all of @range, or NULL. */
static __always_inline struct cbs_block *cbs_pool_span(const struct cbs_pool *pool,
						       struct cbs_range range)
{
	struct cbs_block *span = cbs_tree_locate(&pool->spans.tree, range.base).above;

	return span && cbs_range_holds(&span->range, range.base, range.limit) ? span : NULL;
}

static __always_inline void cbs_pool_lock(struct cbs_call *call)
	__acquires(&call->pool->lock)
{
	spin_lock_irqsave(&call->pool->lock, call->irq);
	WRITE_ONCE(call->pool->holder, current);
	cbs_hook_lock();
}

/* Unlock after only looking. */
static __always_inline void cbs_pool_drop_lock(struct cbs_call *call)
	__releases(&call->pool->lock)
{
	WRITE_ONCE(call->pool->holder, NULL);
	spin_unlock_irqrestore(&call->pool->lock, call->irq);
}

/* pool/call.c */
int cbs_pool_stock(struct cbs_call *call, struct cbs_tree *tree, unsigned long count);
int cbs_pool_top_up(struct cbs_call *call, long growth);
bool cbs_pool_mend(struct cbs_call *call, int *err);
void cbs_pool_settle(struct cbs_pool *pool, int err);
void cbs_pool_work(struct work_struct *work);

/* Make sure of the blocks that a change needs which adds @growth to F + L + S. */
static __always_inline int cbs_pool_reserve(struct cbs_call *call, long growth)
{
	if (growth <= 0 || likely(cbs_pool_lack(call->pool, growth) <= 0))
		return 0;
	return cbs_pool_top_up(call, growth);
}

/* Whether there may be free ranges that the call cannot see. */
static __always_inline bool cbs_pool_caching(const struct cbs_call *call)
{
	return call->pool->caches && !call->drained;
}

static __always_inline bool cbs_pool_retry(struct cbs_call *call, int *err)
{
	return unlikely(*err) && cbs_pool_mend(call, err);
}

static __always_inline void cbs_pool_unlock(struct cbs_call *call, int err)
	__releases(&call->pool->lock)
{
	struct cbs_pool *pool = call->pool;

	if (unlikely(call->drained))
		WRITE_ONCE(pool->bypass, pool->bypass - 1);
	if (unlikely(cbs_pool_untidy(pool)))
		cbs_pool_settle(pool, err);
	cbs_pool_drop_lock(call);
}

/* Call this under the lock, or a waiter could destroy the pool meanwhile. */
static __always_inline void cbs_pool_wake(struct cbs_pool *pool)
{
	if (unlikely(pool->waiters)) {
		WRITE_ONCE(pool->generation, pool->generation + 1);
		wake_up_interruptible_all(&pool->wait);
	}
}

/* pool/span.c */
void cbs_pool_approach(struct cbs_call *call, u64 addr) __must_hold(&call->pool->lock);
void cbs_pool_read_stats(struct cbs_pool *pool, struct cbs_pool_stats *stats);
bool cbs_pool_next(struct cbs_pool *pool, struct cbs *set, u64 addr, struct cbs_spot *spot);
bool cbs_pool_next_run(struct cbs_pool *pool, u64 addr, struct cbs_range *run, bool *is_free);

/* Lock, with the list's cursor at @addr. */
static inline void cbs_pool_lock_at(struct cbs_call *call, u64 addr)
	__acquires(&call->pool->lock)
{
	cbs_pool_lock(call);
	if (unlikely(call->pool->free.list.count))
		cbs_pool_approach(call, addr);
}

/* Lock, with the cursor where a search for @q begins, if that will look at the list. */
static inline void cbs_pool_lock_for(struct cbs_call *call, const struct cbs_query *q)
	__acquires(&call->pool->lock)
{
	const struct cbs_freelist *fl = &call->pool->free.list;

	cbs_pool_lock(call);
	if (unlikely(fl->count) && q->size <= fl->largest)
		cbs_pool_approach(call, q->fit == CBS_FIT_LAST ? q->window.limit : q->window.base);
}

/* pool/alloc.c */
int cbs_pool_query(const struct cbs_pool *pool, const struct cbs_request *req,
		   struct cbs_query *q);
int cbs_pool_place(struct cbs_call *call, const struct cbs_query *q, u64 *addr);

/* pool/free.c */
int cbs_pool_give(struct cbs_pool *pool, struct cbs_range range, int remnants);

/* pool/misuse.c */
void cbs_pool_failed(struct cbs_pool *pool, int err, u64 addr, u64 size, const char *func,
		     unsigned long caller);
void cbs_pool_remember(struct cbs_pool *pool, const struct cbs_request *req, int err);
void cbs_pool_report_late(struct cbs_pool *pool, u64 addr, u64 size);
void cbs_pool_report_leaks(struct cbs_pool *pool);

/* cbs_pool_unlock() for an allocation, which remembers why @req failed if it did. */
static __always_inline void cbs_pool_conclude(struct cbs_call *call, const struct cbs_request *req,
					      int err)
	__releases(&call->pool->lock)
{
	if (unlikely(err))
		cbs_pool_remember(call->pool, req, err);
	cbs_pool_unlock(call, err);
}

static inline void cbs_pool_conclude_at(struct cbs_call *call, struct cbs_range range, int err)
	__releases(&call->pool->lock)
{
	struct cbs_request req = {
		.size = cbs_range_size(&range),
		.window_base = range.base,
		.window_limit = range.limit,
	};

	cbs_pool_conclude(call, &req, err);
}

/* How an exported function returns @err. This reports its caller's misuse. */
#define cbs_pool_result(pool, err, addr, size) ({				\
	int __err = (err);							\
										\
	if (unlikely(__err < 0))						\
		cbs_pool_failed(pool, __err, addr, size, __func__, _RET_IP_);	\
	__err;									\
})

#endif /* _CBS_POOL_POOL_H */
