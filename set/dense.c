// SPDX-License-Identifier: GPL-2.0-only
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
 */

#include <linux/list.h>
#include <linux/rbtree_augmented.h>
#include <linux/sched.h>
#include <linux/slab.h>

#include "dense.h"
#include "word.h"

#define BITMAP_WORDS	64
#define BITMAP_GRAINS	(BITMAP_WORDS * CBS_WORD_GRAINS)

/**
 * struct bits - The body of a bitmap. It is allocated apart, to fill its slab object.
 * @word: A set bit for each grain of a short free range.
 * @with_run: Bit w of element n - 1 says that word w has a run of n bits or more.
 */
struct bits {
	u64 word[BITMAP_WORDS];
	u64 with_run[CBS_WORD_GRAINS];
};

/**
 * struct cbs_bitmap - The short ranges in an aligned stretch of BITMAP_GRAINS grains.
 * @node: Links it in address order.
 * @link: Links it while it is in a stock.
 * @index: The number of its first grain, divided by BITMAP_GRAINS.
 * @bits: Its body.
 * @longest: The length of its longest run.
 * @max_longest: The greatest @longest in its subtree.
 */
struct cbs_bitmap {
	union {
		struct rb_node node;
		struct hlist_node link;
	};
	s64 index;
	struct bits *bits;
	u8 longest, max_longest;
};

#define longest_of(map)	((map)->longest)
RB_DECLARE_CALLBACKS_MAX(static, augment, struct cbs_bitmap, node, u8, max_longest, longest_of);

static __always_inline struct cbs_bitmap *bitmap_of(const struct rb_node *node)
{
	return rb_entry_safe((struct rb_node *)node, struct cbs_bitmap, node);
}

static __always_inline struct cbs_bitmap *child(const struct cbs_bitmap *map, bool right)
{
	return bitmap_of(right ? map->node.rb_right : map->node.rb_left);
}

static __always_inline bool has_run_under(const struct cbs_bitmap *map, unsigned int length)
{
	return map && map->max_longest >= length;
}

static __always_inline void step(const struct cbs_dense *dense)
{
	cbs_hook_visit();
	dense->cbs->budget--;
}

static noinline struct cbs_bitmap *find_bitmap(const struct cbs_dense *dense, s64 index)
{
	struct cbs_bitmap *map = bitmap_of(dense->bitmaps.rb_node);

	while (map && map->index != index) {
		step(dense);
		map = child(map, map->index < index);
	}
	return map;
}

/* The first bitmap with a run of @length in the subtree at @map, which has one. */
static struct cbs_bitmap *first_under(const struct cbs_dense *dense, struct cbs_bitmap *map,
				      unsigned int length, bool down)
{
	for (;;) {
		step(dense);
		if (has_run_under(child(map, down), length))
			map = child(map, down);
		else if (map->longest < length)
			map = child(map, !down);
		else
			return map;
	}
}

/* The first bitmap from @index on that has a run of @length, or any for a length of 0. */
static struct cbs_bitmap *next_bitmap(const struct cbs_dense *dense, s64 index, unsigned int length,
				      bool down)
{
	struct cbs_bitmap *map = bitmap_of(dense->bitmaps.rb_node), *nearest = NULL;

	while (has_run_under(map, length)) {
		bool before = down ? map->index > index : map->index < index;

		step(dense);
		if (!before && (map->longest >= length || has_run_under(child(map, !down), length)))
			nearest = map;
		map = child(map, before != down);
	}
	if (!nearest || nearest->longest >= length)
		return nearest;
	return first_under(dense, child(nearest, !down), length, down);
}

/* One word of one bitmap. */
struct place {
	struct cbs_bitmap *map;
	unsigned int w;
};

static __always_inline u64 *word_at(struct place at)
{
	return &at.map->bits->word[at.w];
}

static __always_inline struct cbs_bitmap **recent_at(const struct cbs_dense *dense, s64 index)
{
	return &dense->recent[index & (dense->nr_recent - 1)];
}

static __always_inline struct place word_of(struct cbs_dense *dense, u64 grain)
{
	s64 index = grain / BITMAP_GRAINS;
	struct cbs_bitmap **recent = recent_at(dense, index);

	if (unlikely(!*recent || (*recent)->index != index))
		*recent = find_bitmap(dense, index);
	return (struct place){ *recent, grain % BITMAP_GRAINS / CBS_WORD_GRAINS };
}

