// SPDX-License-Identifier: GPL-2.0-only
/*
 * Long calls on large pools, with an interrupt on the same pool wherever they drop a lock.
 * Each call must do its own work and no other's. The work is counted in steps.
 */

#include <linux/cbs_node.h>
#include <linux/hrtimer.h>
#include <linux/sizes.h>

#include "../pool/pool.h"
#include "common.h"

#define PAGE	((u64)SZ_4K)
#define RING	128
/* Several descents of a tree with a million blocks. */
#define SHORT	250
/* The interrupts stop after this many, so that a call which they keep from ending is seen. */
#define STORM	200000

static struct scene {
	struct kunit *test;
	struct task_struct *task;
	struct cbs_pool *pool;
	void (*handler)(void);
	bool in_handler;
	/* The long call's steps, and the most that one call of a handler has taken. */
	unsigned long steps, most_steps;
	unsigned long interrupts, errors;
	unsigned int long_holds;
	/* What the handler owns. */
	u64 ring[RING], size;
	unsigned int count;
	struct cbs_prealloc prealloc;
	struct cbs_nodes nodes;
	struct cbs_node *node;
} s;

static void interrupt(void)
{
	if (current != s.task || !cbs_test_is_unlocked() || s.in_handler || s.interrupts == STORM)
		return;
	s.steps += cbs_test_visits();
	s.interrupts++;
	s.in_handler = true;
	if (s.handler)
		s.handler();
	s.in_handler = false;
	cbs_test_visits();
}

/* A handler's call, which must give 0. */
static void counted(int err)
{
	s.most_steps = max(s.most_steps, cbs_test_visits());
	s.errors += !!err;
}

static void start(void (*handler)(void))
{
	s.task = current;
	s.handler = handler;
	s.steps = 0;
	s.most_steps = 0;
	s.interrupts = 0;
	s.long_holds = READ_ONCE(cbs_hooks.long_holds);
	cbs_test_visits();
	WRITE_ONCE(cbs_hooks.unlock, interrupt);
}

/* The handlers' calls were all short, and the long call kept the lock for @long_holds. */
static void stop(unsigned int long_holds)
{
	WRITE_ONCE(cbs_hooks.unlock, NULL);
	KUNIT_EXPECT_EQ(s.test, s.errors, 0);
	KUNIT_EXPECT_LE(s.test, s.most_steps, SHORT);
	KUNIT_EXPECT_LT(s.test, s.interrupts, STORM);
	/* PREEMPT_RT leaves interrupts on, so the hooks count nothing there. */
	KUNIT_EXPECT_EQ(s.test, READ_ONCE(cbs_hooks.long_holds) - s.long_holds,
			IS_ENABLED(CONFIG_PREEMPT_RT) ? 0 : long_holds);
}

static void create(struct kunit *test, enum cbs_test_kind kind, u64 grain, unsigned int flags,
		   u64 size)
{
	s = (struct scene){ test };
	s.pool = cbs_test_pool(test, kind, grain, flags | CBS_POOL_NO_LEAK_REPORT, 0, size);
}

static void take(u64 addr, u64 size)
{
	KUNIT_ASSERT_EQ(s.test, cbs_pool_alloc_at(s.pool, addr, size, GFP_KERNEL), 0);
}

static void own(u64 addr, u64 size)
{
	take(addr, size);
	s.ring[s.count++] = addr;
	s.size = size;
}

/* Free all that the handler owns, and take it again. */
static void refill_ring(void)
{
	unsigned int i;

	for (i = 0; i < s.count; i++)
		counted(cbs_pool_free(s.pool, s.ring[i], s.size));
	for (i = 0; i < s.count; i++)
		counted(cbs_pool_alloc_at(s.pool, s.ring[i], s.size, GFP_ATOMIC));
}

