// SPDX-License-Identifier: GPL-2.0-only
/*
 * Each way in which a call can fail leaves its own record. Every case also logs its pool,
 * under the case's name, and tests/host/explain.sh has cbs-tool explain that log.
 */

#include <linux/cbs_node.h>
#include <linux/sizes.h>

#include "common.h"

#define PAGE	((u64)SZ_4K)

/* Of the case that is running. */
static struct cbs_pool *pool;
static u64 addr;

static void create(struct kunit *test, unsigned int flags, u64 pages)
{
	struct cbs_pool_config config = { test->name, PAGE, flags | CBS_POOL_NO_LEAK_REPORT };

	pool = cbs_test_create(test, &config);
	KUNIT_ASSERT_EQ(test, cbs_pool_add(pool, 0, pages * PAGE), 0);
}

static void take(struct kunit *test, u64 page, u64 pages)
{
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, page * PAGE, pages * PAGE, GFP_KERNEL), 0);
}

/* Eight free pages, none beside another. */
static void create_fragmented(struct kunit *test)
{
	int i;

	create(test, 0, 16);
	for (i = 1; i < 16; i += 2)
		take(test, i, 1);
}

static void print_line(void *wanted, const char *line)
{
	const char **text = wanted;

	pr_info("dump: %s\n", line);
	if (*text && strstr(line, *text))
		*text = NULL;
}

/* A call has given @err. It must be @want, and the dump must have @text. */
static void expect(struct kunit *test, int err, int want, const char *text)
{
	KUNIT_EXPECT_EQ(test, err, want);
	cbs_pool_print(pool, print_line, &text);
	KUNIT_EXPECT_PTR_EQ_MSG(test, text, NULL, "the dump lacks '%s'", text);
}

static void larger_than_the_pool(struct kunit *test)
{
	create(test, 0, 256);
	expect(test, cbs_pool_alloc(pool, SZ_2M, GFP_KERNEL, &addr), -ENOSPC, "detail: over_pool");
}

static void larger_than_any_span(struct kunit *test)
{
	create(test, 0, 4);
	KUNIT_ASSERT_EQ(test, cbs_pool_add(pool, SZ_1M, 4 * PAGE), 0);
	expect(test, cbs_pool_alloc(pool, 5 * PAGE, GFP_KERNEL, &addr), -ENOSPC,
	       "detail: over_span");
}

static void too_full(struct kunit *test)
{
	create_fragmented(test);
	expect(test, cbs_pool_alloc(pool, 9 * PAGE, GFP_KERNEL, &addr), -ENOSPC, "failure: full");
}

static void fragmented(struct kunit *test)
{
	create_fragmented(test);
	expect(test, cbs_pool_alloc(pool, 2 * PAGE, GFP_KERNEL, &addr), -ENOSPC, "detail: none");
}

static void window_outside_the_pool(struct kunit *test)
{
	struct cbs_request req = { PAGE, .window_base = SZ_1M };

	create(test, 0, 4);
	expect(test, cbs_pool_alloc_with(pool, &req, GFP_KERNEL, &addr), -ENOSPC, "detail: none");
}

static void colour_gap(struct kunit *test)
{
	struct cbs_request req = { 2 * PAGE };
	struct cbs_node node[2] = {};
	struct cbs_nodes nodes;

	create(test, 0, 4);
	KUNIT_ASSERT_EQ(test, cbs_nodes_init(&nodes, pool, PAGE), 0);
	KUNIT_ASSERT_EQ(test, cbs_node_insert(&nodes, &node[0], &req, 1, GFP_KERNEL), 0);
	expect(test, cbs_node_insert(&nodes, &node[1], &req, 2, GFP_KERNEL), -ENOSPC, "gap: 4096");
}

static void too_few_pieces(struct kunit *test)
{
	struct cbs_request req = { 4 * PAGE };
	struct cbs_range pieces[2];

	create_fragmented(test);
	expect(test, cbs_pool_alloc_scatter(pool, &req, GFP_KERNEL, pieces, 2), -ENOSPC,
	       "detail: pieces");
}

static void scatter_in_a_small_window(struct kunit *test)
{
	struct cbs_request req = { 4 * PAGE, .window_limit = 6 * PAGE };
	struct cbs_range pieces[8];

	create_fragmented(test);
	expect(test, cbs_pool_alloc_scatter(pool, &req, GFP_KERNEL, pieces, 8), -ENOSPC,
	       "detail: none");
}

static void growing_past_the_span(struct kunit *test)
{
	create(test, 0, 4);
	take(test, 2, 1);
	expect(test, cbs_pool_resize(pool, 2 * PAGE, PAGE, 3 * PAGE, GFP_KERNEL), -EBUSY,
	       "detail: span_end");
}

/* The retired page lies in the allocation, and is not what stops it. */
static void growing_into_a_neighbour(struct kunit *test)
{
	create(test, 0, 4);
	take(test, 0, 2);
	take(test, 3, 1);
	KUNIT_ASSERT_EQ(test, cbs_pool_retire(pool, 0, PAGE), 1);
	expect(test, cbs_pool_resize(pool, 0, 2 * PAGE, 4 * PAGE, GFP_KERNEL), -EBUSY,
	       "detail: allocated");
}

