// SPDX-License-Identifier: GPL-2.0-only
/*
 * The Coalescing Block Structure: a tree and a list that act as one set.
 *
 * A range has a block in the tree if one could be allocated, and is listed if
 * not. No two ranges overlap or touch, wherever each is kept, but that they may
 * touch at the edge of a bank. Every operation looks at both tree and list, so no
 * answer depends on where a range happens to be.
 *
 * The callbacks describe the tree alone. Below, left and right are the sizes of
 * the blocks, or of the remnants, on either side of a change: 0 if there is none.
 */

#include <linux/export.h>
#include <linux/sched/mm.h>
#include <linux/string.h>

#include "cbs_core.h"
#include "set/hint.h"
#include "set/index.h"

static bool interesting(const struct cbs *cbs, u64 size)
{
	return size >= cbs->callbacks.min_size;
}

static void call(struct cbs *cbs, cbs_change_fn fn, struct cbs_block *block, u64 old, u64 new)
{
	if (!fn)
		return;
	WRITE_ONCE(cbs->caller, current);
	fn(block, old, new, cbs->callbacks.data);
	WRITE_ONCE(cbs->caller, NULL);
}

/*
 * The whole protocol. The MPS design has six rules, in terms of left and right;
 * they come to three for a block that goes from @old to its present size:
 *
 *	rule		the block	its old size	its new size
 *	insert.grow	larger side	interesting	interesting
 *	delete.shrink	larger side	interesting	interesting
 *	insert.new	larger side	too small, or 0	interesting
 *	delete.new	smaller side	0		interesting
 *	insert.delete	smaller side	interesting	0
 *	delete.delete	larger side	interesting	too small, or 0
 */
static noinline void report(struct cbs *cbs, struct cbs_block *block, u64 old)
{
	const struct cbs_callbacks *cb = &cbs->callbacks;
	u64 new = cbs_range_size(&block->range);

	if (interesting(cbs, old) && interesting(cbs, new))
		call(cbs, old < new ? cb->on_grow : cb->on_shrink, block, old, new);
	else if (interesting(cbs, new))
		call(cbs, cb->on_new, block, old, new);
	else if (interesting(cbs, old))
		call(cbs, cb->on_delete, block, old, new);
}

/* Unless a CBS is @plain, its index and its callbacks follow each change to a block. */
static __always_inline void changed(struct cbs *cbs, struct cbs_block *block, u64 old, bool plain)
{
	cbs->version++;
	if (!plain && cbs->notify)
		report(cbs, block, old);
}

static __always_inline void resize(struct cbs *cbs, struct cbs_block *block, struct cbs_range range,
				   bool grow, bool plain)
{
	u64 old = cbs_range_size(&block->range);

	cbs_tree_resize(&cbs->tree, block, range, grow);
	if (!plain && cbs->tree.indexed)
		cbs_index_move(&cbs->tree.by_size, block, grow);
	changed(cbs, block, old, plain);
}

static __always_inline void erase(struct cbs *cbs, struct cbs_block *block, bool plain)
{
	u64 old = cbs_range_size(&block->range);

	if (!plain && cbs->tree.indexed)
		cbs_index_erase(&cbs->tree.by_size, block);
	cbs_tree_erase(&cbs->tree, block);
	changed(cbs, block, old, plain);
}

/* Add a range that touches no other. It needs a spare block, or else a backing. */
static __always_inline void add_isolated(struct cbs *cbs, struct cbs_gap gap,
					 struct cbs_range range, bool plain)
{
	struct cbs_block *block;

	if (unlikely(!cbs->tree.spares.count)) {
		cbs_lists_add(cbs, range);
		return;
	}
	block = cbs_tree_insert(&cbs->tree, gap, range);
	if (!plain && cbs->tree.indexed)
		cbs_index_insert(&cbs->tree.by_size, block);
	changed(cbs, block, 0, plain);
}

