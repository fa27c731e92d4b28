// SPDX-License-Identifier: GPL-2.0-only
/* What one CPU's cache keeps, and what that costs. cbs_percpu has the promises across CPUs. */

#include <linux/percpu.h>

#include "../pool/cache/cache.h"
#include "common.h"

#define SIZE		SZ_16M
#define LOW		SZ_4K

static struct task_struct *tester;
static unsigned int locks;

static void count_lock(void)
{
	if (current == tester && in_task())
		locks++;
}

/* A pool with a grain of 1, for a test that stays on one CPU and counts its locking. */
static struct cbs_pool *cached_pool(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_pool(test, KIND_NONE, 1, CBS_POOL_PERCPU, 0, SIZE);

	cbs_test_stay_on_cpu(test);
	tester = current;
	WRITE_ONCE(cbs_hooks.lock, count_lock);
	return pool;
}

static struct cbs_cache *cache_of(struct cbs_pool *pool)
{
	return per_cpu_ptr(pool->caches, 0);
}

static u64 get(struct kunit *test, struct cbs_pool *pool, const struct cbs_request *req)
{
	u64 addr;

	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_with(pool, req, GFP_KERNEL, &addr), 0);
	return addr;
}

static void put(struct kunit *test, struct cbs_pool *pool, u64 addr, u64 size)
{
	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, addr, size), 0);
}

/* Make @count allocations, and free them. Returns the lowest address. */
static u64 burst(struct kunit *test, struct cbs_pool *pool, const struct cbs_request *req,
		 unsigned int count)
{
	u64 *addrs = kunit_kzalloc(test, count * sizeof(*addrs), GFP_KERNEL), lowest = U64_MAX;
	unsigned int i;

	KUNIT_ASSERT_NOT_NULL(test, addrs);
	for (i = 0; i < count; i++) {
		addrs[i] = get(test, pool, req);
		lowest = min(lowest, addrs[i]);
	}
	for (i = 0; i < count; i++)
		put(test, pool, addrs[i], req->size);
	kunit_kfree(test, addrs);
	return lowest;
}

static void a_cache_takes_at_most_32_kib_and_an_unused_one_little(struct kunit *test)
{
	struct cbs_pool *pool = cached_pool(test);
	struct cbs_request req = {};
	unsigned int most = 0;

	KUNIT_EXPECT_LE(test, sizeof(struct cbs_cache) + cache_of(pool)->memory, 256);
	/* This makes room for many ranges in the cache. */
	get(test, pool, &(struct cbs_request){ .size = SIZE / 2 });
	for (req.size = 1; req.size <= 40; req.size++) {
		burst(test, pool, &req, 300);
		burst(test, pool, &req, 300);
		most = max(most, cache_of(pool)->memory);
	}
	KUNIT_EXPECT_LE(test, sizeof(struct cbs_cache) + most, SZ_32K);
	KUNIT_EXPECT_GT(test, most, SZ_16K);
	KUNIT_EXPECT_EQ(test, cbs_pool_drain(pool), 0);
	KUNIT_EXPECT_EQ(test, cache_of(pool)->memory, 0);
}

static void low_addresses_are_kept_for_those_who_need_them(struct kunit *test)
{
	struct cbs_request low = { .size = 8, .window_limit = LOW, .fit = CBS_FIT_LAST };
	struct cbs_request any = { .size = 8, .fit = CBS_FIT_LAST };
	struct cbs_pool *pool = cached_pool(test);
	int i;

	for (i = 1; i <= 10; i++) {
		KUNIT_EXPECT_LT(test, burst(test, pool, &low, 20), LOW);
		KUNIT_EXPECT_GE(test, burst(test, pool, &any, 5 * i), LOW);
	}
}

static void a_range_that_does_not_suit_hides_no_other(struct kunit *test)
{
	struct cbs_request plain = { .size = 8 };
	struct cbs_request high = { .size = 8, .window_base = LOW };
	struct cbs_pool *pool = cached_pool(test);
	u64 addr = get(test, pool, &high);

	/* Under four newer ranges of its size. */
	put(test, pool, addr, 8);
	burst(test, pool, &plain, 4);
	locks = 0;
	KUNIT_EXPECT_EQ(test, get(test, pool, &high), addr);
	KUNIT_EXPECT_EQ(test, locks, 0);
}