/* The bits of @range in its word. */
static struct run run_of(const struct cbs_dense *dense, struct cbs_range range)
{
	unsigned int low = (range.base >> dense->shift) % CBS_WORD_GRAINS;

	return (struct run){ low, low + (cbs_range_size(&range) >> dense->shift) };
}

static __always_inline struct cbs_range range_of(const struct cbs_dense *dense, struct place at,
						 struct run run)
{
	u64 grain = (u64)at.map->index * BITMAP_GRAINS + at.w * CBS_WORD_GRAINS;

	return (struct cbs_range){ (grain + run.low) << dense->shift,
				   (grain + run.high) << dense->shift };
}

/*
 * In both of these, a single grain with no free neighbour is the usual case. It
 * matters only to with_run[0].
 */

static __always_inline void set_run(struct cbs_dense *dense, struct place at, struct run run)
{
	u64 *with_run = at.map->bits->with_run, word = *word_at(at) | mask_of(run);
	unsigned int length = run.high - run.low, merges = neighbours(word, run), n;
	struct cbs_bitmap *map = at.map;

	*word_at(at) = word;
	dense->cbs->short_size += (u64)length << dense->shift;
	dense->count += 1L - merges;
	with_run[0] |= BIT_ULL(at.w);
	if (length + merges > 1) {
		run = run_at(word, run.low);
		length = run.high - run.low;
		for (n = length - 1; n && !(with_run[n] & BIT_ULL(at.w)); n--)
			with_run[n] |= BIT_ULL(at.w);
	}
	if (likely(length <= map->longest))
		return;
	map->longest = length;
	if (dense->lowest && map->index < dense->lowest->index)
		dense->lowest = map;
	for (; map && map->max_longest < length; map = bitmap_of(rb_parent(&map->node)))
		map->max_longest = length;
}

static __always_inline void clear_run(struct cbs_dense *dense, struct place at, struct run run)
{
	u64 *with_run = at.map->bits->with_run, word = *word_at(at) & ~mask_of(run);
	unsigned int length = run.high - run.low, remnants = neighbours(word, run), n;
	struct cbs_bitmap *map = at.map;

	*word_at(at) = word;
	dense->cbs->short_size -= (u64)length << dense->shift;
	dense->count += remnants - 1L;
	with_run[0] &= ~((u64)!word << at.w);
	if (length + remnants > 1)
		for (n = longest_run(word) ?: 1;
		     n < CBS_WORD_GRAINS && (with_run[n] & BIT_ULL(at.w)); n++)
			with_run[n] &= ~BIT_ULL(at.w);
	if (likely(with_run[map->longest - 1]))
		return;
	while (map->longest && !with_run[map->longest - 1])
		map->longest--;
	if (!map->longest && map == dense->lowest)
		dense->lowest = NULL;
	augment_propagate(&map->node, NULL);
}

/* Add @range, which lies in one word and overlaps no range. */
void cbs_dense_add(struct cbs_dense *dense, struct cbs_range range)
{
	set_run(dense, word_of(dense, range.base >> dense->shift), run_of(dense, range));
}

/* Delete @range, which is all of a short range or a part of one. */
void cbs_dense_delete(struct cbs_dense *dense, struct cbs_range range)
{
	clear_run(dense, word_of(dense, range.base >> dense->shift), run_of(dense, range));
}

static noinline bool meets_block(const struct cbs_tree *tree, struct cbs_range range)
{
	struct cbs_gap gap = cbs_tree_locate(tree, range.base);

	return (gap.below && gap.below->range.limit == range.base) ||
	       (gap.above && gap.above->range.base <= range.limit);
}

/* Whether @run may touch one in the word before or after. */
static __always_inline bool may_meet_run(struct place at, struct run run)
{
	return (!run.low && (!at.w || word_at(at)[-1] & BIT_ULL(CBS_WORD_GRAINS - 1))) ||
	       (run.high == CBS_WORD_GRAINS && (at.w == BITMAP_WORDS - 1 || word_at(at)[1] & 1));
}

