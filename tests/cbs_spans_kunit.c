// SPDX-License-Identifier: GPL-2.0-only
/* Spans with their own memory, against the model; excluding a range; printing. */

#include <linux/sizes.h>

#include "../pool/pool.h"
#include "rig.h"

#define MAX_BANKS	255

struct banked {
	struct cbs_rig *r;
	/* Whether the pool has a backing, and whether spans without a list may join. */
	bool has_backing, mixed;
	struct cbs_backing memory;
	/* Bank 0 stands for cbs_pool_add(). */
	u8 bank_of[MODEL_GRAINS];
	struct cbs_span added[MAX_BANKS];
	unsigned int nr_banks;
};

static bool has_list(struct banked *b, unsigned int bank)
{
	const struct cbs_span *span = &b->added[bank];

	return (span->mem || span->io) && !(span->flags & CBS_SPAN_NO_LIST);
}

/* @span, moved up by @offset and cut to @size. */
static struct cbs_span part_of(struct cbs_span span, u64 offset, u64 size)
{
	span.base += offset;
	span.size = size;
	span.dma += offset;
	span.mem = span.mem ? span.mem + offset : NULL;
	span.io = span.io ? span.io + offset : NULL;
	return span;
}

static void assert_span(struct banked *b, const struct cbs_span *got, u64 base, u64 limit)
{
	const struct cbs_span *bank = &b->added[b->bank_of[cbs_model_index(&b->r->free, base)]];
	struct cbs_span want = part_of(*bank, base - bank->base, limit - base);

	KUNIT_ASSERT_TRUE_MSG(b->r->test, got->base == want.base && got->size == want.size &&
			      got->mem == want.mem && got->io == want.io && got->dma == want.dma &&
			      got->owner == want.owner && got->flags == want.flags,
			      "at %#llx", base);
}

static void verify(struct banked *b)
{
	struct cbs_rig *r = b->r;
	u64 addr = r->free.base + cbs_test_below(MODEL_GRAINS * r->free.grain);
	struct cbs_range run = {};
	struct cbs_span got;
	bool inside;

	cbs_rig_verify(r);
	inside = cbs_model_next(&r->spans, addr, &run) && run.base <= addr;
	KUNIT_ASSERT_EQ(r->test, cbs_pool_lookup(r->pool, addr, &got), inside);
	if (inside)
		assert_span(b, &got, addr, run.limit);

	r->backed = true;
	for (addr = 0; cbs_model_next(&r->spans, addr, &run); addr = run.limit) {
		KUNIT_ASSERT_TRUE(r->test, cbs_pool_next_span(r->pool, addr, &got));
		assert_span(b, &got, run.base, run.limit);
		r->backed &= r->dense ||
			     has_list(b, b->bank_of[cbs_model_index(&r->free, run.base)]);
	}
	KUNIT_ASSERT_FALSE(r->test, cbs_pool_next_span(r->pool, addr, &got));
}

static void set_bank(struct banked *b, struct cbs_range range, unsigned int bank)
{
	unsigned int first = cbs_model_index(&b->r->free, range.base);

	memset(b->bank_of + first, bank, cbs_model_index(&b->r->free, range.limit) - first);
}

static void add(struct banked *b, struct cbs_range range)
{
	struct cbs_span all = { b->memory.base, 0, b->memory.mem, b->memory.io }, span, given;
	struct cbs_rig *r = b->r;
	bool mapped = !b->mixed || cbs_test_one_in(2);

	range.limit = range.base + min(cbs_range_size(&range), 8 * r->free.grain);
	if (b->nr_banks == MAX_BANKS || cbs_test_one_in(4)) {
		if ((b->has_backing || b->mixed) && cbs_rig_add(r, range))
			set_bank(b, range, 0);
		return;
	}
	span = part_of(all, range.base - all.base, cbs_range_size(&range));
	span.dma = (u64)cbs_test_below(U32_MAX) << 16;
	span.owner = &b->added[b->nr_banks];
	span.flags = b->mixed && cbs_test_one_in(3) ? CBS_SPAN_NO_LIST : 0;
	given = span;
	if (!mapped || (b->has_backing && cbs_test_one_in(2))) {
		given.mem = NULL;
		given.io = NULL;
	}
	if (!cbs_rig_judge(r, cbs_pool_add_span(r->pool, &given),
			   cbs_model_any(&r->spans, range) ? -EEXIST : 0, true))
		return;
	b->added[b->nr_banks] = b->has_backing ? span : given;
	set_bank(b, range, b->nr_banks++);
	cbs_model_add(&r->spans, range);
	cbs_model_add(&r->free, range);
}

