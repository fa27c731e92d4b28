/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A bank is what cbs_pool_add_span() adds: addresses with memory of their own.
 * Its free ranges merge with none outside it, and have a list of their own.
 *
 * To the CBS, these functions make its own list and those of its banks look like
 * one. They keep cbs->listed up to date. A search looks at each bank with a list.
 */
#ifndef _CBS_SET_BANK_H
#define _CBS_SET_BANK_H

#include "list.h"
#include "tree.h"

/**
 * struct cbs_bank - Addresses that were added together, with their memory.
 * @span: As it was added.
 * @size: How many of its bytes are still in the pool.
 * @link: Links it in cbs->banks, if it has a list.
 * @list: Its list, whose grain is 0 if it has none.
 */
struct cbs_bank {
	struct cbs_span span;
	u64 size;
	struct hlist_node link;
	struct cbs_freelist list;
};

/**
 * struct cbs_span_block - A block in the tree of a pool's spans.
 * @block: The span. Two that touch are of different banks.
 * @bank: Its bank, or NULL for what cbs_pool_add() has added.
 */
struct cbs_span_block {
	struct cbs_block block;
	struct cbs_bank *bank;
};

static inline struct cbs_bank *cbs_bank_of(const struct cbs_block *span)
{
	return container_of(span, struct cbs_span_block, block)->bank;
}

/* Whether nothing merges across @addr, which is in a span or at its end. */
static __always_inline bool cbs_banks_part_at(const struct cbs *cbs, u64 addr)
{
	struct cbs_block *span;

	if (likely(!cbs->spans))
		return false;
	span = cbs_tree_locate(cbs->spans, addr).above;
	return !span || span->range.base >= addr;
}

struct cbs_freelist *cbs_lists_at(struct cbs *cbs, u64 addr);
bool cbs_lists_any_plain(struct cbs *cbs);

/* These three return false if they have had to pause, with cbs->budget used up. */
bool cbs_lists_seek(struct cbs *cbs, struct cbs_freelist *fl, u64 addr);
bool cbs_lists_search(struct cbs *cbs, const struct cbs_query *q, struct cbs_search *search);
bool cbs_lists_measure(struct cbs *cbs);

bool cbs_lists_valid(struct cbs *cbs);

bool cbs_lists_next(struct cbs *cbs, u64 addr, struct cbs_range *range);
int cbs_lists_absorb(struct cbs *cbs, struct cbs_range *range);
void cbs_lists_add(struct cbs *cbs, struct cbs_range range);
int cbs_lists_delete(struct cbs *cbs, u64 base, u64 limit);
struct cbs_range cbs_lists_pop(struct cbs *cbs);

#endif /* _CBS_SET_BANK_H */
