// SPDX-License-Identifier: GPL-2.0-only
/*
 * Per-CPU caches.
 *
 * guest: -c 4
 */

#include <linux/cpu.h>
#include <linux/delay.h>
#include <linux/percpu.h>
#include <linux/smp.h>

#include "../pool/cache/cache.h"
#include "common.h"

#define GRAINS		4096
#define SIZE		(GRAINS * WORD)

static struct cbs_pool *cached_pool(struct kunit *test)
{
	return cbs_test_pool(test, cbs_test_kind(test), WORD, CBS_POOL_PERCPU, 0, SIZE);
}

static u64 cached_on(struct cbs_pool *pool, unsigned int cpu)
{
	return per_cpu_ptr(pool->caches, cpu)->held;
}

static long touch(void *pool)
{
	u64 addr, size;
	int err = 0;

	for (size = WORD; !err && size <= 9 * WORD; size += 2 * WORD)
		err = cbs_pool_alloc(pool, size, GFP_KERNEL, &addr) ?:
		      cbs_pool_free(pool, addr, size);
	return err;
}

/* Leave nothing allocated, and something in every CPU's cache. */
static void fill_caches(struct kunit *test, struct cbs_pool *pool)
{
	unsigned int cpu;

	for_each_online_cpu(cpu) {
		KUNIT_ASSERT_EQ(test, work_on_cpu(cpu, touch, pool), 0);
		KUNIT_ASSERT_GT(test, cached_on(pool, cpu), 0);
	}
}

static void cached_ranges_never_cause_a_failure(struct kunit *test)
{
	struct cbs_pool *pool = cached_pool(test);
	struct cbs_request all = { .size = SIZE };
	struct cbs_range range;
	u64 addr;

	fill_caches(test, pool);
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc(pool, SIZE, GFP_ATOMIC, &addr), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 0, SIZE), 0);
	fill_caches(test, pool);
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_scatter(pool, &all, GFP_KERNEL, &range, 1), 1);
	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 0, SIZE), 0);
	fill_caches(test, pool);
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_wait(pool, &all, GFP_KERNEL, 0, &addr), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 0, SIZE), 0);
	fill_caches(test, pool);
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_at(pool, 0, WORD, GFP_KERNEL), 0);
	fill_caches(test, pool);
	KUNIT_EXPECT_EQ(test, cbs_pool_resize(pool, 0, WORD, SIZE, GFP_KERNEL), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 0, SIZE), 0);

	fill_caches(test, pool);
	KUNIT_EXPECT_TRUE(test, cbs_pool_is_free(pool, 0, SIZE));
	fill_caches(test, pool);
	KUNIT_EXPECT_TRUE(test,
			  cbs_pool_next_free(pool, 0, &range) && cbs_range_size(&range) == SIZE);
	fill_caches(test, pool);
	KUNIT_EXPECT_EQ(test, cbs_pool_drain(pool), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_used(pool), 0);
	fill_caches(test, pool);
	cbs_test_starve(100);
	cbs_test_drop_spares(pool);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).largest, SIZE);
	KUNIT_EXPECT_EQ(test, atomic_read(&pool->bypass), 0);
}

static void every_grain_can_be_had_and_freed_while_starved(struct kunit *test)
{
	struct cbs_pool *pool = cached_pool(test);
	unsigned long *seen = cbs_test_zalloc(test, GRAINS / 8);
	unsigned int i, cpu;
	u64 addr;

	fill_caches(test, pool);
	for (i = 0; i < GRAINS; i++) {
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc(pool, WORD, GFP_KERNEL, &addr), 0);
		KUNIT_ASSERT_FALSE(test, __test_and_set_bit((u32)addr / sizeof(long), seen));
	}
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc(pool, WORD, GFP_KERNEL, &addr), -ENOSPC);

	cbs_test_starve(100);
	cbs_test_drop_spares(pool);
	for (i = 0; i < GRAINS; i++) {
		addr = (2 * i % GRAINS + 2 * i / GRAINS) * WORD;
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, addr, WORD), 0);
	}
	for_each_possible_cpu(cpu)
		KUNIT_EXPECT_LE(test, per_cpu_ptr(pool->caches, cpu)->memory, CBS_CACHE_BYTES);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).largest, SIZE);
}

