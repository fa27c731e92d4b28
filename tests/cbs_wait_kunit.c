// SPDX-License-Identifier: GPL-2.0-only
/* Waiting for space, and freeing it from other threads and from interrupts. */

#include <linux/completion.h>
#include <linux/delay.h>
#include <linux/irq_work.h>
#include <linux/kthread.h>
#include <linux/sched/signal.h>
#include <linux/sched/task.h>

#include "../pool/pool.h"
#include "common.h"

#define SIZE		(16 * WORD)
/* Only a test that is failing waits this long. */
#define PATIENCE	(60 * HZ)

struct waiter {
	struct cbs_pool *pool;
	struct cbs_request req;
	unsigned int rounds;
	struct task_struct *task;
	struct completion done;
	u64 addr;
	int err;
};

/* Wait once and keep the space, or @rounds times and give it back each time. */
static int waiter_main(void *data)
{
	struct waiter *w = data;
	unsigned int round = 0;

	allow_signal(SIGINT);
	do {
		w->err = cbs_pool_alloc_wait(w->pool, &w->req, GFP_KERNEL, MAX_SCHEDULE_TIMEOUT,
					     &w->addr);
		if (!w->err && w->rounds) {
			if (round % 3)
				schedule();
			w->err = cbs_pool_free(w->pool, w->addr, w->req.size);
		}
	} while (!w->err && ++round < w->rounds);
	complete(&w->done);
	return 0;
}

static void waiter_stop(void *data)
{
	struct waiter *w = data;

	send_sig(SIGINT, w->task, 1);
	kthread_stop(w->task);
	put_task_struct(w->task);
}

static struct waiter *waiter_start(struct kunit *test, struct cbs_pool *pool, u64 size,
				   unsigned int rounds)
{
	struct waiter *w = cbs_test_zalloc(test, sizeof(*w));

	*w = (struct waiter){ .pool = pool, .req.size = size, .rounds = rounds };
	init_completion(&w->done);
	w->task = kthread_create(waiter_main, w, "cbs_waiter");
	KUNIT_ASSERT_NOT_ERR_OR_NULL(test, w->task);
	get_task_struct(w->task);
	cbs_test_defer(test, waiter_stop, w);
	wake_up_process(w->task);
	return w;
}

static struct waiter *waiter_asleep(struct kunit *test, struct cbs_pool *pool, u64 size)
{
	struct waiter *w = waiter_start(test, pool, size, 0);

	while (!wq_has_sleeper(&pool->wait)) {
		KUNIT_ASSERT_FALSE(test, completion_done(&w->done));
		msleep(20);
	}
	return w;
}

static int waiter_result(struct kunit *test, struct waiter *w)
{
	KUNIT_ASSERT_NE_MSG(test, wait_for_completion_timeout(&w->done, PATIENCE), 0,
			    "never woken");
	return w->err;
}

/* Two allocations, of half each, with room in the backing for a further span. */
static struct cbs_pool *full_pool(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_pool(test, cbs_test_kind(test), WORD, 0, 0, 2 * SIZE);

	KUNIT_ASSERT_EQ(test, cbs_pool_remove(pool, SIZE, SIZE), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, 0, SIZE / 2, GFP_KERNEL), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, SIZE / 2, SIZE / 2, GFP_KERNEL), 0);
	return pool;
}

static void a_waiter_sleeps_until_there_is_enough(struct kunit *test)
{
	struct cbs_pool *pool = full_pool(test);
	struct waiter *w = waiter_asleep(test, pool, SIZE);

	cbs_test_starve(100);
	cbs_test_drop_spares(pool);
	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 0, SIZE / 2), 0);
	KUNIT_EXPECT_EQ(test, wait_for_completion_timeout(&w->done, HZ / 20), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, SIZE / 2, SIZE / 2), 0);
	KUNIT_EXPECT_EQ(test, waiter_result(test, w), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, w->addr, SIZE), 0);
}

static void shrinking_and_adding_wake_a_waiter(struct kunit *test)
{
	struct cbs_pool *pool = full_pool(test);
	struct waiter *w = waiter_asleep(test, pool, WORD);

	KUNIT_ASSERT_EQ(test, cbs_pool_resize(pool, 0, SIZE / 2, SIZE / 2 - WORD, GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, waiter_result(test, w), 0);
	KUNIT_EXPECT_EQ(test, w->addr, SIZE / 2 - WORD);

	w = waiter_asleep(test, pool, SIZE);
	KUNIT_ASSERT_EQ(test, cbs_pool_add(pool, SIZE, SIZE), 0);
	KUNIT_EXPECT_EQ(test, waiter_result(test, w), 0);
	KUNIT_EXPECT_EQ(test, w->addr, SIZE);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, 0, 2 * SIZE), 0);
}

