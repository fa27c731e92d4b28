// SPDX-License-Identifier: GPL-2.0-only
/*
 * What only a dense pool promises, and its answers beside an ordinary pool's over many
 * bitmaps. The suites of the model, the exhaustive suite and the torture run it too.
 */

#include <linux/sizes.h>

#include "../pool/pool.h"
#include "common.h"

static unsigned int grains = SZ_1M;
module_param(grains, uint, 0444);
MODULE_PARM_DESC(grains, "The size of the large pools, from 65536 to CBS_DENSE_MAX_GRAINS");

#define LARGE	clamp_t(u32, grains, SZ_64K, CBS_DENSE_MAX_GRAINS)
#define FLAGS	(CBS_POOL_DENSE | CBS_POOL_NO_LEAK_REPORT)

/* What the manual allows beside two bytes a grain. */
#define BYTES_A_POOL	(5 * SZ_1K)
#define BYTES_A_SPAN	(3 * SZ_1K)

static struct cbs_pool *full_pool(struct kunit *test, u64 base, u64 size)
{
	struct cbs_pool *pool;

	cbs_test_starve(0);
	pool = cbs_test_pool(test, KIND_NONE, 1, FLAGS, base, size);
	cbs_test_starve(100);
	cbs_test_drop_spares(pool);
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, base, size, GFP_KERNEL), 0);
	return pool;
}

static void expect_little_metadata(struct kunit *test, struct cbs_pool *pool)
{
	struct cbs_pool_stats stats = cbs_test_stats(pool);

	KUNIT_EXPECT_LE(test, (u64)stats.metadata, 2 * (stats.total >> __ffs64(pool->free.grain)) +
			BYTES_A_POOL + BYTES_A_SPAN * pool->spans.count);
	KUNIT_EXPECT_EQ(test, cbs_pool_check(pool), 0);
}

static void no_pattern_needs_memory_or_changes_the_metadata(struct kunit *test)
{
	/* Each frees @size grains at @offset in every @stride. */
	static const struct { u8 stride, offset, size; } patterns[] = {
		{ 2, 0, 1 }, { 4, 2, 2 }, { 64, 62, 2 }, { 64, 0, 63 },
		{ 65, 1, 64 }, { 130, 0, 129 },
	};
	const u32 base = 4096 - 63, size = 16000;
	int i;

	for (i = 0; i < ARRAY_SIZE(patterns); i++) {
		struct cbs_pool *pool = full_pool(test, base, size);
		size_t before = cbs_test_stats(pool).metadata;
		u32 n, count = size / patterns[i].stride;

		for (n = 0; n < count; n++)
			KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, base + n * patterns[i].stride +
							    patterns[i].offset,
							    patterns[i].size), 0);
		KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).ranges, count);
		KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).metadata, before);
		expect_little_metadata(test, pool);
	}
	KUNIT_EXPECT_EQ(test, cbs_test_failures(), 0);
}

/* A range at each end of each bank, and one across each edge of a word. */
static void the_reserve_holds_for_the_worst_pattern_in_banks(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_create(test, &(struct cbs_pool_config){ .flags = FLAGS });
	u64 edge;

	for (edge = 64; edge <= 40 * 64; edge += 64) {
		struct cbs_span span = { edge - 3, 6 };

		KUNIT_ASSERT_EQ(test, cbs_pool_add_span(pool, &span), 0);
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, edge - 3, 6, GFP_KERNEL), 0);
	}
	cbs_test_starve(100);
	cbs_test_drop_spares(pool);
	for (edge = 64; edge <= 40 * 64; edge += 64)
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, edge - 3, 1) ?:
				cbs_pool_free(pool, edge - 1, 2) ?:
				cbs_pool_free(pool, edge + 2, 1), 0);
	KUNIT_EXPECT_EQ(test, pool->free.tree.count, 3 * 40);
	KUNIT_EXPECT_EQ(test, cbs_test_failures(), 0);
	expect_little_metadata(test, pool);
}