static void a_widely_aligned_request_does_not_scatter_later_ones(struct kunit *test)
{
	struct cbs_request req = { .size = WORD, .align = GRAINS / CBS_CACHE_BATCH * WORD };
	struct cbs_pool *pool = cached_pool(test);
	int i, err;
	u64 addr;

	cbs_test_stay_on_cpu(test);
	err = cbs_pool_alloc_with(pool, &req, GFP_KERNEL, &addr);
	for (i = 1; i < CBS_CACHE_BATCH && !err; i++)
		err = cbs_pool_alloc(pool, WORD, GFP_KERNEL, &addr);
	KUNIT_ASSERT_EQ(test, err, 0);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).largest, SIZE - CBS_CACHE_BATCH * WORD);
}

static void a_cached_range_must_meet_the_constraints(struct kunit *test)
{
	struct cbs_pool *pool = cached_pool(test);
	int i;

	for (i = 0; i < 2000; i++) {
		struct cbs_request req = {
			.size = (1 + cbs_test_below(2)) * WORD,
			.align = WORD << cbs_test_below(3),
			.boundary = cbs_test_one_in(2) ? 4 * WORD : 0,
			.window_base = cbs_test_below(2) * SIZE / 2,
			.fit = cbs_test_below(2),
		};
		u64 addr;

		req.window_limit = req.window_base + SIZE / 2;
		req.phase = req.align == 4 * WORD ? cbs_test_below(3) * WORD : 0;
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc_with(pool, &req, GFP_KERNEL, &addr), 0);
		KUNIT_ASSERT_EQ(test, addr & (req.align - 1), req.phase);
		KUNIT_ASSERT_GE(test, addr, req.window_base);
		KUNIT_ASSERT_LE(test, addr + req.size, req.window_limit);
		if (req.boundary)
			KUNIT_ASSERT_LT(test, addr ^ (addr + req.size - 1), req.boundary);
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, addr, req.size), 0);
	}
}

static void a_cache_takes_nothing_from_outside_the_spans(struct kunit *test)
{
	struct cbs_pool *pool = cached_pool(test);
	int before, after;

	cbs_test_stay_on_cpu(test);
	before = touch(pool) ?: cbs_pool_free(pool, SIZE, WORD);
	after = cbs_pool_remove(pool, SIZE - WORD, WORD) ?: cbs_pool_free(pool, SIZE - WORD, WORD);
	KUNIT_EXPECT_EQ(test, before, -ERANGE);
	KUNIT_EXPECT_EQ(test, after, -ERANGE);
}

static void a_double_free_is_refused_at_once_or_dropped_later(struct kunit *test)
{
	struct cbs_pool *pool = cached_pool(test);
	int first, again, later;
	u64 addr;

	cbs_test_stay_on_cpu(test);
	cbs_pool_alloc(pool, WORD, GFP_KERNEL, &addr);
	cbs_pool_alloc(pool, WORD, GFP_KERNEL, &addr);
	first = cbs_pool_free(pool, 0, WORD);
	again = cbs_pool_free(pool, 0, WORD);
	later = cbs_pool_free(pool, WORD, WORD) ?: cbs_pool_free(pool, 0, WORD);
	KUNIT_EXPECT_EQ(test, first, 0);
	KUNIT_EXPECT_EQ(test, again, -EEXIST);
	KUNIT_EXPECT_EQ(test, later, 0);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).free, SIZE);
	KUNIT_EXPECT_EQ(test, cbs_pool_check(pool), 0);
}

