/* SPDX-License-Identifier: GPL-2.0-only */
/* The pool: an allocator of device address space whose free never fails. */
#ifndef _LINUX_CBS_POOL_H
#define _LINUX_CBS_POOL_H

#include <linux/bits.h>
#include <linux/cbs.h>
#include <linux/err.h>
#include <linux/gfp.h>

struct cbs_pool;
struct device;

#define CBS_POOL_BEST_FIT	BIT(0)
#define CBS_POOL_PERCPU		BIT(1)
#define CBS_POOL_DEBUG		BIT(2)
#define CBS_POOL_FAIR		BIT(3)
#define CBS_POOL_NO_LEAK_REPORT	BIT(4)

/* The most pieces in a scattered allocation. */
#define CBS_SCATTER_MAX		4096

/* The most calls that one struct cbs_prealloc can be filled for. */
#define CBS_PREALLOC_MAX	1000000

/**
 * struct cbs_pool_config - How to set a pool up. A zeroed field means the default.
 * @name: Names the pool in debugfs and in the log. It is copied, made safe and
 *	unique, and cut to 200 bytes. NULL for no debugfs directory.
 * @grain: The power of two that divides every address and size. With a backing
 *	it is at least the size of a pointer. The default is the least allowed.
 * @flags: %CBS_POOL_BEST_FIT keeps the index that %CBS_FIT_BEST needs.
 *	%CBS_POOL_PERCPU caches freed ranges on each CPU, and so gives up the
 *	order of the fits and the certain detection of a double free.
 *	%CBS_POOL_DEBUG records each allocation, to refuse a free of the wrong
 *	size and to name the stack of each leak. It turns the caches off.
 *	%CBS_POOL_FAIR serves the callers of cbs_pool_alloc_wait() in order of
 *	arrival, so that a large request cannot starve.
 *	%CBS_POOL_NO_LEAK_REPORT is for an owner that drops all its allocations by
 *	destroying the pool: that then logs nothing.
 * @backing: How the CPU reaches the space, if it can.
 * @callbacks: Told of changes to the free ranges, under the pool's spinlock.
 *	A callback can come late, and in another task. A range that was listed
 *	gets its callback when it reaches the tree, which may be from the pool's
 *	work item. A cached range gets its callback when its cache is drained.
 *	A call that has paused may be finished by another, which then makes its
 *	callbacks. None comes once cbs_pool_destroy() has begun.
 */
struct cbs_pool_config {
	const char *name;
	u64 grain;
	unsigned int flags;
	struct cbs_backing backing;
	struct cbs_callbacks callbacks;
};

/**
 * struct cbs_prealloc - Bookkeeping that is set aside for later calls on one pool.
 *
 * Zero it, and fill it with cbs_pool_prealloc(). Its fields are private. The
 * pool's lock guards them, so several CPUs may use one at the same time.
 */
struct cbs_prealloc {
	/* private: */
	struct cbs_pool *pool;
	struct cbs_spares blocks;
};

/**
 * struct cbs_request - What an allocation needs. A zeroed field asks nothing.
 * @size: The size in bytes, which is rounded up to the grain.
 * @align: Any multiple of the grain, or a power of two below it.
 * @phase: What the address leaves when divided by @align: a multiple of the
 *	grain, less than @align.
 * @boundary: A power of two, no multiple of which the allocation may cross.
 *	@align must then be a power of two as well.
 * @window_base: The allocation begins at or above this address.
 * @window_limit: The allocation ends at or below this address.
 * @fit: Which address to choose.
 * @prealloc: If not NULL, the call takes its bookkeeping from here. It then ignores
 *	its gfp flags, and does not enter the slab allocator.
 */
struct cbs_request {
	u64 size;
	u64 align, phase;
	u64 boundary;
	u64 window_base, window_limit;
	enum cbs_fit fit;
	struct cbs_prealloc *prealloc;
};

