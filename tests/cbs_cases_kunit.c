// SPDX-License-Identifier: GPL-2.0-only
/* Faults that other range allocators have had, each as a small input. */

#include <linux/sizes.h>

#include "model.h"

#define PAGE	0x1000ULL

static struct cbs_pool *span(struct kunit *test, u64 grain, u64 base, u64 limit)
{
	return cbs_test_pool(test, KIND_NONE, grain, 0, base, limit - base);
}

/* Returns the address or the error. */
static s64 place(struct cbs_pool *pool, u64 size, u64 align, enum cbs_fit fit)
{
	struct cbs_request req = { .size = size, .align = align, .fit = fit };
	u64 addr;
	int err = cbs_pool_alloc_with(pool, &req, GFP_KERNEL, &addr);

	return err ? (s64)err : (s64)addr;
}

static void free_all(struct kunit *test, struct cbs_pool *pool, u64 base, u64 limit)
{
	struct cbs_range range;

	while (cbs_pool_next_free(pool, base, &range))
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, range.base, cbs_range_size(&range),
							GFP_KERNEL), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, base, limit - base), 0);
}

static void the_address_is_aligned_not_the_offset(struct kunit *test)
{
	struct cbs_pool *pool = span(test, PAGE, 0x1000, 0x5000);

	KUNIT_EXPECT_EQ(test, place(pool, 0x1000, 0x4000, CBS_FIT_FIRST), 0x4000);
	free_all(test, pool, 0x1000, 0x5000);
}

static void an_aligned_hole_needs_no_room_for_padding(struct kunit *test)
{
	struct cbs_pool *pool = span(test, PAGE, 0x4000, 0x8000);

	KUNIT_EXPECT_EQ(test, place(pool, 0x4000, 0x4000, CBS_FIT_FIRST), 0x4000);
	free_all(test, pool, 0x4000, 0x8000);
}

static void alignment_padding_stays_free(struct kunit *test)
{
	struct cbs_pool *pool = span(test, PAGE, 0x1000, 0x9000);

	KUNIT_EXPECT_EQ(test, place(pool, 0x1000, 0x4000, CBS_FIT_FIRST), 0x4000);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).free, 0x7000);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, 0x4000, 0x1000), 0);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).ranges, 1);
}

static void no_size_class_refuses_a_fit(struct kunit *test)
{
	struct cbs_pool *pool = span(test, 1, 0, 324);

	KUNIT_EXPECT_EQ(test, place(pool, 255, 0, CBS_FIT_FIRST), 0);
	KUNIT_EXPECT_EQ(test, place(pool, 67, 0, CBS_FIT_FIRST), 255);
	free_all(test, pool, 0, 324);
}

static void a_top_down_search_stops_at_zero(struct kunit *test)
{
	struct cbs_pool *pool = span(test, 1, 1, 4);

	KUNIT_EXPECT_EQ(test, place(pool, 2, 2, CBS_FIT_LAST), 2);
	KUNIT_EXPECT_EQ(test, place(pool, 2, 2, CBS_FIT_LAST), -ENOSPC);
	KUNIT_EXPECT_EQ(test, place(pool, 1, 0, CBS_FIT_LAST), 1);
	free_all(test, pool, 1, 4);
}

static void nothing_wraps_at_the_top(struct kunit *test)
{
	struct cbs_pool *pool = span(test, PAGE, -0x8000ULL, -0x4000ULL);

	KUNIT_EXPECT_EQ(test, cbs_pool_add(pool, -0x4000ULL, 0x4000), -EOVERFLOW);
	KUNIT_EXPECT_EQ(test, cbs_pool_add(pool, -0x4000ULL, 0x3000), 0);
	KUNIT_EXPECT_EQ(test, place(pool, PAGE, 0x10000, CBS_FIT_FIRST), -ENOSPC);
	KUNIT_EXPECT_EQ(test, place(pool, PAGE, BIT_ULL(63), CBS_FIT_FIRST), -ENOSPC);
	KUNIT_EXPECT_EQ(test, place(pool, -8ULL, 0, CBS_FIT_FIRST), -EOVERFLOW);
	KUNIT_EXPECT_EQ(test, place(pool, 0, 0, CBS_FIT_FIRST), -EINVAL);
	KUNIT_EXPECT_EQ(test, place(pool, PAGE, -0x2000ULL, CBS_FIT_FIRST), -0x2000);
	free_all(test, pool, -0x8000ULL, -0x1000ULL);
}

