/* SPDX-License-Identifier: GPL-2.0-only */
/* What one CPU keeps of one pool: its bins, and the memory that they take. */
#ifndef _CBS_POOL_CACHE_BINS_H
#define _CBS_POOL_CACHE_BINS_H

#include <linux/hash.h>
#include <linux/sizes.h>

#include "../pool.h"

/* The most kernel memory that a pool holds for one CPU. */
#define CBS_CACHE_BYTES		SZ_32K
#define CBS_CACHE_HASH_BITS	7
/* The most ranges that go to or come from the pool in one hold of its lock. */
#define CBS_CACHE_BATCH		64

/**
 * struct cbs_bin - Free ranges that all suit one request.
 * @size: The request's size, rounded up to the grain.
 * @next: The next bin in its slot of the table. Stricter requests come first.
 * @count: How many ranges it has.
 * @room: How many it has room for.
 * @first: The lowest address that the pool has given to this request,
 * @width: and how far above that the highest is. Both are in one span.
 * @mask: The request's alignment, less one.
 * @phase: Its phase.
 * @boundary: Its boundary.
 * @window_base: Its window, as the caller gave it.
 * @window_limit: Likewise.
 * @fit: Its fit.
 * @hits: How many requests it has served.
 * @hits_reviewed: @hits at the last review of the cache.
 * @hits_due: What @hits will be at its next miss, if nothing is freed into it.
 * @streak: How many ranges it has fetched since something was.
 * @sibling: Links it among the cache's bins, or among the retired ones.
 * @addrs: The ranges, from index 1 on, the newest last.
 */
struct cbs_bin {
	u64 size;
	struct cbs_bin *next;
	u16 count, room;
	u32 hits;
	u64 first, width;
	u64 mask, phase, boundary;
	u64 window_base, window_limit;
	u32 hits_reviewed, hits_due;
	u16 streak;
	u16 fit;
	struct hlist_node sibling;
	u64 addrs[];
};

/**
 * struct cbs_cache_table - The part of a cache that only a CPU in use has.
 * @slots: The bins, by a hash of their size.
 * @returns: Ranges that were freed here, are of no use here, and wait to go back together.
 */
struct cbs_cache_table {
	struct cbs_bin *slots[BIT(CBS_CACHE_HASH_BITS)];
	struct cbs_range returns[CBS_CACHE_BATCH];
};

/**
 * struct cbs_cache - What one CPU keeps of one pool.
 * @lock: Other CPUs take it to drain, and so may a task that has migrated since it
 *	chose the cache.
 * @off_for: For how many more calls the cache is off. Used without the lock.
 * @table: Its table, or an empty one that all share.
 * @held: The sum of the sizes of its ranges.
 * @held_reported: How much of pool->cached is for this cache.
 * @bins: The bins in the table.
 * @retired: Bins that have left the table, and are to be emptied and freed.
 * @nr_returns: How many returns its table has.
 * @returns_size: The sum of their sizes.
 * @returns_max: Beyond this sum they go back.
 * @span: Where it may take returns from. A drain makes this empty.
 * @memory: The kernel memory that its table and bins take.
 * @waste: How much it has done in vain since its last review.
 * @evicted: How much of @waste is for ranges that it has had to give back.
 * @off_doublings: How often its time off has doubled, since a review last found that it pays.
 * @passes: Calls that it has passed by because of pool->uncached. Used
 *	without the lock.
 * @failures: The pool's failures when @passes began.
 */
struct cbs_cache {
	spinlock_t lock;	/* taken with interrupts off */
	unsigned int off_for;
	struct cbs_cache_table *table;
	u64 held, held_reported;
	struct hlist_head bins, retired;
	unsigned int nr_returns;
	u64 returns_size, returns_max;
	struct cbs_range span;
	unsigned int memory, waste, evicted, off_doublings, passes;
	unsigned long failures;
};

static __always_inline unsigned long cbs_cache_lock(struct cbs_cache *cache)
	__acquires(&cache->lock)
{
	unsigned long irq;

	spin_lock_irqsave(&cache->lock, irq);
	cbs_hook_held(1);
	return irq;
}

static __always_inline void cbs_cache_unlock(struct cbs_cache *cache, unsigned long irq)
	__releases(&cache->lock)
{
	cbs_hook_held(-1);
	spin_unlock_irqrestore(&cache->lock, irq);
	cbs_hook_unlock();
}

static __always_inline struct cbs_bin **cbs_bins_slot(struct cbs_cache *cache, u64 size)
{
	return &cache->table->slots[hash_64(size, CBS_CACHE_HASH_BITS)];
}

/* Whether @bin is for @req, whose @size is rounded and whose alignment gives @mask. */
static __always_inline bool cbs_bin_is_for(const struct cbs_bin *bin, const struct cbs_request *req,
					   u64 size, u64 mask)
{
	return !((bin->size ^ size) | (bin->mask ^ mask) | (bin->phase ^ req->phase) |
		 (bin->boundary ^ req->boundary) | (bin->window_base ^ req->window_base) |
		 (bin->window_limit ^ req->window_limit) | (bin->fit ^ (u32)req->fit));
}

/*
 * Whether @bin takes a range. Keeping to the addresses that the pool has given to its
 * request keeps those that only a stricter request needed away from it.
 */
static __always_inline bool cbs_bin_takes(const struct cbs_bin *bin, u64 addr, u64 size)
{
	return addr - bin->first <= bin->width &&
	       !((bin->size ^ size) | ((addr & bin->mask) ^ bin->phase) |
		 ((addr ^ (addr + size - 1)) & -bin->boundary));
}

static inline void cbs_bin_drop_top(struct cbs_cache *cache, struct cbs_bin *bin)
{
	bin->count--;
	cache->held -= bin->size;
}

static inline void cbs_bin_cover(struct cbs_bin *bin, u64 addr)
{
	u64 last = max(bin->first + bin->width, addr);

	bin->first = min(bin->first, addr);
	bin->width = last - bin->first;
}

void cbs_bins_init(struct cbs_cache *cache);
bool cbs_bins_open(struct cbs_cache *cache, gfp_t gfp);
void cbs_bins_close(struct cbs_cache *cache);
struct cbs_bin *cbs_bin_create(struct cbs_cache *cache, const struct cbs_request *req,
			       u64 size, u64 mask, u64 addr, gfp_t gfp);
struct cbs_bin *cbs_bin_grow(struct cbs_cache *cache, struct cbs_bin *bin, gfp_t gfp);
void cbs_bin_retire(struct cbs_cache *cache, struct cbs_bin *bin);
void cbs_bin_free(struct cbs_cache *cache, struct cbs_bin *bin);

#endif /* _CBS_POOL_CACHE_BINS_H */