/* As dma-iommu does: try below 4 GiB, and then anywhere. */
static void failing_in_a_full_window_leaves_the_cache_alone(struct kunit *test)
{
	struct cbs_request next = { .size = 8, .window_base = LOW, .window_limit = 2 * LOW };
	struct cbs_request low = { .size = 8, .window_limit = LOW, .fit = CBS_FIT_LAST };
	struct cbs_request any = { .size = 8, .fit = CBS_FIT_LAST };
	struct cbs_pool *pool = cached_pool(test);
	u64 addr;
	int i;

	for (i = 0; i < LOW / 8; i++) {
		get(test, pool, &low);
		get(test, pool, &next);
	}
	for (i = -2; i < 1000; i++) {
		if (!i)
			locks = 0;
		KUNIT_ASSERT_EQ(test,
				cbs_pool_alloc_with(pool, i & 1 ? &low : &next, GFP_KERNEL, &addr),
				-ENOSPC);
		burst(test, pool, &any, 4);
	}
	/* One for each failure, as in a pool without caches, and none for the rest. */
	KUNIT_EXPECT_EQ(test, locks, 1000);

	put(test, pool, 64, 8);
	KUNIT_EXPECT_EQ(test, cache_of(pool)->held, 4 * 8);
	KUNIT_EXPECT_EQ(test, get(test, pool, &low), 64);
}

/* A bin takes all addresses between those that it has given out. */
static void no_bin_reaches_across_an_uncached_window(struct kunit *test)
{
	struct cbs_request inside = { .size = 8, .window_base = 16, .window_limit = 24 };
	struct cbs_request any = { .size = 8 };
	struct cbs_pool *pool = cached_pool(test);
	u64 addr;

	KUNIT_ASSERT_EQ(test, get(test, pool, &inside), 16);
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_with(pool, &inside, GFP_KERNEL, &addr), -ENOSPC);
	/* Below the window, then above it, and then below it again. */
	KUNIT_ASSERT_EQ(test, get(test, pool, &any), 0);
	KUNIT_ASSERT_EQ(test, get(test, pool, &any), 8);
	KUNIT_ASSERT_EQ(test, get(test, pool, &any), 24);
	KUNIT_ASSERT_EQ(test, cbs_pool_free_part(pool, 0, 8, 0, 8, GFP_KERNEL), 0);
	KUNIT_ASSERT_EQ(test, get(test, pool, &any), 0);
	put(test, pool, 16, 8);
	KUNIT_ASSERT_EQ(test, get(test, pool, &inside), 16);
}

static void one_bin_serves_many_spans_and_nothing_between(struct kunit *test)
{
	struct cbs_request req = { .size = 8 };
	struct cbs_pool *pool = cached_pool(test);
	const int spans = 64;
	int i;

	KUNIT_ASSERT_EQ(test, cbs_pool_remove(pool, 0, SIZE), 0);
	for (i = 0; i < spans; i++)
		KUNIT_ASSERT_EQ(test, cbs_pool_add_span(pool, &(struct cbs_span){ 32 * i, 16 }), 0);
	burst(test, pool, &req, 2 * spans);
	locks = 0;
	burst(test, pool, &req, 2 * spans);
	KUNIT_EXPECT_EQ(test, locks, 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, 16, 8), -ERANGE);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, 12, 8), -ERANGE);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).free, spans * 16);
}

static void a_window_is_cached_again_when_it_has_room(struct kunit *test)
{
	struct cbs_request low = { .size = 8, .window_limit = 8 };
	struct cbs_pool *pool = cached_pool(test);
	u64 addr = get(test, pool, &low);
	int i;

	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_with(pool, &low, GFP_KERNEL, &addr), -ENOSPC);
	put(test, pool, 0, 8);
	KUNIT_EXPECT_EQ(test, cache_of(pool)->held, 0);
	for (i = 0; i < 5000; i++) {
		if (i == 4200)
			locks = 0;
		burst(test, pool, &low, 1);
	}
	KUNIT_EXPECT_EQ(test, locks, 0);
}

