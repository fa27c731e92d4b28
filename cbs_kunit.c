// SPDX-License-Identifier: GPL-2.0-only
/*
 * Conformance to the MPS design: random requests, valid and not, are made of a
 * CBS, and judged by a bitmap.
 *
 * The callbacks are predicted from the design's six rules as it states them,
 * not from the three that cbs_core.c makes of them.
 */

#include <linux/sched.h>
#include <linux/sizes.h>

#include "tests/model.h"

#define MAX_BLOCKS	(MODEL_GRAINS / 2 + 1)
#define STEPS		4500

enum callback { NEW, DELETE, GROW, SHRINK };

struct event {
	enum callback change;
	const struct cbs_block *block;
	u64 old, new;
};

struct events {
	struct event at[MAX_BLOCKS];
	unsigned int count;
};

struct seen {
	const struct cbs_block *block;
	struct cbs_range range;
};

struct blocks {
	struct seen at[MAX_BLOCKS];
	unsigned int count, stop_after;
};

struct rig {
	struct kunit *test;
	struct cbs cbs;
	struct cbs_model model;
	bool backed, slab_fails;
	u64 min_size;
	/* The tree as it was; as a step is predicted, as it should become. */
	struct blocks tree, now;
	struct events heard, due;
	unsigned long failures, peak_listed;
	struct seq_file *dump, *text;
};

static void note(struct events *events, enum callback change, const struct cbs_block *block,
		 u64 old, u64 new)
{
	if (events->count < MAX_BLOCKS)
		events->at[events->count++] = (struct event){ change, block, old, new };
}

static void hear(struct rig *r, enum callback change, const struct cbs_block *block, u64 old,
		 u64 new)
{
	note(&r->heard, change, block, old, new);
	if (new)
		KUNIT_EXPECT_EQ(r->test, cbs_block_size(block), new);
	KUNIT_EXPECT_EQ(r->test, cbs_check(&r->cbs), -EDEADLK);
}

static void on_new(const struct cbs_block *block, u64 old, u64 new, void *r)
{
	hear(r, NEW, block, old, new);
}

static void on_delete(const struct cbs_block *block, u64 old, u64 new, void *r)
{
	hear(r, DELETE, block, old, new);
}

static void on_grow(const struct cbs_block *block, u64 old, u64 new, void *r)
{
	hear(r, GROW, block, old, new);
}

static void on_shrink(const struct cbs_block *block, u64 old, u64 new, void *r)
{
	hear(r, SHRINK, block, old, new);
}

static bool collect(const struct cbs_block *block, void *data)
{
	struct blocks *blocks = data;

	blocks->at[blocks->count++] = (struct seen){
		block, { cbs_block_base(block), cbs_block_limit(block) }
	};
	return blocks->count != blocks->stop_after;
}

static struct rig *rig_create(struct kunit *test, enum cbs_test_kind kind)
{
	struct rig *r = cbs_test_zalloc(test, sizeof(*r));
	u64 grain = cbs_test_one_in(2) ? TRIE_GRAIN : kind == KIND_NONE ? 1 : WORD;
	u64 size = MODEL_GRAINS * grain, bases[] = { 0, SZ_4G - 64 * grain, -size - grain };
	struct cbs_config config = {
		.grain = grain,
		.backing = cbs_test_backing(test, kind, bases[cbs_test_below(3)], size),
		.callbacks = { on_new, on_delete, on_grow, on_shrink, 3 * grain, r },
	};

	r->test = test;
	r->backed = kind != KIND_NONE;
	r->min_size = 3 * grain;
	r->dump = cbs_test_seq(test, SZ_16K);
	r->text = cbs_test_seq(test, SZ_16K);
	cbs_model_init(&r->model, test, grain, &config.backing);
	cbs_test_cbs(test, &r->cbs, &config);
	return r;
}

static struct seen *block_at(struct blocks *blocks, u64 addr)
{
	unsigned int i;

	for (i = 0; i < blocks->count; i++)
		if (blocks->at[i].range.base <= addr && addr < blocks->at[i].range.limit)
			return &blocks->at[i];
	return NULL;
}

