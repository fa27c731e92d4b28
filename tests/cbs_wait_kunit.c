// SPDX-License-Identifier: GPL-2.0-only
/* Waiting for space, and freeing it from other threads and from interrupts. */

#include <linux/completion.h>
#include <linux/irq_work.h>
#include <linux/kthread.h>
#include <linux/sched/signal.h>
#include <linux/sched/task.h>

#include "../pool/pool.h"
#include "common.h"

#define SIZE		(16 * WORD)

struct waiter {
	struct cbs_pool *pool;
	struct cbs_request req;
	long timeout;
	unsigned int rounds;
	bool uninterruptible;
	struct task_struct *task;
	struct completion done;
	u64 addr;
	int err;
};

/* Wait once and keep the space, or @rounds times and give it back each time. */
static int waiter_main(void *data)
{
	struct waiter *w = data;
	typeof(cbs_pool_alloc_wait) *wait =
		w->uninterruptible ? cbs_pool_alloc_wait_uninterruptible : cbs_pool_alloc_wait;
	unsigned int round = 0;

	allow_signal(SIGINT);
	do {
		w->err = wait(w->pool, &w->req, GFP_KERNEL, w->timeout, &w->addr);
		if (!w->err && READ_ONCE(w->rounds)) {
			if (round % 3)
				schedule();
			w->err = cbs_pool_free(w->pool, w->addr, w->req.size);
		}
	} while (!w->err && ++round < READ_ONCE(w->rounds));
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

static struct waiter *waiter_start(struct kunit *test, struct waiter how)
{
	struct waiter *w = cbs_test_zalloc(test, sizeof(*w));

	*w = how;
	w->timeout = how.timeout ?: MAX_SCHEDULE_TIMEOUT;
	init_completion(&w->done);
	w->task = kthread_create(waiter_main, w, "cbs_waiter");
	KUNIT_ASSERT_NOT_ERR_OR_NULL(test, w->task);
	get_task_struct(w->task);
	cbs_test_defer(test, waiter_stop, w);
	wake_up_process(w->task);
	return w;
}

static struct waiter *waiter_queued(struct kunit *test, struct waiter how)
{
	unsigned int before = cbs_test_sleepers(how.pool);
	struct waiter *w = waiter_start(test, how);

	while (cbs_test_sleepers(how.pool) <= before) {
		KUNIT_ASSERT_FALSE(test, completion_done(&w->done));
		schedule_timeout_uninterruptible(1);
	}
	return w;
}

static struct waiter *waiter_asleep(struct kunit *test, struct cbs_pool *pool, u64 size)
{
	return waiter_queued(test, (struct waiter){ pool, { .size = size } });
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

static void no_signal_ends_an_uninterruptible_wait(struct kunit *test)
{
	struct cbs_pool *pool = full_pool(test);
	struct waiter how = { pool, { .size = SIZE }, PATIENCE, .uninterruptible = true };
	struct waiter *w = waiter_queued(test, how);
	u64 addr = 1;

	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_wait_uninterruptible(pool, &how.req, GFP_KERNEL, 2,
								  &addr), -ETIMEDOUT);
	KUNIT_EXPECT_EQ(test, addr, 1);
	send_sig(SIGINT, w->task, 1);
	/* With the signal pending, it must go back to sleep. */
	wake_up_process(w->task);
	while (task_state_to_char(w->task) != 'D') {
		KUNIT_ASSERT_FALSE(test, completion_done(&w->done));
		schedule_timeout_uninterruptible(1);
	}
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, 0, SIZE), 0);
	KUNIT_EXPECT_EQ(test, waiter_result(test, w), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, w->addr, SIZE), 0);
}

