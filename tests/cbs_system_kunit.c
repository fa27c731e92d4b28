// SPDX-License-Identifier: GPL-2.0-only
/*
 * A pool beside the rest of the kernel: reclaim, consoles, cgroups and the scheduler.
 *
 * guest: -a preempt=none
 */

#include <linux/console.h>
#include <linux/delay.h>
#include <linux/percpu.h>

#include "../pool/cache/cache.h"
#include "common.h"

#define GRAINS	1024
#define SIZE	(GRAINS * WORD)

/* A pool with work pending: it has listed ranges, and no memory for them. */
static void list_some(struct kunit *test, struct cbs_pool *pool)
{
	int i;

	cbs_test_starve(100);
	for (i = 1; i < 100; i += 2)
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, i * WORD, WORD, GFP_KERNEL), 0);
	KUNIT_ASSERT_GT(test, cbs_test_stats(pool).listed, 0);
}

static atomic_t work_runs;
static bool work_may_reclaim;

static bool watch_work(gfp_t gfp)
{
	if (current_work()) {
		work_may_reclaim |= gfpflags_allow_blocking(gfp);
		atomic_inc(&work_runs);
		/* Stay here while the test cancels it, which is what waits for it. */
		mdelay(20);
	}
	return true;
}

/* Lockdep, or the workqueue's own check, fails the guest if this could deadlock. */
static void a_shrinker_may_destroy_a_pool_without_a_name(struct kunit *test)
{
	unsigned int flags, saved;

	for (flags = 0; flags <= CBS_POOL_DEBUG; flags += CBS_POOL_PERCPU) {
		struct cbs_pool *pool;
		int i;

		cbs_test_starve(0);
		pool = cbs_test_pool(test, KIND_MEM, WORD, flags, 0, SIZE);
		list_some(test, pool);
		for (i = 3; i < 100; i += 2)
			KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, i * WORD, WORD), 0);

		atomic_set(&work_runs, 0);
		WRITE_ONCE(cbs_hooks.fail, watch_work);
		while (!atomic_read(&work_runs))
			schedule_timeout_uninterruptible(1);
		saved = cbs_test_enter_reclaim();
		cbs_pool_free(pool, WORD, WORD);
		cbs_test_release(test, pool);
		cbs_test_leave_reclaim(saved);
		KUNIT_EXPECT_FALSE(test, work_may_reclaim);
	}
}

static unsigned long made, made_charged, made_from_reserves;

static bool note_flags(gfp_t gfp)
{
	if (!current_work()) {
		made++;
		made_charged += !!(gfp & __GFP_ACCOUNT);
		made_from_reserves += !(gfp & __GFP_NOMEMALLOC);
	}
	return false;
}

/* Every kind of call that takes flags, in such a way that it needs blocks. */
static void split_in_every_way(struct kunit *test, struct cbs_pool *pool, gfp_t gfp)
{
	struct cbs_request req = { .size = 4 * WORD, .align = 8 * WORD };
	u64 addr, at = 16 * SIZE;
	struct cbs_range piece;
	int i;

	for (i = 0; i < 200; i++, at += 4 * WORD) {
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc_with(pool, &req, gfp, &addr), 0);
		KUNIT_ASSERT_EQ(test, cbs_pool_free_part(pool, addr, req.size, addr + WORD, WORD,
							 gfp), 0);
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc_wait(pool, &req, gfp, 0, &addr), 0);
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, at, 2 * WORD, gfp), 0);
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, at + 2 * WORD, WORD, gfp), 0);
		KUNIT_ASSERT_EQ(test, cbs_pool_resize(pool, at, 2 * WORD, WORD, gfp), 0);
	}
	req.size = req.align;
	for (i = 0; i < 200; i++) {
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc_scatter(pool, &req, gfp, &piece, 1), 1);
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc(pool, 5 * WORD, gfp, &addr), 0);
	}
}

