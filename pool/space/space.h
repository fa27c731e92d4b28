/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The changes to a pool's address space. The caller holds the pool's lock, and
 * nothing here drops it or sleeps. A function that fails has changed nothing.
 *
 * One that has used up its budget of steps gives -EINPROGRESS instead, and must be
 * called again with the same arguments. Until it ends, the pool may be used only as
 * its struct cbs_progress allows.
 *
 * What every allocation or free runs is inline.
 */
#ifndef _CBS_POOL_SPACE_SPACE_H
#define _CBS_POOL_SPACE_SPACE_H

#include "../../set/index.h"
#include "debug.h"
#include "reserve.h"
#include "waiters.h"

/* How often a search starts again before it has the pool stand still. */
#define CBS_MAX_RESTARTS	3

/**
 * struct cbs_progress - How far an attempt has got. All zeros is its start.
 * @search: Its search.
 * @version: That of the free set when @search began.
 * @begun: Whether it has.
 * @tolerant: After a pause, whether the pool may change before the attempt goes on.
 * @restarts: How often a change has made @search start again.
 * @phase: For an attempt that has several.
 */
struct cbs_progress {
	struct cbs_search search;
	unsigned long version;
	bool begun, tolerant;
	u8 restarts, phase;
};

/**
 * struct cbs_addition - The addition of a span.
 * @range: The span.
 * @bank: Its bank, or NULL if it may merge. If it is added, the pool owns this.
 * @fresh: A block for the tree of spans, if the caller could get one.
 * @bitmaps: For a dense pool, a stock of bitmaps for @range.
 * @stock_err: If not 0, why @bitmaps is not complete.
 */
struct cbs_addition {
	struct cbs_range range;
	struct cbs_bank *bank;
	struct cbs_spares fresh;
	struct hlist_head bitmaps;
	int stock_err;
};

/**
 * struct cbs_removal - The removal of a range from the spans.
 * @range: The range.
 * @whole: Whether all of it must be in the pool.
 * @fresh: A block for the tree of spans, if the caller could get one.
 */
struct cbs_removal {
	struct cbs_range range;
	bool whole;
	struct cbs_spares fresh;
	/* private: */
	u64 next, size;
	int growth;
	bool splits, busy;
};

/**
 * struct cbs_scatter - An allocation in pieces.
 * @pieces: The pieces.
 * @max: The most that there may be.
 * @count: How many there are.
 */
struct cbs_scatter {
	struct cbs_range *pieces;
	unsigned int max, count;
	/* private: */
	struct cbs_query q;
	u64 lack;
	unsigned int done;
	long growth;
	int err;
};

/* span.c */
int cbs_space_add(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_addition *a);
int cbs_space_remove(struct cbs_pool *pool, struct cbs_supply *supply,
		     struct cbs_progress *progress, struct cbs_removal *r);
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
int cbs_space_scatter(struct cbs_pool *pool, struct cbs_supply *supply,
		      struct cbs_progress *progress, const struct cbs_query *q,
		      struct cbs_scatter *s);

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

/* F: the number of free ranges, as the reserve counts them. */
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

/*
 * cbs_core_search(), but others may change the pool while this pauses. If they
 * have, the answer is no longer exact, and it starts again. The hints that it has
 * left usually make the next pass short. If not, it ceases to be tolerant.
 */
static __always_inline int cbs_space_search(struct cbs_pool *pool, const struct cbs_query *q,
					    struct cbs_progress *progress)
{
	struct cbs *set = &pool->free;
	int err;

	if (!progress->begun)
		progress->version = set->version;
	progress->begun = true;
	err = cbs_core_search(set, q, &progress->search);
	if (likely(err != -EINPROGRESS)) {
		if (likely(progress->version == set->version))
			return err;
		*progress = (struct cbs_progress){ .restarts = progress->restarts + 1 };
	}
	/* Others would pull the cursor of a plain list back, and it might never arrive. */
	progress->tolerant = progress->restarts < CBS_MAX_RESTARTS && !cbs_lists_any_plain(set);
	return -EINPROGRESS;
}

/*
 * Make @range, which @spot holds, a new allocation. -EBUSY means that it was
 * listed, and has been lost to damage. @quick is as for cbs_space_alloc().
 */