/* A request goes in registers if its other fields are constants, or else by pointer. */
static void both_ways_to_pass_a_request_agree(struct kunit *test)
{
	struct cbs_pool *pool = cached_pool(test);
	u64 addr, other;
	int i;

	for (i = 0; i < 2000; i++) {
		const struct cbs_request req = {
			.size = cbs_test_below(3) * 8,
			.align = cbs_test_below(5) * 4,
			.window_limit = cbs_test_below(3) * LOW,
			.fit = cbs_test_below(4),
		};
		u64 how = (u64)req.fit << 32 | (__force u32)GFP_ATOMIC;
		int err = __cbs_pool_alloc_with(pool, req.size, req.align, req.window_limit, how,
						&addr);

		if (!err)
			put(test, pool, addr, req.size);
		KUNIT_ASSERT_EQ(test, (cbs_pool_alloc_with)(pool, &req, GFP_ATOMIC, &other), err);
		KUNIT_ASSERT_EQ(test, err, req.size && req.fit <= CBS_FIT_LAST ? 0 : -EINVAL);
		if (err)
			continue;
		KUNIT_ASSERT_EQ(test, (u32)addr % (u32)(req.align ?: 1), 0);
		KUNIT_ASSERT_LE(test, addr + req.size, req.window_limit ?: SIZE);
		put(test, pool, other, req.size);
	}
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_with(pool, &(struct cbs_request){ 8, 8 }, 0, NULL),
			-EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_with(NULL, &(struct cbs_request){ 8, 8 }, 0, &addr),
			-EINVAL);
}

/* The drain lists them, and a span without a list needs the list empty. */
static void cached_ranges_do_not_keep_a_span_without_a_list_out(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_pool(test, KIND_MEM, WORD,
					      CBS_POOL_PERCPU | CBS_POOL_NO_LEAK_REPORT, 0, SZ_4K);
	struct cbs_span span = { SZ_4K, SZ_4K, cbs_test_zalloc(test, SZ_4K) };
	struct cbs_request req = { .size = WORD };
	u64 addr;

	cbs_test_stay_on_cpu(test);
	for (addr = 0; addr < 40 * WORD; addr += WORD)
		get(test, pool, &req);
	for (addr = 0; addr < 40 * WORD; addr += 2 * WORD)
		put(test, pool, addr, WORD);
	cbs_test_drop_spares(pool);
	WRITE_ONCE(cbs_hooks.fail, cbs_test_only_atomic_fails);
	span.flags = CBS_SPAN_NO_LIST;
	KUNIT_EXPECT_EQ(test, cbs_pool_add_span(pool, &span), 0);
}

static void a_cache_rests_while_it_does_not_pay(struct kunit *test)
{
	struct cbs_pool *pool = cached_pool(test);
	struct cbs_request req = {};
	unsigned int resting = 0;
	int i;

	for (req.size = 1; req.size <= 20000; req.size++) {
		burst(test, pool, &req, 1);
		resting += cache_of(pool)->off_for && !cache_of(pool)->memory;
	}
	KUNIT_EXPECT_GT(test, resting, 18000);

	/* It tries again. */
	req.size = 8;
	for (i = 0; i < 20000; i++) {
		if (i == 19000)
			locks = 0;
		burst(test, pool, &req, 1);
	}
	KUNIT_EXPECT_EQ(test, locks, 0);
}

/* Each phase wants another size, so all that the last one has left in the cache is useless. */
static void cached_ranges_add_little_to_the_space_in_use(struct kunit *test)
{
	struct cbs_pool *pool = cached_pool(test);
	struct cbs_request req = {};

	for (req.size = 1000; req.size < 1020; req.size++) {
		burst(test, pool, &req, 30);
		locks = 0;
		burst(test, pool, &req, 30);
		KUNIT_EXPECT_LE(test, locks, 1);
	}
	KUNIT_EXPECT_LE(test, pool->history.peak_used, 30 * 1020 * 5 / 4);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(a_cache_takes_at_most_32_kib_and_an_unused_one_little),
	KUNIT_CASE(low_addresses_are_kept_for_those_who_need_them),
	KUNIT_CASE(a_range_that_does_not_suit_hides_no_other),
	KUNIT_CASE(failing_in_a_full_window_leaves_the_cache_alone),
	KUNIT_CASE(no_bin_reaches_across_an_uncached_window),
	KUNIT_CASE(one_bin_serves_many_spans_and_nothing_between),
	KUNIT_CASE(a_window_is_cached_again_when_it_has_room),
	KUNIT_CASE(both_ways_to_pass_a_request_agree),
	KUNIT_CASE(cached_ranges_do_not_keep_a_span_without_a_list_out),
	KUNIT_CASE(a_cache_rests_while_it_does_not_pay),
	KUNIT_CASE(cached_ranges_add_little_to_the_space_in_use),
	{}
};

CBS_TEST_SUITE("cbs_caching", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: what a per-CPU cache keeps");
MODULE_LICENSE("GPL");