static void one_span_can_cover_the_whole_space(struct kunit *test)
{
	struct cbs_pool *pool = span(test, 1, 0, U64_MAX);

	KUNIT_EXPECT_EQ(test, place(pool, BIT_ULL(63), BIT_ULL(63), CBS_FIT_LAST), 0);
	KUNIT_EXPECT_EQ(test, place(pool, BIT_ULL(62), BIT_ULL(62), CBS_FIT_LAST), S64_MIN);
	free_all(test, pool, 0, U64_MAX);
	KUNIT_EXPECT_EQ(test, place(pool, U64_MAX, 0, CBS_FIT_FIRST), 0);
	free_all(test, pool, 0, U64_MAX);
}

static void a_free_that_overlaps_free_space_changes_nothing(struct kunit *test)
{
	struct cbs_pool *pool = span(test, PAGE, 0, 0x6000);

	KUNIT_ASSERT_EQ(test, place(pool, 0x3000, 0, CBS_FIT_FIRST), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, 0x2000, 0x2000), -EEXIST);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).free, 0x3000);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, 0, 0x3000), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, 0, 0x3000), -EEXIST);
	KUNIT_EXPECT_EQ(test, place(pool, 0x6000, 0, CBS_FIT_FIRST), 0);
	free_all(test, pool, 0, 0x6000);
}

static void single_units_merge_in_any_order(struct kunit *test)
{
	static const char orders[][4] = { "012", "021", "102", "120", "201", "210" };
	struct cbs_pool *pool = span(test, 1, 0, 3);
	int i, j;

	for (i = 0; i < ARRAY_SIZE(orders); i++) {
		for (j = 0; j < 3; j++)
			KUNIT_ASSERT_EQ(test, place(pool, 1, 0, CBS_FIT_FIRST), j);
		KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).largest, 0);
		for (j = 0; j < 3; j++)
			KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, orders[i][j] - '0', 1), 0);
		KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).ranges, 1);
		KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).largest, 3);
	}
}

/* From here on, numbers count grains of one word. */
static struct cbs *backed_cbs(struct kunit *test, u64 grains, struct cbs_callbacks callbacks)
{
	struct cbs *cbs = cbs_test_zalloc(test, sizeof(*cbs));
	struct cbs_config config = {
		.backing = cbs_test_backing(test, cbs_test_kind(test), 0, grains * WORD),
		.callbacks = callbacks,
	};

	cbs_test_cbs(test, cbs, &config);
	return cbs;
}

static int insert(struct cbs *cbs, u64 base, u64 limit)
{
	return cbs_insert(cbs, base * WORD, limit * WORD);
}

static struct cbs_range grains(u64 base, u64 limit)
{
	return (struct cbs_range){ base * WORD, limit * WORD };
}

static void expect_first(struct kunit *test, struct cbs *cbs, u64 size, enum cbs_find_delete mode,
			 struct cbs_range want)
{
	struct cbs_range found;

	KUNIT_ASSERT_EQ(test, cbs_find_first(cbs, size * WORD, mode, &found, NULL), 0);
	cbs_assert_range(test, found, want);
}

static struct cbs_stats stats_of(struct cbs *cbs)
{
	struct cbs_stats stats = {};

	cbs_get_stats(cbs, &stats);
	return stats;
}

static void every_find_sets_both_ranges(struct kunit *test)
{
	const struct cbs_range parts[] = { grains(2, 8), grains(2, 4), grains(6, 8), grains(2, 8) };
	int mode, which, err;

	for (mode = CBS_DELETE_NONE; mode <= CBS_DELETE_ENTIRE; mode++) {
		for (which = 0; which < 3; which++) {
			struct cbs *cbs = backed_cbs(test, 8, (struct cbs_callbacks){});
			struct cbs_range found = {}, old = {};

			KUNIT_ASSERT_EQ(test, insert(cbs, 2, 8), 0);
			if (which == 2)
				err = cbs_find_largest(cbs, mode, &found, &old);
			else
				err = (which ? cbs_find_last : cbs_find_first)(cbs, 2 * WORD, mode,
									       &found, &old);
			KUNIT_ASSERT_EQ(test, err, 0);
			cbs_assert_range(test, found, which == 2 ? grains(2, 8) : parts[mode]);
			cbs_assert_range(test, old, grains(2, 8));
		}
	}
}

struct intruder {
	struct cbs *cbs;
	int refusals;
};

