// SPDX-License-Identifier: GPL-2.0-only
/*
 * Threads and timers on every CPU use one pool in every way at once. A bitmap of
 * owned grains shows that none is handed out twice. guest/torture.sh loads this,
 * and meanwhile turns failslab on and off and reads debugfs.
 */

#include <linux/cbs_node.h>
#include <linux/delay.h>
#include <linux/hrtimer.h>
#include <linux/kthread.h>
#include <linux/prandom.h>
#include <linux/sizes.h>

#include "../pool/pool.h"
#include "common.h"

#define GRAINS		4096
/* Off the edge of a word of a dense pool, with either grain. */
#define BASE		(SZ_4G - SZ_32K - SZ_256)
#define CPUS		4
#define HELD		160
#define NODES		6
#define BANK_GRAINS	(GRAINS / 4)
/* Six configurations, each as often as keeps a round well within KUnit's time limit. */
#define ROUNDS		(6 * (1 + operations / 2400000))

static unsigned long operations = 45000;
module_param(operations, ulong, 0444);
MODULE_PARM_DESC(operations, "The least number of operations, over all cases");

/* Of the round that is running: small enough for a plain list, or large enough for a trie. */
static unsigned long grain;

enum context { THREAD, SOFTIRQ, HARDIRQ, NR_CONTEXTS };

struct actor {
	struct arena *arena;
	enum context context;
	struct rnd_state random;
	struct cbs_range held[HELD];
	unsigned int nr_held;
	struct cbs_node nodes[NODES];
	/* The two grains that it has retired and is to add again, or 0. */
	u64 retired;
	unsigned long done;
	struct task_struct *task;
	struct hrtimer timer;
};

struct arena {
	struct kunit *test;
	struct cbs_pool *pool;
	u8 *bytes;
	/* Whether its spans come from cbs_pool_add_span(), and whether some have no list. */
	bool banked, mixed;
	bool dense;
	struct cbs_nodes nodes;
	/* Shared by all. An actor takes one of the credits before it uses it. */
	struct cbs_prealloc prealloc;
	atomic_t credits;
	struct mutex refill_lock;	/* makes one thread at a time add credits */
	DECLARE_BITMAP(owned, GRAINS);
	/* The grains that some thread is taking out of the pool, or putting back. */
	DECLARE_BITMAP(claimed, GRAINS);
	atomic_long_t done;
	atomic_t faults;
	struct actor actors[CPUS][NR_CONTEXTS];
};

/* KUnit's assertions may not be used from an interrupt. */
static void require(struct actor *a, bool ok, const char *what, int err)
{
	if (!ok && atomic_inc_return(&a->arena->faults) < 10)
		pr_err("torture: in context %d, %s (%d)\n", a->context, what, err);
}

static bool all_listed(struct arena *arena)
{
	return arena->bytes && !arena->mixed && !arena->dense;
}

/* Returns whether the call succeeded. Lists throughout, or being dense, rule out -ENOMEM. */
static bool allowed(struct actor *a, int err, int one, int other)
{
	require(a, err >= 0 || err == one || err == other ||
		(err == -ENOMEM && !all_listed(a->arena) && !a->arena->dense),
		"an unexpected error", err);
	return err >= 0;
}

static u32 below(struct actor *a, u32 limit)
{
	return reciprocal_scale(prandom_u32_state(&a->random), limit);
}

static gfp_t gfp_of(struct actor *a)
{
	return a->context == THREAD && below(a, 2) ? GFP_KERNEL : GFP_ATOMIC;
}

static u8 mark_of(struct actor *a)
{
	return 1 + (a - a->arena->actors[0]);
}

static void own(struct actor *a, u64 base, u64 limit)
{
	unsigned long offset = base - BASE, end = limit - BASE;

	if (base < BASE || limit > BASE + GRAINS * grain) {
		require(a, false, "an address outside the pool", 0);
		return;
	}
	if (a->arena->bytes)
		memset(a->arena->bytes + offset, mark_of(a), end - offset);
	for (; offset < end; offset += grain)
		require(a, !test_and_set_bit(offset / grain, a->arena->owned),
			"handed out twice", 0);
}

