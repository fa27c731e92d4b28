/* SPDX-License-Identifier: GPL-2.0-only */
/* The pool: an allocator of device address space whose free never fails. */
#ifndef _LINUX_CBS_POOL_H
#define _LINUX_CBS_POOL_H

#include <linux/bits.h>
#include <linux/cbs.h>
#include <linux/err.h>
#include <linux/gfp.h>

/**
 * DOC: Pool terms and common errors
 *
 * A *pool* allocates addresses from its *spans*, the address ranges that the driver
 * has added to it. The *grain* is its unit of allocation: every address and size is a
 * multiple of the grain.
 *
 * The pool records its free ranges in a tree. The tree's memory is the pool's
 * *metadata*. A *backing* is a CPU mapping of the managed addresses that the pool may
 * write to. If the pool cannot allocate metadata for a free range, it writes the record
 * into that range through the backing. The range is then *listed*: it is on the
 * *emergency list* until memory is available again. Without a backing, each allocation
 * reserves the metadata that its free may need. A *dense* pool (%CBS_POOL_DENSE) needs
 * neither: it reserves all its metadata when a span is added.
 *
 * These errors mean that the call is invalid, and they mean the same for every function:
 *
 * * -EINVAL: A size is 0, an address is not a multiple of the grain, a required pointer
 *   is NULL, or another argument breaks a stated rule.
 * * -EOVERFLOW: The range wraps around, possibly after its size is rounded up.
 * * -EDEADLK: The call was made from one of the same pool's callbacks.
 */

struct cbs_pool;
struct device;

#define CBS_POOL_BEST_FIT	BIT(0)
#define CBS_POOL_PERCPU		BIT(1)
#define CBS_POOL_DEBUG		BIT(2)
#define CBS_POOL_FAIR		BIT(3)
#define CBS_POOL_NO_LEAK_REPORT	BIT(4)
#define CBS_POOL_DENSE		BIT(5)

/* The maximum number of grains in a pool with CBS_POOL_DENSE, over all its spans. */
#define CBS_DENSE_MAX_GRAINS	16777216

/* The maximum number of pieces for cbs_pool_alloc_scatter(). */
#define CBS_SCATTER_MAX		4096

/* The maximum count for cbs_pool_prealloc(). */
#define CBS_PREALLOC_MAX	1000000

/**
 * struct cbs_pool_config - The settings of a new pool. Zero selects a field's default.
 * @name: The pool's name in debugfs and in the kernel log, or NULL for a pool
 *	with no debugfs directory. The name is copied and truncated to 200 bytes.
 *	Unsafe characters become underscores, and a duplicate name gets a suffix.
 * @grain: The unit of allocation in bytes, a power of two. With a backing it must
 *	be at least the size of a pointer, which is then the default. Without a
 *	backing the default is 1.
 * @flags: Any combination of these flags:
 *
 *	* %CBS_POOL_BEST_FIT: Allow requests with %CBS_FIT_BEST. The pool keeps a
 *	  second tree for them, sorted by size.
 *	* %CBS_POOL_PERCPU: Cache freed ranges on each CPU. A request may then get
 *	  any address that meets its constraints, whatever its fit, and a double
 *	  free may go undetected.
 *	* %CBS_POOL_DEBUG: Record each allocation, so that the pool can reject a
 *	  free of the wrong size and print a stack trace for each leak. This
 *	  overrides %CBS_POOL_PERCPU.
 *	* %CBS_POOL_FAIR: Serve the callers of cbs_pool_alloc_wait() in order of
 *	  arrival, so that small requests that wait cannot starve a large one.
 *	* %CBS_POOL_NO_LEAK_REPORT: Do not log the allocations that remain when
 *	  the pool is destroyed.
 *	* %CBS_POOL_DENSE: Keep short free ranges as bits, and reserve at most two
 *	  bytes for each grain when a span is added. No allocation or free then
 *	  needs memory, and cbs_pool_free() accepts any allocated range. The pool
 *	  never accesses a backing. It can have up to %CBS_DENSE_MAX_GRAINS grains.
 *	  This cannot be combined with %CBS_POOL_BEST_FIT, %CBS_POOL_PERCPU,
 *	  %CBS_POOL_DEBUG or @callbacks.
 * @backing: The CPU mapping of the pool's addresses, if the pool may write to them.
 * @callbacks: Functions that the pool calls, under its spinlock, when its free
 *	ranges change. No callback starts after cbs_pool_destroy() has begun.
 *
 * A callback can run later than the call that caused it, and in another task:
 *
 * * A listed range is reported when it moves to the tree. The pool's work item
 *   may do that.
 * * A range in a per-CPU cache is reported when the cache returns it to the pool.
 */
