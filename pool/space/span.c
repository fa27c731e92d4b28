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
	pool->parts--;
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
	if (!has_list(pool, bank))
		pool->unlisted -= size;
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

/* Begin or extend the reserve, for @size more bytes that have no list. */
static int reserve_for(struct cbs_pool *pool, struct cbs_supply *supply, u64 size)
{
	int err;

	/* The reserve counts on every free range having a block. */
	if (size && !pool->unlisted && pool->free.listed.count)
		return -ENOMEM;
	pool->unlisted += size;
	err = cbs_reserve_ensure(pool, supply, 2, false);
	if (err)
		pool->unlisted -= size;
	return err;
}

/* If this succeeds, the pool owns @bank. That is NULL for a span that may merge. */
int cbs_space_add(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_range range,
		  struct cbs_bank *bank, struct cbs_spares *fresh)
{
	struct cbs_gap gap = cbs_tree_locate(&pool->spans, range.base);
	struct cbs_block *below = gap.below, *above = gap.above;
	struct cbs_range merged = range;
	int err;

	if (above && above->range.base < range.limit)
		return -EEXIST;
	if (below && (bank || cbs_bank_of(below) || below->range.limit != range.base))
		below = NULL;
	if (above && (bank || cbs_bank_of(above) || above->range.base != range.limit))
		above = NULL;
	if (!below && !above && !fresh->count)
		return -ENOMEM;
	err = reserve_for(pool, supply, has_list(pool, bank) ? 0 : cbs_range_size(&range));
	if (err)
		return err;

	if (below)
		merged.base = below->range.base;
	if (above)
		merged.limit = above->range.limit;
	if (below && above)
		erase_span(pool, above);
	if (below || above)
		cbs_tree_resize(&pool->spans, below ?: above, merged, true);
	else
		insert_span(pool, range, bank, fresh);
	if (bank)
		attach_bank(pool, bank);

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

/* Take away what the pool has of @range, which must be all of it if @whole. */
int cbs_space_remove(struct cbs_pool *pool, struct cbs_supply *supply, struct cbs_range range,
		     bool whole, struct cbs_spares *fresh)
{
	struct cbs_range rest, part;
	struct cbs_block *span;
	struct cbs_spot spot;
	int growth = 0, err = 0;
	bool splits = false;
	u64 size = 0;

	for (rest = range; (span = first_overlap(pool, rest, &part)); rest.base = part.limit) {
		int remnants = cbs_range_remnants(&span->range, part.base, part.limit);

		size += cbs_range_size(&part);
		splits |= remnants == 2;
		/* Neither F nor S can grow but by a split, and then there is one part. */
		growth = remnants - 2;
		if (cbs_core_holds(&pool->free, part.base, part.limit, &spot))
			growth += cbs_range_remnants(&spot.range, part.base, part.limit);
		else
			err = -EBUSY;
	}
	if (whole && size != cbs_range_size(&range))
		return -ERANGE;
	if (!err && splits)
		err = fresh->count ? cbs_reserve_ensure(pool, supply, growth, false) : -ENOMEM;

	for (rest = range; !err && (span = first_overlap(pool, rest, &part));) {
		/* Only damage to a list can fail this. The parts before it then stay removed. */
		err = cbs_core_delete(&pool->free, part.base, part.limit, CBS_GFP_ATOMIC);
		if (!err)
			cut_span(pool, span, part, fresh);
		rest.base = part.limit;
	}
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
