// SPDX-License-Identifier: GPL-2.0-only
/* Every exported function, with every kind of bad argument. */

#include <linux/device.h>
#include <linux/sched.h>
#include <linux/sizes.h>

#include "rig.h"

#define PAGE	0x100ULL
#define BASE	(16 * PAGE)
#define END	(BASE + MODEL_GRAINS * PAGE)

static void refused(struct kunit *test, int line, int err, int want)
{
	KUNIT_EXPECT_EQ_MSG(test, err, want, "at line %d", line);
}

#define wait_anyway	cbs_pool_alloc_wait_uninterruptible

#define REFUSED(call, want)	refused(test, __LINE__, call, want)

static const struct {
	u64 addr, size;
	int err;
} bad_ranges[] = {
	{ BASE, 0, -EINVAL },
	{ BASE + 1, PAGE, -EINVAL },
	{ BASE, -PAGE, -EOVERFLOW },
	{ -PAGE, PAGE, -EOVERFLOW },
	{ BASE - PAGE, 2 * PAGE, -ERANGE },
	{ END - PAGE, 2 * PAGE, -ERANGE },
	{ END, PAGE, -ERANGE },
};

/* Two allocations of four pages, from BASE and from BASE + 8 pages. */
static struct cbs_rig *used_pool(struct kunit *test, unsigned int flags)
{
	struct cbs_rig *r = cbs_rig_create(test, cbs_test_kind(test), PAGE, flags, BASE);

	cbs_rig_add(r, (struct cbs_range){ BASE, END });
	cbs_rig_alloc_at(r, (struct cbs_range){ BASE, BASE + 4 * PAGE });
	cbs_rig_alloc_at(r, (struct cbs_range){ BASE + 8 * PAGE, BASE + 12 * PAGE });
	return r;
}

static void expect_unchanged(struct cbs_rig *r)
{
	cbs_rig_verify(r);
	cbs_rig_free_all(r);
	cbs_rig_verify(r);
}

static void a_pool_refuses_bad_ranges(struct kunit *test)
{
	struct cbs_rig *r = used_pool(test, 0);
	struct cbs_pool *pool = r->pool;
	int i;

	for (i = 0; i < ARRAY_SIZE(bad_ranges); i++) {
		u64 addr = bad_ranges[i].addr, size = bad_ranges[i].size;
		int err = bad_ranges[i].err;

		REFUSED(cbs_pool_alloc_at(pool, addr, size, GFP_KERNEL), err);
		REFUSED(cbs_pool_free(pool, addr, size), err);
		REFUSED(cbs_pool_free_part(pool, addr, size, addr, PAGE, GFP_KERNEL), err);
		REFUSED(cbs_pool_free_part(pool, BASE, 4 * PAGE, addr, size, GFP_KERNEL),
			err == -ERANGE ? -EINVAL : err);
		REFUSED(cbs_pool_resize(pool, addr, size, PAGE, GFP_KERNEL), err);
		REFUSED(cbs_pool_remove(pool, addr, size), err);
		REFUSED(cbs_pool_is_free(pool, addr, size), false);
		if (r->backed || err != -ERANGE)
			REFUSED(cbs_pool_add(pool, addr, size), err);
	}
	REFUSED(cbs_pool_add(pool, BASE, PAGE), -EEXIST);
	REFUSED(cbs_pool_add(pool, END, PAGE + 1), -EINVAL);
	REFUSED(cbs_pool_remove(pool, END - PAGE, PAGE - 1), -EINVAL);
	REFUSED(cbs_pool_remove(pool, BASE, PAGE), -EBUSY);
	REFUSED(cbs_pool_retire(pool, BASE, 0), -EINVAL);
	REFUSED(cbs_pool_retire(pool, BASE, U64_MAX), -EOVERFLOW);
	REFUSED(cbs_pool_free(pool, BASE, U64_MAX), -EOVERFLOW);
	REFUSED(cbs_pool_free(pool, BASE, 5 * PAGE), -EEXIST);
	REFUSED(cbs_pool_resize(pool, BASE, 4 * PAGE, 0, GFP_KERNEL), -EINVAL);
	REFUSED(cbs_pool_resize(pool, BASE, 4 * PAGE, -PAGE, GFP_KERNEL), -EOVERFLOW);
	REFUSED(cbs_pool_resize(pool, BASE, 4 * PAGE, 9 * PAGE, GFP_KERNEL), -EBUSY);
	REFUSED(cbs_pool_resize(pool, BASE, 4 * PAGE, END, GFP_KERNEL), -EBUSY);
	expect_unchanged(r);
}

