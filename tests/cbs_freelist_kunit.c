// SPDX-License-Identifier: GPL-2.0-only
/* The Freelist's conformance to the MPS design: random requests, judged by a bitmap. */

#include <linux/sizes.h>

#include "model.h"

struct rig {
	struct kunit *test;
	struct cbs_freelist fl;
	struct cbs_model listed;
	struct seq_file *dump, *text;
};

static struct rig *rig_create(struct kunit *test, u64 grain)
{
	struct rig *r = cbs_test_zalloc(test, sizeof(*r));
	u64 size = MODEL_GRAINS * grain, bases[] = { 0, SZ_4G - 64 * grain, -size - grain };
	struct cbs_backing backing = cbs_test_backing(test, cbs_test_kind(test),
						      bases[cbs_test_below(3)], size);

	r->test = test;
	r->dump = cbs_test_seq(test, SZ_16K);
	r->text = cbs_test_seq(test, SZ_16K);
	cbs_model_init(&r->listed, test, grain, &backing);
	KUNIT_ASSERT_EQ(test, cbs_freelist_init(&r->fl, grain, &backing), 0);
	return r;
}

static void step_insert(struct rig *r)
{
	struct cbs_range range = cbs_model_pick(&r->listed, false), got = {}, want = {};
	int err = cbs_freelist_insert(&r->fl, range.base, range.limit, &got);

	KUNIT_ASSERT_EQ(r->test, err, cbs_model_any(&r->listed, range) ? -EEXIST : 0);
	if (!err) {
		cbs_model_add(&r->listed, range);
		cbs_model_next(&r->listed, range.base, &want);
	}
	cbs_assert_range(r->test, got, want);
}

static void step_delete(struct rig *r)
{
	struct cbs_range range = cbs_model_pick(&r->listed, true), got = {}, want = {};
	int err = cbs_freelist_delete(&r->fl, range.base, range.limit, &got);

	KUNIT_ASSERT_EQ(r->test, err, cbs_model_all(&r->listed, range) ? 0 : -EBUSY);
	if (!err) {
		cbs_model_next(&r->listed, range.base, &want);
		cbs_model_remove(&r->listed, range);
	}
	cbs_assert_range(r->test, got, want);
}

static void step_find(struct rig *r)
{
	struct cbs_find f = cbs_model_random_find(&r->listed);
	int err;

	if (f.which == FIND_FIRST) {
		err = cbs_freelist_find_first(&r->fl, f.size, f.mode, &f.found, &f.old);
	} else if (f.which == FIND_LAST) {
		err = cbs_freelist_find_last(&r->fl, f.size, f.mode, &f.found, &f.old);
	} else {
		f.size = cbs_test_one_in(2) ? 0 : f.size;
		err = cbs_freelist_find_largest(&r->fl, f.size, f.mode, &f.found, &f.old);
	}
	if (cbs_model_judge_find(&r->listed, &f, err))
		cbs_model_remove(&r->listed, f.found);
}

struct sweep {
	struct rig *r;
	u64 addr;
	bool stopped;
};

static bool sweep_range(const struct cbs_range *range, bool *delete, void *data)
{
	struct sweep *sweep = data;
	struct rig *r = sweep->r;
	struct cbs_range want;

	KUNIT_ASSERT_FALSE(r->test, sweep->stopped || *delete);
	KUNIT_ASSERT_TRUE(r->test, cbs_model_next(&r->listed, sweep->addr, &want));
	cbs_assert_range(r->test, *range, want);
	KUNIT_ASSERT_EQ(r->test, cbs_freelist_delete(&r->fl, want.base, want.limit, NULL),
			-EDEADLK);
	KUNIT_ASSERT_EQ(r->test, r->fl.count, cbs_model_stats(&r->listed).ranges);

	*delete = cbs_test_one_in(8);
	if (*delete)
		cbs_model_remove(&r->listed, want);
	sweep->addr = want.limit;
	sweep->stopped = cbs_test_one_in(20);
	return !sweep->stopped;
}

static void step_iterate(struct rig *r)
{
	struct sweep sweep = { r };
	struct cbs_range run;

	KUNIT_ASSERT_EQ(r->test, cbs_freelist_iterate(&r->fl, sweep_range, &sweep), 0);
	KUNIT_ASSERT_TRUE(r->test, sweep.stopped || !cbs_model_next(&r->listed, sweep.addr, &run));
}

static void step_describe(struct rig *r)
{
	struct cbs_stats stats = cbs_model_stats(&r->listed);
	struct cbs_range run = {};

	KUNIT_ASSERT_EQ(r->test, cbs_freelist_check(&r->fl), 0);
	KUNIT_ASSERT_EQ(r->test, cbs_freelist_describe(&r->fl, r->dump), 0);
	seq_printf(r->text, "freelist: grain %llu, %lu ranges, %llu bytes, 0 lost\n",
		   r->listed.grain, stats.ranges, stats.size);
	while (cbs_model_next(&r->listed, run.limit, &run))
		cbs_test_print_range(r->text, run, "\n");
	cbs_test_assert_same_text(r->test, r->dump, r->text);
}

