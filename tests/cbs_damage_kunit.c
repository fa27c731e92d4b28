// SPDX-License-Identifier: GPL-2.0-only
/*
 * A device that writes over the list. KASAN watches both ends of each backing.
 *
 * Most cases keep the damage out of the log: thousands of reports at once
 * overrun User-Mode Linux's console, which then drops the results.
 */

#include <linux/sched.h>

#include "../pool/pool.h"
#include "rig.h"

#define WORDS		MODEL_GRAINS
#define BYTES		(WORDS * sizeof(long))

enum damage { ZEROS, ONES, RANDOM, ONE_BIT, STALE, COPIED, NR_DAMAGES };

static struct {
	struct cbs_rig *r;
	enum damage damage;
	unsigned long *stale;
	unsigned int countdown;
} device;

/* Only free words are hit, so that the model can tell if the pool writes to others. */
static void strike_word(unsigned long *words, unsigned int i)
{
	if (device.damage == ZEROS || device.damage == ONES)
		words[i] = device.damage == ONES ? ~0UL : 0;
	else if (device.damage == RANDOM)
		words[i] = (u64)cbs_test_below(U32_MAX) << 32 | cbs_test_below(U32_MAX);
	else if (device.damage == ONE_BIT)
		words[i] ^= BIT(cbs_test_below(BITS_PER_LONG));
	else if (device.damage == STALE)
		words[i] = device.stale[i];
	else	/* an earlier descriptor, read in this place, would make a cycle */
		words[i] = words[cbs_test_below(i + 1)];
}

static void strike(void)
{
	unsigned int per_grain = (u32)device.r->free.grain / sizeof(long), grain, i;
	/* A trie survives a sparse attack, so it gets a denser one. */
	unsigned int one_in = cbs_test_one_in(2) ? 1 : per_grain > 1 ? 2 : 8;

	for_each_set_bit(grain, device.r->free.set, MODEL_GRAINS)
		if (cbs_test_one_in(one_in))
			for (i = 0; i < per_grain; i++)
				strike_word((unsigned long *)device.r->free.bytes,
					    grain * per_grain + i);
}

/* Not from the work item, which would race with the model. */
static void strike_in_mid_call(void)
{
	if (!current_work() && device.countdown && !--device.countdown)
		strike();
}

static void got(struct cbs_rig *r, u64 base, u64 limit)
{
	struct cbs_range range = { base, limit };

	KUNIT_ASSERT_LE(r->test, limit - r->free.base, MODEL_GRAINS * r->free.grain);
	KUNIT_ASSERT_TRUE_MSG(r->test, cbs_model_all(&r->free, range),
			      "a live range was handed out");
	cbs_model_remove(&r->free, range);
	r->live[r->nr_live++] = range;
}

static void use_pool(struct cbs_rig *r)
{
	struct cbs_request req = {
		.size = (1 + cbs_test_below(3)) * r->free.grain,
		.fit = cbs_test_below(3),
	};
	unsigned int dice = cbs_test_below(10);
	struct cbs_range pieces[RIG_PIECES];
	int i, err;

	if (dice < 5 && r->nr_live) {
		cbs_rig_free(r, cbs_test_below(r->nr_live));
	} else if (dice < 8) {
		err = cbs_pool_alloc_with(r->pool, &req, GFP_ATOMIC, &pieces->base);
		KUNIT_ASSERT_TRUE(r->test, !err || err == -ENOSPC);
		if (!err)
			got(r, pieces->base, pieces->base + req.size);
	} else if (dice == 8) {
		req.size *= 4;
		err = cbs_pool_alloc_scatter(r->pool, &req, GFP_ATOMIC, pieces, RIG_PIECES);
		KUNIT_ASSERT_TRUE(r->test, err > 0 || err == -ENOSPC);
		for (i = 0; i < err; i++)
			got(r, pieces[i].base, pieces[i].limit);
	} else {
		*pieces = cbs_model_pick(&r->free, true);
		if (!cbs_pool_alloc_at(r->pool, pieces->base, cbs_range_size(pieces), GFP_ATOMIC))
			got(r, pieces->base, pieces->limit);
	}
}

