// SPDX-License-Identifier: GPL-2.0-only
/*
 * What drivers ask, counted in steps: size-aligned requests, colours, and very many spans.
 * Among many ranges, a call may take three times the steps that it takes among 1,000.
 */

#include <linux/cbs_node.h>
#include <linux/log2.h>
#include <linux/sizes.h>

#include "../pool/pool.h"
#include "common.h"

#define PAGE	((u64)SZ_4K)
#define FEW	1000
#define RUN	300

static unsigned int ranges;
module_param(ranges, uint, 0444);
MODULE_PARM_DESC(ranges, "The larger number of ranges, or 0 to go by cbs_test's effort");

/* @count_steps gives the average steps of a call, among a number of ranges. */
static void compare(struct kunit *test, const char *what, int variant,
		    unsigned long (*count_steps)(struct kunit *test, int variant, int count))
{
	int many = ranges ?: cbs_test_scale(7000);
	unsigned long among_few = count_steps(test, variant, FEW);
	unsigned long among_many = count_steps(test, variant, many);

	kunit_info(test, "%s: %lu steps among %d, %lu among %d\n", what, among_few, FEW,
		   among_many, many);
	KUNIT_EXPECT_LE(test, among_many, 3 * among_few);
}

static const char * const fits[] = { "first fit", "last fit", "best fit" };

static struct cbs_pool *create(struct kunit *test, enum cbs_fit fit, u64 size)
{
	return cbs_test_pool(test, KIND_NONE, PAGE, CBS_POOL_NO_LEAK_REPORT |
			     (fit == CBS_FIT_BEST ? CBS_POOL_BEST_FIT : 0), 0, size);
}

static struct cbs_request size_aligned(unsigned int pages, enum cbs_fit fit, u64 limit)
{
	return (struct cbs_request){ pages * PAGE, roundup_pow_of_two(pages) * PAGE,
				     .window_limit = limit, .fit = fit };
}

/* Replace random buffers of up to 2,047 pages, as dma-iommu would. Some lie above the limit. */
static unsigned long replace_buffers(struct kunit *test, int fit, int count)
{
	struct cbs_range *live = cbs_test_zalloc(test, count * sizeof(*live));
	struct cbs_pool *pool = create(test, fit, BIT_ULL(48));
	unsigned long steps = 0;
	int i;

	for (i = 0; i < 2 * count + RUN; i++) {
		struct cbs_request req = size_aligned(1 + cbs_test_below(2047), fit, BIT_ULL(44));
		struct cbs_range *slot = &live[i < count ? i : cbs_test_below(count)];

		if (i < 2 * count && cbs_test_one_in(4))
			swap(req.window_base, req.window_limit);
		if (slot->limit)
			KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, slot->base, cbs_range_size(slot)),
					0);
		cbs_test_visits();
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc_with(pool, &req, GFP_KERNEL, &slot->base), 0);
		steps += i < 2 * count ? 0 : cbs_test_visits();
		slot->limit = slot->base + req.size;
		cond_resched();
	}
	KUNIT_EXPECT_FALSE(test, pool->free.tree.hinted);
	cbs_test_release(test, pool);
	cbs_test_release(test, live);
	return steps / RUN;
}

static void size_aligned_requests_need_no_hints(struct kunit *test)
{
	int fit;

	for (fit = CBS_FIT_FIRST; fit <= CBS_FIT_BEST; fit++)
		compare(test, fits[fit], fit, replace_buffers);
}

/* All ranges suit, and the better half of them, of four sizes, lies beyond the limit. */
static void best_fit_skips_each_size_beyond_a_limit_at_once(struct kunit *test)
{
	const int count = 4096;
	struct cbs_request req = size_aligned(3, CBS_FIT_BEST, count / 2 * 16 * PAGE);
	struct cbs_pool *pool = create(test, CBS_FIT_BEST, count * 16 * PAGE);
	u64 addr;
	int i;

	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, 0, count * 16 * PAGE, GFP_KERNEL), 0);
	for (i = 0; i < count; i++)
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, i * 16 * PAGE,
						    (i < count / 2 ? 9 : 3 + i % 4) * PAGE), 0);
	cbs_test_visits();
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_with(pool, &req, GFP_KERNEL, &addr), 0);
	/* For each size: down and up the index, and as much again for the walk beside it. */
	KUNIT_EXPECT_LE(test, cbs_test_visits(), 5 * 2 * 2 * ilog2(count));
	KUNIT_EXPECT_EQ(test, addr, 0);
}