static __always_inline bool try_insert(struct cbs *cbs, u64 base, u64 length)
{
	struct cbs_dense *dense = cbs->dense;
	u64 grain = base >> dense->shift;
	struct run run = { grain % CBS_WORD_GRAINS, grain % CBS_WORD_GRAINS + length };
	/* With no banks, each block crosses the edge of a word. So none gets this far into one. */
	u64 reach = cbs->spans ? CBS_WORD_GRAINS : cbs_tree_largest(&cbs->tree) >> dense->shift;
	struct place at = word_of(dense, grain);

	if (unlikely(run.high > CBS_WORD_GRAINS || *word_at(at) & mask_of(run)))
		return false;
	if (min(run.low, CBS_WORD_GRAINS - run.high) < max(reach, 1ULL) &&
	    (may_meet_run(at, run) ||
	     meets_block(&cbs->tree, (struct cbs_range){ base, base + (length << dense->shift) })))
		return false;
	set_run(dense, at, run);
	return true;
}

/*
 * Add @range and merge it, if that changes one word and no block. Returns false, with
 * nothing changed, if it may not be so simple. @range must touch no edge of a bank.
 */
bool cbs_dense_try_insert(struct cbs *cbs, struct cbs_range range)
{
	u64 length = cbs_range_size(&range) >> cbs->dense->shift;

	/* The compiler makes a much shorter copy for one grain. */
	if (length == 1)
		return try_insert(cbs, range.base, 1);
	return length <= CBS_WORD_GRAINS && try_insert(cbs, range.base, length);
}

/* The lowest bitmap with a run of @length, or NULL. */
static __always_inline struct cbs_bitmap *first_bitmap(struct cbs_dense *dense, u64 length)
{
	struct cbs_bitmap *map = dense->lowest;

	if (likely(map && (length == 1 || map->longest >= length)))
		return map;
	if (length > cbs_dense_largest(dense) >> dense->shift)
		return NULL;
	map = first_under(dense, bitmap_of(dense->bitmaps.rb_node), length, false);
	if (length == 1)
		dense->lowest = map;
	return map;
}

static __always_inline bool take_first(struct cbs *cbs, u64 size, u64 length, u64 *addr)
{
	struct cbs_dense *dense = cbs->dense;
	struct place at = { first_bitmap(dense, length) };
	struct cbs_block *block;
	struct run run;
	u64 base;

	if (!at.map)
		return false;
	at.w = __ffs64(at.map->bits->with_run[length - 1]);
	run.low = __ffs64(starts_of(*word_at(at), length));
	run.high = run.low + length;
	base = range_of(dense, at, run).base;
	block = length == 1 ? cbs->tree.first : cbs_tree_first_fit(&cbs->tree, size);
	if (block && block->range.base < base)
		return false;
	*addr = base;
	clear_run(dense, at, run);
	return true;
}

/* Delete the first fit of @size, if it is in a short range. Otherwise return false. */
bool cbs_dense_take_first(struct cbs *cbs, u64 size, u64 *addr)
{
	u64 length = size >> cbs->dense->shift;

	return length == 1 ? take_first(cbs, size, 1, addr) : take_first(cbs, size, length, addr);
}

/*
 * Move @at to the first word in which @length set bits begin, from the grain @from on.
 * Returns the bits at which they begin, or 0 if there is no such word. @at may come
 * with a bitmap, which saves a descent if it is the right one.
 */
static u64 seek(const struct cbs_dense *dense, struct place *at, u64 from, unsigned int length,
		bool down)
{
	s64 index = from / BITMAP_GRAINS;
	u64 words = 0, starts;

	step(dense);
	if (!at->map || at->map->index != index)
		at->map = next_bitmap(dense, index, length, down);
	if (at->map && at->map->index == index) {
		at->w = from % BITMAP_GRAINS / CBS_WORD_GRAINS;
		starts = starts_of(*word_at(*at), length) & onwards(from % CBS_WORD_GRAINS, down);
		if (starts)
			return starts;
		words = at->map->bits->with_run[length - 1] & onwards(at->w, down) &
			~BIT_ULL(at->w);
		if (!words)
			at->map = next_bitmap(dense, down ? index - 1 : index + 1, length, down);
	}
	if (!at->map)
		return 0;
	at->w = first_bit(words ?: at->map->bits->with_run[length - 1], down);
	return starts_of(*word_at(*at), length);
}

/* Find the first short range that overlaps [base, limit). */
bool cbs_dense_find(const struct cbs_dense *dense, u64 base, u64 limit, struct cbs_range *range)
{
	struct place at = {};
	u64 starts = seek(dense, &at, base >> dense->shift, 1, false);

	if (!starts)
		return false;
	*range = range_of(dense, at, run_at(*word_at(at), __ffs64(starts)));
	return range->base < limit;
}