static void disown(struct actor *a, u64 base, u64 limit)
{
	unsigned long offset = base - BASE, end = limit - BASE;

	if (a->arena->bytes)
		require(a, !memchr_inv(a->arena->bytes + offset, mark_of(a), end - offset),
			"an allocation was written to", 0);
	for (; offset < end; offset += grain)
		require(a, test_and_clear_bit(offset / grain, a->arena->owned), "not owned", 0);
}

static void hold(struct actor *a, u64 base, u64 limit)
{
	own(a, base, limit);
	a->held[a->nr_held++] = (struct cbs_range){ base, limit };
}

static void release(struct actor *a, unsigned int index)
{
	struct cbs_range range = a->held[index];
	int err;

	a->held[index] = a->held[--a->nr_held];
	disown(a, range.base, range.limit);
	err = cbs_pool_free(a->arena->pool, range.base, cbs_range_size(&range));
	require(a, !err, "a free failed", err);
}

static void allocate(struct actor *a)
{
	struct cbs_request req = { .size = (1 + below(a, below(a, 8) ? 3 : 12)) * grain };
	u64 addr = BASE + below(a, GRAINS - 12) * grain;
	struct cbs_pool *pool = a->arena->pool;
	struct cbs_range pieces[4];
	int i, err, dice = below(a, 16);

	if (dice < 1) {
		struct cbs_span buffer = {};

		err = cbs_pool_alloc_mapped(pool, req.size, gfp_of(a), &buffer);
		addr = buffer.base;
		require(a, err || (buffer.dma == addr && buffer.size == req.size),
			"a wrong buffer", 0);
	} else if (dice < 8) {
		err = cbs_pool_alloc(pool, req.size, gfp_of(a), &addr);
	} else if (dice < 10) {
		err = cbs_pool_alloc_at(pool, addr, req.size, gfp_of(a));
		err = err == -EBUSY || err == -ERANGE ? -ENOSPC : err;
	} else if (dice < 11) {
		req.size *= 3;
		req.window_base = addr;
		req.window_limit = addr + 64 * grain;
		err = cbs_pool_alloc_scatter(pool, &req, gfp_of(a), pieces, ARRAY_SIZE(pieces));
		for (i = 0; allowed(a, err, -ENOSPC, 0) && i < err; i++)
			hold(a, pieces[i].base, pieces[i].limit);
		/* That leaves no single range to hold. */
		err = -ENOSPC;
	} else {
		req.align = grain << below(a, 4);
		req.window_base = below(a, 2) ? addr : 0;
		req.fit = below(a, pool->free.tree.indexed ? 3 : 2);
		if (a->context == THREAD && !below(a, 16))
			err = cbs_pool_alloc_wait(pool, &req, gfp_of(a), 1, &addr);
		else if (a->context == THREAD && !below(a, 32))
			err = cbs_pool_alloc_wait_uninterruptible(pool, &req, gfp_of(a), 1, &addr);
		else
			err = cbs_pool_alloc_with(pool, &req, gfp_of(a), &addr);
		/* kthread_stop() interrupts a wait. */
		err = err == -ERESTARTSYS ? -ETIMEDOUT : err;
		require(a, err || (IS_ALIGNED(addr, req.align) && addr >= req.window_base),
			"a constraint was broken", 0);
	}
	if (allowed(a, err, -ENOSPC, -ETIMEDOUT))
		hold(a, addr, addr + req.size);
}

static void reshape(struct actor *a, struct cbs_range *range)
{
	u64 size = cbs_range_size(range), part = range->base + grain;
	struct cbs_pool *pool = a->arena->pool;
	int err;

	if (size < 3 * grain) {
		err = cbs_pool_resize(pool, range->base, size, size + grain, gfp_of(a));
		if (allowed(a, err, -EBUSY, 0)) {
			own(a, range->limit, range->limit + grain);
			range->limit += grain;
		}
		return;
	}

	if (below(a, 2))
		part = range->limit - grain;
	disown(a, part, part + grain);
	if (part + grain == range->limit)
		err = cbs_pool_resize(pool, range->base, size, size - grain, gfp_of(a));
	else if (a->arena->dense && below(a, 2))
		err = cbs_pool_free(pool, part, grain);
	else if (atomic_dec_if_positive(&a->arena->credits) >= 0)
		err = cbs_pool_free_part_prealloc(pool, range->base, size, part, grain,
						  &a->arena->prealloc) ? -EIO : 0;
	else
		err = cbs_pool_free_part(pool, range->base, size, part, grain, gfp_of(a));
	if (!allowed(a, err, 0, 0)) {
		own(a, part, part + grain);
		return;
	}
	if (part + grain < range->limit)
		a->held[a->nr_held++] = (struct cbs_range){ part + grain, range->limit };
	range->limit = part;
}

