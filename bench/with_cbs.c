// SPDX-License-Identifier: GPL-2.0-only
/* cbs.ko through its public API: a pool without a backing, which does the most work. */

#include <linux/cbs_pool.h>

#include "bench.h"

static int create(struct cbs_pool **pool, u64 space, unsigned int flags)
{
	struct cbs_pool_config config = {
		.grain = GRAIN,
		.flags = flags | CBS_POOL_NO_LEAK_REPORT,
	};

	*pool = cbs_pool_create(&config);
	return PTR_ERR_OR_ZERO(*pool) ?: cbs_pool_add(*pool, space, space);
}

static __always_inline int alloc(struct cbs_pool *pool, const struct cbs_event *event, u64 *addr,
				 enum cbs_fit fit)
{
	if (event->align > GRAIN || fit != CBS_FIT_FIRST || top_down_limit) {
		struct cbs_request req = {
			.size = event->size,
			.align = event->align,
			.window_limit = top_down_limit,
			.fit = top_down_limit ? CBS_FIT_LAST : fit,
		};

		return cbs_pool_alloc_with(pool, &req, GFP_KERNEL, addr);
	}
	return cbs_pool_alloc(pool, event->size, GFP_KERNEL, addr);
}

static size_t metadata(struct cbs_pool *pool)
{
	struct cbs_pool_stats stats;

	cbs_pool_get_stats(pool, &stats);
	return stats.metadata;
}

static struct cbs_pool *plain;

static int plain_create(u64 space, size_t slots)
{
	return create(&plain, space, 0);
}

static int plain_pin(u32 slot, u64 addr, u64 size)
{
	return cbs_pool_alloc_at(plain, addr, size, GFP_KERNEL);
}

static __always_inline int plain_alloc(const struct cbs_event *event, u64 *addr)
{
	return alloc(plain, event, addr, CBS_FIT_FIRST);
}

static __always_inline void plain_free(const struct cbs_event *event, u64 addr)
{
	cbs_pool_free(plain, addr, event->size);
}

static int plain_run(const struct cbs_event *event, size_t count, u64 *addrs)
{
	return run_events(event, count, addrs, plain_alloc, plain_free);
}

static size_t plain_metadata(size_t live)
{
	return metadata(plain);
}

static void plain_destroy(void)
{
	cbs_pool_destroy(plain);
}

const struct allocator with_cbs = {
	"cbs", plain_create, plain_pin, plain_run, plain_metadata, plain_destroy
};

static struct cbs_pool *cached;

static int cached_create(u64 space, size_t slots)
{
	return create(&cached, space, CBS_POOL_PERCPU);
}

static int cached_pin(u32 slot, u64 addr, u64 size)
{
	return cbs_pool_alloc_at(cached, addr, size, GFP_KERNEL);
}

static __always_inline int cached_alloc(const struct cbs_event *event, u64 *addr)
{
	return alloc(cached, event, addr, CBS_FIT_FIRST);
}

static __always_inline void cached_free(const struct cbs_event *event, u64 addr)
{
	cbs_pool_free(cached, addr, event->size);
}

static int cached_run(const struct cbs_event *event, size_t count, u64 *addrs)
{
	return run_events(event, count, addrs, cached_alloc, cached_free);
}

static size_t cached_metadata(size_t live)
{
	return metadata(cached);
}

static void cached_destroy(void)
{
	cbs_pool_destroy(cached);
}

const struct allocator with_cbs_percpu = {
	"cbs-percpu", cached_create, cached_pin, cached_run, cached_metadata, cached_destroy
};

static struct cbs_pool *best;

static int best_create(u64 space, size_t slots)
{
	return create(&best, space, CBS_POOL_BEST_FIT);
}

static int best_pin(u32 slot, u64 addr, u64 size)
{
	return cbs_pool_alloc_at(best, addr, size, GFP_KERNEL);
}

static __always_inline int best_alloc(const struct cbs_event *event, u64 *addr)
{
	return alloc(best, event, addr, CBS_FIT_BEST);
}

static __always_inline void best_free(const struct cbs_event *event, u64 addr)
{
	cbs_pool_free(best, addr, event->size);
}

static int best_run(const struct cbs_event *event, size_t count, u64 *addrs)
{
	return run_events(event, count, addrs, best_alloc, best_free);
}

static size_t best_metadata(size_t live)
{
	return metadata(best);
}

static void best_destroy(void)
{
	cbs_pool_destroy(best);
}

const struct allocator with_cbs_best = {
	"cbs-best", best_create, best_pin, best_run, best_metadata, best_destroy, true
};