static void parts_freed_as_if_whole_stay_cached_until_there_is_memory(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_pool(test, KIND_NONE, WORD, CBS_POOL_PERCPU, 0, SIZE);
	int i, err = 0;
	u64 addr;

	/* A bin for single grains, which takes any address of the large allocation. */
	cbs_test_stay_on_cpu(test);
	cbs_pool_alloc(pool, WORD, GFP_KERNEL, &addr);
	cbs_pool_alloc_at(pool, WORD, SIZE - 2 * WORD, GFP_KERNEL);
	cbs_pool_alloc(pool, WORD, GFP_KERNEL, &addr);
	cbs_test_starve(100);
	for (i = 0; i < GRAINS / 2 && !err; i++)
		err = cbs_pool_free(pool, 2 * i * WORD, WORD);
	KUNIT_EXPECT_EQ(test, err, -ENOMEM);
	KUNIT_EXPECT_LT(test, cbs_test_stats(pool).free, (i - 1) * WORD);
	cbs_test_starve(0);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).free, (i - 1) * WORD);
}

struct late_free {
	struct work_struct work;
	struct cbs_pool *pool;
};

static void free_once_awaited(struct work_struct *work)
{
	struct late_free *late = container_of(work, struct late_free, work);

	while (!cbs_test_sleepers(late->pool))
		msleep(20);
	/* Neither a refill nor a free may leave anything in this CPU's cache. */
	touch(late->pool);
	cbs_pool_free(late->pool, 0, WORD);
}

static void nothing_is_cached_while_someone_waits(struct kunit *test)
{
	struct late_free *late = cbs_test_zalloc(test, sizeof(*late));
	struct cbs_request req = { .size = SIZE };
	unsigned long start = jiffies;
	u64 addr;

	late->pool = cached_pool(test);
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(late->pool, 0, WORD, GFP_KERNEL), 0);
	INIT_WORK(&late->work, free_once_awaited);
	schedule_work(&late->work);
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_wait(late->pool, &req, GFP_KERNEL, 60 * HZ, &addr), 0);
	KUNIT_EXPECT_LT_MSG(test, jiffies - start, 60 * HZ, "only the timeout woke it");
	flush_work(&late->work);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(late->pool, 0, SIZE), 0);
}

static void a_cpu_that_goes_offline_gives_its_cache_back(struct kunit *test)
{
	struct cbs_pool *pool = cached_pool(test);

	if (!IS_ENABLED(CONFIG_HOTPLUG_CPU) || num_online_cpus() < 2)
		kunit_skip(test, "no CPU can go offline");
	fill_caches(test, pool);
	KUNIT_ASSERT_EQ(test, remove_cpu(1), 0);
	KUNIT_EXPECT_EQ(test, cached_on(pool, 1), 0);
	KUNIT_EXPECT_GT(test, cached_on(pool, 0), 0);
	KUNIT_EXPECT_EQ(test, add_cpu(1), 0);
}

/* Rings of single grains. Each is filled on one CPU, and emptied on that or on another. */
#define RING		512
#define BURST		32
#define LAPS		24

struct ring {
	struct work_struct fill, empty;
	struct cbs_pool *pool;
	u64 addrs[RING];
	unsigned int head, tail;
	int err;
};

static void ring_fill(struct work_struct *work)
{
	struct ring *ring = container_of(work, struct ring, fill);

	while (!ring->err && ring->head - ring->tail < RING)
		ring->err = cbs_pool_alloc(ring->pool, WORD, GFP_ATOMIC,
					   &ring->addrs[ring->head++ % RING]);
}

static void ring_empty(struct work_struct *work)
{
	struct ring *ring = container_of(work, struct ring, empty);
	int i;

	for (i = 0; i < BURST && !ring->err; i++)
		ring->err = cbs_pool_free(ring->pool, ring->addrs[ring->tail++ % RING], WORD);
}

static atomic_t locks;

