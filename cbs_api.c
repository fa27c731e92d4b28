// SPDX-License-Identifier: GPL-2.0-only
/* The exported CBS: checks each call, refuses re-entry, and tidies up after. */

#include <linux/export.h>
#include <linux/string.h>

#include "cbs_core.h"

/* Whether the CBS can take a call now. */
int cbs_enter(const struct cbs *cbs)
{
	if (!cbs || !cbs->grain)
		return -EINVAL;
	return cbs->busy ? -EDEADLK : 0;
}

/* End a change. Blocks that it released serve the list first. */
static int leave(struct cbs *cbs, int err)
{
	if (!err)
		cbs_core_drain(cbs, CBS_DRAIN_STEP);
	cbs_tree_trim(&cbs->tree, 0);
	cbs->busy = false;
	return err;
}

/**
 * cbs_init() - Set up an empty CBS.
 * @cbs: The CBS.
 * @config: Its configuration, which is copied.
 *
 * Context: Wherever kmalloc(%GFP_ATOMIC) is allowed, as for every call on a CBS.
 * Return: 0, -EINVAL for a bad grain or backing, or -EOVERFLOW if the backing wraps.
 */
int cbs_init(struct cbs *cbs, const struct cbs_config *config)
{
	const struct cbs_callbacks *cb;
	struct cbs new = {};
	int err;

	if (!cbs || !config || !cbs_single_bit(config->grain))
		return -EINVAL;
	if (cbs_backed(&config->backing)) {
		err = cbs_freelist_init(&new.list, config->grain, &config->backing);
		if (err)
			return err;
	}
	cb = &config->callbacks;
	new.grain = config->grain ?: new.list.grain ?: 1;
	new.callbacks = *cb;
	new.callbacks.min_size = cb->min_size ?: new.grain;
	new.notify = cb->on_new || cb->on_delete || cb->on_grow || cb->on_shrink;
	*cbs = new;
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_init);

/**
 * cbs_finish() - Free a CBS's blocks and forget its ranges, with no callbacks.
 * @cbs: The CBS. Later calls on it give -EINVAL until it is set up again.
 *
 * Return: 0, -EINVAL or -EDEADLK.
 */
int cbs_finish(struct cbs *cbs)
{
	int err = cbs_enter(cbs);

	if (err)
		return err;
	cbs_tree_clear(&cbs->tree);
	memzero_explicit(cbs, sizeof(*cbs));
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_finish);

static int enter_range(struct cbs *cbs, u64 base, u64 limit)
{
	int err = cbs_enter(cbs) ?: cbs_range_check(base, limit, cbs->grain);

	if (err)
		return err;
	if (!cbs_core_covers(cbs, base, limit))
		return -ERANGE;
	cbs->busy = true;
	return 0;
}

/**
 * cbs_insert() - Add a range to a CBS, merging it with those that it touches.
 * @cbs: The CBS.
 * @base: The range's first address.
 * @limit: The address after its last.
 *
 * Return: 0, -EEXIST if any of it is in the set already, -ERANGE if there is a
 * backing and it is not all inside, -ENOMEM if there is none and no block can
 * be allocated, -EINVAL, -EOVERFLOW or -EDEADLK.
 */
int cbs_insert(struct cbs *cbs, u64 base, u64 limit)
{
	return enter_range(cbs, base, limit) ?: leave(cbs, cbs_core_insert(cbs, base, limit));
}
EXPORT_SYMBOL_GPL(cbs_insert);

/**
 * cbs_delete() - Take a range out of a CBS.
 * @cbs: The CBS.
 * @base: The range's first address.
 * @limit: The address after its last.
 *
 * Return: 0, -EBUSY if it is not all in the set, or another error as for
 * cbs_insert().
 */
int cbs_delete(struct cbs *cbs, u64 base, u64 limit)
{
	return enter_range(cbs, base, limit) ?: leave(cbs, cbs_core_delete(cbs, base, limit));
}
EXPORT_SYMBOL_GPL(cbs_delete);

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
 * cbs_freelist_flush() - Move a Freelist's ranges to a CBS, lowest first.
 * @fl: The list. It keeps the first range that the CBS refuses, and all above.
 * @cbs: The CBS. It may have the same backing.
 *
 * Return: 0 if the list is now empty, or the error that stopped the move, as for
 * cbs_insert().
 */
