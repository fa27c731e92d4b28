/* SPDX-License-Identifier: GPL-2.0-only */
/* The Coalescing Block Structure: a set of ranges that merge as they touch. */
#ifndef _LINUX_CBS_H
#define _LINUX_CBS_H

#include <linux/cbs_freelist.h>
#include <linux/rbtree_types.h>

struct cbs;
struct cbs_block;
struct cbs_shapes;
struct kmem_cache;
struct task_struct;

/**
 * typedef cbs_change_fn - Hear that a block has changed.
 * @block: The block. When @new_size is 0 only its identity is left.
 * @old_size: Its size before, or 0 if it is new to the tree.
 * @new_size: Its size now, or 0 if it is gone.
 * @data: As given in the configuration.
 *
 * The cbs_block_*() functions may be called from here, and another CBS or pool
 * may be used. A call on the same one is refused with -EDEADLK.
 */
typedef void (*cbs_change_fn)(const struct cbs_block *block, u64 old_size, u64 new_size,
			      void *data);

/**
 * typedef cbs_iterate_fn - Visit one block of a CBS.
 * @block: The block.
 * @data: As given to cbs_iterate() or cbs_iterate_large().
 *
 * Return: True to go on, false to stop.
 */
typedef bool (*cbs_iterate_fn)(const struct cbs_block *block, void *data);

/**
 * struct cbs_callbacks - How a client follows the interesting blocks.
 * @on_new: A block has become interesting, or was made so.
 * @on_delete: An interesting block has gone, or has become too small.
 * @on_grow: An interesting block has grown.
 * @on_shrink: An interesting block has shrunk, and is still interesting.
 * @min_size: The least size that is interesting. 0 means one grain.
 * @data: Passed to each callback.
 *
 * Any callback may be NULL. In a merge or a split the larger part keeps the
 * block, and on a tie the lower. A merge reports the block that goes before the
 * one that grows; a split reports the block that shrinks before the new one.
 */
struct cbs_callbacks {
	cbs_change_fn on_new, on_delete, on_grow, on_shrink;
	u64 min_size;
	void *data;
};

/**
 * struct cbs_config - How to set a CBS up. A zeroed field means the default.
 * @grain: The power of two that divides every address and size. With a backing
 *	it is at least the size of a pointer. The default is the least allowed.
 * @backing: Where to list ranges when no block can be allocated.
 * @callbacks: The size callbacks.
 */
struct cbs_config {
	u64 grain;
	struct cbs_backing backing;
	struct cbs_callbacks callbacks;
};

/**
 * struct cbs_stats - What a CBS holds, in its tree and its list together.
 * @size: The bytes in the set.
 * @largest: The size of the largest range.
 * @lost: The bytes dropped because the list was written over.
 * @ranges: The number of isolated ranges.
 * @listed: How many of those are on the list.
 */
struct cbs_stats {
	u64 size, largest, lost;
	unsigned long ranges, listed;
};

/* Private: blocks that are allocated but hold no range. */
struct cbs_spares {
	struct cbs_block *first;
	unsigned long count;
	struct kmem_cache *cache;
	size_t block_size;
};

/* Private: the ranges that have a block. See set/tree.c. */
struct cbs_tree {
	struct rb_root by_addr;
	struct cbs_block *first;
	u64 size;
	unsigned long count;
	struct cbs_spares spares;
	struct rb_root by_size;
	bool indexed, hinted;
	/* NULL if it keeps no hints. */
	struct cbs_shapes *shapes;
};

/* Private: the sums over all the lists of a CBS. No listed range is larger than largest. */
struct cbs_listed {
	unsigned long count;
	u64 size, lost, largest;
	unsigned long lost_ranges;
};

/**
 * struct cbs - A set of ranges.
 *
 * Embed it anywhere; its fields are private. The caller serialises all calls on
 * one CBS, those that only look included.
 */
struct cbs {
	/* private: */
	u64 grain;
	bool notify;
	/* The task that is in a callback or an iterator, to refuse its re-entry. */
	struct task_struct *caller;
	/* The steps that are left before a long operation must pause. */
	s64 budget;
	/* Counts the changes, so that a search can tell if there were any while it paused. */
	unsigned long version;
	struct cbs_listed listed;
	/* Set by a pool that has banks. See set/bank.h. */
	const struct cbs_tree *spans;
	struct cbs_tree tree;
	struct hlist_head banks;
	struct cbs_freelist list;
	struct cbs_callbacks callbacks;
};

int cbs_init(struct cbs *cbs, const struct cbs_config *config);
int cbs_finish(struct cbs *cbs);

int cbs_insert(struct cbs *cbs, u64 base, u64 limit);
int cbs_delete(struct cbs *cbs, u64 base, u64 limit);
int cbs_drain(struct cbs *cbs, gfp_t gfp);
int cbs_freelist_flush(struct cbs_freelist *fl, struct cbs *cbs);

int cbs_find_first(struct cbs *cbs, u64 size, enum cbs_find_delete mode,
		   struct cbs_range *found, struct cbs_range *old);
int cbs_find_last(struct cbs *cbs, u64 size, enum cbs_find_delete mode,
		  struct cbs_range *found, struct cbs_range *old);
int cbs_find_largest(struct cbs *cbs, enum cbs_find_delete mode,
		     struct cbs_range *found, struct cbs_range *old);

int cbs_iterate(struct cbs *cbs, cbs_iterate_fn fn, void *data);
int cbs_iterate_large(struct cbs *cbs, cbs_iterate_fn fn, void *data);
int cbs_set_min_size(struct cbs *cbs, u64 min_size);

int cbs_get_stats(struct cbs *cbs, struct cbs_stats *stats);
int cbs_describe(struct cbs *cbs, struct seq_file *m);
int cbs_check(struct cbs *cbs);

u64 cbs_block_base(const struct cbs_block *block);
u64 cbs_block_limit(const struct cbs_block *block);
u64 cbs_block_size(const struct cbs_block *block);
int cbs_block_describe(const struct cbs_block *block, struct seq_file *m);

#endif /* _LINUX_CBS_H */