/* Off the grain at both ends, and often over several spans and what lies between. */
static void exclude(struct cbs_rig *r)
{
	struct cbs_range range = cbs_model_pick(&r->free, cbs_test_one_in(2));
	u64 grain = r->free.grain, end = cbs_model_addr(&r->free, MODEL_GRAINS), base, last;
	struct cbs_model used = r->spans;

	range.limit += min(cbs_test_below(4) * grain, end - range.limit);
	base = range.base + cbs_test_below(grain);
	last = max(base, range.limit - 1 - cbs_test_below(grain));
	bitmap_andnot(used.set, used.set, r->free.set, MODEL_GRAINS);
	if (!cbs_rig_judge(r, cbs_pool_exclude(r->pool, base, last - base + 1),
			   cbs_model_any(&used, range) ? -EBUSY : 0, true))
		return;
	cbs_model_remove(&r->spans, range);
	cbs_model_remove(&r->free, range);
}

static void alloc_mapped(struct banked *b)
{
	struct cbs_request req = { .size = 1 + cbs_test_below(3 * b->r->free.grain) };
	struct cbs_rig *r = b->r;
	struct cbs_range range;
	struct cbs_span got;
	bool fits = cbs_model_place(&r->free, &req, &range.base);

	if (!cbs_rig_judge(r, cbs_pool_alloc_mapped(r->pool, req.size, GFP_ATOMIC, &got),
			   fits ? 0 : -ENOSPC, !r->backed))
		return;
	range.limit = range.base + ALIGN(req.size, r->free.grain);
	assert_span(b, &got, range.base, range.limit);
	cbs_model_remove(&r->free, range);
	r->live[r->nr_live++] = range;
}

static struct banked *banked_create(struct kunit *test, unsigned int round, unsigned int flags)
{
	struct banked *b = cbs_test_zalloc(test, sizeof(*b));
	u64 grain = round % 3 ? WORD : TRIE_GRAIN, size = MODEL_GRAINS * grain;
	u64 bases[] = { 0, SZ_4G - 77 * grain, -size - grain }, base = bases[round % 3];
	enum cbs_test_kind kind = cbs_test_kind(test);

	b->has_backing = round & 1;
	b->mixed = round & 2;
	b->r = cbs_rig_create(test, b->has_backing ? kind : KIND_NONE, grain, flags, base);
	b->memory = b->has_backing ? b->r->pool->free.list.backing :
				     cbs_test_backing(test, kind, base, size);
	cbs_model_init(&b->r->free, test, grain, &b->memory);
	b->r->free.banks = b->bank_of;
	b->r->spans.banks = b->bank_of;
	b->added[0] = (struct cbs_span){ .base = base, .dma = base };
	if (b->has_backing) {
		b->added[0].mem = b->memory.mem;
		b->added[0].io = b->memory.io;
	}
	b->nr_banks = 1;
	return b;
}

static void run_model(struct kunit *test, unsigned int flags)
{
	static const unsigned int starvation[] = { 0, 100, 0, 60, 100 };
	unsigned int rounds = max(cbs_test_scale(4), 4UL), round, step;

	for (round = 0; round < rounds; round++) {
		struct banked *b = banked_create(test, round, flags);
		struct cbs_rig *r = b->r;
		bool lists = !b->mixed && !r->dense;
		unsigned long peak_listed = 0;

		/* With some seeds it takes longer until many ranges are listed at once. */
		for (step = 0; step < (lists && peak_listed <= 5 ? 10000 : 1000); step++) {
			unsigned int dice = cbs_test_below(100);

			cbs_test_starve(starvation[step / 200 % ARRAY_SIZE(starvation)]);
			cbs_test_drop_spares(r->pool);
			cbs_test_vary_budget();
			if (dice < 12 || step < 60)
				add(b, cbs_model_pick(&r->spans, false));
			else if (dice < 14)
				exclude(r);
			else if (dice < 18)
				alloc_mapped(b);
			else
				cbs_rig_random_step(r);
			verify(b);
			peak_listed = max(peak_listed, cbs_test_stats(r->pool).listed);
		}
		cbs_rig_free_all(r);
		verify(b);
		KUNIT_EXPECT_GT(test, b->nr_banks, 15);
		if (lists)
			KUNIT_EXPECT_GT(test, peak_listed, 5);
	}
}

static void banks_match_the_model(struct kunit *test)
{
	run_model(test, CBS_POOL_BEST_FIT);
}

static void banks_of_a_dense_pool_match_the_model(struct kunit *test)
{
	run_model(test, CBS_POOL_DENSE);
}

#define BANK	(16 * WORD)

/* Each in an allocation of its own, so that KASAN sees any access through the wrong one. */
static struct cbs_pool *three_banks(struct kunit *test, unsigned int flags, struct cbs_span *spans)
{
	struct cbs_pool_config config = { .grain = WORD, .flags = flags };
	struct cbs_pool *pool = cbs_test_create(test, &config);
	int i;

