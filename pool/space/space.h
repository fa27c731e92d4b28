/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The changes to a pool's address space. The caller holds the pool's lock, and
 * nothing here drops it or sleeps. A function that fails has changed nothing.
 *
 * What every allocation or free runs is inline. @quick is as for
 * cbs_core_search().
 */
#ifndef _CBS_POOL_SPACE_SPACE_H
#define _CBS_POOL_SPACE_SPACE_H

#include "debug.h"
#include "reserve.h"
#include "waiters.h"

/* span.c */
int cbs_space_add(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_range range,
		  struct cbs_bank *bank, struct cbs_spares *fresh);
int cbs_space_remove(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_range range,
		     bool whole, struct cbs_spares *fresh);
struct cbs_span cbs_space_describe(const struct cbs_pool *pool, const struct cbs_block *span,
				   struct cbs_range part);
void cbs_space_drop_banks(struct cbs_pool *pool);

/* change.c */
int cbs_space_alloc_at(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_range range);
int cbs_space_check_allocated(struct cbs_pool *pool, struct cbs_range whole);
int cbs_space_free_part(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_range whole,
			struct cbs_range part);
int cbs_space_resize(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_range old,
		     struct cbs_range new);

/* scatter.c */
int cbs_space_scatter(struct cbs_pool *pool, struct cbs_supply *supply, const struct cbs_query *q,
		      struct cbs_range *pieces, unsigned int *count);

/* stats.c */
void cbs_space_stats(struct cbs_pool *pool, struct cbs_pool_stats *stats);
void cbs_space_record_failure(struct cbs_pool *pool, const struct cbs_request *req, int err);
bool cbs_space_valid(struct cbs_pool *pool);

/* The span that holds all of @range, or NULL. */
static __always_inline struct cbs_block *cbs_space_span(const struct cbs_pool *pool,
							struct cbs_range range)
{
	struct cbs_block *span = cbs_tree_locate(&pool->spans, range.base).above;

	return span && cbs_range_holds(&span->range, range.base, range.limit) ? span : NULL;
}

/* F: the number of free ranges. */
static __always_inline unsigned long cbs_space_ranges(const struct cbs_pool *pool)
{
	return pool->free.tree.count + pool->free.listed.count;
}

/* Count @count new allocations, or none if one has only grown. */
static __always_inline void cbs_space_count(struct cbs_pool *pool, unsigned int count)
{
	pool->parts += count;
	pool->history.peak_used = max(pool->history.peak_used, cbs_pool_used(pool));
}

/* Make @range, which @spot holds, a new allocation. */
static __always_inline int cbs_space_take(struct cbs_pool *pool, struct cbs_supply *supply,
					  const struct cbs_spot *spot, struct cbs_range range,
					  bool quick)
{
	/* L gains one, and F gains the remnants for the range that they were. */
	int growth = cbs_range_remnants(&spot->range, range.base, range.limit);
	int err = cbs_reserve_ensure(pool, supply, growth, quick);
	gfp_t gfp = cbs_supply_atomic(supply);

	if (unlikely(err))
		return err;
	if (quick)
		cbs_core_take_low(&pool->free, spot->block, range.limit);
	else
		err = cbs_core_take(&pool->free, spot->block, range.base, range.limit, gfp);
	if (unlikely(err))
		return err;
	cbs_space_count(pool, 1);
	if (unlikely(pool->debug))
		cbs_debug_add(pool, range, gfp);
	return 0;
}

static __always_inline int cbs_space_alloc(struct cbs_pool *pool, struct cbs_supply *supply,
					   const struct cbs_query *q, u64 *addr, bool quick)
{
	struct cbs_spot spot;
	int err;

	/* -EBUSY means that a listed range was found, and then lost to damage. */
	do {
		if (unlikely(!cbs_core_search(&pool->free, q, &spot, quick)))
			return -ENOSPC;
		err = cbs_space_take(pool, supply, &spot,
				     (struct cbs_range){ spot.addr, spot.addr + q->size }, quick);
	} while (!quick && unlikely(err == -EBUSY));

	if (likely(!err))
		*addr = spot.addr;
	return err;
}

/* Make @range free, leaving @remnants pieces of the allocation that it was part of. */
static __always_inline int cbs_space_give_back(struct cbs_pool *pool, struct cbs_range range,
					       int remnants, gfp_t gfp)
{
	int err = cbs_core_insert(&pool->free, range.base, range.limit, gfp);

	if (unlikely(err))
		return err;
	/* A caller who frees in other units than it allocates upsets the count. */
	if (unlikely(pool->free.tree.size == pool->spans.size))
		pool->parts = pool->spans.count;
	else
		pool->parts = max(pool->parts + remnants, cbs_space_ranges(pool) + 1) - 1;
	if (unlikely(pool->debug))
		cbs_debug_free(pool, range, gfp);
	cbs_waiters_offer(pool, range);
	return 0;
}

/* Free a whole allocation. */
static __always_inline int cbs_space_free(struct cbs_pool *pool, struct cbs_range range)
{
	int err;

	if (unlikely(pool->debug))
		err = cbs_space_check_allocated(pool, range);
	else
		err = likely(cbs_space_span(pool, range)) ? 0 : -ERANGE;
	if (unlikely(err))
		return err;
	return cbs_space_give_back(pool, range, 0, CBS_GFP_ATOMIC);
}

#endif /* _CBS_POOL_SPACE_SPACE_H */