/* @count nodes of alternating colours, a page apart, with 4 * RING pages below and above. */
static u64 make_stripes(struct kunit *test, unsigned int count)
{
	u64 end = (4 * RING + 2 * count - 1) * PAGE;
	unsigned int i;

	create(test, KIND_NONE, PAGE, CBS_POOL_BEST_FIT, end + 4 * RING * PAGE);
	s.node = cbs_test_zalloc(test, (count + 1) * sizeof(*s.node));
	KUNIT_ASSERT_EQ(test, cbs_nodes_init(&s.nodes, s.pool, PAGE), 0);
	/* Without hints, every search is as long as the first one for its colour. */
	s.pool->free.tree.shapes = NULL;
	for (i = 0; i < count; i++) {
		struct cbs_request req = { PAGE, .window_base = (4 * RING + 2 * i) * PAGE };

		KUNIT_ASSERT_EQ(test, cbs_node_insert(&s.nodes, &s.node[i + 1], &req, i % 2,
						      GFP_KERNEL), 0);
		cond_resched();
	}
	return end;
}

static int insert_third_color(struct cbs_request req)
{
	return cbs_node_insert(&s.nodes, s.node, &req, 2, GFP_KERNEL);
}

static void refill_ring_with_every_block(void)
{
	refill_ring();
	cbs_test_drop_spares(s.pool);
}

static void an_insert_ends_though_an_interrupt_uses_the_blocks_up(struct kunit *test)
{
	u64 end = make_stripes(test, max(cbs_test_scale(2000), 1000UL));
	struct cbs_request req = { PAGE, .window_base = 4 * RING * PAGE };
	unsigned long alone;

	while (s.count < 8)
		own(2 * s.count * PAGE, PAGE);
	start(NULL);
	KUNIT_ASSERT_EQ(test, insert_third_color(req), 0);
	stop(0);
	alone = s.steps;
	KUNIT_ASSERT_EQ(test, cbs_node_remove(&s.nodes, s.node), 0);

	cbs_test_drop_spares(s.pool);
	start(refill_ring_with_every_block);
	KUNIT_EXPECT_EQ(test, insert_third_color(req), 0);
	stop(0);
	KUNIT_EXPECT_EQ(test, s.node->addr, end + PAGE);
	KUNIT_EXPECT_LE(test, s.steps, alone + alone / 4 + SHORT);
}

/* Make a search that fails alone, and again beside the ring. That may cost it @percent more. */
static void fail_twice(int (*search)(struct cbs_request req), struct cbs_request req,
		       unsigned int percent)
{
	unsigned long alone, pauses;

	start(NULL);
	KUNIT_ASSERT_EQ(s.test, search(req), -ENOSPC);
	stop(0);
	alone = s.steps;
	pauses = s.interrupts;
	KUNIT_EXPECT_GE(s.test, pauses, alone / CBS_MAX_STEPS);
	KUNIT_EXPECT_GT(s.test, pauses, 4);

	start(refill_ring);
	KUNIT_EXPECT_EQ(s.test, search(req), -ENOSPC);
	stop(0);
	kunit_info(s.test, "fit %d: %lu steps alone and %lu with interrupts, which took up to %lu\n",
		   req.fit, alone, s.steps, s.most_steps);
	KUNIT_EXPECT_GE(s.test, s.interrupts, s.steps / CBS_MAX_STEPS);
	KUNIT_EXPECT_LE(s.test, s.steps, alone + alone * percent / 100 + SHORT);
}

static void a_free_does_none_of_a_search_and_does_not_set_it_back(struct kunit *test)
{
	u64 end = make_stripes(test, max(cbs_test_scale(8000), 2000UL));
	struct cbs_request req = { PAGE };

	take(0, 4 * RING * PAGE);
	take(end, 4 * RING * PAGE);
	/* Gaps at both ends and in the middle. The request does not fit in them. */
	own((4 * RING + 1) * PAGE, PAGE);
	own(round_down(end / 2, 2 * PAGE) + PAGE, PAGE);
	own(end - 2 * PAGE, PAGE);
	for (req.fit = CBS_FIT_FIRST; req.fit <= CBS_FIT_BEST; req.fit++)
		fail_twice(insert_third_color, req, 10);
}

static void room_that_comes_and_goes_costs_a_search_one_look(struct kunit *test)
{
	u64 end = make_stripes(test, max(cbs_test_scale(2000), 1000UL));
	struct cbs_request req = { PAGE };

	own(0, 4 * RING * PAGE);
	own(end, 4 * RING * PAGE);
	for (req.fit = CBS_FIT_FIRST; req.fit <= CBS_FIT_BEST; req.fit++)
		fail_twice(insert_third_color, req, 50);
}