static void a_pool_refuses_bad_requests(struct kunit *test)
{
	static const struct cbs_request bad[] = {
		{ .size = 0 },
		{ .size = PAGE, .align = PAGE + PAGE / 2 },
		{ .size = PAGE, .align = 3 },
		{ .size = PAGE, .phase = PAGE },
		{ .size = PAGE, .align = 2 * PAGE, .phase = 2 * PAGE },
		{ .size = PAGE, .align = 2 * PAGE, .phase = 1 },
		{ .size = PAGE, .boundary = 3 * PAGE },
		{ .size = PAGE, .boundary = PAGE / 2 },
		{ .size = PAGE, .boundary = 4 * PAGE, .align = 3 * PAGE },
		{ .size = 2 * PAGE + 1, .boundary = 2 * PAGE },
		{ .size = 2 * PAGE, .boundary = 2 * PAGE, .align = 4 * PAGE, .phase = 3 * PAGE },
		{ .size = PAGE, .window_base = END, .window_limit = BASE },
		{ .size = PAGE, .window_base = BASE, .window_limit = BASE },
		{ .size = PAGE, .fit = CBS_FIT_BEST },
		{ .size = PAGE, .fit = 3 },
		{ .size = U64_MAX },
	};
	static const struct cbs_request bad_to_scatter[] = {
		{ .size = 3 * PAGE, .align = 2 * PAGE },
		{ .size = 2 * PAGE, .align = 2 * PAGE, .phase = PAGE },
		{ .size = PAGE, .boundary = PAGE },
	};
	struct cbs_request good = { .size = PAGE, .align = 8 };
	struct cbs_rig *r = used_pool(test, 0);
	struct cbs_pool *pool = r->pool;
	struct cbs_range piece;
	u64 addr = 1;
	int i;

	for (i = 0; i <= ARRAY_SIZE(bad); i++) {
		const struct cbs_request *req = i < ARRAY_SIZE(bad) ? &bad[i] : NULL;
		int err = req && req->size == U64_MAX ? -EOVERFLOW : -EINVAL;

		REFUSED(cbs_pool_alloc_with(pool, req, GFP_KERNEL, &addr), err);
		REFUSED(cbs_pool_alloc_wait(pool, req, GFP_KERNEL, HZ, &addr), err);
		REFUSED(wait_anyway(pool, req, GFP_KERNEL, HZ, &addr), err);
		REFUSED(cbs_pool_alloc_scatter(pool, req, GFP_KERNEL, &piece, 1), err);
	}
	for (i = 0; i < ARRAY_SIZE(bad_to_scatter); i++)
		REFUSED(cbs_pool_alloc_scatter(pool, &bad_to_scatter[i], GFP_KERNEL, &piece, 1),
			-EINVAL);
	REFUSED(cbs_pool_alloc_scatter(pool, &good, GFP_KERNEL, &piece, 0), -EINVAL);
	REFUSED(cbs_pool_alloc_scatter(pool, &good, GFP_KERNEL, &piece, CBS_SCATTER_MAX + 1),
		-EINVAL);
	REFUSED(cbs_pool_alloc_wait(pool, &good, GFP_KERNEL, -1, &addr), -EINVAL);
	REFUSED(wait_anyway(pool, &good, GFP_KERNEL, -1, &addr), -EINVAL);
	REFUSED(cbs_pool_alloc(pool, 0, GFP_KERNEL, &addr), -EINVAL);
	REFUSED(cbs_pool_alloc(pool, U64_MAX, GFP_KERNEL, &addr), -EOVERFLOW);
	KUNIT_EXPECT_EQ(test, addr, 1);

	REFUSED(cbs_pool_alloc(pool, PAGE, GFP_KERNEL, NULL), -EINVAL);
	REFUSED(cbs_pool_alloc_with(pool, &good, GFP_KERNEL, NULL), -EINVAL);
	REFUSED(cbs_pool_alloc_wait(pool, &good, GFP_KERNEL, HZ, NULL), -EINVAL);
	REFUSED(wait_anyway(pool, &good, GFP_KERNEL, HZ, NULL), -EINVAL);
	REFUSED(cbs_pool_alloc_scatter(pool, &good, GFP_KERNEL, NULL, 1), -EINVAL);
	REFUSED(cbs_pool_next_free(pool, 0, NULL), false);
	REFUSED(cbs_pool_next_free(pool, 1, &piece), false);
	REFUSED(cbs_pool_describe(pool, NULL), -EINVAL);
	cbs_pool_get_stats(pool, NULL);

	/* An alignment that the grain implies is no error. */
	KUNIT_EXPECT_TRUE(test, cbs_rig_alloc(r, &good));
	expect_unchanged(r);
}

