// SPDX-License-Identifier: GPL-2.0-only
/*
 * The spans: the addresses that belong to a pool, and the banks that they are of.
 *
 * @fresh holds a block for the tree of spans, if the caller could get one.
 */

#include <linux/sched.h>
#include <linux/slab.h>

#include "space.h"

static bool has_list(const struct cbs_pool *pool, const struct cbs_bank *bank)
{
	return bank ? bank->list.grain : cbs_core_backed(&pool->free);
}

/* How much of @size bytes of @bank counts in pool->unlisted. */
static u64 unlisted_part(const struct cbs_pool *pool, const struct cbs_bank *bank, u64 size)
{
	return has_list(pool, bank) || pool->free.dense ? 0 : size;
}

/* Size a dense pool's reserve for its spans, and for @size bytes in @count spans more. */
static void plan_dense(struct cbs_pool *pool, u64 size, unsigned int count)
{
	struct cbs_dense *dense = pool->free.dense;

	if (dense)
		dense->reserve = cbs_dense_blocks(dense, pool->spans.size + size,
						  pool->spans.count + count);
}

static void insert_span(struct cbs_pool *pool, struct cbs_range range, struct cbs_bank *bank,
			struct cbs_spares *fresh)
{
	struct cbs_block *span;

	cbs_spares_move(&pool->spans.spares, fresh);
	span = cbs_tree_insert(&pool->spans, cbs_tree_locate(&pool->spans, range.base), range);
	container_of(span, struct cbs_span_block, block)->bank = bank;
	pool->parts++;
}

static void erase_span(struct cbs_pool *pool, struct cbs_block *span)
{
	cbs_tree_erase(&pool->spans, span);
	cbs_spares_trim(&pool->spans.spares, 0);
	/* Parts that were freed as if whole may have used the count up. */
	pool->parts -= !!pool->parts;
}

static void attach_bank(struct cbs_pool *pool, struct cbs_bank *bank)
{
	pool->free.spans = &pool->spans;
	pool->nr_banks++;
	if (has_list(pool, bank))
		hlist_add_head(&bank->link, &pool->free.banks);
}

/* @size bytes of @bank, which may be NULL, have left the pool. */
static void shrink_bank(struct cbs_pool *pool, struct cbs_bank *bank, u64 size)
{
	pool->unlisted -= unlisted_part(pool, bank, size);
	if (!bank)
		return;
	bank->size -= size;
	if (bank->size)
		return;
	if (has_list(pool, bank))
		hlist_del(&bank->link);
	pool->nr_banks--;
	/* It holds the secret of its list. */
	kfree_sensitive(bank);
}

/* Make sure of the blocks for one more span, which adds @size bytes, and @growth to F + L + S. */
static int reserve_for_span(struct cbs_pool *pool, struct cbs_supply *supply, u64 size, int growth)
{
	int err;

	plan_dense(pool, size, 1);
	/* In a dense pool a span needs blocks, whatever becomes of the free ranges. */
	err = cbs_reserve_ensure(pool, supply, pool->free.dense ? 1 : growth, false);
	if (err)
		plan_dense(pool, 0, 0);
	return err;
}

/* Begin or extend the reserve, for an addition. */
static int reserve_for(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_addition *a)
{
	u64 size = cbs_range_size(&a->range), unlisted = unlisted_part(pool, a->bank, size);
	int err;

	/* The reserve counts on every free range having a block. */
	if (unlisted && !pool->unlisted && pool->free.listed.count)
		return -ENOMEM;
	/* A lost range keeps its neighbours apart, as an allocation does. */
	pool->parts += pool->free.listed.lost_ranges - pool->lost_parts;
	pool->lost_parts = pool->free.listed.lost_ranges;
	pool->unlisted += unlisted;
	err = reserve_for_span(pool, supply, size, 2);
	if (err)
		pool->unlisted -= unlisted;
	return err;
}

/* After a pause the pool is as it was, so this gets as far as before. */
int cbs_space_add(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_addition *a)
{
	struct cbs_dense *dense = pool->free.dense;
	struct cbs_range range = a->range;
	struct cbs_bank *bank = a->bank;
	struct cbs_gap gap = cbs_tree_locate(&pool->spans, range.base);
	struct cbs_block *below = gap.below, *above = gap.above;
	struct cbs_range merged = range;
	int err;

	if (above && above->range.base < range.limit)
		return -EEXIST;
	if (dense &&
	    (pool->spans.size + cbs_range_size(&range)) >> dense->shift > CBS_DENSE_MAX_GRAINS)
		return -E2BIG;
	if (!bank && !cbs_lists_seek(&pool->free, &pool->free.list, range.base))
		return -EINPROGRESS;
	if (below && (bank || cbs_bank_of(below) || below->range.limit != range.base))
		below = NULL;
	if (above && (bank || cbs_bank_of(above) || above->range.base != range.limit))
		above = NULL;
	if (!below && !above && !a->fresh.count)
		return -ENOMEM;
	err = a->stock_err ?: reserve_for(pool, supply, a);
	if (err)
		return err;
	if (dense && !cbs_dense_cover(dense, &a->bitmaps))
		return -EINPROGRESS;

	if (below)
		merged.base = below->range.base;
	if (above)
		merged.limit = above->range.limit;
	if (below && above)
		erase_span(pool, above);
	if (below || above)
		cbs_tree_resize(&pool->spans, below ?: above, merged, true);
	else
		insert_span(pool, range, bank, &a->fresh);
	if (bank)
		attach_bank(pool, bank);
	plan_dense(pool, 0, 0);

	/* With the reserve or a list, this cannot fail. */
	cbs_core_insert(&pool->free, range.base, range.limit, CBS_GFP_ATOMIC);
	pool->parts = max(pool->parts, cbs_space_ranges(pool));
	cbs_waiters_offer(pool, range);
	return 0;
}

