// SPDX-License-Identifier: GPL-2.0-only
/*
 * bochs asks for no window, alignment or top-down placement. So this puts random
 * requests to both cbs_ttm and TTM's range manager, and loads only if they agree.
 */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <drm/drm_vma_manager.h>
#include <drm/ttm/ttm_bo.h>
#include <drm/ttm/ttm_placement.h>
#include <drm/ttm/ttm_range_manager.h>
#include <drm/ttm/ttm_tt.h>
#include <linux/bitmap.h>
#include <linux/cbs_ttm.h>
#include <linux/module.h>
#include <linux/prandom.h>

#define PAGES	1024
#define BUFFERS	160
#define STEPS	20000

/* The memory types of the two managers. */
#define OURS	TTM_PL_VRAM
#define THEIRS	TTM_PL_PRIV

#define holds(condition) \
	((condition) ? true : (pr_err("line %d: not so: %s\n", __LINE__, #condition), false))

/* Managers read only a few fields of a buffer object, and nothing evicts these. */
static struct buffer {
	struct ttm_buffer_object bo;
	struct ttm_resource *ours, *theirs;
} buffers[BUFFERS];

static struct ttm_device bdev;
static DECLARE_BITMAP(used, PAGES);
static struct rnd_state rng;
static unsigned int placed, refused;

static u32 below(u32 limit)
{
	return prandom_u32_state(&rng) % limit;
}

/* Some are empty, and some reach beyond the space. */
static struct ttm_place random_place(void)
{
	struct ttm_place place = { .flags = below(2) ? TTM_PL_FLAG_TOPDOWN : 0 };

	if (below(2))
		place.fpfn = below(PAGES);
	if (below(2))
		place.lpfn = place.fpfn + (below(16) ? below(PAGES) : 0);
	return place;
}

static int alloc(unsigned int type, struct buffer *b, struct ttm_place place)
{
	struct ttm_resource_manager *man = ttm_manager_type(&bdev, type);

	place.mem_type = type;
	return man->func->alloc(man, &b->bo, &place, type == OURS ? &b->ours : &b->theirs);
}

static unsigned long hole_around(unsigned long page)
{
	unsigned long first = page;

	while (first && !test_bit(first - 1, used))
		first--;
	return find_next_bit(used, PAGES, page) - first;
}

static bool place_both(struct buffer *b)
{
	struct ttm_place place = random_place();
	unsigned long pages = 1 + below(32), size = ttm_manager_type(&bdev, OURS)->size, start;
	struct drm_mm_node *node;
	int err;

	b->bo.bdev = &bdev;
	b->bo.base.size = pages * PAGE_SIZE - (below(4) ? 0 : below(PAGE_SIZE));
	b->bo.page_alignment = below(2) ? below(17) : 0;
	err = alloc(OURS, b, place);
	if (!holds(err == alloc(THEIRS, b, place)))
		return false;
	if (err) {
		refused++;
		return holds(err == -ENOSPC);
	}

	placed++;
	start = b->ours->start;
	node = to_ttm_range_mgr_node(b->ours)->mm_nodes;
	if (!holds(node->start == start && node->size == pages && drm_mm_node_allocated(node)))
		return false;
	/* Of two best fits either will do. The range manager must then accept ours too. */
	if (start != b->theirs->start) {
		if (!holds(!(place.flags & TTM_PL_FLAG_TOPDOWN)) ||
		    !holds(hole_around(start) == hole_around(b->theirs->start)) ||
		    !holds(start >= place.fpfn && start + pages <= (place.lpfn ?: size)))
			return false;
		ttm_resource_free(&b->bo, &b->theirs);
		if (!holds(!alloc(THEIRS, b, (struct ttm_place){ start, start + pages })))
			return false;
	}
	bitmap_set(used, start, pages);
	return true;
}

/* The places end at the buffer's edges or one page off, where a mistake would be. */
static bool judge_both(struct buffer *b)
{
	struct ttm_resource_manager *ours = ttm_manager_type(&bdev, OURS);
	struct ttm_resource_manager *theirs = ttm_manager_type(&bdev, THEIRS);
	size_t size = b->bo.base.size;
	int edges[] = { 0, b->ours->start, b->ours->start + PFN_UP(size) };
	struct ttm_place place = {};

	place.fpfn = max(edges[below(3)] + (int)below(3) - 1, 0);
	place.lpfn = max(edges[below(3)] + (int)below(3) - 1, 0);
	return holds(ours->func->intersects(ours, b->ours, &place, size) ==
		     theirs->func->intersects(theirs, b->theirs, &place, size)) &&
	       holds(ours->func->compatible(ours, b->ours, &place, size) ==
		     theirs->func->compatible(theirs, b->theirs, &place, size));
}

static void free_both(struct buffer *b)
{
	if (b->ours)
		bitmap_clear(used, b->ours->start, PFN_UP(b->bo.base.size));
	ttm_resource_free(&b->bo, &b->ours);
	ttm_resource_free(&b->bo, &b->theirs);
}

static bool managers_agree(void)
{
	struct buffer *b;
	bool ok = true;
	int step;

	prandom_seed_state(&rng, 1);
	for (step = 0; step < STEPS && ok; step++) {
		/* radeon lowers the size while there are buffers above it. */
		if (step % 500 == 0) {
			u64 size = step % 1000 ? below(PAGES) : PAGES;

			ttm_manager_type(&bdev, OURS)->size = size;
			ttm_manager_type(&bdev, THEIRS)->size = size;
		}
		b = &buffers[below(BUFFERS)];
		if (b->ours) {
			ok = judge_both(b);
			free_both(b);
		} else {
			ok = place_both(b);
		}
		ok = ok && holds(ttm_resource_manager_usage(ttm_manager_type(&bdev, OURS)) ==
				 ttm_resource_manager_usage(ttm_manager_type(&bdev, THEIRS)));
	}
	for (b = buffers; b < buffers + BUFFERS; b++)
		free_both(b);
	return ok && holds(placed > STEPS / 10 && refused > STEPS / 10);
}

static bool bad_arguments_are_refused(void)
{
	return holds(cbs_ttm_init(NULL, TTM_PL_TT, false, 1, NULL) == -EINVAL) &&
	       holds(cbs_ttm_init(&bdev, TTM_NUM_MEM_TYPES, false, 1, NULL) == -EINVAL) &&
	       holds(cbs_ttm_init(&bdev, THEIRS, false, 1, NULL) == -EBUSY) &&
	       holds(cbs_ttm_init(&bdev, TTM_PL_TT, false, ULONG_MAX, NULL) == -EOVERFLOW) &&
	       holds(cbs_ttm_fini(NULL, OURS) == -EINVAL) &&
	       holds(cbs_ttm_fini(&bdev, TTM_NUM_MEM_TYPES) == -EINVAL) &&
	       holds(cbs_ttm_fini(&bdev, THEIRS) == -EINVAL) &&
	       holds(!cbs_ttm_fini(&bdev, TTM_PL_TT));
}

/* amdgpu sets up memory types that its chip lacks. */
static bool an_empty_type_has_no_room(void)
{
	bool ok = holds(!cbs_ttm_init(&bdev, OURS, true, 0, NULL)) &&
		  holds(ttm_manager_type(&bdev, OURS)->use_tt) &&
		  holds(alloc(OURS, buffers, (struct ttm_place){}) == -ENOSPC);

	return holds(!cbs_ttm_fini(&bdev, OURS)) && ok;
}

/* The rest is a driver that is just real enough for TTM to evict its buffers. */

static bool eviction_fails;

static struct ttm_tt *create_tt(struct ttm_buffer_object *bo, u32 flags)
{
	struct ttm_tt *tt = eviction_fails ? NULL : kzalloc(sizeof(*tt), GFP_KERNEL);

	if (tt && ttm_tt_init(tt, bo, flags, ttm_cached, 0)) {
		kfree(tt);
		return NULL;
	}
	return tt;
}

static void destroy_tt(struct ttm_device *dev, struct ttm_tt *tt)
{
	ttm_tt_fini(tt);
	kfree(tt);
}

static void evict_to_nowhere(struct ttm_buffer_object *bo, struct ttm_placement *placement)
{
}

static int move(struct ttm_buffer_object *bo, bool evict, struct ttm_operation_ctx *ctx,
		struct ttm_resource *res, struct ttm_place *hop)
{
	ttm_bo_move_null(bo, res);
	return 0;
}

static const struct ttm_device_funcs funcs = {
	.ttm_tt_create = create_tt,
	.ttm_tt_destroy = destroy_tt,
	.evict_flags = evict_to_nowhere,
	.move = move,
};

static void destroy_bo(struct ttm_buffer_object *bo)
{
	dma_resv_fini(&bo->base._resv);
}

static bool create_bo(struct ttm_buffer_object *bo, bool pinned)
{
	struct ttm_place place = { .mem_type = OURS };
	struct ttm_placement placement = { .num_placement = 1, .placement = &place };
	struct ttm_operation_ctx ctx = {};

	bo->base.size = 3 * PAGE_SIZE;
	dma_resv_init(&bo->base._resv);
	if (!holds(!ttm_bo_init_reserved(&bdev, bo, ttm_bo_type_kernel, &placement, 0, &ctx, NULL,
					 NULL, destroy_bo)))
		return false;
	if (pinned)
		ttm_bo_pin(bo);
	ttm_bo_unreserve(bo);
	return true;
}

/* stock.sh looks for the pinned buffer in the log. */
static bool teardown_evicts_the_buffers_that_are_left(void)
{
	static struct ttm_buffer_object left[3];
	struct ttm_buffer_object *pinned = &left[1];
	bool ok = holds(!cbs_ttm_init(&bdev, OURS, false, PAGES, "left"));
	int i;

	for (i = 0; i < ARRAY_SIZE(left); i++)
		if (!ok || !create_bo(&left[i], &left[i] == pinned))
			return false;
	eviction_fails = true;
	ok = holds(cbs_ttm_fini(&bdev, OURS) == -ENOMEM) && holds(left[0].resource) &&
	     holds(!ttm_resource_manager_used(ttm_manager_type(&bdev, OURS)));
	eviction_fails = false;
	if (!holds(!cbs_ttm_fini(&bdev, OURS)) || !holds(!ttm_manager_type(&bdev, OURS)) ||
	    !holds(!left[0].resource && !left[2].resource && pinned->resource))
		return false;

	/* Its manager has gone, so a driver could only leak it. */
	list_del(&pinned->resource->lru.link);
	kfree(to_ttm_range_mgr_node(pinned->resource));
	pinned->resource = NULL;
	pinned->pin_count = 0;
	for (i = 0; i < ARRAY_SIZE(left); i++)
		ttm_bo_put(&left[i]);
	return ok;
}

static int __init compare_ttm_init(void)
{
	static struct drm_vma_offset_manager no_mappings;
	int err = ttm_device_init(&bdev, &funcs, NULL, NULL, &no_mappings, false, false);
	bool ok;

	if (err)
		return err;
	ok = holds(!ttm_range_man_init(&bdev, THEIRS, false, PAGES)) &&
	     holds(!cbs_ttm_init(&bdev, OURS, false, PAGES, NULL)) &&
	     bad_arguments_are_refused() && managers_agree();
	ok = holds(!cbs_ttm_fini(&bdev, OURS)) && ok && an_empty_type_has_no_room() &&
	     teardown_evicts_the_buffers_that_are_left();
	ttm_range_man_fini(&bdev, THEIRS);
	ttm_device_fini(&bdev);
	if (!ok)
		return -EINVAL;
	pr_info("%u placements and %u refusals agree with TTM's range manager\n", placed, refused);
	return 0;
}
module_init(compare_ttm_init);

static void __exit compare_ttm_exit(void)
{
}
module_exit(compare_ttm_exit);

MODULE_DESCRIPTION("Compares cbs_ttm with TTM's range manager");
MODULE_LICENSE("GPL");
