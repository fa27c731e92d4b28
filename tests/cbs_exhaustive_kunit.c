// SPDX-License-Identifier: GPL-2.0-only
/*
 * Every operation, on every state of a small pool, with every split of that
 * state between tree and list. Addresses and sizes here count grains.
 *
 * A dozen grains take minutes at native speed, so they are run in User-Mode Linux.
 * The default suits an emulated kernel full of checks.
 */

#include <linux/jhash.h>
#include <linux/sched.h>

#include "../pool/pool.h"
#include "rig.h"

static unsigned int grains = 5;
module_param(grains, uint, 0444);
MODULE_PARM_DESC(grains, "The size of the pool, from 2 to 14");

#define GRAINS		clamp(grains, 2U, 14U)
#define SHARES		(GRAINS > 8 ? BIT(GRAINS - 8) : 2)
#define MAX_REQUESTS	(GRAINS * GRAINS * GRAINS * 40)
#define NO_FIT		U64_MAX

struct space {
	struct cbs_rig *r;
	/* The grains that are free, and those of them that have a block. */
	unsigned long free, in_tree;
	struct cbs_request *requests;
	u64 *answers;
	unsigned int nr_requests;
	u32 scattered;
	u64 states, operations;
};

static u64 addr_of(struct space *s, unsigned int grain)
{
	return cbs_model_addr(&s->r->free, grain);
}

static struct cbs_range range_of(struct space *s, unsigned int first, unsigned int end)
{
	return (struct cbs_range){ addr_of(s, first), addr_of(s, end) };
}

/* Add @req with each boundary that it allows and can cross, and with each fit. */
static void add_variants(struct space *s, struct cbs_request req)
{
	for (req.boundary = 0; req.boundary <= 8 * WORD; req.boundary = 2 * req.boundary ?: WORD) {
		if (req.boundary && (req.boundary <= req.align || req.align == 3 * WORD ||
				     req.phase + req.size > req.boundary))
			continue;
		for (req.fit = CBS_FIT_FIRST; req.fit < s->r->fits; req.fit++) {
			KUNIT_ASSERT_LT(s->r->test, s->nr_requests, MAX_REQUESTS);
			s->requests[s->nr_requests++] = req;
		}
	}
}

static void add_requests(struct space *s, unsigned int size, struct cbs_range window)
{
	static const u8 aligns[] = { 1, 2, 3, 4, 8 };
	struct cbs_request req = {
		.size = size * sizeof(long),
		.window_base = window.base,
		.window_limit = window.limit,
	};
	int i;

	for (i = 0; i < ARRAY_SIZE(aligns); i++) {
		req.align = aligns[i] * WORD;
		for (req.phase = 0; req.phase < req.align; req.phase += WORD)
			add_variants(s, req);
	}
}

static unsigned long grains_in_tree(struct space *s)
{
	unsigned long mask = 0;
	struct rb_node *node;

	for (node = rb_first(&s->r->pool->free.tree.by_addr); node; node = rb_next(node)) {
		struct cbs_range *range = &cbs_block_of(node)->range;

		mask |= BIT(cbs_model_index(&s->r->free, range->limit)) -
			BIT(cbs_model_index(&s->r->free, range->base));
	}
	return mask;
}

/* A dense pool has one split for each state, which cbs_pool_check() checks. */
static bool split_is_kept(struct space *s)
{
	return s->r->dense || grains_in_tree(s) == s->in_tree;
}

static void free_runs(struct space *s, unsigned long mask)
{
	unsigned int first, end, index;

	for_each_set_bitrange(first, end, &mask, GRAINS) {
		struct cbs_range run = range_of(s, first, end);

		for (index = 0; !cbs_range_holds(&s->r->live[index], run.base, run.limit);)
			index++;
		cbs_rig_free_part(s->r, index, run);
	}
}

/* Bring the pool to the state. Each run of grains that are not free is one allocation. */
static void restore(struct space *s)
{
	cbs_rig_free_all(s->r);
	cbs_test_starve(0);
	KUNIT_ASSERT_TRUE(s->r->test, cbs_rig_alloc_at(s->r, range_of(s, 0, GRAINS)));
	free_runs(s, s->in_tree);
	cbs_test_starve(100);
	cbs_test_drop_spares(s->r->pool);
	free_runs(s, s->free & ~s->in_tree);
	KUNIT_ASSERT_EQ(s->r->test, s->r->free.set[0], s->free);
	KUNIT_ASSERT_TRUE(s->r->test, split_is_kept(s));
}

