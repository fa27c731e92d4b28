// SPDX-License-Identifier: GPL-2.0-only
/* Adding short ranges to the bits, and deleting them. */

#include "bitmap.h"

static __always_inline struct place word_of(struct cbs_bits *bits, u64 grain)
{
	s64 index = grain / BITMAP_GRAINS;
	struct cbs_bitmap **recent = recent_at(bits, index);

	if (unlikely(!*recent || (*recent)->index != index))
		*recent = cbs_bitmap_find(bits, index);
	return (struct place){ *recent, grain % BITMAP_GRAINS / CBS_WORD_GRAINS };
}

/* The bits of @range in its word. */
static struct run run_of(struct cbs_bits *bits, struct cbs_range range)
{
	unsigned int low = (range.base >> bits->shift) % CBS_WORD_GRAINS;

	return (struct run){ low, low + (cbs_range_size(&range) >> bits->shift) };
}

/*
 * In both of these, a single grain with no free neighbour is the usual case. It
 * matters only to with_run[0].
 */

static __always_inline void set_run(struct cbs_bits *bits, struct place at, struct run run)
{
	u64 *with_run = at.map->words->with_run, word = *word_at(at) | mask_of(run);
	unsigned int length = run.high - run.low, merges = neighbours(word, run), n;
	struct cbs_bitmap *map = at.map;

	*word_at(at) = word;
	bits->cbs->short_size += (u64)length << bits->shift;
	bits->count += 1L - merges;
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
	if (bits->lowest && map->index < bits->lowest->index)
		bits->lowest = map;
	for (; map && map->max_longest < length; map = bitmap_of(rb_parent(&map->node)))
		map->max_longest = length;
}

static __always_inline void clear_run(struct cbs_bits *bits, struct place at, struct run run)
{
	u64 *with_run = at.map->words->with_run, word = *word_at(at) & ~mask_of(run);
	unsigned int length = run.high - run.low, remnants = neighbours(word, run), n;
	struct cbs_bitmap *map = at.map;

	*word_at(at) = word;
	bits->cbs->short_size -= (u64)length << bits->shift;
	bits->count += remnants - 1L;
	with_run[0] &= ~((u64)!word << at.w);
	if (length + remnants > 1)
		for (n = longest_run(word) ?: 1;
		     n < CBS_WORD_GRAINS && (with_run[n] & BIT_ULL(at.w)); n++)
			with_run[n] &= ~BIT_ULL(at.w);
	if (likely(with_run[map->longest - 1]))
		return;
	while (map->longest && !with_run[map->longest - 1])
		map->longest--;
	if (!map->longest && map == bits->lowest)
		bits->lowest = NULL;
	cbs_bitmap_lowered(map);
}

/* Add @range, which lies in one word and overlaps no range. */
void cbs_bits_add(struct cbs_bits *bits, struct cbs_range range)
{
	set_run(bits, word_of(bits, range.base >> bits->shift), run_of(bits, range));
}

/* Delete @range, which is all of a short range or a part of one. */
void cbs_bits_delete(struct cbs_bits *bits, struct cbs_range range)
{
	clear_run(bits, word_of(bits, range.base >> bits->shift), run_of(bits, range));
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
	struct cbs_bits *bits = cbs->bits;
	u64 grain = base >> bits->shift;
	struct run run = { grain % CBS_WORD_GRAINS, grain % CBS_WORD_GRAINS + length };
	/* With no banks, each block crosses the edge of a word. So none gets this far into one. */
	u64 reach = cbs->spans ? CBS_WORD_GRAINS : cbs_tree_largest(&cbs->tree) >> bits->shift;
	struct place at = word_of(bits, grain);

	if (unlikely(run.high > CBS_WORD_GRAINS || *word_at(at) & mask_of(run)))
		return false;
	if (min(run.low, CBS_WORD_GRAINS - run.high) < max(reach, 1ULL) &&
	    (may_meet_run(at, run) ||
	     meets_block(&cbs->tree, (struct cbs_range){ base, base + (length << bits->shift) })))
		return false;
	set_run(bits, at, run);
	return true;
}

/*
 * Add @range and merge it, if that changes one word and no block. Returns false, with
 * nothing changed, if it may not be so simple. @range must touch no edge of a bank.
 */
bool cbs_bits_try_insert(struct cbs *cbs, struct cbs_range range)
{
	u64 length = cbs_range_size(&range) >> cbs->bits->shift;

	/* The compiler makes a much shorter copy for one grain. */
	if (length == 1)
		return try_insert(cbs, range.base, 1);
	return length <= CBS_WORD_GRAINS && try_insert(cbs, range.base, length);
}

/* The lowest bitmap with a run of @length, or NULL. */
static __always_inline struct cbs_bitmap *first_bitmap(struct cbs_bits *bits, u64 length)
{
	struct cbs_bitmap *map = bits->lowest;

	if (likely(map && (length == 1 || map->longest >= length)))
		return map;
	if (length > cbs_bits_largest(bits) >> bits->shift)
		return NULL;
	map = cbs_bitmap_first(bits, bitmap_of(bits->bitmaps.rb_node), length, false);
	if (length == 1)
		bits->lowest = map;
	return map;
}

static __always_inline bool take_first(struct cbs *cbs, u64 size, u64 length, u64 *addr)
{
	struct cbs_bits *bits = cbs->bits;
	struct place at = { first_bitmap(bits, length) };
	struct cbs_block *block;
	struct run run;
	u64 base;

	if (!at.map)
		return false;
	at.w = __ffs64(at.map->words->with_run[length - 1]);
	run.low = __ffs64(starts_of(*word_at(at), length));
	run.high = run.low + length;
	base = range_of(bits, at, run).base;
	block = length == 1 ? cbs->tree.first : cbs_tree_first_fit(&cbs->tree, size);
	if (block && block->range.base < base)
		return false;
	*addr = base;
	clear_run(bits, at, run);
	return true;
}

/* Delete the first fit of @size, if it is in a short range. Otherwise return false. */
bool cbs_bits_take_first(struct cbs *cbs, u64 size, u64 *addr)
{
	u64 length = size >> cbs->bits->shift;

	return length == 1 ? take_first(cbs, size, 1, addr) : take_first(cbs, size, length, addr);
}