static void every_block_is_charged_if_the_call_asks(struct kunit *test)
{
	const gfp_t gfps[] = { GFP_KERNEL_ACCOUNT, GFP_ATOMIC | __GFP_ACCOUNT, GFP_KERNEL };
	int i;

	WRITE_ONCE(cbs_hooks.fail, note_flags);
	for (i = 0; i < 2 * ARRAY_SIZE(gfps); i++) {
		struct cbs_pool *pool = cbs_test_pool(test, cbs_test_kind(test), WORD,
						      i % 2 ? CBS_POOL_PERCPU : 0, 0,
						      32 * SIZE);
		gfp_t gfp = gfps[i / 2];

		made = 0;
		made_charged = 0;
		made_from_reserves = 0;
		split_in_every_way(test, pool, gfp);
		KUNIT_EXPECT_GT(test, made, 500);
		KUNIT_EXPECT_EQ(test, made_charged, gfp & __GFP_ACCOUNT ? made : 0);
		cbs_test_free_all(test, pool, 32 * SIZE);
		KUNIT_EXPECT_EQ(test, made_from_reserves, 0);
	}
}

static struct {
	struct cbs_pool *pool;
	const char *wanted;
	atomic_t lines, under_lock;
} screen;

static bool holds_a_lock_of(struct cbs_pool *pool)
{
	bool held = false;
#ifdef CONFIG_LOCKDEP
	unsigned int cpu;

	held = lockdep_is_held(&pool->lock);
	for_each_possible_cpu(cpu)
		held |= pool->caches && lockdep_is_held(&per_cpu_ptr(pool->caches, cpu)->lock);
#endif
	return held;
}

/* Like a network console, it takes a buffer from the pool for each line. */
static void console_write(struct console *console, const char *text, unsigned int length)
{
	u64 addr;

	if (!strnstr(text, screen.wanted, length))
		return;
	if (holds_a_lock_of(screen.pool))
		atomic_inc(&screen.under_lock);
	else if (!cbs_pool_alloc(screen.pool, 3 * WORD, GFP_ATOMIC, &addr))
		cbs_pool_free(screen.pool, addr, 3 * WORD);
	atomic_inc(&screen.lines);
}

static void remove_console(void *console)
{
	unregister_console(console);
}

static void watch_console(struct kunit *test, struct cbs_pool *pool, const char *wanted)
{
	struct console *console = cbs_test_zalloc(test, sizeof(*console));

	screen.pool = pool;
	screen.wanted = wanted;
	atomic_set(&screen.lines, 0);
	atomic_set(&screen.under_lock, 0);
	strscpy(console->name, "cbs", sizeof(console->name));
	console->write = console_write;
	console->flags = CON_ENABLED;
	register_console(console);
	cbs_test_defer(test, remove_console, console);
}

static void expect_lines(struct kunit *test, int count)
{
	unsigned long start = jiffies;

	while (atomic_read(&screen.lines) < count && jiffies - start < PATIENCE)
		msleep(20);
	KUNIT_EXPECT_EQ(test, atomic_read(&screen.lines), count);
	KUNIT_EXPECT_EQ(test, atomic_read(&screen.under_lock), 0);
}

static void a_console_may_use_the_pool_that_reports_a_double_free(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_pool(test, KIND_NONE, WORD, CBS_POOL_PERCPU, 0, SIZE);
	u64 addr;

	watch_console(test, pool, "freed twice");
	cbs_test_stay_on_cpu(test);
	cbs_pool_alloc(pool, WORD, GFP_KERNEL, &addr);
	cbs_pool_alloc(pool, WORD, GFP_KERNEL, &addr);
	cbs_pool_free(pool, 0, WORD);
	cbs_pool_free(pool, WORD, WORD);
	cbs_pool_free(pool, 0, WORD);
	cbs_test_stats(pool);
	expect_lines(test, 1);
}

static void a_console_may_use_the_pool_that_reports_damage(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_pool(test, KIND_MEM, WORD, 0, 0, SIZE);
	int i;

	watch_console(test, pool, "written over");
	list_some(test, pool);
	cancel_delayed_work_sync(&pool->work);
	memset(pool->free.list.backing.mem, 0, 100 * WORD);
	KUNIT_EXPECT_EQ(test, cbs_pool_check(pool), -EUCLEAN);
	expect_lines(test, 1);
	for (i = 1; i < 100; i += 2)
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, i * WORD, WORD), 0);
}