/* Returns the bytes lost. */
static u64 survive(struct kunit *test, enum damage damage, u64 grain)
{
	struct cbs_rig *r = cbs_rig_create(test, cbs_test_kind(test), grain, CBS_POOL_BEST_FIT, 0);
	struct cbs_request small = {};
	struct cbs_pool_stats stats;
	int step;

	WRITE_ONCE(cbs_hooks.quiet, true);
	device.r = r;
	device.damage = damage;
	cbs_test_starve(0);
	cbs_rig_add(r, (struct cbs_range){ 0, MODEL_GRAINS * r->free.grain });
	while (cbs_test_stats(r->pool).free) {
		small.size = (1 + cbs_test_below(3)) * r->free.grain;
		cbs_rig_alloc(r, &small);
	}
	cbs_test_starve(100);
	cbs_test_drop_spares(r->pool);
	for (step = 0; step < 40; step++)
		cbs_rig_free(r, cbs_test_below(r->nr_live));
	memcpy(device.stale, r->free.bytes, MODEL_GRAINS * r->free.grain);

	for (step = 0; step < 60; step++) {
		if (step % 20 == 10)
			device.countdown = 1 + cbs_test_below(60);
		cbs_test_vary_budget();
		use_pool(r);
		stats = cbs_test_stats(r->pool);
		KUNIT_ASSERT_EQ(test, stats.free + stats.lost, cbs_model_stats(&r->free).size);
		cbs_model_check_bytes(&r->free);
	}
	device.countdown = 0;

	cbs_rig_free_all(r);
	cbs_test_starve(0);
	KUNIT_ASSERT_EQ(test, cbs_pool_drain(r->pool), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_check(r->pool), 0);
	stats = cbs_test_stats(r->pool);
	KUNIT_ASSERT_EQ(test, stats.free + stats.lost, MODEL_GRAINS * r->free.grain);
	cbs_test_release(test, r->pool);
	cbs_test_release(test, r->free.bytes);
	return stats.lost;
}

static void a_pool_survives_every_kind_of_damage_at_any_moment(struct kunit *test)
{
	int damage, round, losses[2];

	device.stale = cbs_test_zalloc(test, MODEL_GRAINS * TRIE_GRAIN);
	WRITE_ONCE(cbs_hooks.visit, strike_in_mid_call);
	for (damage = 0; damage < NR_DAMAGES; damage++) {
		memset(losses, 0, sizeof(losses));
		for (round = 0; round < 40; round++)
			losses[0] += !!survive(test, damage, WORD);
		for (round = 0; round < 15; round++)
			losses[1] += !!survive(test, damage, TRIE_GRAIN);
		KUNIT_EXPECT_GT_MSG(test, losses[0], 5, "damage %d was hardly tested", damage);
		KUNIT_EXPECT_GT_MSG(test, losses[1], 2, "damage %d was hardly tested", damage);
	}
}

/* A trie that has seen ranges of many sizes come and go, and the model of it. */
static void churn(struct cbs_freelist *fl, struct cbs_model *model, unsigned int steps)
{
	while (steps--) {
		bool delete = cbs_test_one_in(2);
		struct cbs_range range = cbs_model_pick(model, delete);

		range.limit = min(range.limit, range.base + 2 * TRIE_GRAIN);
		if (delete && !cbs_freelist_delete(fl, range.base, range.limit, NULL))
			cbs_model_remove(model, range);
		else if (!delete && !cbs_freelist_insert(fl, range.base, range.limit, NULL))
			cbs_model_add(model, range);
	}
}

static void trie_create(struct kunit *test, struct cbs_freelist *fl, struct cbs_model *model)
{
	struct cbs_backing backing = cbs_test_backing(test, cbs_test_kind(test), 0,
						      MODEL_GRAINS * TRIE_GRAIN);

	WRITE_ONCE(cbs_hooks.quiet, true);
	cbs_model_init(model, test, TRIE_GRAIN, &backing);
	KUNIT_ASSERT_EQ(test, cbs_freelist_init(fl, TRIE_GRAIN, &backing), 0);
	fl->secret = (siphash_key_t){ { cbs_test_below(U32_MAX) } };
	churn(fl, model, 200);
}

/* Each time in a state that later changes have made, so that every copy must have kept up. */
static void a_trie_loses_nothing_with_any_one_descriptor(struct kunit *test)
{
	unsigned int round, repairs = 0;
	struct cbs_freelist fl;
	struct cbs_model model;

	trie_create(test, &fl, &model);
	for (round = 0; round < 100; round++) {
		struct cbs_range run = {};

		churn(&fl, &model, 5);
		while (cbs_model_next(&model, run.limit, &run)) {
			u8 *descriptor = model.bytes + run.base;

			if (round % 2)
				memset(descriptor, round, TRIE_GRAIN);
			else
				descriptor[cbs_test_below(8 * WORD)] ^= BIT(cbs_test_below(8));
			fl.repaired = false;
			KUNIT_ASSERT_EQ(test, cbs_freelist_insert(&fl, run.base, run.limit, NULL),
					-EEXIST);
			KUNIT_ASSERT_EQ(test, fl.lost, 0);
			repairs += fl.repaired;
		}
	}
	KUNIT_EXPECT_GT(test, repairs, 500);
	KUNIT_EXPECT_EQ(test, cbs_freelist_check(&fl), 0);
	KUNIT_EXPECT_EQ(test, fl.count, cbs_model_stats(&model).ranges);
}