/* Try for a spare block. Returns whether add_isolated() may be called. */
static __always_inline bool prepare_isolated(struct cbs *cbs, u64 addr, gfp_t gfp)
{
	return cbs_spares_ensure(&cbs->tree.spares, gfp) || cbs_lists_at(cbs, addr)->grain;
}

static __always_inline int insert(struct cbs *cbs, u64 base, u64 limit, gfp_t gfp, bool plain)
{
	struct cbs_gap gap = cbs_tree_locate(&cbs->tree, base);
	struct cbs_range range = { base, limit };
	u64 left = 0, right = 0;

	if (gap.above && gap.above->range.base < limit)
		return -EEXIST;
	if (!plain && cbs->listed.count && cbs_lists_absorb(cbs, &range))
		return -EEXIST;

	if (gap.below && gap.below->range.limit == base && !cbs_banks_part_at(cbs, base)) {
		left = cbs_range_size(&gap.below->range);
		range.base = gap.below->range.base;
	}
	if (gap.above && gap.above->range.base == limit && !cbs_banks_part_at(cbs, limit)) {
		right = cbs_range_size(&gap.above->range);
		range.limit = gap.above->range.limit;
	}

	if (!left && !right) {
		if (!prepare_isolated(cbs, base, gfp))
			return -ENOMEM;
		add_isolated(cbs, gap, range, plain);
		return 0;
	}
	if (left && right)
		erase(cbs, left >= right ? gap.above : gap.below, plain);
	resize(cbs, left >= right ? gap.below : gap.above, range, true, plain);
	return 0;
}

static noinline int insert_any(struct cbs *cbs, u64 base, u64 limit, gfp_t gfp)
{
	return insert(cbs, base, limit, gfp, false);
}

int cbs_core_insert(struct cbs *cbs, u64 base, u64 limit, gfp_t gfp)
{
	if (unlikely(!cbs_core_plain(cbs)))
		return insert_any(cbs, base, limit, gfp);
	return insert(cbs, base, limit, gfp, true);
}

static __always_inline int take(struct cbs *cbs, struct cbs_block *block, u64 base, u64 limit,
				gfp_t gfp, bool plain)
{
	struct cbs_range low = { block->range.base, base }, high = { limit, block->range.limit };
	u64 left = cbs_range_size(&low), right = cbs_range_size(&high);

	if (!left && !right) {
		erase(cbs, block, plain);
		return 0;
	}
	if (left && right && !prepare_isolated(cbs, base, gfp))
		return -ENOMEM;
	resize(cbs, block, left >= right ? low : high, false, plain);
	if (left && right) {
		struct cbs_range smaller = left >= right ? high : low;

		add_isolated(cbs, cbs_tree_locate(&cbs->tree, smaller.base), smaller, plain);
	}
	return 0;
}

static noinline int take_any(struct cbs *cbs, struct cbs_block *block, u64 base, u64 limit,
			     gfp_t gfp)
{
	if (unlikely(!block))
		return cbs_lists_delete(cbs, base, limit);
	return take(cbs, block, base, limit, gfp, false);
}

/*
 * Delete [base, limit) from the range of @block, or from a listed range if that
 * is NULL. This fails with -ENOMEM only if there is no backing, and with -EBUSY
 * only if a listed range is lost on the way to it.
 */
int cbs_core_take(struct cbs *cbs, struct cbs_block *block, u64 base, u64 limit, gfp_t gfp)
{
	if (unlikely(!block || !cbs_core_plain(cbs)))
		return take_any(cbs, block, base, limit, gfp);
	return take(cbs, block, base, limit, gfp, true);
}

/* The copy of cbs_core_take() for the low end of a block. */
void cbs_core_take_low(struct cbs *cbs, struct cbs_block *block, u64 limit)
{
	if (likely(cbs_core_plain(cbs)))
		take(cbs, block, block->range.base, limit, 0, true);
	else
		take_any(cbs, block, block->range.base, limit, 0);
}