static void remove_node(struct actor *a, struct cbs_node *node)
{
	struct cbs_nodes *nodes = &a->arena->nodes;
	struct cbs_node other = {};
	u64 addr = node->addr;

	require(a, cbs_node_find(nodes, node->addr + node->size - 1) == node, "a node is lost", 0);
	require(a, cbs_node_next(nodes, &addr, U64_MAX) == node, "a walk missed a node", 0);
	disown(a, node->addr, node->addr + node->size);
	require(a, !cbs_node_replace(nodes, node, &other) && !cbs_node_remove(nodes, &other),
		"a node stays", 0);
}

/* Another actor's scan may end this one at any time. */
static void scan_own_nodes(struct actor *a)
{
	struct cbs_request req = { .size = GRAINS / 8 * grain };
	struct cbs_scan scan;
	int i, ret = cbs_scan_init(&scan, &a->arena->nodes, &req, 0);

	for (i = 0; i < NODES && !ret; i++)
		if (cbs_node_allocated(&a->nodes[i]))
			ret = cbs_scan_add(&scan, &a->nodes[i]);
	allowed(a, ret, -EINVAL, 0);
}

static void use_node(struct actor *a, struct cbs_node *node)
{
	struct cbs_request req = { (1 + below(a, 3)) * grain, grain << below(a, 3) };
	struct arena *arena = a->arena;
	int err;

	if (cbs_node_allocated(node)) {
		if (!below(a, 8))
			scan_own_nodes(a);
		remove_node(a, node);
		return;
	}
	if (atomic_dec_if_positive(&arena->credits) >= 0)
		req.prealloc = &arena->prealloc;
	err = cbs_node_insert(&arena->nodes, node, &req, below(a, 2), gfp_of(a));
	require(a, !req.prealloc || err != -ENOMEM, "a prealloc fell short", err);
	if (allowed(a, err, -ENOSPC, 0))
		own(a, node->addr, node->addr + node->size);
}

/* Each actor may have taken a credit that it has yet to use. */
static void add_credits(struct actor *a)
{
	struct arena *arena = a->arena;

	mutex_lock(&arena->refill_lock);
	if (!atomic_read(&arena->credits) &&
	    !cbs_pool_prealloc(arena->pool, &arena->prealloc, 16 + CPUS * NR_CONTEXTS, GFP_KERNEL))
		atomic_set(&arena->credits, 16);
	mutex_unlock(&arena->refill_lock);
}

static bool is_claimed(struct arena *arena, u64 addr)
{
	return test_bit((unsigned long)(addr - BASE) / grain, arena->claimed);
}

static void look(struct actor *a)
{
	struct cbs_pool_stats stats = cbs_test_stats(a->arena->pool);
	struct cbs_range range = a->held[0];
	struct cbs_span at;

	require(a, stats.largest <= stats.free && stats.free <= stats.total && !stats.lost,
		"the statistics disagree", 0);
	if (!a->nr_held)
		return;
	/* Only retiring cuts a span in the middle of an allocation. */
	require(a, cbs_pool_lookup(a->arena->pool, range.base, &at) && at.dma == range.base &&
		(at.size >= cbs_range_size(&range) || is_claimed(a->arena, range.base) ||
		 is_claimed(a->arena, range.base + at.size)), "a span is wrong", 0);
	require(a, cbs_pool_next_span(a->arena->pool, range.base, &at) && at.base <= range.base,
		"a span is missing", 0);
	require(a, !cbs_pool_is_free(a->arena->pool, range.base, 1), "an allocation is free", 0);
	require(a, !cbs_pool_next_free(a->arena->pool, range.base, &range) ||
		range.base >= a->held[0].limit, "the walk met an allocation", 0);
}

