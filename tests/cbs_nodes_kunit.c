// SPDX-License-Identifier: GPL-2.0-only
/* Nodes, their colours and the scan, and bookkeeping set aside, against the model. */

#include <linux/cbs_node.h>
#include <linux/sizes.h>

#include "../pool/pool.h"
#include "rig.h"

#define NR_NODES	48
#define COLORS		3

/* The model of the nodes is this array. Those that are not inserted have a size of 0. */
static struct world {
	struct cbs_rig *r;
	struct cbs_nodes nodes;
	u64 gap;
	struct cbs_node at[NR_NODES];
	struct cbs_range range[NR_NODES];
	unsigned long color[NR_NODES], new_color;
	u64 ignored;
	u8 bank_of[MODEL_GRAINS];
	unsigned int evictions;
} *w;

static bool inserted(unsigned int i)
{
	return cbs_range_size(&w->range[i]);
}

static bool overlap(struct cbs_range a, struct cbs_range b)
{
	return a.base < b.limit && b.base < a.limit;
}

static bool too_near(unsigned int i, struct cbs_range place)
{
	struct cbs_range node = w->range[i];
	u64 apart = node.base < place.base ? place.base - node.limit : node.base - place.limit;

	return overlap(node, place) || (w->color[i] != w->new_color && apart < w->gap);
}

static bool keeps_gaps(const struct cbs_model *model, struct cbs_range place)
{
	unsigned int i;

	for (i = 0; i < NR_NODES; i++)
		if (inserted(i) && !(w->ignored & BIT_ULL(i)) && too_near(i, place))
			return false;
	return true;
}

/* Where @req would go if the nodes in the mask @evicted were gone. */
static bool model_place(const struct cbs_request *req, u64 evicted, u64 *addr)
{
	struct cbs_model free = w->r->free;
	unsigned int i;

	for (i = 0; i < NR_NODES; i++)
		if (evicted & BIT_ULL(i))
			cbs_model_add(&free, w->range[i]);
	cbs_model_drop_retiring(&free, &w->r->spans);
	free.allows = keeps_gaps;
	w->ignored = evicted;
	return cbs_model_place(&free, req, addr);
}

static bool insert(unsigned int i, const struct cbs_request *req)
{
	struct cbs_rig *r = w->r;
	u64 addr;
	int want = inserted(i) ? -EEXIST : model_place(req, 0, &addr) ? 0 : -ENOSPC;
	int err = cbs_node_insert(&w->nodes, &w->at[i], req, w->new_color, GFP_ATOMIC);

	if (!cbs_rig_judge(r, err, want, !r->backed && !req->prealloc))
		return false;
	w->range[i] = (struct cbs_range){ addr, addr + ALIGN(req->size, r->free.grain) };
	w->color[i] = w->new_color;
	cbs_model_remove(&r->free, w->range[i]);
	return true;
}

static void remove(unsigned int i)
{
	if (!cbs_rig_judge(w->r, cbs_node_remove(&w->nodes, &w->at[i]), inserted(i) ? 0 : -EINVAL,
			   false))
		return;
	cbs_model_free(&w->r->free, &w->r->spans, w->range[i]);
	w->range[i] = (struct cbs_range){};
}

static void replace(unsigned int old, unsigned int new)
{
	int want = !inserted(old) ? -EINVAL : inserted(new) ? -EEXIST : 0;

	if (!cbs_rig_judge(w->r, cbs_node_replace(&w->nodes, &w->at[old], &w->at[new]), want,
			   false))
		return;
	swap(w->range[old], w->range[new]);
	w->color[new] = w->color[old];
}

