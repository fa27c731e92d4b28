// SPDX-License-Identifier: GPL-2.0-only
/*
 * Changing the spans: the addresses that belong to a pool. A change takes one hold of the
 * lock, however many spans it covers.
 */

#include "space.h"

/* Set pool->span_blocks for the spans, and for @size bytes in @count spans more. */
static void plan_blocks(struct cbs_pool *pool, u64 size, unsigned int count)
{
	pool->span_blocks = cbs_spans_blocks(&pool->free, pool->spans.size + size,
					     pool->spans.count + count);
}

/* Put a span in pool->spans, or if some of it is @pending in pool->retiring. */
static void insert_span(struct cbs_pool *pool, struct cbs_range range, struct cbs_bank *bank,
			u64 pending, struct cbs_spares *fresh)
{
	struct cbs_tree *tree = pending ? &pool->retiring : &pool->spans;
	struct cbs_block *span;

	cbs_spares_push(&tree->spares, cbs_spares_pop(fresh));
	span = cbs_tree_insert(tree, cbs_tree_locate(tree, range.base), range);
	cbs_span_block(span)->bank = bank;
	cbs_span_block(span)->pending = pending;
	if (!pending)
		cbs_lists_add_span(&pool->free, span);
	pool->allocs_and_spans++;
}

/* Its block goes to @fresh. */
static void erase_span(struct cbs_pool *pool, struct cbs_block *span, struct cbs_spares *fresh)
{
	cbs_lists_remove_span(&pool->free, span);
	cbs_tree_erase(&pool->spans, span);
	cbs_spares_move(fresh, &pool->spans.spares);
	/* Parts that were freed as if whole may have used the count up. */
	pool->allocs_and_spans -= !!pool->allocs_and_spans;
}

/* Make sure of the blocks for one more span, which adds @size bytes, and @growth to F + L + S. */
static int reserve_for_span(struct cbs_pool *pool, struct cbs_supply *supply, u64 size, int growth)
{
	int err;

	plan_blocks(pool, size, 1);
	/* The span itself may need blocks, whatever becomes of the free ranges. */
	err = cbs_reserve_ensure(pool, supply, pool->span_blocks ? 1 : growth);
	if (err)
		plan_blocks(pool, 0, 0);
	return err;
}

/* Begin or extend the reserve, for an addition. */
static int reserve_for(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_span_change *c)
{
	u64 size = cbs_range_size(&c->range);
	u64 unbacked = cbs_bank_lacks_list(pool, c->bank) ? size : 0;
	int err;

	/* The reserve counts on every free range having a block. */
	if (unbacked && !pool->unbacked_size && pool->free.listed.count)
		return -ENOMEM;
	/* A lost range keeps its neighbours apart, as an allocation does. */
	pool->allocs_and_spans += pool->free.listed.lost_ranges - pool->lost_counted;
	pool->lost_counted = pool->free.listed.lost_ranges;
	pool->unbacked_size += unbacked;
	err = reserve_for_span(pool, supply, size, 2);
	if (err)
		pool->unbacked_size -= unbacked;
	return err;
}

int cbs_space_add(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_span_change *c)
{
	struct cbs_range range = c->range;
	struct cbs_bank *bank = c->bank;
	struct cbs_gap gap = cbs_tree_locate(&pool->spans, range.base);
	struct cbs_block *below = gap.below, *above = gap.above;
	struct cbs_range merged = range;
	int err;

	if (cbs_space_overlap(pool, range))
		return -CBS_RULE_SPAN_OVERLAP;
	if (cbs_spans_too_large(&pool->free, pool->spans.size + cbs_range_size(&range)))
		return -E2BIG;
	if (below && (bank || cbs_bank_of(below) || below->range.limit != range.base))
		below = NULL;
	if (above && (bank || cbs_bank_of(above) || above->range.base != range.limit))
		above = NULL;
	if (!below && !above && !c->fresh.count)
		return -ENOMEM;
	err = c->stock.err ?: reserve_for(pool, supply, c);
	if (err)
		return err;

	cbs_hook_exempt();
	cbs_spans_added(&pool->free, &c->stock);
	if (below)
		merged.base = below->range.base;
	if (above)
		merged.limit = above->range.limit;
	if (below && above)
		erase_span(pool, above, &c->fresh);
	if (below || above)
		cbs_tree_resize(&pool->spans, below ?: above, merged, true);
	else
		insert_span(pool, range, bank, 0, &c->fresh);
	if (bank)
		cbs_bank_attach(pool, bank);
	pool->total += cbs_range_size(&range);
	plan_blocks(pool, 0, 0);

	/* With the reserve or a list, this cannot fail. */
	cbs_core_insert(&pool->free, range.base, range.limit, CBS_GFP_ATOMIC);
	pool->allocs_and_spans = max(pool->allocs_and_spans, cbs_space_ranges(pool));
	cbs_space_announce(pool, range.base);
	cbs_waiters_offer_span(pool, &merged);
	return 0;
}