static void a_stale_trie_brings_no_live_range_back(struct kunit *test)
{
	u8 *stale = cbs_test_zalloc(test, MODEL_GRAINS * TRIE_GRAIN);
	unsigned int round, losses = 0;
	struct cbs_freelist fl;
	struct cbs_model model;
	struct cbs_range range;

	for (round = 0; round < 30; round++) {
		trie_create(test, &fl, &model);
		memcpy(stale, model.bytes, MODEL_GRAINS * TRIE_GRAIN);
		churn(&fl, &model, 4);
		memcpy(model.bytes, stale, MODEL_GRAINS * TRIE_GRAIN);
		while (!cbs_freelist_find_last(&fl, TRIE_GRAIN, CBS_DELETE_ENTIRE, &range, NULL)) {
			KUNIT_ASSERT_TRUE(test, cbs_model_all(&model, range));
			cbs_model_remove(&model, range);
		}
		KUNIT_ASSERT_EQ(test, fl.lost, cbs_model_stats(&model).size);
		losses += !!fl.lost;
	}
	KUNIT_EXPECT_GT(test, losses, 10);
}

/* Ranges of one, two and three words in turn, with a word between each two. */
static void fill(struct kunit *test, struct cbs_freelist *fl, const struct cbs_backing *backing)
{
	u64 addr, size = 1;

	KUNIT_ASSERT_EQ(test, cbs_freelist_init(fl, WORD, backing), 0);
	WRITE_ONCE(cbs_hooks.quiet, true);
	fl->secret = (siphash_key_t){ { cbs_test_below(U32_MAX) } };
	for (addr = 0; addr + size * WORD <= backing->size; size = size == 3 ? 1 : size + 1) {
		KUNIT_ASSERT_EQ(test, cbs_freelist_insert(fl, addr, addr + size * WORD, NULL), 0);
		addr += (size + 1) * WORD;
	}
}

static void every_flipped_bit_of_a_descriptor_is_noticed(struct kunit *test)
{
	struct cbs_backing backing = cbs_test_backing(test, cbs_test_kind(test), 0, 17 * WORD);
	/* The last range is the top of its stack, and so has no descriptor. */
	static const u8 descriptors[] = { 0, 2, 3, 5, 6, 9, 11, 12 };
	static const u8 lost[] = { 1, 3, 3, 6, 6, 7, 9, 9 };
	unsigned long *words = cbs_test_bytes(&backing);
	struct cbs_freelist fl;
	int i, bit;

	for (i = 0; i < ARRAY_SIZE(descriptors); i++) {
		for (bit = 0; bit < BITS_PER_LONG; bit++) {
			fill(test, &fl, &backing);
			words[descriptors[i]] ^= BIT(bit);
			KUNIT_ASSERT_EQ(test, cbs_freelist_check(&fl), -EUCLEAN);
			KUNIT_ASSERT_EQ(test, fl.lost, lost[i] * WORD);
			KUNIT_ASSERT_EQ(test, cbs_freelist_check(&fl), 0);
		}
	}
}

static void a_stale_descriptor_brings_no_live_range_back(struct kunit *test)
{
	struct cbs_backing backing = cbs_test_backing(test, cbs_test_kind(test), 0, 17 * WORD);
	unsigned long stale[17];
	struct cbs_freelist fl;

	/* Leave the same ranges in the same places, but one of them shorter. */
	fill(test, &fl, &backing);
	memcpy(stale, cbs_test_bytes(&backing), sizeof(stale));
	KUNIT_ASSERT_EQ(test, cbs_freelist_delete(&fl, 7 * WORD, 8 * WORD, NULL), 0);
	KUNIT_ASSERT_EQ(test, cbs_freelist_check(&fl), 0);
	memcpy(cbs_test_bytes(&backing), stale, sizeof(stale));

	KUNIT_EXPECT_EQ(test, cbs_freelist_delete(&fl, 7 * WORD, 8 * WORD, NULL), -EBUSY);
	KUNIT_EXPECT_GT(test, fl.lost, 0);
}