static void a_waiter_learns_what_retiring_leaves(struct kunit *test)
{
	struct cbs_pool *pool = full_pool(test);
	struct waiter *large = waiter_asleep(test, pool, SIZE);
	struct waiter *small = waiter_asleep(test, pool, SIZE / 4);

	KUNIT_ASSERT_EQ(test, cbs_pool_retire(pool, WORD, WORD), 1);
	KUNIT_EXPECT_EQ(test, waiter_result(test, large), -ENOSPC);
	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 0, SIZE / 2), 0);
	KUNIT_EXPECT_EQ(test, waiter_result(test, small), 0);
	KUNIT_EXPECT_EQ(test, small->addr, 2 * WORD);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, 2 * WORD, SIZE / 4), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, SIZE / 2, SIZE / 2), 0);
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
static void contend(struct kunit *test, unsigned int flags)
{
	struct cbs_pool *pool = cbs_test_pool(test, cbs_test_kind(test), WORD, flags, 0, SIZE);
	struct waiter *w[3];
	int batch, i;

	for (batch = 0; batch < 20; batch++) {
		for (i = 0; i < ARRAY_SIZE(w); i++)
			w[i] = waiter_start(test, (struct waiter){
				pool, { .size = SIZE - i * WORD }, .rounds = 30
			});
		for (i = 0; i < ARRAY_SIZE(w); i++)
			KUNIT_ASSERT_EQ(test, waiter_result(test, w[i]), 0);
	}
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).largest, SIZE);
}

static void no_wake_up_is_lost(struct kunit *test)
{
	contend(test, 0);
	contend(test, CBS_POOL_FAIR);
}

static void a_wake_up_does_not_restart_the_timeout(struct kunit *test)
{
	struct cbs_pool *pool = full_pool(test);
	struct waiter *w = waiter_start(test, (struct waiter){ pool, { .size = WORD }, HZ / 2 });
	unsigned long start = jiffies;

	while (!completion_done(&w->done)) {
		KUNIT_ASSERT_LT(test, jiffies - start, PATIENCE);
		wake_up_process(w->task);
		schedule_timeout_uninterruptible(1);
	}
	KUNIT_EXPECT_EQ(test, w->err, -ETIMEDOUT);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, 0, SIZE), 0);
}

/* A pool of @grains, each an allocation of its own. */
static struct cbs_pool *busy_pool(struct kunit *test, unsigned int flags, unsigned int grains)
{
	struct cbs_pool *pool = cbs_test_pool(test, cbs_test_kind(test), WORD, flags, 0,
					      grains * WORD);
	unsigned int i;

	for (i = 0; i < grains; i++)
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(pool, i * WORD, WORD, GFP_KERNEL), 0);
	return pool;
}

static atomic_t wake_ups;
static struct task_struct *freer;

/* A waiter that takes a whole free range locks the pool once each time it wakes. */
static void count_wake_up(void)
{
	if (current != freer && !current_work())
		atomic_inc(&wake_ups);
}

static void count_wake_ups(void)
{
	freer = current;
	atomic_set(&wake_ups, 0);
	WRITE_ONCE(cbs_hooks.lock, count_wake_up);
}

static void a_free_wakes_only_a_waiter_whom_it_may_satisfy(struct kunit *test)
{
	struct cbs_pool *pool = busy_pool(test, 0, 128);
	struct waiter *large = waiter_asleep(test, pool, 2 * WORD), *elsewhere, *w[64];
	int i;

	elsewhere = waiter_queued(test, (struct waiter){
		pool, { .size = WORD, .window_base = 127 * WORD }
	});
	for (i = 0; i < ARRAY_SIZE(w); i++)
		w[i] = waiter_asleep(test, pool, WORD);
	count_wake_ups();
	/* Half of them one at a time, and half faster than the waiters can run. */
	for (i = 0; i < ARRAY_SIZE(w); i++) {
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 2 * i * WORD, WORD), 0);
		if (i < ARRAY_SIZE(w) / 2)
			KUNIT_ASSERT_EQ(test, waiter_result(test, w[i]), 0);
	}
	for (i = ARRAY_SIZE(w) / 2; i < ARRAY_SIZE(w); i++)
		KUNIT_ASSERT_EQ(test, waiter_result(test, w[i]), 0);
	KUNIT_EXPECT_EQ(test, atomic_read(&wake_ups), (int)ARRAY_SIZE(w));

	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 0, 128 * WORD), 0);
	KUNIT_EXPECT_EQ(test, waiter_result(test, large), 0);
	KUNIT_EXPECT_EQ(test, waiter_result(test, elsewhere), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, 0, 2 * WORD), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, 127 * WORD, WORD), 0);
}