/* A pool of the same name, destroyed with its work pending if blocks are failing. */
static void side_pool(struct actor *a)
{
	unsigned long words[16];
	struct cbs_pool_config config = {
		.name = "torture",
		.flags = below(a, 16),
		.backing = { .size = sizeof(words), .mem = words },
	};
	struct cbs_pool *pool = cbs_pool_create(&config);
	int i, err = PTR_ERR_OR_ZERO(pool) ?: cbs_pool_add(pool, 0, sizeof(words));

	for (i = 1; i < 16 && !err; i += 2)
		err = cbs_pool_alloc_at(pool, i * WORD, WORD, GFP_KERNEL);
	for (i = 1; i < 16 && !err; i += 2)
		err = cbs_pool_free(pool, i * WORD, WORD);
	require(a, !err || err == -ENOMEM, "a new pool failed", err);
	cbs_pool_destroy(pool);
}

/* Memory may be short, but the addresses must be taken in the end. */
static int add(struct arena *arena, u64 addr, u64 size)
{
	struct cbs_span span = { addr, size, .dma = addr };
	int err;

	if (arena->mixed && addr >= BASE + GRAINS / 2 * grain)
		span.flags = CBS_SPAN_NO_LIST;
	if (arena->bytes)
		span.mem = arena->bytes + (addr - BASE);
	for (;;) {
		err = arena->banked ? cbs_pool_add_span(arena->pool, &span) :
				      cbs_pool_add(arena->pool, addr, size);
		if (err != -ENOMEM)
			return err;
		msleep(20);
	}
}

static void count_line(void *count, const char *line)
{
	++*(unsigned int *)count;
}

/* Claim the two grains at @addr, unless another thread has one of them. */
static bool claim(struct arena *arena, u64 addr)
{
	unsigned long index = (unsigned long)(addr - BASE) / grain;

	if (test_and_set_bit(index, arena->claimed))
		return false;
	if (!test_and_set_bit(index + 1, arena->claimed))
		return true;
	clear_bit(index, arena->claimed);
	return false;
}

static void unclaim(struct arena *arena, u64 addr)
{
	unsigned long index = (unsigned long)(addr - BASE) / grain;

	clear_bit(index, arena->claimed);
	clear_bit(index + 1, arena->claimed);
}

/* The two grains at @addr have left the pool. Check that no one uses them, and add them. */
static void put_back(struct actor *a, u64 addr)
{
	int err;

	own(a, addr, addr + 2 * grain);
	cond_resched();
	disown(a, addr, addr + 2 * grain);
	err = cbs_pool_exclude(a->arena->pool, addr + 1, grain) ?: add(a->arena, addr, 2 * grain);
	require(a, !err, "a removed span was refused", err);
}

/* Retire the claimed grains at a->retired, or if this is @again ask about them. */
static void retire(struct actor *a, bool again)
{
	int ret = cbs_pool_retire(a->arena->pool, a->retired, 2 * grain);

	require(a, ret >= 0 || (ret == -ENOMEM && !again), "retiring failed", ret);
	if (ret > 0)
		return;
	if (!ret)
		put_back(a, a->retired);
	unclaim(a->arena, a->retired);
	a->retired = 0;
}

static void administer(struct actor *a)
{
	u64 addr = BASE + below(a, GRAINS - 2) * grain;
	struct cbs_pool *pool = a->arena->pool;
	int err, dice = below(a, 20);

	/* Most addresses are free, so aim at an allocation. */
	if (dice < 12 && a->nr_held)
		addr = min(a->held[0].base + below(a, 2) * grain, BASE + (GRAINS - 2ULL) * grain);
	if (!dice) {
		side_pool(a);
	} else if (dice == 1) {
		err = cbs_pool_check(pool);
		require(a, !err, "an invariant is broken", err);
	} else if (dice == 2) {
		allowed(a, cbs_pool_drain(pool), -ENOMEM, 0);
	} else if (dice == 3 && !below(a, 4)) {
		unsigned int lines = 0;

		require(a, !cbs_pool_print(pool, count_line, &lines) && lines > 20,
			"no printout", 0);
	} else if (dice < 8) {
		add_credits(a);
	} else if (dice < 12 && a->retired) {
		retire(a, true);
	} else if (!claim(a->arena, addr)) {
		return;
	} else if (dice < 12) {
		a->retired = addr;
		retire(a, false);
	} else {
		if (!cbs_pool_remove(pool, addr, 2 * grain))
			put_back(a, addr);
		unclaim(a->arena, addr);
	}
}

