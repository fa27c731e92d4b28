// SPDX-License-Identifier: GPL-2.0-only
/* The changes to one allocation that name its address. */

#include "space.h"

int cbs_space_alloc_at(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_range range)
{
	struct cbs_spot spot;

	if (!cbs_space_span(pool, range))
		return -ERANGE;
	if (cbs_core_seek(&pool->free, range.base))
		return -EINPROGRESS;
	if (!cbs_core_holds(&pool->free, range.base, range.limit, &spot))
		return -EBUSY;
	return cbs_space_take(pool, supply, &spot, range, false);
}

/* Whether @whole may be an allocation, as far as the pool can tell. */
int cbs_space_check_allocated(struct cbs_pool *pool, struct cbs_range whole)
{
	struct cbs_spot spot;

	if (!cbs_space_span(pool, whole))
		return -ERANGE;
	if (cbs_core_seek(&pool->free, whole.base))
		return -EINPROGRESS;
	if (cbs_core_find(&pool->free, whole.base, whole.limit, &spot))
		return -EEXIST;
	return pool->debug ? cbs_debug_check(pool, whole) : 0;
}

/* Whether a free of what ends or begins at @edge would merge with the byte @beyond. */
static bool merges_at(struct cbs_pool *pool, u64 edge, u64 beyond)
{
	struct cbs_spot spot;

	return !cbs_banks_part_at(&pool->free, edge) &&
	       cbs_core_find(&pool->free, beyond, beyond + 1, &spot);
}

int cbs_space_free_part(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_range whole,
			struct cbs_range part)
{
	int remnants = cbs_range_remnants(&whole, part.base, part.limit);
	int merges = 0, err = cbs_space_check_allocated(pool, whole);

	if (err)
		return err;
	if (pool->unlisted)
		merges = (part.base && merges_at(pool, part.base, part.base - 1)) +
			 merges_at(pool, part.limit, part.limit);
	/* L gains the remnants less one, and F gains one less the merges. */
	err = cbs_reserve_ensure(pool, supply, remnants - merges, false);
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
	err = cbs_space_check_allocated(pool, old);
	if (err || new.limit == old.limit)
		return err;
	/* This takes the low end of a free range, so it needs no block. */
	if (!cbs_space_span(pool, new) ||
	    cbs_core_delete(&pool->free, old.limit, new.limit, cbs_supply_atomic(supply)))
		return -EBUSY;
	cbs_space_count(pool, 0);
	if (pool->debug)
		cbs_debug_grow(pool, new);
	return 0;
}