/* Find the first span that overlaps @range, and the @part of it that does. */
static struct cbs_block *first_overlap(struct cbs_pool *pool, struct cbs_range range,
				       struct cbs_range *part)
{
	struct cbs_block *span = cbs_tree_locate(&pool->spans, range.base).above;

	if (!span || span->range.base >= range.limit || range.base == range.limit)
		return NULL;
	part->base = max(range.base, span->range.base);
	part->limit = min(range.limit, span->range.limit);
	return span;
}

static void cut_span(struct cbs_pool *pool, struct cbs_block *span, struct cbs_range part,
		     struct cbs_spares *fresh)
{
	struct cbs_range low = { span->range.base, part.base };
	struct cbs_range high = { part.limit, span->range.limit };
	struct cbs_bank *bank = cbs_bank_of(span);

	if (!cbs_range_size(&low) && !cbs_range_size(&high))
		erase_span(pool, span);
	else
		cbs_tree_resize(&pool->spans, span, cbs_range_size(&low) ? low : high, false);
	if (cbs_range_size(&low) && cbs_range_size(&high))
		insert_span(pool, high, bank, fresh);
	shrink_bank(pool, bank, cbs_range_size(&part));
}

/* Look at one @part of the removal. */
static void inspect_part(struct cbs_pool *pool, struct cbs_removal *r, struct cbs_block *span,
			 struct cbs_range part)
{
	int remnants = cbs_range_remnants(&span->range, part.base, part.limit);
	struct cbs_spot spot;

	r->size += cbs_range_size(&part);
	r->splits |= remnants == 2;
	/* Neither F nor S can grow but by a split, and then there is one part. */
	r->growth = remnants - 2;
	if (cbs_core_holds(&pool->free, part.base, part.limit, &spot))
		r->growth += cbs_range_remnants(&spot.range, part.base, part.limit);
	else
		r->busy = true;
}

/* Go on through the spans in the range, to @cut them or else to inspect them. */
static int visit_parts(struct cbs_pool *pool, struct cbs_removal *r, bool cut)
{
	struct cbs_range rest = { r->next, r->range.limit }, part;
	struct cbs_block *span;

	for (; (span = first_overlap(pool, rest, &part)); rest.base = part.limit) {
		if (cbs_core_seek(&pool->free, part.base))
			return -EINPROGRESS;
		cbs_core_charge(&pool->free, part.base);
		pool->free.budget -= 2 * cbs_tree_depth(&pool->spans);
		if (!cut) {
			inspect_part(pool, r, span, part);
		} else {
			/* Only damage to a list can fail this. The parts before it stay removed. */
			if (cbs_core_delete(&pool->free, part.base, part.limit, CBS_GFP_ATOMIC))
				return -EBUSY;
			cut_span(pool, span, part, &r->fresh);
			pool->parts = max(pool->parts, cbs_space_ranges(pool));
		}
		r->next = part.limit;
		if (pool->free.budget <= 0 && r->next < r->range.limit)
			return -EINPROGRESS;
	}
	return 0;
}

/* Take away what the pool has of a range. */
int cbs_space_remove(struct cbs_pool *pool, struct cbs_supply *supply,
		     struct cbs_progress *progress, struct cbs_removal *r)
{
	enum { START, INSPECT, CUT, PRUNE };
	int err;

	if (progress->phase == START) {
		*r = (struct cbs_removal){ r->range, r->whole, r->fresh, r->range.base };
		progress->phase = INSPECT;
	}
	if (progress->phase == INSPECT) {
		if (visit_parts(pool, r, false))
			return -EINPROGRESS;
		if (r->whole && r->size != cbs_range_size(&r->range))
			return -ERANGE;
		if (r->busy)
			return -EBUSY;
		if (r->splits && !r->fresh.count)
			return -ENOMEM;
		err = r->splits ? reserve_for_span(pool, supply, 0, r->growth) : 0;
		if (err)
			return err;
		r->next = r->range.base;
		progress->phase = CUT;
	}
	if (progress->phase == CUT) {
		err = visit_parts(pool, r, true);
		if (err != -EINPROGRESS)
			cbs_waiters_wake_hopeless(pool);
		if (err || !pool->free.dense)
			return err;
		plan_dense(pool, 0, 0);
		r->next = r->range.base;
		progress->phase = PRUNE;
		/* The last part may have used the budget up. */
		return -EINPROGRESS;
	}
	if (!cbs_dense_prune(pool->free.dense, &pool->spans, &r->next, r->range.limit))
		return -EINPROGRESS;
	return 0;
}

/* The memory behind @part of @span. */
struct cbs_span cbs_space_describe(const struct cbs_pool *pool, const struct cbs_block *span,
				   struct cbs_range part)
{
	const struct cbs_backing *backing = &pool->free.list.backing;
	struct cbs_span at = { backing->base, 0, backing->mem, backing->io, backing->base };
	u64 offset;

	if (cbs_bank_of(span))
		at = cbs_bank_of(span)->span;
	offset = part.base - at.base;
	at.base = part.base;
	at.size = cbs_range_size(&part);
	at.dma += offset;
	if (at.mem)
		at.mem += offset;
	if (at.io)
		at.io += offset;
	return at;
}

/* For a pool that nothing uses any more. This takes no lock, and yields the CPU. */
void cbs_space_drop_banks(struct cbs_pool *pool)
{
	struct rb_node *node;

	for (node = rb_first(&pool->spans.by_addr); node && pool->nr_banks; node = rb_next(node)) {
		struct cbs_block *span = cbs_block_of(node);

		shrink_bank(pool, cbs_bank_of(span), cbs_range_size(&span->range));
		cond_resched();
	}
}
