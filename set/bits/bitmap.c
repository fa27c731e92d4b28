// SPDX-License-Identifier: GPL-2.0-only
/* The tree of bitmaps, which follows the spans. */

#include <linux/cbs_pool.h>
#include <linux/list.h>
#include <linux/log2.h>
#include <linux/rbtree_augmented.h>
#include <linux/sched.h>
#include <linux/slab.h>

#include "bitmap.h"

/* The most entries in the table of recent bitmaps: enough for the largest span. */
#define MAX_RECENT	((unsigned long)CBS_DENSE_MAX_GRAINS / BITMAP_GRAINS)

#define longest_of(map)	((map)->longest)
RB_DECLARE_CALLBACKS_MAX(static, augment, struct cbs_bitmap, node, u8, max_longest, longest_of);

/* The longest run of @map has become shorter. */
void cbs_bitmap_lowered(struct cbs_bitmap *map)
{
	augment_propagate(&map->node, NULL);
}

static __always_inline struct cbs_bitmap *child(const struct cbs_bitmap *map, bool right)
{
	return bitmap_of(right ? map->node.rb_right : map->node.rb_left);
}

static __always_inline bool has_run_under(const struct cbs_bitmap *map, unsigned int length)
{
	return map && map->max_longest >= length;
}

struct cbs_bitmap *cbs_bitmap_find(struct cbs_bits *bits, s64 index)
{
	struct cbs_bitmap *map = bitmap_of(bits->bitmaps.rb_node);

	while (map && map->index != index) {
		step(bits);
		map = child(map, map->index < index);
	}
	return map;
}

/* The first bitmap with a run of @length in the subtree at @map, which has one. */
struct cbs_bitmap *cbs_bitmap_first(struct cbs_bits *bits, struct cbs_bitmap *map,
				    unsigned int length, bool down)
{
	for (;;) {
		step(bits);
		if (has_run_under(child(map, down), length))
			map = child(map, down);
		else if (map->longest < length)
			map = child(map, !down);
		else
			return map;
	}
}

/* The first bitmap from @index on that has a run of @length, or any for a length of 0. */
struct cbs_bitmap *cbs_bitmap_next(struct cbs_bits *bits, s64 index, unsigned int length,
				   bool down)
{
	struct cbs_bitmap *map = bitmap_of(bits->bitmaps.rb_node), *nearest = NULL;

	while (has_run_under(map, length)) {
		bool before = down ? map->index > index : map->index < index;

		step(bits);
		if (!before && (map->longest >= length || has_run_under(child(map, !down), length)))
			nearest = map;
		map = child(map, before != down);
	}
	if (!nearest || nearest->longest >= length)
		return nearest;
	return cbs_bitmap_first(bits, child(nearest, !down), length, down);
}

static s64 index_of(const struct cbs_bits *bits, u64 addr)
{
	return (addr >> bits->shift) / BITMAP_GRAINS;
}

struct cbs_bits *cbs_bits_create(struct cbs *cbs)
{
	struct cbs_bits *bits = kzalloc(sizeof(*bits), cbs_slab_gfp(GFP_KERNEL));

	if (!bits)
		return NULL;
	bits->nr_recent = 1;
	bits->recent = kcalloc(1, sizeof(*bits->recent), cbs_slab_gfp(GFP_KERNEL));
	if (!bits->recent) {
		kfree(bits);
		return NULL;
	}
	bits->cbs = cbs;
	bits->shift = __ffs64(cbs->grain);
	return bits;
}

static void free_bitmap(struct cbs_bitmap *map)
{
	kfree(map->words);
	kfree(map);
}

void cbs_bits_destroy(struct cbs_bits *bits)
{
	struct cbs_bitmap *map, *next;

	if (!bits)
		return;
	rbtree_postorder_for_each_entry_safe(map, next, &bits->bitmaps, node) {
		free_bitmap(map);
		cond_resched();
	}
	kfree(bits->recent);
	kfree(bits);
}

/* Allocate an empty bitmap for each part of @range. On failure, those that could be had stay. */
int cbs_bits_stock(const struct cbs_bits *bits, struct cbs_range range, struct hlist_head *stock)
{
	s64 index, first = index_of(bits, range.base);
	gfp_t gfp = cbs_slab_gfp(GFP_KERNEL);

	/* The lowest must be inserted first. That keeps the paths to the low end short. */
	for (index = index_of(bits, range.limit - 1); index >= first; index--) {
		struct cbs_bitmap *map = cbs_hook_fail(gfp) ? NULL : kzalloc(sizeof(*map), gfp);

		if (!map)
			return -ENOMEM;
		hlist_add_head(&map->link, stock);
		map->index = index;
		map->words = kzalloc(sizeof(*map->words), gfp);
		if (!map->words)
			return -ENOMEM;
		cond_resched();
	}
	return 0;
}