static void a_page_allocator_zone_in_gfp_is_ignored(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_pool(test, KIND_NONE, 1, 0, 0, SZ_1K);
	u64 addr;
	int i;

	for (i = 0; i < SZ_1K; i++)
		KUNIT_ASSERT_EQ(test,
				cbs_pool_alloc(pool, 1, GFP_HIGHUSER | __GFP_DMA32, &addr), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, 0, SZ_1K), 0);
}

static void no_pool_is_refused(struct kunit *test)
{
	struct cbs_pool *pools[] = { NULL, ERR_PTR(-ENOMEM) };
	struct cbs_request req = { .size = 1 };
	struct cbs_range range;
	u64 addr;
	int i;

	for (i = 0; i < ARRAY_SIZE(pools); i++) {
		struct cbs_pool_stats stats = { .total = 1 };
		struct cbs_pool *pool = pools[i];

		REFUSED(cbs_pool_add(pool, 0, 1), -EINVAL);
		REFUSED(cbs_pool_remove(pool, 0, 1), -EINVAL);
		REFUSED(cbs_pool_retire(pool, 0, 1), -EINVAL);
		REFUSED(cbs_pool_drain(pool), -EINVAL);
		REFUSED(cbs_pool_alloc(pool, 1, GFP_KERNEL, &addr), -EINVAL);
		REFUSED(cbs_pool_alloc_with(pool, &req, GFP_KERNEL, &addr), -EINVAL);
		REFUSED(cbs_pool_alloc_at(pool, 0, 1, GFP_KERNEL), -EINVAL);
		REFUSED(cbs_pool_alloc_wait(pool, &req, GFP_KERNEL, HZ, &addr), -EINVAL);
		REFUSED(wait_anyway(pool, &req, GFP_KERNEL, HZ, &addr), -EINVAL);
		REFUSED(cbs_pool_alloc_scatter(pool, &req, GFP_KERNEL, &range, 1), -EINVAL);
		REFUSED(cbs_pool_resize(pool, 0, 1, 2, GFP_KERNEL), -EINVAL);
		REFUSED(cbs_pool_free(pool, 0, 1), -EINVAL);
		REFUSED(cbs_pool_free_part(pool, 0, 2, 0, 1, GFP_KERNEL), -EINVAL);
		REFUSED(cbs_pool_is_free(pool, 0, 1), false);
		REFUSED(cbs_pool_next_free(pool, 0, &range), false);
		REFUSED(cbs_pool_describe(pool, cbs_test_seq(test, 1)), -EINVAL);
		REFUSED(cbs_pool_check(pool), -EINVAL);
		cbs_pool_get_stats(pool, &stats);
		KUNIT_EXPECT_EQ(test, stats.total, 0);
		cbs_pool_destroy(pool);
	}
}

static void expect_bad_config(struct kunit *test, u64 grain, struct cbs_backing backing, int err)
{
	struct cbs_pool_config pool_config = { .name = "bad", .grain = grain, .backing = backing };
	struct cbs_config config = { .grain = grain, .backing = backing };
	struct cbs_freelist fl;
	struct cbs cbs;

	REFUSED(PTR_ERR_OR_ZERO(cbs_pool_create(&pool_config)), err);
	REFUSED(cbs_init(&cbs, &config), err);
	REFUSED(cbs_freelist_init(&fl, grain, &backing), err);
}

