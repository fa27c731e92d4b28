// SPDX-License-Identifier: GPL-2.0-only
/*
 * A TTM resource manager that takes its addresses from a pool. TTM counts in pages
 * and the pool in bytes, so that its statistics read like those of any other.
 *
 * The pool has no backing: video memory may be unmapped or powered down when a
 * buffer is freed.
 */

#include <drm/drm_print.h>
#include <drm/ttm/ttm_placement.h>
#include <drm/ttm/ttm_range_manager.h>
#include <linux/cbs_pool.h>
#include <linux/cbs_ttm.h>
#include <linux/module.h>
#include <linux/pfn.h>
#include <linux/slab.h>

#include "../cbs_compat.h"
#include "../set/instance.h"

struct cbs_ttm {
	struct ttm_resource_manager man;
	struct cbs_pool *pool;
};

static struct cbs_pool *pool_of(struct ttm_resource_manager *man)
{
	return container_of(man, struct cbs_ttm, man)->pool;
}

/* The pages of a resource. They are kept where users of the range manager look for them. */
static struct drm_mm_node *extent_of(struct ttm_resource *res)
{
	return to_ttm_range_mgr_node(res)->mm_nodes;
}

static u64 bytes(u64 pages)
{
	return pages << PAGE_SHIFT;
}

static int cbs_ttm_alloc(struct ttm_resource_manager *man, struct ttm_buffer_object *bo,
			 const struct ttm_place *place, struct ttm_resource **res)
{
	struct cbs_request req = {
		.size = bo->base.size,
		.align = bytes(bo->page_alignment),
		.window_base = bytes(place->fpfn),
		/* A driver may lower man->size. That limits only new buffers with no lpfn. */
		.window_limit = bytes(place->lpfn ?: man->size),
		.fit = place->flags & TTM_PL_FLAG_TOPDOWN ? CBS_FIT_LAST : CBS_FIT_BEST,
	};
	struct ttm_range_mgr_node *node;
	struct drm_mm_node *extent;
	u64 addr;
	int err;

	/* To the pool these are misuse. To TTM they mean that the next place is to be tried. */
	if (!req.size || req.window_base >= req.window_limit)
		return -ENOSPC;

	node = kzalloc(struct_size(node, mm_nodes, 1), GFP_KERNEL);
	if (!node)
		return -ENOMEM;
	err = cbs_pool_alloc_with(pool_of(man), &req, GFP_KERNEL, &addr);
	if (err) {
		kfree(node);
		return err;
	}

	extent = extent_of(&node->base);
	extent->start = addr >> PAGE_SHIFT;
	extent->size = PFN_UP(req.size);
	__set_bit(DRM_MM_NODE_ALLOCATED_BIT, &extent->flags);
	ttm_resource_init(bo, place, &node->base);
	node->base.start = extent->start;
	*res = &node->base;
	return 0;
}

static void cbs_ttm_free(struct ttm_resource_manager *man, struct ttm_resource *res)
{
	struct drm_mm_node *extent = extent_of(res);

	cbs_pool_free(pool_of(man), bytes(extent->start), bytes(extent->size));
	ttm_resource_fini(man, res);
	kfree(to_ttm_range_mgr_node(res));
}

/* Whether evicting @res would free any page of @place. */
static bool cbs_ttm_intersects(struct ttm_resource_manager *man, struct ttm_resource *res,
			       const struct ttm_place *place, size_t size)
{
	u64 first = extent_of(res)->start;

	return first + PFN_UP(size) > place->fpfn && (!place->lpfn || first < place->lpfn);
}

/* Whether @res lies within @place, and so need not move. */
static bool cbs_ttm_compatible(struct ttm_resource_manager *man, struct ttm_resource *res,
			       const struct ttm_place *place, size_t size)
{
	u64 first = extent_of(res)->start;

	return first >= place->fpfn && (!place->lpfn || first + PFN_UP(size) <= place->lpfn);
}

static void print_line(void *printer, const char *line)
{
	drm_printf(printer, "%s\n", line);
}

static void cbs_ttm_debug(struct ttm_resource_manager *man, struct drm_printer *printer)
{
	cbs_pool_print(pool_of(man), print_line, printer);
}

static const struct ttm_resource_manager_func cbs_ttm_func = {
	.alloc = cbs_ttm_alloc,
	.free = cbs_ttm_free,
	.intersects = cbs_ttm_intersects,
	.compatible = cbs_ttm_compatible,
	.debug = cbs_ttm_debug,
};