static __always_inline int cbs_space_take(struct cbs_pool *pool, struct cbs_supply *supply,
					  const struct cbs_spot *spot, struct cbs_range range,
					  bool quick)
{
	/* L gains one, and F gains the remnants for the range that they were. */
	int growth = cbs_range_remnants(&spot->range, range.base, range.limit);
	int err = cbs_reserve_ensure(pool, supply, growth, quick);
	gfp_t gfp = cbs_supply_atomic(supply);
	struct cbs *set = &pool->free;

	/* Go to the list only if the range is there, or a remnant must go there. */
	if (!err && !quick && unlikely(set->listed.count) &&
	    (!spot->block || (growth == 2 && !cbs_spares_ensure(&set->tree.spares, gfp))))
		err = cbs_core_seek(set, range.base);
	if (unlikely(err))
		return err;
	if (quick)
		cbs_core_take_low(set, spot->block, range.limit);
	else
		err = cbs_core_take(set, spot->block, range.base, range.limit, gfp);
	if (unlikely(err))
		return err;
	cbs_space_count(pool, 1);
	if (!quick && unlikely(pool->debug))
		cbs_debug_add(pool, range, gfp);
	return 0;
}

/* Whether @req is a sound request for the first or the best fit of a size, and nothing else. */
static __always_inline bool cbs_size_only(const struct cbs_pool *pool,
					  const struct cbs_request *req)
{
	return req->align <= pool->free.grain && cbs_single_bit(req->align) && !req->prealloc &&
	       !(req->phase | req->boundary | req->window_base | req->window_limit) &&
	       (req->fit == CBS_FIT_FIRST || (req->fit == CBS_FIT_BEST && pool->free.tree.indexed));
}

/* The search of the tree for the first or the best fit of a size, if no range is listed. */
static __always_inline int cbs_space_search_quickly(struct cbs_pool *pool,
						    const struct cbs_query *q,
						    struct cbs_spot *spot)
{
	const struct cbs_tree *tree = &pool->free.tree;

	if (unlikely(pool->free.listed.count))
		return -EAGAIN;
	spot->block = q->fit == CBS_FIT_BEST ? cbs_index_best_fit(&tree->by_size, q->size) :
					       cbs_tree_first_fit(tree, q->size);
	if (unlikely(!spot->block))
		return -ENOSPC;
	spot->range = spot->block->range;
	spot->addr = spot->range.base;
	return 0;
}

/*
 * Allocate for @q.
 *
 * @quick is a constant, here and in the floors above. It promises that @q asks for
 * the first or the best fit of a size and nothing else. And it lets a function fail
 * wherever it would need a slow path, because the caller will then run the same code
 * without it. So the compiler makes a short copy for the usual case, which needs no
 * @progress.
 */
static __always_inline int cbs_space_alloc(struct cbs_pool *pool, struct cbs_supply *supply,
					   struct cbs_progress *progress, const struct cbs_query *q,
					   u64 *addr, bool quick)
{
	struct cbs_spot own = {}, *spot = quick ? &own : &progress->search.best;
	int err;

	if (quick && unlikely(pool->unusual)) {
		if (pool->debug)
			return -EAGAIN;
		if (cbs_core_take_short(&pool->free, q->size, addr)) {
			cbs_space_count(pool, 1);
			return 0;
		}
	}
	err = quick ? cbs_space_search_quickly(pool, q, spot) : cbs_space_search(pool, q, progress);
	if (likely(!err))
		err = cbs_space_take(pool, supply, spot,
				     (struct cbs_range){ spot->addr, spot->addr + q->size }, quick);
	if (likely(!err))
		*addr = spot->addr;
	if (quick || likely(err != -EBUSY))
		return err;
	*progress = (struct cbs_progress){};
	return -EINPROGRESS;
}

/*
 * Make @range free, leaving @remnants pieces of the allocation that it was part of.
 * cbs_core_seek() must have been there.
 */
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
	bool unusual = pool->unusual;
	int err;

	if (unlikely(unusual) && !pool->debug && cbs_space_span(pool, range) &&
	    cbs_core_insert_short(&pool->free, range)) {
		cbs_waiters_offer(pool, range);
		return 0;
	}
	if (unlikely(unusual) && pool->debug)
		err = cbs_space_check_allocated(pool, range);
	else if (likely(cbs_space_span(pool, range)))
		err = cbs_core_seek(&pool->free, range.base);
	else
		err = -ERANGE;
	if (unlikely(err))
		return err;
	return cbs_space_give_back(pool, range, 0, CBS_GFP_ATOMIC);
}

#endif /* _CBS_POOL_SPACE_SPACE_H */
