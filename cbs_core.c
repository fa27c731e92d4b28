// SPDX-License-Identifier: GPL-2.0-only
/*
 * The Coalescing Block Structure, as other modules call it: the checks of arguments,
 * the finds and the iterators. set/core.c merges and splits, for this and for the pool.
 */

#include <linux/export.h>
#include <linux/sched/mm.h>
#include <linux/string.h>

#include "cbs_compat.h"
#include "set/core.h"

/* The first block of at least @size that ends above @addr, or NULL. */
static struct cbs_block *next_block(struct cbs *cbs, u64 addr, u64 size)
{
	struct cbs_query q = cbs_query_size(size, CBS_FIT_FIRST);
	struct cbs_range window = { addr, U64_MAX };
	struct cbs_spot spot;

	return cbs_tree_search(&cbs->tree, &q, &window, &spot, CBS_ALL_STEPS) ? NULL : spot.block;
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
			cbs_core_call(cbs, fn, block, size, size);
	}
}

/* End a change. Blocks that it released serve the list first. */
static int end_change(struct cbs *cbs, int err)
{
	int count = err ? 0 : CBS_DRAIN_STEP;
	struct cbs_range range;

	while (count && cbs_core_unlist(cbs, CBS_GFP_ATOMIC, &range))
		count--;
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
	cbs->notify = cbs_has_callbacks(cb);
	cbs->extras = cbs->notify;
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
		struct cbs_range range;

		/* Apart from the CBS, which a shrinker may use while this allocates. */
		if (cbs_spares_fill(&fresh, 1, cbs_slab_gfp(gfp)))
			return -ENOMEM;
		cbs_spares_move(&cbs->tree.spares, &fresh);
		cbs_core_unlist(cbs, 0, &range);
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
	struct cbs_range window, part;
	struct cbs_spot spot;

	/* This splits nothing, so only damage to the list can fail it. */
	do {
		window = q.window;
		if (cbs_core_search(cbs, &q, &window, &spot, CBS_ALL_STEPS))
			return -ENOSPC;
		part = cbs_find_part(spot.range, size, mode);
	} while (mode != CBS_DELETE_NONE &&
		 cbs_core_take(cbs, spot.block, part.base, part.limit, CBS_GFP_ATOMIC));

	if (found)
		*found = part;
	if (old)
		*old = spot.range;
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
		cbs_core_measure(cbs, CBS_ALL_STEPS);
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
	cbs_core_measure(cbs, CBS_ALL_STEPS);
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
