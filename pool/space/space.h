/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The changes to a pool's address space. The caller holds the pool's lock, and
 * nothing here drops it or sleeps. A function that fails has changed nothing.
 *
 * One that takes a struct cbs_progress gives -EINPROGRESS when its budget is used up, and
 * must be called again with the same arguments. The others never pause. Their caller should
 * first bring a plain list's cursor to their address, with cbs_core_seek().
 *
 * What every allocation or free runs is inline.
 */
#ifndef _CBS_POOL_SPACE_SPACE_H
#define _CBS_POOL_SPACE_SPACE_H

#include "../../set/spans.h"
#include "bank.h"
#include "debug.h"
#include "reserve.h"
#include "retire.h"
#include "waiters.h"

/**
 * struct cbs_progress - What one call needs from one attempt to the next.
 * @supply: How it gets blocks.
 * @budget: How long it may hold the lock.
 * @search: Its search.
 */
struct cbs_progress {
	struct cbs_supply supply;
	struct cbs_budget budget;
	struct cbs_search search;
};

enum cbs_removal { CBS_REMOVE, CBS_EXCLUDE, CBS_RETIRE };

/**
 * struct cbs_span_change - The addition of a span, or the removal of a range from the spans.
 * @range: The span or the range.
 * @bank: The new span's bank, or NULL if it may merge. If it is added, the pool owns this.
 * @how: The kind of removal.
 * @fresh: Blocks for spans: those that the caller could get, and then those to free.
 * @stock: What the set needs for the new span.
 */
struct cbs_span_change {
	struct cbs_range range;
	struct cbs_bank *bank;
	enum cbs_removal how;
	struct cbs_spares fresh;
	struct cbs_stock stock;
};

/**
 * struct cbs_scatter - An allocation in pieces.
 * @pieces: The pieces.
 * @max: The most that there may be.
 * @count: How many there are.
 * @lack: The bytes that they lack.
 * @q: What a range must offer to become a piece.
 * @search: The search for such ranges. The call must stop it.
 */
struct cbs_scatter {
	struct cbs_range *pieces;
	unsigned int max, count;
	u64 lack;
	struct cbs_query q;
	struct cbs_search search;
};

/**
 * struct cbs_asked - What an allocation asked for, for the record of its failure.
 * @req: Its request.
 * @scatter: Its search for pieces, if it is a scatter.
 * @gap: The gap between colours, if it is for a node.
 * @grown_from: The old limit, if it is an allocation that was to grow.
 * @waited: Whether it could wait for room.
 * @queued: Whether other waiters were before it when its time ran out.
 */
struct cbs_asked {
	const struct cbs_request *req;
	const struct cbs_scatter *scatter;
	u64 gap, grown_from;
	bool waited, queued;
};

/* span.c */
int cbs_space_add(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_span_change *c);
int cbs_space_remove(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_span_change *c);

/* change.c */
int cbs_space_alloc(struct cbs_pool *pool, struct cbs_progress *progress, const struct cbs_query *q,
		    u64 *addr);
int cbs_space_alloc_at(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_range range);
int cbs_space_delete(struct cbs_pool *pool, struct cbs_range range, gfp_t gfp);
int cbs_space_give_back(struct cbs_pool *pool, struct cbs_range range, int remnants, gfp_t gfp);
int cbs_space_free_checked(struct cbs_pool *pool, struct cbs_range range);
int cbs_space_free_part(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_range whole,
			struct cbs_range part);
int cbs_space_resize(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_range old,
		     struct cbs_range new);

/* scatter.c */
int cbs_space_scatter(struct cbs_pool *pool, struct cbs_progress *progress,
		      const struct cbs_query *q, struct cbs_scatter *s);

/* failure.c */
void cbs_space_record_failure(struct cbs_pool *pool, const struct cbs_asked *asked, gfp_t gfp,
			      int err);

/* stats.c */
void cbs_space_stats(struct cbs_pool *pool, struct cbs_pool_stats *stats);
bool cbs_space_valid(struct cbs_pool *pool);

/* The span that holds all of @range, or NULL. Retiring ones do not count. */
static __always_inline struct cbs_block *cbs_space_span(const struct cbs_pool *pool,
							struct cbs_range range)
{
	struct cbs_block *span = __cbs_tree_locate(&pool->spans, range.base).above;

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
	pool->allocs_and_spans += count;
	pool->history.peak_used = max(pool->history.peak_used, cbs_pool_used(pool));
}

/* Whether @req is a valid request for the first or the best fit of a size, and nothing else. */
static __always_inline bool cbs_size_only(const struct cbs_pool *pool,
					  const struct cbs_request *req)
{
	return req->align <= pool->free.grain && cbs_single_bit(req->align) && !req->prealloc &&
	       !(req->phase | req->boundary | req->window_base | req->window_limit) &&
	       (req->fit == CBS_FIT_FIRST || (req->fit == CBS_FIT_BEST && pool->free.tree.indexed));
}

/*
 * The usual allocation: the first or the @best fit of a size. Returns false, with nothing
 * changed, if that is not simple. cbs_space_alloc() must then do it.
 */
static __always_inline bool cbs_space_alloc_simple(struct cbs_pool *pool, u64 size, bool best,
						   u64 *addr)
{
	struct cbs_block *block;

	if (unlikely(pool->debug || !hlist_empty(&pool->searches)))
		return false;
	if (!cbs_core_take_short(&pool->free, size, addr)) {
		block = cbs_core_fit_in_tree(&pool->free, size, best);
		/* L gains one, and F loses one if nothing is left of the range. */
		if (unlikely(!block || (cbs_reserve_shortfall(pool, 1) > 0 &&
					size < cbs_range_size(&block->range))))
			return false;
		*addr = block->range.base;
		cbs_core_take_low(&pool->free, block, block->range.base + size);
	}
	cbs_space_count(pool, 1);
	return true;
}

static __always_inline void cbs_space_freed(struct cbs_pool *pool, struct cbs_range range)
{
	if (unlikely(!list_empty(&pool->waiters) || !hlist_empty(&pool->searches)))
		cbs_space_announce(pool, range.base);
}

/* Add @range, which lies in one span, to the free ranges. */
static __always_inline int cbs_space_insert(struct cbs_pool *pool, struct cbs_range range,
					    gfp_t gfp)
{
	int err = cbs_core_insert(&pool->free, range.base, range.limit, gfp);

	if (likely(!err))
		cbs_space_freed(pool, range);
	return err;
}

/* An allocation has been freed, but for @remnants pieces. */
static __always_inline void cbs_space_uncount(struct cbs_pool *pool, int remnants)
{
	/* A caller who frees in other units than it allocates upsets the count. */
	if (unlikely(pool->free.tree.size == pool->total))
		pool->allocs_and_spans = pool->spans.count;
	else
		pool->allocs_and_spans = max(pool->allocs_and_spans + remnants,
					     cbs_space_ranges(pool) + 1) - 1;
}

/* Free a whole allocation. */
static __always_inline int cbs_space_free(struct cbs_pool *pool, struct cbs_range range)
{
	int err;

	if (unlikely(pool->debug || !cbs_space_span(pool, range)))
		return cbs_space_free_checked(pool, range);
	/* A pool with bits needs no count of its allocations. */
	if (cbs_core_insert_short(&pool->free, range)) {
		cbs_space_freed(pool, range);
		return 0;
	}
	err = cbs_space_insert(pool, range, CBS_GFP_ATOMIC);
	if (likely(!err))
		cbs_space_uncount(pool, 0);
	return err;
}

#endif /* _CBS_POOL_SPACE_SPACE_H */