static void the_metadata_follows_the_spans(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_create(test, &(struct cbs_pool_config){ .flags = FLAGS });
	u64 addr;

	for (addr = 4000; addr < 4300; addr++)
		KUNIT_ASSERT_EQ(test, cbs_pool_add(pool, addr, 1), 0);
	expect_little_metadata(test, pool);
	KUNIT_EXPECT_EQ(test, cbs_pool_add(pool, 0, SZ_1M), -EEXIST);
	expect_little_metadata(test, pool);
	KUNIT_ASSERT_EQ(test, cbs_pool_add(pool, addr, SZ_1M), 0);
	expect_little_metadata(test, pool);
	KUNIT_ASSERT_EQ(test, cbs_pool_remove(pool, 4100, SZ_1M), 0);
	expect_little_metadata(test, pool);
	KUNIT_ASSERT_EQ(test, cbs_pool_exclude(pool, 0, U64_MAX), 0);
	expect_little_metadata(test, pool);
	KUNIT_EXPECT_EQ(test, pool->free.bits->nr_bitmaps, 0);
}

static void an_add_that_finds_no_memory_changes_nothing(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_pool(test, KIND_NONE, 1, FLAGS, 0, 100);
	unsigned long nth;
	int err = -ENOMEM;

	for (nth = 1; err; nth++) {
		cbs_test_drop_spares(pool);
		cbs_test_fail_nth(nth);
		err = cbs_pool_add(pool, 4000, 5000);
		KUNIT_ASSERT_TRUE(test, !err || err == -ENOMEM);
		KUNIT_ASSERT_EQ(test, cbs_test_stats(pool).free, err ? 100 : 5100);
		KUNIT_ASSERT_EQ(test, pool->free.bits->nr_bitmaps, err ? 1 : 3);
		expect_little_metadata(test, pool);
	}
	KUNIT_EXPECT_GT(test, nth, 5000 / 64);
}

static void too_many_grains_are_refused_before_any_memory_is_taken(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_pool(test, KIND_NONE, SZ_4K, FLAGS, 0, SZ_4K);
	u64 most = (u64)CBS_DENSE_MAX_GRAINS * SZ_4K;

	cbs_test_starve(100);
	KUNIT_EXPECT_EQ(test, cbs_pool_add(pool, SZ_4K, most + SZ_4K), -E2BIG);
	KUNIT_EXPECT_EQ(test, cbs_pool_add_span(pool, &(struct cbs_span){ SZ_4K, BIT_ULL(63) }),
			-E2BIG);
	KUNIT_EXPECT_EQ(test, cbs_test_failures(), 0);
	/* The limit is for all the spans together. */
	KUNIT_EXPECT_EQ(test, cbs_pool_add(pool, SZ_4K, most), -E2BIG);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).total, SZ_4K);
}

static void ignore(const struct cbs_block *block, u64 old, u64 new, void *data)
{
}

static void features_that_need_more_memory_are_refused(struct kunit *test)
{
	static const struct cbs_pool_config refused[] = {
		{ .flags = CBS_POOL_DENSE | CBS_POOL_BEST_FIT },
		{ .flags = CBS_POOL_DENSE | CBS_POOL_PERCPU },
		{ .flags = CBS_POOL_DENSE | CBS_POOL_DEBUG },
		{ .flags = CBS_POOL_DENSE, .callbacks.on_shrink = ignore },
	};
	int i;

	for (i = 0; i < ARRAY_SIZE(refused); i++)
		KUNIT_EXPECT_PTR_EQ(test, cbs_pool_create(&refused[i]), ERR_PTR(-EINVAL));
}

