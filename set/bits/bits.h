/* SPDX-License-Identifier: GPL-2.0-only */
/* Short free ranges as bits. bitmap.h describes the structure. */
#ifndef _CBS_SET_BITS_BITS_H
#define _CBS_SET_BITS_BITS_H

#include "../tree/tree.h"

/* A word has a bit for each of this many grains, on 32-bit machines too. */
#define CBS_WORD_GRAINS	64

struct cbs_bitmap;

/**
 * struct cbs_bits - The short ranges of a CBS.
 * @bitmaps: Its bitmaps, in address order.
 * @lowest: The first of them that has a run, or NULL if that is not known.
 * @cbs: The CBS. It has the size of the short ranges.
 * @steps: Counts the steps of a search.
 * @shift: The log2 of the grain.
 * @count: The number of its ranges.
 * @nr_bitmaps: The number of @bitmaps.
 * @recent: Bitmaps that were looked up, by the low bits of their index, to save a descent.
 *	Any entry may be NULL, so an empty table can replace it at any time.
 * @nr_recent: The number of entries in @recent, a power of two.
 */
struct cbs_bits {
	struct rb_root bitmaps;
	struct cbs_bitmap *lowest;
	struct cbs *cbs;
	unsigned int steps, shift;
	unsigned long count, nr_bitmaps;
	struct cbs_bitmap **recent;
	unsigned long nr_recent;
};

static inline bool cbs_bits_in_one_word(const struct cbs_bits *bits, struct cbs_range range)
{
	return (range.base ^ (range.limit - 1)) >> bits->shift < CBS_WORD_GRAINS;
}

/*
 * The most blocks that @nr_spans spans of @size bytes in all can need. Each range
 * with a block crosses the edge of a word, or touches an end of its span. A span of
 * n grains has two ends, and at most n / 64 + 1 such edges inside. One more block
 * must be spare when a change begins.
 */
static inline unsigned long cbs_bits_blocks(const struct cbs_bits *bits, u64 size,
					    unsigned long nr_spans)
{
	return (size >> bits->shift) / CBS_WORD_GRAINS + 4 * nr_spans;
}

/* These four may sleep. A stock is a list of bitmaps that are in no tree yet. */
struct cbs_bits *cbs_bits_create(struct cbs *cbs);
void cbs_bits_destroy(struct cbs_bits *bits);
int cbs_bits_stock(const struct cbs_bits *bits, struct cbs_range range, struct hlist_head *stock);
void cbs_bits_free_stock(struct hlist_head *stock);

void cbs_bits_cover(struct cbs_bits *bits, struct hlist_head *stock);
void cbs_bits_uncover(struct cbs_bits *bits, const struct cbs_tree *spans, struct cbs_range range);

int cbs_bits_search(struct cbs *cbs, const struct cbs_query *q, struct cbs_range *window,
		    struct cbs_spot *spot, long *steps);
bool cbs_bits_find(struct cbs_bits *bits, u64 base, u64 limit, struct cbs_range *range);

void cbs_bits_add(struct cbs_bits *bits, struct cbs_range range);
void cbs_bits_delete(struct cbs_bits *bits, struct cbs_range range);
bool cbs_bits_try_insert(struct cbs *cbs, struct cbs_range range);
bool cbs_bits_take_first(struct cbs *cbs, u64 size, u64 *addr);

u64 cbs_bits_largest(const struct cbs_bits *bits);
size_t cbs_bits_bytes(const struct cbs_bits *bits);
bool cbs_bits_valid(struct cbs_bits *bits);

#endif /* _CBS_SET_BITS_BITS_H */