static bool intrude(const struct cbs_block *block, void *data)
{
	struct intruder *in = data;

	in->refusals += (insert(in->cbs, 6, 7) == -EDEADLK) +
			(cbs_delete(in->cbs, 0, WORD) == -EDEADLK) +
			(cbs_find_largest(in->cbs, CBS_DELETE_ENTIRE, NULL, NULL) == -EDEADLK) +
			(cbs_set_min_size(in->cbs, 99) == -EDEADLK) +
			(cbs_iterate(in->cbs, intrude, in) == -EDEADLK) +
			(cbs_finish(in->cbs) == -EDEADLK);
	return true;
}

static void intrude_on_grow(const struct cbs_block *block, u64 old, u64 new, void *data)
{
	intrude(block, data);
}

static void a_callback_or_an_iterator_cannot_re_enter(struct kunit *test)
{
	struct intruder in = {};

	in.cbs = backed_cbs(test, 8,
			    (struct cbs_callbacks){ .on_grow = intrude_on_grow, .data = &in });
	KUNIT_ASSERT_EQ(test, insert(in.cbs, 0, 1), 0);
	KUNIT_ASSERT_EQ(test, insert(in.cbs, 1, 2), 0);
	KUNIT_EXPECT_EQ(test, in.refusals, 6);
	KUNIT_ASSERT_EQ(test, cbs_iterate(in.cbs, intrude, &in), 0);
	KUNIT_EXPECT_EQ(test, in.refusals, 12);
	KUNIT_EXPECT_EQ(test, cbs_check(in.cbs), 0);
	KUNIT_EXPECT_EQ(test, stats_of(in.cbs).size, 2 * WORD);
}

static void one_grain_descriptors_merge(struct kunit *test)
{
	struct cbs *cbs = backed_cbs(test, 5, (struct cbs_callbacks){});

	cbs_test_starve(100);
	KUNIT_ASSERT_EQ(test, insert(cbs, 0, 1) ?: insert(cbs, 2, 3) ?: insert(cbs, 4, 5), 0);
	KUNIT_ASSERT_EQ(test, insert(cbs, 1, 2), 0);
	expect_first(test, cbs, 1, CBS_DELETE_ENTIRE, grains(0, 3));
	expect_first(test, cbs, 1, CBS_DELETE_ENTIRE, grains(4, 5));
	KUNIT_EXPECT_EQ(test, stats_of(cbs).ranges, 0);
}

static void the_smallest_ranges_are_not_lost(struct kunit *test)
{
	struct cbs *cbs = backed_cbs(test, 4096, (struct cbs_callbacks){});
	int i;

	cbs_test_starve(100);
	for (i = 0; i < 4096; i += 2)
		KUNIT_ASSERT_EQ(test, insert(cbs, i, i + 1), 0);
	KUNIT_EXPECT_EQ(test, stats_of(cbs).listed, 2048);
	for (i = 0; i < 4096; i += 2)
		expect_first(test, cbs, 1, CBS_DELETE_LOW, grains(i, i + 1));
}

static void a_split_keeps_both_remnants(struct kunit *test)
{
	struct cbs *cbs = backed_cbs(test, 10, (struct cbs_callbacks){});

	KUNIT_ASSERT_EQ(test, insert(cbs, 0, 10), 0);
	cbs_test_starve(100);
	KUNIT_ASSERT_EQ(test, cbs_delete(cbs, 3 * WORD, 5 * WORD), 0);
	KUNIT_EXPECT_EQ(test, stats_of(cbs).listed, 1);
	expect_first(test, cbs, 1, CBS_DELETE_NONE, grains(0, 3));
	expect_first(test, cbs, 4, CBS_DELETE_NONE, grains(5, 10));
}

static void no_block_is_not_mistaken_for_no_fit(struct kunit *test)
{
	enum cbs_test_kind kind = cbs_test_kind(test);
	struct cbs_pool *pool = cbs_test_pool(test, kind, WORD, 0, WORD, 8 * WORD);

	cbs_test_starve(100);
	cbs_test_drop_spares(pool);
	KUNIT_EXPECT_EQ(test, place(pool, WORD, 4 * WORD, CBS_FIT_FIRST),
			kind == KIND_NONE ? -ENOMEM : 4 * (s64)WORD);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).free, (kind == KIND_NONE ? 8 : 7) * WORD);
	free_all(test, pool, WORD, 9 * WORD);
}

static void tree_and_list_are_searched_together(struct kunit *test)
{
	struct cbs *cbs = backed_cbs(test, 26, (struct cbs_callbacks){});

	KUNIT_ASSERT_EQ(test, insert(cbs, 20, 22), 0);
	cbs_test_starve(100);
	KUNIT_ASSERT_EQ(test, insert(cbs, 0, 1) ?: insert(cbs, 24, 26) ?: insert(cbs, 22, 24), 0);
	expect_first(test, cbs, 1, CBS_DELETE_NONE, grains(0, 1));
	expect_first(test, cbs, 6, CBS_DELETE_NONE, grains(20, 26));
	KUNIT_EXPECT_EQ(test, insert(cbs, 24, 26), -EEXIST);
	KUNIT_EXPECT_EQ(test, cbs_delete(cbs, 23 * WORD, 25 * WORD), 0);
}