/* Nodes of alternating colours lie a page apart. Insert and remove nodes of three colours. */
static unsigned long insert_among_gaps(struct kunit *test, int fit, int count)
{
	struct cbs_node *at = cbs_test_zalloc(test, (count + 1) * sizeof(*at));
	struct cbs_pool *pool = create(test, fit, (2 * count + 16) * PAGE);
	struct cbs_request req = { .size = PAGE, .fit = fit };
	const int warm_up = 12;
	unsigned long steps = 0;
	struct cbs_nodes nodes;
	int i;

	KUNIT_ASSERT_EQ(test, cbs_nodes_init(&nodes, pool, PAGE), 0);
	for (i = 0; i < count; i++) {
		KUNIT_ASSERT_EQ(test, cbs_node_insert(&nodes, &at[i], &req, i % 2, GFP_KERNEL), 0);
		cond_resched();
	}
	KUNIT_ASSERT_EQ(test, cbs_test_stats(pool).ranges, count);
	for (i = 0; i < warm_up + RUN; i++) {
		struct cbs_node *other = &at[cbs_test_below(count)];
		struct cbs_request back = { PAGE, .window_base = other->addr,
					    .window_limit = other->addr + PAGE };

		/* This makes the pool forget some of what it has learnt. */
		KUNIT_ASSERT_EQ(test, cbs_node_remove(&nodes, other), 0);
		KUNIT_ASSERT_EQ(test, cbs_node_insert(&nodes, other, &back, other->color,
						      GFP_KERNEL), 0);
		cbs_test_visits();
		KUNIT_ASSERT_EQ(test, cbs_node_insert(&nodes, &at[count], &req, i % 3, GFP_KERNEL),
				0);
		steps += i < warm_up ? 0 : cbs_test_visits();
		KUNIT_ASSERT_EQ(test, cbs_node_remove(&nodes, &at[count]), 0);
	}
	cbs_test_release(test, pool);
	cbs_test_release(test, at);
	return steps / RUN;
}

static void a_node_passes_the_gaps_of_other_colours(struct kunit *test)
{
	int fit;

	for (fit = CBS_FIT_FIRST; fit <= CBS_FIT_BEST; fit++)
		compare(test, fits[fit], fit, insert_among_gaps);
}

/* One node keeps a colour out of @count ranges, each beyond an allocation. */
static void remove_a_distant_node(struct kunit *test, enum cbs_fit fit, int count)
{
	struct cbs_pool *pool = create(test, fit, 2 * count * PAGE + PAGE);
	struct cbs_request req = { .size = PAGE, .fit = fit };
	struct cbs_node node = {}, other = {};
	struct cbs_nodes nodes;
	int i;

	KUNIT_ASSERT_EQ(test, cbs_nodes_init(&nodes, pool, 4 * count * PAGE), 0);
	KUNIT_ASSERT_EQ(test, cbs_node_insert(&nodes, &node, &req, 0, GFP_KERNEL), 0);
	for (i = 0; i < count; i++)
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, (2 * i + 1) * PAGE, PAGE, GFP_KERNEL),
				0);
	/* A search that pauses gets hints, however small the pool. */
	for (i = 0; i < 4; i++) {
		WRITE_ONCE(cbs_hooks.budget, !i);
		KUNIT_ASSERT_EQ(test, cbs_node_insert(&nodes, &other, &req, 1, GFP_KERNEL),
				-ENOSPC);
	}
	KUNIT_ASSERT_TRUE(test, pool->free.tree.hinted);
	KUNIT_ASSERT_EQ(test, cbs_node_remove(&nodes, &node), 0);
	req.window_base = 2 * count * PAGE;
	KUNIT_EXPECT_EQ(test, cbs_node_insert(&nodes, &other, &req, 1, GFP_KERNEL), 0);

	/* Nor may a new set inherit what was learnt of an old one. */
	req.window_base = 0;
	KUNIT_ASSERT_EQ(test, cbs_node_insert(&nodes, &node, &req, 0, GFP_KERNEL), -ENOSPC);
	KUNIT_ASSERT_EQ(test, cbs_node_insert(&nodes, &node, &req, 0, GFP_KERNEL), -ENOSPC);
	KUNIT_ASSERT_EQ(test, cbs_nodes_init(&nodes, pool, PAGE), 0);
	KUNIT_EXPECT_EQ(test, cbs_node_insert(&nodes, &node, &req, 0, GFP_KERNEL), 0);
}