/* Count the steps of calls, with short ranges all over @size grains and room only at one place. */
static void steps_among(struct kunit *test, u32 size)
{
	struct cbs_pool *pool = full_pool(test, 0, size);
	struct cbs_request req = { .size = 5 };
	u64 addr, at, half = size / 2;
	unsigned long most = 0;
	int i;

	for (at = 0; at < size; at += 256)
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, at + 1, 4), 0);
	for (i = 0; i < 60; i++) {
		at = 256 * cbs_test_below(size / 256) + 70;
		req.fit = i % 2;
		req.window_base = i % 3 ? 0 : at / 2;
		cbs_test_visits();
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, at, 5), 0);
		most = max(most, cbs_test_visits());
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc_with(pool, &req, GFP_ATOMIC, &addr), 0);
		most = max(most, cbs_test_visits());
		KUNIT_ASSERT_EQ(test, addr, at);
	}

	/* No short range suits this, so the search must pause. The hooks check each hold. */
	req = (struct cbs_request){ .size = 1, .align = 8 };
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_with(pool, &req, GFP_ATOMIC, &addr), -ENOSPC);

	/* Nor does a long range cost a step for each of its words. */
	cbs_test_free_all(test, pool, size);
	cbs_test_visits();
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, 3, half, GFP_ATOMIC), 0);
	most = max(most, cbs_test_visits());
	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 3, half), 0);
	most = max(most, cbs_test_visits());

	kunit_info(test, "at most %lu steps a call among %u grains\n", most, size);
	/* At most four descents of a red-black tree, and a few words. */
	KUNIT_EXPECT_LE(test, most, 4 * 2 * fls_long(pool->free.bits->nr_bitmaps) + 8);
	cbs_test_release(test, pool);
}

static void a_search_by_size_and_a_free_are_logarithmic(struct kunit *test)
{
	steps_among(test, SZ_16K);
	steps_among(test, round_down(LARGE, 256));
}

static void a_large_pool_keeps_the_bounds(struct kunit *test)
{
	struct cbs_pool *pool = full_pool(test, 1, LARGE);
	struct cbs_range *pieces = cbs_test_zalloc(test, 64 * sizeof(*pieces));
	struct cbs_prealloc prealloc = {};
	struct cbs_request req = { .size = 127, .prealloc = &prealloc };
	int i;

	if (grains >= CBS_DENSE_MAX_GRAINS)
		KUNIT_EXPECT_EQ(test, cbs_pool_add(pool, 0, 1), -E2BIG);
	KUNIT_ASSERT_EQ(test, cbs_pool_prealloc(pool, &prealloc, 64, GFP_KERNEL), 0);
	/* The search for each piece descends the deepest tree of bitmaps, in vain. */
	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 1, 1), 0);
	for (i = 1; i < 64; i++)
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 64 * i - 1, 2), 0);
	WRITE_ONCE(cbs_hooks.most_steps, 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_scatter(pool, &req, 0, pieces, 64), 64);
	KUNIT_EXPECT_LE(test, cbs_hooks.most_steps, CBS_MAX_STEPS);

	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 1, LARGE), 0);
	expect_little_metadata(test, pool);
	KUNIT_ASSERT_EQ(test, cbs_pool_remove(pool, 1, LARGE), 0);
	expect_little_metadata(test, pool);
}

static struct cbs_pool *paused;

/* First below the place that the search has reached, and then above it. */
static void free_two_grains(void)
{
	WRITE_ONCE(cbs_hooks.unlock, NULL);
	cbs_pool_free(paused, 8, 1);
	cbs_pool_free(paused, 4008, 1);
}

static void a_paused_search_goes_back_for_a_free(struct kunit *test)
{
	struct cbs_request req = { .size = 1, .align = 8 };
	u64 addr;

	paused = full_pool(test, 0, 4096);
	for (addr = 3; addr < 4096; addr += 64)
		KUNIT_ASSERT_EQ(test, cbs_pool_free(paused, addr, 1), 0);
	WRITE_ONCE(cbs_hooks.budget, 20);
	WRITE_ONCE(cbs_hooks.unlock, free_two_grains);
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_with(paused, &req, GFP_ATOMIC, &addr), 0);
	KUNIT_EXPECT_EQ(test, addr, 8);
}

/* Two pools that get the same calls. The first is ordinary, and is never starved. */
struct twins {
	struct kunit *test;
	struct cbs_pool *pool[2];
	u64 base, grain;
};

#define TWIN_GRAINS	40000

/* One call. Its arguments and its results are in the same struct, so that two can be compared. */
struct call {
	enum { ALLOC, ALLOC_AT, SCATTER, FREE, NEXT, ADD, ADD_SPAN, EXCLUDE } verb;
	struct cbs_request req;
	u64 addr, size;
	struct cbs_range out[4];
	int err;
};

