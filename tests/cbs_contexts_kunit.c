// SPDX-License-Identifier: GPL-2.0-only
/*
 * Each call and each guarantee, in every context that its kernel-doc allows.
 * Lockdep and the checks for sleeping judge too: a warning fails the guest.
 */

#include <linux/cbs_node.h>
#include <linux/completion.h>
#include <linux/delay.h>
#include <linux/dma-fence.h>
#include <linux/irq_work.h>
#include <linux/sizes.h>
#include <linux/timer.h>

#include "../pool/pool.h"
#include "common.h"

#define GRAINS	64
#define SIZE	(GRAINS * WORD)

/* Those up to IN_FENCE may sleep. On PREEMPT_RT, the last two allow no spinlock_t. */
enum context { IN_RECLAIM, IN_FENCE, IN_RCU, IN_SPINLOCK, IN_SOFTIRQ, IN_HARDIRQ, IN_RAW_SPINLOCK };

static const char * const context_names[] = {
	"reclaim", "a fence's signalling section", "an RCU read section", "a spinlock", "a softirq",
	"a hardirq", "a raw spinlock",
};

struct trial {
	void (*fn)(struct trial *t);
	enum context context;
	/* KUnit's assertions may not be used here, so keep the first line that failed. */
	int failed_line;
	bool starved;
	struct cbs_backing backing;
	struct cbs_pool *pool;
	struct cbs_prealloc prealloc;
	struct seq_file *m;
	struct cbs cbs;
	struct cbs_freelist fl;
	struct timer_list timer;
	struct irq_work irq_work;
	struct work_struct waiter;
	struct completion done;
};

static void check(struct trial *t, bool ok, int line)
{
	if (!ok && !t->failed_line)
		t->failed_line = line;
}

#define CHECK(t, ok)	check(t, ok, __LINE__)

static void from_timer_softirq(struct timer_list *timer)
{
	struct trial *t = container_of(timer, struct trial, timer);

	CHECK(t, in_serving_softirq());
	t->fn(t);
	complete(&t->done);
}

static void from_hardirq(struct irq_work *work)
{
	struct trial *t = container_of(work, struct trial, irq_work);

	CHECK(t, in_hardirq());
	t->fn(t);
	complete(&t->done);
}

static void in_signalling_section(struct trial *t)
{
	bool cookie = IS_ENABLED(CONFIG_DMA_SHARED_BUFFER) && dma_fence_begin_signalling();

	t->fn(t);
	if (IS_ENABLED(CONFIG_DMA_SHARED_BUFFER))
		dma_fence_end_signalling(cookie);
}

static void run(struct kunit *test, struct trial *t, void (*fn)(struct trial *t))
{
	static DEFINE_RAW_SPINLOCK(raw_lock);
	static DEFINE_SPINLOCK(lock);
	unsigned int saved;

	t->fn = fn;
	init_completion(&t->done);
	switch (t->context) {
	case IN_RECLAIM:
		saved = cbs_test_enter_reclaim();
		fn(t);
		cbs_test_leave_reclaim(saved);
		break;
	case IN_FENCE:
		in_signalling_section(t);
		break;
	case IN_RCU:
		rcu_read_lock();
		fn(t);
		rcu_read_unlock();
		break;
	case IN_SPINLOCK:
		spin_lock_irq(&lock);
		fn(t);
		spin_unlock_irq(&lock);
		break;
	case IN_SOFTIRQ:
		timer_setup(&t->timer, from_timer_softirq, 0);
		mod_timer(&t->timer, jiffies);
		wait_for_completion(&t->done);
		timer_delete_sync(&t->timer);
		break;
	case IN_HARDIRQ:
		t->irq_work = IRQ_WORK_INIT_HARD(from_hardirq);
		irq_work_queue(&t->irq_work);
		wait_for_completion(&t->done);
		irq_work_sync(&t->irq_work);
		break;
	case IN_RAW_SPINLOCK:
		raw_spin_lock_irq(&raw_lock);
		fn(t);
		raw_spin_unlock_irq(&raw_lock);
		break;
	}
	KUNIT_ASSERT_EQ(test, t->failed_line, 0);
}