/* Garbage in the last word may claim a second word, which is past the end. */
static void nothing_is_read_beyond_the_last_word(struct kunit *test)
{
	struct cbs_backing backing = cbs_test_backing(test, cbs_test_kind(test), 0, 10 * WORD);
	unsigned long *words = cbs_test_bytes(&backing);
	struct cbs_freelist fl;
	int bit;

	for (bit = 0; bit < BITS_PER_LONG; bit++) {
		fill(test, &fl, &backing);
		KUNIT_ASSERT_EQ(test, cbs_freelist_find_first(&fl, WORD, 0, NULL, NULL), 0);
		words[9] ^= BIT(bit);
		KUNIT_ASSERT_EQ(test, cbs_freelist_check(&fl), -EUCLEAN);
		KUNIT_ASSERT_EQ(test, fl.lost, WORD);
	}
}

static void no_kernel_pointer_reaches_the_backing(struct kunit *test)
{
	struct cbs_backing backings[2];
	struct cbs_freelist lists[2];
	int i;

	/* Two lists that differ in nothing but their pointers write the same words. */
	for (i = 0; i < 2; i++) {
		backings[i] = cbs_test_backing(test, cbs_test_kind(test), 0, BYTES);
		cbs_test_reseed(cbs_test_seed());
		fill(test, &lists[i], &backings[i]);
	}
	KUNIT_EXPECT_NOT_NULL(test, memchr_inv(cbs_test_bytes(backings), 0, BYTES));
	KUNIT_EXPECT_EQ(test,
			memcmp(cbs_test_bytes(backings), cbs_test_bytes(backings + 1), BYTES), 0);
}

static u64 near_miss(u64 value)
{
	if (cbs_test_one_in(4))
		return cbs_test_below(2 * BYTES) & ~(cbs_test_one_in(2) ? WORD - 1 : 0);
	return value + (cbs_test_below(9) - 4LL) * WORD;
}

/*
 * Random words never get past the scrambling, so have the list itself write
 * descriptors of nonsense: links that loop or leave the backing, and limits that
 * overlap. It may then believe false things, but must still stay inside and end.
 */
static void the_reader_withstands_well_scrambled_nonsense(struct kunit *test)
{
	struct cbs_backing backing = cbs_test_backing(test, cbs_test_kind(test), 0, BYTES);
	unsigned int round, caught = 0, steps;
	struct cbs_range range;
	struct cbs_freelist fl;

	for (round = 0; round < 1500; round++) {
		bool rising = cbs_test_one_in(2);
		struct cbs_stack *stack = rising ? &fl.high : &fl.low;
		u64 middle = cbs_test_below(WORDS - 4) * WORD, end = 0;

		fill(test, &fl, &backing);
		KUNIT_ASSERT_EQ(test, cbs_freelist_insert(&fl, middle, BYTES, NULL), -EEXIST);
		if (!stack->count)
			continue;
		if (cbs_test_one_in(2) || stack->top.base + 2 * WORD > BYTES)
			stack->next = near_miss(stack->top.base);
		else
			stack->top.limit = near_miss(stack->top.limit) ?: WORD;
		/* Bury the forgery under a range from the other stack, or leave it unwritten. */
		if (rising && fl.low.count)
			cbs_freelist_delete(&fl, 0, BYTES, NULL);
		else if (!rising && fl.high.count)
			cbs_freelist_find_last(&fl, WORD, CBS_DELETE_NONE, NULL, NULL);
		else
			continue;

		steps = 0;
		while (!cbs_freelist_find_first(&fl, WORD, CBS_DELETE_ENTIRE, &range, NULL)) {
			KUNIT_ASSERT_LT(test, steps++, WORDS);
			KUNIT_ASSERT_TRUE(test, end <= range.base && range.base < range.limit);
			KUNIT_ASSERT_LE(test, range.limit, BYTES);
			end = range.limit;
		}
		caught += !!fl.lost;
		cond_resched();
	}
	KUNIT_EXPECT_GT(test, caught, 500);
}

static void a_find_for_the_largest_settles_for_what_is_left(struct kunit *test)
{
	struct cbs_config config = {
		.backing = cbs_test_backing(test, cbs_test_kind(test), 0, BYTES),
	};
	struct cbs *cbs = cbs_test_zalloc(test, sizeof(*cbs));
	struct cbs_range range;
	struct cbs_freelist fl;

	cbs_test_cbs(test, cbs, &config);
	cbs_test_starve(100);
	KUNIT_ASSERT_EQ(test,
			cbs_insert(cbs, 0, 3 * WORD) ?: cbs_insert(cbs, 4 * WORD, 5 * WORD), 0);
	fl = cbs->list;
	memset(cbs_test_bytes(&config.backing), 0, BYTES);

	KUNIT_ASSERT_EQ(test, cbs_find_largest(cbs, CBS_DELETE_ENTIRE, &range, NULL), 0);
	KUNIT_EXPECT_EQ(test, range.base, 4 * WORD);
	KUNIT_ASSERT_EQ(test,
			cbs_freelist_find_largest(&fl, 0, CBS_DELETE_ENTIRE, &range, NULL), 0);
	KUNIT_EXPECT_EQ(test, range.base, 4 * WORD);
}