static int make(struct cbs_pool *pool, struct call *c)
{
	switch (c->verb) {
	case ALLOC:
		return cbs_pool_alloc_with(pool, &c->req, GFP_KERNEL, &c->out->base);
	case ALLOC_AT:
		return cbs_pool_alloc_at(pool, c->addr, c->size, GFP_KERNEL);
	case SCATTER:
		return cbs_pool_alloc_scatter(pool, &c->req, GFP_KERNEL, c->out,
					      ARRAY_SIZE(c->out));
	case FREE:
		return cbs_pool_free(pool, c->addr, c->size);
	case NEXT:
		return cbs_pool_next_free(pool, c->addr, c->out);
	case ADD:
		return cbs_pool_add(pool, c->addr, c->size);
	case ADD_SPAN:
		return cbs_pool_add_span(pool, &(struct cbs_span){ c->addr, c->size });
	default:
		return cbs_pool_exclude(pool, c->addr, c->size);
	}
}

static int make_on_both(struct twins *t, struct call want)
{
	struct call got = want;

	cbs_test_starve(0);
	want.err = make(t->pool[0], &want);
	cbs_test_starve(got.verb < ADD ? 100 : 0);
	got.err = make(t->pool[1], &got);
	KUNIT_ASSERT_TRUE_MSG(t->test, got.err == want.err &&
			      !memcmp(got.out, want.out, sizeof(got.out)),
			      "call %d at %#llx of size %#llx: %d and %#llx, not %d and %#llx",
			      got.verb, got.addr, got.size, got.err, got.out->base, want.err,
			      want.out->base);
	return got.err;
}

static struct call random_call(struct twins *t)
{
	u32 length = 1 + cbs_test_below(cbs_test_one_in(3) ? 140 : 6), dice = cbs_test_below(100);
	u32 first = cbs_test_below(TWIN_GRAINS - length), align = 1;
	struct call c = { FREE, { length * t->grain }, t->base + first * t->grain,
			  length * t->grain };

	c.verb = dice < 30 ? ALLOC : dice < 34 ? ALLOC_AT : dice < 36 ? SCATTER :
		 dice < 92 ? FREE : dice < 97 ? NEXT : dice < 98 ? ADD : dice < 99 ? ADD_SPAN :
		 EXCLUDE;
	if (cbs_test_one_in(4))
		return c;
	c.req.fit = cbs_test_below(2);
	c.req.window_base = cbs_test_one_in(2) ? c.addr - cbs_test_below(2) : 0;
	c.req.window_limit = cbs_test_one_in(2) ? c.addr + cbs_test_below(3) + c.size : 0;
	if (c.verb == SCATTER)
		return c;
	if (cbs_test_one_in(2))
		align = cbs_test_one_in(2) ? 1 << cbs_test_below(10) : 1 + cbs_test_below(200);
	c.req.align = align * t->grain;
	c.req.phase = cbs_test_one_in(2) ? cbs_test_below(align) * t->grain : 0;
	c.req.boundary = cbs_test_one_in(4) ? t->grain << cbs_test_below(9) : 0;
	return c;
}

static void compare_twins(struct kunit *test, u64 base, u64 grain)
{
	struct cbs_pool_config config = { .grain = grain, .flags = CBS_POOL_NO_LEAK_REPORT };
	struct twins t = { test, { cbs_test_create(test, &config) }, base, grain };
	struct cbs_pool_stats want, got;
	unsigned int step, served = 0;

	cbs_test_starve(0);
	config.flags = FLAGS;
	t.pool[1] = cbs_test_create(test, &config);
	/* Two spans, with whole bitmaps missing between them. */
	for (step = 0; step < 2; step++) {
		struct call c = { ADD, {}, base + step * 25000 * grain, 15000 * grain };

		KUNIT_ASSERT_EQ(test, make_on_both(&t, c), 0);
		c.verb = ALLOC_AT;
		KUNIT_ASSERT_EQ(test, make_on_both(&t, c), 0);
	}
	for (step = 0; step < max(cbs_test_scale(6000), 6000UL); step++) {
		struct call c = random_call(&t);

		cbs_test_vary_budget();
		served += !make_on_both(&t, c) && c.verb == ALLOC;
		want = cbs_test_stats(t.pool[0]);
		got = cbs_test_stats(t.pool[1]);
		KUNIT_ASSERT_TRUE(test, got.free == want.free && got.largest == want.largest &&
				  got.ranges == want.ranges && got.total == want.total);
		if (step % 500 == 499)
			expect_little_metadata(test, t.pool[1]);
	}
	KUNIT_EXPECT_GT(test, served, 400);
	KUNIT_EXPECT_GT(test, t.pool[1]->free.bits->count, 100);
	KUNIT_EXPECT_GT(test, t.pool[1]->free.tree.count, 20);
}