static void count_lock(void)
{
	struct work_struct *work = current_work();

	/* How often the pool's own work item runs depends on the machine's speed. */
	if (!work || work->func == ring_fill || work->func == ring_empty)
		atomic_inc(&locks);
}

static void run_rings(struct kunit *test, bool across)
{
	unsigned int cpus = min(num_online_cpus(), 4U), burst, cpu, operations = 0, share;
	struct ring *rings = cbs_test_zalloc(test, cpus * sizeof(*rings));
	struct cbs_pool *pool = cbs_test_pool(test, KIND_NONE, WORD, CBS_POOL_PERCPU, 0, 4 * SIZE);

	for (cpu = 0; cpu < cpus; cpu++) {
		rings[cpu].pool = pool;
		INIT_WORK(&rings[cpu].fill, ring_fill);
		INIT_WORK(&rings[cpu].empty, ring_empty);
	}
	atomic_set(&locks, 0);
	WRITE_ONCE(cbs_hooks.lock, count_lock);
	for (burst = 0; burst < (LAPS + 1) * RING / BURST; burst++) {
		/* Across CPUs, CPU 0 only allocates and the others only free. */
		for (cpu = 0; cpu < cpus && burst <= LAPS * RING / BURST; cpu++)
			schedule_work_on(across ? 0 : cpu, &rings[cpu].fill);
		for (cpu = 0; cpu < cpus; cpu++) {
			flush_work(&rings[cpu].fill);
			schedule_work_on(across ? max(cpu, cpus > 1 ? 1U : 0U) : cpu,
					 &rings[cpu].empty);
		}
		for (cpu = 0; cpu < cpus; cpu++)
			flush_work(&rings[cpu].empty);
	}
	for (cpu = 0; cpu < cpus; cpu++) {
		KUNIT_EXPECT_EQ(test, rings[cpu].err, 0);
		operations += rings[cpu].head + rings[cpu].tail;
	}
	share = atomic_read(&locks) * 10000 / operations;
	kunit_info(test, "%u CPUs: %u.%02u%% of %u operations took the pool's lock\n",
		   cpus, share / 100, share % 100, operations);
	KUNIT_EXPECT_LT(test, share, 200);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).largest, 4 * SIZE);
}

static void a_ring_on_each_cpu_seldom_takes_the_lock(struct kunit *test)
{
	run_rings(test, false);
}

static void rings_freed_on_other_cpus_seldom_take_the_lock(struct kunit *test)
{
	run_rings(test, true);
}

static struct kunit_case cases[] = {
	KUNIT_CASE_PARAM(cached_ranges_never_cause_a_failure, cbs_test_kinds),
	KUNIT_CASE_PARAM(every_grain_can_be_had_and_freed_while_starved, cbs_test_kinds),
	KUNIT_CASE_PARAM(a_widely_aligned_request_does_not_scatter_later_ones, cbs_test_kinds),
	KUNIT_CASE_PARAM(a_cached_range_must_meet_the_constraints, cbs_test_kinds),
	KUNIT_CASE_PARAM(a_cache_takes_nothing_from_outside_the_spans, cbs_test_kinds),
	KUNIT_CASE_PARAM(a_double_free_is_refused_at_once_or_dropped_later, cbs_test_kinds),
	KUNIT_CASE(parts_freed_as_if_whole_stay_cached_until_there_is_memory),
	KUNIT_CASE_PARAM(nothing_is_cached_while_someone_waits, cbs_test_kinds),
	KUNIT_CASE_PARAM(a_cpu_that_goes_offline_gives_its_cache_back, cbs_test_kinds),
	KUNIT_CASE(a_ring_on_each_cpu_seldom_takes_the_lock),
	KUNIT_CASE(rings_freed_on_other_cpus_seldom_take_the_lock),
	{}
};

CBS_TEST_SUITE("cbs_percpu", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: per-CPU caches");
MODULE_LICENSE("GPL");