int cbs_core_delete(struct cbs *cbs, u64 base, u64 limit, gfp_t gfp)
{
	struct cbs_spot spot;

	if (!cbs_core_holds(cbs, base, limit, &spot))
		return -EBUSY;
	return cbs_core_take(cbs, spot.block, base, limit, gfp);
}

/* Move up to @count listed ranges to the tree, while blocks and the budget last. */
void cbs_core_drain(struct cbs *cbs, unsigned long count, gfp_t gfp)
{
	while (count-- && cbs->listed.count && cbs->budget > 0 &&
	       cbs_spares_ensure(&cbs->tree.spares, gfp)) {
		struct cbs_range range = cbs_lists_pop(cbs);

		cbs->budget -= cbs_tree_depth(&cbs->tree);
		add_isolated(cbs, cbs_tree_locate(&cbs->tree, range.base), range, false);
	}
}

/* The first block of at least @size that ends above @addr, or NULL. */
static struct cbs_block *next_block(struct cbs *cbs, u64 addr, u64 size)
{
	struct cbs_query q = cbs_query_size(size, CBS_FIT_FIRST);
	struct cbs_search search = { .skip = addr };

	cbs_tree_search(&cbs->tree, &q, &search, &cbs->budget);
	return search.best.block;
}

static void set_min_size(struct cbs *cbs, u64 min_size)
{
	u64 old = cbs->callbacks.min_size, new = min_size ?: cbs->grain, addr;
	cbs_change_fn fn = new < old ? cbs->callbacks.on_new : cbs->callbacks.on_delete;
	struct cbs_block *block;

	cbs->callbacks.min_size = new;
	for (addr = 0; (block = next_block(cbs, addr, min(old, new))); addr = block->range.limit) {
		u64 size = cbs_range_size(&block->range);

		if (size < max(old, new))
			call(cbs, fn, block, size, size);
	}
}

/* Find the first range that overlaps [base, limit), which lies within one span. */
bool cbs_core_find(struct cbs *cbs, u64 base, u64 limit, struct cbs_spot *spot)
{
	struct cbs_block *block = cbs_tree_locate(&cbs->tree, base).above;
	struct cbs_range listed;

	spot->block = block && block->range.base < limit ? block : NULL;
	if (spot->block) {
		spot->range = block->range;
		limit = block->range.base;
	}
	if (unlikely(cbs->listed.count) && base < limit && cbs_lists_next(cbs, base, &listed) &&
	    listed.base < limit) {
		*spot = (struct cbs_spot){ listed };
		return true;
	}
	return spot->block;
}

/* Find the range that holds all of [base, limit). */
bool cbs_core_holds(struct cbs *cbs, u64 base, u64 limit, struct cbs_spot *spot)
{
	return cbs_core_find(cbs, base, base + 1, spot) && limit <= spot->range.limit;
}

/* Find the first range that ends above @addr. The budget must have no limit. */
bool cbs_core_next(struct cbs *cbs, u64 addr, struct cbs_spot *spot)
{
	struct cbs_query q = cbs_query_from(addr);
	struct cbs_search search = {};

	if (cbs_core_search(cbs, &q, &search))
		return false;
	*spot = search.best;
	return true;
}

/* After cbs_core_measure(). */
void cbs_core_stats(struct cbs *cbs, struct cbs_stats *stats)
{
	stats->largest = cbs_core_largest(cbs);
	stats->size = cbs_core_size(cbs);
	stats->lost = cbs->listed.lost;
	stats->listed = cbs->listed.count;
	stats->ranges = cbs->tree.count + cbs->listed.count;
}

