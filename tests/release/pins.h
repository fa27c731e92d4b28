/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * What the release declares. Each header is included just before its own pins,
 * so that a name cannot move to one that its clients do not include.
 */
#ifndef _CBS_RELEASE_PINS_H
#define _CBS_RELEASE_PINS_H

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

FIRST(struct cbs_range, u64, base);
NEXT(struct cbs_range, u64, limit, base);

FIRST(struct cbs_backing, u64, base);
NEXT(struct cbs_backing, u64, size, base);
NEXT(struct cbs_backing, void *, mem, size);
NEXT(struct cbs_backing, void __iomem *, io, mem);

static_assert(CBS_FIT_FIRST == 0);
static_assert(CBS_FIT_LAST == 1);
static_assert(CBS_FIT_BEST == 2);

static_assert(CBS_DELETE_NONE == 0);
static_assert(CBS_DELETE_LOW == 1);
static_assert(CBS_DELETE_HIGH == 2);
static_assert(CBS_DELETE_ENTIRE == 3);

FUNCTION(u64, cbs_range_size, const struct cbs_range *);

#include <linux/cbs_freelist.h>

FIRST(struct cbs_freelist, unsigned long, count);
NEXT(struct cbs_freelist, u64, lost, count);

CALLBACK(bool, cbs_freelist_iterate_fn, const struct cbs_range *, bool *, void *);

FUNCTION(int, cbs_freelist_init, struct cbs_freelist *, u64, const struct cbs_backing *);
FUNCTION(int, cbs_freelist_finish, struct cbs_freelist *);
FUNCTION(int, cbs_freelist_insert, struct cbs_freelist *, u64, u64, struct cbs_range *);
FUNCTION(int, cbs_freelist_delete, struct cbs_freelist *, u64, u64, struct cbs_range *);
FUNCTION(int, cbs_freelist_iterate, struct cbs_freelist *, cbs_freelist_iterate_fn, void *);
FUNCTION(int, cbs_freelist_find_first, struct cbs_freelist *, u64, enum cbs_find_delete,
	 struct cbs_range *, struct cbs_range *);
FUNCTION(int, cbs_freelist_find_last, struct cbs_freelist *, u64, enum cbs_find_delete,
	 struct cbs_range *, struct cbs_range *);
FUNCTION(int, cbs_freelist_find_largest, struct cbs_freelist *, u64, enum cbs_find_delete,
	 struct cbs_range *, struct cbs_range *);
FUNCTION(int, cbs_freelist_describe, struct cbs_freelist *, struct seq_file *);
FUNCTION(int, cbs_freelist_check, struct cbs_freelist *);

#include <linux/cbs.h>

CALLBACK(void, cbs_change_fn, const struct cbs_block *, u64, u64, void *);
CALLBACK(bool, cbs_iterate_fn, const struct cbs_block *, void *);

FIRST(struct cbs_callbacks, cbs_change_fn, on_new);
NEXT(struct cbs_callbacks, cbs_change_fn, on_delete, on_new);
NEXT(struct cbs_callbacks, cbs_change_fn, on_grow, on_delete);
NEXT(struct cbs_callbacks, cbs_change_fn, on_shrink, on_grow);
NEXT(struct cbs_callbacks, u64, min_size, on_shrink);
NEXT(struct cbs_callbacks, void *, data, min_size);

FIRST(struct cbs_config, u64, grain);
NEXT(struct cbs_config, struct cbs_backing, backing, grain);
NEXT(struct cbs_config, struct cbs_callbacks, callbacks, backing);

FIRST(struct cbs_stats, u64, size);
NEXT(struct cbs_stats, u64, largest, size);
NEXT(struct cbs_stats, u64, lost, largest);
NEXT(struct cbs_stats, unsigned long, ranges, lost);
NEXT(struct cbs_stats, unsigned long, listed, ranges);

FUNCTION(int, cbs_init, struct cbs *, const struct cbs_config *);
FUNCTION(int, cbs_finish, struct cbs *);
FUNCTION(int, cbs_insert, struct cbs *, u64, u64);
FUNCTION(int, cbs_delete, struct cbs *, u64, u64);
FUNCTION(int, cbs_freelist_flush, struct cbs_freelist *, struct cbs *);
FUNCTION(int, cbs_find_first, struct cbs *, u64, enum cbs_find_delete, struct cbs_range *,
	 struct cbs_range *);
FUNCTION(int, cbs_find_last, struct cbs *, u64, enum cbs_find_delete, struct cbs_range *,
	 struct cbs_range *);
FUNCTION(int, cbs_find_largest, struct cbs *, enum cbs_find_delete, struct cbs_range *,
	 struct cbs_range *);
