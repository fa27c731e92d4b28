// SPDX-License-Identifier: GPL-2.0-only
/*
 * The lists of a CBS, as one. Any step may find damage, so each operation recounts its list.
 *
 * There may be very many banks, of which few have listed ranges. So the spans of the banks
 * are in a tree of their own, augmented by the size of the largest listed range.
 */

#include <linux/list.h>
#include <linux/rbtree_augmented.h>

#include "bank.h"

#define listed_of(span)	((span)->listed)
RB_DECLARE_CALLBACKS_MAX(static, augment, struct cbs_span_block, node, u64, max_listed, listed_of);

static struct cbs_span_block *span_of(const struct rb_node *node)
{
	return rb_entry_safe((struct rb_node *)node, struct cbs_span_block, node);
}

static struct cbs_span_block *child(const struct cbs_span_block *span, bool right)
{
	return span_of(right ? span->node.rb_right : span->node.rb_left);
}

static u64 largest_under(const struct cbs_span_block *span)
{
	return span ? span->max_listed : 0;
}

/* The first span that is not before @window, and may have a listed range of @size. */
static struct cbs_span_block *next_span(struct cbs *cbs, const struct cbs_range *window, u64 size,
					bool down, long *steps)
{
	struct cbs_span_block *span = span_of(cbs->bank_spans.rb_node), *nearest = NULL;

	while (largest_under(span) >= size) {
		const struct cbs_range *range = &span->block.range;
		bool before = down ? range->base >= window->limit : range->limit <= window->base;

		cbs_hook_visit();
		--*steps;
		if (!before && max(span->listed, largest_under(child(span, !down))) >= size)
			nearest = span;
		span = child(span, before != down);
	}
	if (!nearest || nearest->listed >= size)
		return nearest;
	for (span = child(nearest, !down);; --*steps) {
		cbs_hook_visit();
		if (largest_under(child(span, down)) >= size)
			span = child(span, down);
		else if (span->listed < size)
			span = child(span, !down);
		else
			return span;
	}
}

/* Below, a span stands for the list of its bank, and NULL for the CBS's own list. */

static struct cbs_freelist *list_of(struct cbs *cbs, struct cbs_span_block *span)
{
	return span ? &span->bank->list : &cbs->list;
}

static struct cbs_span_block *span_at(struct cbs *cbs, u64 addr)
{
	struct cbs_block *span = cbs->spans ? cbs_tree_locate(cbs->spans, addr).above : NULL;

	return span && span->range.base <= addr && cbs_bank_of(span) ? cbs_span_block(span) : NULL;
}

static u64 largest_on(const struct cbs_freelist *fl)
{
	return fl->count ? fl->largest : 0;
}

/* The list that is thought to have the largest range. */
static struct cbs_span_block *span_with_largest(struct cbs *cbs, long *steps)
{
	if (cbs->list.count && cbs->list.largest == cbs->listed.largest)
		return NULL;
	return next_span(cbs, &(struct cbs_range){ 0, U64_MAX }, cbs->listed.largest, false, steps);
}

static void update_largest(struct cbs *cbs)
{
	u64 largest = max(largest_on(&cbs->list), largest_under(span_of(cbs->bank_spans.rb_node)));

	cbs->listed.largest = cbs->listed.count ? largest : 0;
}

/* Add @fl to the sums, or with a @sign of -1 take it out of them. */
static void count_list(struct cbs_listed *listed, const struct cbs_freelist *fl, int sign)
{
	listed->count += sign * fl->count;
	listed->size += sign * cbs_list_size(fl);
	listed->lost += sign * fl->lost;
	listed->lost_ranges += sign * fl->lost_ranges;
}

/* Every operation on a list is between these two. */
static struct cbs_freelist *begin(struct cbs *cbs, struct cbs_span_block *span)
{
	count_list(&cbs->listed, list_of(cbs, span), -1);
	return list_of(cbs, span);
}

static void end(struct cbs *cbs, struct cbs_span_block *span)
{
	struct cbs_freelist *fl = list_of(cbs, span);

	count_list(&cbs->listed, fl, 1);
	if (span && span->listed != largest_on(fl)) {
		span->listed = largest_on(fl);
		augment_propagate(&span->node, NULL);
	}
	update_largest(cbs);
}

/* @block is new in the tree of spans. */
void cbs_lists_add_span(struct cbs *cbs, struct cbs_block *block)
{
	struct rb_node **link = &cbs->bank_spans.rb_node, *parent = NULL;
	struct cbs_span_block *span = cbs_span_block(block);

	span->listed = 0;
	span->max_listed = 0;
	if (!span->bank || !span->bank->list.grain)
		return;
	while (*link) {
		parent = *link;
		link = block->range.base < span_of(parent)->block.range.base ? &parent->rb_left :
									       &parent->rb_right;
	}
	rb_link_node(&span->node, parent, link);
	rb_insert_augmented(&span->node, &cbs->bank_spans, &augment);
	/* It may be a part of another span, and have some of that one's ranges. */
	begin(cbs, span);
	end(cbs, span);
}

void cbs_lists_remove_span(struct cbs *cbs, struct cbs_block *span)
{
	if (!cbs_bank_of(span) || !cbs_bank_of(span)->list.grain)
		return;
	rb_erase_augmented(&cbs_span_block(span)->node, &cbs->bank_spans, &augment);
	update_largest(cbs);
}

/* The list for the free range at @addr. Its grain is 0 if there is none. */
struct cbs_freelist *cbs_lists_at(struct cbs *cbs, u64 addr)
{
	return list_of(cbs, span_at(cbs, addr));
}

