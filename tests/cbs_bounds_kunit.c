// SPDX-License-Identifier: GPL-2.0-only
/* The bounds on time, shown by counting the blocks and list steps visited. */

#include <linux/sched.h>

#include "../pool/space/reserve.h"
#include "common.h"

#define PAGE	0x1000ULL
#define MANY	100000

/* A red-black tree of n blocks is at most this deep. */
static unsigned long depth(unsigned long n)
{
	return 2 * fls_long(n);
}

/* Make @count holes of @size, at @first and then every @stride. The rest is allocated. */
static struct cbs_pool *holed_pool(struct kunit *test, enum cbs_test_kind kind, u64 grain,
				   unsigned int flags, u64 first, u64 size, u64 stride, int count)
{
	struct cbs_pool *pool = cbs_test_pool(test, kind, grain, flags, 0, stride * count);
	int i;

	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, 0, stride * count, GFP_KERNEL), 0);
	cbs_test_drop_spares(pool);
	for (i = 0; i < count; i++) {
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, first + i * stride, size), 0);
		cond_resched();
	}
	return pool;
}

/* Allocate at @want, or find no room if that is U64_MAX, within @most visits. Undo it. */
static void expect_search(struct kunit *test, struct cbs_pool *pool, struct cbs_request req,
			  u64 want, unsigned long most)
{
	u64 addr = U64_MAX;
	int err;

	cbs_test_visits();
	err = cbs_pool_alloc_with(pool, &req, GFP_KERNEL, &addr);
	KUNIT_EXPECT_LE_MSG(test, cbs_test_visits(), most, "fit %d", req.fit);
	KUNIT_EXPECT_EQ(test, err, want == U64_MAX ? -ENOSPC : 0);
	KUNIT_EXPECT_EQ(test, addr, want);
	if (!err) {
		KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, addr, req.size), 0);
		KUNIT_EXPECT_LE(test, cbs_test_visits(), most);
	}
}

static void one_large_hole_among_many_small_is_found_at_once(struct kunit *test)
{
	struct cbs_pool *pool = holed_pool(test, KIND_NONE, PAGE, 0, 0, PAGE, 2 * PAGE, MANY);
	u64 large = MANY / 4 * 2 * PAGE, middle = MANY * PAGE, addr;
	struct cbs_request req = { .size = 3 * PAGE };

	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, large + PAGE, PAGE), 0);
	for (req.fit = CBS_FIT_FIRST; req.fit <= CBS_FIT_LAST; req.fit++) {
		struct cbs_request window = {
			.size = PAGE,
			.window_base = middle - PAGE,
			.window_limit = middle + 2 * PAGE,
			.fit = req.fit,
		};

		req.size = 3 * PAGE;
		expect_search(test, pool, req, large, depth(MANY));
		req.size = 4 * PAGE;
		expect_search(test, pool, req, U64_MAX, 0);

		expect_search(test, pool, window, middle, 3 * depth(MANY));
		window.size = 3 * PAGE;
		window.window_limit = 0;
		expect_search(test, pool, window, U64_MAX, 3 * depth(MANY));
	}

	/* cbs_pool_alloc() gets a search specialised for a size alone. */
	cbs_test_visits();
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc(pool, 4 * PAGE, GFP_KERNEL, &addr), -ENOSPC);
	KUNIT_EXPECT_EQ(test, cbs_test_visits(), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc(pool, 3 * PAGE, GFP_KERNEL, &addr), 0);
	KUNIT_EXPECT_LE(test, cbs_test_visits(), depth(MANY));
	KUNIT_EXPECT_EQ(test, addr, large);
}

static void misaligned_holes_are_passed_over(struct kunit *test)
{
	const int count = 20000;
	struct cbs_pool *pool = holed_pool(test, KIND_NONE, PAGE, CBS_POOL_BEST_FIT, PAGE,
					   30 * PAGE,
					   32 * PAGE, count);
	struct cbs_request req = { .size = 16 * PAGE, .align = 16 * PAGE };
	u64 good = 12345 * 32 * PAGE;

	for (req.fit = CBS_FIT_FIRST; req.fit <= CBS_FIT_BEST; req.fit++)
		expect_search(test, pool, req, U64_MAX, 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, good, PAGE), 0);
	for (req.fit = CBS_FIT_FIRST; req.fit <= CBS_FIT_BEST; req.fit++) {
		struct cbs_request bounded = { req.size, .boundary = req.size, .fit = req.fit };

		expect_search(test, pool, req, good, 2 * depth(count));
		expect_search(test, pool, bounded, good, 2 * depth(count));
	}
}

static void best_fit_is_logarithmic(struct kunit *test)
{
	const int count = 20000;
	struct cbs_pool *pool = holed_pool(test, KIND_NONE, 1, CBS_POOL_BEST_FIT, 0, 4, 8, count);
	struct cbs_request req = { .size = 3, .fit = CBS_FIT_BEST };

	expect_search(test, pool, req, 0, 2 * depth(count));
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, 8 * 777 + 3, 1, GFP_KERNEL), 0);
	expect_search(test, pool, req, 8 * 777, 2 * depth(count));

	/* In a window the cost follows the blocks inside it: here, two. */
	req.window_base = 8 * 15000;
	req.window_limit = 8 * 15002;
	expect_search(test, pool, req, 8 * 15000, 3 * 4 * depth(count));
}

