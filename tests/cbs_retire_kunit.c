// SPDX-License-Identifier: GPL-2.0-only
/* Retiring addresses, as drivers do it. The models of the other suites retire at random. */

#include <linux/cbs_node.h>

#include "../pool/pool.h"
#include "common.h"

#define PAGES	256
#define FAILED	0x5a

static const struct setup {
	const char *name;
	enum cbs_test_kind kind;
	u64 page;
	unsigned int flags;
} setups[] = {
	{ "no backing", KIND_NONE, TRIE_GRAIN },
	{ "a plain list", KIND_MEM, WORD },
	{ "a trie", KIND_MEM, TRIE_GRAIN },
	{ "best fit", KIND_NONE, WORD, CBS_POOL_BEST_FIT },
	{ "caches", KIND_NONE, WORD, CBS_POOL_PERCPU },
	{ "caches and a trie", KIND_MEM, TRIE_GRAIN, CBS_POOL_PERCPU },
	{ "records", KIND_NONE, WORD, CBS_POOL_DEBUG },
	{ "dense", KIND_NONE, WORD, CBS_POOL_DENSE },
};

static CBS_GENERATOR(each_setup)
{
	return cbs_test_next(prev, desc, setups, ARRAY_SIZE(setups), sizeof(*setups));
}

/* Of the case that is running. */
static struct cbs_pool *pool;
static u64 page;

static void create(struct kunit *test, unsigned int flags)
{
	const struct setup *s = cbs_param_value(test);

	page = s->page;
	pool = cbs_test_pool(test, s->kind, page, s->flags | flags, 0, PAGES * page);
}

static void starve(void)
{
	cbs_test_starve(100);
	cbs_test_drop_spares(pool);
}

static int take(unsigned int first, unsigned int count)
{
	return cbs_pool_alloc_at(pool, first * page, count * page, GFP_KERNEL);
}

static int give(unsigned int first, unsigned int count)
{
	return cbs_pool_free(pool, first * page, count * page);
}

static int retire(unsigned int first, unsigned int count)
{
	return cbs_pool_retire(pool, first * page, count * page);
}

static void expect_pages(struct kunit *test, unsigned int total, unsigned int free)
{
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).total, total * page);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).free, free * page);
	KUNIT_EXPECT_EQ(test, cbs_pool_check(pool), 0);
}

static void pages_fail_in_the_middle_of_a_buffer(struct kunit *test)
{
	struct cbs_span at;
	int i;

	create(test, 0);
	KUNIT_ASSERT_EQ(test, take(0, 1) ?: take(1, 101) ?: take(102, 1), 0);
	for (i = 2; i < 102; i += 2)
		KUNIT_ASSERT_EQ(test, retire(i, 1), 1);
	expect_pages(test, PAGES, PAGES - 103);
	KUNIT_EXPECT_TRUE(test, cbs_pool_lookup(pool, 2 * page, &at) && at.size == page);

	starve();
	KUNIT_EXPECT_EQ(test, retire(2, 1), 1);
	KUNIT_ASSERT_EQ(test, give(1, 101), 0);
	expect_pages(test, PAGES - 50, PAGES - 52);
	for (i = 1; i < 102; i++) {
		KUNIT_EXPECT_EQ(test, cbs_pool_is_free(pool, i * page, page), i % 2);
		KUNIT_EXPECT_EQ(test, cbs_pool_lookup(pool, i * page, NULL), i % 2);
	}
	KUNIT_EXPECT_EQ(test, retire(2, 1), 0);
	KUNIT_EXPECT_EQ(test, give(1, 101), -ERANGE);
	KUNIT_EXPECT_EQ(test, give(0, 1) ?: give(102, 1), 0);
}

