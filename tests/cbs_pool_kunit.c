// SPDX-License-Identifier: GPL-2.0-only
/* The pool against its model, and what it promises about memory. */

#include <linux/delay.h>
#include <linux/sizes.h>

#include "../pool/pool.h"
#include "rig.h"

static void run_model(struct kunit *test, unsigned int flags)
{
	static const unsigned int starvation[] = { 0, 100, 60, 100 };
	enum cbs_test_kind kind = cbs_test_kind(test);
	unsigned int place, phase, step;
	unsigned long peak_listed = 0;

	/* At address 0, across 4 GiB, and at the very top. */
	for (place = 0; place < 3; place++) {
		u64 grain = place == 1 + (flags & 1) ? TRIE_GRAIN : kind == KIND_NONE ? 1 : WORD;
		u64 bases[] = { 0, SZ_4G - 77 * grain, -(MODEL_GRAINS + 1) * grain };
		struct cbs_rig *r = cbs_rig_create(test, kind, grain, flags, bases[place]);
		struct cbs_range all = { bases[place], bases[place] + MODEL_GRAINS * grain };

		cbs_test_starve(0);
		cbs_rig_add(r, all);
		for (phase = 0; phase < ARRAY_SIZE(starvation); phase++) {
			cbs_test_starve(starvation[phase]);
			for (step = 0; step < cbs_test_scale(500); step++) {
				if (starvation[phase])
					cbs_test_drop_spares(r->pool);
				cbs_test_vary_budget();
				cbs_rig_random_step(r);
				cbs_rig_verify(r);
				peak_listed = max(peak_listed, cbs_test_stats(r->pool).listed);
			}
		}
		cbs_rig_free_all(r);
		cbs_rig_verify(r);
	}
	KUNIT_EXPECT_EQ(test, peak_listed > 5, kind != KIND_NONE && !(flags & CBS_POOL_DENSE));
}

static void pool_matches_model(struct kunit *test)
{
	run_model(test, 0);
}

static void best_fit_pool_matches_model(struct kunit *test)
{
	run_model(test, CBS_POOL_BEST_FIT);
}

static void debug_pool_matches_model(struct kunit *test)
{
	run_model(test, CBS_POOL_DEBUG);
}

static void dense_pool_matches_model(struct kunit *test)
{
	run_model(test, CBS_POOL_DENSE);
}

#define COUNT	1000

static struct cbs_pool *full_pool(struct kunit *test, enum cbs_test_kind kind)
{
	struct cbs_pool *pool = cbs_test_pool(test, kind, WORD, 0, 0, COUNT * WORD);
	u64 addr;
	int i;

	for (i = 0; i < COUNT; i++)
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc(pool, WORD, GFP_KERNEL, &addr), 0);
	return pool;
}

static void free_alternate(struct kunit *test, struct cbs_pool *pool, int first)
{
	int i;

	for (i = first; i < COUNT; i += 2)
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, i * WORD, WORD), 0);
}

static size_t blocks_held(struct cbs_pool *pool)
{
	return (cbs_test_stats(pool).metadata - sizeof(*pool) - cbs_tree_bytes(&pool->spans)) /
	       sizeof(struct cbs_block);
}

static void metadata_is_half_a_block_unbacked_and_none_backed(struct kunit *test)
{
	size_t owed = cbs_test_kind(test) == KIND_NONE ? COUNT / 2 : 0;
	struct cbs_pool *pool = full_pool(test, cbs_test_kind(test));
	u64 addr;
	int i;

	KUNIT_EXPECT_LE(test, sizeof(struct cbs_block), 64);
	KUNIT_EXPECT_GE(test, blocks_held(pool), owed);
	KUNIT_EXPECT_LE(test, blocks_held(pool), owed + 32);
	free_alternate(test, pool, 0);
	for (i = 0; i < COUNT; i += 2)
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc(pool, WORD, GFP_KERNEL, &addr), 0);
	KUNIT_EXPECT_LE(test, blocks_held(pool), owed + 32);
	free_alternate(test, pool, 0);
	free_alternate(test, pool, 1);
	KUNIT_EXPECT_LE(test, blocks_held(pool), 1 + 32);
}

static void a_reserve_made_too_large_by_joint_frees_goes_back(struct kunit *test)
{
	struct cbs_pool *pool = full_pool(test, KIND_NONE);

	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 0, COUNT * WORD), 0);
	flush_delayed_work(&pool->work);
	KUNIT_EXPECT_LE(test, blocks_held(pool), 1 + 32);
}

static void a_part_freed_as_if_whole_fails_cleanly(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_pool(test, KIND_NONE, 1, 0, 0, 100);
	int i, err = 0;

	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, 0, 100, GFP_ATOMIC), 0);
	cbs_test_starve(100);
	for (i = 0; i < 50 && !err; i++)
		err = cbs_pool_free(pool, 2 * i, 1);
	KUNIT_EXPECT_EQ(test, err, -ENOMEM);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).free, i - 1);

	cbs_test_starve(0);
	for (i = 0; i < 100; i++)
		if (!cbs_pool_is_free(pool, i, 1))
			KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, i, 1), 0);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).largest, 100);
}

