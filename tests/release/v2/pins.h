/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * What the second release adds to the headers. See ../pins.h, which cannot be
 * included here: it would bring in every header before its pins.
 */
#ifndef _CBS_RELEASE_V2_PINS_H
#define _CBS_RELEASE_V2_PINS_H

#include <linux/build_bug.h>
#include <linux/container_of.h>
#include <linux/stddef.h>

#define TYPE(thing, type)	static_assert(__same_type(thing, type))
#define FUNCTION(ret, fn, ...)	TYPE(&(fn), typeof(ret) (*)(__VA_ARGS__))
#define CALLBACK(ret, fn, ...)	TYPE(fn, typeof(ret) (*)(__VA_ARGS__))

/*
 * A field lies where it would if it came straight after the one before. No size
 * is pinned, so a struct may grow at its end, even one that another holds.
 */
#define FIELD(type, after, ...)								\
	static_assert(__same_type(typeof_member(__VA_ARGS__) *, typeof(type) *) &&	\
		      offsetof(__VA_ARGS__) ==						\
		      offsetof(struct { char before[after]; typeof(type) it; }, it),	\
		      "the type or place of " #__VA_ARGS__)
#define FIRST(outer, type, field)	FIELD(type, 0, outer, field)
#define NEXT(outer, type, field, prev)	FIELD(type, offsetofend(typeof(outer), prev), outer, field)

#include <linux/cbs_types.h>

static_assert(CBS_SPAN_NO_LIST == 1);

FIRST(struct cbs_span, u64, base);
NEXT(struct cbs_span, u64, size, base);
NEXT(struct cbs_span, void *, mem, size);
NEXT(struct cbs_span, void __iomem *, io, mem);
NEXT(struct cbs_span, u64, dma, io);
NEXT(struct cbs_span, void *, owner, dma);
NEXT(struct cbs_span, unsigned int, flags, owner);

/* This header needs no TTM in the kernel, and a pin imports nothing. */
#include <linux/cbs_ttm.h>

FUNCTION(int, cbs_ttm_init, struct ttm_device *, unsigned int, bool, unsigned long, const char *);
FUNCTION(int, cbs_ttm_fini, struct ttm_device *, unsigned int);

#include <linux/cbs.h>

FUNCTION(int, cbs_drain, struct cbs *, gfp_t);

#include <linux/cbs_pool.h>

static_assert(CBS_POOL_FAIR == 8);
static_assert(CBS_POOL_NO_LEAK_REPORT == 16);
static_assert(CBS_POOL_DENSE == 32);
static_assert(CBS_DENSE_MAX_GRAINS == 16777216);
static_assert(CBS_PREALLOC_MAX == 1000000);

/* Its fields are private, but a client embeds it. */
static_assert(sizeof(struct cbs_prealloc));

/* A field could hide in the padding here: the client's positional initialiser finds it. */
NEXT(struct cbs_request, struct cbs_prealloc *, prealloc, fit);

CALLBACK(void, cbs_print_fn, void *, const char *);

FUNCTION(int, cbs_pool_add_span, struct cbs_pool *, const struct cbs_span *);
FUNCTION(int, cbs_pool_exclude, struct cbs_pool *, u64, u64);
FUNCTION(int, cbs_pool_prealloc, struct cbs_pool *, struct cbs_prealloc *, unsigned int, gfp_t);
FUNCTION(int, cbs_pool_alloc_mapped, struct cbs_pool *, u64, gfp_t, struct cbs_span *);
FUNCTION(int, cbs_pool_free_part_prealloc, struct cbs_pool *, u64, u64, u64, u64,
	 struct cbs_prealloc *);
FUNCTION(bool, cbs_pool_lookup, struct cbs_pool *, u64, struct cbs_span *);
FUNCTION(bool, cbs_pool_next_span, struct cbs_pool *, u64, struct cbs_span *);
FUNCTION(int, cbs_pool_print, struct cbs_pool *, cbs_print_fn, void *);

#include <linux/cbs_node.h>

static_assert(sizeof(struct cbs_nodes));

FIRST(struct cbs_node, u64, addr);
NEXT(struct cbs_node, u64, size, addr);
NEXT(struct cbs_node, unsigned long, color, size);

FIRST(struct cbs_scan, u64, addr);
NEXT(struct cbs_scan, struct cbs_range, evict, addr);

FUNCTION(int, cbs_nodes_init, struct cbs_nodes *, struct cbs_pool *, u64);
FUNCTION(int, cbs_node_insert, struct cbs_nodes *, struct cbs_node *, const struct cbs_request *,
	 unsigned long, gfp_t);
FUNCTION(int, cbs_node_remove, struct cbs_nodes *, struct cbs_node *);
FUNCTION(int, cbs_node_replace, struct cbs_nodes *, struct cbs_node *, struct cbs_node *);
FUNCTION(struct cbs_node *, cbs_node_find, struct cbs_nodes *, u64);
FUNCTION(struct cbs_node *, cbs_node_next, struct cbs_nodes *, u64 *, u64);
FUNCTION(bool, cbs_node_allocated, const struct cbs_node *);
FUNCTION(int, cbs_scan_init, struct cbs_scan *, struct cbs_nodes *, const struct cbs_request *,
	 unsigned long);
FUNCTION(int, cbs_scan_add, struct cbs_scan *, struct cbs_node *);

#endif /* _CBS_RELEASE_V2_PINS_H */
