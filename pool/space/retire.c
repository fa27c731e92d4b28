// SPDX-License-Identifier: GPL-2.0-only
/*
 * Retired addresses leave pool->spans at once, so no search, cache or list meets them again.
 * If some of them are allocated, they become a retiring span, in pool->retiring. That only
 * counts its pending bytes, because there may be no memory to record which ones are freed.
 * It goes when the count is 0.
 *
 * So one allocation may lie in several spans, all of one bank, and its free may make a free
 * range in each that is not retiring. The reserve covers this, because a retiring span
 * counts in S: the free of an allocation that covers one makes it go.
 */

#include "bank.h"
#include "retire.h"
#include "waiters.h"

/* The first span that overlaps @range, retiring or not, or NULL. */
struct cbs_block *cbs_space_overlap(const struct cbs_pool *pool, struct cbs_range range)
{
	struct cbs_block *span = cbs_tree_overlap(&pool->spans, range);

	if (span)
		range.limit = span->range.base;
	return cbs_tree_overlap(&pool->retiring, range) ?: span;
}

/* Whether one allocation may hold all of @range. Returns 0, -ERANGE or -EEXIST. */
int cbs_space_check_spans(struct cbs_pool *pool, struct cbs_range range)
{
	struct cbs_block *span, *before = NULL;
	struct cbs_range part;
	struct cbs_spot spot;
	int count = 0, err = 0;

	for (; !cbs_range_empty(&range); range.base = part.limit, before = span) {
		span = cbs_space_overlap(pool, range);
		if (!span || span->range.base > range.base ||
		    (before && cbs_bank_of(before) != cbs_bank_of(span)))
			return -ERANGE;
		if (++count > 3)
			cbs_hook_exempt();
		part = cbs_range_common(&span->range, &range);
		if (cbs_span_block(span)->pending ?
		    cbs_span_block(span)->pending < cbs_range_size(&part) :
		    cbs_core_find(&pool->free, part.base, part.limit, &spot))
			err = -EEXIST;
	}
	return err;
}

/* Make sure that no part of @range lacks a block. Only parts freed as if whole can cause that. */
static int ensure_blocks(struct cbs_pool *pool, struct cbs_range range, gfp_t gfp)
{
	struct cbs_spares *spares = &pool->free.tree.spares;
	long lack = -spares->count;
	struct cbs_block *span;
	struct cbs_range part;

	for (; (span = cbs_tree_overlap(&pool->spans, range)); range.base = part.limit) {
		part = cbs_range_common(&span->range, &range);
		lack += cbs_bank_lacks_list(pool, cbs_bank_of(span)) &&
			!cbs_core_merges(&pool->free, part);
	}
	return lack > 0 && (!gfp || cbs_spares_fill(spares, lack, gfp)) ? -ENOMEM : 0;
}

static void release(struct cbs_pool *pool, struct cbs_block *span, u64 size)
{
	pool->total -= size;
	cbs_span_block(span)->pending -= size;
	if (cbs_span_block(span)->pending)
		return;
	cbs_bank_shrink(pool, cbs_bank_of(span), cbs_range_size(&span->range));
	cbs_tree_erase(&pool->retiring, span);
	cbs_spares_trim(&pool->retiring.spares, 0);
	pool->allocs_and_spans -= !!pool->allocs_and_spans;
}

/* Make the parts of @range free that are not retired, and let the others go. */
int cbs_retiring_give_back(struct cbs_pool *pool, struct cbs_range range, gfp_t gfp)
{
	int err = cbs_space_check_spans(pool, range) ?: ensure_blocks(pool, range, gfp);
	struct cbs_block *span;
	struct cbs_range part;

	for (; !err && (span = cbs_space_overlap(pool, range)); range.base = part.limit) {
		part = cbs_range_common(&span->range, &range);
		if (cbs_span_block(span)->pending) {
			release(pool, span, cbs_range_size(&part));
		} else {
			cbs_core_insert(&pool->free, part.base, part.limit, gfp);
			cbs_space_announce(pool, part.base);
		}
	}
	return err;
}

bool cbs_retiring_valid(const struct cbs_pool *pool)
{
	u64 total = pool->spans.size;
	struct rb_node *node;

	for (node = rb_first(&pool->retiring.by_addr); node; node = rb_next(node)) {
		struct cbs_block *span = cbs_block_of(node);
		u64 pending = cbs_span_block(span)->pending;

		if (!pending || pending > cbs_range_size(&span->range) ||
		    cbs_tree_overlap(&pool->spans, span->range))
			return false;
		total += pending;
	}
	return total == pool->total && cbs_tree_valid(&pool->retiring);
}