static void freeing_in_order_is_linear_on_the_list(struct kunit *test)
{
	const int count = 4000;
	struct cbs_pool *pool = cbs_test_pool(test, cbs_test_kind(test), WORD, 0, 0, count * WORD);
	int order, pass, i;

	cbs_test_starve(100);
	for (order = 0; order < 4; order++) {
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, 0, count * WORD, GFP_KERNEL), 0);
		cbs_test_drop_spares(pool);
		cbs_test_visits();
		/* Every other grain and then the rest, each pass upwards or downwards. */
		for (pass = 0; pass < 2; pass++) {
			for (i = 0; i < count; i += 2) {
				int at = (order & BIT(pass) ? count - 2 - i : i) + pass;

				KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, at * WORD, WORD), 0);
			}
			KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).listed, pass ? 1 : count / 2);
		}
		KUNIT_EXPECT_LE(test, cbs_test_visits(), 4 * count);
	}
}

/* The blocks that have reached the tree in this hold of the lock, and the most in any. */
static unsigned long arrivals, most_arrivals, most_visits;

static void count_arrival(const struct cbs_block *block, u64 old, u64 new, void *data)
{
	arrivals++;
	most_arrivals = max(most_arrivals, arrivals);
}

static void begin_hold(void)
{
	most_visits = max(most_visits, cbs_test_visits());
	arrivals = 0;
}

static void a_long_list_gets_bounded_work_per_hold_of_the_lock(struct kunit *test)
{
	struct cbs_pool_config config = {
		.backing = cbs_test_backing(test, KIND_MEM, 0, 2 * MANY * WORD),
		.callbacks = { .on_new = count_arrival },
	};
	struct cbs_pool *pool = cbs_test_create(test, &config);
	u64 addr;
	int i;

	KUNIT_ASSERT_EQ(test, cbs_pool_add(pool, 0, 2 * MANY * WORD), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, 0, 2 * MANY * WORD, GFP_KERNEL), 0);
	cbs_test_starve(100);
	cbs_test_drop_spares(pool);
	for (i = 0; i < MANY; i++) {
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 2 * i * WORD, WORD), 0);
		cond_resched();
	}
	cancel_delayed_work_sync(&pool->work);
	KUNIT_ASSERT_EQ(test, cbs_test_stats(pool).listed, MANY);

	/* Each of these calls begins far from the cursor. */
	cbs_test_visits();
	most_arrivals = 0;
	most_visits = 0;
	WRITE_ONCE(cbs_hooks.lock, begin_hold);
	/* A failure must not walk the list to record its largest range. */
	pool->free.list.nr_largest = 0;
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, (MANY + 1) * WORD, WORD, GFP_ATOMIC), -EBUSY);
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc(pool, WORD, GFP_ATOMIC, &addr), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, addr, WORD), 0);
	cancel_delayed_work_sync(&pool->work);
	KUNIT_ASSERT_TRUE(test, cbs_pool_is_free(pool, 0, WORD));
	/* A call that has used up its steps on the way leaves the tidying to others. */
	KUNIT_ASSERT_TRUE(test, cbs_pool_is_free(pool, (2 * MANY - 2) * WORD, WORD));
	cbs_test_fail_nth(ULONG_MAX);
	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, (2 * MANY - 1) * WORD, WORD), 0);
	cancel_delayed_work_sync(&pool->work);
	KUNIT_EXPECT_EQ(test, most_arrivals, 1 + CBS_DRAIN_STEP);

	KUNIT_EXPECT_EQ(test, cbs_pool_drain(pool), 0);
	KUNIT_EXPECT_EQ(test, most_arrivals, CBS_UNLIST_BATCH);
	KUNIT_EXPECT_LE(test, most_visits, CBS_MAX_STEPS);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).listed, 0);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).ranges, MANY);
}

static struct cbs_pool *contested;
static struct task_struct *contender;
static unsigned int holds;

/* Each time that the call pauses, an interrupt makes a call at the other end. */
static void contest(void)
{
	static bool interrupted;

	if (current != contender || !cbs_test_is_unlocked() || interrupted || ++holds >= 1000)
		return;
	interrupted = true;
	cbs_pool_is_free(contested, 0, WORD);
	interrupted = false;
}

static void a_seek_ends_though_the_cursor_is_pulled_back(struct kunit *test)
{
	const int count = 2000;
	int i;

	contested = cbs_test_pool(test, KIND_MEM, WORD, 0, 0, 2 * count * WORD);
	cbs_test_starve(100);
	for (i = 0; i < count; i++)
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(contested, (2 * i + 1) * WORD, WORD,
							GFP_KERNEL), 0);
	cancel_delayed_work_sync(&contested->work);

	KUNIT_ASSERT_TRUE(test, cbs_pool_is_free(contested, 0, WORD));
	contender = current;
	holds = 0;
	WRITE_ONCE(cbs_hooks.unlock, contest);
	KUNIT_EXPECT_TRUE(test, cbs_pool_is_free(contested, (2 * count - 4) * WORD, WORD));
	WRITE_ONCE(cbs_hooks.unlock, NULL);
	KUNIT_EXPECT_GT(test, holds, 1);
	/* It keeps the lock when it has taken as many steps as eight walks along the list. */
	KUNIT_EXPECT_LE(test, holds, 8 * count / CBS_ATTEMPT_STEPS + 12);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(one_large_hole_among_many_small_is_found_at_once),
	KUNIT_CASE(misaligned_holes_are_passed_over),
	KUNIT_CASE(best_fit_is_logarithmic),
	KUNIT_CASE_PARAM(freeing_in_order_is_linear_on_the_list, cbs_test_backed_kinds),
	KUNIT_CASE(a_long_list_gets_bounded_work_per_hold_of_the_lock),
	KUNIT_CASE(a_seek_ends_though_the_cursor_is_pulled_back),
	{}
};

CBS_TEST_SUITE("cbs_bounds", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: bounds on the work done");
MODULE_LICENSE("GPL");