static void a_console_may_use_the_pool_that_reports_a_wrong_size(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_pool(test, KIND_NONE, WORD, CBS_POOL_DEBUG, 0, SIZE);

	watch_console(test, pool, "is not the allocation");
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, 0, 2 * WORD, GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, 0, WORD), -EINVAL);
	expect_lines(test, 1);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, 0, 2 * WORD), 0);
}

/* Misuse of its own pool and of another, both under the lock of its own. */
static void misbehave(const struct cbs_block *block, u64 old, u64 new, void *other)
{
	cbs_pool_free(screen.pool, 0, WORD);
	cbs_pool_free(other, 0, WORD);
}

static void a_console_may_use_the_pool_whose_callback_misbehaves(struct kunit *test)
{
	struct cbs_pool_config config = {
		.grain = WORD,
		.callbacks = {
			.on_new = misbehave,
			.data = cbs_test_pool(test, KIND_NONE, WORD, 0, 0, WORD),
		},
	};
	struct cbs_pool *pool = cbs_test_create(test, &config);

	watch_console(test, pool, "cbs_pool_free: ");
	KUNIT_ASSERT_EQ(test, cbs_pool_add(pool, 0, SIZE), 0);
	expect_lines(test, 2);
}

static void count_callback(const struct cbs_block *block, u64 old, u64 new, void *count)
{
	atomic_inc(count);
}

static void destroy_makes_no_callbacks(struct kunit *test)
{
	atomic_t *count = cbs_test_zalloc(test, sizeof(*count));
	struct cbs_pool_config config = {
		.grain = WORD,
		.flags = CBS_POOL_PERCPU,
		.backing = cbs_test_backing(test, cbs_test_kind(test), 0, SIZE),
		.callbacks = { count_callback, count_callback, count_callback, count_callback,
			       .data = count },
	};
	struct cbs_pool *pool = cbs_test_create(test, &config);
	u64 addr;

	KUNIT_ASSERT_EQ(test, cbs_pool_add(pool, 0, SIZE), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc(pool, WORD, GFP_KERNEL, &addr), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, addr, WORD), 0);
	KUNIT_ASSERT_GT(test, atomic_xchg(count, 0), 0);
	cbs_test_release(test, pool);
	KUNIT_EXPECT_EQ(test, atomic_read(count), 0);
}

static struct task_struct *destroyer;
static unsigned long steps, steps_unanswered, most_unanswered;

/* At each step, ask for the CPU as the scheduler's tick would, and see how soon it comes. */
static void ask_for_the_cpu(void)
{
	if (current != destroyer || !in_task())
		return;
	steps++;
	steps_unanswered = test_tsk_need_resched(current) ? steps_unanswered + 1 : 0;
	most_unanswered = max(most_unanswered, steps_unanswered);
	set_tsk_need_resched(current);
	set_preempt_need_resched();
}

static void destroy_yields_the_cpu(struct kunit *test)
{
	const int count = 2000;
	struct cbs_pool *pool = cbs_test_pool(test, KIND_NONE, 1, 0, 0, 1);
	int i;

	for (i = 1; i < count; i++)
		KUNIT_ASSERT_EQ(test, cbs_pool_add(pool, 2 * i, 1), 0);
	destroyer = current;
	WRITE_ONCE(cbs_hooks.visit, ask_for_the_cpu);
	cbs_test_release(test, pool);
	WRITE_ONCE(cbs_hooks.visit, NULL);
	KUNIT_EXPECT_GE(test, steps, 2 * count);
	KUNIT_EXPECT_LE(test, most_unanswered, 100);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(a_shrinker_may_destroy_a_pool_without_a_name),
	KUNIT_CASE_PARAM(every_block_is_charged_if_the_call_asks, cbs_test_kinds),
	KUNIT_CASE(a_console_may_use_the_pool_that_reports_a_double_free),
	KUNIT_CASE(a_console_may_use_the_pool_that_reports_damage),
	KUNIT_CASE(a_console_may_use_the_pool_that_reports_a_wrong_size),
	KUNIT_CASE(a_console_may_use_the_pool_whose_callback_misbehaves),
	KUNIT_CASE_PARAM(destroy_makes_no_callbacks, cbs_test_kinds),
	KUNIT_CASE(destroy_yields_the_cpu),
	{}
};

CBS_TEST_SUITE("cbs_system", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: beside the rest of the kernel");
MODULE_LICENSE("GPL");