FUNCTION(int, cbs_iterate, struct cbs *, cbs_iterate_fn, void *);
FUNCTION(int, cbs_iterate_large, struct cbs *, cbs_iterate_fn, void *);
FUNCTION(int, cbs_set_min_size, struct cbs *, u64);
FUNCTION(int, cbs_get_stats, struct cbs *, struct cbs_stats *);
FUNCTION(int, cbs_describe, struct cbs *, struct seq_file *);
FUNCTION(int, cbs_check, struct cbs *);
FUNCTION(u64, cbs_block_base, const struct cbs_block *);
FUNCTION(u64, cbs_block_limit, const struct cbs_block *);
FUNCTION(u64, cbs_block_size, const struct cbs_block *);
FUNCTION(int, cbs_block_describe, const struct cbs_block *, struct seq_file *);

#include <linux/cbs_pool.h>

static_assert(CBS_POOL_BEST_FIT == 1);
static_assert(CBS_POOL_PERCPU == 2);
static_assert(CBS_POOL_DEBUG == 4);
static_assert(CBS_SCATTER_MAX == 4096);

FIRST(struct cbs_pool_config, const char *, name);
NEXT(struct cbs_pool_config, u64, grain, name);
NEXT(struct cbs_pool_config, unsigned int, flags, grain);
/* A field could hide in the padding here: the client's positional initialiser finds it. */
NEXT(struct cbs_pool_config, struct cbs_backing, backing, flags);
NEXT(struct cbs_pool_config, struct cbs_callbacks, callbacks, backing);

FIRST(struct cbs_request, u64, size);
NEXT(struct cbs_request, u64, align, size);
NEXT(struct cbs_request, u64, phase, align);
NEXT(struct cbs_request, u64, boundary, phase);
NEXT(struct cbs_request, u64, window_base, boundary);
NEXT(struct cbs_request, u64, window_limit, window_base);
NEXT(struct cbs_request, enum cbs_fit, fit, window_limit);

FIRST(struct cbs_pool_stats, u64, total);
NEXT(struct cbs_pool_stats, u64, free, total);
NEXT(struct cbs_pool_stats, u64, largest, free);
NEXT(struct cbs_pool_stats, unsigned long, ranges, largest);
NEXT(struct cbs_pool_stats, unsigned long, listed, ranges);
NEXT(struct cbs_pool_stats, size_t, metadata, listed);
NEXT(struct cbs_pool_stats, u64, lost, metadata);

FUNCTION(struct cbs_pool *, cbs_pool_create, const struct cbs_pool_config *);
FUNCTION(struct cbs_pool *, devm_cbs_pool_create, struct device *, const struct cbs_pool_config *);
FUNCTION(void, cbs_pool_destroy, struct cbs_pool *);
FUNCTION(int, cbs_pool_add, struct cbs_pool *, u64, u64);
FUNCTION(int, cbs_pool_remove, struct cbs_pool *, u64, u64);
FUNCTION(int, cbs_pool_drain, struct cbs_pool *);
FUNCTION(int, cbs_pool_alloc, struct cbs_pool *, u64, gfp_t, u64 *);
FUNCTION(int, cbs_pool_alloc_with, struct cbs_pool *, const struct cbs_request *, gfp_t, u64 *);
FUNCTION(int, cbs_pool_alloc_at, struct cbs_pool *, u64, u64, gfp_t);
FUNCTION(int, cbs_pool_alloc_wait, struct cbs_pool *, const struct cbs_request *, gfp_t, long,
	 u64 *);
FUNCTION(int, cbs_pool_alloc_scatter, struct cbs_pool *, const struct cbs_request *, gfp_t,
	 struct cbs_range *, unsigned int);
FUNCTION(int, cbs_pool_resize, struct cbs_pool *, u64, u64, u64, gfp_t);
FUNCTION(int, cbs_pool_free, struct cbs_pool *, u64, u64);
FUNCTION(int, cbs_pool_free_part, struct cbs_pool *, u64, u64, u64, u64, gfp_t);
FUNCTION(void, cbs_pool_get_stats, struct cbs_pool *, struct cbs_pool_stats *);
FUNCTION(bool, cbs_pool_is_free, struct cbs_pool *, u64, u64);
FUNCTION(bool, cbs_pool_next_free, struct cbs_pool *, u64, struct cbs_range *);
FUNCTION(int, cbs_pool_describe, struct cbs_pool *, struct seq_file *);
FUNCTION(int, cbs_pool_check, struct cbs_pool *);

#endif /* _CBS_RELEASE_PINS_H */