static const void *contexts_to(const void *prev, char *desc, enum context last)
{
	unsigned long next = (unsigned long)prev;

	if (next > last)
		return NULL;
	strscpy(desc, context_names[next], KUNIT_PARAM_DESC_SIZE);
	return (const void *)(next + 1);
}

static CBS_GENERATOR(sleeping_contexts)
{
	return contexts_to(prev, desc, IN_FENCE);
}

/* Wherever kmalloc(GFP_ATOMIC) is allowed. */
static CBS_GENERATOR(atomic_contexts)
{
	return contexts_to(prev, desc, IS_ENABLED(CONFIG_PREEMPT_RT) ? IN_SOFTIRQ : IN_HARDIRQ);
}

static CBS_GENERATOR(all_contexts)
{
	return contexts_to(prev, desc, IN_RAW_SPINLOCK);
}

static struct trial *trial_create(struct kunit *test, enum cbs_test_kind kind)
{
	struct trial *t = cbs_test_zalloc(test, sizeof(*t));

	cbs_test_starve(0);
	t->context = cbs_param_index(test);
	t->backing = cbs_test_backing(test, kind, 0, SIZE);
	t->m = cbs_test_seq(test, SZ_8K);
	return t;
}

static void ignore_change(const struct cbs_block *block, u64 old, u64 new, void *data)
{
}

/* A pool in which each grain is an allocation. */
static struct trial *pool_trial(struct kunit *test, enum cbs_test_kind kind, unsigned int flags)
{
	struct trial *t = trial_create(test, kind);
	struct cbs_pool_config config = { .grain = WORD, .flags = flags, .backing = t->backing };
	int i;

	if (flags & CBS_POOL_BEST_FIT)
		config.callbacks.on_new = ignore_change;
	t->pool = cbs_test_create(test, &config);
	KUNIT_ASSERT_EQ(test, cbs_pool_add(t->pool, 0, SIZE), 0);
	for (i = 0; i < GRAINS; i++)
		KUNIT_ASSERT_EQ(test, cbs_pool_alloc_at(t->pool, i * WORD, WORD, GFP_KERNEL), 0);
	return t;
}

static void free_every_other(struct trial *t, int first)
{
	int i;

	for (i = first; i < GRAINS; i += 2)
		CHECK(t, !cbs_pool_free(t->pool, i * WORD, WORD));
}

/* Starved and with no backing, an allocation that splits a range may lack memory. */
static bool lacked_memory(struct trial *t, int err)
{
	return err == -ENOMEM && t->starved && !cbs_test_bytes(&t->backing);
}

static void use_pool(struct trial *t)
{
	struct cbs_request req = { .size = WORD, .align = 8 * WORD, .fit = CBS_FIT_LAST };
	struct cbs_pool *pool = t->pool;
	struct cbs_range range, pieces[2];
	struct cbs_pool_stats stats;
	u64 addr = 1;
	int err;

	/* Free never fails, and the answers are exact. */
	free_every_other(t, 0);
	stats = cbs_test_stats(pool);
	CHECK(t, stats.ranges == GRAINS / 2 && stats.largest == WORD);
	CHECK(t, !!stats.listed == (t->starved && cbs_test_bytes(&t->backing)));
	CHECK(t, cbs_pool_is_free(pool, 2 * WORD, WORD) && !cbs_pool_is_free(pool, WORD, WORD));
	CHECK(t, cbs_pool_next_free(pool, WORD, &range) && range.base == 2 * WORD);
	CHECK(t, cbs_pool_alloc(pool, 2 * WORD, GFP_ATOMIC, &addr) == -ENOSPC);
	CHECK(t, !cbs_pool_alloc_with(pool, &req, GFP_ATOMIC, &addr) && addr == SIZE - 8 * WORD);
	CHECK(t, !cbs_pool_free(pool, addr, WORD));
	cbs_test_stats(pool);
	CHECK(t, !cbs_pool_alloc(pool, WORD, GFP_NOWAIT, &addr) && !addr);
	CHECK(t, !cbs_pool_alloc_at(pool, 2 * WORD, WORD, GFP_ATOMIC));
	req = (struct cbs_request){ .size = 2 * WORD };
	CHECK(t, cbs_pool_alloc_scatter(pool, &req, GFP_ATOMIC, pieces, 2) == 2);
	CHECK(t, pieces[0].base == 4 * WORD && pieces[1].base == 6 * WORD);
	for (addr = 0; addr <= 6 * WORD; addr += 2 * WORD)
		CHECK(t, !cbs_pool_free(pool, addr, WORD));

	/* Misuse gives an error, and changes nothing. */
	CHECK(t, cbs_pool_free(pool, 0, 9 * WORD) == -EEXIST);
	CHECK(t, cbs_pool_free(pool, SIZE, WORD) == -ERANGE);
	CHECK(t, cbs_pool_free(pool, WORD, -WORD) == -EOVERFLOW);
	CHECK(t, cbs_test_stats(pool).free == SIZE / 2);

	CHECK(t, !cbs_pool_resize(pool, WORD, WORD, 2 * WORD, GFP_ATOMIC));
	err = cbs_pool_free_part(pool, WORD, 2 * WORD, 2 * WORD, WORD, GFP_ATOMIC);
	CHECK(t, !err || lacked_memory(t, err));
	CHECK(t, !cbs_pool_free(pool, WORD, err ? 2 * WORD : WORD));
	free_every_other(t, 3);
	CHECK(t, cbs_test_stats(pool).largest == SIZE && !cbs_pool_check(pool));
}