static void a_busy_span_empties_and_can_come_back(struct kunit *test)
{
	const unsigned int quarter = PAGES / 4;
	u64 *live = cbs_test_zalloc(test, PAGES / 2 * sizeof(*live)), *slot;
	int i, ret = 1;

	create(test, CBS_POOL_NO_LEAK_REPORT);
	KUNIT_ASSERT_EQ(test, cbs_pool_remove(pool, 0, PAGES * page), 0);
	for (i = 0; i < 4; i++) {
		struct cbs_span span = { i * quarter * page, quarter * page };

		KUNIT_ASSERT_EQ(test, cbs_pool_add_span(pool, &span), 0);
	}
	for (i = 0; i < PAGES / 2; i++)
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc(pool, page, GFP_KERNEL, &live[i]), 0);
	/* This leaves ranges of the first span in a cache. */
	for (i = 0; i < 8; i++)
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, live[i], page), 0);
	KUNIT_ASSERT_EQ(test, retire(0, quarter), 1);
	/* At once, because the calls below drain the caches too. */
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc(pool, page, GFP_KERNEL, &live[0]), 0);
	KUNIT_ASSERT_GE(test, live[0], quarter * page);
	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, live[0], page), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_add(pool, 0, page), -EEXIST);
	KUNIT_EXPECT_EQ(test, cbs_pool_remove(pool, 0, page), -EBUSY);
	KUNIT_EXPECT_EQ(test, take(0, 1), -EBUSY);

	for (i = 0; ret; i++) {
		slot = &live[i < 8 ? i : cbs_test_below(PAGES / 2)];
		if (i >= 8)
			KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, *slot, page), 0);
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc(pool, page, GFP_KERNEL, slot), 0);
		KUNIT_ASSERT_GE(test, *slot, quarter * page);
		ret = retire(0, quarter);
		KUNIT_ASSERT_LT(test, i, 100 * PAGES);
	}
	for (i = 0; i < PAGES / 2; i++)
		KUNIT_ASSERT_GE(test, live[i], quarter * page);
	KUNIT_EXPECT_EQ(test, pool->nr_banks, 3);
	expect_pages(test, PAGES - quarter, quarter);
	KUNIT_EXPECT_EQ(test, cbs_pool_add(pool, 0, quarter * page), 0);
	expect_pages(test, PAGES, 2 * quarter);
}

static void nothing_is_written_to_a_retired_address(struct kunit *test)
{
	u8 *bytes;
	int i;

	create(test, 0);
	bytes = pool->free.list.backing.mem;
	pool->work.work.func = cbs_test_idle;
	for (i = 0; i < PAGES; i += 4)
		KUNIT_ASSERT_EQ(test, take(i, 4), 0);
	starve();
	for (i = 0; i < PAGES; i += 8)
		KUNIT_ASSERT_EQ(test, give(i, 4), 0);
	KUNIT_ASSERT_EQ(test, cbs_test_stats(pool).listed > 25, !!bytes);

	/* From the middle of one listed range, to the start of another. */
	WRITE_ONCE(cbs_hooks.fail, cbs_test_only_atomic_fails);
	KUNIT_ASSERT_EQ(test, retire(66, 63), 1);
	if (bytes)
		memset(bytes + 66 * page, FAILED, 63 * page);
	starve();
	for (i = 0; i < PAGES / 8; i++)
		KUNIT_ASSERT_EQ(test, give(i * 13 % (PAGES / 8) * 8 + 4, 4), 0);
	expect_pages(test, PAGES - 63, PAGES - 63);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).ranges, 2);
	KUNIT_EXPECT_TRUE(test, !bytes || !memchr_inv(bytes + 66 * page, FAILED, 63 * page));
}

static void a_scan_counts_what_is_left_of_a_node(struct kunit *test)
{
	struct cbs_node *node = cbs_test_zalloc(test, 2 * sizeof(*node));
	struct cbs_nodes *nodes = cbs_test_zalloc(test, sizeof(*nodes));
	struct cbs_request req;
	struct cbs_scan scan;

	create(test, 0);
	req = (struct cbs_request){ .size = PAGES / 2 * page };
	KUNIT_ASSERT_EQ(test, cbs_nodes_init(nodes, pool, page), 0);
	KUNIT_ASSERT_EQ(test, cbs_node_insert(nodes, &node[0], &req, 0, GFP_KERNEL), 0);
	KUNIT_ASSERT_EQ(test, cbs_node_insert(nodes, &node[1], &req, 0, GFP_KERNEL), 0);
	KUNIT_ASSERT_EQ(test, retire(PAGES - 10, 1), 1);

	req.size = (PAGES - 10) * page;
	KUNIT_ASSERT_EQ(test, cbs_scan_init(&scan, nodes, &req, 1), 0);
	KUNIT_EXPECT_EQ(test, cbs_scan_add(&scan, &node[1]), 0);
	KUNIT_EXPECT_EQ(test, cbs_scan_add(&scan, &node[0]), 1);
	starve();
	KUNIT_EXPECT_EQ(test, cbs_node_remove(nodes, &node[1]), 0);
	KUNIT_EXPECT_EQ(test, cbs_node_remove(nodes, &node[0]), 0);
	expect_pages(test, PAGES - 1, PAGES - 1);
}