static void a_flush_can_share_its_backing_with_a_starved_cbs(struct kunit *test)
{
	struct cbs *cbs = backed_cbs(test, 64, (struct cbs_callbacks){});
	struct cbs_freelist fl;
	int i;

	KUNIT_ASSERT_EQ(test, cbs_freelist_init(&fl, 0, &cbs->list.backing), 0);
	for (i = 0; i < 64; i += 4)
		KUNIT_ASSERT_EQ(test, cbs_freelist_insert(&fl, i * WORD, (i + 2) * WORD, NULL), 0);
	cbs_test_starve(100);
	KUNIT_EXPECT_EQ(test, cbs_freelist_flush(&fl, cbs), 0);
	KUNIT_EXPECT_EQ(test, cbs_check(cbs), 0);
	KUNIT_EXPECT_EQ(test, stats_of(cbs).size, 32 * WORD);
}

static void count_new(const struct cbs_block *block, u64 old, u64 new, void *count)
{
	++*(int *)count;
}

static bool count_block(const struct cbs_block *block, void *count)
{
	return ++*(int *)count;
}

static void a_drain_shows_the_ranges_that_were_listed(struct kunit *test)
{
	int *announced = cbs_test_zalloc(test, sizeof(*announced)), seen = 0, i;
	struct cbs *cbs = backed_cbs(test, 12,
				     (struct cbs_callbacks){ count_new, .data = announced });
	struct cbs_stats stats;

	cbs_test_starve(100);
	for (i = 0; i < 6; i++)
		KUNIT_ASSERT_EQ(test, cbs_insert(cbs, 2 * i * WORD, (2 * i + 1) * WORD), 0);
	cbs_test_fail_nth(3);
	KUNIT_EXPECT_EQ(test, cbs_drain(cbs, GFP_ATOMIC), -ENOMEM);
	KUNIT_ASSERT_EQ(test, cbs_get_stats(cbs, &stats), 0);
	KUNIT_EXPECT_EQ(test, stats.listed, 4);

	KUNIT_EXPECT_EQ(test, cbs_drain(cbs, GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, cbs_iterate(cbs, count_block, &seen), 0);
	KUNIT_EXPECT_EQ(test, seen, 6);
	KUNIT_EXPECT_EQ(test, *announced, 6);
	KUNIT_EXPECT_EQ(test, cbs_check(cbs), 0);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(the_address_is_aligned_not_the_offset),
	KUNIT_CASE(an_aligned_hole_needs_no_room_for_padding),
	KUNIT_CASE(alignment_padding_stays_free),
	KUNIT_CASE(no_size_class_refuses_a_fit),
	KUNIT_CASE(a_top_down_search_stops_at_zero),
	KUNIT_CASE(nothing_wraps_at_the_top),
	KUNIT_CASE(one_span_can_cover_the_whole_space),
	KUNIT_CASE(a_free_that_overlaps_free_space_changes_nothing),
	KUNIT_CASE(single_units_merge_in_any_order),
	KUNIT_CASE_PARAM(every_find_sets_both_ranges, cbs_test_backed_kinds),
	KUNIT_CASE_PARAM(a_callback_or_an_iterator_cannot_re_enter, cbs_test_backed_kinds),
	KUNIT_CASE_PARAM(one_grain_descriptors_merge, cbs_test_backed_kinds),
	KUNIT_CASE_PARAM(the_smallest_ranges_are_not_lost, cbs_test_backed_kinds),
	KUNIT_CASE_PARAM(a_split_keeps_both_remnants, cbs_test_backed_kinds),
	KUNIT_CASE_PARAM(no_block_is_not_mistaken_for_no_fit, cbs_test_kinds),
	KUNIT_CASE_PARAM(tree_and_list_are_searched_together, cbs_test_backed_kinds),
	KUNIT_CASE_PARAM(a_flush_can_share_its_backing_with_a_starved_cbs, cbs_test_backed_kinds),
	KUNIT_CASE_PARAM(a_drain_shows_the_ranges_that_were_listed, cbs_test_backed_kinds),
	{}
};

CBS_TEST_SUITE("cbs_cases", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: the faults of other allocators");
MODULE_LICENSE("GPL");