static void a_count_upset_by_parts_asks_for_no_huge_reserve(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_pool(test, KIND_NONE, 1, 0, 0, 8);
	u64 addr;

	KUNIT_ASSERT_EQ(test, cbs_pool_add(pool, 16, 8), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, 0, 8, GFP_KERNEL), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, 16, 8, GFP_KERNEL), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 1, 1) ?: cbs_pool_free(pool, 3, 1), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_add(pool, 8, 8), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_check(pool), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc(pool, 2, GFP_KERNEL, &addr), 0);
	KUNIT_EXPECT_LE(test, blocks_held(pool), 3 + 32);
}

static void joint_frees_do_not_grow_the_reserve_without_end(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_pool(test, KIND_NONE, 1, 0, 0, 8);
	u64 addr;
	int i;

	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, 7, 1, GFP_KERNEL), 0);
	for (i = 0; i < COUNT; i++) {
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc(pool, 1, GFP_KERNEL, &addr), 0);
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc(pool, 1, GFP_KERNEL, &addr), 0);
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 0, 2), 0);
	}
	KUNIT_EXPECT_LE(test, blocks_held(pool), 3 + 32);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, 7, 1), 0);
}

static void an_exact_fit_needs_no_memory(struct kunit *test)
{
	struct cbs_pool *pool = full_pool(test, KIND_NONE);
	struct cbs_request req = { .size = 2 * WORD };
	struct cbs_range pieces[2];
	u64 addr;
	int i;

	cbs_test_starve(100);
	cbs_test_drop_spares(pool);
	free_alternate(test, pool, 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_scatter(pool, &req, GFP_ATOMIC, pieces, 2), 2);
	for (i = 4; i < COUNT; i += 2)
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc(pool, WORD, GFP_ATOMIC, &addr), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc(pool, WORD, GFP_ATOMIC, &addr), -ENOSPC);
	KUNIT_EXPECT_EQ(test, cbs_test_failures(), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, 0, COUNT * WORD), 0);
}

static void a_top_up_that_fails_part_way_keeps_nothing(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_pool(test, KIND_NONE, 1, 0, 1, 6);
	struct cbs_request req = { .size = 12, .align = 4 };
	const gfp_t gfps[] = { GFP_ATOMIC, GFP_KERNEL };
	struct cbs_range pieces[3];
	size_t before;
	int i;

	/* Each piece will split its range in two. */
	for (i = 0; i < 3; i++)
		KUNIT_ASSERT_EQ(test, cbs_pool_add(pool, 19 + 16 * i, 6), 0);
	for (i = 0; i < 2; i++) {
		cbs_test_drop_spares(pool);
		before = cbs_test_stats(pool).metadata;
		cbs_test_fail_nth(3);
		KUNIT_EXPECT_EQ(test, cbs_pool_alloc_scatter(pool, &req, gfps[i], pieces, 3),
				-ENOMEM);
		KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).metadata, before);
	}
}

static struct cbs_pool *listed_pool(struct kunit *test)
{
	struct cbs_pool *pool = full_pool(test, cbs_test_kind(test));

	cbs_test_starve(100);
	cbs_test_drop_spares(pool);
	free_alternate(test, pool, 0);
	KUNIT_ASSERT_EQ(test, cbs_test_stats(pool).listed, COUNT / 2);
	return pool;
}

static void the_list_drains_by_itself_when_memory_returns(struct kunit *test)
{
	struct cbs_pool *pool = listed_pool(test);
	int tries;

	/* The work item runs, fails, and has to ask to be run again. */
	flush_delayed_work(&pool->work);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).listed, COUNT / 2);
	cbs_test_starve(0);
	for (tries = 0; tries < 3000 && cbs_test_stats(pool).listed; tries++)
		msleep(20);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).listed, 0);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).ranges, COUNT / 2);
	free_alternate(test, pool, 1);
}

static void a_drained_pool_survives_losing_its_backing(struct kunit *test)
{
	struct cbs_pool *pool = listed_pool(test);

	KUNIT_EXPECT_EQ(test, cbs_pool_drain(pool), -ENOMEM);
	cbs_test_starve(0);
	KUNIT_EXPECT_EQ(test, cbs_pool_drain(pool), 0);
	memset(cbs_test_bytes(&pool->free.list.backing), 0, COUNT * WORD);
	free_alternate(test, pool, 1);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).largest, COUNT * WORD);
}

struct listener {
	struct kunit *test;
	struct cbs_pool *pool;
	u64 interesting;
};