/* A walk through @range meets exactly the nodes that overlap it, in order. Returns them. */
static u64 walk(struct cbs_range range)
{
	struct kunit *test = w->r->test;
	struct cbs_node *node;
	u64 met = 0, end = 0;
	unsigned int i;

	cbs_for_each_node_in_range(node, &w->nodes, range.base, range.limit) {
		KUNIT_ASSERT_GE(test, node->addr, end);
		end = node->addr + node->size;
		met |= BIT_ULL(node - w->at);
	}
	for (i = 0; i < NR_NODES; i++)
		KUNIT_ASSERT_EQ(test, !!(met & BIT_ULL(i)), overlap(w->range[i], range));
	return met;
}

static void verify(void)
{
	struct cbs_rig *r = w->r;
	u64 addr = r->free.base + cbs_test_below(MODEL_GRAINS * r->free.grain);
	struct cbs_node *want = NULL;
	unsigned int i;

	cbs_rig_verify(r);
	for (i = 0; i < NR_NODES; i++) {
		struct cbs_node *node = &w->at[i];

		KUNIT_ASSERT_EQ(r->test, cbs_node_allocated(node), inserted(i));
		KUNIT_ASSERT_TRUE(r->test, !inserted(i) ||
				  (node->addr == w->range[i].base && node->color == w->color[i] &&
				   node->size == cbs_range_size(&w->range[i])));
		if (w->range[i].base <= addr && addr < w->range[i].limit)
			want = node;
	}
	KUNIT_ASSERT_PTR_EQ(r->test, cbs_node_find(&w->nodes, addr), want);
	walk(cbs_test_one_in(4) ? (struct cbs_range){ 0, U64_MAX } :
				  cbs_model_pick(&r->free, false));
}

/*
 * The scan must succeed with the first candidate with which the model does, but
 * for the exception in its kernel-doc, which needs @exact to be false.
 */
static void scan(const struct cbs_request *req, bool exact)
{
	struct cbs_rig *r = w->r;
	u64 offered = 0, victims, addr;
	struct cbs_range place;
	struct cbs_scan scan;
	unsigned int i, tries;
	int ret = cbs_scan_init(&scan, &w->nodes, req, w->new_color);

	KUNIT_ASSERT_EQ(r->test, ret, model_place(req, 0, &addr));
	for (tries = 0; !ret && tries < 2 * NR_NODES; tries++) {
		i = cbs_test_below(NR_NODES);
		if (!inserted(i) || (offered & BIT_ULL(i)))
			continue;
		offered |= BIT_ULL(i);
		ret = cbs_scan_add(&scan, &w->at[i]);
		KUNIT_ASSERT_GE(r->test, ret, 0);
		if (exact || ret)
			KUNIT_ASSERT_EQ(r->test, ret, model_place(req, offered, &addr));
	}
	verify();
	if (!ret)
		return;

	/* Each victim was offered and is in the way, and without them the place is good. */
	victims = walk(scan.evict);
	KUNIT_ASSERT_EQ(r->test, victims & ~offered, 0);
	place = (struct cbs_range){ scan.addr, scan.addr + ALIGN(req->size, r->free.grain) };
	for (i = 0; i < NR_NODES; i++) {
		KUNIT_ASSERT_EQ(r->test, inserted(i) && too_near(i, place),
				!!(victims & BIT_ULL(i)));
		if (victims & BIT_ULL(i))
			remove(i);
	}
	KUNIT_ASSERT_TRUE(r->test, cbs_model_one_run(&r->free, place));
	KUNIT_ASSERT_TRUE(r->test, model_place(req, 0, &addr));
	w->evictions += hweight64(victims) > 1;
}

