// SPDX-License-Identifier: GPL-2.0-only
/*
 * Every call ends, and its result is right for one moment during it. Wherever a call drops
 * a lock, this suite makes other calls, as an interrupt or another task would. Those may be
 * interrupted in turn. history.c must then find an order that explains all the results.
 */

#include <linux/sched/signal.h>

#include "../pool/pool.h"
#include "history.h"

static unsigned long calls = 12000;
module_param(calls, ulong, 0444);
MODULE_PARM_DESC(calls, "The number of calls in each case, before cbs_test's effort scales it");

/* A call that has dropped its locks this often is taken never to end. */
#define MAX_UNLOCKS	2500

/**
 * struct setup - A kind of pool.
 * @name: For the report.
 * @kind: Its backing.
 * @grain: Its grain.
 * @flags: Its flags.
 * @percent: How many allocations of blocks fail.
 * @banks: Whether it gets spans from cbs_pool_add_span().
 * @mixed: Whether some of those have no list.
 */
struct setup {
	const char *name;
	enum cbs_test_kind kind;
	u64 grain;
	unsigned int flags, percent;
	bool banks, mixed;
};

static const struct setup setups[] = {
	{ "in the tree", KIND_NONE, 1, CBS_POOL_BEST_FIT },
	{ "on a plain list", KIND_MEM, WORD, CBS_POOL_BEST_FIT, 95 },
	{ "on a trie", KIND_MEM, TRIE_GRAIN, CBS_POOL_BEST_FIT, 95 },
	{ "among bits", KIND_NONE, 1, CBS_POOL_DENSE },
	{ "among bits, in banks", KIND_NONE, 1, CBS_POOL_DENSE | CBS_POOL_FAIR, 95, true },
	{ "short of blocks", KIND_NONE, 1, CBS_POOL_FAIR, 30, true },
	{ "with records", KIND_NONE, 1, CBS_POOL_DEBUG, 10 },
	{ "on the plain lists of banks", KIND_MEM, WORD, CBS_POOL_BEST_FIT, 80, true },
	{ "on the tries of banks", KIND_MEM, TRIE_GRAIN, CBS_POOL_BEST_FIT, 80, true },
	{ "with and without lists", KIND_MEM, WORD, 0, 60, true, true },
	{ "with caches", KIND_NONE, 1, CBS_POOL_PERCPU | CBS_POOL_BEST_FIT },
	{ "with caches, in banks", KIND_NONE, 1, CBS_POOL_PERCPU | CBS_POOL_FAIR, 30, true },
	{ "with caches and a plain list", KIND_MEM, WORD, CBS_POOL_PERCPU, 80 },
	{ "with caches and tries", KIND_MEM, TRIE_GRAIN, CBS_POOL_PERCPU, 80, true },
};

static struct {
	struct cbs_history_rig *h;
	const struct setup *setup;
	struct task_struct *task;
	/* Whether every unlock of the first call is followed by another call. */
	bool relentless;
	/* For each depth: how often its call has dropped the locks. */
	unsigned int unlocks[HISTORY_DEPTH];
	/* How many calls have paused or let go of the lock, at each depth. */
	unsigned long interrupted[HISTORY_DEPTH];
} scene;

static bool fail(gfp_t gfp)
{
	struct cbs_act *a;
	bool refused;

	if (current != scene.task || !in_task() || !scene.h->depth)
		return scene.setup->percent;
	a = scene.h->open[scene.h->depth - 1];
	/* A span needs many blocks, and the pool needs spans. */
	refused = cbs_test_below(a->verb > DO_WAIT ? 3000 : 100) < scene.setup->percent;
	a->blocks++;
	a->refused |= refused;
	return refused;
}

static void call(void)
{
	struct cbs_history_rig *h = scene.h;

	scene.unlocks[h->depth] = 0;
	cbs_history_call(h, cbs_history_random_verb(h));
	scene.interrupted[h->depth] += scene.unlocks[h->depth] > 1;
}

/* The first call is about to sleep. If it is not woken, there must be no room for it. */
static void disturb_sleeper(struct cbs_history_rig *h)
{
	unsigned int count = cbs_test_below(12);

	__set_current_state(TASK_RUNNING);
	while (count--) {
		call();
		if (cbs_test_sleepers(h->r->pool))
			cbs_history_begin(h, SEE_ASLEEP)->req = h->acts[0].req;
	}
	send_sig(SIGINT, current, 1);
}

static void interrupt(void)
{
	struct cbs_history_rig *h = scene.h;
	unsigned int count;

	if (current != scene.task || !cbs_test_is_unlocked() || !h->depth ||
	    ++scene.unlocks[h->depth - 1] > MAX_UNLOCKS)
		return;
	if (!task_is_running(current)) {
		disturb_sleeper(h);
		return;
	}
	if (h->depth == HISTORY_DEPTH || (h->depth > 1 && h->nr_acts > 60))
		return;
	if (h->depth == 1 && scene.relentless)
		count = 1;
	else
		count = h->nr_acts > 60 ? 0 : cbs_test_below(h->depth > 1 ? 2 : 4);
	while (count--)
		call();
}

