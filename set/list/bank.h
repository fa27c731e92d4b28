/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A bank is what cbs_pool_add_span() adds: addresses with memory of their own.
 * Its free ranges merge with none outside it, and have a list of their own.
 *
 * To the CBS, these functions make its own list and those of its banks look like
 * one. They keep cbs->listed up to date.
 */
#ifndef _CBS_SET_LIST_BANK_H
#define _CBS_SET_LIST_BANK_H

#include "../tree/tree.h"
#include "list.h"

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
 * @node: Links it in cbs->bank_spans, by address, if its bank has a list.
 * @listed: No listed range in the span is larger. A bank from which addresses were
 *	removed has several spans, and then this may be too high until it is next used.
 * @max_listed: The greatest @listed in its subtree of cbs->bank_spans.
 * @pending: 0, unless it is retiring. See pool/space/retire.c.
 */
struct cbs_span_block {
	struct cbs_block block;
	struct cbs_bank *bank;
	struct rb_node node;
	u64 listed, max_listed;
	u64 pending;
};

static inline struct cbs_span_block *cbs_span_block(const struct cbs_block *span)
{
	return container_of((struct cbs_block *)span, struct cbs_span_block, block);
}

static inline struct cbs_bank *cbs_bank_of(const struct cbs_block *span)
{
	return cbs_span_block(span)->bank;
}

/* Whether nothing merges across @addr, which is in a span or at its end. */
static __always_inline bool cbs_is_bank_edge(const struct cbs *cbs, u64 addr)
{
	struct cbs_block *span;

	if (likely(!cbs->spans))
		return false;
	span = cbs_tree_locate(cbs->spans, addr).above;
	return !span || span->range.base >= addr;
}

void cbs_lists_add_span(struct cbs *cbs, struct cbs_block *block);
void cbs_lists_remove_span(struct cbs *cbs, struct cbs_block *span);
struct cbs_freelist *cbs_lists_at(struct cbs *cbs, u64 addr);

/* These give -EINPROGRESS if their steps run out. */
int cbs_lists_seek(struct cbs *cbs, u64 addr, long *steps);
int cbs_lists_search(struct cbs *cbs, const struct cbs_query *q, struct cbs_range *window,
		     struct cbs_spot *spot, long *steps);
int cbs_lists_measure(struct cbs *cbs, long *steps);

bool cbs_lists_valid(struct cbs *cbs);

bool cbs_lists_next(struct cbs *cbs, u64 addr, struct cbs_range *range);
int cbs_lists_absorb(struct cbs *cbs, struct cbs_range *range);
void cbs_lists_add(struct cbs *cbs, struct cbs_range range);
int cbs_lists_delete(struct cbs *cbs, u64 base, u64 limit);
struct cbs_range cbs_lists_pop(struct cbs *cbs);

#endif /* _CBS_SET_LIST_BANK_H */
