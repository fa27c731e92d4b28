// SPDX-License-Identifier: GPL-2.0-only
/*
 * Per-CPU caches of small ranges.
 *
 * To the rest of the pool a cached range is an allocation like any other, so
 * the reserve covers it and giving it back cannot fail.
 *
 * Before a call may fail for lack of room, it raises pool->bypass and drains
 * every cache. A cache reads that under its own lock, which the drain has taken
 * since, and so stays empty until the call has its answer.
 */

#include <linux/cpuhotplug.h>
#include <linux/percpu.h>

#include "cache.h"
#include "trace.h"

static int hotplug_state;

/* Give the @count oldest ranges back. */
static void give_back(struct cbs_pool *pool, struct cbs_magazine *mag, u64 size, unsigned int count)
{
	struct cbs_call call = { .pool = pool };
	unsigned int i;

	cbs_pool_lock(&call);
	for (i = 0; i < count; i++) {
		u64 addr = mag->addrs[i];
		int err = cbs_pool_give(pool, (struct cbs_range){ addr, addr + size }, 0);

		/* After parts were freed as if whole, the rest may have to stay. */
		if (err == -ENOMEM)
			break;
		if (err)
			cbs_pool_report_late(pool, addr, size);
	}
	cbs_pool_unlock(&call, 0);
	mag->count -= i;
	memmove(mag->addrs, mag->addrs + i, mag->count * sizeof(*mag->addrs));
}

/* Fill an empty magazine with ranges that meet @q, to come out in the order of its fit. */
static noinline void refill(struct cbs_pool *pool, struct cbs_magazine *mag,
			    const struct cbs_query *q, gfp_t gfp)
{
	struct cbs_call call = { pool, gfp & ~(__GFP_DIRECT_RECLAIM | __GFP_NOFAIL) };
	u64 *end = mag->addrs + CBS_CACHE_BATCH, *next = end;

	cbs_pool_lock(&call);
	/* Leave most of what is free to the other CPUs. */
	while (next > mag->addrs && !cbs_pool_place(&call, q, next - 1)) {
		next--;
		if ((end - next) * q->size > cbs_core_size(&pool->free) / 4)
			break;
	}
	cbs_pool_unlock(&call, 0);
	mag->count = end - next;
	memmove(mag->addrs, next, mag->count * sizeof(*next));
}

bool cbs_percpu_alloc(struct cbs_pool *pool, const struct cbs_query *q, gfp_t gfp, u64 *addr)
{
	struct cbs_cache *cache = raw_cpu_ptr(pool->caches);
	struct cbs_magazine *mag = cbs_magazine_for(pool, cache, q->size);
	unsigned long irq;
	bool hit = false;

	spin_lock_irqsave(&cache->lock, irq);
	/* A batch with gaps in it would scatter the later allocations that it serves. */
	if (unlikely(!mag->count) && q->align / 2 < q->size && !READ_ONCE(pool->bypass))
		refill(pool, mag, q, gfp);
	if (likely(mag->count)) {
		u64 top = mag->addrs[mag->count - 1];

		hit = cbs_place(q, &(struct cbs_range){ top, top + q->size }, addr);
		mag->count -= hit;
	}
	spin_unlock_irqrestore(&cache->lock, irq);
	return hit;
}

static noinline bool find_span(struct cbs_pool *pool, struct cbs_cache *cache,
			       struct cbs_range range)
{
	struct cbs_call call = { .pool = pool };
	struct cbs_block *span;

	cbs_pool_lock(&call);
	span = cbs_pool_span(pool, range);
	if (span)
		cache->span = span->range;
	cbs_pool_drop_lock(&call);
	return span;
}