static void a_bad_configuration_is_refused(struct kunit *test)
{
	struct cbs_backing good = cbs_test_backing(test, KIND_MEM, 0, 64), none = {};
	struct cbs_pool_config config = { .flags = BIT(31) };
	void __iomem *io = (__force void __iomem *)good.mem;
	struct cbs_freelist fl;
	struct cbs cbs;

	expect_bad_config(test, 24, none, -EINVAL);
	expect_bad_config(test, BIT_ULL(40) + 8, good, -EINVAL);
	expect_bad_config(test, WORD / 2, good, -EINVAL);
	expect_bad_config(test, 0, (struct cbs_backing){ 0, 0, good.mem }, -EINVAL);
	expect_bad_config(test, 0, (struct cbs_backing){ 0, 64, good.mem, io }, -EINVAL);
	expect_bad_config(test, 0, (struct cbs_backing){ 0, 32, good.mem + 1 }, -EINVAL);
	expect_bad_config(test, 0, (struct cbs_backing){ 1, 32, good.mem + 1 }, -EINVAL);
	expect_bad_config(test, 0, (struct cbs_backing){ 1, 32, NULL, io }, -EINVAL);
	expect_bad_config(test, 0, (struct cbs_backing){ -32ULL, 64, good.mem }, -EOVERFLOW);
	expect_bad_config(test, 0, (struct cbs_backing){ 0, U64_MAX, good.mem }, -EOVERFLOW);

	REFUSED(PTR_ERR_OR_ZERO(cbs_pool_create(&config)), -EINVAL);
	REFUSED(PTR_ERR_OR_ZERO(cbs_pool_create(NULL)), -EINVAL);
	config.flags = 0;
	REFUSED(PTR_ERR_OR_ZERO(devm_cbs_pool_create(NULL, &config)), -EINVAL);
	REFUSED(cbs_init(&cbs, NULL), -EINVAL);
	REFUSED(cbs_init(NULL, &(struct cbs_config){}), -EINVAL);
	REFUSED(cbs_freelist_init(&fl, 0, NULL), -EINVAL);
	REFUSED(cbs_freelist_init(&fl, 0, &none), -EINVAL);
	REFUSED(cbs_freelist_init(NULL, 0, &good), -EINVAL);
}

static bool any_block(const struct cbs_block *block, void *test)
{
	refused(test, __LINE__, cbs_block_describe(block, NULL), -EINVAL);
	return true;
}

static bool any_range(const struct cbs_range *range, bool *delete, void *data)
{
	return true;
}

static void expect_finds_refused(struct kunit *test, struct cbs *cbs, struct cbs_freelist *fl,
				 u64 size, enum cbs_find_delete mode)
{
	REFUSED(cbs_find_first(cbs, size, mode, NULL, NULL), -EINVAL);
	REFUSED(cbs_find_last(cbs, size, mode, NULL, NULL), -EINVAL);
	REFUSED(cbs_freelist_find_first(fl, size, mode, NULL, NULL), -EINVAL);
	REFUSED(cbs_freelist_find_last(fl, size, mode, NULL, NULL), -EINVAL);
	if (size)
		REFUSED(cbs_freelist_find_largest(fl, size, mode, NULL, NULL), -EINVAL);
	if (size == PAGE)
		REFUSED(cbs_find_largest(cbs, mode, NULL, NULL), -EINVAL);
}

static void expect_ranges_refused(struct kunit *test, struct cbs *cbs, struct cbs_freelist *fl,
				  u64 base, u64 limit, int err)
{
	REFUSED(cbs_insert(cbs, base, limit), err);
	REFUSED(cbs_delete(cbs, base, limit), err);
	REFUSED(cbs_freelist_insert(fl, base, limit, NULL), err);
	REFUSED(cbs_freelist_delete(fl, base, limit, NULL), err);
}