static void tally(const struct cbs_block *block, u64 old, u64 new, void *data)
{
	struct listener *l = data;
	struct cbs_range range;
	u64 addr;

	l->interesting += (new >= 4 ? new : 0) - (old >= 4 ? old : 0);
	KUNIT_EXPECT_EQ(l->test, cbs_pool_alloc(l->pool, 1, GFP_ATOMIC, &addr), -EDEADLK);
	KUNIT_EXPECT_EQ(l->test, cbs_pool_alloc_at(l->pool, 9, 1, GFP_ATOMIC), -EDEADLK);
	KUNIT_EXPECT_EQ(l->test, cbs_pool_free(l->pool, 0, 1), -EDEADLK);
	KUNIT_EXPECT_EQ(l->test, cbs_pool_add(l->pool, 100, 1), -EDEADLK);
	KUNIT_EXPECT_EQ(l->test, cbs_pool_retire(l->pool, 0, 1), -EDEADLK);
	KUNIT_EXPECT_EQ(l->test, cbs_pool_drain(l->pool), -EDEADLK);
	KUNIT_EXPECT_EQ(l->test, cbs_test_stats(l->pool).total, 0);
	KUNIT_EXPECT_FALSE(l->test, cbs_pool_next_free(l->pool, 0, &range));
	cbs_pool_destroy(l->pool);
}

static void callbacks_pass_through_and_cannot_re_enter(struct kunit *test)
{
	struct listener *l = cbs_test_zalloc(test, sizeof(*l));
	struct cbs_pool_config config = { .callbacks = { tally, tally, tally, tally, 4, l } };
	u64 addr;

	l->test = test;
	l->pool = cbs_test_create(test, &config);
	KUNIT_ASSERT_EQ(test, cbs_pool_add(l->pool, 0, 20), 0);
	KUNIT_EXPECT_EQ(test, l->interesting, 20);
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(l->pool, 6, 2, GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, l->interesting, 18);
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc(l->pool, 3, GFP_KERNEL, &addr), 0);
	KUNIT_EXPECT_EQ(test, l->interesting, 12);
	KUNIT_ASSERT_EQ(test, cbs_pool_free(l->pool, 6, 2), 0);
	KUNIT_EXPECT_EQ(test, l->interesting, 17);
	KUNIT_ASSERT_EQ(test, cbs_pool_free(l->pool, addr, 3), 0);
	KUNIT_EXPECT_EQ(test, l->interesting, 20);
}

static void take_from_other(const struct cbs_block *block, u64 old, u64 new, void *other)
{
	u64 addr;

	cbs_pool_alloc(other, 1, GFP_ATOMIC, &addr);
}

/* Were the two pools' locks of one class, lockdep would warn. */
static void a_callback_may_use_another_pool(struct kunit *test)
{
	struct cbs_pool *other = cbs_test_pool(test, KIND_NONE, 1, CBS_POOL_PERCPU, 0, 1);
	struct cbs_pool_config config = {
		.flags = CBS_POOL_PERCPU,
		.callbacks = { .on_shrink = take_from_other, .data = other },
	};
	struct cbs_pool *pool = cbs_test_create(test, &config);
	u64 addr;

	KUNIT_ASSERT_EQ(test, cbs_pool_add(pool, 0, 20), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc(pool, 1, GFP_KERNEL, &addr), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(other, 0, 1), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, addr, 1), 0);
}

static struct kunit_case cases[] = {
	KUNIT_CASE_PARAM(pool_matches_model, cbs_test_kinds),
	KUNIT_CASE_PARAM(best_fit_pool_matches_model, cbs_test_kinds),
	KUNIT_CASE_PARAM(debug_pool_matches_model, cbs_test_kinds),
	KUNIT_CASE_PARAM(dense_pool_matches_model, cbs_test_kinds),
	KUNIT_CASE_PARAM(metadata_is_half_a_block_unbacked_and_none_backed, cbs_test_kinds),
	KUNIT_CASE(a_reserve_made_too_large_by_joint_frees_goes_back),
	KUNIT_CASE(a_part_freed_as_if_whole_fails_cleanly),
	KUNIT_CASE(a_count_upset_by_parts_asks_for_no_huge_reserve),
	KUNIT_CASE(joint_frees_do_not_grow_the_reserve_without_end),
	KUNIT_CASE(an_exact_fit_needs_no_memory),
	KUNIT_CASE(a_top_up_that_fails_part_way_keeps_nothing),
	KUNIT_CASE_PARAM(the_list_drains_by_itself_when_memory_returns, cbs_test_backed_kinds),
	KUNIT_CASE_PARAM(a_drained_pool_survives_losing_its_backing, cbs_test_backed_kinds),
	KUNIT_CASE(callbacks_pass_through_and_cannot_re_enter),
	KUNIT_CASE(a_callback_may_use_another_pool),
	{}
};

CBS_TEST_SUITE("cbs_pool", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: the pool");
MODULE_LICENSE("GPL");