static void act(struct actor *a, unsigned int count)
{
	/* Filling and emptying by turns, so that the pool is at times full. */
	unsigned int frees = a->done / 1024 % 2 ? 560 : 300, i;

	for (i = 0; i < count; i++) {
		unsigned int dice = below(a, 1000);

		if (a->nr_held && (dice < frees || a->nr_held > HELD - 4))
			release(a, below(a, a->nr_held));
		else if (dice < 840)
			allocate(a);
		else if (dice < 900)
			use_node(a, &a->nodes[below(a, NODES)]);
		else if (dice < 985 && a->nr_held)
			reshape(a, &a->held[below(a, a->nr_held)]);
		else if (dice < 992 || a->context != THREAD)
			look(a);
		else
			administer(a);
	}
	a->done += count;
	atomic_long_add(count, &a->arena->done);
}

static enum hrtimer_restart tick(struct hrtimer *timer)
{
	struct actor *a = container_of(timer, struct actor, timer);
	ktime_t start = ktime_get(), end;

	/* PREEMPT_RT runs both kinds of timer in a thread. */
	require(a, IS_ENABLED(CONFIG_PREEMPT_RT) || !in_hardirq() == (a->context == SOFTIRQ),
		"the wrong context", 0);
	act(a, 4);
	/* However slow the machine, leave the threads most of each CPU. */
	end = ktime_get();
	hrtimer_set_expires(timer, end + clamp_t(ktime_t, 3 * (end - start), 2 * NSEC_PER_MSEC,
						 50 * NSEC_PER_MSEC));
	return HRTIMER_RESTART;
}

static int thread_main(void *data)
{
	struct actor *actors = data;
	int context;

	for (context = SOFTIRQ; context <= HARDIRQ; context++) {
		enum hrtimer_mode mode = HRTIMER_MODE_REL_PINNED;

		if (context == SOFTIRQ)
			mode = HRTIMER_MODE_REL_PINNED_SOFT;
		hrtimer_setup(&actors[context].timer, tick, CLOCK_MONOTONIC, mode);
		hrtimer_start(&actors[context].timer, ms_to_ktime(1), mode);
	}
	while (!kthread_should_stop()) {
		act(&actors[THREAD], 16);
		cond_resched();
	}
	for (context = SOFTIRQ; context <= HARDIRQ; context++)
		hrtimer_cancel(&actors[context].timer);
	return 0;
}

static unsigned long takeovers(struct cbs_pool *pool)
{
	/* Any recent value will do. */
	return data_race(pool->history.takeovers);
}

static void run_arena(struct arena *arena, unsigned long count)
{
	int cpus = min_t(int, num_online_cpus(), CPUS), cpu, context;

	for (cpu = 0; cpu < cpus; cpu++) {
		struct actor *actors = arena->actors[cpu];

		for (context = 0; context < NR_CONTEXTS; context++) {
			actors[context].arena = arena;
			actors[context].context = context;
			prandom_seed_state(&actors[context].random, cbs_test_below(U32_MAX));
		}
		actors->task = kthread_create(thread_main, actors, "cbs_torture/%u", cpu);
		if (IS_ERR(actors->task))
			continue;
		kthread_bind(actors->task, cpu);
		wake_up_process(actors->task);
	}
	/* Go on until the list has been used, since failslab keeps its own time. */
	do
		msleep(50);
	while (!atomic_read(&arena->faults) &&
	       (atomic_long_read(&arena->done) < count ||
		(all_listed(arena) && !takeovers(arena->pool))));

	for (cpu = 0; cpu < cpus; cpu++) {
		KUNIT_EXPECT_NOT_ERR_OR_NULL(arena->test, arena->actors[cpu]->task);
		if (!IS_ERR(arena->actors[cpu]->task))
			kthread_stop(arena->actors[cpu]->task);
	}
}