/* The handler owns room for a third colour in 20 places, all over the stripes. */
static void own_many_places(struct kunit *test)
{
	u64 end = make_stripes(test, 1000);
	unsigned int i;

	take(0, 4 * RING * PAGE);
	take(end, 4 * RING * PAGE);
	for (i = 2; i < 1000; i += 50) {
		KUNIT_ASSERT_EQ(test, cbs_node_remove(&s.nodes, &s.node[i]), 0);
		own(s.node[i].addr - PAGE, 3 * PAGE);
	}
}

static void larger_ranges_that_come_and_go_cost_best_fit_nothing(struct kunit *test)
{
	own_many_places(test);
	fail_twice(insert_third_color, (struct cbs_request){ PAGE, .fit = CBS_FIT_BEST }, 10);
}

static int alloc_with(struct cbs_request req)
{
	u64 addr;

	return cbs_pool_alloc_with(s.pool, &req, GFP_KERNEL, &addr);
}

static void a_free_does_none_of_a_search_of_the_bits(struct kunit *test)
{
	u64 size = min_t(u64, 4 * cbs_test_scale(40000), CBS_DENSE_MAX_GRAINS), addr;
	struct cbs_request req = { 2, .boundary = 4 };

	create(test, KIND_NONE, 1, CBS_POOL_DENSE, size);
	take(0, size);
	for (addr = 3; addr + 2 < size; addr += 4)
		KUNIT_ASSERT_EQ(test, cbs_pool_free(s.pool, addr, 2), 0);
	s.ring[s.count++] = 0;
	s.size = 1;
	for (req.fit = CBS_FIT_FIRST; req.fit <= CBS_FIT_LAST; req.fit++)
		fail_twice(alloc_with, req, 10);
}

/* Free ranges with two aligned pages in the middle of each, and one allocation above them. */
static void make_pieces(struct kunit *test, unsigned int flags)
{
	unsigned int i;

	create(test, KIND_NONE, PAGE, flags, (8 * CBS_SCATTER_MAX + 64) * PAGE);
	for (i = 0; i < CBS_SCATTER_MAX; i++) {
		take(8 * i * PAGE, PAGE);
		take((8 * i + 5) * PAGE, 3 * PAGE);
	}
	own(8 * CBS_SCATTER_MAX * PAGE, 64 * PAGE);
	cbs_test_drop_spares(s.pool);
}

/* Each piece splits a range. Only taking them may keep the lock for long. */
static void scatter(void (*handler)(void))
{
	struct cbs_range *pieces = cbs_test_zalloc(s.test, CBS_SCATTER_MAX * sizeof(*pieces));
	struct cbs_request req = { 2 * CBS_SCATTER_MAX * PAGE, 2 * PAGE };

	req.window_limit = s.ring[0];
	start(handler);
	KUNIT_EXPECT_EQ(s.test, cbs_pool_alloc_scatter(s.pool, &req, GFP_NOWAIT, pieces,
						       CBS_SCATTER_MAX), CBS_SCATTER_MAX);
	stop(1);
	KUNIT_EXPECT_GT(s.test, s.interrupts, 10);
}

static void a_free_takes_no_piece_of_a_scatter(struct kunit *test)
{
	make_pieces(test, 0);
	scatter(refill_ring);
}

/* Let the range of the piece that was kept last grow, by too little for a larger piece. */
static void grow_a_piece(void)
{
	if (s.interrupts == 1)
		counted(cbs_pool_free(s.pool, 20, 4));
}

static void count_callback(const struct cbs_block *block, u64 old, u64 new, void *data)
{
	s.errors += s.task && !s.in_handler;
}