static int keep(struct cbs_pool *pool, struct cbs_cache *cache, struct cbs_magazine *mag,
		struct cbs_range range)
{
	if (unlikely(READ_ONCE(pool->bypass)))
		return -EAGAIN;
	if (unlikely(!cbs_range_holds(&cache->span, range.base, range.limit)) &&
	    !find_span(pool, cache, range))
		return -ERANGE;
	if (unlikely(mag->count && mag->addrs[mag->count - 1] == range.base))
		return -EEXIST;
	if (unlikely(mag->count == CBS_CACHE_DEPTH)) {
		give_back(pool, mag, cbs_range_size(&range), CBS_CACHE_BATCH);
		if (mag->count == CBS_CACHE_DEPTH)
			return -EAGAIN;
	}
	mag->addrs[mag->count++] = range.base;
	trace_cbs_free(pool, range.base, range.limit);
	return 0;
}

/* Returns -EAGAIN if the range is for the pool itself to free. */
int cbs_percpu_free(struct cbs_pool *pool, struct cbs_range range)
{
	struct cbs_cache *cache = raw_cpu_ptr(pool->caches);
	struct cbs_magazine *mag = cbs_magazine_for(pool, cache, cbs_range_size(&range));
	unsigned long irq;
	int err;

	spin_lock_irqsave(&cache->lock, irq);
	err = keep(pool, cache, mag, range);
	spin_unlock_irqrestore(&cache->lock, irq);
	return err;
}

static void drain_cpu(struct cbs_pool *pool, unsigned int cpu)
{
	struct cbs_cache *cache = per_cpu_ptr(pool->caches, cpu);
	unsigned long irq;
	int i;

	spin_lock_irqsave(&cache->lock, irq);
	for (i = 0; i < CBS_CACHE_SIZES; i++) {
		struct cbs_magazine *mag = &cache->magazines[i];

		if (mag->count)
			give_back(pool, mag, (i + 1) * pool->free.grain, mag->count);
	}
	/* The drain may be for the removal of this span. */
	cache->span = (struct cbs_range){};
	spin_unlock_irqrestore(&cache->lock, irq);
}

void cbs_percpu_drain(struct cbs_pool *pool)
{
	unsigned int cpu;

	if (pool->caches)
		for_each_possible_cpu(cpu)
			drain_cpu(pool, cpu);
}

static int cpu_dead(unsigned int cpu, struct hlist_node *node)
{
	drain_cpu(container_of(node, struct cbs_pool, hotplug), cpu);
	return 0;
}

size_t cbs_percpu_bytes(const struct cbs_pool *pool)
{
	return pool->caches ? num_possible_cpus() * sizeof(struct cbs_cache) : 0;
}

int cbs_percpu_create(struct cbs_pool *pool)
{
	unsigned int cpu;

	pool->caches = cbs_hook_fail(GFP_KERNEL) ? NULL : alloc_percpu(struct cbs_cache);
	if (!pool->caches)
		return -ENOMEM;
	for_each_possible_cpu(cpu) {
		struct cbs_cache *cache = per_cpu_ptr(pool->caches, cpu);

		spin_lock_init(&cache->lock);
		if (pool->free.notify)
			lockdep_set_class(&cache->lock, &pool->cache_key);
	}
	pool->cached_max = min(pool->free.grain, U64_MAX / CBS_CACHE_SIZES) * CBS_CACHE_SIZES;
	/* With no calls to make, this cannot fail. */
	cpuhp_state_add_instance_nocalls(hotplug_state, &pool->hotplug);
	return 0;
}

void cbs_percpu_destroy(struct cbs_pool *pool)
{
	if (!pool->caches)
		return;
	cpuhp_state_remove_instance_nocalls(hotplug_state, &pool->hotplug);
	cbs_percpu_drain(pool);
	free_percpu(pool->caches);
	pool->caches = NULL;
}

int __init cbs_percpu_init(void)
{
	hotplug_state = cpuhp_setup_state_multi(CPUHP_BP_PREPARE_DYN, "cbs:dead", NULL, cpu_dead);
	return min(hotplug_state, 0);
}

void cbs_percpu_exit(void)
{
	cpuhp_remove_multi_state(hotplug_state);
}