/* The bits of any word at which an address may have @q's alignment and phase. */
static u64 aligned_bits(const struct cbs_dense *dense, const struct cbs_query *q)
{
	unsigned int period;
	u64 bits;

	if (q->align >> dense->shift <= 1)
		return U64_MAX;
	period = 1U << __ffs64((q->align >> dense->shift) | CBS_WORD_GRAINS);
	for (bits = BIT_ULL((q->phase >> dense->shift) & (period - 1)); period < CBS_WORD_GRAINS;
	     period *= 2)
		bits |= bits << period;
	return bits;
}

/* Go on with @search, for first or last fit. What it has found so far is in the tree. */
bool cbs_dense_search(const struct cbs_dense *dense, const struct cbs_query *q,
		      struct cbs_search *search)
{
	struct cbs_range window = cbs_search_window(search, q), range;
	u64 length = ((q->size - 1) >> dense->shift) + 1, aligned = aligned_bits(dense, q), addr;
	bool down = q->fit == CBS_FIT_LAST;
	struct place at = {};

	if (length > CBS_WORD_GRAINS)
		return true;
	if (cbs_search_found(search))
		cbs_range_pass(&window, &search->best.range, !down);
	while (window.base < window.limit && cbs_range_size(&window) >= q->size) {
		u64 from = (down ? window.limit - q->size : window.base) >> dense->shift;
		u64 starts = seek(dense, &at, from, length, down);
		unsigned int bit;

		if (!starts)
			break;
		/* If no start is aligned, go to the word's last run, and so past them all. */
		bit = starts & aligned ? first_bit(starts & aligned, down) :
					 first_bit(starts, !down);
		range = range_of(dense, at, run_at(*word_at(at), bit));
		dense->cbs->budget -= q->filter ? q->filter->steps : 0;
		/* The window may have shrunk, but cbs_place() goes by that of @q. */
		if (range.base < window.limit && range.limit > window.base &&
		    cbs_place(q, &range, &addr)) {
			search->best = (struct cbs_spot){ range, NULL, addr };
			break;
		}
		cbs_range_pass(&window, &range, down);
		if (dense->cbs->budget <= 0) {
			cbs_search_narrow(search, q, window);
			return false;
		}
	}
	return true;
}

static s64 index_of(const struct cbs_dense *dense, u64 addr)
{
	return (addr >> dense->shift) / BITMAP_GRAINS;
}

struct cbs_dense *cbs_dense_create(struct cbs *cbs)
{
	struct cbs_dense *dense = kzalloc(sizeof(*dense), cbs_slab_gfp(GFP_KERNEL));

	if (!dense)
		return NULL;
	dense->nr_recent = 1;
	dense->recent = kcalloc(1, sizeof(*dense->recent), cbs_slab_gfp(GFP_KERNEL));
	if (!dense->recent) {
		kfree(dense);
		return NULL;
	}
	dense->cbs = cbs;
	dense->shift = __ffs64(cbs->grain);
	return dense;
}

static void free_bitmap(struct cbs_bitmap *map)
{
	kfree(map->bits);
	kfree(map);
}

void cbs_dense_destroy(struct cbs_dense *dense)
{
	struct cbs_bitmap *map, *next;

	if (!dense)
		return;
	rbtree_postorder_for_each_entry_safe(map, next, &dense->bitmaps, node) {
		free_bitmap(map);
		cond_resched();
	}
	kfree(dense->recent);
	kfree(dense);
}