static void world_create(struct kunit *test, unsigned int round, unsigned int flags)
{
	u64 grain = round % 2 ? TRIE_GRAIN : cbs_test_kind(test) == KIND_NONE ? 1 : WORD;
	u64 size = MODEL_GRAINS * grain, bases[] = { 0, -size - grain, SZ_4G - 77 * grain };
	u64 base = bases[round % 3];

	cbs_test_starve(0);
	w = cbs_test_zalloc(test, sizeof(*w));
	w->r = cbs_rig_create(test, cbs_test_kind(test), grain, flags, base);
	w->gap = (round == 2 ? 0 : 1 + round) * grain;
	KUNIT_ASSERT_EQ(test, cbs_nodes_init(&w->nodes, w->r->pool, w->gap), 0);
	if (round < 3) {
		cbs_rig_add(w->r, (struct cbs_range){ base, base + size });
		return;
	}
	/* Two spans that touch and do not merge. */
	cbs_rig_add(w->r, (struct cbs_range){ base, base + size / 2 });
	KUNIT_ASSERT_EQ(test, cbs_pool_add_span(w->r->pool,
						&(struct cbs_span){ base + size / 2, size / 2 }),
			0);
	memset(w->bank_of + MODEL_GRAINS / 2, 1, MODEL_GRAINS / 2);
	w->r->free.banks = w->bank_of;
	w->r->spans.banks = w->bank_of;
	cbs_model_add(&w->r->spans, (struct cbs_range){ base, base + size });
	cbs_model_add(&w->r->free, (struct cbs_range){ base, base + size });
}

static void world_empty(void)
{
	struct cbs_node *node;

	cbs_rig_free_all(w->r);
	cbs_for_each_node(node, &w->nodes)
		remove(node - w->at);
	verify();
	KUNIT_EXPECT_EQ(w->r->test, cbs_pool_used(w->r->pool), 0);
}

static void run_model(struct kunit *test, unsigned int flags, unsigned int second_round)
{
	static const unsigned int starvation[] = { 0, 100, 60 };
	unsigned int steps = max(cbs_test_scale(450), 450UL), round, step;

	/* The last round has allocations without a node too, and two spans. */
	for (round = 0; round < 4; round++) {
		world_create(test, round, flags | (round == 1 ? second_round : 0));
		/* With some seeds it takes longer until scans have chosen several victims. */
		for (step = 0; step < (w->evictions > 1 ? steps : 10 * steps); step++) {
			struct cbs_request req = cbs_rig_random_request(w->r);
			unsigned int dice = cbs_test_below(100), i = cbs_test_below(NR_NODES);

			cbs_test_starve(starvation[step / 150 % ARRAY_SIZE(starvation)]);
			cbs_test_drop_spares(w->r->pool);
			cbs_test_vary_budget();
			w->new_color = cbs_test_below(COLORS);
			if (dice < 66) {
				insert(i, &req);
			} else if (dice < 76) {
				remove(i);
			} else if (dice < 82) {
				replace(i, cbs_test_below(NR_NODES));
			} else if (dice < 90 && round == 3) {
				cbs_rig_random_step(w->r);
			} else if (dice < 85 && round == 2) {
				cbs_rig_add(w->r, cbs_model_pick(&w->r->spans, false));
				cbs_rig_random_retire(w->r);
			} else {
				req.size += cbs_test_below(30) * w->r->free.grain;
				req.boundary = 0;
				scan(&req, round < 3);
			}
			verify();
		}
		KUNIT_EXPECT_GT(test, w->evictions, 1);
		world_empty();
	}
}

static void nodes_match_the_model(struct kunit *test)
{
	run_model(test, CBS_POOL_BEST_FIT, CBS_POOL_DEBUG);
}

static void nodes_of_a_dense_pool_match_the_model(struct kunit *test)
{
	run_model(test, CBS_POOL_DENSE, 0);
}