static void a_scatter_keeps_no_piece_twice(struct kunit *test)
{
	struct cbs_pool_config config = {
		.flags = CBS_POOL_NO_LEAK_REPORT,
		.callbacks.on_shrink = count_callback,
	};
	struct cbs_request req = { 32, 16 };
	struct cbs_range pieces[4];

	s = (struct scene){ test, .pool = cbs_test_create(test, &config) };
	KUNIT_ASSERT_EQ(test, cbs_pool_add(s.pool, 0, 47), 0);
	take(20, 4);
	take(24, 9);
	WRITE_ONCE(cbs_hooks.budget, 1);
	start(grow_a_piece);
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_scatter(s.pool, &req, GFP_KERNEL, pieces, 4), -ENOSPC);
	stop(0);
	KUNIT_EXPECT_GT(test, s.interrupts, 1);
}

static bool no_slab_in_a_handler(gfp_t gfp)
{
	s.errors += current == s.task && s.in_handler;
	return false;
}

static void alloc_from_prealloc(void)
{
	struct cbs_request req = { PAGE, .window_base = s.ring[0], .prealloc = &s.prealloc };
	u64 addr;

	if (s.interrupts < 64)
		counted(cbs_pool_alloc_with(s.pool, &req, GFP_ATOMIC, &addr));
}

static void a_call_with_a_prealloc_gets_no_blocks_for_a_scatter(struct kunit *test)
{
	make_pieces(test, 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_free(s.pool, s.ring[0], s.size), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_prealloc(s.pool, &s.prealloc, 64, GFP_KERNEL), 0);
	WRITE_ONCE(cbs_hooks.fail, no_slab_in_a_handler);
	scatter(alloc_from_prealloc);
	cbs_pool_prealloc(s.pool, &s.prealloc, 0, GFP_KERNEL);
}

/* A record holds the stack of whoever makes it. */
static void read_stats_and_make_no_record(void)
{
	unsigned long records = s.pool->nr_records;

	cbs_test_stats(s.pool);
	counted(s.pool->nr_records != records);
}

static void a_scatter_makes_its_own_debug_records(struct kunit *test)
{
	make_pieces(test, CBS_POOL_DEBUG);
	scatter(read_stats_and_make_no_record);
}

/* One of the two pages is allocated at every moment. */
static void swap_pages(void)
{
	counted(cbs_pool_alloc_at(s.pool, PAGE - s.ring[0], PAGE, GFP_ATOMIC));
	counted(cbs_pool_free(s.pool, s.ring[0], PAGE));
	s.ring[0] = PAGE - s.ring[0];
}

static void two_pages_are_never_seen_free_together(struct kunit *test)
{
	int i;

	create(test, KIND_NONE, PAGE, 0, 2 * PAGE);
	own(PAGE, PAGE);
	start(swap_pages);
	for (i = 0; i < 10; i++)
		KUNIT_EXPECT_FALSE(test, cbs_pool_is_free(s.pool, 0, 2 * PAGE));
	stop(0);
}

#define SPANS	2000

static void look_up_both_ends(void)
{
	bool first = cbs_pool_lookup(s.pool, PAGE, NULL);

	counted(first != cbs_pool_lookup(s.pool, SPANS * PAGE, NULL));
}

static void many_spans_go_together(struct kunit *test)
{
	struct cbs_span span = { .size = PAGE };

	create(test, KIND_NONE, PAGE, 0, PAGE);
	for (span.base = PAGE; span.base <= SPANS * PAGE; span.base += PAGE)
		KUNIT_ASSERT_EQ(test, cbs_pool_add_span(s.pool, &span), 0);
	start(look_up_both_ends);
	KUNIT_EXPECT_EQ(test, cbs_pool_remove(s.pool, PAGE, SPANS * PAGE), 0);
	stop(1);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(s.pool).total, PAGE);
}

static void fill_prealloc(void)
{
	s.errors += !!cbs_pool_prealloc(s.pool, &s.prealloc, 2, GFP_ATOMIC);
}

static enum hrtimer_restart fill_from_timer(struct hrtimer *timer)
{
	fill_prealloc();
	/* Pairs with the smp_load_acquire() below. */
	smp_store_release(&s.count, 1);
	return HRTIMER_NORESTART;
}