int cbs_freelist_flush(struct cbs_freelist *fl, struct cbs *cbs)
{
	struct flush flush = { .cbs = cbs };

	return cbs_enter(cbs) ?: cbs_freelist_iterate(fl, flush_range, &flush) ?: flush.err;
}
EXPORT_SYMBOL_GPL(cbs_freelist_flush);

static int find(struct cbs *cbs, u64 size, enum cbs_fit fit, enum cbs_find_delete mode,
		struct cbs_range *found, struct cbs_range *old)
{
	struct cbs_query q = cbs_query_size(size, fit);
	struct cbs_range part;
	struct cbs_spot spot;

	if (!cbs_core_search(cbs, &q, &spot))
		return -ENOSPC;
	part = cbs_find_part(spot.range, size, mode);
	if (found)
		*found = part;
	if (old)
		*old = spot.range;
	if (mode == CBS_DELETE_NONE)
		return 0;

	/* This splits nothing, and the list's cursor is at the spot: it succeeds. */
	cbs->busy = true;
	return leave(cbs, cbs_core_take(cbs, &spot, part.base, part.limit));
}

/**
 * cbs_find_first() - Find the lowest range of at least a given size.
 * @cbs: The CBS. Listed ranges are searched too.
 * @size: The size: a multiple of the grain, and not 0.
 * @mode: What to delete from the range.
 * @found: If not NULL, receives what was deleted, or else the whole range.
 * @old: If not NULL, receives the whole range as it was.
 *
 * Return: 0, -ENOSPC if no range is large enough, -EINVAL or -EDEADLK.
 */
int cbs_find_first(struct cbs *cbs, u64 size, enum cbs_find_delete mode,
		   struct cbs_range *found, struct cbs_range *old)
{
	int err = cbs_enter(cbs) ?: cbs_find_check(size, mode, cbs->grain);

	return err ?: find(cbs, size, CBS_FIT_FIRST, mode, found, old);
}
EXPORT_SYMBOL_GPL(cbs_find_first);

/**
 * cbs_find_last() - Find the highest range of at least a given size.
 * @cbs: The CBS. Listed ranges are searched too.
 * @size: The size: a multiple of the grain, and not 0.
 * @mode: What to delete from the range.
 * @found: If not NULL, receives what was deleted, or else the whole range.
 * @old: If not NULL, receives the whole range as it was.
 *
 * Return: 0, -ENOSPC if no range is large enough, -EINVAL or -EDEADLK.
 */
int cbs_find_last(struct cbs *cbs, u64 size, enum cbs_find_delete mode,
		  struct cbs_range *found, struct cbs_range *old)
{
	int err = cbs_enter(cbs) ?: cbs_find_check(size, mode, cbs->grain);

	return err ?: find(cbs, size, CBS_FIT_LAST, mode, found, old);
}
EXPORT_SYMBOL_GPL(cbs_find_last);

/**
 * cbs_find_largest() - Find the largest range, the lowest on a tie.
 * @cbs: The CBS. Listed ranges are searched too.
 * @mode: Any mode but %CBS_DELETE_NONE deletes the whole range.
 * @found: If not NULL, receives the range.
 * @old: If not NULL, receives the same.
 *
 * Return: 0, -ENOSPC if the set is empty, -EINVAL or -EDEADLK.
 */
int cbs_find_largest(struct cbs *cbs, enum cbs_find_delete mode,
		     struct cbs_range *found, struct cbs_range *old)
{
	int err = cbs_enter(cbs) ?: cbs_find_check(cbs->grain, mode, cbs->grain);
	u64 largest;

	if (err)
		return err;
	/* The find fails only if it meets damage, which changes the answer. */
	do {
		largest = cbs_core_largest(cbs);
		if (!largest)
			return -ENOSPC;
	} while (find(cbs, largest, CBS_FIT_FIRST, mode, found, old));
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_find_largest);

