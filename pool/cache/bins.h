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
 * @align: Its alignment, as the last caller who missed gave it.
 * @window_limit: The end of its window, as the caller gave it.
 * @kind: See cbs_bin_kind().
 * @mask: The bits of an address that its alignment or the grain fixes.
 * @first: The lowest address that the pool has given to this request,
 * @width: and how far above that the highest is.
 * @next: The next bin in its slot of the table. Stricter requests come first.
 * @count: How many ranges it has.
 * @room: How many it has room for.
 * @streak: How many ranges it has fetched since one was freed into it.
 * @simple: Whether it may take any aligned range from @first to @first + @width. If not,
 *	each range must be tested against the phase, the boundary and the pool's spans.
 * @hits: How many requests it has served since the last review.
 * @phase: The request's phase.
 * @boundary: Its boundary.
 * @window_base: The start of its window.
 * @sibling: Links it among the cache's bins, or among the retired ones.
 * @addrs: The ranges, from index 1 on, the newest last.
 */
struct cbs_bin {
	u64 size, align, window_limit, kind;
	u64 mask, first, width;
	struct cbs_bin *next;
	unsigned int count, room;
	u8 streak;
	bool simple;
	unsigned int hits;
	u64 phase, boundary, window_base;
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
 * @returns_max: At this sum they go back. A drain makes this 0.
 * @memory: The kernel memory that its table and bins take.
 * @waste: How much it has done in vain since its last review.
 * @evicted: How much of @waste is for ranges that it has had to give back.
 * @off_doublings: How often its time off has doubled, since a review last found that it pays.
 */
struct cbs_cache {
	spinlock_t lock;	/* taken with interrupts off */
	unsigned int off_for;
	struct cbs_cache_table *table;
	u64 held, held_reported;
	struct hlist_head bins, retired;
	unsigned int nr_returns;
	u64 returns_size, returns_max;
	unsigned int memory, waste, evicted, off_doublings;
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

static __always_inline bool cbs_request_is_usual(const struct cbs_request *req)
{
	return !(req->phase | req->boundary | req->window_base);
}

/* The fit, and whether there is more to compare. */
static __always_inline u64 cbs_bin_kind(const struct cbs_request *req)
{
	return (u32)req->fit | (u64)!cbs_request_is_usual(req) << 32;
}

/* Whether @bin is for @req, whose @size is rounded, apart from the alignment. */
static __always_inline bool cbs_bin_is_for(const struct cbs_bin *bin, const struct cbs_request *req,
					   u64 size)
{
	return bin->size == size && bin->window_limit == req->window_limit &&
	       bin->kind == cbs_bin_kind(req) &&
	       (cbs_request_is_usual(req) ||
		(bin->phase == req->phase && bin->boundary == req->boundary &&
		 bin->window_base == req->window_base));
}

bool cbs_may_cache(const struct cbs_pool *pool, u64 base, u64 limit);

/*
 * Whether @bin takes a range. Keeping to the addresses that the pool has given to its
 * request keeps those that only a stricter request needed away from it.
 */
static __always_inline bool cbs_bin_takes(const struct cbs_pool *pool, const struct cbs_bin *bin,
					  u64 addr, u64 size)
{
	if (unlikely(bin->size != size || addr - bin->first > bin->width))
		return false;
	if (likely(bin->simple))
		return !(addr & bin->mask);
	return (addr & bin->mask) == bin->phase && !((addr ^ (addr + size - 1)) & -bin->boundary) &&
	       cbs_may_cache(pool, addr, addr + size);
}

static __always_inline void cbs_bin_push(struct cbs_cache *cache, struct cbs_bin *bin, u64 addr)
{
	bin->addrs[++bin->count] = addr;
	cache->held += bin->size;
}

static __always_inline u64 cbs_bin_pop(struct cbs_cache *cache, struct cbs_bin *bin)
{
	cache->held -= bin->size;
	return bin->addrs[bin->count--];
}

void cbs_bin_cover(const struct cbs_pool *pool, struct cbs_bin *bin, u64 addr);
void cbs_bins_init(struct cbs_cache *cache);
bool cbs_bins_open(struct cbs_cache *cache, gfp_t gfp);
void cbs_bins_close(struct cbs_cache *cache);
struct cbs_bin *cbs_bin_create(struct cbs_cache *cache, const struct cbs_request *req,
			       u64 size, u64 mask, u64 addr, gfp_t gfp);
struct cbs_bin *cbs_bin_grow(struct cbs_cache *cache, struct cbs_bin *bin, gfp_t gfp);
void cbs_bin_retire(struct cbs_cache *cache, struct cbs_bin *bin);
void cbs_bins_retire(struct cbs_cache *cache);
void cbs_bin_free(struct cbs_cache *cache, struct cbs_bin *bin);

#endif /* _CBS_POOL_CACHE_BINS_H */
