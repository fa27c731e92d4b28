// SPDX-License-Identifier: GPL-2.0-only
/*
 * Calls that were once quadratic, counted in steps: any alignment among near misses,
 * and a long list. The hooks check the bound on each hold of a lock meanwhile.
 */

#include <linux/sizes.h>

#include "../pool/space/budget.h"
#include "common.h"

#define PAGE	((u64)SZ_4K)
#define RUN	300

static unsigned int ranges = 20000;
module_param(ranges, uint, 0444);
MODULE_PARM_DESC(ranges, "The larger number of near misses or listed ranges");

/**
 * struct miss - Holes that are large enough for some requests, and begin badly.
 * @req: The smallest of those requests.
 * @sizes: How many sizes there are, a page apart.
 * @offset: Where in its stride each hole begins.
 * @size: Its size.
 */
struct miss {
	struct cbs_request req;
	unsigned int sizes;
	u64 offset, size;
};

static const struct miss misses[] = {
	/* The first three are mixed in one pool. No hole of one suits another. */
	{ { SZ_1G + SZ_512M, SZ_1G }, 1000, SZ_512M, 2ULL * SZ_1G - PAGE },
	{ { 3 * SZ_1M, SZ_2M }, 200, SZ_1M, SZ_4M - PAGE },
	{ { 24 * PAGE, SZ_64K }, 6, SZ_32K, 31 * PAGE },
	{ { SZ_8K, SZ_256K }, 30, SZ_8K, SZ_256K - SZ_8K },
	{ { 24 * PAGE, SZ_64K, 3 * PAGE }, 6, 11 * PAGE, 31 * PAGE },
	{ { 10 * PAGE, .boundary = SZ_64K }, 6, 7 * PAGE, 18 * PAGE },
};

#define STRIDE	(8ULL * SZ_1G)

struct field {
	struct kunit *test;
	struct cbs_pool *pool;
	u64 size;
};

/* @count holes of each of @kinds, with plain room below and above them. */
static struct field make_field(struct kunit *test, const struct miss *kinds, int nr_kinds,
			       int count)
{
	struct field f = { test, NULL, (count + 2000) * STRIDE };
	struct cbs_pool_config config = {
		.grain = PAGE,
		.flags = CBS_POOL_BEST_FIT | CBS_POOL_NO_LEAK_REPORT,
	};
	int i;

	f.pool = cbs_test_create(test, &config);
	KUNIT_ASSERT_EQ(test, cbs_pool_add(f.pool, 0, f.size), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(f.pool, 1000 * STRIDE, count * STRIDE, GFP_KERNEL),
			0);
	for (i = 0; i < count; i++) {
		const struct miss *kind = &kinds[i % nr_kinds];

		KUNIT_ASSERT_EQ(test, cbs_pool_free(f.pool, (1000 + i) * STRIDE + kind->offset,
						    kind->size), 0);
		cond_resched();
	}
	return f;
}

/* The average steps of a call, over a run in which each must pass all its near misses. */
static unsigned long run(struct field *f, const struct miss *kinds, int nr_kinds, enum cbs_fit fit)
{
	struct cbs_range live[8] = {};
	unsigned long steps = 0;
	int i, warm_up = 5 * nr_kinds;

	for (i = 0; i < warm_up + RUN; i++) {
		const struct miss *kind = &kinds[i % nr_kinds];
		struct cbs_range *slot = &live[cbs_test_below(ARRAY_SIZE(live))];
		struct cbs_request req = kind->req;
		u64 addr;

		req.size += i < warm_up ? 0 : cbs_test_below(kind->sizes) * PAGE;
		req.fit = fit;
		if (fit == CBS_FIT_LAST)
			req.window_limit = f->size - 1000 * STRIDE;
		else if (fit == CBS_FIT_FIRST || i % 2)
			req.window_base = 1000 * STRIDE;
		if (slot->limit)
			KUNIT_ASSERT_EQ(f->test, cbs_pool_free(f->pool, slot->base,
							       cbs_range_size(slot)), 0);
		cbs_test_visits();
		KUNIT_ASSERT_EQ(f->test, cbs_pool_alloc_with(f->pool, &req, GFP_KERNEL, &addr), 0);
		steps += i < warm_up ? 0 : cbs_test_visits();
		*slot = (struct cbs_range){ addr, addr + req.size };
	}
	for (i = 0; i < ARRAY_SIZE(live); i++)
		if (live[i].limit)
			cbs_pool_free(f->pool, live[i].base, cbs_range_size(&live[i]));
	return steps / RUN;
}

static void compare(struct kunit *test, const struct miss *kinds, int nr_kinds, int count)
{
	struct field few = make_field(test, kinds, nr_kinds, 1000);
	struct field many = make_field(test, kinds, nr_kinds, count);
	enum cbs_fit fit;

	for (fit = CBS_FIT_FIRST; fit <= CBS_FIT_BEST; fit++) {
		unsigned long among_few = run(&few, kinds, nr_kinds, fit);
		unsigned long among_many = run(&many, kinds, nr_kinds, fit);

		kunit_info(test, "fit %d: %lu steps among 1000, %lu among %d\n", fit, among_few,
			   among_many, count);
		KUNIT_EXPECT_LE(test, among_many, 3 * among_few);
		KUNIT_EXPECT_LE(test, among_many, 150);
	}
	cbs_test_release(test, few.pool);
	cbs_test_release(test, many.pool);
}

