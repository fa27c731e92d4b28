/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Short free ranges as bits, for a dense pool.
 *
 * Grains are numbered from address 0, and each aligned 64 of them share a word. A
 * free range that lies within one word is a run of set bits there. Any other range
 * has a block in the CBS's tree, and its bits are clear. So a change to the bits
 * touches one word however large the range is, and the blocks are few enough to
 * reserve them all. The CBS moves ranges between the two forms as they merge and split.
 *
 * 64 words form a bitmap, which also records the words that have a run of each
 * length. The bitmaps are in an rbtree, augmented by the longest run. A search by
 * size is therefore one descent, and then one look at two masks.
 *
 * A bitmap exists for every grain of every span, so no change needs memory.
 *
 * Only this folder includes this file.
 */
#ifndef _CBS_SET_BITS_BITMAP_H
#define _CBS_SET_BITS_BITMAP_H

#include "bits.h"
#include "word.h"

#define BITMAP_WORDS	64
#define BITMAP_GRAINS	(BITMAP_WORDS * CBS_WORD_GRAINS)

/**
 * struct words - The body of a bitmap. It is allocated apart, to fill its slab object.
 * @word: A set bit for each grain of a short free range.
 * @with_run: Bit w of element n - 1 says that word w has a run of n bits or more.
 */
struct words {
	u64 word[BITMAP_WORDS];
	u64 with_run[CBS_WORD_GRAINS];
};

/**
 * struct cbs_bitmap - The short ranges in an aligned stretch of BITMAP_GRAINS grains.
 * @node: Links it in address order.
 * @link: Links it while it is in a stock.
 * @index: The number of its first grain, divided by BITMAP_GRAINS.
 * @words: Its body.
 * @longest: The length of its longest run.
 * @max_longest: The greatest @longest in its subtree.
 */
struct cbs_bitmap {
	union {
		struct rb_node node;
		struct hlist_node link;
	};
	s64 index;
	struct words *words;
	u8 longest, max_longest;
};

static __always_inline struct cbs_bitmap *bitmap_of(const struct rb_node *node)
{
	return rb_entry_safe((struct rb_node *)node, struct cbs_bitmap, node);
}

static __always_inline void step(struct cbs_bits *bits)
{
	cbs_hook_visit();
	bits->steps++;
}

/* One word of one bitmap. */
struct place {
	struct cbs_bitmap *map;
	unsigned int w;
};

static __always_inline u64 *word_at(struct place at)
{
	return &at.map->words->word[at.w];
}

static __always_inline struct cbs_bitmap **recent_at(const struct cbs_bits *bits, s64 index)
{
	return &bits->recent[index & (bits->nr_recent - 1)];
}

static __always_inline struct cbs_range range_of(const struct cbs_bits *bits, struct place at,
						 struct run run)
{
	u64 grain = (u64)at.map->index * BITMAP_GRAINS + at.w * CBS_WORD_GRAINS;

	return (struct cbs_range){ (grain + run.low) << bits->shift,
				   (grain + run.high) << bits->shift };
}

struct cbs_bitmap *cbs_bitmap_find(struct cbs_bits *bits, s64 index);
struct cbs_bitmap *cbs_bitmap_first(struct cbs_bits *bits, struct cbs_bitmap *map,
				    unsigned int length, bool down);
struct cbs_bitmap *cbs_bitmap_next(struct cbs_bits *bits, s64 index, unsigned int length,
				   bool down);
void cbs_bitmap_lowered(struct cbs_bitmap *map);

#endif /* _CBS_SET_BITS_BITMAP_H */