static void remove_hooks(void)
{
	WRITE_ONCE(cbs_hooks.unlock, NULL);
	WRITE_ONCE(cbs_hooks.fail, NULL);
}

static void release_prealloc(void *data)
{
	struct cbs_history_rig *h = container_of(data, struct cbs_history_rig, prealloc);

	cbs_pool_prealloc(h->r->pool, &h->prealloc, 0, GFP_KERNEL);
}

static struct cbs_history_rig *create(struct kunit *test, const struct setup *setup)
{
	struct cbs_history_rig *h = cbs_test_zalloc(test, sizeof(*h));
	struct cbs_rig *r = cbs_rig_create(test, setup->kind, setup->grain, setup->flags, 0);

	h->r = r;
	h->flags = setup->flags;
	h->banks = setup->banks;
	h->mixed = setup->mixed;
	h->gap = 1 + cbs_test_below(3);
	cbs_rig_add(r, (struct cbs_range){ 0, MODEL_GRAINS * setup->grain });
	bitmap_copy(h->world.free, r->free.set, MODEL_GRAINS);
	bitmap_copy(h->world.spans, r->spans.set, MODEL_GRAINS);
	KUNIT_ASSERT_EQ(test, cbs_nodes_init(&h->nodes, r->pool, h->gap * setup->grain), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_prealloc(r->pool, &h->prealloc, 0, GFP_KERNEL), 0);
	cbs_test_defer(test, release_prealloc, &h->prealloc);
	return h;
}

static void interleave(struct kunit *test, bool relentless)
{
	const struct setup *setup = cbs_param_value(test);
	struct cbs_history_rig *h = create(test, setup);
	unsigned long made = 0, round, verbs = 0;
	struct cbs_node *node;
	unsigned int i;

	scene = (typeof(scene)){ h, setup, current, relentless };
	allow_signal(SIGINT);
	/* The work item would make a run depend on the machine's speed. */
	h->r->pool->work.work.func = cbs_test_idle;
	for (round = 0; made < cbs_test_scale(calls) || hweight_long(verbs) < NR_VERBS - 3 ||
	     scene.interrupted[1] < 20; round++) {
		if (cbs_test_one_in(2))
			cbs_test_drop_spares(h->r->pool);
		WRITE_ONCE(cbs_hooks.budget, cbs_test_one_in(8) ? 0 : 1 + cbs_test_below(24));
		WRITE_ONCE(cbs_hooks.fail, fail);
		WRITE_ONCE(cbs_hooks.unlock, interrupt);
		call();
		WRITE_ONCE(cbs_hooks.unlock, NULL);
		flush_signals(current);

		made += h->nr_acts;
		verbs |= BIT(h->acts[0].verb);
		KUNIT_ASSERT_LE_MSG(test, scene.unlocks[0], MAX_UNLOCKS, "verb %d did not end",
				    h->acts[0].verb);
		KUNIT_ASSERT_TRUE_MSG(test, cbs_history_explain(h), "in round %lu", round);
		/* This empties the caches, so it is not done every time. */
		if (cbs_test_one_in(8))
			cbs_history_verify(h);
		KUNIT_ASSERT_LT(test, round, 100000 + cbs_test_scale(calls));
		cond_resched();
	}
	remove_hooks();
	kunit_info(test, "%lu calls in %lu rounds; %lu and %lu were interrupted part way\n", made,
		   round, scene.interrupted[0], scene.interrupted[1]);
	KUNIT_EXPECT_GT(test, scene.interrupted[0], 20);
	cbs_history_verify(h);

	h->r->failures = cbs_test_failures();
	cbs_rig_free_all(h->r);
	for (i = 0; i < HISTORY_NODES; i++) {
		node = &h->node[i];
		KUNIT_EXPECT_TRUE(test, !cbs_node_allocated(node) ||
				  !cbs_node_remove(&h->nodes, node));
	}
	KUNIT_EXPECT_EQ(test, cbs_test_stats(h->r->pool).free, h->r->pool->spans.size);
}

static void some_order_explains_all_results(struct kunit *test)
{
	interleave(test, false);
}

static void every_call_ends_though_others_never_stop(struct kunit *test)
{
	interleave(test, true);
}

static CBS_GENERATOR(each_setup)
{
	return cbs_test_next(prev, desc, setups, ARRAY_SIZE(setups), sizeof(*setups));
}

static struct kunit_case cases[] = {
	KUNIT_CASE_PARAM(some_order_explains_all_results, each_setup),
	KUNIT_CASE_PARAM(every_call_ends_though_others_never_stop, each_setup),
	{}
};

CBS_TEST_SUITE("cbs_pauses", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: calls that let others in");
MODULE_LICENSE("GPL");