static void a_pool_keeps_its_promises(struct kunit *test)
{
	static const unsigned int flags[] = {
		0, CBS_POOL_PERCPU, CBS_POOL_BEST_FIT, CBS_POOL_DEBUG
	};
	int kind, i;

	for (kind = KIND_MEM; kind <= KIND_NONE; kind++) {
		for (i = 0; i < 2 * ARRAY_SIZE(flags); i++) {
			struct trial *t = pool_trial(test, kind, flags[i / 2]);

			t->starved = i % 2;
			cbs_test_starve(t->starved ? 100 : 0);
			cbs_test_drop_spares(t->pool);
			run(test, t, use_pool);
		}
	}
}

static void use_nodes_and_spans(struct trial *t)
{
	struct cbs_request req = { 3 * WORD, 8 * WORD, WORD, .prealloc = &t->prealloc };
	struct cbs_node node = {}, other = {};
	struct cbs_pool *pool = t->pool;
	struct cbs_nodes nodes;
	struct cbs_span span;
	struct cbs_scan scan;
	u64 addr = 0;

	CHECK(t, !cbs_pool_alloc_with(pool, &req, GFP_KERNEL, &addr) && addr == WORD);
	CHECK(t, !cbs_pool_free_part_prealloc(pool, addr, req.size, 2 * WORD, WORD, &t->prealloc));
	CHECK(t, !cbs_nodes_init(&nodes, pool, WORD));
	CHECK(t, !cbs_node_insert(&nodes, &node, &req, 1, GFP_KERNEL) && node.addr == 9 * WORD);
	CHECK(t, !cbs_node_replace(&nodes, &node, &other));
	CHECK(t, cbs_node_find(&nodes, 10 * WORD) == &other);
	CHECK(t, cbs_node_next(&nodes, &addr, SIZE) == &other);
	req.window_limit = 12 * WORD;
	CHECK(t, !cbs_scan_init(&scan, &nodes, &req, 1) && cbs_scan_add(&scan, &other) == 1);
	CHECK(t, !cbs_node_remove(&nodes, &other));
	CHECK(t, !cbs_pool_prealloc(pool, &t->prealloc, 0, GFP_ATOMIC));

	CHECK(t, !cbs_pool_alloc_mapped(pool, WORD, GFP_ATOMIC, &span) && !span.dma);
	CHECK(t, cbs_pool_lookup(pool, 5, &span) && span.dma == 5);
	CHECK(t, cbs_pool_next_span(pool, 5, &span) && span.size == SIZE);
}

static void nodes_spans_and_a_prealloc_work(struct kunit *test)
{
	struct trial *t = trial_create(test, KIND_NONE);

	t->pool = cbs_test_pool(test, KIND_NONE, WORD, CBS_POOL_NO_LEAK_REPORT, 0, SIZE);
	KUNIT_ASSERT_EQ(test, cbs_pool_prealloc(t->pool, &t->prealloc, 3, GFP_KERNEL), 0);
	cbs_test_starve(100);
	cbs_test_drop_spares(t->pool);
	run(test, t, use_nodes_and_spans);
}

static void free_even_grains(struct trial *t)
{
	free_every_other(t, 0);
}

