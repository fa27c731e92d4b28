/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Compiled ahead of the kernel's drivers/pci/p2pdma.c, this sends its gen_pool
 * calls through a table that a module provides. The kernel thus holds nothing of
 * cbs, and is built again only if this file changes.
 */
#ifndef _P2PDMA_ALLOCATOR_H
#define _P2PDMA_ALLOCATOR_H

#include <linux/export.h>
#include <linux/genalloc.h>

struct p2pdma_allocator {
	void *(*create)(int order, int nid);
	void (*destroy)(void *pool);
	int (*add)(void *pool, unsigned long addr, phys_addr_t bus, size_t size, int nid,
		   void *owner);
	unsigned long (*alloc)(void *pool, size_t size, void **owner);
	void (*free)(void *pool, unsigned long addr, size_t size, void **owner);
	phys_addr_t (*to_bus)(void *pool, unsigned long addr);
	size_t (*size)(void *pool);
	size_t (*avail)(void *pool);
};

extern const struct p2pdma_allocator *p2pdma_allocator;

#ifndef MODULE
const struct p2pdma_allocator *p2pdma_allocator;
EXPORT_SYMBOL_GPL(p2pdma_allocator);

#define gen_pool_create			p2pdma_allocator->create
#define gen_pool_destroy		p2pdma_allocator->destroy
#define gen_pool_add_owner		p2pdma_allocator->add
#define gen_pool_alloc_owner		p2pdma_allocator->alloc
#define gen_pool_free_owner		p2pdma_allocator->free
#define gen_pool_free(pool, addr, size)	p2pdma_allocator->free(pool, addr, size, NULL)
#define gen_pool_virt_to_phys		p2pdma_allocator->to_bus
#define gen_pool_size			p2pdma_allocator->size
#define gen_pool_avail			p2pdma_allocator->avail

/* p2pdma.c expects to be the first to define this. */
#undef pr_fmt
#endif

#endif /* _P2PDMA_ALLOCATOR_H */