	for (i = 0; i < 3; i++) {
		struct cbs_backing memory = cbs_test_backing(test, i % 2, 0, BANK);

		spans[i] = (struct cbs_span){ SZ_4G + i * BANK, BANK, memory.mem, memory.io };
		KUNIT_ASSERT_EQ(test, cbs_pool_add_span(pool, &spans[i]), 0);
	}
	return pool;
}

static void the_list_takes_over_in_each_bank_and_damage_stays_in_one(struct kunit *test)
{
	struct cbs_span spans[3];
	struct cbs_pool *pool = three_banks(test, CBS_POOL_NO_LEAK_REPORT, spans);
	struct cbs_pool_stats stats;
	u64 addr;
	int i;

	KUNIT_EXPECT_EQ(test, cbs_pool_alloc(pool, BANK + 1, GFP_KERNEL, &addr), -ENOSPC);
	for (i = 0; i < 3; i++)
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc(pool, BANK, GFP_KERNEL, &addr), 0);
	cbs_test_starve(100);
	cbs_test_drop_spares(pool);
	/* Page by page, as a driver that does not know its allocations frees. */
	for (addr = SZ_4G; addr < SZ_4G + 3 * BANK; addr += 2 * WORD)
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, addr, WORD), 0);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).listed, 24);

	memset(spans[2].mem, 0, BANK);
	KUNIT_EXPECT_EQ(test, cbs_pool_check(pool), -EUCLEAN);
	for (addr = SZ_4G + WORD; addr < SZ_4G + 2 * BANK; addr += 2 * WORD)
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, addr, WORD), 0);
	stats = cbs_test_stats(pool);
	KUNIT_EXPECT_EQ(test, stats.largest, BANK);
	KUNIT_EXPECT_EQ(test, stats.lost, 7 * WORD);
	KUNIT_EXPECT_TRUE(test, cbs_pool_is_free(pool, SZ_4G, 2 * BANK));
}

static void a_cache_keeps_banks_apart(struct kunit *test)
{
	struct cbs_span spans[3];
	struct cbs_pool *pool = three_banks(test, CBS_POOL_PERCPU, spans);
	u64 addrs[9];
	int i;

	for (i = 0; i < ARRAY_SIZE(addrs); i++)
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc(pool, 5 * WORD, GFP_KERNEL, &addrs[i]), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc(pool, 2 * WORD, GFP_KERNEL, addrs), -ENOSPC);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, SZ_4G + BANK - WORD, 2 * WORD), -ERANGE);
	for (i = 0; i < ARRAY_SIZE(addrs); i++)
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, addrs[i], 5 * WORD), 0);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).ranges, 3);
	KUNIT_EXPECT_EQ(test, cbs_pool_remove(pool, SZ_4G, 3 * BANK), 0);
	KUNIT_EXPECT_EQ(test, pool->nr_banks, 0);
}

static void a_span_without_a_list_waits_for_the_lists_to_drain(struct kunit *test)
{
	struct cbs_span spans[3];
	struct cbs_pool *pool = three_banks(test, CBS_POOL_NO_LEAK_REPORT, spans);
	u64 addr;
	int i;

	for (i = 0; i < 48; i++)
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc(pool, WORD, GFP_KERNEL, &addr), 0);
	cbs_test_starve(100);
	cbs_test_drop_spares(pool);
	for (i = 0; i < 16; i += 2)
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, SZ_4G + i * WORD, WORD), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_add(pool, 0, BANK), -ENOMEM);
	cbs_test_fail_nth(ULONG_MAX);
	KUNIT_ASSERT_EQ(test, cbs_pool_add(pool, 0, BANK), 0);

	/* The reserve now covers what was allocated before, too. */
	cbs_test_starve(100);
	cbs_test_drop_spares(pool);
	for (i = 16; i < 48; i += 2)
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, SZ_4G + i * WORD, WORD), 0);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).listed, 0);
}