static void three_alignments_pass_their_near_misses(struct kunit *test)
{
	compare(test, misses, 3, ranges);
}

static void a_small_size_a_phase_and_a_boundary_do_too(struct kunit *test)
{
	int i;

	for (i = 3; i < ARRAY_SIZE(misses); i++)
		compare(test, &misses[i], 1, ranges / 10);
}

static void each_near_miss_that_a_run_leaves_is_passed(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_pool(test, KIND_NONE, PAGE, CBS_POOL_NO_LEAK_REPORT, 0,
					      (u64)ranges * SZ_256K);
	struct cbs_request req = { SZ_8K, SZ_256K };
	unsigned long steps[2];
	u64 addr;
	int i;

	/* From the very first call, with nothing left out for learning. */
	cbs_test_visits();
	for (i = 0; i < ranges; i++) {
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc_with(pool, &req, GFP_KERNEL, &addr), 0);
		KUNIT_ASSERT_EQ(test, addr, (u64)i * SZ_256K);
		if (i == 999)
			steps[0] = cbs_test_visits();
	}
	steps[1] = (steps[0] + cbs_test_visits()) / ranges;
	kunit_info(test, "%lu steps over 1000, %lu over %d\n", steps[0] / 1000, steps[1], ranges);
	KUNIT_EXPECT_LE(test, steps[1], 3 * steps[0] / 1000);
}

static void a_new_shape_gets_the_slot_of_an_old_one(struct kunit *test)
{
	struct field f = make_field(test, &misses[3], 1, 3000);
	struct miss kind = misses[3];

	/* Each is a near miss for the same holes. The first run pays for the change. */
	for (; kind.req.align < SZ_64M; kind.req.align *= 2) {
		run(&f, &kind, 1, CBS_FIT_FIRST);
		KUNIT_EXPECT_LE(test, run(&f, &kind, 1, CBS_FIT_FIRST), 150);
		KUNIT_ASSERT_EQ(test, cbs_pool_check(f.pool), 0);
	}
}

/* Every other grain of @count pairs is free and listed, in an order that @step scatters. */
static struct cbs_pool *listed_pool(struct kunit *test, u64 grain, unsigned int flags,
				    unsigned int count, unsigned int step)
{
	struct cbs_pool *pool;
	unsigned int i, at = 0;

	cbs_test_starve(0);
	pool = cbs_test_pool(test, KIND_MEM, grain, flags | CBS_POOL_NO_LEAK_REPORT, SZ_4G,
			     (2 * count + 64) * grain);
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, SZ_4G, 2 * count * grain, GFP_KERNEL), 0);
	cbs_test_starve(100);
	cbs_test_drop_spares(pool);
	for (i = 0; i < count; i++, at = (at + step) % count) {
		u64 addr = SZ_4G + 2 * at * grain;

		/* Unlike cbs_pool_free(), this passes the caches by. */
		KUNIT_ASSERT_EQ(test, cbs_pool_free_part(pool, addr, grain, addr, grain, 0),
				0);
		cond_resched();
	}
	KUNIT_ASSERT_EQ(test, cbs_test_stats(pool).listed, count);
	return pool;
}

/* The average steps of a free at a random place, and of a search for what it has made. */
static void count_starved(struct kunit *test, unsigned int count, unsigned long steps[2])
{
	struct cbs_pool *pool = listed_pool(test, TRIE_GRAIN, 0, count, 7919);
	struct cbs_request req = {
		.size = 3 * TRIE_GRAIN,
		.window_limit = SZ_4G + 2 * count * TRIE_GRAIN,
	};
	u64 addr, got;
	int i;

	memset(steps, 0, 2 * sizeof(*steps));
	for (i = 0; i < RUN; i++) {
		addr = SZ_4G + 2 * cbs_test_below(count - 1) * TRIE_GRAIN;
		req.fit = i % 2;
		cbs_test_visits();
		/* The dearest kind: it merges two listed ranges. */
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, addr + TRIE_GRAIN, TRIE_GRAIN), 0);
		steps[0] += cbs_test_visits();
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc_with(pool, &req, GFP_ATOMIC, &got), 0);
		steps[1] += cbs_test_visits();
		KUNIT_ASSERT_EQ(test, got, addr);
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, addr, TRIE_GRAIN), 0);
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, addr + 2 * TRIE_GRAIN, TRIE_GRAIN), 0);
	}
	kunit_info(test, "%u listed: %lu steps a free, %lu an allocation\n", count, steps[0] / RUN,
		   steps[1] / RUN);
	cbs_test_release(test, pool);
}

