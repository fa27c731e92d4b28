// SPDX-License-Identifier: GPL-2.0-only
/*
 * Built in, a pool is used from start_kernel(): with interrupts off, no threads
 * and no initcall run. The suite looks at the outcome much later.
 */

#include <linux/debugfs.h>
#include <linux/delay.h>
#include <linux/init.h>

#include "../pool/pool.h"
#include "common.h"

static unsigned long words[64];
static struct cbs_pool *pool;
static int early_err;

static bool __init starved(gfp_t gfp)
{
	return true;
}

static int __init use_early(void)
{
	struct cbs_pool_config config = {
		.name = "early",
		.flags = CBS_POOL_PERCPU,
		.backing = { .size = sizeof(words), .mem = words },
	};
	int i, err;

	cbs_pool_destroy(cbs_pool_create(&config));
	pool = cbs_pool_create(&config);
	err = PTR_ERR_OR_ZERO(pool);
	if (!err)
		err = cbs_pool_add(pool, 0, sizeof(words));
	for (i = 1; i < ARRAY_SIZE(words) && !err; i += 2) {
		/* The second half goes to the list, for a work item that cannot run yet. */
		if (i > ARRAY_SIZE(words) / 2)
			cbs_hooks.fail = starved;
		err = cbs_pool_alloc_at(pool, i * WORD, WORD, GFP_KERNEL);
	}
	cbs_hooks.fail = NULL;
	early_err = err;
	return 0;
}
console_initcall(use_early);

static void a_pool_works_as_soon_as_the_slab_does(struct kunit *test)
{
	unsigned long start = jiffies;
	int i;

	KUNIT_ASSERT_EQ(test, early_err, 0);
	KUNIT_EXPECT_EQ(test, pool->history.takeovers, 1);
	while (cbs_test_stats(pool).listed) {
		KUNIT_ASSERT_LT(test, jiffies - start, PATIENCE);
		msleep(20);
	}
	if (IS_ENABLED(CONFIG_DEBUG_FS)) {
		KUNIT_ASSERT_NOT_ERR_OR_NULL(test, pool->dir);
		KUNIT_EXPECT_STREQ(test, pool->dir->d_name.name, "early");
		KUNIT_EXPECT_STREQ(test, pool->dir->d_parent->d_name.name, "cbs");
	}
	for (i = 1; i < ARRAY_SIZE(words); i += 2)
		KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, i * WORD, WORD), 0);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).largest, sizeof(words));
	cbs_pool_destroy(pool);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(a_pool_works_as_soon_as_the_slab_does),
	{}
};

CBS_TEST_SUITE("cbs_early", cases);
