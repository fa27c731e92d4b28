// SPDX-License-Identifier: GPL-2.0-only
/* iova with its caches, as the DMA layer calls it. It locks for itself, and aligns to the size. */

#include "peer.h"
#include <drivers/iommu/iova.c>

static struct iova_domain domain;
static unsigned long last_pfn;

static int create(u64 space, size_t slots)
{
	int err = iova_cache_get();

	if (err)
		return err;
	last_pfn = ((top_down_limit ?: 2 * space) - 1) >> GRAIN_SHIFT;
	init_iova_domain(&domain, GRAIN, space >> GRAIN_SHIFT);
	return iova_domain_init_rcaches(&domain);
}

/* reserve_iova() walks the whole tree, which would only make the setup slow. */
static int pin(u32 slot, u64 addr, u64 size)
{
	return __insert_new_range(&domain, addr >> GRAIN_SHIFT, (addr + size - 1) >> GRAIN_SHIFT) ?
	       0 : -ENOMEM;
}

static __always_inline unsigned long pages(const struct cbs_event *event)
{
	return max(event->size, event->align) >> GRAIN_SHIFT;
}

static __always_inline int alloc(const struct cbs_event *event, u64 *addr)
{
	*addr = (u64)alloc_iova_fast(&domain, pages(event), last_pfn, true) << GRAIN_SHIFT;
	return !*addr;
}

static __always_inline void free(const struct cbs_event *event, u64 addr)
{
	free_iova_fast(&domain, addr >> GRAIN_SHIFT, pages(event));
}

static int run(const struct cbs_event *event, size_t count, u64 *addrs)
{
	return run_events(event, count, addrs, alloc, free);
}

static size_t metadata(size_t live)
{
	size_t nodes = 0, magazines = 0;
	struct rb_node *node;
	int i;

	for (node = rb_first(&domain.rbroot); node; node = rb_next(node))
		nodes++;
	for (i = 0; i < IOVA_RANGE_CACHE_MAX_SIZE; i++)
		magazines += 2 * num_possible_cpus() + domain.rcaches[i].depot_size;
	return sizeof(domain) + nodes * ALIGN(sizeof(struct iova), cache_line_size()) +
	       magazines * sizeof(struct iova_magazine);
}

static void destroy(void)
{
	put_iova_domain(&domain);
	iova_cache_put();
}

const struct allocator with_iova = { "iova", create, pin, run, metadata, destroy };