/**
 * struct cbs_pool_stats - The state of a pool at one moment.
 * @total: The bytes in its spans.
 * @free: The bytes that can be allocated.
 * @largest: The size of the largest free range.
 * @ranges: The number of free ranges, listed ones included.
 * @listed: The number of free ranges on the emergency list.
 * @metadata: The bytes of kernel memory that the pool holds.
 * @lost: The bytes dropped because the list was written over.
 */
struct cbs_pool_stats {
	u64 total, free, largest;
	unsigned long ranges;
	unsigned long listed;
	size_t metadata;
	u64 lost;
};

/**
 * typedef cbs_print_fn - Take one line of a pool's description.
 * @data: As given to cbs_pool_print().
 * @line: The text, without a newline.
 */
typedef void (*cbs_print_fn)(void *data, const char *line);

struct cbs_pool *cbs_pool_create(const struct cbs_pool_config *config);
struct cbs_pool *devm_cbs_pool_create(struct device *dev, const struct cbs_pool_config *config);
void cbs_pool_destroy(struct cbs_pool *pool);

int cbs_pool_add(struct cbs_pool *pool, u64 base, u64 size);
int cbs_pool_add_span(struct cbs_pool *pool, const struct cbs_span *span);
int cbs_pool_remove(struct cbs_pool *pool, u64 base, u64 size);
int cbs_pool_exclude(struct cbs_pool *pool, u64 base, u64 size);
int cbs_pool_drain(struct cbs_pool *pool);
int cbs_pool_prealloc(struct cbs_pool *pool, struct cbs_prealloc *prealloc, unsigned int count,
		      gfp_t gfp);

int cbs_pool_alloc(struct cbs_pool *pool, u64 size, gfp_t gfp, u64 *addr);
int cbs_pool_alloc_with(struct cbs_pool *pool, const struct cbs_request *req, gfp_t gfp,
			u64 *addr);
int cbs_pool_alloc_mapped(struct cbs_pool *pool, u64 size, gfp_t gfp, struct cbs_span *buffer);
int cbs_pool_alloc_at(struct cbs_pool *pool, u64 addr, u64 size, gfp_t gfp);
int cbs_pool_alloc_wait(struct cbs_pool *pool, const struct cbs_request *req, gfp_t gfp,
			long timeout, u64 *addr);
int cbs_pool_alloc_scatter(struct cbs_pool *pool, const struct cbs_request *req, gfp_t gfp,
			   struct cbs_range *pieces, unsigned int max_pieces);
int cbs_pool_resize(struct cbs_pool *pool, u64 addr, u64 size, u64 new_size, gfp_t gfp);

/*
 * One call may free several allocations that touch. But a pool without a backing
 * counts them as one, so its reserve of blocks grows until the pool is empty.
 */
int cbs_pool_free(struct cbs_pool *pool, u64 addr, u64 size);
int cbs_pool_free_part(struct cbs_pool *pool, u64 addr, u64 size, u64 part_addr, u64 part_size,
		       gfp_t gfp);
int cbs_pool_free_part_prealloc(struct cbs_pool *pool, u64 addr, u64 size, u64 part_addr,
				u64 part_size, struct cbs_prealloc *prealloc);

void cbs_pool_get_stats(struct cbs_pool *pool, struct cbs_pool_stats *stats);
bool cbs_pool_is_free(struct cbs_pool *pool, u64 addr, u64 size);
bool cbs_pool_next_free(struct cbs_pool *pool, u64 addr, struct cbs_range *range);
bool cbs_pool_lookup(struct cbs_pool *pool, u64 addr, struct cbs_span *at);
bool cbs_pool_next_span(struct cbs_pool *pool, u64 addr, struct cbs_span *span);
int cbs_pool_print(struct cbs_pool *pool, cbs_print_fn fn, void *data);
int cbs_pool_describe(struct cbs_pool *pool, struct seq_file *m);
int cbs_pool_check(struct cbs_pool *pool);

#endif /* _LINUX_CBS_POOL_H */