bool cbs_core_valid(struct cbs *cbs)
{
	unsigned long count = 0;
	struct cbs_spot spot;
	u64 end = 0;

	if (!cbs_tree_valid(&cbs->tree) || !cbs_hints_valid(&cbs->tree) || !cbs_lists_valid(cbs))
		return false;
	/* A range that overlaps another is either skipped or begins too early. */
	for (; cbs_core_next(cbs, end, &spot); end = spot.range.limit) {
		struct cbs_freelist *fl = cbs_lists_at(cbs, spot.range.base);

		if (spot.range.base < end ||
		    (count++ && spot.range.base == end && !cbs_banks_part_at(cbs, end)) ||
		    cbs_range_check(spot.range.base, spot.range.limit, cbs->grain) ||
		    (fl->grain && !cbs_list_covers(fl, spot.range.base, spot.range.limit)))
			return false;
	}
	return count == cbs->tree.count + cbs->listed.count;
}

/* End a change. Blocks that it released serve the list first. */
static int end_change(struct cbs *cbs, int err)
{
	if (!err)
		cbs_core_drain(cbs, CBS_DRAIN_STEP, CBS_GFP_ATOMIC);
	cbs_spares_trim(&cbs->tree.spares, 0);
	return err;
}

/**
 * cbs_init() - Initialise an empty CBS.
 * @cbs: The CBS.
 * @config: The settings, which are copied.
 *
 * Context: Any context in which kmalloc(%GFP_ATOMIC) is allowed. The same is true of
 * every CBS function that takes no gfp flags.
 * Return: 0 on success, -EINVAL if the grain or the backing is invalid, or -EOVERFLOW
 * if the backing wraps around.
 */
int cbs_init(struct cbs *cbs, const struct cbs_config *config)
{
	const struct cbs_callbacks *cb;
	struct cbs_freelist list = {};
	int err;

	if (!cbs || !config || !cbs_single_bit(config->grain))
		return -EINVAL;
	if (cbs_backed(&config->backing)) {
		err = cbs_freelist_init(&list, config->grain, &config->backing);
		if (err)
			return err;
	}
	cb = &config->callbacks;
	*cbs = (struct cbs){ .list = list };
	cbs->grain = config->grain ?: cbs->list.grain ?: 1;
	cbs->callbacks = *cb;
	cbs->callbacks.min_size = cb->min_size ?: cbs->grain;
	cbs->notify = cb->on_new || cb->on_delete || cb->on_grow || cb->on_shrink;
	/* Only a pool has a lock to drop. */
	cbs->budget = S64_MAX;
	cbs_tree_init(&cbs->tree, false);
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_init);

/**
 * cbs_finish() - Discard all ranges of a CBS, and free its blocks.
 * @cbs: The CBS. Later calls on it return -EINVAL, until it is initialised again.
 *
 * No callbacks are called.
 *
 * Return: 0 on success, -EINVAL or -EDEADLK.
 */
int cbs_finish(struct cbs *cbs)
{
	int err = cbs_core_usable(cbs);

	if (err)
		return err;
	cbs_tree_clear(&cbs->tree, false);
	memzero_explicit(cbs, sizeof(*cbs));
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_finish);

static int check_range(struct cbs *cbs, u64 base, u64 limit)
{
	int err = cbs_core_usable(cbs) ?: cbs_range_check(base, limit, cbs->grain);

	if (err)
		return err;
	return cbs_core_covers(cbs, base, limit) ? 0 : -ERANGE;
}

/**
 * cbs_insert() - Add a range to a CBS, and merge it with any adjacent ranges.
 * @cbs: The CBS.
 * @base: The first address in the range.
 * @limit: The first address after the range.
 *
 * Return: 0 on success, -EEXIST if part of the range is already in the set, -ERANGE if
 * the CBS has a backing that does not cover the whole range, -ENOMEM if it has no
 * backing and cannot allocate a block, -EINVAL, -EOVERFLOW or -EDEADLK.
 */
int cbs_insert(struct cbs *cbs, u64 base, u64 limit)
{
	int err = check_range(cbs, base, limit);

	if (err)
		return err;
	return end_change(cbs, cbs_core_insert(cbs, base, limit, CBS_GFP_ATOMIC));
}
EXPORT_SYMBOL_GPL(cbs_insert);