/**
 * cbs_ttm_init() - Manage one of a TTM device's memory types with a pool.
 * @bdev: The device, after ttm_device_init().
 * @type: The memory type, such as %TTM_PL_VRAM.
 * @use_tt: True if buffers of this type are backed by pages of system memory.
 * @pages: The size of the space in pages. It may be 0.
 * @name: The pool's name in debugfs and in the kernel log, or NULL.
 *
 * Call this in place of ttm_range_man_init(). A buffer gets contiguous pages
 * between its place's ``fpfn`` and ``lpfn``, at a multiple of its
 * ``page_alignment``. The manager uses best fit, or the highest address that fits
 * if the place has %TTM_PL_FLAG_TOPDOWN. If the driver lowers the manager's ``size``,
 * new buffers whose place has no ``lpfn`` stay below it, and no buffer has to move.
 *
 * Each resource is a &struct ttm_range_mgr_node. A driver may read the ``start``
 * and ``size`` of its ``mm_nodes[0]``, but that node is in no &struct drm_mm.
 *
 * ttm_resource_manager_debug() prints the pool, in bytes, and may sleep.
 *
 * Context: Process context. Allocates with %GFP_KERNEL.
 * Return: 0, -EBUSY if @type has a manager already, -EINVAL if there is no such
 * type, -EOVERFLOW if the size in bytes exceeds 64 bits, or -ENOMEM.
 */
int cbs_ttm_init(struct ttm_device *bdev, unsigned int type, bool use_tt, unsigned long pages,
		 const char *name)
{
	struct cbs_pool_config config = {
		.name = name,
		.grain = PAGE_SIZE,
		.flags = CBS_POOL_BEST_FIT,
	};
	struct cbs_ttm *mgr;
	int err;

	if (!bdev || type >= TTM_NUM_MEM_TYPES)
		return -EINVAL;
	if (ttm_manager_type(bdev, type))
		return -EBUSY;
	if (bytes(pages) >> PAGE_SHIFT != pages)
		return -EOVERFLOW;

	mgr = kzalloc(sizeof(*mgr), GFP_KERNEL);
	if (!mgr)
		return -ENOMEM;
	mgr->pool = cbs_pool_create(&config);
	err = PTR_ERR_OR_ZERO(mgr->pool);
	if (!err && pages)
		err = cbs_pool_add(mgr->pool, 0, bytes(pages));
	if (err) {
		cbs_pool_destroy(mgr->pool);
		kfree(mgr);
		return err;
	}

	ttm_resource_manager_init(&mgr->man, bdev, pages);
	mgr->man.func = &cbs_ttm_func;
	mgr->man.use_tt = use_tt;
	ttm_set_driver_manager(bdev, type, &mgr->man);
	ttm_resource_manager_set_used(&mgr->man, true);
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_ttm_init);

/**
 * cbs_ttm_fini() - Remove the manager of a memory type.
 * @bdev: The device.
 * @type: As given to cbs_ttm_init(). A type that has no manager is ignored.
 *
 * Call this in place of ttm_range_man_fini(). It evicts the buffers of @type that remain.
 * A pinned one cannot be evicted: it is logged as a leak, and must not be freed afterwards.
 *
 * Context: Process context, where %GFP_KERNEL is allowed.
 * Return: 0, -EINVAL if there is no such type or its manager is of another kind,
 * or the error from a failed eviction. After a failed eviction the manager still
 * exists but accepts no new buffers, and you can call this function again.
 */
int cbs_ttm_fini(struct ttm_device *bdev, unsigned int type)
{
	struct ttm_resource_manager *man;
	int err;

	if (!bdev || type >= TTM_NUM_MEM_TYPES)
		return -EINVAL;
	man = ttm_manager_type(bdev, type);
	if (!man)
		return 0;
	if (man->func != &cbs_ttm_func)
		return -EINVAL;

	/* ttm_resource_manager_set_used() would WARN of the buffers that are about to go. */
	man->use_type = false;
	err = ttm_resource_manager_evict_all(bdev, man);
	if (err)
		return err;

	ttm_set_driver_manager(bdev, type, NULL);
	ttm_resource_manager_cleanup(man);
	cbs_pool_destroy(pool_of(man));
	kfree(container_of(man, struct cbs_ttm, man));
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_ttm_fini);

#ifndef CBS_COPY
MODULE_DESCRIPTION("A TTM resource manager on a cbs pool");
MODULE_VERSION(CBS_VERSION);
MODULE_LICENSE("GPL");
#endif