static void expect_noticed(struct kunit *test, struct cbs_pool *pool, void *field, u8 bit)
{
	*(u8 *)field ^= bit;
	KUNIT_EXPECT_EQ(test, cbs_pool_check(pool), -EUCLEAN);
	*(u8 *)field ^= bit;
	KUNIT_ASSERT_EQ(test, cbs_pool_check(pool), 0);
}

/* Other tests trust the checker. Each field is hit in its low byte, on a little-endian CPU. */
static void the_checker_notices_each_broken_invariant(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_pool(test, KIND_MEM, WORD, CBS_POOL_BEST_FIT, 0, BYTES);
	struct cbs_pool *unbacked = cbs_test_pool(test, KIND_NONE, WORD, 0, 0, BYTES);
	struct cbs_freelist *fl = &pool->free.list;
	struct cbs_tree *tree = &pool->free.tree;
	struct cbs_block *block;
	int i;

	if (IS_ENABLED(CONFIG_CPU_BIG_ENDIAN))
		kunit_skip(test, "big-endian");
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, 0, BYTES, GFP_KERNEL), 0);
	for (i = 0; i < 4; i++) {
		cbs_test_starve(i == 3 ? 100 : 0);
		cbs_test_drop_spares(pool);
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 4 * i * WORD, 2 * WORD), 0);
	}
	cancel_delayed_work_sync(&pool->work);
	KUNIT_ASSERT_EQ(test, cbs_pool_check(pool), 0);

	block = cbs_block_of(tree->by_addr.rb_node);
	expect_noticed(test, pool, &block->max_size, 64);
	expect_noticed(test, pool, &block->max_aligned, 32);
	tree->hinted = true;
	tree->shapes->slot[0].align = WORD;
	block->hints = (struct cbs_hints){};
	/* The least hint: nothing fits. */
	expect_noticed(test, pool, block->hints.bytes[0], 1);
	expect_noticed(test, pool, &tree->size, 1);
	expect_noticed(test, pool, &tree->spares.count, 1);
	expect_noticed(test, pool,
		       &container_of(block, struct cbs_indexed_block, block)->max_aligned, 32);
	expect_noticed(test, pool, &fl->count, 2);
	expect_noticed(test, pool, &fl->largest, 2 * WORD);
	expect_noticed(test, pool, &pool->free.grain, WORD | 8 * WORD);
	expect_noticed(test, unbacked, &unbacked->allocs_and_spans, 1);

	/* Sound in themselves, but the spans no longer hold the free ranges. */
	pool->spans.first->range.base += BYTES;
	pool->spans.first->range.limit += BYTES;
	KUNIT_EXPECT_EQ(test, cbs_pool_check(pool), -EUCLEAN);
	pool->spans.first->range = (struct cbs_range){ 0, BYTES };
}

static struct kunit_case cases[] = {
	KUNIT_CASE_PARAM(a_pool_survives_every_kind_of_damage_at_any_moment, cbs_test_backed_kinds),
	KUNIT_CASE_PARAM(every_flipped_bit_of_a_descriptor_is_noticed, cbs_test_backed_kinds),
	KUNIT_CASE_PARAM(a_stale_descriptor_brings_no_live_range_back, cbs_test_backed_kinds),
	KUNIT_CASE_PARAM(nothing_is_read_beyond_the_last_word, cbs_test_backed_kinds),
	KUNIT_CASE_PARAM(no_kernel_pointer_reaches_the_backing, cbs_test_backed_kinds),
	KUNIT_CASE_PARAM(the_reader_withstands_well_scrambled_nonsense, cbs_test_backed_kinds),
	KUNIT_CASE_PARAM(a_find_for_the_largest_settles_for_what_is_left, cbs_test_backed_kinds),
	KUNIT_CASE(the_checker_notices_each_broken_invariant),
	KUNIT_CASE_PARAM(a_trie_loses_nothing_with_any_one_descriptor, cbs_test_backed_kinds),
	KUNIT_CASE_PARAM(a_stale_trie_brings_no_live_range_back, cbs_test_backed_kinds),
	{}
};

CBS_TEST_SUITE("cbs_damage", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: a device that writes over the list");
MODULE_LICENSE("GPL");