static void finding_and_scanning_are_logarithmic(struct kunit *test)
{
	const int count = 1 << 14;
	struct cbs_node *at = cbs_test_zalloc(test, count * sizeof(*at));
	struct cbs_pool *pool = cbs_test_pool(test, KIND_NONE, 1,
					      CBS_POOL_PERCPU | CBS_POOL_NO_LEAK_REPORT, 0, count);
	struct cbs_request req = { .size = 1 };
	struct cbs_nodes nodes;
	struct cbs_scan scan;
	int i;

	KUNIT_ASSERT_EQ(test, cbs_nodes_init(&nodes, pool, 1), 0);
	for (i = 0; i < count; i++)
		KUNIT_ASSERT_EQ(test, cbs_node_insert(&nodes, &at[i], &req, 0, GFP_KERNEL), 0);
	cbs_test_visits();
	KUNIT_EXPECT_PTR_EQ(test, cbs_node_find(&nodes, count - 1), &at[count - 1]);
	KUNIT_EXPECT_LE(test, cbs_test_visits(), 2 * 14);

	req.size = count;
	KUNIT_ASSERT_EQ(test, cbs_scan_init(&scan, &nodes, &req, 0), 0);
	/* The even ones, and then the odd ones, which join ever longer runs. */
	for (i = 0; i < count; i++) {
		KUNIT_ASSERT_EQ(test, cbs_scan_add(&scan, &at[2 * i % count + 2 * i / count]),
				i == count - 1);
		KUNIT_ASSERT_LE(test, cbs_test_visits(), 8 * 2 * 14);
	}
}

static void nodes_refuse_bad_arguments(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_pool(test, KIND_NONE, 4, 0, 0, 8);
	struct cbs_request req = { .size = 8 }, bad = {};
	struct cbs_nodes nodes, other, unset = {};
	struct cbs_node a = {}, b = {};
	struct cbs_scan scan, later;
	u64 addr = 0;

	KUNIT_EXPECT_EQ(test, cbs_nodes_init(NULL, pool, 0), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_nodes_init(&nodes, NULL, 0), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_nodes_init(&nodes, pool, 2), -EINVAL);
	KUNIT_ASSERT_EQ(test, cbs_nodes_init(&nodes, pool, -4ULL), 0);
	KUNIT_ASSERT_EQ(test, cbs_nodes_init(&other, pool, 0), 0);

	KUNIT_EXPECT_EQ(test, cbs_node_insert(NULL, &a, &req, 0, GFP_KERNEL), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_node_insert(&unset, &a, &req, 0, GFP_KERNEL), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_node_insert(&nodes, NULL, &req, 0, GFP_KERNEL), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_node_insert(&nodes, &a, NULL, 0, GFP_KERNEL), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_node_insert(&nodes, &a, &bad, 0, GFP_KERNEL), -EINVAL);
	req.size = 4;
	KUNIT_ASSERT_EQ(test, cbs_node_insert(&nodes, &a, &req, 0, GFP_KERNEL), 0);
	/* The largest gap does not wrap. */
	KUNIT_EXPECT_EQ(test, cbs_node_insert(&nodes, &b, &req, 1, GFP_KERNEL), -ENOSPC);

	KUNIT_EXPECT_EQ(test, cbs_node_remove(&other, &a), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_node_remove(NULL, &a), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_node_remove(&nodes, NULL), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_node_replace(&other, &a, &b), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_node_replace(&nodes, &a, NULL), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_node_replace(&nodes, NULL, &b), -EINVAL);
	KUNIT_EXPECT_NULL(test, cbs_node_find(NULL, 0));
	KUNIT_EXPECT_NULL(test, cbs_node_find(&nodes, U64_MAX));
	KUNIT_EXPECT_NULL(test, cbs_node_next(&nodes, NULL, 8));
	KUNIT_EXPECT_NULL(test, cbs_node_next(&unset, &addr, 8));

	KUNIT_EXPECT_EQ(test, cbs_scan_init(NULL, &nodes, &req, 0), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_scan_init(&scan, NULL, &req, 0), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_scan_init(&scan, &nodes, &bad, 0), -EINVAL);
	KUNIT_ASSERT_EQ(test, cbs_scan_init(&scan, &nodes, &req, 1), 0);
	KUNIT_ASSERT_EQ(test, cbs_scan_init(&later, &nodes, &req, 1), 0);
	KUNIT_EXPECT_EQ(test, cbs_scan_add(&scan, &a), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_scan_add(NULL, &a), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_scan_add(&later, NULL), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_scan_add(&later, &b), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_scan_add(&later, &a), 1);
	KUNIT_EXPECT_EQ(test, cbs_scan_add(&later, &a), -EEXIST);

	KUNIT_EXPECT_PTR_EQ(test, cbs_node_find(&nodes, 3), &a);
	KUNIT_EXPECT_EQ(test, cbs_node_remove(&nodes, &a), 0);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).largest, 8);
}

