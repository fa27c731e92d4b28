/* SPDX-License-Identifier: GPL-2.0-only */
/* How many spare blocks a pool needs, getting them, and keeping no more. */
#ifndef _CBS_POOL_SPACE_RESERVE_H
#define _CBS_POOL_SPACE_RESERVE_H

#include "search.h"

/*
 * The most blocks that a pool keeps beyond what it needs. More would save calls to the
 * slab when a pool fills and empties, but would loosen the bound on metadata.
 */
#define CBS_SPARE_MAX	32

/* The most listed ranges that one hold of the lock moves to the tree. */
#define CBS_UNLIST_BATCH	8UL

/**
 * struct cbs_supply - How a change to the space gets its blocks.
 * @gfp: The caller's flags. If they allow sleeping, a change that lacks blocks
 *	fails with -EAGAIN, so that the call can allocate them without the lock.
 * @prealloc: If not NULL, the only source of blocks. @gfp is then 0.
 * @lack: After -EAGAIN, how many blocks it lacks.
 * @own: The blocks that the call has allocated. They join the pool's only in the hold
 *	of the lock that needs them, so that no other call can use them up first.
 * @last: The bottom of @own.
 */
struct cbs_supply {
	gfp_t gfp;
	struct cbs_prealloc *prealloc;
	unsigned long lack;
	struct cbs_spares own;
	struct cbs_block *last;
};

/* The flags for a block that a change can do without, because it has a list. */
static __always_inline gfp_t cbs_atomic_gfp(gfp_t gfp)
{
	return CBS_GFP_ATOMIC | (gfp & __GFP_ACCOUNT);
}

/* The same, or 0 if the change may not enter the slab allocator at all. */
static __always_inline gfp_t cbs_supply_atomic(const struct cbs_supply *supply)
{
	return supply->prealloc ? 0 : cbs_atomic_gfp(supply->gfp);
}

int cbs_reserve_init(void);
void cbs_reserve_exit(void);

int cbs_reserve_draw(struct cbs_pool *pool, struct cbs_prealloc *prealloc, long growth);
int cbs_reserve_refill(struct cbs_pool *pool, struct cbs_supply *supply, long growth);
int cbs_supply_fill(struct cbs_pool *pool, struct cbs_supply *supply);
void cbs_reserve_unlist(struct cbs_pool *pool, unsigned long count, gfp_t gfp);
bool cbs_reserve_trim(struct cbs_pool *pool);
void cbs_reserve_tidy_later(struct cbs_pool *pool);
void cbs_reserve_cancel_tidying(struct cbs_pool *pool);
void cbs_reserve_tidy_some(struct cbs_pool *pool, bool changed, gfp_t gfp);

/*
 * The spare blocks that the pool lacks, if F + L + S is to gain @growth.
 *
 * With F free ranges and L allocations in S spans, frees can make no more than
 * (F + L + S) / 2 free ranges: within a span, there is an allocation between each
 * and the next. A free adds at most one to F and takes one from L, so it never raises
 * this bound. F of those blocks are in the tree already.
 *
 * A pool whose spans all have a list uses that instead, and so lacks nothing. A
 * dense pool holds all the blocks that it can ever need, from when a span is added.
 */
static __always_inline long cbs_reserve_shortfall(const struct cbs_pool *pool, long growth)
{
	const struct cbs_tree *tree = &pool->free.tree;

	if (pool->unbacked_size)
		return (pool->allocs_and_spans + growth - tree->count) / 2 - tree->spares.count;
	if (unlikely(pool->span_blocks))
		return pool->span_blocks - tree->count - tree->spares.count;
	return -tree->spares.count;
}

static __always_inline long cbs_reserve_surplus(const struct cbs_pool *pool)
{
	return -cbs_reserve_shortfall(pool, 0);
}

static __always_inline bool cbs_reserve_needs_tidying(const struct cbs_pool *pool)
{
	return (pool->free.listed.count | pool->listing) ||
	       cbs_reserve_surplus(pool) > CBS_SPARE_MAX;
}

/* Make sure of the blocks that a change needs which adds @growth to F + L + S. */
static __always_inline int cbs_reserve_ensure(struct cbs_pool *pool, struct cbs_supply *supply,
					      long growth)
{
	if (unlikely(supply->prealloc))
		return cbs_reserve_draw(pool, supply->prealloc, growth);
	if (growth <= 0 || likely(cbs_reserve_shortfall(pool, growth) <= 0))
		return 0;
	return cbs_reserve_refill(pool, supply, growth);
}

/*
 * Call this last in each hold of the lock that may have @changed the space. @gfp is from
 * cbs_supply_atomic().
 */
static __always_inline void cbs_reserve_tidy(struct cbs_pool *pool, bool changed, gfp_t gfp)
{
	if (unlikely(cbs_reserve_needs_tidying(pool)))
		cbs_reserve_tidy_some(pool, changed, gfp);
}

#endif /* _CBS_POOL_SPACE_RESERVE_H */
