// SPDX-License-Identifier: GPL-2.0-only
/*
 * A call that pauses still gives an exact answer. Whenever it lets others in, the
 * test makes other calls, as an interrupt would. All the results together must be
 * those of the model, for the long call taking effect at some one moment among them.
 */

#include "../pool/pool.h"
#include "rig.h"

#define MAX_OTHERS	40

enum verb { ALLOC, FREE, MEASURE };

struct step {
	enum verb verb;
	struct cbs_request req;
	struct cbs_range range;
	struct cbs_pool_stats stats;
	int err;
};

static struct {
	struct cbs_rig *r;
	struct task_struct *task;
	struct step others[MAX_OTHERS];
	unsigned int count;
	bool interrupted;
} scene;

/* Make a call, and keep r->live but not the model up to date. */
static void act(struct step *step, unsigned int percent_frees)
{
	unsigned int dice = cbs_test_below(100), index;
	struct cbs_rig *r = scene.r;

	*step = (struct step){ .verb = dice >= 92 ? MEASURE : ALLOC };
	if (dice < percent_frees && r->nr_live) {
		index = cbs_test_below(r->nr_live);
		*step = (struct step){ FREE, .range = r->live[index] };
		r->live[index] = r->live[--r->nr_live];
		step->err = cbs_pool_free(r->pool, step->range.base, cbs_range_size(&step->range));
	} else if (step->verb == MEASURE) {
		step->stats = cbs_test_stats(r->pool);
	} else {
		step->req = cbs_rig_random_request(r);
		step->err = cbs_pool_alloc_with(r->pool, &step->req, GFP_ATOMIC, &step->range.base);
		step->range.limit = step->range.base + ALIGN(step->req.size, r->free.grain);
		if (!step->err)
			r->live[r->nr_live++] = step->range;
	}
}

static void interrupt(void)
{
	if (current != scene.task || scene.interrupted || scene.count == MAX_OTHERS ||
	    cbs_test_one_in(3))
		return;
	scene.interrupted = true;
	act(&scene.others[scene.count++], 50);
	scene.interrupted = false;
}

/* Apply @step to @model. Returns whether its result was the model's. */
static bool replay(struct cbs_model *model, const struct step *step)
{
	struct cbs_stats want;
	u64 addr;

	switch (step->verb) {
	case FREE:
		cbs_model_add(model, step->range);
		return !step->err;
	case MEASURE:
		want = cbs_model_stats(model);
		return step->stats.free == want.size && step->stats.largest == want.largest &&
		       step->stats.ranges == want.ranges;
	default:
		if (!cbs_model_place(model, &step->req, &addr))
			return step->err == -ENOSPC;
		if (step->err || addr != step->range.base)
			return false;
		cbs_model_remove(model, step->range);
		return true;
	}
}

/* Whether all is explained if @step took effect after @before of the others. */
static bool explained(struct cbs_model *model, const struct step *step, unsigned int before)
{
	unsigned int i;

	for (i = 0; i <= scene.count; i++)
		if ((i == before && !replay(model, step)) ||
		    (i < scene.count && !replay(model, &scene.others[i])))
			return false;
	return true;
}

static void interleave(struct kunit *test, enum cbs_test_kind kind, u64 grain, unsigned int flags,
		       unsigned int percent)
{
	struct cbs_rig *r = cbs_rig_create(test, kind, grain, flags, 0);
	/* A search of the bits seldom misses, and so seldom pauses. */
	unsigned int rounds = r->dense ? 6000 : 1200, round, before, overtaken = 0, helped = 0;
	struct cbs_model model;
	struct step step;

	cbs_test_starve(0);
	r->free.bytes = NULL;
	cbs_rig_add(r, (struct cbs_range){ 0, MODEL_GRAINS * grain });
	cbs_test_starve(percent);
	scene.r = r;
	scene.task = current;
	for (round = 0; round < rounds; round++) {
		cbs_test_drop_spares(r->pool);
		scene.count = 0;
		WRITE_ONCE(cbs_hooks.budget, 1 + cbs_test_below(6));
		WRITE_ONCE(cbs_hooks.pause, interrupt);
		act(&step, 30);
		WRITE_ONCE(cbs_hooks.pause, NULL);

		for (before = 0; before <= scene.count; before++) {
			model = r->free;
			if (explained(&model, &step, before))
				break;
		}
		KUNIT_ASSERT_LE_MSG(test, before, scene.count, "in round %u", round);
		r->free = model;
		overtaken += before > 0;
		helped += before < scene.count;
		cbs_rig_verify(r);
	}
	KUNIT_EXPECT_GT(test, helped, 20);
	/* A plain list closes the pool at the first pause. */
	if (!percent || grain == TRIE_GRAIN)
		KUNIT_EXPECT_GT(test, overtaken, 10);
	r->failures = cbs_test_failures();
	cbs_rig_free_all(r);
}

static void in_the_tree(struct kunit *test)
{
	interleave(test, KIND_NONE, 1, CBS_POOL_BEST_FIT, 0);
}

static void on_a_plain_list(struct kunit *test)
{
	interleave(test, KIND_MEM, WORD, CBS_POOL_BEST_FIT, 95);
}

static void on_a_trie(struct kunit *test)
{
	interleave(test, KIND_MEM, TRIE_GRAIN, CBS_POOL_BEST_FIT, 95);
}

static void among_bits(struct kunit *test)
{
	interleave(test, KIND_NONE, 1, CBS_POOL_DENSE, 0);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(in_the_tree),
	KUNIT_CASE(on_a_plain_list),
	KUNIT_CASE(on_a_trie),
	KUNIT_CASE(among_bits),
	{}
};

CBS_TEST_SUITE("cbs_pauses", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: calls that let others in");
MODULE_LICENSE("GPL");
