/* SPDX-License-Identifier: GPL-2.0-only */
/* The Coalescing Block Structure: a set of ranges in which adjacent ranges merge. */
#ifndef _LINUX_CBS_H
#define _LINUX_CBS_H

#include <linux/cbs_freelist.h>
#include <linux/rbtree.h>

/**
 * DOC: CBS terms and common errors
 *
 * A *CBS* (Coalescing Block Structure) is a set of address ranges. It keeps each range
 * in a *block*, which is a node of its tree. If the CBS cannot allocate a block and has
 * a *backing* (a CPU mapping of the addresses), it writes the record into the range
 * itself. Such a range is *listed*. The callbacks report only the blocks of at least a
 * minimum size, which are called *interesting*.
 *
 * These errors mean the same for every function of the CBS and of the Freelist:
 *
 * * -EINVAL: A range is empty, an address or size is not a multiple of the grain, a
 *   required pointer is NULL, or the object is not initialised.
 * * -EOVERFLOW: A range's limit is below its base.
 * * -EDEADLK: The call was made from a callback or an iterator of the same object.
 */

struct cbs;
struct cbs_bits;
struct cbs_block;
struct cbs_shapes;
struct kmem_cache;
struct task_struct;

/**
 * typedef cbs_change_fn - A callback that reports a change to a block.
 * @block: The block. If @new_size is 0 the block no longer holds a range, and the
 *	pointer is only useful to identify it.
 * @old_size: The size before the change, or 0 if the block is new in the tree.
 * @new_size: The size after the change, or 0 if the block has left the tree.
 * @data: The pointer from &struct cbs_callbacks.
 *
 * A callback may call the cbs_block_*() functions, and may use another CBS or pool.
 * A call on its own CBS or pool returns -EDEADLK.
 */
typedef void (*cbs_change_fn)(const struct cbs_block *block, u64 old_size, u64 new_size,
			      void *data);

/**
 * typedef cbs_iterate_fn - The function that an iterator calls for each block.
 * @block: The block.
 * @data: The pointer that was passed to cbs_iterate() or cbs_iterate_large().
 *
 * Return: True to continue, false to stop.
 */
typedef bool (*cbs_iterate_fn)(const struct cbs_block *block, void *data);

/**
 * struct cbs_callbacks - Callbacks that report changes to large blocks.
 * @on_new: Called when an interesting block is created, or a block becomes interesting.
 * @on_delete: Called when an interesting block is removed, or becomes too small.
 * @on_grow: Called when an interesting block grows.
 * @on_shrink: Called when an interesting block shrinks, but is still interesting.
 * @min_size: A block of at least this size is "interesting". 0 means one grain.
 * @data: A pointer that is passed to each callback.
 *
 * Any callback may be NULL.
 *
 * When two ranges merge, the block of the larger one survives. When a range is split,
 * the larger part keeps the block. If the sizes are equal, the lower one counts as larger.
 *
 * A merge reports the removed block first, and then the block that grows. A split
 * reports the block that shrinks first, and then the new block.
 */
struct cbs_callbacks {
	cbs_change_fn on_new, on_delete, on_grow, on_shrink;
	u64 min_size;
	void *data;
};

/**
 * struct cbs_config - The settings of a new CBS. Zero selects a field's default.
 * @grain: A power of two. Every address and size must be a multiple of it. With a
 *	backing it must be at least the size of a pointer, which is then the
 *	default. Without a backing the default is 1.
 * @backing: The CPU mapping of the addresses, if the CBS may write to the ranges
 *	that it holds. With a backing, no insert or delete fails for lack of memory.
 * @callbacks: The callbacks that report changes to blocks.
 */
struct cbs_config {
	u64 grain;
	struct cbs_backing backing;
	struct cbs_callbacks callbacks;
};

/**
 * struct cbs_stats - The contents of a CBS, counting both the tree and the list.
 * @size: The total size of the ranges, in bytes.
 * @largest: The size of the largest range, in bytes.
 * @lost: The number of bytes that were dropped because the list was corrupted.
 * @ranges: The number of ranges, including the listed ones.
 * @listed: The number of ranges on the list.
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

/* Private: the ranges that have a block. See set/tree/tree.c. */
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
 * struct cbs - A set of address ranges, in which adjacent ranges merge.
 *
 * Embed it in your own structure. Its fields are private. It has no lock: the caller
 * must serialise all calls on one CBS, including the calls that only read it.
 */
struct cbs {
	/* private: */
	u64 grain;
	bool notify;
	/* Whether it has callbacks, an index by size, or bits. One test covers all three. */
	bool extras;
	/* The task that is in a callback or an iterator, to refuse its re-entry. */
	struct task_struct *caller;
	struct cbs_listed listed;
	/* Set by a dense pool, which keeps its short ranges here. See set/bits/bitmap.h. */
	struct cbs_bits *bits;
	/* The bytes in those ranges. It is here so that adding it up needs no branch. */
	u64 short_size;
	/* Set by a pool that has banks. See set/list/bank.h. */
	const struct cbs_tree *spans;
	struct cbs_tree tree;
	struct hlist_head banks;
	struct rb_root bank_spans;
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