/**
 * cbs_delete() - Remove a range from a CBS.
 * @cbs: The CBS.
 * @base: The first address in the range.
 * @limit: The first address after the range.
 *
 * Return: 0 on success, -EBUSY if part of the range is not in the set, or another error
 * as for cbs_insert(). -ENOMEM is possible only if the delete splits a range in two.
 */
int cbs_delete(struct cbs *cbs, u64 base, u64 limit)
{
	int err = check_range(cbs, base, limit);

	if (err)
		return err;
	return end_change(cbs, cbs_core_delete(cbs, base, limit, CBS_GFP_ATOMIC));
}
EXPORT_SYMBOL_GPL(cbs_delete);

/**
 * cbs_drain() - Move all listed ranges of a CBS to its tree.
 * @cbs: The CBS.
 * @gfp: The flags with which to allocate the blocks.
 *
 * Each insert or delete moves only a few listed ranges to the tree, and the iterators
 * and callbacks see only the tree. So call this function when memory is available again,
 * and before the backing loses its contents. The callbacks report each range that moves.
 *
 * Context: Any context in which kmalloc(@gfp) is allowed. May sleep if @gfp allows it.
 * Return: 0 on success, -ENOMEM if some ranges are still listed, -EINVAL or -EDEADLK.
 */
int cbs_drain(struct cbs *cbs, gfp_t gfp)
{
	int err = cbs_core_usable(cbs);

	if (err)
		return err;
	might_alloc(gfp);
	while (cbs->listed.count) {
		struct cbs_spares fresh = cbs_spares_like(&cbs->tree.spares);

		/* Apart from the CBS, which a shrinker may use while this allocates. */
		if (cbs_spares_fill(&fresh, 1, cbs_slab_gfp(gfp)))
			return -ENOMEM;
		cbs_spares_move(&cbs->tree.spares, &fresh);
		cbs_core_drain(cbs, 1, CBS_GFP_ATOMIC);
		if (gfpflags_allow_blocking(gfp))
			cond_resched();
	}
	cbs_spares_trim(&cbs->tree.spares, 0);
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_drain);

struct flush {
	struct cbs *cbs;
	int err;
};

static bool flush_range(const struct cbs_range *range, bool *delete, void *data)
{
	struct flush *flush = data;

	flush->err = cbs_insert(flush->cbs, range->base, range->limit);
	*delete = !flush->err;
	return !flush->err;
}

/**
 * cbs_freelist_flush() - Move the ranges of a Freelist to a CBS, in address order.
 * @fl: The Freelist. If the CBS rejects a range, that range and all higher ones stay here.
 * @cbs: The CBS. It may have the same backing as @fl.
 *
 * Context: Any context in which kmalloc(%GFP_ATOMIC) is allowed.
 * Return: 0 if the Freelist is now empty, or the error from cbs_insert() that stopped
 * the move.
 */
int cbs_freelist_flush(struct cbs_freelist *fl, struct cbs *cbs)
{
	struct flush flush = { .cbs = cbs };
	int err = cbs_core_usable(cbs);

	if (!err)
		err = cbs_freelist_iterate(fl, flush_range, &flush);
	return err ?: flush.err;
}
EXPORT_SYMBOL_GPL(cbs_freelist_flush);

static int find(struct cbs *cbs, u64 size, enum cbs_fit fit, enum cbs_find_delete mode,
		struct cbs_range *found, struct cbs_range *old)
{
	struct cbs_query q = cbs_query_size(size, fit);
	struct cbs_search search;
	struct cbs_range part;

	/* This splits nothing, so only damage to the list can fail it. */
	do {
		search = (struct cbs_search){};
		if (cbs_core_search(cbs, &q, &search))
			return -ENOSPC;
		part = cbs_find_part(search.best.range, size, mode);
	} while (mode != CBS_DELETE_NONE &&
		 cbs_core_take(cbs, search.best.block, part.base, part.limit, CBS_GFP_ATOMIC));