static int seek(struct cbs *cbs, struct cbs_span_block *span, u64 addr, long *steps)
{
	bool there = cbs_list_seek(begin(cbs, span), addr, steps);

	end(cbs, span);
	return there ? 0 : -EINPROGRESS;
}

int cbs_lists_seek(struct cbs *cbs, u64 addr, long *steps)
{
	struct cbs_block *span = cbs->spans ? cbs_tree_locate(cbs->spans, addr).above : NULL;

	if (!span || !cbs_bank_of(span))
		return seek(cbs, NULL, addr, steps);
	/* A range that begins outside the spans may reach into the next one. */
	return (addr < span->range.base ? seek(cbs, NULL, addr, steps) : 0) ?:
	       seek(cbs, cbs_span_block(span), addr, steps);
}

static int search_own_list(struct cbs *cbs, const struct cbs_query *q, struct cbs_range *window,
			   struct cbs_spot *spot, long *steps)
{
	int err = cbs_list_search(begin(cbs, NULL), q, window, spot, steps);

	end(cbs, NULL);
	return err;
}

static int search_banks(struct cbs *cbs, const struct cbs_query *q, struct cbs_range *window,
			struct cbs_spot *spot, long *steps)
{
	bool down = cbs_query_down(q);
	struct cbs_span_block *span;
	int err;

	while (!cbs_range_empty(window) && (span = next_span(cbs, window, q->size, down, steps)) &&
	       cbs_range_overlaps(window, &span->block.range)) {
		struct cbs_range part = cbs_range_common(window, &span->block.range);

		err = cbs_list_search(begin(cbs, span), q, &part, spot, steps);
		end(cbs, span);
		cbs_window_start_at(window, &part, window, down);
		if (err != -ENOSPC)
			return err;
		if (*steps <= 0 && !cbs_range_empty(window))
			return -EINPROGRESS;
	}
	return cbs_window_end(window, NULL, down);
}

/* set/query.h has the rules. */
int cbs_lists_search(struct cbs *cbs, const struct cbs_query *q, struct cbs_range *window,
		     struct cbs_spot *spot, long *steps)
{
	return cbs_search_both(cbs, q, window, spot, steps, search_own_list, search_banks);
}

/* Make cbs->listed.largest exact, unless the tree has a range that is as large. */
int cbs_lists_measure(struct cbs *cbs, long *steps)
{
	while (cbs->listed.largest > cbs_tree_largest(&cbs->tree)) {
		struct cbs_span_block *span = span_with_largest(cbs, steps);
		bool measured = cbs_list_measure(begin(cbs, span), steps);

		end(cbs, span);
		if (measured && largest_on(list_of(cbs, span)) == cbs->listed.largest)
			break;
		if (!measured || *steps <= 0)
			return -EINPROGRESS;
	}
	return 0;
}

static struct cbs_listed sum(struct cbs *cbs)
{
	struct cbs_listed listed = { .largest = cbs->listed.largest };
	struct cbs_bank *bank;

	count_list(&listed, &cbs->list, 1);
	hlist_for_each_entry(bank, &cbs->banks, link)
		count_list(&listed, &bank->list, 1);
	return listed;
}

/* A range that the tree of spans hides is not seen here, but by cbs_core_valid()'s count. */
bool cbs_lists_valid(struct cbs *cbs)
{
	struct cbs_listed now = sum(cbs);
	struct cbs_bank *bank;
	struct rb_node *node;
	bool valid = now.count == cbs->listed.count && now.size == cbs->listed.size &&
		     now.lost == cbs->listed.lost && largest_on(&cbs->list) <= now.largest;

	for (node = rb_first(&cbs->bank_spans); node && valid; node = rb_next(node)) {
		struct cbs_span_block copy = *span_of(node);

		valid = augment_compute_max(&copy, true) &&
			(!now.count || copy.listed <= now.largest);
	}
	if (!valid)
		return false;
	valid = !cbs->list.grain || cbs_list_valid(&cbs->list);
	hlist_for_each_entry(bank, &cbs->banks, link)
		valid &= cbs_list_valid(&bank->list);
	/* The walk may have found damage. */
	cbs->listed = sum(cbs);
	if (cbs->listed.lost != now.lost)
		update_largest(cbs);
	return valid;
}

/* The rest are as for one list: that of the span which has the address. */

bool cbs_lists_next(struct cbs *cbs, u64 addr, struct cbs_range *range)
{
	struct cbs_span_block *span = span_at(cbs, addr);
	bool found = cbs_list_next(begin(cbs, span), addr, range);

	end(cbs, span);
	return found;
}

int cbs_lists_absorb(struct cbs *cbs, struct cbs_range *range)
{
	struct cbs_span_block *span = span_at(cbs, range->base);
	int err = cbs_list_absorb(begin(cbs, span), range);

	end(cbs, span);
	return err;
}

void cbs_lists_add(struct cbs *cbs, struct cbs_range range)
{
	struct cbs_span_block *span = span_at(cbs, range.base);

	cbs_list_add(begin(cbs, span), range);
	end(cbs, span);
}

int cbs_lists_delete(struct cbs *cbs, u64 base, u64 limit)
{
	struct cbs_span_block *span = span_at(cbs, base);
	int err = cbs_list_delete(begin(cbs, span), base, limit, NULL);

	end(cbs, span);
	return err;
}

/* Some range must be listed. The result is empty if this has only corrected a span. */
struct cbs_range cbs_lists_pop(struct cbs *cbs)
{
	struct cbs_span_block *span = span_with_largest(cbs, CBS_ALL_STEPS);
	struct cbs_freelist *fl = begin(cbs, span);
	struct cbs_range range = fl->count ? cbs_list_pop(fl) : (struct cbs_range){};

	end(cbs, span);
	return range;
}