/* No lock is dropped where this can go wrong, so it needs a real interrupt. */
static void a_task_and_an_interrupt_may_both_fill_a_new_prealloc(struct kunit *test)
{
	struct hrtimer *timer = cbs_test_zalloc(test, sizeof(*timer));
	struct cbs_request req = { PAGE, .prealloc = &s.prealloc };
	unsigned long round, blocks = 0;
	struct cbs_block *block;
	u64 addr;

	create(test, KIND_NONE, PAGE, 0, PAGE);
	hrtimer_setup(timer, fill_from_timer, CLOCK_MONOTONIC, HRTIMER_MODE_REL_PINNED);
	for (round = 0; round < 200; round++) {
		s.prealloc = (struct cbs_prealloc){};
		s.count = 0;
		hrtimer_start(timer, 50 * NSEC_PER_USEC, HRTIMER_MODE_REL_PINNED);
		/* Have the timer find the task in its first use, as often as can be. */
		while (!smp_load_acquire(&s.count)) {
			unsigned long irq;

			spin_lock_irqsave(&s.pool->lock, irq);
			if (!s.prealloc.blocks.count && !IS_ENABLED(CONFIG_PREEMPT_RT))
				s.prealloc = (struct cbs_prealloc){};
			spin_unlock_irqrestore(&s.pool->lock, irq);
			cbs_pool_prealloc(s.pool, &s.prealloc, 0, GFP_ATOMIC);
		}
		hrtimer_cancel(timer);
		fill_prealloc();
		for (block = s.prealloc.blocks.first; block; block = block->next_spare)
			blocks++;
		s.errors += cbs_pool_alloc_with(s.pool, &req, GFP_ATOMIC, &addr) ||
			    cbs_pool_free(s.pool, addr, PAGE);
		cbs_pool_prealloc(s.pool, &s.prealloc, 0, GFP_ATOMIC);
	}
	KUNIT_EXPECT_EQ(test, s.errors, 0);
	KUNIT_EXPECT_EQ(test, blocks, 2 * round);
}

static bool run_shrinker(gfp_t gfp)
{
	struct cbs_request req = { PAGE, .prealloc = &s.prealloc };
	unsigned int saved;
	u64 addr;

	if (current != s.task || !gfpflags_allow_blocking(gfp))
		return true;
	saved = cbs_test_enter_reclaim();
	s.interrupts++;
	s.errors += cbs_pool_alloc_wait(s.pool, &req, GFP_KERNEL, HZ / 10, &addr) ||
		    cbs_pool_free(s.pool, addr, PAGE);
	cbs_test_leave_reclaim(saved);
	return false;
}

static void a_waiter_in_reclaim_does_not_have_the_turn(struct kunit *test)
{
	struct cbs_request req = { PAGE, 4 * PAGE, PAGE };
	u64 addr;

	create(test, KIND_NONE, PAGE, CBS_POOL_FAIR, 64 * PAGE);
	KUNIT_ASSERT_EQ(test, cbs_pool_prealloc(s.pool, &s.prealloc, 8, GFP_KERNEL), 0);
	cbs_test_drop_spares(s.pool);
	s.task = current;
	WRITE_ONCE(cbs_hooks.fail, run_shrinker);
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_wait(s.pool, &req, GFP_KERNEL, PATIENCE, &addr), 0);
	KUNIT_EXPECT_GT(test, s.interrupts, 0);
	KUNIT_EXPECT_EQ(test, s.errors, 0);
	cbs_pool_prealloc(s.pool, &s.prealloc, 0, GFP_KERNEL);
}

static void free_one(void)
{
	if (s.count)
		counted(cbs_pool_free(s.pool, s.ring[--s.count], s.size));
}

static void a_free_does_none_of_a_drain_of_the_caches(struct kunit *test)
{
	u64 *addrs = cbs_test_zalloc(test, 2000 * sizeof(*addrs));
	int i;

	create(test, KIND_NONE, 1, CBS_POOL_PERCPU, SZ_1M);
	cbs_test_stay_on_cpu(test);
	while (s.count < RING)
		own(SZ_512K + 2 * s.count, 1);
	for (i = 0; i < 2000; i++)
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc(s.pool, 2, GFP_KERNEL, &addrs[i]), 0);
	for (i = 0; i < 2000; i += 2)
		KUNIT_ASSERT_EQ(test, cbs_pool_free(s.pool, addrs[i * 333 % 2000], 2), 0);
	start(free_one);
	KUNIT_EXPECT_GE(test, cbs_test_stats(s.pool).ranges, 1000);
	stop(0);
	KUNIT_EXPECT_GT(test, s.steps, 10 * SHORT);
}