static u64 size_of(const struct seen *seen)
{
	return seen ? cbs_range_size(&seen->range) : 0;
}

/* Whether the step lacked a block, with no list to take its place. */
static bool out_of_memory(struct rig *r)
{
	return !r->backed && cbs_test_failures() != r->failures;
}

static void predict_insert(struct rig *r, struct cbs_range range)
{
	struct seen *low = block_at(&r->tree, range.base - 1);
	struct seen *high = block_at(&r->tree, range.limit);
	u64 left = size_of(low), right = size_of(high), min = r->min_size, total;
	struct seen *larger = left >= right ? low : high, *smaller = left >= right ? high : low;
	struct cbs_range run;

	cbs_model_add(&r->model, range);
	if (!larger)
		return;
	/* The middle includes any listed range that it touched. */
	cbs_model_next(&r->model, range.base, &run);
	total = cbs_range_size(&run);

	if (left >= min && right >= min)
		note(&r->due, DELETE, smaller->block, left >= right ? right : left, 0);
	if (total >= min && left < min && right < min)
		note(&r->due, NEW, larger->block, left >= right ? left : right, total);
	if (total >= min && (left >= min || right >= min))
		note(&r->due, GROW, larger->block, left >= right ? left : right, total);

	larger->range = run;
	if (smaller)
		smaller->range = (struct cbs_range){};
}

/* The rule for a split's new block is checked with all other new blocks. */
static void predict_delete(struct rig *r, struct cbs_range range)
{
	struct seen *middle = block_at(&r->tree, range.base);
	u64 left, right, total = size_of(middle), min = r->min_size;

	cbs_model_remove(&r->model, range);
	if (!middle)
		return;
	left = range.base - middle->range.base;
	right = middle->range.limit - range.limit;

	if (total >= min && left < min && right < min)
		note(&r->due, DELETE, middle->block, total, left >= right ? left : right);
	if (total >= min && (left >= min || right >= min))
		note(&r->due, SHRINK, middle->block, total, left >= right ? left : right);

	if (left >= right)
		middle->range.limit = range.base;
	else
		middle->range.base = range.limit;
}

static void assert_event(struct rig *r, const struct event *got, const struct event *want)
{
	KUNIT_ASSERT_EQ(r->test, got->change, want->change);
	KUNIT_ASSERT_PTR_EQ(r->test, got->block, want->block);
	KUNIT_ASSERT_EQ(r->test, got->old, want->old);
	KUNIT_ASSERT_EQ(r->test, got->new, want->new);
}

/* Blocks new to the tree are announced last, in any order. Returns how many. */
static unsigned int check_arrivals(struct rig *r)
{
	unsigned int i, j, count = 0;

	for (i = 0; i < r->now.count; i++) {
		struct seen *seen = &r->now.at[i];
		struct event want = { NEW, seen->block, 0, size_of(seen) };

		if (block_at(&r->tree, seen->range.base) || size_of(seen) < r->min_size)
			continue;
		for (j = r->due.count; j < r->heard.count && r->heard.at[j].block != seen->block;)
			j++;
		KUNIT_ASSERT_LT_MSG(r->test, j, r->heard.count, "a new block was not announced");
		assert_event(r, &r->heard.at[j], &want);
		count++;
	}
	return count;
}

