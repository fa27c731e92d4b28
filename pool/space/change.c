// SPDX-License-Identifier: GPL-2.0-only
/* Making one allocation, and changing it. */

#include "space.h"

/* Make @range, which @spot holds, a new allocation. -EBUSY means that it is lost to damage. */
static __always_inline int take(struct cbs_pool *pool, struct cbs_supply *supply,
				const struct cbs_spot *spot, struct cbs_range range)
{
	/* L gains one, and F gains the remnants for the range that they were. */
	int err = cbs_reserve_ensure(pool, supply,
				     cbs_range_remnants(&spot->range, range.base, range.limit));
	gfp_t gfp = cbs_supply_atomic(supply);

	if (unlikely(err))
		return err;
	cbs_searches_tell_take(pool, &spot->range, range);
	err = cbs_core_take(&pool->free, spot->block, range.base, range.limit, gfp);
	if (unlikely(err))
		return err;
	cbs_space_count(pool, 1);
	if (unlikely(pool->debug))
		cbs_debug_add(pool, range, gfp);
	return 0;
}

/* Whether taking @range touches a list: it is there, or a remnant will have to go there. */
static bool needs_list(struct cbs *set, const struct cbs_spot *spot, struct cbs_range range,
		       gfp_t gfp)
{
	return !spot->block || (cbs_range_remnants(&spot->range, range.base, range.limit) == 2 &&
				!cbs_spares_ensure(&set->tree.spares, gfp));
}

int cbs_space_alloc(struct cbs_pool *pool, struct cbs_progress *progress, const struct cbs_query *q,
		    u64 *addr)
{
	const struct cbs_spot *spot = &progress->search.spot;
	int err = cbs_search(pool, &progress->search, q, &progress->budget);
	struct cbs_range range = { spot->addr, spot->addr + q->size };

	if (!err && cbs_core_may_walk(&pool->free) &&
	    needs_list(&pool->free, spot, range, cbs_supply_atomic(&progress->supply)))
		err = cbs_core_seek(&pool->free, range.base, &progress->budget.steps);
	if (likely(!err))
		err = take(pool, &progress->supply, spot, range);
	if (likely(!err))
		*addr = range.base;
	if (likely(err != -EBUSY))
		return err;
	cbs_search_reset(&progress->search);
	return -EINPROGRESS;
}

static bool is_retiring(const struct cbs_pool *pool, struct cbs_range range)
{
	return unlikely(pool->retiring.count) && cbs_tree_overlap(&pool->retiring, range);
}

int cbs_space_alloc_at(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_range range)
{
	struct cbs_spot spot;

	if (!cbs_space_span(pool, range))
		return is_retiring(pool, range) ? -EBUSY : -ERANGE;
	if (!cbs_core_holds(&pool->free, range.base, range.limit, &spot))
		return -EBUSY;
	return take(pool, supply, &spot, range);
}

/* Take @range out of the free ranges, for another purpose than a new allocation. */
int cbs_space_delete(struct cbs_pool *pool, struct cbs_range range, gfp_t gfp)
{
	struct cbs_spot spot;

	if (!cbs_core_holds(&pool->free, range.base, range.limit, &spot))
		return -EBUSY;
	cbs_searches_tell_take(pool, &spot.range, range);
	return cbs_core_take(&pool->free, spot.block, range.base, range.limit, gfp);
}

/* Whether @whole may be an allocation, as far as the pool can tell. */
static int check_allocated(struct cbs_pool *pool, struct cbs_range whole)
{
	return cbs_space_check_spans(pool, whole) ?: pool->debug ? cbs_debug_check(pool, whole) : 0;
}

/* Make @range free, leaving @remnants pieces of the allocation that it was part of. */
int cbs_space_give_back(struct cbs_pool *pool, struct cbs_range range, int remnants, gfp_t gfp)
{
	int err = is_retiring(pool, range) ? cbs_retiring_give_back(pool, range, gfp) :
					     cbs_space_insert(pool, range, gfp);

	if (unlikely(err))
		return err;
	cbs_space_uncount(pool, remnants);
	if (unlikely(pool->debug))
		cbs_debug_free(pool, range, gfp);
	return 0;
}

/* cbs_space_free() in a pool that keeps records, or of a range that is not in one span. */
int cbs_space_free_checked(struct cbs_pool *pool, struct cbs_range range)
{
	return check_allocated(pool, range) ?: cbs_space_give_back(pool, range, 0, CBS_GFP_ATOMIC);
}

int cbs_space_free_part(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_range whole,
			struct cbs_range part)
{
	int remnants = cbs_range_remnants(&whole, part.base, part.limit);
	int merges = 0, err = check_allocated(pool, whole);

	if (err)
		return err;
	if (pool->unbacked_size && !is_retiring(pool, part))
		merges = cbs_core_merges(&pool->free, part);
	/* L gains the remnants less one, and F gains one less the merges. */
	err = cbs_reserve_ensure(pool, supply, remnants - merges);
	if (err)
		return err;
	return cbs_space_give_back(pool, part, remnants, cbs_supply_atomic(supply));
}

int cbs_space_resize(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_range old,
		     struct cbs_range new)
{
	int err;

	if (new.limit < old.limit)
		return cbs_space_free_part(pool, supply, old,
					   (struct cbs_range){ new.limit, old.limit });
	err = check_allocated(pool, old);
	if (err || new.limit == old.limit)
		return err;
	/* This takes the low end of a free range, so it needs no block. */
	if (!cbs_space_span(pool, (struct cbs_range){ old.limit - 1, new.limit }) ||
	    cbs_space_delete(pool, (struct cbs_range){ old.limit, new.limit },
			     cbs_supply_atomic(supply)))
		return -EBUSY;
	cbs_space_count(pool, 0);
	if (pool->debug)
		cbs_debug_grow(pool, new);
	return 0;
}