static void free_odd_grains(struct trial *t)
{
	free_every_other(t, 1);
}

static void the_list_drains_by_itself(struct kunit *test)
{
	struct trial *t = pool_trial(test, KIND_MEM, 0);
	unsigned long start = jiffies;

	cbs_test_starve(100);
	cbs_test_drop_spares(t->pool);
	run(test, t, free_even_grains);
	KUNIT_EXPECT_EQ(test, cbs_test_stats(t->pool).listed, GRAINS / 2);
	cbs_test_starve(0);
	while (cbs_test_stats(t->pool).listed) {
		KUNIT_ASSERT_LT(test, jiffies - start, PATIENCE);
		msleep(20);
	}
	run(test, t, free_odd_grains);
}

static void damage_loses_no_live_range(struct kunit *test)
{
	struct trial *t = pool_trial(test, KIND_MEM, 0);
	struct cbs_pool_stats stats;

	cbs_test_starve(100);
	cbs_test_drop_spares(t->pool);
	run(test, t, free_even_grains);
	memset(t->backing.mem, 0x55, SIZE);
	run(test, t, free_odd_grains);
	stats = cbs_test_stats(t->pool);
	KUNIT_EXPECT_GT(test, stats.lost, 0);
	KUNIT_EXPECT_EQ(test, stats.free + stats.lost, SIZE);
}

static void wait_for_all(struct work_struct *work)
{
	struct trial *t = container_of(work, struct trial, waiter);
	struct cbs_request req = { .size = SIZE };
	unsigned long start = jiffies;
	u64 addr;

	CHECK(t, !cbs_pool_alloc_wait(t->pool, &req, GFP_KERNEL, PATIENCE, &addr));
	CHECK(t, jiffies - start < PATIENCE && !cbs_pool_free(t->pool, 0, SIZE));
}

static void a_free_wakes_a_waiter(struct kunit *test)
{
	struct trial *t = pool_trial(test, KIND_NONE, CBS_POOL_PERCPU);

	INIT_WORK(&t->waiter, wait_for_all);
	schedule_work(&t->waiter);
	while (!cbs_test_sleepers(t->pool))
		schedule_timeout_uninterruptible(1);
	run(test, t, free_even_grains);
	run(test, t, free_odd_grains);
	flush_work(&t->waiter);
	KUNIT_EXPECT_EQ(test, t->failed_line, 0);
}

static void destroy_pool(struct trial *t)
{
	struct cbs_request req = { .size = WORD };
	u64 addr;

	CHECK(t, cbs_pool_alloc_wait(t->pool, &req, GFP_NOWAIT, 1, &addr) == -ETIMEDOUT);
	free_every_other(t, 0);
	CHECK(t, !cbs_pool_describe(t->pool, t->m) && t->m->count);
	free_every_other(t, 1);
	cbs_pool_destroy(t->pool);
}

static void a_pool_without_a_name_can_be_destroyed(struct kunit *test)
{
	struct trial *t = trial_create(test, KIND_MEM);
	struct cbs_pool_config config = {
		.flags = CBS_POOL_PERCPU,
		.backing = t->backing,
		.callbacks.on_new = ignore_change,
	};

	t->pool = cbs_pool_create(&config);
	KUNIT_ASSERT_NOT_ERR_OR_NULL(test, t->pool);
	KUNIT_EXPECT_EQ(test, cbs_pool_add(t->pool, 0, SIZE), 0);
	KUNIT_EXPECT_EQ(test, cbs_pool_alloc_at(t->pool, 0, SIZE, GFP_KERNEL), 0);
	cbs_test_starve(100);
	run(test, t, destroy_pool);
}

static bool check_block(const struct cbs_block *block, void *data)
{
	struct trial *t = data;

	CHECK(t, cbs_block_base(block) + cbs_block_size(block) == cbs_block_limit(block));
	CHECK(t, !cbs_block_describe(block, t->m));
	return true;
}