/* Allocate an empty bitmap for each part of @range. On failure, those that could be had stay. */
int cbs_dense_stock(const struct cbs_dense *dense, struct cbs_range range, struct hlist_head *stock)
{
	s64 index, first = index_of(dense, range.base);
	gfp_t gfp = cbs_slab_gfp(GFP_KERNEL);

	/* The lowest must be inserted first. That keeps the paths to the low end short. */
	for (index = index_of(dense, range.limit - 1); index >= first; index--) {
		struct cbs_bitmap *map = cbs_hook_fail(gfp) ? NULL : kzalloc(sizeof(*map), gfp);

		if (!map)
			return -ENOMEM;
		hlist_add_head(&map->link, stock);
		map->index = index;
		map->bits = kzalloc(sizeof(*map->bits), gfp);
		if (!map->bits)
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

void cbs_dense_free_stock(struct hlist_head *stock)
{
	while (!hlist_empty(stock)) {
		free_bitmap(unstock(stock));
		cond_resched();
	}
}

/* Use up @stock: keep the bitmaps that are new, and free the others. */
bool cbs_dense_cover(struct cbs_dense *dense, struct hlist_head *stock)
{
	while (!hlist_empty(stock)) {
		struct rb_node **link = &dense->bitmaps.rb_node, *parent = NULL;
		struct cbs_bitmap *map = unstock(stock);

		while (*link && bitmap_of(*link)->index != map->index) {
			step(dense);
			parent = *link;
			link = map->index < bitmap_of(parent)->index ? &parent->rb_left :
								       &parent->rb_right;
		}
		if (*link) {
			free_bitmap(map);
		} else {
			/* It has no run, so no summary above it changes. */
			rb_link_node(&map->node, parent, link);
			rb_insert_augmented(&map->node, &dense->bitmaps, &augment);
			dense->nr_bitmaps++;
		}
		if (dense->cbs->budget <= 0)
			return false;
	}
	return true;
}

/* Free the bitmaps of [*@addr, @limit) that serve no span now. After a pause, *@addr has moved. */
bool cbs_dense_prune(struct cbs_dense *dense, const struct cbs_tree *spans, u64 *addr, u64 limit)
{
	s64 index = index_of(dense, *addr), last = index_of(dense, limit - 1);
	struct cbs_bitmap *map;

	while ((map = next_bitmap(dense, index, 0, false)) && map->index <= last) {
		u64 base = range_of(dense, (struct place){ map }, (struct run){}).base;
		struct cbs_block *span = cbs_tree_locate(spans, base).above;

		index = map->index + 1;
		if (!span || index_of(dense, span->range.base) >= index) {
			rb_erase_augmented(&map->node, &dense->bitmaps, &augment);
			dense->nr_bitmaps--;
			*recent_at(dense, map->index) = NULL;
			free_bitmap(map);
		}
		dense->cbs->budget -= cbs_tree_depth(spans);
		if (dense->cbs->budget <= 0 && index <= last) {
			*addr = (u64)index * BITMAP_GRAINS << dense->shift;
			return false;
		}
	}
	return true;
}

u64 cbs_dense_largest(const struct cbs_dense *dense)
{
	struct cbs_bitmap *root = bitmap_of(dense->bitmaps.rb_node);

	return root ? (u64)root->max_longest << dense->shift : 0;
}

size_t cbs_dense_bytes(const struct cbs_dense *dense)
{
	return sizeof(*dense) + dense->nr_recent * sizeof(*dense->recent) +
	       dense->nr_bitmaps * (sizeof(struct cbs_bitmap) + sizeof(struct bits));
}

/* Whether the summaries of @map are right. This adds its grains and its runs to the counts. */
static bool bitmap_valid(const struct cbs_bitmap *map, u64 *grains, unsigned long *runs)
{
	struct cbs_bitmap copy = *map;
	u64 with_run[CBS_WORD_GRAINS] = {}, word;
	unsigned int w, n, longest = 0;

	for (w = 0; w < BITMAP_WORDS; w++) {
		word = map->bits->word[w];
		if (!word)
			continue;
		*grains += hweight64(word);
		*runs += hweight64(word & ~(word << 1));
		for (n = 0; word; word &= word >> 1)
			with_run[n++] |= BIT_ULL(w);
		longest = max(longest, n);
	}
	return !memcmp(with_run, map->bits->with_run, sizeof(with_run)) &&
	       longest == map->longest && augment_compute_max(&copy, true);
}

bool cbs_dense_valid(const struct cbs_dense *dense)
{
	struct cbs_bitmap *map = bitmap_of(rb_first(&dense->bitmaps));
	unsigned long runs = 0, count = 0, recent = 0;
	s64 before = -1;
	u64 grains = 0;
	int i;

	for (i = 0; i < dense->nr_recent; i++)
		recent += !!dense->recent[i];
	for (; map; map = bitmap_of(rb_next(&map->node))) {
		if (map->index <= before || !bitmap_valid(map, &grains, &runs))
			return false;
		recent -= *recent_at(dense, map->index) == map;
		before = map->index;
		count++;
	}
	if (dense->lowest && dense->lowest != next_bitmap(dense, 0, 1, false))
		return false;
	return count == dense->nr_bitmaps && !recent && runs == dense->count &&
	       grains << dense->shift == dense->cbs->short_size;
}