	if (found)
		*found = part;
	if (old)
		*old = search.best.range;
	return mode == CBS_DELETE_NONE ? 0 : end_change(cbs, 0);
}

/**
 * cbs_find_first() - Find the lowest range of at least a given size.
 * @cbs: The CBS. The search covers both the tree and the list.
 * @size: The minimum size. It must be a multiple of the grain, and not 0.
 * @mode: What to delete from the range that is found.
 * @found: NULL, or receives the deleted part (the whole range for %CBS_DELETE_NONE).
 * @old: NULL, or receives the whole range as it was before the call.
 *
 * Return: 0 on success, -ENOSPC if no range is large enough, -EINVAL or -EDEADLK.
 */
int cbs_find_first(struct cbs *cbs, u64 size, enum cbs_find_delete mode,
		   struct cbs_range *found, struct cbs_range *old)
{
	int err = cbs_core_usable(cbs) ?: cbs_find_check(size, mode, cbs->grain);

	if (err)
		return err;
	return find(cbs, size, CBS_FIT_FIRST, mode, found, old);
}
EXPORT_SYMBOL_GPL(cbs_find_first);

/**
 * cbs_find_last() - Find the highest range of at least a given size.
 * @cbs: The CBS. The search covers both the tree and the list.
 * @size: The minimum size. It must be a multiple of the grain, and not 0.
 * @mode: What to delete from the range that is found.
 * @found: NULL, or receives the deleted part (the whole range for %CBS_DELETE_NONE).
 * @old: NULL, or receives the whole range as it was before the call.
 *
 * Return: 0 on success, -ENOSPC if no range is large enough, -EINVAL or -EDEADLK.
 */
int cbs_find_last(struct cbs *cbs, u64 size, enum cbs_find_delete mode,
		  struct cbs_range *found, struct cbs_range *old)
{
	int err = cbs_core_usable(cbs) ?: cbs_find_check(size, mode, cbs->grain);

	if (err)
		return err;
	return find(cbs, size, CBS_FIT_LAST, mode, found, old);
}
EXPORT_SYMBOL_GPL(cbs_find_last);

/**
 * cbs_find_largest() - Find the largest range, or the lowest of several equally large ones.
 * @cbs: The CBS. The search covers both the tree and the list.
 * @mode: Every mode except %CBS_DELETE_NONE deletes the whole range.
 * @found: NULL, or receives the range.
 * @old: NULL, or receives the same range as @found.
 *
 * Return: 0 on success, -ENOSPC if the set is empty, -EINVAL or -EDEADLK.
 */
int cbs_find_largest(struct cbs *cbs, enum cbs_find_delete mode,
		     struct cbs_range *found, struct cbs_range *old)
{
	int err = cbs_core_usable(cbs) ?: cbs_find_check(cbs->grain, mode, cbs->grain);
	u64 largest;

	if (err)
		return err;
	/* The find fails only if it meets damage, which changes the answer. */
	do {
		cbs_core_measure(cbs);
		largest = cbs_core_largest(cbs);
		if (!largest)
			return -ENOSPC;
	} while (find(cbs, largest, CBS_FIT_FIRST, mode, found, old));
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_find_largest);

static int iterate(struct cbs *cbs, bool large, cbs_iterate_fn fn, void *data)
{
	int err = fn ? cbs_core_usable(cbs) : -EINVAL;
	struct cbs_block *block;
	u64 addr = 0;

	if (err)
		return err;
	cbs->caller = current;
	while ((block = next_block(cbs, addr, large ? cbs->callbacks.min_size : 1)) &&
	       fn(block, data))
		addr = block->range.limit;
	cbs->caller = NULL;
	return 0;
}

/**
 * cbs_iterate() - Call a function for each block, in address order.
 * @cbs: The CBS.
 * @fn: The function to call. If it makes a call on @cbs, that call returns -EDEADLK.
 * @data: A pointer that is passed to @fn.
 *
 * Listed ranges have no block, so they are skipped. To include them, call cbs_drain() first.
 *
 * Return: 0 on success, -EINVAL or -EDEADLK.
 */