static void retired_address(struct kunit *test)
{
	create(test, 0, 4);
	take(test, 0, 1);
	KUNIT_ASSERT_EQ(test, cbs_pool_retire(pool, 0, 2 * PAGE), 1);
	expect(test, cbs_pool_alloc_at(pool, PAGE, PAGE, GFP_KERNEL), -EBUSY, "detail: retiring");
}

/* Allocate until the pool's spare blocks have run out. */
static int exhaust(struct cbs_prealloc *prealloc, gfp_t gfp)
{
	struct cbs_request req = { PAGE, 2 * PAGE, .prealloc = prealloc };
	int err;

	cbs_test_starve(100);
	while (!(err = cbs_pool_alloc_with(pool, &req, gfp, &addr)))
		;
	return err;
}

static void no_memory_in_atomic_context(struct kunit *test)
{
	create(test, 0, 1024);
	expect(test, exhaust(NULL, GFP_ATOMIC), -ENOMEM, "detail: atomic");
}

static void no_memory_at_all(struct kunit *test)
{
	create(test, 0, 1024);
	expect(test, exhaust(NULL, GFP_KERNEL), -ENOMEM, "detail: none");
}

static void prealloc_used_up(struct kunit *test)
{
	struct cbs_prealloc prealloc = {};

	create(test, 0, 1024);
	KUNIT_ASSERT_EQ(test, cbs_pool_prealloc(pool, &prealloc, 1, GFP_KERNEL), 0);
	expect(test, exhaust(&prealloc, GFP_KERNEL), -ENOMEM, "detail: prealloc");
}

static void hopeless_wait(struct kunit *test)
{
	struct cbs_request req = { PAGE, .window_base = SZ_1M };

	create(test, 0, 4);
	expect(test, cbs_pool_alloc_wait(pool, &req, GFP_KERNEL, PATIENCE, &addr), -ENOSPC,
	       "detail: no_span");
}

static void wait_for_all(struct work_struct *work)
{
	u64 base;

	cbs_pool_alloc_wait(pool, &(struct cbs_request){ 4 * PAGE }, GFP_KERNEL, PATIENCE, &base);
}

static void waiting_behind_another(struct kunit *test)
{
	static DECLARE_WORK(first, wait_for_all);
	struct cbs_request req = { PAGE };

	create(test, CBS_POOL_FAIR, 4);
	take(test, 0, 1);
	schedule_work(&first);
	while (!cbs_test_sleepers(pool))
		schedule_timeout_uninterruptible(1);
	expect(test, cbs_pool_alloc_wait(pool, &req, GFP_KERNEL, 1, &addr), -ETIMEDOUT,
	       "detail: queued");
	cbs_pool_free(pool, 0, PAGE);
	flush_work(&first);
}

static void best_fit_without_the_flag(struct kunit *test)
{
	struct cbs_request req = { PAGE, .fit = CBS_FIT_BEST };

	create(test, 0, 4);
	expect(test, cbs_pool_alloc_with(pool, &req, GFP_KERNEL, &addr), -EINVAL,
	       "last_misuse: cbs_pool_alloc_with -22 0x0 4096 best fit needs");
}

static void removing_what_is_in_use(struct kunit *test)
{
	create(test, 0, 4);
	take(test, 1, 1);
	expect(test, cbs_pool_remove(pool, PAGE, PAGE), -EBUSY,
	       "last_error: cbs_pool_remove -16 0x1000 4096");
}

static void each_bad_request_breaks_its_own_rule(struct kunit *test)
{
	static const struct {
		struct cbs_request req;
		const char *rule;
	} bad[] = {
		{ { 0 }, "size is 0" },
		{ { PAGE, 3 * PAGE / 2 }, "align or phase is not a multiple" },
		{ { PAGE, 2 * PAGE, 2 * PAGE }, "phase is not less" },
		{ { PAGE, .boundary = 3 * PAGE }, "powers of two" },
		{ { 2 * PAGE, .boundary = PAGE }, "between two boundaries" },
		{ { PAGE, .window_base = PAGE, .window_limit = PAGE }, "window_limit" },
		{ { PAGE, .fit = 7 }, "enum cbs_fit" },
	};
	int i;

	create(test, 0, 4);
	for (i = 0; i < ARRAY_SIZE(bad); i++)
		expect(test, cbs_pool_alloc_with(pool, &bad[i].req, GFP_KERNEL, &addr), -EINVAL,
		       bad[i].rule);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(larger_than_the_pool),
	KUNIT_CASE(larger_than_any_span),
	KUNIT_CASE(too_full),
	KUNIT_CASE(fragmented),
	KUNIT_CASE(window_outside_the_pool),
	KUNIT_CASE(colour_gap),
	KUNIT_CASE(too_few_pieces),
	KUNIT_CASE(scatter_in_a_small_window),
	KUNIT_CASE(growing_past_the_span),
	KUNIT_CASE(growing_into_a_neighbour),
	KUNIT_CASE(retired_address),
	KUNIT_CASE(no_memory_in_atomic_context),
	KUNIT_CASE(no_memory_at_all),
	KUNIT_CASE(prealloc_used_up),
	KUNIT_CASE(hopeless_wait),
	KUNIT_CASE(waiting_behind_another),
	KUNIT_CASE(best_fit_without_the_flag),
	KUNIT_CASE(removing_what_is_in_use),
	KUNIT_CASE(each_bad_request_breaks_its_own_rule),
	{}
};

CBS_TEST_SUITE("cbs_causes", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: the record of why a call has failed");
MODULE_LICENSE("GPL");