static void a_starved_pool_takes_logarithmic_time(struct kunit *test)
{
	unsigned long few[2], many[2];
	int i;

	count_starved(test, ranges / 10, few);
	count_starved(test, ranges, many);
	for (i = 0; i < 2; i++) {
		KUNIT_EXPECT_LE(test, many[i], 200 * RUN);
		KUNIT_EXPECT_LE(test, many[i], 2 * few[i]);
	}
}

struct waiter {
	struct work_struct work;
	struct cbs_pool *pool;
	u64 grain, addr;
	int err;
};

static void wait_for_three(struct work_struct *work)
{
	struct waiter *w = container_of(work, struct waiter, work);
	struct cbs_request req = { .size = 3 * w->grain, .window_limit = SZ_4G + 8000 * w->grain };

	w->err = cbs_pool_alloc_wait(w->pool, &req, GFP_KERNEL, PATIENCE, &w->addr);
}

/* Each of these once crossed the whole list in one hold of a lock. */
static void cross_the_list(struct kunit *test, u64 grain)
{
	const unsigned int count = 4000;
	struct cbs_pool *pool = listed_pool(test, grain, CBS_POOL_PERCPU, count, 1);
	struct waiter *w = cbs_test_zalloc(test, sizeof(*w));
	struct cbs_request req = { .size = 2 * grain, .align = 16 * grain, .phase = 3 * grain };
	struct cbs_range pieces[3];
	u64 addr;
	int i;

	/* A split, whose remnant is listed at the far end from the cursor. */
	KUNIT_ASSERT_TRUE(test, cbs_pool_is_free(pool, SZ_4G, grain));
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_with(pool, &req, GFP_ATOMIC, &addr), 0);
	KUNIT_EXPECT_EQ(test, addr, SZ_4G + (2 * count + 3) * grain);
	/* The largest listed range goes, and the statistics must find the next. */
	KUNIT_ASSERT_EQ(test, cbs_pool_remove(pool, addr + req.size, 59 * grain), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, addr - 3 * grain, 3 * grain, GFP_ATOMIC), 0);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).largest, grain);
	KUNIT_EXPECT_TRUE(test, cbs_pool_next_free(pool, 0, pieces) && pieces->base == SZ_4G);
	/* A search that no listed range suits. */
	req = (struct cbs_request){ .size = grain, .align = 2 * grain, .phase = grain };
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_with(pool, &req, GFP_ATOMIC, &addr), -ENOSPC);
	/* Pieces that lie far apart. */
	req = (struct cbs_request){ .size = 5 * grain };
	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, SZ_4G + (2 * count - 3) * grain, grain), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_scatter(pool, &req, GFP_ATOMIC, pieces, 3), 3);

	/* A waiter, woken by a free at the other end. */
	*w = (struct waiter){ .pool = pool, .grain = grain };
	INIT_WORK(&w->work, wait_for_three);
	schedule_work(&w->work);
	while (!cbs_test_sleepers(pool))
		schedule_timeout_uninterruptible(1);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, SZ_4G + 7001 * grain, grain), 0);
	flush_work(&w->work);
	KUNIT_EXPECT_EQ(test, w->err, 0);
	KUNIT_EXPECT_EQ(test, w->addr, SZ_4G + 7000 * grain);

	/* Scattered frees into a cache, and then its drain. */
	addr = cbs_test_stats(pool).free;
	for (i = 0; i < 200; i++)
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, SZ_4G + (i * 1234 % 6000 + 11) * grain,
						    grain), 0);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).free, addr + 200 * grain);
	KUNIT_EXPECT_EQ(test, cbs_pool_check(pool), 0);
}

static void no_hold_of_a_lock_crosses_a_long_list(struct kunit *test)
{
	WRITE_ONCE(cbs_hooks.most_steps, 0);
	cross_the_list(test, WORD);
	cross_the_list(test, TRIE_GRAIN);
	kunit_info(test, "at most %u steps in one hold\n", cbs_hooks.most_steps);
	KUNIT_EXPECT_LE(test, cbs_hooks.most_steps, CBS_MAX_STEPS);
	/* PREEMPT_RT leaves interrupts on, so the hooks count nothing there. */
	KUNIT_EXPECT_EQ(test, cbs_hooks.most_steps >= CBS_ATTEMPT_STEPS,
			!IS_ENABLED(CONFIG_PREEMPT_RT));
}

static struct kunit_case cases[] = {
	KUNIT_CASE(three_alignments_pass_their_near_misses),
	KUNIT_CASE(a_small_size_a_phase_and_a_boundary_do_too),
	KUNIT_CASE(each_near_miss_that_a_run_leaves_is_passed),
	KUNIT_CASE(a_new_shape_gets_the_slot_of_an_old_one),
	KUNIT_CASE(a_starved_pool_takes_logarithmic_time),
	KUNIT_CASE(no_hold_of_a_lock_crosses_a_long_list),
	{}
};

CBS_TEST_SUITE("cbs_steps", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: steps among near misses and on long lists");
MODULE_LICENSE("GPL");
