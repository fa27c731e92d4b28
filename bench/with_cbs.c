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
	struct cbs_span span = { space, div_u64(space, nr_spans ?: 1) };
	int err;

	*pool = cbs_pool_create(&config);
	err = PTR_ERR_OR_ZERO(*pool);
	if (!nr_spans)
		return err ?: cbs_pool_add(*pool, space, space);
	for (; !err && span.base < 2 * space; span.base += span.size)
		err = cbs_pool_add_span(*pool, &span);
	return err;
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

/* Each contender gets its own pool and its own loop, in which @fit is a constant. */
#define DEFINE_CONTENDER(id, label, flags, fit, upwards)				\
static struct cbs_pool *pool_of_##id;							\
											\
static int create_##id(u64 space, size_t slots)						\
{											\
	return create(&pool_of_##id, space, flags);					\
}											\
											\
static int pin_##id(u32 slot, u64 addr, u64 size)					\
{											\
	return cbs_pool_alloc_at(pool_of_##id, addr, size, GFP_KERNEL);			\
}											\
											\
static __always_inline int alloc_##id(const struct cbs_event *event, u64 *addr)		\
{											\
	return alloc(pool_of_##id, event, addr, fit);					\
}											\
											\
static __always_inline void free_##id(const struct cbs_event *event, u64 addr)		\
{											\
	cbs_pool_free(pool_of_##id, addr, event->size);					\
}											\
											\
static int run_##id(const struct cbs_event *event, size_t count, u64 *addrs)		\
{											\
	return run_events(event, count, addrs, alloc_##id, free_##id);			\
}											\
											\
static size_t metadata_##id(size_t live)						\
{											\
	return metadata(pool_of_##id);							\
}											\
											\
static void destroy_##id(void)								\
{											\
	cbs_pool_destroy(pool_of_##id);							\
}											\
											\
const struct allocator with_##id = {							\
	label, create_##id, pin_##id, run_##id, metadata_##id, destroy_##id,		\
	.upwards_only = upwards,							\
}

DEFINE_CONTENDER(cbs, "cbs", 0, CBS_FIT_FIRST, false);
DEFINE_CONTENDER(cbs_percpu, "cbs-percpu", CBS_POOL_PERCPU, CBS_FIT_FIRST, false);
DEFINE_CONTENDER(cbs_best, "cbs-best", CBS_POOL_BEST_FIT, CBS_FIT_BEST, true);
DEFINE_CONTENDER(cbs_dense, "cbs-dense", CBS_POOL_DENSE, CBS_FIT_FIRST, false);
