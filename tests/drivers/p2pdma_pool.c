// SPDX-License-Identifier: GPL-2.0-only
/*
 * p2pdma's allocator, on a pool. The pool's addresses are the kernel's pointers to
 * the BARs. Each BAR is a span that has a mapping, so any page can be freed alone.
 */

#include <linux/cbs_pool.h>
#include <linux/module.h>

#include "../../scripts/configs/test-6.12.h"

static void *pool_create(int order, int nid)
{
	struct cbs_pool_config config = { .name = "p2pmem", .grain = BIT_ULL(order) };
	struct cbs_pool *pool = cbs_pool_create(&config);

	return IS_ERR(pool) ? NULL : pool;
}

static void pool_destroy(void *pool)
{
	WARN_ON(cbs_pool_check(pool));
	cbs_pool_destroy(pool);
}

static int pool_add(void *pool, unsigned long addr, phys_addr_t bus, size_t size, int nid,
		    void *owner)
{
	struct cbs_span span = {
		.base = addr,
		.size = size,
		.mem = (void *)addr,
		.dma = bus,
		.owner = owner,
	};

	return cbs_pool_add_span(pool, &span);
}

/* The callers are in an RCU read-side section. */
static unsigned long pool_alloc(void *pool, size_t size, void **owner)
{
	struct cbs_span buffer;

	if (cbs_pool_alloc_mapped(pool, size, GFP_ATOMIC, &buffer))
		return 0;
	*owner = buffer.owner;
	return (unsigned long)buffer.mem;
}

static void pool_free(void *pool, unsigned long addr, size_t size, void **owner)
{
	struct cbs_span at = {};

	WARN_ON(!cbs_pool_lookup(pool, addr, &at) || cbs_pool_free(pool, addr, size));
	if (owner)
		*owner = at.owner;
}

static phys_addr_t pool_to_bus(void *pool, unsigned long addr)
{
	struct cbs_span at;

	return cbs_pool_lookup(pool, addr, &at) ? at.dma : PHYS_ADDR_MAX;
}

static size_t pool_size(void *pool)
{
	struct cbs_pool_stats stats;

	cbs_pool_get_stats(pool, &stats);
	return stats.total;
}

static size_t pool_avail(void *pool)
{
	struct cbs_pool_stats stats;

	cbs_pool_get_stats(pool, &stats);
	return stats.free;
}

static const struct p2pdma_allocator allocator = {
	.create = pool_create,
	.destroy = pool_destroy,
	.add = pool_add,
	.alloc = pool_alloc,
	.free = pool_free,
	.to_bus = pool_to_bus,
	.size = pool_size,
	.avail = pool_avail,
};

/* Looked up by name, so that "make lint" can build this for a kernel that lacks it. */
static const struct p2pdma_allocator **hook;

static int __init p2pdma_pool_init(void)
{
	hook = symbol_get(p2pdma_allocator);
	if (!hook)
		return -ENODEV;
	*hook = &allocator;
	return 0;
}
module_init(p2pdma_pool_init);

/* Unbind every provider of peer-to-peer memory first. */
static void __exit p2pdma_pool_exit(void)
{
	*hook = NULL;
	symbol_put(p2pdma_allocator);
}
module_exit(p2pdma_pool_exit);

MODULE_DESCRIPTION("Puts p2pdma on cbs");
MODULE_LICENSE("GPL");