/* Compare the CBS with the model and the prediction, and begin the next step. */
static void verify(struct rig *r)
{
	struct cbs_stats stats, want = cbs_model_stats(&r->model);
	struct kunit *test = r->test;
	struct cbs_range run;
	unsigned int i;

	r->now.count = 0;
	r->now.stop_after = 0;
	KUNIT_ASSERT_EQ(test, cbs_iterate(&r->cbs, collect, &r->now), 0);
	for (i = 0; i < r->now.count; i++) {
		KUNIT_ASSERT_TRUE(test, cbs_model_next(&r->model, r->now.at[i].range.base, &run));
		cbs_assert_range(test, r->now.at[i].range, run);
		KUNIT_ASSERT_TRUE(test, !i || r->now.at[i - 1].range.limit < run.base);
	}
	for (i = 0; i < r->tree.count; i++) {
		struct seen *was = &r->tree.at[i], *is;

		if (!size_of(was))
			continue;
		is = block_at(&r->now, was->range.base);
		KUNIT_ASSERT_NOT_NULL(test, is);
		KUNIT_ASSERT_PTR_EQ_MSG(test, is->block, was->block,
					"a range changed its identity");
	}

	KUNIT_ASSERT_EQ(test, r->heard.count, r->due.count + check_arrivals(r));
	for (i = 0; i < r->due.count; i++)
		assert_event(r, &r->heard.at[i], &r->due.at[i]);

	KUNIT_ASSERT_EQ(test, cbs_get_stats(&r->cbs, &stats), 0);
	KUNIT_ASSERT_EQ(test, stats.size, want.size);
	KUNIT_ASSERT_EQ(test, stats.largest, want.largest);
	KUNIT_ASSERT_EQ(test, stats.ranges, want.ranges);
	KUNIT_ASSERT_EQ(test, stats.listed, want.ranges - r->now.count);
	KUNIT_ASSERT_EQ(test, stats.lost, 0);
	KUNIT_ASSERT_TRUE(test, !stats.listed || cbs_test_failures() || r->slab_fails);

	r->peak_listed = max(r->peak_listed, stats.listed);
	r->tree = r->now;
	r->heard.count = 0;
	r->due.count = 0;
	r->failures = cbs_test_failures();
}

static void step_insert(struct rig *r)
{
	struct cbs_range range = cbs_model_pick(&r->model, false);
	int err = cbs_insert(&r->cbs, range.base, range.limit);

	if (cbs_model_any(&r->model, range))
		KUNIT_ASSERT_EQ(r->test, err, -EEXIST);
	else
		KUNIT_ASSERT_EQ(r->test, err, out_of_memory(r) ? -ENOMEM : 0);
	if (!err)
		predict_insert(r, range);
}

static void step_delete(struct rig *r)
{
	struct cbs_range range = cbs_model_pick(&r->model, true);
	int err = cbs_delete(&r->cbs, range.base, range.limit);

	if (!cbs_model_all(&r->model, range))
		KUNIT_ASSERT_EQ(r->test, err, -EBUSY);
	else
		KUNIT_ASSERT_EQ(r->test, err, out_of_memory(r) ? -ENOMEM : 0);
	if (!err)
		predict_delete(r, range);
}

static void step_find(struct rig *r)
{
	struct cbs_find f = cbs_model_random_find(&r->model);
	int err;

	if (f.which == FIND_FIRST) {
		err = cbs_find_first(&r->cbs, f.size, f.mode, &f.found, &f.old);
	} else if (f.which == FIND_LAST) {
		err = cbs_find_last(&r->cbs, f.size, f.mode, &f.found, &f.old);
	} else {
		f.size = 0;
		err = cbs_find_largest(&r->cbs, f.mode, &f.found, &f.old);
	}
	if (cbs_model_judge_find(&r->model, &f, err))
		predict_delete(r, f.found);
}

static void step_set_min_size(struct rig *r)
{
	u64 asked = cbs_test_below(7) * r->model.grain + cbs_test_one_in(4);
	u64 old = r->min_size, new = asked ?: r->model.grain;
	unsigned int i;

	KUNIT_ASSERT_EQ(r->test, cbs_set_min_size(&r->cbs, asked), 0);
	for (i = 0; i < r->tree.count; i++) {
		u64 size = size_of(&r->tree.at[i]);

		if (new <= size && size < old)
			note(&r->due, NEW, r->tree.at[i].block, size, size);
		if (old <= size && size < new)
			note(&r->due, DELETE, r->tree.at[i].block, size, size);
	}
	r->min_size = new;
}

static void step_iterate(struct rig *r)
{
	bool large = cbs_test_one_in(2);
	unsigned int i, count = 0;

	r->now.count = 0;
	r->now.stop_after = 1 + cbs_test_below(r->tree.count + 1);
	KUNIT_ASSERT_EQ(r->test, large ? cbs_iterate_large(&r->cbs, collect, &r->now) :
					 cbs_iterate(&r->cbs, collect, &r->now), 0);
	for (i = 0; i < r->tree.count && count < r->now.stop_after; i++)
		if (!large || size_of(&r->tree.at[i]) >= r->min_size)
			KUNIT_ASSERT_PTR_EQ(r->test, r->now.at[count++].block, r->tree.at[i].block);
	KUNIT_ASSERT_EQ(r->test, r->now.count, count);
}