static void run_freelist(struct rig *r, unsigned int steps)
{
	while (steps--) {
		unsigned int dice = cbs_test_below(100);

		if (dice < 46)
			step_insert(r);
		else if (dice < 74)
			step_delete(r);
		else if (dice < 94)
			step_find(r);
		else if (dice < 97)
			step_iterate(r);
		else
			step_describe(r);
		KUNIT_ASSERT_EQ(r->test, r->fl.count, cbs_model_stats(&r->listed).ranges);
		KUNIT_ASSERT_FALSE(r->test, r->fl.repaired);
		cbs_model_check_bytes(&r->listed);
	}
	step_describe(r);
}

static void freelist_matches_bitmap(struct kunit *test)
{
	const u64 grains[] = { WORD, TRIE_GRAIN / 2, TRIE_GRAIN };
	int i;

	for (i = 0; i < ARRAY_SIZE(grains); i++) {
		struct rig *r = rig_create(test, grains[i]);

		run_freelist(r, 4000);
		KUNIT_EXPECT_EQ(test, cbs_freelist_finish(&r->fl), 0);
	}
}

static bool match_block(const struct cbs_block *block, void *data)
{
	struct cbs_range got = { cbs_block_base(block), cbs_block_limit(block) }, want;
	struct cbs_model *unseen = data;

	KUNIT_ASSERT_TRUE(unseen->test, cbs_model_next(unseen, 0, &want));
	cbs_assert_range(unseen->test, got, want);
	cbs_model_remove(unseen, want);
	return true;
}

static void assert_blocks(struct cbs *cbs, struct cbs_model unseen)
{
	KUNIT_ASSERT_EQ(unseen.test, cbs_check(cbs), 0);
	KUNIT_ASSERT_EQ(unseen.test, cbs_iterate(cbs, match_block, &unseen), 0);
	KUNIT_ASSERT_EQ(unseen.test, cbs_model_stats(&unseen).ranges, 0);
}

/* A flush stops at the first range that the CBS has, or has no block for. */
static void flush_matches_bitmap(struct kunit *test)
{
	struct rig *r = rig_create(test, cbs_param_index(test) ? WORD : TRIE_GRAIN);
	struct cbs *cbs = cbs_test_zalloc(test, sizeof(*cbs));
	struct cbs_config config = { .grain = r->listed.grain };
	struct cbs_backing none = { .base = r->listed.base };
	unsigned int round, outcomes = 0;
	struct cbs_model model;
	struct cbs_range run;

	cbs_model_init(&model, test, config.grain, &none);
	cbs_test_cbs(test, cbs, &config);
	for (round = 0; round < 60; round++) {
		unsigned long left, failures = cbs_test_failures();
		int err;

		/* A CBS with no list of its own, and often empty. */
		if (round % 3 != 2) {
			KUNIT_ASSERT_EQ(test, cbs_finish(cbs), 0);
			KUNIT_ASSERT_EQ(test, cbs_init(cbs, &config), 0);
			bitmap_zero(model.set, MODEL_GRAINS);
		}
		run_freelist(r, 25);
		cbs_test_starve(round % 3 == 1 ? 30 : 0);
		left = r->fl.count;
		err = cbs_freelist_flush(&r->fl, cbs);

		for (; left > r->fl.count; left--) {
			KUNIT_ASSERT_TRUE(test, cbs_model_next(&r->listed, 0, &run));
			KUNIT_ASSERT_FALSE(test, cbs_model_any(&model, run));
			cbs_model_remove(&r->listed, run);
			cbs_model_add(&model, run);
		}
		if (!cbs_model_next(&r->listed, 0, &run))
			KUNIT_ASSERT_EQ(test, err, 0);
		else if (cbs_model_any(&model, run))
			KUNIT_ASSERT_EQ(test, err, -EEXIST);
		else
			KUNIT_ASSERT_TRUE(test, err == -ENOMEM && cbs_test_failures() != failures);
		outcomes |= BIT(!err ? 0 : err == -EEXIST ? 1 : 2);

		assert_blocks(cbs, model);
		step_describe(r);
	}
	KUNIT_EXPECT_EQ(test, outcomes, 7);
}

static struct kunit_case cases[] = {
	KUNIT_CASE_PARAM(freelist_matches_bitmap, cbs_test_backed_kinds),
	KUNIT_CASE_PARAM(flush_matches_bitmap, cbs_test_backed_kinds),
	{}
};

CBS_TEST_SUITE("cbs_freelist", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: the Freelist");
MODULE_LICENSE("GPL");