static void after(struct space *s, bool changed, unsigned int starvation)
{
	s->operations++;
	if (changed) {
		cbs_rig_verify(s->r);
		restore(s);
	}
	cbs_test_starve(starvation);
}

/* There are too many of these to restore the state the long way after each. */
static void try_requests(struct space *s)
{
	struct cbs_pool *pool = s->r->pool;
	struct kunit *test = s->r->test;
	unsigned int i;

	cbs_test_starve(s->r->backed ? 100 : 0);
	for (i = 0; i < s->nr_requests; i++) {
		u64 addr = NO_FIT;
		int err = cbs_pool_alloc_with(pool, &s->requests[i], GFP_ATOMIC, &addr);

		KUNIT_ASSERT_TRUE_MSG(test, addr == s->answers[i] && (!err || err == -ENOSPC),
				      "free %#lx, in tree %#lx, request %u: %#llx, error %d",
				      s->free, s->in_tree, i, addr, err);
		if (err)
			continue;
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, addr, s->requests[i].size), 0);
		if (!split_is_kept(s))
			restore(s);
	}
	s->operations += s->nr_requests;
	s->r->failures = cbs_test_failures();
	after(s, true, 100);
}

static void try_range(struct space *s, struct cbs_range range, unsigned int starvation)
{
	struct cbs_rig *r = s->r;
	unsigned int index, nr_live = r->nr_live;

	cbs_rig_probe(r, range);
	after(s, cbs_rig_alloc_at(r, range), starvation);
	after(s, cbs_rig_add(r, range), starvation);
	if (cbs_rig_remove(r, range)) {
		cbs_rig_verify(r);
		cbs_rig_free_all(r);
		cbs_test_starve(0);
		KUNIT_ASSERT_TRUE(r->test, cbs_rig_add(r, range));
		after(s, true, starvation);
	}
	/* restore() leaves the allocations in the same order each time. */
	for (index = 0; index < nr_live; index++) {
		if (r->live[index].base == range.base)
			after(s, cbs_rig_resize(r, index, cbs_range_size(&range)), starvation);
		after(s, cbs_rig_free_part(r, index, range), starvation);
	}
	if (r->dense && !cbs_model_any(&r->free, range)) {
		cbs_rig_free_any(r, range);
		after(s, true, starvation);
	}
}

/* Returns a hash of the pieces, which must not depend on the split. */
static u32 try_scatters(struct space *s, unsigned int starvation)
{
	unsigned int align, size, max_pieces, nr_live = s->r->nr_live;
	struct cbs_request req = {};
	u32 hash = 0;

	for (align = 1; align <= 3; align++) {
		for (size = align; size <= GRAINS; size += align) {
			for (max_pieces = 1; max_pieces <= DIV_ROUND_UP(GRAINS, 2); max_pieces++) {
				bool changed;

				req.size = size * sizeof(long);
				req.align = align * sizeof(long);
				req.fit = (req.fit + 1) % s->r->fits;
				changed = cbs_rig_scatter(s->r, &req, max_pieces);
				hash = jhash(s->r->live + nr_live,
					     (s->r->nr_live - nr_live) * sizeof(*s->r->live), hash);
				after(s, changed, starvation);
			}
		}
	}
	return hash;
}

/* A dense pool never asks for memory, so it is enough to run it with none. */
static unsigned int least_starvation(struct space *s)
{
	return s->r->dense ? 100 : 0;
}

/* The compiler makes other code for a pool without the index, and for a size alone. */
static void try_default_pool(struct space *s)
{
	unsigned int first, end, starvation;
	struct cbs_rig *r = s->r;

	for (starvation = least_starvation(s); starvation <= 100; starvation += 100) {
		cbs_test_starve(starvation);
		for (first = 0; first < GRAINS; first++) {
			struct cbs_request req = { .size = (first + 1) * WORD };

			after(s, cbs_rig_alloc(r, &req), starvation);
			for (end = first + 1; end <= GRAINS; end++) {
				cbs_rig_probe(r, range_of(s, first, end));
				if (!cbs_rig_alloc_at(r, range_of(s, first, end)))
					continue;
				cbs_test_drop_spares(r->pool);
				cbs_rig_free(r, r->nr_live - 1);
				after(s, true, starvation);
			}
		}
	}
}

