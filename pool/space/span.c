// SPDX-License-Identifier: GPL-2.0-only
/*
 * The spans: the addresses that belong to a pool, and the banks that they are of. A change
 * to them takes one hold of the lock, however many spans it covers.
 */

#include <linux/sched.h>
#include <linux/slab.h>

#include "space.h"

static bool has_list(const struct cbs_pool *pool, const struct cbs_bank *bank)
{
	return bank ? bank->list.grain : cbs_core_backed(&pool->free);
}

/* Whether a span of @bank, which may be NULL, makes the pool reserve for its allocations. */
bool cbs_space_lacks_list(const struct cbs_pool *pool, const struct cbs_bank *bank)
{
	return !has_list(pool, bank) && !cbs_spans_bring_memory(&pool->free);
}

/* Set pool->span_blocks for the spans, and for @size bytes in @count spans more. */
static void plan_blocks(struct cbs_pool *pool, u64 size, unsigned int count)
{
	pool->span_blocks = cbs_spans_blocks(&pool->free, pool->spans.size + size,
					     pool->spans.count + count);
}

static void insert_span(struct cbs_pool *pool, struct cbs_range range, struct cbs_bank *bank,
			struct cbs_spares *fresh)
{
	struct cbs_block *span;

	cbs_spares_move(&pool->spans.spares, fresh);
	span = cbs_tree_insert(&pool->spans, cbs_tree_locate(&pool->spans, range.base), range);
	cbs_lists_add_span(&pool->free, span, bank);
	pool->allocs_and_spans++;
}

static void erase_span(struct cbs_pool *pool, struct cbs_block *span)
{
	cbs_lists_remove_span(&pool->free, span);
	cbs_tree_erase(&pool->spans, span);
	cbs_spares_trim(&pool->spans.spares, 0);
	/* Parts that were freed as if whole may have used the count up. */
	pool->allocs_and_spans -= !!pool->allocs_and_spans;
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
	if (cbs_space_lacks_list(pool, bank))
		pool->unbacked_size -= size;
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
	u64 unbacked = cbs_space_lacks_list(pool, c->bank) ? size : 0;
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

	if (above && above->range.base < range.limit)
		return -EEXIST;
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
		erase_span(pool, above);
	if (below || above)
		cbs_tree_resize(&pool->spans, below ?: above, merged, true);
	else
		insert_span(pool, range, bank, &c->fresh);
	if (bank)
		attach_bank(pool, bank);
	plan_blocks(pool, 0, 0);

	/* With the reserve or a list, this cannot fail. */
	cbs_core_insert(&pool->free, range.base, range.limit, CBS_GFP_ATOMIC);
	pool->allocs_and_spans = max(pool->allocs_and_spans, cbs_space_ranges(pool));
	cbs_space_announce(pool, range.base);
	cbs_waiters_offer_span(pool, &merged);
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

/* Check that a removal is possible, and get the blocks for it. */
static int prepare_removal(struct cbs_pool *pool, struct cbs_supply *supply,
			   struct cbs_span_change *c)
{
	struct cbs_range left = c->range, part;
	bool splits = false, busy = false;
	struct cbs_block *span;
	struct cbs_spot spot;
	int growth = 0;
	u64 size = 0;

	for (; (span = first_overlap(pool, left, &part)); left.base = part.limit) {
		size += cbs_range_size(&part);
		/* Neither F nor S can grow but by a split, and then this is the only part. */
		splits = cbs_range_remnants(&span->range, part.base, part.limit) == 2;
		if (cbs_core_holds(&pool->free, part.base, part.limit, &spot))
			growth = cbs_range_remnants(&spot.range, part.base, part.limit);
		else
			busy = true;
	}
	if (c->whole && size != cbs_range_size(&c->range))
		return -ERANGE;
	if (busy)
		return -EBUSY;
	if (!splits)
		return 0;
	return c->fresh.count ? reserve_for_span(pool, supply, 0, growth) : -ENOMEM;
}

/* Take away what the pool has of a range. */
int cbs_space_remove(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_span_change *c)
{
	struct cbs_range left = c->range, part;
	struct cbs_block *span;
	int err;

	cbs_hook_exempt();
	err = prepare_removal(pool, supply, c);
	if (err)
		return err;
	for (; (span = first_overlap(pool, left, &part)); left.base = part.limit) {
		/* Only damage to a list can fail this. The parts before it stay removed. */
		err = cbs_space_delete(pool, part, CBS_GFP_ATOMIC) ? -EBUSY : 0;
		if (err)
			break;
		cut_span(pool, span, part, &c->fresh);
		pool->allocs_and_spans = max(pool->allocs_and_spans, cbs_space_ranges(pool));
	}
	plan_blocks(pool, 0, 0);
	cbs_spans_removed(&pool->free, &pool->spans, c->range);
	cbs_waiters_wake_hopeless(pool);
	return err;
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