static void torture(struct kunit *test, unsigned int flags)
{
	struct arena *arena = cbs_test_zalloc(test, sizeof(*arena));
	unsigned int round = cbs_param_index(test);
	bool dense = flags & CBS_POOL_DENSE;
	struct cbs_pool_config config = {
		.name = "torture",
		/* The compiler makes other code for best fit, which gets every other round. */
		.flags = flags | (round / 3 % 2 && !dense ? CBS_POOL_BEST_FIT : 0) |
			 (round % 2 ? CBS_POOL_FAIR : 0),
	};
	unsigned long done[NR_CONTEXTS] = {};
	struct actor *a;
	int i;

	grain = (round + !!flags) % 2 ? TRIE_GRAIN : 2 * sizeof(long);
	config.grain = grain;
	config.backing = cbs_test_backing(test, round % 3, BASE, GRAINS * grain);
	/* So that calls pause, and meet each other's changes, all the time. */
	WRITE_ONCE(cbs_hooks.budget, round / 3 % 2 ? 24 : 0);
	arena->test = test;
	arena->dense = dense;
	arena->bytes = cbs_test_bytes(&config.backing);
	arena->banked = round % 6 == 0 || round % 6 >= 4;
	arena->mixed = round % 6 == 4;
	if (arena->banked)
		config.backing = (struct cbs_backing){};
	arena->pool = cbs_test_create(test, &config);
	for (i = 0; i < GRAINS; i += BANK_GRAINS)
		KUNIT_ASSERT_EQ(test, add(arena, BASE + i * grain, BANK_GRAINS * grain), 0);
	KUNIT_ASSERT_EQ(test, cbs_nodes_init(&arena->nodes, arena->pool, grain), 0);
	mutex_init(&arena->refill_lock);

	run_arena(arena, DIV_ROUND_UP(operations, 3 * ROUNDS));
	for (a = arena->actors[0]; a < arena->actors[0] + CPUS * NR_CONTEXTS && a->arena; a++) {
		while (a->nr_held)
			release(a, a->nr_held - 1);
		for (i = 0; i < NODES; i++)
			if (cbs_node_allocated(&a->nodes[i]))
				remove_node(a, &a->nodes[i]);
		done[a->context] += a->done;
	}
	for (i = 0; i < CPUS; i++)
		if (arena->actors[i][THREAD].retired)
			retire(&arena->actors[i][THREAD], true);

	kunit_info(test, "operations: %lu in threads, %lu in softirqs, %lu in hardirqs\n",
		   done[THREAD], done[SOFTIRQ], done[HARDIRQ]);
	KUNIT_EXPECT_TRUE(test, done[THREAD] && done[SOFTIRQ] && done[HARDIRQ]);
	KUNIT_EXPECT_EQ(test, atomic_read(&arena->faults), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_prealloc(arena->pool, &arena->prealloc, 0, GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(arena->pool).free, GRAINS * grain);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(arena->pool).ranges,
			arena->banked ? arena->pool->spans.count : 1);
	KUNIT_EXPECT_EQ(test, cbs_pool_check(arena->pool), 0);
}

static CBS_GENERATOR(rounds)
{
	static const char * const kinds[] = { "memory", "I/O memory", "addresses alone" };
	unsigned long round = (unsigned long)prev;

	snprintf(desc, KUNIT_PARAM_DESC_SIZE, "%s%s", kinds[round % 3],
		 round % 6 < 3 ? "" : ", short budget");
	return round < ROUNDS ? (const void *)(round + 1) : NULL;
}

static void without_caches(struct kunit *test)
{
	torture(test, 0);
}

static void with_per_cpu_caches(struct kunit *test)
{
	torture(test, CBS_POOL_PERCPU);
}

static void in_a_dense_pool(struct kunit *test)
{
	torture(test, CBS_POOL_DENSE);
}

static struct kunit_case cases[] = {
	KUNIT_CASE_PARAM(without_caches, rounds),
	KUNIT_CASE_PARAM(with_per_cpu_caches, rounds),
	KUNIT_CASE_PARAM(in_a_dense_pool, rounds),
	{}
};

CBS_TEST_SUITE("torture", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: everything at once, on every CPU");
MODULE_LICENSE("GPL");