static unsigned int order_of(struct cbs_range range)
{
	unsigned int order = 16;

	while ((-range.base & (BIT_ULL(order) - 1)) + BIT(order) > cbs_range_size(&range))
		order--;
	return order;
}

/* The shape and colours that a dump claims, one entry for each block. */
struct shape {
	u8 depth[MAX_BLOCKS];
	char colour[MAX_BLOCKS];
};

/* Check that blocks [first, end) form a red-black tree. Returns its black height. */
static int check_shape(struct rig *r, const struct shape *shape, int first, int end, int depth,
		       char above)
{
	int root = first, height;

	if (first == end)
		return 0;
	while (root < end && shape->depth[root] != depth)
		root++;
	KUNIT_ASSERT_LT(r->test, root, end);
	KUNIT_ASSERT_TRUE(r->test, shape->colour[root] == 'B' ||
			  (shape->colour[root] == 'R' && above == 'B'));
	height = check_shape(r, shape, first, root, depth + 1, shape->colour[root]);
	KUNIT_ASSERT_EQ(r->test, height,
			check_shape(r, shape, root + 1, end, depth + 1, shape->colour[root]));
	return height + (shape->colour[root] == 'B');
}

/* Write the tree's lines from the shape that the dump claims, once that is checked. */
static void expect_tree(struct rig *r, const char *line)
{
	int count = r->tree.count, i, j;
	struct shape shape;

	for (i = 0; i < count; i++) {
		shape.depth[i] = strspn(line, " ") / 2;
		shape.colour[i] = line[2 * shape.depth[i]];
		line = strchr(line, '\n');
		KUNIT_ASSERT_NOT_NULL(r->test, line++);
	}
	check_shape(r, &shape, 0, count, 0, 'R');

	for (i = 0; i < count; i++) {
		unsigned int order = 0;
		u64 size = 0;

		for (j = i; j && shape.depth[j - 1] > shape.depth[i];)
			j--;
		for (; j < count && (j == i || shape.depth[j] > shape.depth[i]); j++) {
			size = max(size, size_of(&r->tree.at[j]));
			order = max(order, order_of(r->tree.at[j].range));
		}
		seq_printf(r->text, "%*s%c ", 2 * shape.depth[i], "", shape.colour[i]);
		cbs_test_print_range(r->text, r->tree.at[i].range, "");
		seq_printf(r->text, " max %llu order %u\n", size, order);
	}
}

static void step_describe(struct rig *r)
{
	struct cbs_stats stats = cbs_model_stats(&r->model);
	struct cbs_range run = {};

	KUNIT_ASSERT_EQ(r->test, cbs_check(&r->cbs), 0);
	cbs_model_check_bytes(&r->model);

	KUNIT_ASSERT_EQ(r->test, cbs_describe(&r->cbs, r->dump), 0);
	seq_printf(r->text, "cbs: grain %llu, min size %llu, %u blocks, %lu listed, %llu bytes, 0 lost\n",
		   r->model.grain, r->min_size, r->tree.count, stats.ranges - r->tree.count,
		   stats.size);
	while (cbs_model_next(&r->model, run.limit, &run))
		cbs_test_print_range(r->text, run,
				     block_at(&r->tree, run.base) ? "\n" : " listed\n");
	seq_puts(r->text, "tree:\n");
	expect_tree(r, r->dump->buf + r->text->count);
	cbs_test_assert_same_text(r->test, r->dump, r->text);

	if (r->tree.count) {
		struct seen *seen = &r->tree.at[cbs_test_below(r->tree.count)];

		KUNIT_ASSERT_EQ(r->test, cbs_block_describe(seen->block, r->dump), 0);
		cbs_test_print_range(r->text, seen->range, "\n");
		cbs_test_assert_same_text(r->test, r->dump, r->text);
	}
}