/* Take @part out of @span. It has no free ranges, and @pending allocated bytes. */
static void cut_span(struct cbs_pool *pool, struct cbs_block *span, struct cbs_range part,
		     u64 pending, struct cbs_spares *fresh)
{
	struct cbs_range low = { span->range.base, part.base };
	struct cbs_range high = { part.limit, span->range.limit };
	struct cbs_bank *bank = cbs_bank_of(span);

	if (!cbs_range_size(&low) && !cbs_range_size(&high))
		erase_span(pool, span, fresh);
	else
		cbs_tree_resize(&pool->spans, span, cbs_range_size(&low) ? low : high, false);
	if (cbs_range_size(&low) && cbs_range_size(&high))
		insert_span(pool, high, bank, 0, fresh);
	if (pending)
		insert_span(pool, part, bank, pending, fresh);
	else
		cbs_bank_shrink(pool, bank, cbs_range_size(&part));
	pool->total -= cbs_range_size(&part) - pending;
	pool->allocs_and_spans = max(pool->allocs_and_spans, cbs_space_ranges(pool));
}

/* Check that a removal is possible, and get the blocks for it. */
static int prepare_removal(struct cbs_pool *pool, struct cbs_supply *supply,
			   struct cbs_span_change *c)
{
	struct cbs_range left = c->range, part;
	int remnants, blocks = 0, growth = 0;
	struct cbs_block *span;
	struct cbs_spot spot;
	bool busy = false;
	u64 size = 0;

	for (; (span = cbs_space_overlap(pool, left)); left.base = part.limit) {
		part = cbs_range_common(&span->range, &left);
		size += cbs_range_size(&part);
		remnants = cbs_range_remnants(&span->range, part.base, part.limit);
		if (cbs_span_block(span)->pending) {
			busy = true;
		} else if (c->how == CBS_RETIRE) {
			/* Each cut makes one span more, or else splits a free range. */
			blocks += remnants;
			growth += remnants;
		} else if (!cbs_core_holds(&pool->free, part.base, part.limit, &spot)) {
			busy = true;
		} else if (remnants == 2) {
			blocks = 1;
			growth = cbs_range_remnants(&spot.range, part.base, part.limit);
		}
	}
	if (c->how == CBS_REMOVE && size != cbs_range_size(&c->range))
		return -CBS_RULE_NOT_IN_POOL;
	if (busy && c->how != CBS_RETIRE)
		return -EBUSY;
	if (!blocks)
		return 0;
	return c->fresh.count >= blocks ? reserve_for_span(pool, supply, 0, growth) : -ENOMEM;
}

/* Delete the free addresses of @part, and return the size of the others. */
static u64 delete_free(struct cbs_pool *pool, struct cbs_range part)
{
	u64 pending = cbs_range_size(&part);
	struct cbs_spot spot;

	while (!cbs_range_empty(&part) &&
	       cbs_core_find(&pool->free, part.base, part.limit, &spot)) {
		spot.range = cbs_range_common(&spot.range, &part);
		/* Only damage to a list can fail this, and lost addresses count as allocated. */
		if (!cbs_space_delete(pool, spot.range, CBS_GFP_ATOMIC))
			pending -= cbs_range_size(&spot.range);
		part.base = spot.range.limit;
	}
	return pending;
}

/* Take away what the pool has of a range. Returns 1 if some of it is left retiring. */
int cbs_space_remove(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_span_change *c)
{
	struct cbs_range left = c->range, part;
	struct cbs_block *span;
	u64 pending = 0;
	int err;

	cbs_hook_exempt();
	err = prepare_removal(pool, supply, c);
	if (err)
		return err;
	for (; (span = cbs_tree_overlap(&pool->spans, left)); left.base = part.limit) {
		part = cbs_range_common(&span->range, &left);
		if (c->how == CBS_RETIRE) {
			pending = delete_free(pool, part);
		} else if (cbs_space_delete(pool, part, CBS_GFP_ATOMIC)) {
			/* A list is damaged. The parts before this one stay removed. */
			err = -EBUSY;
			break;
		}
		cut_span(pool, span, part, pending, &c->fresh);
	}
	plan_blocks(pool, 0, 0);
	cbs_spans_removed(&pool->free, &pool->spans, c->range);
	cbs_waiters_wake_hopeless(pool);
	return err ?: !!cbs_tree_overlap(&pool->retiring, c->range);
}
