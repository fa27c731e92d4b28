// SPDX-License-Identifier: GPL-2.0-only
/*
 * No injected failures: the guest's memory is really used up.
 *
 * guest: -c 1 -m 256
 */

#include <linux/delay.h>
#include <linux/mm.h>
#include <linux/oom.h>
#include <linux/sched.h>

#include "common.h"

#define RANGES		100000

/* Have any task that wants memory meanwhile wait for it, rather than kill the test. */
static int postpone_oom(struct notifier_block *block, unsigned long unused, void *freed)
{
	msleep(100);
	++*(unsigned long *)freed;
	return NOTIFY_OK;
}

static struct notifier_block oom_notifier = { .notifier_call = postpone_oom };

static void give_back(struct list_head *pages)
{
	struct page *page, *next;

	list_for_each_entry_safe(page, next, pages, lru) {
		list_del(&page->lru);
		__free_page(page);
	}
}

/* Atomic allocations go deepest into the reserves, and wake no OOM killer. */
static void take_all(struct list_head *pages)
{
	struct page *page;

	while ((page = alloc_page(GFP_ATOMIC | __GFP_NOWARN))) {
		list_add(&page->lru, pages);
		cond_resched();
	}
}

static void frees_succeed_with_no_memory_left(struct kunit *test)
{
	enum cbs_test_kind kind = cbs_test_kind(test);
	struct cbs_pool *pool = cbs_test_pool(test, kind, WORD, 0, 0, 2 * RANGES * WORD);
	struct cbs_pool_stats stats;
	int i, failed = 0;
	LIST_HEAD(pages);
	u64 addr;

	if (!IS_MODULE(CONFIG_CBS_KUNIT_TEST))
		kunit_skip(test, "this needs a guest of its own");
	for (i = 0; i < 2 * RANGES; i++)
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc(pool, WORD, GFP_KERNEL, &addr), 0);

	register_oom_notifier(&oom_notifier);
	for (i = 0; i < RANGES; i++) {
		/* Reclaim finds a little more now and then. */
		if (i % 1000 == 0)
			take_all(&pages);
		addr = 2 * (kind == KIND_IO ? RANGES - 1 - i : i) * WORD;
		failed += !!cbs_pool_free(pool, addr, WORD);
	}
	stats = cbs_test_stats(pool);
	give_back(&pages);
	unregister_oom_notifier(&oom_notifier);

	kunit_info(test, "%lu of %lu ranges were listed\n", stats.listed, stats.ranges);
	KUNIT_EXPECT_EQ(test, failed, 0);
	KUNIT_EXPECT_EQ(test, stats.ranges, RANGES);
	KUNIT_EXPECT_EQ(test, stats.listed > RANGES / 2, kind != KIND_NONE);

	for (i = 0; i < 2000 && cbs_test_stats(pool).listed; i++)
		msleep(50);
	stats = cbs_test_stats(pool);
	KUNIT_EXPECT_EQ(test, stats.listed, 0);
	KUNIT_EXPECT_EQ(test, stats.free, RANGES * WORD);
	for (i = 0; i < RANGES; i++)
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, (2 * i + 1) * WORD, WORD), 0);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).largest, 2 * RANGES * WORD);
}

static struct kunit_case cases[] = {
	KUNIT_CASE_PARAM(frees_succeed_with_no_memory_left, cbs_test_kinds),
	{}
};

CBS_TEST_SUITE("cbs_exhaustion", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: real exhaustion of memory");
MODULE_LICENSE("GPL");