static void a_bad_span_is_refused(struct kunit *test)
{
	void *mem = cbs_test_zalloc(test, BANK);
	void __iomem *io = (__force void __iomem *)mem;
	const struct {
		struct cbs_span span;
		int err;
	} bad[] = {
		{ { BANK, 0 }, -EINVAL },
		{ { BANK + 1, WORD }, -EINVAL },
		{ { BANK, WORD + 1 }, -EINVAL },
		{ { BANK, WORD, mem, io }, -EINVAL },
		{ { BANK, WORD, mem + 1 }, -EINVAL },
		{ { BANK, WORD, .flags = 2 }, -EINVAL },
		{ { -WORD, WORD }, -EOVERFLOW },
		{ { BANK, WORD, .dma = -WORD + 1 }, -EOVERFLOW },
		{ { BANK, 2 * WORD, (void *)-sizeof(long), .flags = CBS_SPAN_NO_LIST },
		  -EOVERFLOW },
		{ { BANK, WORD }, -ERANGE },
		{ { BANK - WORD, 2 * WORD, mem }, -EEXIST },
	};
	struct cbs_pool *pool = cbs_test_pool(test, KIND_MEM, WORD, 0, 0, BANK);
	struct cbs_pool *bytes = cbs_test_pool(test, KIND_NONE, 1, 0, 0, 1);
	struct cbs_span span = { 1, 3, mem + 1 };
	size_t metadata = cbs_test_stats(pool).metadata;
	int i;

	for (i = 0; i < ARRAY_SIZE(bad); i++)
		KUNIT_EXPECT_EQ_MSG(test, cbs_pool_add_span(pool, &bad[i].span), bad[i].err,
				    "%d", i);
	KUNIT_EXPECT_EQ(test, cbs_pool_add_span(pool, NULL), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_pool_add_span(NULL, &span), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_pool_exclude(pool, 0, 0), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_pool_exclude(pool, 2, U64_MAX), -EOVERFLOW);
	KUNIT_EXPECT_EQ(test, cbs_pool_exclude(NULL, 0, 1), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_mapped(pool, 1, GFP_KERNEL, NULL), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_mapped(pool, 0, GFP_KERNEL, &span), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_mapped(NULL, 1, GFP_KERNEL, &span), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_pool_print(pool, NULL, NULL), -EINVAL);
	KUNIT_EXPECT_FALSE(test, cbs_pool_lookup(NULL, 0, &span));
	KUNIT_EXPECT_FALSE(test, cbs_pool_next_span(NULL, 0, &span));
	KUNIT_EXPECT_FALSE(test, cbs_pool_next_span(pool, 0, NULL));
	KUNIT_EXPECT_TRUE(test, cbs_pool_lookup(pool, 1, NULL));
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).free, BANK);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).metadata, metadata);

	/* A grain of one byte has no room for a list. */
	KUNIT_EXPECT_EQ(test, cbs_pool_add_span(bytes, &span), -EINVAL);
	span.flags = CBS_SPAN_NO_LIST;
	KUNIT_EXPECT_EQ(test, cbs_pool_add_span(bytes, &span), 0);
}

/* As dma-iommu reserves: over each other, and out to both ends of the address space. */
static void exclusions_may_overlap_and_overhang(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_pool(test, KIND_NONE, SZ_4K, CBS_POOL_PERCPU, SZ_4K,
					      -SZ_8K);
	struct cbs_span span;

	KUNIT_EXPECT_EQ(test, cbs_pool_exclude(pool, SZ_1M, SZ_1M), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_exclude(pool, 0, SZ_1M + SZ_512K), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_exclude(pool, SZ_4G + 1, -SZ_4G - 1), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_exclude(pool, U64_MAX, 1), 0);
	KUNIT_ASSERT_TRUE(test, cbs_pool_next_span(pool, 0, &span));
	KUNIT_EXPECT_EQ(test, span.base, SZ_2M);
	KUNIT_EXPECT_EQ(test, span.size, SZ_4G - SZ_2M);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).total, span.size);
}

struct printout {
	struct cbs_pool *pool;
	struct seq_file *m;
};

static void take_line(void *data, const char *line)
{
	struct printout *out = data;

	might_sleep();
	if (!strchr(line, '\n') && !cbs_pool_check(out->pool))
		seq_printf(out->m, "%s\n", line);
}

static void a_callback_gets_the_lines_of_the_dump(struct kunit *test)
{
	struct cbs_span spans[3];
	struct printout out = { three_banks(test, 0, spans), cbs_test_seq(test, SZ_4K) };
	struct seq_file *want = cbs_test_seq(test, SZ_4K);

	KUNIT_ASSERT_EQ(test, cbs_pool_print(out.pool, take_line, &out), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_describe(out.pool, want), 0);
	KUNIT_EXPECT_NOT_NULL(test, strstr(want->buf, "\nranges: 3\n"));
	cbs_test_assert_same_text(test, out.m, want);
}

static struct kunit_case cases[] = {
	KUNIT_CASE_PARAM(banks_match_the_model, cbs_test_backed_kinds),
	KUNIT_CASE_PARAM(banks_of_a_dense_pool_match_the_model, cbs_test_backed_kinds),
	KUNIT_CASE(the_list_takes_over_in_each_bank_and_damage_stays_in_one),
	KUNIT_CASE(a_cache_keeps_banks_apart),
	KUNIT_CASE(a_span_without_a_list_waits_for_the_lists_to_drain),
	KUNIT_CASE(a_bad_span_is_refused),
	KUNIT_CASE(exclusions_may_overlap_and_overhang),
	KUNIT_CASE(a_callback_gets_the_lines_of_the_dump),
	{}
};

CBS_TEST_SUITE("cbs_spans", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: spans");
MODULE_LICENSE("GPL");
