/* SPDX-License-Identifier: GPL-2.0-only */
/* Short free ranges as bits. dense.c describes the structure. */
#ifndef _CBS_SET_DENSE_H
#define _CBS_SET_DENSE_H

#include "search.h"

/* A word has a bit for each of this many grains, on 32-bit machines too. */
#define CBS_WORD_GRAINS	64

/* The most entries in the table of recent bitmaps: enough for the largest span. */
#define CBS_DENSE_RECENT	4096UL

struct cbs_bitmap;

/**
 * struct cbs_dense - The short ranges of a CBS.
 * @bitmaps: Its bitmaps, in address order.
 * @lowest: The first of them that has a run, or NULL if that is not known.
 * @cbs: The CBS. It has the size of the short ranges, and the budget of steps.
 * @shift: The log2 of the grain.
 * @count: The number of its ranges.
 * @nr_bitmaps: The number of @bitmaps.
 * @reserve: How many blocks the CBS must hold for its other ranges, spare or in use.
 * @recent: Bitmaps that were looked up, by the low bits of their index, to save a descent.
 *	Any entry may be NULL, so an empty table can replace it at any time.
 * @nr_recent: The number of entries in @recent, a power of two.
 */
struct cbs_dense {
	struct rb_root bitmaps;
	struct cbs_bitmap *lowest;
	struct cbs *cbs;
	unsigned int shift;
	unsigned long count, nr_bitmaps, reserve;
	struct cbs_bitmap **recent;
	unsigned long nr_recent;
};

static inline bool cbs_dense_in_one_word(const struct cbs_dense *dense, struct cbs_range range)
{
	return (range.base ^ (range.limit - 1)) >> dense->shift < CBS_WORD_GRAINS;
}

/*
 * The most blocks that @nr_spans spans of @size bytes in all can need. Each range
 * with a block crosses the edge of a word, or touches an end of its span. A span of
 * n grains has two ends, and at most n / 64 + 1 such edges inside. One more block
 * must be spare when a change begins.
 */
static inline unsigned long cbs_dense_blocks(const struct cbs_dense *dense, u64 size,
					     unsigned long nr_spans)
{
	return (size >> dense->shift) / CBS_WORD_GRAINS + 4 * nr_spans;
}

/* These four may sleep. A stock is a list of bitmaps that are in no tree yet. */
struct cbs_dense *cbs_dense_create(struct cbs *cbs);
void cbs_dense_destroy(struct cbs_dense *dense);
int cbs_dense_stock(const struct cbs_dense *dense, struct cbs_range range,
		    struct hlist_head *stock);
void cbs_dense_free_stock(struct hlist_head *stock);

/* These three return false if they have had to pause, with the budget used up. */
bool cbs_dense_cover(struct cbs_dense *dense, struct hlist_head *stock);
bool cbs_dense_prune(struct cbs_dense *dense, const struct cbs_tree *spans, u64 *addr, u64 limit);
bool cbs_dense_search(const struct cbs_dense *dense, const struct cbs_query *q,
		      struct cbs_search *search);

bool cbs_dense_find(const struct cbs_dense *dense, u64 base, u64 limit, struct cbs_range *range);
void cbs_dense_add(struct cbs_dense *dense, struct cbs_range range);
void cbs_dense_delete(struct cbs_dense *dense, struct cbs_range range);
bool cbs_dense_try_insert(struct cbs *cbs, struct cbs_range range);
bool cbs_dense_take_first(struct cbs *cbs, u64 size, u64 *addr);

u64 cbs_dense_largest(const struct cbs_dense *dense);
size_t cbs_dense_bytes(const struct cbs_dense *dense);
bool cbs_dense_valid(const struct cbs_dense *dense);

#endif /* _CBS_SET_DENSE_H */