static int iterate(struct cbs *cbs, bool large, cbs_iterate_fn fn, void *data)
{
	int err = fn ? cbs_enter(cbs) : -EINVAL;
	struct cbs_block *block;
	struct cbs_query q;
	u64 addr;

	if (err)
		return err;
	q = cbs_query_size(large ? cbs->callbacks.min_size : 1, CBS_FIT_FIRST);
	cbs->busy = true;
	while ((block = cbs_tree_search(&cbs->tree, &q, &addr)) && fn(block, data))
		q.window.base = block->range.limit;
	cbs->busy = false;
	return 0;
}

/**
 * cbs_iterate() - Visit the blocks in address order. Listed ranges have none.
 * @cbs: The CBS.
 * @fn: Called for each block. Its calls on @cbs are refused.
 * @data: Passed to @fn.
 *
 * Return: 0, -EINVAL or -EDEADLK.
 */
int cbs_iterate(struct cbs *cbs, cbs_iterate_fn fn, void *data)
{
	return iterate(cbs, false, fn, data);
}
EXPORT_SYMBOL_GPL(cbs_iterate);

/**
 * cbs_iterate_large() - Visit the interesting blocks in address order.
 * @cbs: The CBS.
 * @fn: Called for each block of at least the minimum size.
 * @data: Passed to @fn.
 *
 * Return: 0, -EINVAL or -EDEADLK.
 */
int cbs_iterate_large(struct cbs *cbs, cbs_iterate_fn fn, void *data)
{
	return iterate(cbs, true, fn, data);
}
EXPORT_SYMBOL_GPL(cbs_iterate_large);

/**
 * cbs_set_min_size() - Change which blocks are interesting.
 * @cbs: The CBS.
 * @min_size: The least size that is interesting. 0 means one grain.
 *
 * Each block that becomes interesting, or ceases to be, gets the new or the
 * delete callback, in address order, with its size as both the old and the new.
 *
 * Return: 0, -EINVAL or -EDEADLK.
 */
int cbs_set_min_size(struct cbs *cbs, u64 min_size)
{
	int err = cbs_enter(cbs);

	if (err)
		return err;
	cbs->busy = true;
	cbs_core_set_min_size(cbs, min_size);
	cbs->busy = false;
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_set_min_size);

/**
 * cbs_get_stats() - Measure a CBS.
 * @cbs: The CBS.
 * @stats: Receives the figures.
 *
 * Return: 0, -EINVAL or -EDEADLK.
 */
int cbs_get_stats(struct cbs *cbs, struct cbs_stats *stats)
{
	int err = stats ? cbs_enter(cbs) : -EINVAL;

	if (!err)
		cbs_core_stats(cbs, stats);
	return err;
}
EXPORT_SYMBOL_GPL(cbs_get_stats);

/**
 * cbs_check() - Check every invariant of a CBS, in O(n log n) time.
 * @cbs: The CBS.
 *
 * Return: 0, -EUCLEAN if one is broken or if this walk finds the list damaged,
 * -EINVAL or -EDEADLK.
 */
int cbs_check(struct cbs *cbs)
{
	return cbs_enter(cbs) ?: cbs_core_valid(cbs) ? 0 : -EUCLEAN;
}
EXPORT_SYMBOL_GPL(cbs_check);

/**
 * cbs_block_base() - Tell where a block begins.
 * @block: A block that a callback or an iterator was given.
 *
 * A block stays valid until a delete callback says so, while it is interesting,
 * and otherwise until the next change. Its range may change with any change.
 *
 * Return: Its first address, or 0 for NULL.
 */
u64 cbs_block_base(const struct cbs_block *block)
{
	return block ? block->range.base : 0;
}
EXPORT_SYMBOL_GPL(cbs_block_base);

/**
 * cbs_block_limit() - Tell where a block ends.
 * @block: A block, as for cbs_block_base().
 *
 * Return: The address after its last, or 0 for NULL.
 */
u64 cbs_block_limit(const struct cbs_block *block)
{
	return block ? block->range.limit : 0;
}
EXPORT_SYMBOL_GPL(cbs_block_limit);

/**
 * cbs_block_size() - Measure a block.
 * @block: A block, as for cbs_block_base().
 *
 * Return: Its size in bytes, or 0 for NULL.
 */
u64 cbs_block_size(const struct cbs_block *block)
{
	return block ? cbs_range_size(&block->range) : 0;
}
EXPORT_SYMBOL_GPL(cbs_block_size);