struct cbs_pool_config {
	const char *name;
	u64 grain;
	unsigned int flags;
	struct cbs_backing backing;
	struct cbs_callbacks callbacks;
};

/**
 * struct cbs_prealloc - Metadata that is allocated in advance for later calls on one pool.
 *
 * Zero the structure, then fill it with cbs_pool_prealloc(). Its fields are private.
 * The pool's lock protects them, so several CPUs may use the structure at once.
 */
struct cbs_prealloc {
	/* private: */
	struct cbs_pool *pool;
	struct cbs_spares blocks;
};

/**
 * struct cbs_request - The size and constraints of an allocation. Zero means no constraint.
 * @size: The size in bytes. It is rounded up to the grain, and must not be 0.
 * @align: The alignment of the address. It may be any multiple of the grain. A
 *	power of two that is smaller than the grain is accepted, and has no effect.
 * @phase: The required value of the address modulo @align. It must be a multiple
 *	of the grain, and less than @align.
 * @boundary: The allocation must not cross a multiple of this power of two. @align
 *	must then be 0 or a power of two, and @size plus (@phase modulo @boundary)
 *	must not exceed @boundary.
 * @window_base: The allocation must start at or above this address.
 * @window_limit: The allocation must end at or below this address: this is the
 *	first address that it must not use. Unless it is 0, it must be above
 *	@window_base.
 * @fit: Which address to choose. %CBS_FIT_BEST needs %CBS_POOL_BEST_FIT.
 * @prealloc: NULL, or metadata from cbs_pool_prealloc() for this pool. The call
 *	then ignores its gfp flags, and does not enter the slab allocator.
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
 * @total: The total size of the spans, in bytes. Retired addresses count only while
 *	they are allocated.
 * @free: The number of free bytes.
 * @largest: The size of the largest free range, in bytes.
 * @ranges: The number of free ranges, including the listed ones.
 * @listed: The number of free ranges on the emergency list.
 * @metadata: The kernel memory that the pool uses, in bytes.
 * @lost: The number of free bytes that the pool has stopped using because the
 *	emergency list was corrupted.
 */
struct cbs_pool_stats {
	u64 total, free, largest;
	unsigned long ranges;
	unsigned long listed;
	size_t metadata;
	u64 lost;
};

/**
 * typedef cbs_print_fn - Receive one line of text from cbs_pool_print().
 * @data: The pointer that was passed to cbs_pool_print().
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
int cbs_pool_retire(struct cbs_pool *pool, u64 base, u64 size);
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
int cbs_pool_alloc_wait_uninterruptible(struct cbs_pool *pool, const struct cbs_request *req,
					gfp_t gfp, long timeout, u64 *addr);
int cbs_pool_alloc_scatter(struct cbs_pool *pool, const struct cbs_request *req, gfp_t gfp,
			   struct cbs_range *pieces, unsigned int max_pieces);
int cbs_pool_resize(struct cbs_pool *pool, u64 addr, u64 size, u64 new_size, gfp_t gfp);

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

/*
 * Private. To write a request to memory costs as much as a cache hit. So if the compiler knows
 * that only its usual fields are set, cbs_pool_alloc_with() passes them in registers.
 */
int __cbs_pool_alloc_with(struct cbs_pool *pool, u64 size, u64 align, u64 window_limit,
			  u64 fit_and_gfp, u64 *addr);

static __always_inline int __cbs_pool_unpack(struct cbs_pool *pool, const struct cbs_request *req,
					     gfp_t gfp, u64 *addr)
{
	bool usual = req && !(req->phase | req->boundary | req->window_base) && !req->prealloc;

	if (__builtin_constant_p(usual) && usual)
		return __cbs_pool_alloc_with(pool, req->size, req->align, req->window_limit,
					     (u64)req->fit << 32 | (__force u32)gfp, addr);
	return cbs_pool_alloc_with(pool, req, gfp, addr);
}

#define cbs_pool_alloc_with(...)	__cbs_pool_unpack(__VA_ARGS__)

#endif /* _LINUX_CBS_POOL_H */