static size_t bytes_held(struct cbs_pool *pool, struct cbs_prealloc *prealloc)
{
	return cbs_test_stats(pool).metadata + prealloc->blocks.count * prealloc->blocks.block_size;
}

/* With no block to be had, while other callers use up what the pool has spare. */
static void calls_with_a_prealloc_neither_fail_nor_enter_the_slab(struct kunit *test)
{
	struct cbs_prealloc *prealloc = cbs_test_zalloc(test, sizeof(*prealloc));
	unsigned int round, step, drawn = 0;

	world_create(test, 0, CBS_POOL_BEST_FIT);
	/* The work item would free blocks while they are counted. */
	w->r->pool->work.work.func = cbs_test_idle;
	for (round = 0; round < 400; round++) {
		struct cbs_rig *r = w->r;
		struct cbs_request req;
		unsigned long failures;
		bool as_node = cbs_test_one_in(3);
		size_t held;

		/* No more than the one call is promised, or a scatter's pieces. */
		cbs_test_starve(0);
		KUNIT_ASSERT_EQ(test, cbs_pool_prealloc(r->pool, prealloc, as_node ? 1 : RIG_PIECES,
							GFP_KERNEL), 0);
		cbs_test_starve(100);
		for (step = 0; step < 2; step++)
			cbs_rig_random_step(r);
		remove(cbs_test_below(NR_NODES));
		if (round % 2)
			cbs_test_drop_spares(r->pool);

		failures = cbs_test_failures();
		held = bytes_held(r->pool, prealloc);
		drawn += prealloc->blocks.count;
		r->prealloc = prealloc;
		req = cbs_rig_random_request(r);
		if (as_node)
			insert(cbs_test_below(NR_NODES), &req);
		else
			cbs_rig_random_use(r);
		r->prealloc = NULL;
		drawn -= prealloc->blocks.count;
		KUNIT_ASSERT_EQ(test, cbs_test_failures(), failures);
		KUNIT_ASSERT_EQ(test, bytes_held(r->pool, prealloc), held);
		verify();
	}
	KUNIT_EXPECT_GT(test, drawn, 30);
	KUNIT_EXPECT_EQ(test, cbs_pool_prealloc(w->r->pool, prealloc, 0, GFP_ATOMIC), 0);
	KUNIT_EXPECT_EQ(test, prealloc->blocks.count, 0);
	world_empty();
}