static void run_cbs(struct rig *r, unsigned int steps)
{
	while (steps--) {
		unsigned int dice = cbs_test_below(100);

		if (dice < 44)
			step_insert(r);
		else if (dice < 74)
			step_delete(r);
		else if (dice < 92)
			step_find(r);
		else if (dice < 95)
			step_set_min_size(r);
		else if (dice < 97)
			step_iterate(r);
		else
			step_describe(r);
		verify(r);
	}
	step_describe(r);
}

static void cbs_matches_bitmap(struct kunit *test)
{
	struct rig *r = rig_create(test, cbs_test_kind(test));

	run_cbs(r, STEPS);
	KUNIT_EXPECT_EQ(test, r->peak_listed, 0);
}

/* Starve a CBS from the start, then with blocks, and let it recover each time. */
static void starve_and_recover(struct rig *r, void (*starve)(bool on))
{
	int round;

	for (round = 0; round < 2; round++) {
		starve(true);
		run_cbs(r, STEPS / 3);
		starve(false);
		run_cbs(r, STEPS / 6);
		KUNIT_EXPECT_EQ(r->test, r->tree.count, cbs_model_stats(&r->model).ranges);
	}
	KUNIT_EXPECT_EQ(r->test, !cbs_test_failures(), r->slab_fails);
	KUNIT_EXPECT_EQ(r->test, r->peak_listed > 5, r->backed);
}

static void starve_always(bool on)
{
	cbs_test_starve(on ? 100 : 0);
}

static void cbs_matches_bitmap_when_blocks_always_fail(struct kunit *test)
{
	starve_and_recover(rig_create(test, cbs_test_kind(test)), starve_always);
}

static void cbs_matches_bitmap_when_blocks_fail_at_random(struct kunit *test)
{
	struct rig *r = rig_create(test, cbs_test_kind(test));
	unsigned int percent;

	for (percent = 35; percent < 100; percent += 30) {
		cbs_test_starve(percent);
		run_cbs(r, STEPS / 3);
	}
	KUNIT_EXPECT_GT(test, cbs_test_failures(), 20);
}

static void cbs_matches_bitmap_when_each_single_block_fails(struct kunit *test)
{
	unsigned long nth = 0;

	do {
		struct rig *r;

		cbs_test_reseed(cbs_test_seed());
		r = rig_create(test, cbs_test_kind(test));
		cbs_test_fail_nth(++nth);
		run_cbs(r, 80);
	} while (cbs_test_failures() == nth);
	KUNIT_EXPECT_GT(test, nth, 5);
}

#ifdef CONFIG_FAILSLAB
static void starve_by_failslab(bool on)
{
	current->make_it_fail = on;
}

/* The test runner sets failslab to fail the allocations of just those tasks that ask. */
static void cbs_matches_bitmap_under_failslab(struct kunit *test)
{
	struct rig *r = rig_create(test, cbs_test_kind(test));
	void *probe;

	starve_by_failslab(true);
	probe = kmalloc(8, GFP_ATOMIC | __GFP_NOWARN);
	starve_by_failslab(false);
	kfree(probe);
	if (probe && !IS_MODULE(CONFIG_CBS_KUNIT_TEST))
		kunit_skip(test, "failslab is not set up");
	KUNIT_ASSERT_NULL(test, probe);

	r->slab_fails = true;
	starve_and_recover(r, starve_by_failslab);
}
#endif

static struct kunit_case cases[] = {
	KUNIT_CASE_PARAM(cbs_matches_bitmap, cbs_test_kinds),
	KUNIT_CASE_PARAM(cbs_matches_bitmap_when_blocks_always_fail, cbs_test_kinds),
	KUNIT_CASE_PARAM(cbs_matches_bitmap_when_blocks_fail_at_random, cbs_test_kinds),
	KUNIT_CASE_PARAM(cbs_matches_bitmap_when_each_single_block_fails, cbs_test_kinds),
#ifdef CONFIG_FAILSLAB
	KUNIT_CASE_PARAM(cbs_matches_bitmap_under_failslab, cbs_test_backed_kinds),
#endif
	{}
};

CBS_TEST_SUITE("cbs", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: conformance to the MPS design");
MODULE_LICENSE("GPL");