struct interrupt {
	struct irq_work work;
	struct cbs_pool *pool;
	int err;
};

static void free_from_interrupt(struct irq_work *work)
{
	struct interrupt *irq = container_of(work, struct interrupt, work);

	irq->err = cbs_pool_free(irq->pool, 0, SIZE);
}

static void a_free_from_an_interrupt_wakes_a_waiter(struct kunit *test)
{
	struct interrupt irq = { IRQ_WORK_INIT(free_from_interrupt), full_pool(test), -1 };
	struct waiter *w = waiter_asleep(test, irq.pool, SIZE);

	irq_work_queue(&irq.work);
	irq_work_sync(&irq.work);
	KUNIT_EXPECT_EQ(test, irq.err, 0);
	KUNIT_EXPECT_EQ(test, waiter_result(test, w), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(irq.pool, w->addr, SIZE), 0);
}

static void a_wait_ends_on_a_timeout_or_a_signal(struct kunit *test)
{
	struct cbs_request req = { .size = WORD };
	struct cbs_pool *pool = full_pool(test);
	unsigned long start = jiffies;
	struct waiter *w;
	u64 addr = 1;

	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_wait(pool, &req, GFP_KERNEL, 0, &addr), -ETIMEDOUT);
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_wait(pool, &req, GFP_KERNEL, 5, &addr), -ETIMEDOUT);
	KUNIT_EXPECT_GE(test, jiffies - start, 5);
	KUNIT_EXPECT_EQ(test, addr, 1);

	w = waiter_asleep(test, pool, WORD);
	send_sig(SIGINT, w->task, 1);
	KUNIT_EXPECT_EQ(test, waiter_result(test, w), -ERESTARTSYS);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, 0, SIZE), 0);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).free, SIZE);
}

static void a_request_that_can_never_fit_does_not_wait(struct kunit *test)
{
	static const struct cbs_request never[] = {
		{ .size = SIZE + 1 },
		{ .size = WORD, .window_base = SIZE },
		{ .size = SIZE, .align = 2 * WORD, .phase = WORD },
	};
	struct cbs_pool *pool = full_pool(test);
	struct waiter *w;
	u64 addr;
	int i;

	for (i = 0; i < ARRAY_SIZE(never); i++)
		KUNIT_EXPECT_EQ(test,
				cbs_pool_alloc_wait(pool, &never[i], GFP_KERNEL, PATIENCE, &addr),
				-ENOSPC);

	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 0, SIZE / 2), 0);
	w = waiter_asleep(test, pool, SIZE);
	KUNIT_ASSERT_EQ(test, cbs_pool_remove(pool, 0, WORD), 0);
	KUNIT_EXPECT_EQ(test, waiter_result(test, w), -ENOSPC);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, SIZE / 2, SIZE / 2), 0);
}

/* Only one can hold the space, so a single lost wake-up can leave the last asleep. */
static void no_wake_up_is_lost(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_pool(test, cbs_test_kind(test), WORD, 0, 0, SIZE);
	struct waiter *w[3];
	int batch, i;

	for (batch = 0; batch < 20; batch++) {
		for (i = 0; i < ARRAY_SIZE(w); i++)
			w[i] = waiter_start(test, pool, SIZE - i * WORD, 30);
		for (i = 0; i < ARRAY_SIZE(w); i++)
			KUNIT_ASSERT_EQ(test, waiter_result(test, w[i]), 0);
	}
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).largest, SIZE);
}

static struct kunit_case cases[] = {
	KUNIT_CASE_PARAM(a_waiter_sleeps_until_there_is_enough, cbs_test_kinds),
	KUNIT_CASE_PARAM(shrinking_and_adding_wake_a_waiter, cbs_test_kinds),
	KUNIT_CASE_PARAM(a_free_from_an_interrupt_wakes_a_waiter, cbs_test_kinds),
	KUNIT_CASE_PARAM(a_wait_ends_on_a_timeout_or_a_signal, cbs_test_kinds),
	KUNIT_CASE_PARAM(a_request_that_can_never_fit_does_not_wait, cbs_test_kinds),
	KUNIT_CASE_PARAM(no_wake_up_is_lost, cbs_test_kinds),
	{}
};

CBS_TEST_SUITE("cbs_wait", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: waiting for space");
MODULE_LICENSE("GPL");