static void expect_all_refused(struct kunit *test, struct cbs *cbs, struct cbs_freelist *fl)
{
	struct seq_file *m = cbs_test_seq(test, 1);
	struct cbs_stats stats;

	expect_ranges_refused(test, cbs, fl, BASE, END, -EINVAL);
	expect_finds_refused(test, cbs, fl, PAGE, CBS_DELETE_NONE);
	REFUSED(cbs_iterate(cbs, any_block, test), -EINVAL);
	REFUSED(cbs_iterate_large(cbs, any_block, test), -EINVAL);
	REFUSED(cbs_set_min_size(cbs, 0), -EINVAL);
	REFUSED(cbs_get_stats(cbs, &stats), -EINVAL);
	REFUSED(cbs_describe(cbs, m), -EINVAL);
	REFUSED(cbs_check(cbs), -EINVAL);
	REFUSED(cbs_drain(cbs, GFP_KERNEL), -EINVAL);
	REFUSED(cbs_finish(cbs), -EINVAL);
	REFUSED(cbs_freelist_flush(fl, cbs), -EINVAL);
	REFUSED(cbs_freelist_iterate(fl, any_range, NULL), -EINVAL);
	REFUSED(cbs_freelist_describe(fl, m), -EINVAL);
	REFUSED(cbs_freelist_check(fl), -EINVAL);
	REFUSED(cbs_freelist_finish(fl), -EINVAL);
}

static void the_cbs_and_the_freelist_refuse_bad_arguments(struct kunit *test)
{
	struct cbs_config config = {
		.grain = PAGE,
		.backing = cbs_test_backing(test, cbs_test_kind(test), BASE, END - BASE),
	};
	struct cbs *cbs = cbs_test_zalloc(test, sizeof(*cbs));
	struct cbs_range a, b;
	struct cbs_freelist fl;
	int i;

	cbs_test_cbs(test, cbs, &config);
	KUNIT_ASSERT_EQ(test, cbs_freelist_init(&fl, PAGE, &config.backing), 0);
	KUNIT_ASSERT_EQ(test,
			cbs_insert(cbs, BASE, END) ?: cbs_freelist_insert(&fl, BASE, END, NULL), 0);

	for (i = 0; i < ARRAY_SIZE(bad_ranges); i++)
		expect_ranges_refused(test, cbs, &fl, bad_ranges[i].addr,
				      bad_ranges[i].addr + bad_ranges[i].size, bad_ranges[i].err);
	expect_ranges_refused(test, cbs, &fl, BASE, BASE + 1, -EINVAL);
	expect_finds_refused(test, cbs, &fl, 0, CBS_DELETE_ENTIRE);
	expect_finds_refused(test, cbs, &fl, PAGE + 1, CBS_DELETE_LOW);
	expect_finds_refused(test, cbs, &fl, PAGE, CBS_DELETE_ENTIRE + 1);
	REFUSED(cbs_iterate(cbs, NULL, NULL), -EINVAL);
	REFUSED(cbs_iterate_large(cbs, NULL, NULL), -EINVAL);
	REFUSED(cbs_get_stats(cbs, NULL), -EINVAL);
	REFUSED(cbs_describe(cbs, NULL), -EINVAL);
	REFUSED(cbs_freelist_flush(NULL, cbs), -EINVAL);
	REFUSED(cbs_freelist_flush(&fl, NULL), -EINVAL);
	REFUSED(cbs_freelist_iterate(&fl, NULL, NULL), -EINVAL);
	REFUSED(cbs_freelist_describe(&fl, NULL), -EINVAL);
	REFUSED(cbs_block_describe(NULL, cbs_test_seq(test, 1)), -EINVAL);
	KUNIT_EXPECT_EQ(test,
			cbs_block_base(NULL) | cbs_block_limit(NULL) | cbs_block_size(NULL), 0);
	KUNIT_EXPECT_EQ(test, cbs_iterate(cbs, any_block, test), 0);

	KUNIT_ASSERT_EQ(test, cbs_find_first(cbs, END - BASE, CBS_DELETE_NONE, &a, NULL), 0);
	KUNIT_ASSERT_EQ(test,
			cbs_freelist_find_first(&fl, END - BASE, CBS_DELETE_NONE, &b, NULL), 0);
	cbs_assert_range(test, a, b);

	KUNIT_ASSERT_EQ(test, cbs_finish(cbs) ?: cbs_freelist_finish(&fl), 0);
	expect_all_refused(test, cbs, &fl);
	expect_all_refused(test, NULL, NULL);
}

