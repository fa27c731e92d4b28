// SPDX-License-Identifier: GPL-2.0-only
/*
 * No injected failures: the guest's memory is really used up.
 *
 * guest: -c 1 -m 256
 */

#include <linux/delay.h>

#include "../pool/pool.h"
#include "../samples/hog.h"
#include "common.h"

static unsigned int ranges = 20000;
module_param(ranges, uint, 0444);
MODULE_PARM_DESC(ranges, "The number of ranges to free");

static void frees_succeed_with_no_memory_left(struct kunit *test)
{
	enum cbs_test_kind kind = cbs_test_kind(test);
	struct cbs_pool *pool = cbs_test_pool(test, kind, WORD, 0, 0, 2 * ranges * WORD);
	struct cbs_pool_stats stats;
	unsigned int i, failed = 0;
	struct hog hog;
	u64 addr;

	if (!IS_MODULE(CONFIG_CBS_KUNIT_TEST))
		kunit_skip(test, "this needs a guest of its own");
	for (i = 0; i < 2 * ranges; i++)
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc(pool, WORD, GFP_KERNEL, &addr), 0);

	hog_start(&hog);
	for (i = 0; i < ranges; i++) {
		/* Reclaim finds a little more now and then. */
		if (i % 1000 == 0)
			hog_take_all(&hog);
		addr = 2 * (kind == KIND_IO ? ranges - 1 - i : i) * WORD;
		failed += !!cbs_pool_free(pool, addr, WORD);
	}
	stats = cbs_test_stats(pool);
	hog_stop(&hog);

	kunit_info(test, "%lu of %lu ranges were listed\n", stats.listed, stats.ranges);
	KUNIT_EXPECT_EQ(test, failed, 0);
	KUNIT_EXPECT_EQ(test, stats.ranges, ranges);
	KUNIT_EXPECT_EQ(test, stats.listed > ranges / 2, kind != KIND_NONE);

	for (i = 0; i < 2000 && cbs_test_stats(pool).listed; i++)
		msleep(50);
	stats = cbs_test_stats(pool);
	KUNIT_EXPECT_EQ(test, stats.listed, 0);
	KUNIT_EXPECT_EQ(test, stats.free, ranges * WORD);
	for (i = 0; i < ranges; i++)
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, (2 * i + 1) * WORD, WORD), 0);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).largest, 2 * ranges * WORD);
}

static void a_dense_pool_frees_any_piece_with_no_memory_left(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_pool(test, KIND_NONE, 1, CBS_POOL_DENSE, 0, 4 * ranges);
	unsigned int i, failed = 0;
	unsigned long count;
	struct hog hog;
	u64 addr;

	if (!IS_MODULE(CONFIG_CBS_KUNIT_TEST))
		kunit_skip(test, "this needs a guest of its own");
	hog_start(&hog);
	hog_take_all(&hog);
	failed += !!cbs_pool_alloc(pool, 4 * ranges, GFP_ATOMIC, &addr);
	/* One of these crosses each edge of a word, and so needs a block. */
	for (i = 1; i < ranges; i++) {
		if (i % 1000 == 0)
			hog_take_all(&hog);
		failed += !!cbs_pool_free(pool, 4 * i - 1, 2);
	}
	count = cbs_test_stats(pool).ranges;
	hog_stop(&hog);

	KUNIT_EXPECT_EQ(test, failed, 0);
	KUNIT_EXPECT_EQ(test, count, ranges - 1);
	cbs_test_free_all(test, pool, 4 * ranges);
}

/* Reclaim may use every last page. It needs them, so what it calls must leave them. */
static void reclaim_keeps_its_reserves(struct kunit *test)
{
	enum cbs_test_kind kind = cbs_test_kind(test);
	struct cbs_pool *pool = cbs_test_pool(test, kind, WORD, 0, 0, 2 * ranges * WORD);
	unsigned int count, saved;
	int err = 0;
	struct page *page;
	struct hog hog;

	if (!IS_MODULE(CONFIG_CBS_KUNIT_TEST))
		kunit_skip(test, "this needs a guest of its own");
	hog_start(&hog);
	for (count = 0; count < ranges && !err; count++) {
		if (count % 1000 == 0)
			hog_take_all(&hog);
		/* Allocating two grains and freeing the first makes one more free range. */
		saved = cbs_test_enter_reclaim();
		err = cbs_pool_alloc_at(pool, 2 * count * WORD, 2 * WORD, GFP_NOWAIT);
		if (!err)
			err = cbs_pool_free_part(pool, 2 * count * WORD, 2 * WORD, 2 * count * WORD,
						 WORD, GFP_ATOMIC | __GFP_MEMALLOC);
		cbs_test_leave_reclaim(saved);
	}
	page = alloc_page(GFP_NOWAIT | __GFP_MEMALLOC | __GFP_NOWARN);
	if (page)
		list_add(&page->lru, &hog.pages);
	hog_stop(&hog);

	KUNIT_EXPECT_NOT_NULL(test, page);
	KUNIT_EXPECT_EQ(test, err, kind == KIND_NONE ? -ENOMEM : 0);
	KUNIT_EXPECT_EQ(test, !!pool->history.takeovers, kind != KIND_NONE);
	cbs_test_free_all(test, pool, 2 * ranges * WORD);
}

static struct kunit_case cases[] = {
	KUNIT_CASE_PARAM(frees_succeed_with_no_memory_left, cbs_test_kinds),
	KUNIT_CASE_PARAM(reclaim_keeps_its_reserves, cbs_test_kinds),
	KUNIT_CASE(a_dense_pool_frees_any_piece_with_no_memory_left),
	{}
};

CBS_TEST_SUITE("cbs_exhaustion", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: real exhaustion of memory");
MODULE_LICENSE("GPL");