static void one_free_serves_every_waiter_that_it_has_room_for(struct kunit *test)
{
	static const u8 grains[] = { 2, 9, 3, 4, 1 };
	struct cbs_pool *pool = full_pool(test);
	struct waiter *w[ARRAY_SIZE(grains)];
	int i;

	for (i = 0; i < ARRAY_SIZE(w); i++)
		w[i] = waiter_asleep(test, pool, grains[i] * WORD);
	/* With a backing, the room is on the list. */
	if (cbs_test_kind(test) != KIND_NONE) {
		cbs_test_starve(100);
		cbs_test_drop_spares(pool);
	}
	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 0, 8 * WORD), 0);
	for (i = 0; i < ARRAY_SIZE(w); i += 2)
		KUNIT_EXPECT_EQ(test, waiter_result(test, w[i]), 0);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(pool).free, 2 * WORD);

	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 0, 6 * WORD), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 8 * WORD, 8 * WORD), 0);
	KUNIT_EXPECT_EQ(test, waiter_result(test, w[1]), 0);
	KUNIT_EXPECT_EQ(test, waiter_result(test, w[3]), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, w[1]->addr, 9 * WORD), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, w[3]->addr, 4 * WORD), 0);
}

static void a_dense_pool_passes_a_wake_up_on(struct kunit *test)
{
	struct cbs_pool *pool = busy_pool(test, CBS_POOL_DENSE, 16);
	struct waiter *w[3];
	int i;

	for (i = 0; i < ARRAY_SIZE(w); i++)
		w[i] = waiter_asleep(test, pool, 2 * WORD);
	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, WORD, 6 * WORD), 0);
	for (i = 0; i < ARRAY_SIZE(w); i++)
		KUNIT_EXPECT_EQ(test, waiter_result(test, w[i]), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, 0, 16 * WORD), 0);
}

static void serve_in_order(struct kunit *test, unsigned int flags)
{
	struct cbs_pool *pool = busy_pool(test, flags, 16);
	struct waiter *large = waiter_asleep(test, pool, 8 * WORD), *small[2];
	struct cbs_request req = { .size = WORD };
	u64 addr;
	int i;

	small[0] = waiter_asleep(test, pool, WORD);
	for (i = 0; i < 7; i++)
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, i * WORD, WORD), 0);
	/* There is room for these, but they are behind. A call that cannot wait is not. */
	small[1] = waiter_asleep(test, pool, WORD);
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_wait(pool, &req, GFP_KERNEL, 0, &addr), -ETIMEDOUT);
	KUNIT_ASSERT_EQ(test, cbs_pool_alloc(pool, WORD, GFP_KERNEL, &addr), 0);
	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, addr, WORD), 0);
	req.size = 17 * WORD;
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_wait(pool, &req, GFP_KERNEL, PATIENCE, &addr),
			-ENOSPC);
	KUNIT_ASSERT_EQ(test, cbs_test_sleepers(pool), 3);

	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 7 * WORD, WORD), 0);
	KUNIT_ASSERT_EQ(test, waiter_result(test, large), 0);
	for (i = 0; i < 2; i++) {
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, (9 + i) * WORD, WORD), 0);
		KUNIT_ASSERT_EQ(test, waiter_result(test, small[i]), 0);
		KUNIT_EXPECT_EQ(test, small[i]->addr, (9 + i) * WORD);
	}
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, 0, 16 * WORD), 0);
}

static void a_fair_pool_serves_in_order_of_arrival(struct kunit *test)
{
	serve_in_order(test, CBS_POOL_FAIR);
	serve_in_order(test, CBS_POOL_FAIR | CBS_POOL_PERCPU);
}

static void a_large_request_is_served_among_busy_small_ones(struct kunit *test)
{
	struct cbs_pool *pool = cbs_test_pool(test, cbs_test_kind(test), WORD, CBS_POOL_FAIR, 0,
					      SIZE);
	struct cbs_request req = { .size = 8 * WORD };
	struct waiter *w[12];
	u64 addr;
	int i;

	for (i = 0; i < ARRAY_SIZE(w); i++)
		w[i] = waiter_start(test, (struct waiter){ pool, { WORD }, .rounds = UINT_MAX });
	for (i = 0; i < 20; i++) {
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc_wait(pool, &req, GFP_KERNEL, PATIENCE, &addr),
				0);
		KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, addr, req.size), 0);
		schedule_timeout_uninterruptible(1);
	}
	for (i = 0; i < ARRAY_SIZE(w); i++)
		WRITE_ONCE(w[i]->rounds, 1);
	for (i = 0; i < ARRAY_SIZE(w); i++)
		KUNIT_EXPECT_EQ(test, waiter_result(test, w[i]), 0);
}