static void a_prealloc_lasts_for_its_count_and_no_longer(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_pool(test, KIND_NONE, 1,
					      CBS_POOL_PERCPU | CBS_POOL_NO_LEAK_REPORT, 0, SZ_4K);
	struct cbs_pool *other = cbs_test_pool(test, KIND_NONE, 1, CBS_POOL_BEST_FIT, 0, 8);
	struct cbs_prealloc prealloc = {};
	struct cbs_request req = { .size = 3, .align = 8, .phase = 1, .prealloc = &prealloc };
	u64 addr;
	int i;

	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_with(pool, &req, GFP_KERNEL, &addr), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_pool_prealloc(pool, NULL, 1, GFP_KERNEL), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_pool_prealloc(NULL, &prealloc, 1, GFP_KERNEL), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_pool_prealloc(pool, &prealloc, CBS_PREALLOC_MAX + 1, GFP_KERNEL),
			-EINVAL);
	KUNIT_ASSERT_EQ(test, cbs_pool_prealloc(pool, &prealloc, 200, GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_prealloc(other, &prealloc, 1, GFP_KERNEL), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_with(other, &req, GFP_KERNEL, &addr), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_pool_free_part_prealloc(other, 0, 2, 0, 1, &prealloc), -EINVAL);
	KUNIT_EXPECT_EQ(test, cbs_pool_free_part_prealloc(pool, 0, 2, 0, 1, NULL), -EINVAL);
	cbs_test_fail_nth(50);
	KUNIT_EXPECT_EQ(test, cbs_pool_prealloc(pool, &prealloc, 300, GFP_KERNEL), -ENOMEM);
	KUNIT_EXPECT_EQ(test, prealloc.blocks.count, 200);

	/* Each of these calls splits a range, which is the most that one can need. */
	cbs_test_drop_spares(pool);
	for (i = 0; i < 100; i++) {
		KUNIT_EXPECT_EQ(test, cbs_pool_alloc_with(pool, &req, GFP_KERNEL, &addr), 0);
		KUNIT_EXPECT_EQ(test,
				cbs_pool_free_part_prealloc(pool, addr, 3, addr + 1, 1, &prealloc),
				0);
	}
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_with(pool, &req, GFP_KERNEL, &addr), -ENOMEM);

	/* Empty, it may serve another pool. */
	KUNIT_EXPECT_EQ(test, cbs_pool_prealloc(other, &prealloc, 1, GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_with(other, &req, GFP_KERNEL, &addr), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(other, addr, 3), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_prealloc(other, &prealloc, 0, GFP_KERNEL), 0);
}

/* Whatever memory there is, and whichever call finds it empty. */
static void a_call_fails_if_its_prealloc_has_too_few_blocks(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_pool(test, KIND_NONE, 1, CBS_POOL_NO_LEAK_REPORT, 1, 6);
	struct cbs_prealloc prealloc = {};
	struct cbs_request one = { .size = 1, .align = 4, .prealloc = &prealloc }, two = one;
	struct cbs_range pieces[2];
	u64 addr;

	/* Each allocation, and each piece, splits its range. */
	two.size = 4;
	two.align = 2;
	KUNIT_ASSERT_EQ(test, cbs_pool_prealloc(pool, &prealloc, 0, GFP_KERNEL), 0);
	cbs_test_drop_spares(pool);
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_with(pool, &one, GFP_KERNEL, &addr), -ENOMEM);

	KUNIT_ASSERT_EQ(test, cbs_pool_remove(pool, 5, 2) ?: cbs_pool_add(pool, 9, 4), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_prealloc(pool, &prealloc, 1, GFP_KERNEL), 0);
	cbs_test_drop_spares(pool);
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_scatter(pool, &two, GFP_KERNEL, pieces, 2), -ENOMEM);
	KUNIT_EXPECT_EQ(test, prealloc.blocks.count, 1);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).free, 8);
	KUNIT_EXPECT_EQ(test, cbs_pool_check(pool), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_prealloc(pool, &prealloc, 0, GFP_KERNEL), 0);
}

static struct kunit_case cases[] = {
	KUNIT_CASE_PARAM(nodes_match_the_model, cbs_test_kinds),
	KUNIT_CASE_PARAM(nodes_of_a_dense_pool_match_the_model, cbs_test_unbacked),
	KUNIT_CASE(finding_and_scanning_are_logarithmic),
	KUNIT_CASE(nodes_refuse_bad_arguments),
	KUNIT_CASE_PARAM(calls_with_a_prealloc_neither_fail_nor_enter_the_slab, cbs_test_kinds),
	KUNIT_CASE(a_prealloc_lasts_for_its_count_and_no_longer),
	KUNIT_CASE(a_call_fails_if_its_prealloc_has_too_few_blocks),
	{}
};

CBS_TEST_SUITE("cbs_nodes", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: nodes and preallocation");
MODULE_LICENSE("GPL");