static void a_refused_call_changes_nothing(struct kunit *test)
{
	create(test, CBS_POOL_NO_LEAK_REPORT);
	KUNIT_ASSERT_EQ(test, take(0, 4) ?: take(4, 4), 0);
	starve();
	KUNIT_EXPECT_EQ(test, retire(2, 10), -ENOMEM);
	expect_pages(test, PAGES, PAGES - 8);

	cbs_test_starve(0);
	/* It rounds outwards. */
	KUNIT_ASSERT_EQ(test, cbs_pool_retire(pool, 2 * page + 1, 9 * page), 1);
	KUNIT_ASSERT_EQ(test, give(4, 4), 0);
	expect_pages(test, PAGES - 8, PAGES - 12);
	/* More than is pending, and a range that is partly free. */
	KUNIT_EXPECT_EQ(test, give(4, 4), -EEXIST);
	KUNIT_EXPECT_EQ(test, give(11, 2), -EEXIST);
	expect_pages(test, PAGES - 8, PAGES - 12);
	/* The pool is destroyed with a span retiring. */
	KUNIT_EXPECT_EQ(test, cbs_pool_retire(pool, 2 * page, 1), 1);
}

static void retiring_again_and_again_keeps_no_metadata(struct kunit *test)
{
	size_t before = 0;
	int i;

	create(test, CBS_POOL_NO_LEAK_REPORT);
	KUNIT_ASSERT_EQ(test, take(8, PAGES - 16), 0);
	for (i = 0; i < 100; i++) {
		KUNIT_ASSERT_EQ(test, take(0, 2) ?: take(2, 2) ?: take(4, 2), 0);
		KUNIT_ASSERT_EQ(test, retire(2, 3), 1);
		KUNIT_ASSERT_EQ(test, give(4, 2) ?: give(0, 2) ?: give(2, 2), 0);
		KUNIT_ASSERT_EQ(test, cbs_pool_add(pool, 2 * page, 3 * page), 0);
		cbs_test_drop_spares(pool);
		before = before ?: cbs_test_stats(pool).metadata;
	}
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).metadata, before);
}

static void a_free_that_begins_in_a_retired_page_pauses_on_a_plain_list(struct kunit *test)
{
	const unsigned int count = 4 * CBS_MAX_STEPS;
	struct cbs_pool_config config = {
		.flags = CBS_POOL_NO_LEAK_REPORT,
		.backing = cbs_test_backing(test, KIND_MEM, 0, count * WORD),
	};
	unsigned int long_holds = READ_ONCE(cbs_hooks.long_holds), i;

	page = WORD;
	pool = cbs_test_create(test, &config);
	KUNIT_ASSERT_EQ(test, cbs_pool_add_span(pool, &(struct cbs_span){ 0, count * WORD }), 0);
	KUNIT_ASSERT_EQ(test, take(0, count), 0);
	KUNIT_ASSERT_EQ(test, retire(0, 1), 1);
	starve();
	for (i = 3; i < count; i += 2)
		KUNIT_ASSERT_EQ(test, give(i, 1), 0);
	WRITE_ONCE(cbs_hooks.most_steps, 0);
	KUNIT_EXPECT_EQ(test, give(0, 2), 0);
	KUNIT_EXPECT_LE(test, READ_ONCE(cbs_hooks.most_steps), CBS_MAX_STEPS);
	KUNIT_EXPECT_EQ(test, READ_ONCE(cbs_hooks.long_holds), long_holds);
}

static struct kunit_case cases[] = {
	KUNIT_CASE_PARAM(pages_fail_in_the_middle_of_a_buffer, each_setup),
	KUNIT_CASE_PARAM(a_busy_span_empties_and_can_come_back, each_setup),
	KUNIT_CASE_PARAM(nothing_is_written_to_a_retired_address, each_setup),
	KUNIT_CASE_PARAM(a_scan_counts_what_is_left_of_a_node, each_setup),
	KUNIT_CASE_PARAM(a_refused_call_changes_nothing, each_setup),
	KUNIT_CASE_PARAM(retiring_again_and_again_keeps_no_metadata, each_setup),
	KUNIT_CASE(a_free_that_begins_in_a_retired_page_pauses_on_a_plain_list),
	{}
};

CBS_TEST_SUITE("cbs_retire", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: retiring addresses");
MODULE_LICENSE("GPL");
