// SPDX-License-Identifier: GPL-2.0-only
/*
 * A live patch that gives dma-iommu its addresses from a per-CPU pool. It takes
 * every domain for its own, so none may exist when it is loaded or disabled.
 */

#include <linux/cbs_pool.h>
#include <linux/iova.h>
#include <linux/livepatch.h>
#include <linux/log2.h>
#include <linux/module.h>

static atomic_t allocations, frees;
module_param_named(allocations, allocations.counter, int, 0444);
module_param_named(frees, frees.counter, int, 0444);

/* The pool does the work of the domain's caches, and so takes their place. */
static struct cbs_pool *pool_of(struct iova_domain *iovad)
{
	return (struct cbs_pool *)iovad->rcaches;
}

static u64 bytes(struct iova_domain *iovad, unsigned long pages)
{
	return (u64)pages << iova_shift(iovad);
}

static int pool_init(struct iova_domain *iovad)
{
	struct cbs_pool_config config = {
		.name = "iova",
		.grain = iovad->granule,
		/* A lazy domain is destroyed with its last frees still queued. */
		.flags = CBS_POOL_PERCPU | CBS_POOL_NO_LEAK_REPORT,
	};
	struct cbs_pool *pool = cbs_pool_create(&config);
	u64 base = bytes(iovad, iovad->start_pfn), limit = round_down(U64_MAX, config.grain);
	int err = PTR_ERR_OR_ZERO(pool) ?: cbs_pool_add(pool, base, limit - base);

	if (err)
		cbs_pool_destroy(pool);
	else
		iovad->rcaches = (struct iova_rcache *)pool;
	return err;
}

static void pool_put(struct iova_domain *iovad)
{
	cbs_pool_destroy(pool_of(iovad));
}

/* dma-iommu ignores the result, so a failure must show in the log. */
static struct iova *pool_reserve(struct iova_domain *iovad, unsigned long first, unsigned long last)
{
	WARN_ON(cbs_pool_exclude(pool_of(iovad), bytes(iovad, first),
				 bytes(iovad, last - first + 1)));
	return NULL;
}

/* A pool always drains its caches before it refuses, so @flush has nothing to add. */
static unsigned long pool_alloc(struct iova_domain *iovad, unsigned long pages, unsigned long last,
				bool flush)
{
	struct cbs_request req = {
		.size = bytes(iovad, pages),
		.align = bytes(iovad, roundup_pow_of_two(pages)),
		/* At the very top this wraps to 0, which means no limit. */
		.window_limit = bytes(iovad, last + 1),
		.fit = CBS_FIT_LAST,
	};
	u64 addr;

	if (cbs_pool_alloc_with(pool_of(iovad), &req, GFP_ATOMIC, &addr))
		return 0;
	/* A device would not notice either fault. */
	WARN_ON_ONCE(!IS_ALIGNED(addr, req.align) || iova_pfn(iovad, addr) + pages - 1 > last);
	atomic_inc(&allocations);
	return iova_pfn(iovad, addr);
}

static void pool_free(struct iova_domain *iovad, unsigned long first, unsigned long pages)
{
	if (!WARN_ON_ONCE(cbs_pool_free(pool_of(iovad), bytes(iovad, first), bytes(iovad, pages))))
		atomic_inc(&frees);
}

/* init_iova_domain() stays: it only fills in the fields that dma-iommu reads. */
static struct klp_func funcs[] = {
	{ .old_name = "iova_domain_init_rcaches", .new_func = pool_init },
	{ .old_name = "put_iova_domain", .new_func = pool_put },
	{ .old_name = "reserve_iova", .new_func = pool_reserve },
	{ .old_name = "alloc_iova_fast", .new_func = pool_alloc },
	{ .old_name = "free_iova_fast", .new_func = pool_free },
	{}
};

static struct klp_object objects[] = { { .funcs = funcs }, {} };
static struct klp_patch patch = { .mod = THIS_MODULE, .objs = objects };

static int __init patch_iova_init(void)
{
	return klp_enable_patch(&patch);
}
module_init(patch_iova_init);

static void __exit patch_iova_exit(void)
{
}
module_exit(patch_iova_exit);

MODULE_DESCRIPTION("Puts dma-iommu on cbs");
MODULE_LICENSE("GPL");
MODULE_INFO(livepatch, "Y");