static void a_removal_frees_ranges_beyond_the_node(struct kunit *test)
{
	remove_a_distant_node(test, CBS_FIT_FIRST, 5);
	remove_a_distant_node(test, CBS_FIT_BEST, 5);
	remove_a_distant_node(test, CBS_FIT_FIRST, 100);
}

#define LISTED	16

/* Each span has one grain, and a few of them are free and listed. */
static unsigned long use_starved_spans(struct kunit *test, int grain, int count)
{
	struct cbs_pool_config config = {
		.grain = grain,
		.flags = CBS_POOL_BEST_FIT | CBS_POOL_NO_LEAK_REPORT,
		.backing = cbs_test_backing(test, KIND_MEM, 0, count * grain),
	};
	struct cbs_pool *pool = cbs_test_create(test, &config);
	struct cbs_request req = { .size = grain };
	struct cbs_range range;
	unsigned long steps;
	u64 addr;
	int i;

	for (i = 0; i < count; i++) {
		struct cbs_span span = { i * grain, grain };

		KUNIT_ASSERT_EQ(test, cbs_pool_add_span(pool, &span), 0);
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc(pool, grain, GFP_KERNEL, &addr), 0);
	}
	cbs_test_starve(100);
	cbs_test_drop_spares(pool);
	for (i = 1; i <= LISTED; i++)
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, count / (LISTED + 1) * i * grain, grain),
				0);

	cbs_test_visits();
	for (i = 0; i < RUN; i++) {
		req.fit = i % 3;
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc_with(pool, &req, GFP_ATOMIC, &addr), 0);
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, addr, grain), 0);
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc(pool, 2 * grain, GFP_ATOMIC, &addr), -ENOSPC);
		KUNIT_ASSERT_TRUE(test, cbs_pool_next_free(pool, 0, &range));
		KUNIT_ASSERT_EQ(test, cbs_test_stats(pool).listed, LISTED);
	}
	steps = cbs_test_visits();
	cbs_test_starve(0);
	cbs_test_release(test, pool);
	return steps / RUN / 5;
}

static void a_starved_pool_passes_the_spans_that_are_full(struct kunit *test)
{
	compare(test, "plain lists", WORD, use_starved_spans);
	compare(test, "tries", TRIE_GRAIN, use_starved_spans);
}

/* Every range below 70, and some that are far larger, against a trial of each size. */
static void the_summary_is_the_largest_size_aligned_fit(struct kunit *test)
{
	unsigned int size, shift;
	u64 base, limit;

	for (base = 0; base < 70; base++) {
		for (limit = base + 1; limit <= 70; limit++) {
			size = limit - base;
			while (round_up(base, roundup_pow_of_two(size)) + size > limit)
				size--;
			for (shift = 0; shift < 58; shift += 19) {
				struct cbs_range range = { base << shift, limit << shift };
				u64 want = (u64)size << shift;
				u32 less = cbs_aligned_pack(want - 1);

				KUNIT_ASSERT_EQ(test, cbs_range_aligned(&range), want);
				KUNIT_ASSERT_LT(test, less, cbs_aligned_pack(want));
				KUNIT_ASSERT_EQ(test, cbs_aligned_unpack(less), want - 1);
			}
		}
	}
}

static struct kunit_case cases[] = {
	KUNIT_CASE(the_summary_is_the_largest_size_aligned_fit),
	KUNIT_CASE(size_aligned_requests_need_no_hints),
	KUNIT_CASE(best_fit_skips_each_size_beyond_a_limit_at_once),
	KUNIT_CASE(a_node_passes_the_gaps_of_other_colours),
	KUNIT_CASE(a_removal_frees_ranges_beyond_the_node),
	KUNIT_CASE(a_starved_pool_passes_the_spans_that_are_full),
	{}
};

CBS_TEST_SUITE("cbs_growth", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: how the steps of a call grow with the pool");
MODULE_LICENSE("GPL");