static void try_general(struct space *s)
{
	unsigned int first, end, starvation;
	u32 hash;

	try_requests(s);
	for (starvation = least_starvation(s); starvation <= 100; starvation += 100) {
		cbs_test_starve(starvation);
		for (first = 0; first < GRAINS; first++)
			for (end = first + 1; end <= GRAINS; end++)
				try_range(s, range_of(s, first, end), starvation);

		hash = try_scatters(s, starvation);
		if (s->in_tree == s->free && starvation == least_starvation(s))
			s->scattered = hash;
		else if (s->r->backed)
			KUNIT_ASSERT_EQ(s->r->test, hash, s->scattered);
	}
}

static void try_state(struct space *s)
{
	restore(s);
	if (!s->r->pool->free.tree.indexed)
		try_default_pool(s);
	if (s->nr_requests)
		try_general(s);
	cbs_rig_verify(s->r);
	s->states++;
	cond_resched();
}

static void try_splits(struct space *s)
{
	unsigned int runs = hweight_long(s->free & ~(s->free << 1)), split, first, end, i;

	s->in_tree = s->free;
	restore(s);
	for (i = 0; i < s->nr_requests; i++)
		if (!cbs_model_place(&s->r->free, &s->requests[i], &s->answers[i]))
			s->answers[i] = NO_FIT;

	for (split = 0; split < (s->r->backed && !s->r->dense ? BIT(runs) : 1); split++) {
		s->in_tree = s->free;
		i = 0;
		for_each_set_bitrange(first, end, &s->free, GRAINS)
			if (split & BIT(i++))
				s->in_tree -= BIT(end) - BIT(first);
		try_state(s);
	}
}

static void try_share(struct kunit *test, enum cbs_test_kind kind, unsigned int flags,
		      unsigned int base, unsigned int share, unsigned int nr_shares)
{
	unsigned int size, first, end;
	struct space s = {
		.r = cbs_rig_create(test, kind, WORD, flags, base * WORD),
		.requests = cbs_test_zalloc(test, MAX_REQUESTS * sizeof(*s.requests)),
		.answers = cbs_test_zalloc(test, MAX_REQUESTS * sizeof(*s.answers)),
	};

	/* The work item would change the split under the test. */
	s.r->pool->work.work.func = cbs_test_idle;
	cbs_rig_add(s.r, range_of(&s, 0, GRAINS));
	for (size = 1; size <= GRAINS && flags; size++)
		for (first = 0; first + size <= GRAINS; first++)
			for (end = first + size; end <= GRAINS; end++)
				add_requests(&s, size, range_of(&s, first, end));

	for (s.free = share; s.free < BIT(GRAINS); s.free += nr_shares)
		try_splits(&s);
	cbs_rig_free_all(s.r);
	kunit_info(test, "%u grains: %llu states, %llu operations\n", GRAINS, s.states,
		   s.operations);
}

/* In shares, since KUnit gives one case five minutes. */
static CBS_GENERATOR(shares)
{
	unsigned long share = (unsigned long)prev;

	snprintf(desc, KUNIT_PARAM_DESC_SIZE, "share %lu", share);
	return share < SHARES ? (const void *)(share + 1) : NULL;
}

static void every_state_and_split_of_a_backed_pool(struct kunit *test)
{
	try_share(test, cbs_param_index(test) & 1 ? KIND_IO : KIND_MEM, CBS_POOL_BEST_FIT,
		  cbs_param_index(test) & 2 ? 5 : 0, cbs_param_index(test), SHARES);
}

static void every_state_of_an_unbacked_pool(struct kunit *test)
{
	try_share(test, KIND_NONE, CBS_POOL_BEST_FIT, cbs_param_index(test) & 2 ? 5 : 0,
		  cbs_param_index(test), SHARES);
}

static void every_state_and_split_of_a_default_pool(struct kunit *test)
{
	try_share(test, cbs_test_kind(test), 0, 0, 0, 1);
}

/* The edge of a word lies inside the pool. In every other share it is that of a bitmap too. */
static void every_state_of_a_dense_pool(struct kunit *test)
{
	unsigned int edge = cbs_param_index(test) & 1 ? 4096 : 64;

	try_share(test, KIND_NONE, CBS_POOL_DENSE, edge - GRAINS / 2,
		  cbs_param_index(test), SHARES);
}

static struct kunit_case cases[] = {
	KUNIT_CASE_PARAM(every_state_and_split_of_a_backed_pool, shares),
	KUNIT_CASE_PARAM(every_state_of_an_unbacked_pool, shares),
	KUNIT_CASE_PARAM(every_state_and_split_of_a_default_pool, cbs_test_kinds),
	KUNIT_CASE_PARAM(every_state_of_a_dense_pool, shares),
	{}
};

CBS_TEST_SUITE("cbs_exhaustive", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: every operation on every small state");
MODULE_LICENSE("GPL");