/* Room in more places than a search keeps apart, with all of the stripes between them. */
static void a_search_whose_work_is_undone_keeps_the_lock_in_the_end(struct kunit *test)
{
	struct cbs_request req = { PAGE };
	unsigned long alone;

	own_many_places(test);
	for (req.fit = CBS_FIT_FIRST; req.fit <= CBS_FIT_LAST; req.fit++) {
		start(NULL);
		KUNIT_ASSERT_EQ(test, insert_third_color(req), -ENOSPC);
		stop(0);
		alone = s.steps;
		start(refill_ring);
		KUNIT_EXPECT_EQ(test, insert_third_color(req), -ENOSPC);
		stop(1);
		KUNIT_EXPECT_LE(test, s.steps, 5 * alone);
	}
}

static bool fail_in_a_handler(gfp_t gfp)
{
	return current != s.task || s.in_handler;
}

/* Take every other grain, and free it again with no block to be had. */
static void list_everything(void)
{
	u64 addr;

	for (addr = 0; addr < 2 * RING * TRIE_GRAIN; addr += 2 * TRIE_GRAIN)
		cbs_pool_alloc_at(s.pool, addr, TRIE_GRAIN, GFP_ATOMIC);
	cbs_test_drop_spares(s.pool);
	for (addr = 0; addr < 2 * RING * TRIE_GRAIN; addr += 2 * TRIE_GRAIN)
		s.errors += !!cbs_pool_free(s.pool, addr, TRIE_GRAIN);
}

static void a_drain_ends_though_an_interrupt_lists_ranges_again(struct kunit *test)
{
	create(test, KIND_MEM, TRIE_GRAIN, 0, 2 * RING * TRIE_GRAIN);
	take(0, 2 * RING * TRIE_GRAIN);
	WRITE_ONCE(cbs_hooks.fail, fail_in_a_handler);
	list_everything();
	start(list_everything);
	s.interrupts = STORM - 500;
	KUNIT_EXPECT_EQ(test, cbs_pool_drain(s.pool), 0);
	WRITE_ONCE(cbs_hooks.unlock, NULL);
	KUNIT_EXPECT_LT(test, s.interrupts, STORM);
	KUNIT_EXPECT_EQ(test, s.errors, 0);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(an_insert_ends_though_an_interrupt_uses_the_blocks_up),
	KUNIT_CASE(a_free_does_none_of_a_search_and_does_not_set_it_back),
	KUNIT_CASE(room_that_comes_and_goes_costs_a_search_one_look),
	KUNIT_CASE(larger_ranges_that_come_and_go_cost_best_fit_nothing),
	KUNIT_CASE(a_free_does_none_of_a_search_of_the_bits),
	KUNIT_CASE(a_free_takes_no_piece_of_a_scatter),
	KUNIT_CASE(a_scatter_keeps_no_piece_twice),
	KUNIT_CASE(a_call_with_a_prealloc_gets_no_blocks_for_a_scatter),
	KUNIT_CASE(a_scatter_makes_its_own_debug_records),
	KUNIT_CASE(two_pages_are_never_seen_free_together),
	KUNIT_CASE(many_spans_go_together),
	KUNIT_CASE(a_task_and_an_interrupt_may_both_fill_a_new_prealloc),
	KUNIT_CASE(a_waiter_in_reclaim_does_not_have_the_turn),
	KUNIT_CASE(a_free_does_none_of_a_drain_of_the_caches),
	KUNIT_CASE(a_search_whose_work_is_undone_keeps_the_lock_in_the_end),
	KUNIT_CASE(a_drain_ends_though_an_interrupt_lists_ranges_again),
	{}
};

CBS_TEST_SUITE("cbs_interrupts", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: long calls beside an interrupt");
MODULE_LICENSE("GPL");