static void a_fair_waiter_that_leaves_lets_the_next_go(struct kunit *test)
{
	struct cbs_pool *pool = busy_pool(test, CBS_POOL_FAIR, 16);
	struct waiter *first, *next;

	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 0, 3 * WORD), 0);
	first = waiter_asleep(test, pool, 8 * WORD);
	next = waiter_asleep(test, pool, WORD);
	send_sig(SIGINT, first->task, 1);
	KUNIT_EXPECT_EQ(test, waiter_result(test, first), -ERESTARTSYS);
	KUNIT_EXPECT_EQ(test, waiter_result(test, next), 0);

	/* Should the first time out before the next arrives, that proves less but passes. */
	first = waiter_queued(test, (struct waiter){ pool, { .size = 8 * WORD }, HZ });
	next = waiter_start(test, (struct waiter){ pool, { .size = WORD } });
	KUNIT_EXPECT_EQ(test, waiter_result(test, first), -ETIMEDOUT);
	KUNIT_EXPECT_EQ(test, waiter_result(test, next), 0);

	/* One that can no longer fit leaves at once, wherever it stands. */
	first = waiter_asleep(test, pool, 8 * WORD);
	next = waiter_asleep(test, pool, 16 * WORD);
	KUNIT_ASSERT_EQ(test, cbs_pool_remove(pool, 2 * WORD, WORD), 0);
	KUNIT_EXPECT_EQ(test, waiter_result(test, next), -ENOSPC);
	KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, 3 * WORD, 13 * WORD), 0);
	KUNIT_EXPECT_EQ(test, waiter_result(test, first), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, first->addr, 8 * WORD), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_free(pool, 0, 2 * WORD), 0);
}

static struct kunit_case cases[] = {
	KUNIT_CASE_PARAM(a_waiter_sleeps_until_there_is_enough, cbs_test_kinds),
	KUNIT_CASE_PARAM(shrinking_and_adding_wake_a_waiter, cbs_test_kinds),
	KUNIT_CASE_PARAM(a_free_from_an_interrupt_wakes_a_waiter, cbs_test_kinds),
	KUNIT_CASE_PARAM(a_wait_ends_on_a_timeout_or_a_signal, cbs_test_kinds),
	KUNIT_CASE_PARAM(no_signal_ends_an_uninterruptible_wait, cbs_test_unbacked),
	KUNIT_CASE_PARAM(a_waiter_learns_what_retiring_leaves, cbs_test_kinds),
	KUNIT_CASE_PARAM(a_request_that_can_never_fit_does_not_wait, cbs_test_kinds),
	KUNIT_CASE_PARAM(no_wake_up_is_lost, cbs_test_kinds),
	KUNIT_CASE_PARAM(a_wake_up_does_not_restart_the_timeout, cbs_test_kinds),
	KUNIT_CASE_PARAM(a_free_wakes_only_a_waiter_whom_it_may_satisfy, cbs_test_kinds),
	KUNIT_CASE_PARAM(one_free_serves_every_waiter_that_it_has_room_for, cbs_test_kinds),
	KUNIT_CASE_PARAM(a_dense_pool_passes_a_wake_up_on, cbs_test_unbacked),
	KUNIT_CASE_PARAM(a_fair_pool_serves_in_order_of_arrival, cbs_test_kinds),
	KUNIT_CASE_PARAM(a_large_request_is_served_among_busy_small_ones, cbs_test_kinds),
	KUNIT_CASE_PARAM(a_fair_waiter_that_leaves_lets_the_next_go, cbs_test_kinds),
	{}
};

CBS_TEST_SUITE("cbs_wait", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: waiting for space");
MODULE_LICENSE("GPL");