static void use_cbs(struct trial *t)
{
	struct cbs_config config = { .backing = t->backing, .callbacks.on_new = ignore_change };
	struct cbs *cbs = &t->cbs;
	struct cbs_stats stats;
	struct cbs_range found;

	CHECK(t, !cbs_init(cbs, &config) && !cbs_insert(cbs, 0, 8 * WORD));
	CHECK(t, !cbs_delete(cbs, WORD, 2 * WORD));
	CHECK(t, !cbs_freelist_init(&t->fl, 0, &t->backing));
	CHECK(t, !cbs_freelist_insert(&t->fl, 9 * WORD, 11 * WORD, NULL));
	CHECK(t, !cbs_freelist_flush(&t->fl, cbs));
	CHECK(t, cbs_drain(cbs, GFP_ATOMIC) == (t->starved ? -ENOMEM : 0));
	CHECK(t, !cbs_get_stats(cbs, &stats) && stats.listed == (t->starved ? 3 : 0));
	CHECK(t, !cbs_set_min_size(cbs, 2 * WORD));
	CHECK(t, !cbs_iterate(cbs, check_block, t) && !cbs_iterate_large(cbs, check_block, t));
	CHECK(t, !cbs_describe(cbs, t->m) && !cbs_check(cbs));
	CHECK(t, !cbs_find_first(cbs, WORD, CBS_DELETE_LOW, &found, NULL) && !found.base);
	CHECK(t, !cbs_find_last(cbs, WORD, CBS_DELETE_NONE, &found, NULL));
	CHECK(t, found.base == 9 * WORD);
	CHECK(t, !cbs_find_largest(cbs, CBS_DELETE_ENTIRE, &found, NULL) && found.base == 2 * WORD);
	CHECK(t, !cbs_finish(cbs));
}

static void a_cbs_works(struct kunit *test)
{
	struct trial *t = trial_create(test, KIND_MEM);

	run(test, t, use_cbs);
	t->starved = true;
	cbs_test_starve(100);
	run(test, t, use_cbs);
}

static bool keep_range(const struct cbs_range *range, bool *delete, void *data)
{
	return true;
}

static void use_freelist(struct trial *t)
{
	struct cbs_freelist *fl = &t->fl;
	struct cbs_range found;

	CHECK(t, !cbs_freelist_init(fl, 0, &t->backing) && !cbs_freelist_insert(fl, 0, SIZE, NULL));
	CHECK(t, !cbs_freelist_delete(fl, WORD, 2 * WORD, NULL));
	CHECK(t, !cbs_freelist_delete(fl, 4 * WORD, 5 * WORD, NULL));
	CHECK(t, !cbs_freelist_iterate(fl, keep_range, NULL) && !cbs_freelist_describe(fl, t->m));
	CHECK(t, !cbs_freelist_find_first(fl, 2 * WORD, 0, &found, NULL) && found.base == 2 * WORD);
	CHECK(t, !cbs_freelist_find_last(fl, WORD, 0, &found, NULL) && found.base == 5 * WORD);
	CHECK(t, !cbs_freelist_find_largest(fl, 0, 0, &found, NULL) && found.base == 5 * WORD);
	/* Damage is logged from here too. */
	memset(cbs_test_bytes(&t->backing), 0, SIZE);
	CHECK(t, cbs_freelist_check(fl) == -EUCLEAN && fl->lost);
	CHECK(t, !cbs_freelist_finish(fl));
}

static void a_freelist_works(struct kunit *test)
{
	run(test, trial_create(test, KIND_MEM), use_freelist);
	run(test, trial_create(test, KIND_IO), use_freelist);
}

static struct kunit_case cases[] = {
	KUNIT_CASE_PARAM(a_pool_keeps_its_promises, atomic_contexts),
	KUNIT_CASE_PARAM(the_list_drains_by_itself, atomic_contexts),
	KUNIT_CASE_PARAM(damage_loses_no_live_range, atomic_contexts),
	KUNIT_CASE_PARAM(a_free_wakes_a_waiter, atomic_contexts),
	KUNIT_CASE_PARAM(a_pool_without_a_name_can_be_destroyed, sleeping_contexts),
	KUNIT_CASE_PARAM(a_cbs_works, atomic_contexts),
	KUNIT_CASE_PARAM(a_freelist_works, all_contexts),
	KUNIT_CASE_PARAM(nodes_spans_and_a_prealloc_work, atomic_contexts),
	{}
};

CBS_TEST_SUITE("cbs_contexts", cases);

MODULE_DESCRIPTION("KUnit tests of cbs: every context");
MODULE_LICENSE("GPL");