static struct cbs_bitmap *unstock(struct hlist_head *stock)
{
	struct cbs_bitmap *map = hlist_entry(stock->first, struct cbs_bitmap, link);

	hlist_del(&map->link);
	return map;
}

void cbs_bits_free_stock(struct hlist_head *stock)
{
	while (!hlist_empty(stock)) {
		free_bitmap(unstock(stock));
		cond_resched();
	}
}

/* Give the table an entry for each bitmap. It only saves time, so this may fail. */
static void resize_recent(struct cbs_bits *bits)
{
	unsigned long count = roundup_pow_of_two(clamp(bits->nr_bitmaps, 1UL, MAX_RECENT));
	struct cbs_bitmap **table = NULL;

	if (count != bits->nr_recent)
		table = kcalloc(count, sizeof(*table), cbs_slab_gfp(GFP_NOWAIT));
	if (!table)
		return;
	kfree(bits->recent);
	bits->recent = table;
	bits->nr_recent = count;
}

/* Use up @stock: keep the bitmaps that are new, and free the others. */
void cbs_bits_cover(struct cbs_bits *bits, struct hlist_head *stock)
{
	while (!hlist_empty(stock)) {
		struct rb_node **link = &bits->bitmaps.rb_node, *parent = NULL;
		struct cbs_bitmap *map = unstock(stock);

		while (*link && bitmap_of(*link)->index != map->index) {
			step(bits);
			parent = *link;
			link = map->index < bitmap_of(parent)->index ? &parent->rb_left :
								       &parent->rb_right;
		}
		if (*link) {
			free_bitmap(map);
		} else {
			/* It has no run, so no summary above it changes. */
			rb_link_node(&map->node, parent, link);
			rb_insert_augmented(&map->node, &bits->bitmaps, &augment);
			bits->nr_bitmaps++;
		}
	}
	resize_recent(bits);
}

/* Free the bitmaps of @range that serve none of the @spans now. */
void cbs_bits_uncover(struct cbs_bits *bits, const struct cbs_tree *spans, struct cbs_range range)
{
	s64 index = index_of(bits, range.base), last = index_of(bits, range.limit - 1);
	struct cbs_bitmap *map;

	while ((map = cbs_bitmap_next(bits, index, 0, false)) && map->index <= last) {
		u64 base = range_of(bits, (struct place){ map }, (struct run){}).base;
		struct cbs_block *span = cbs_tree_locate(spans, base).above;

		index = map->index + 1;
		if (!span || index_of(bits, span->range.base) >= index) {
			rb_erase_augmented(&map->node, &bits->bitmaps, &augment);
			bits->nr_bitmaps--;
			*recent_at(bits, map->index) = NULL;
			free_bitmap(map);
		}
	}
	resize_recent(bits);
}

u64 cbs_bits_largest(const struct cbs_bits *bits)
{
	struct cbs_bitmap *root = bitmap_of(bits->bitmaps.rb_node);

	return root ? (u64)root->max_longest << bits->shift : 0;
}

size_t cbs_bits_bytes(const struct cbs_bits *bits)
{
	return sizeof(*bits) + bits->nr_recent * sizeof(*bits->recent) +
	       bits->nr_bitmaps * (sizeof(struct cbs_bitmap) + sizeof(struct words));
}

/* Whether the summaries of @map are right. This adds its grains and its runs to the counts. */
static bool bitmap_valid(const struct cbs_bitmap *map, u64 *grains, unsigned long *runs)
{
	struct cbs_bitmap copy = *map;
	u64 with_run[CBS_WORD_GRAINS] = {}, word;
	unsigned int w, n, longest = 0;

	for (w = 0; w < BITMAP_WORDS; w++) {
		word = map->words->word[w];
		if (!word)
			continue;
		*grains += hweight64(word);
		*runs += hweight64(word & ~(word << 1));
		for (n = 0; word; word &= word >> 1)
			with_run[n++] |= BIT_ULL(w);
		longest = max(longest, n);
	}
	return !memcmp(with_run, map->words->with_run, sizeof(with_run)) &&
	       longest == map->longest && augment_compute_max(&copy, true);
}

bool cbs_bits_valid(struct cbs_bits *bits)
{
	struct cbs_bitmap *map = bitmap_of(rb_first(&bits->bitmaps));
	unsigned long runs = 0, count = 0, recent = 0;
	s64 before = -1;
	u64 grains = 0;
	int i;

	for (i = 0; i < bits->nr_recent; i++)
		recent += !!bits->recent[i];
	for (; map; map = bitmap_of(rb_next(&map->node))) {
		if (map->index <= before || !bitmap_valid(map, &grains, &runs))
			return false;
		recent -= *recent_at(bits, map->index) == map;
		before = map->index;
		count++;
	}
	if (bits->lowest && bits->lowest != cbs_bitmap_next(bits, 0, 1, false))
		return false;
	return count == bits->nr_bitmaps && !recent && runs == bits->count &&
	       grains << bits->shift == bits->cbs->short_size;
}