static void a_debug_pool_refuses_a_free_of_the_wrong_size(struct kunit *test)
{
	struct cbs_rig *r = used_pool(test, CBS_POOL_DEBUG | CBS_POOL_PERCPU);
	struct cbs_range third_page = { BASE + 2 * PAGE, BASE + 3 * PAGE };
	struct cbs_pool *pool = r->pool;

	REFUSED(cbs_pool_free(pool, BASE, 3 * PAGE), -EINVAL);
	REFUSED(cbs_pool_free(pool, BASE + PAGE, 3 * PAGE), -EINVAL);
	REFUSED(cbs_pool_free(pool, BASE, 5 * PAGE), -EEXIST);
	REFUSED(cbs_pool_resize(pool, BASE, 3 * PAGE, PAGE, GFP_KERNEL), -EINVAL);
	REFUSED(cbs_pool_free_part(pool, BASE, 3 * PAGE, BASE, PAGE, GFP_KERNEL), -EINVAL);

	/* The records follow growth and splits. */
	KUNIT_ASSERT_TRUE(test, cbs_rig_resize(r, 0, 8 * PAGE));
	REFUSED(cbs_pool_free(pool, BASE, 4 * PAGE), -EINVAL);
	REFUSED(cbs_pool_free(pool, BASE, 12 * PAGE), -EINVAL);
	KUNIT_ASSERT_TRUE(test, cbs_rig_free_part(r, 0, third_page));
	REFUSED(cbs_pool_free(pool, BASE, PAGE), -EINVAL);
	REFUSED(cbs_pool_free(pool, BASE + 3 * PAGE, PAGE), -EINVAL);
	expect_unchanged(r);
}

#ifdef CONFIG_FAILSLAB
static void unregister_device(void *dev)
{
	root_device_unregister(dev);
}

static void creation_survives_a_failure_at_each_allocation(struct kunit *test)
{
	/* On 6.1 a suite runs before its module is in sysfs, so this has no owner. */
	struct device *dev = __root_device_register("cbs_test", NULL);
	struct cbs_pool_config config = { .name = "nth" };
	unsigned int nth, refusals = 0;
	struct cbs_pool *pool;
	bool reached;

	KUNIT_ASSERT_NOT_ERR_OR_NULL(test, dev);
	cbs_test_defer(test, unregister_device, dev);
	for (config.flags = 0; config.flags <= CBS_POOL_DEBUG; config.flags += CBS_POOL_PERCPU) {
		for (nth = 1, reached = true; reached; nth++) {
			u64 addr = 0;
			int err;

			current->fail_nth = nth;
			pool = devm_cbs_pool_create(dev, &config);
			err = PTR_ERR_OR_ZERO(pool) ?: cbs_pool_add(pool, 0, 8) ?:
			      cbs_pool_alloc(pool, 1, GFP_KERNEL, &addr);
			reached = !current->fail_nth;
			current->fail_nth = 0;
			KUNIT_ASSERT_TRUE(test, !err || (err == -ENOMEM && reached));
			if (!err)
				KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, addr, 1), 0);
			refusals += !!err;
		}
	}
	if (!refusals && !IS_MODULE(CONFIG_CBS_KUNIT_TEST))
		kunit_skip(test, "failslab is not set up");
	KUNIT_EXPECT_GE(test, refusals, 3 * 3);

	/* The per-CPU allocator is beyond failslab's reach. */
	config.flags = CBS_POOL_PERCPU;
	cbs_test_starve(100);
	REFUSED(PTR_ERR_OR_ZERO(cbs_pool_create(&config)), -ENOMEM);
}
#endif

static struct kunit_case cases[] = {
	KUNIT_CASE_PARAM(a_pool_refuses_bad_ranges, cbs_test_kinds),
	KUNIT_CASE_PARAM(a_pool_refuses_bad_requests, cbs_test_kinds),
	KUNIT_CASE(a_page_allocator_zone_in_gfp_is_ignored),
	KUNIT_CASE(no_pool_is_refused),
	KUNIT_CASE(a_bad_configuration_is_refused),
	KUNIT_CASE_PARAM(the_cbs_and_the_freelist_refuse_bad_arguments, cbs_test_backed_kinds),
	KUNIT_CASE_PARAM(a_debug_pool_refuses_a_free_of_the_wrong_size, cbs_test_kinds),
#ifdef CONFIG_FAILSLAB
	KUNIT_CASE(creation_survives_a_failure_at_each_allocation),
#endif
	{}
};

CBS_TEST_SUITE("cbs_misuse", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: bad arguments");
MODULE_LICENSE("GPL");