static void every_answer_is_that_of_an_ordinary_pool(struct kunit *test)
{
	compare_twins(test, 37, 1);
	compare_twins(test, -(TWIN_GRAINS + 1ULL), 1);
	compare_twins(test, SZ_4G - 10001 * SZ_4K, SZ_4K);
	/* The last word ends at 2^64. */
	compare_twins(test, -(TWIN_GRAINS + 1ULL) << 48, BIT_ULL(48));
}

/* With these grains, one word or one bitmap is larger than the whole address space. */
static void the_largest_grains_work(struct kunit *test)
{
	u64 grain, addr;

	for (grain = BIT_ULL(52); grain <= BIT_ULL(62); grain *= 2) {
		struct cbs_pool *pool = cbs_test_pool(test, KIND_NONE, grain, FLAGS, 0, -grain);
		struct cbs_request req = { .size = 1, .align = 2 * grain, .fit = CBS_FIT_LAST };

		KUNIT_ASSERT_EQ(test, cbs_pool_alloc_with(pool, &req, GFP_KERNEL, &addr), 0);
		KUNIT_EXPECT_EQ(test, addr, -2 * grain);
		KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, addr, 1), 0);
		KUNIT_EXPECT_EQ(test, cbs_pool_exclude(pool, 0, U64_MAX), 0);
		expect_little_metadata(test, pool);
	}
}

static void the_backing_is_never_touched(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_pool(test, KIND_MEM, WORD, FLAGS, 0, 512 * WORD);
	u64 addr;

	cbs_test_starve(100);
	cbs_test_drop_spares(pool);
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc(pool, 512 * WORD, GFP_KERNEL, &addr), 0);
	for (addr = 3 * WORD; addr < 500 * WORD; addr += 4 * WORD)
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, addr, 2 * WORD), 0);
	KUNIT_EXPECT_NULL(test, memchr_inv(pool->free.list.backing.mem, 0, 512 * WORD));
}

static void append_range(void *m, const char *line)
{
	if (str_has_prefix(line, "0x") || str_has_prefix(line, "listed"))
		seq_printf(m, "%s\n", line);
}

static void a_dump_shows_short_ranges_like_any_others(struct kunit *test)
{
	struct seq_file *got = cbs_test_seq(test, 512), *want = cbs_test_seq(test, 512);
	struct cbs_pool *pool = full_pool(test, 0, 100);

	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 2, 3) ?: cbs_pool_free(pool, 60, 9), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_print(pool, append_range, got), 0);
	seq_puts(want, "listed: 0\n");
	cbs_test_print_range(want, (struct cbs_range){ 2, 5 }, "\n");
	cbs_test_print_range(want, (struct cbs_range){ 60, 69 }, "\n");
	cbs_test_assert_same_text(test, got, want);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(no_pattern_needs_memory_or_changes_the_metadata),
	KUNIT_CASE(the_reserve_holds_for_the_worst_pattern_in_banks),
	KUNIT_CASE(the_metadata_follows_the_spans),
	KUNIT_CASE(an_add_that_finds_no_memory_changes_nothing),
	KUNIT_CASE(too_many_grains_are_refused_before_any_memory_is_taken),
	KUNIT_CASE(features_that_need_more_memory_are_refused),
	KUNIT_CASE(a_search_by_size_and_a_free_are_logarithmic),
	KUNIT_CASE(a_large_pool_keeps_the_bounds),
	KUNIT_CASE(a_paused_search_goes_back_for_a_free),
	KUNIT_CASE(every_answer_is_that_of_an_ordinary_pool),
	KUNIT_CASE(the_largest_grains_work),
	KUNIT_CASE(a_dump_shows_short_ranges_like_any_others),
	KUNIT_CASE(the_backing_is_never_touched),
	{}
};

CBS_TEST_SUITE("cbs_dense", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: dense pools");
MODULE_LICENSE("GPL");