int cbs_iterate(struct cbs *cbs, cbs_iterate_fn fn, void *data)
{
	return iterate(cbs, false, fn, data);
}
EXPORT_SYMBOL_GPL(cbs_iterate);

/**
 * cbs_iterate_large() - Like cbs_iterate(), but only for the interesting blocks.
 * @cbs: The CBS.
 * @fn: The function to call for each block of at least the minimum size.
 * @data: A pointer that is passed to @fn.
 *
 * Return: 0 on success, -EINVAL or -EDEADLK.
 */
int cbs_iterate_large(struct cbs *cbs, cbs_iterate_fn fn, void *data)
{
	return iterate(cbs, true, fn, data);
}
EXPORT_SYMBOL_GPL(cbs_iterate_large);

/**
 * cbs_set_min_size() - Change the minimum size of an interesting block.
 * @cbs: The CBS.
 * @min_size: The new minimum size. 0 means one grain.
 *
 * This calls ``on_new`` for each block that becomes interesting, or ``on_delete`` for
 * each block that is no longer interesting, in address order. The callback receives the
 * block's size as both the old size and the new size.
 *
 * Return: 0 on success, -EINVAL or -EDEADLK.
 */
int cbs_set_min_size(struct cbs *cbs, u64 min_size)
{
	int err = cbs_core_usable(cbs);

	if (!err)
		set_min_size(cbs, min_size);
	return err;
}
EXPORT_SYMBOL_GPL(cbs_set_min_size);

/**
 * cbs_get_stats() - Get the statistics of a CBS.
 * @cbs: The CBS.
 * @stats: Receives the statistics.
 *
 * Return: 0 on success, -EINVAL or -EDEADLK.
 */
int cbs_get_stats(struct cbs *cbs, struct cbs_stats *stats)
{
	int err = stats ? cbs_core_usable(cbs) : -EINVAL;

	if (err)
		return err;
	cbs_core_measure(cbs);
	cbs_core_stats(cbs, stats);
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_get_stats);

/**
 * cbs_check() - Check that a CBS is consistent, in O(n log n) time for n ranges.
 * @cbs: The CBS.
 *
 * Return: 0 if the CBS is consistent, -EUCLEAN if it is not or if this check finds that
 * listed ranges are lost to corruption, -EINVAL or -EDEADLK.
 */
int cbs_check(struct cbs *cbs)
{
	return cbs_core_usable(cbs) ?: cbs_core_valid(cbs) ? 0 : -EUCLEAN;
}
EXPORT_SYMBOL_GPL(cbs_check);

/**
 * cbs_block_base() - Get the start of a block's range.
 * @block: A block that was passed to a callback or to an iterator's function.
 *
 * A pointer to an interesting block stays valid until ``on_delete`` is called for it. A
 * pointer to any other block is valid only until the CBS next changes. Any change to
 * the CBS may change a block's range.
 *
 * Return: The first address in the range, or 0 if @block is NULL.
 */
u64 cbs_block_base(const struct cbs_block *block)
{
	return block ? block->range.base : 0;
}
EXPORT_SYMBOL_GPL(cbs_block_base);

/**
 * cbs_block_limit() - Get the end of a block's range.
 * @block: A block, as for cbs_block_base().
 *
 * Return: The first address after the range, or 0 if @block is NULL.
 */
u64 cbs_block_limit(const struct cbs_block *block)
{
	return block ? block->range.limit : 0;
}
EXPORT_SYMBOL_GPL(cbs_block_limit);

/**
 * cbs_block_size() - Get the size of a block's range.
 * @block: A block, as for cbs_block_base().
 *
 * Return: The size in bytes, or 0 if @block is NULL.
 */
u64 cbs_block_size(const struct cbs_block *block)
{
	return block ? cbs_range_size(&block->range) : 0;
}
EXPORT_SYMBOL_GPL(cbs_block_size);
