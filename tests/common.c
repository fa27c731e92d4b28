// SPDX-License-Identifier: GPL-2.0-only
/* Seeds, starvation and fixtures for the KUnit suites. */

#include <linux/jhash.h>
#include <linux/prandom.h>
#include <linux/slab.h>

#include "../pool/space/space.h"
#include "common.h"

static unsigned int seed = 1;
module_param(seed, uint, 0444);
MODULE_PARM_DESC(seed, "Seeds every random test");

static unsigned int effort = 100;
module_param(effort, uint, 0444);
MODULE_PARM_DESC(effort, "The length of the long runs, in percent of the usual");

static struct rnd_state ops_random, fail_random;
static struct task_struct *tester;
static unsigned int fail_percent;
static unsigned long fail_countdown, failures, visits;

static const enum cbs_test_kind kinds[] = { KIND_MEM, KIND_IO, KIND_NONE };
static const char * const kind_names[] = { "memory", "I/O memory", "addresses alone" };

static const void *next_kind(const void *prev, char *desc)
{
	const enum cbs_test_kind *kind = prev ? (const enum cbs_test_kind *)prev + 1 : kinds;

	if (kind == kinds + ARRAY_SIZE(kinds))
		return NULL;
	strscpy(desc, kind_names[*kind], KUNIT_PARAM_DESC_SIZE);
	return kind;
}

CBS_GENERATOR(cbs_test_kinds)
{
	return next_kind(prev, desc);
}
EXPORT_SYMBOL_GPL(cbs_test_kinds);

CBS_GENERATOR(cbs_test_backed_kinds)
{
	return prev == &kinds[KIND_IO] ? NULL : next_kind(prev, desc);
}
EXPORT_SYMBOL_GPL(cbs_test_backed_kinds);

CBS_GENERATOR(cbs_test_unbacked)
{
	return next_kind(prev ?: &kinds[KIND_IO], desc);
}
EXPORT_SYMBOL_GPL(cbs_test_unbacked);

unsigned long cbs_test_scale(unsigned long size)
{
	return max(mult_frac(size, effort, 100), 1UL);
}
EXPORT_SYMBOL_GPL(cbs_test_scale);

u32 cbs_test_seed(void)
{
	return seed;
}
EXPORT_SYMBOL_GPL(cbs_test_seed);

void cbs_test_reseed(u64 value)
{
	prandom_seed_state(&ops_random, value * GOLDEN_RATIO_64);
	prandom_seed_state(&fail_random, ~value * GOLDEN_RATIO_64);
}
EXPORT_SYMBOL_GPL(cbs_test_reseed);

u32 cbs_test_below(u32 limit)
{
	return reciprocal_scale(prandom_u32_state(&ops_random), limit);
}
EXPORT_SYMBOL_GPL(cbs_test_below);

static bool is_tester(void)
{
	return in_task() && current == READ_ONCE(tester);
}

static bool fail(gfp_t gfp)
{
	bool failed;

	if (!is_tester())
		return true;
	if (fail_countdown)
		failed = !--fail_countdown;
	else
		failed = reciprocal_scale(prandom_u32_state(&fail_random), 100) < fail_percent;
	failures += failed;
	return failed;
}

static void visit(void)
{
	if (is_tester())
		visits++;
}

void cbs_test_starve(unsigned int percent)
{
	fail_percent = percent;
	fail_countdown = 0;
	WRITE_ONCE(cbs_hooks.fail, percent ? fail : NULL);
}
EXPORT_SYMBOL_GPL(cbs_test_starve);

void cbs_test_fail_nth(unsigned long n)
{
	fail_percent = 0;
	fail_countdown = n;
	WRITE_ONCE(cbs_hooks.fail, fail);
}
EXPORT_SYMBOL_GPL(cbs_test_fail_nth);

unsigned long cbs_test_failures(void)
{
	return failures;
}
EXPORT_SYMBOL_GPL(cbs_test_failures);

/* Leave a pool with no block beyond those that its promise needs. */
void cbs_test_drop_spares(struct cbs_pool *pool)
{
	unsigned long irq = cbs_pool_lock(pool);

	while (cbs_reserve_surplus(pool) > 0)
		kfree(cbs_spares_pop(&pool->free.tree.spares));
	cbs_pool_unlock(pool, irq);
}
EXPORT_SYMBOL_GPL(cbs_test_drop_spares);

/* Free whatever is allocated in [0, @limit), each run of allocations in one call. */
void cbs_test_free_all(struct kunit *test, struct cbs_pool *pool, u64 limit)
{
	struct cbs_range next;
	u64 addr;

	for (addr = 0; addr < limit; addr = next.limit) {
		if (!cbs_pool_next_free(pool, addr, &next))
			next = (struct cbs_range){ limit, limit };
		if (addr < next.base)
			KUNIT_ASSERT_EQ(test, cbs_pool_free(pool, addr, next.base - addr), 0);
	}
}
EXPORT_SYMBOL_GPL(cbs_test_free_all);

/* Half of the time, have calls pause after a few steps, so that small pools pause too. */
void cbs_test_vary_budget(void)
{
	WRITE_ONCE(cbs_hooks.budget, cbs_test_one_in(2) ? 0 : 1 + cbs_test_below(12));
}
EXPORT_SYMBOL_GPL(cbs_test_vary_budget);

/* How many callers of cbs_pool_alloc_wait() are asleep. */
unsigned int cbs_test_sleepers(struct cbs_pool *pool)
{
	struct cbs_waiter *waiter;
	unsigned int count = 0;
	unsigned long irq;

	/* Not cbs_pool_lock(), which a test may be counting. */
	spin_lock_irqsave(&pool->lock, irq);
	list_for_each_entry(waiter, &pool->waiters, link)
		count += waiter->state == CBS_WAITER_ASLEEP;
	spin_unlock_irqrestore(&pool->lock, irq);
	return count;
}
EXPORT_SYMBOL_GPL(cbs_test_sleepers);

unsigned long cbs_test_visits(void)
{
	unsigned long count = visits;

	WRITE_ONCE(cbs_hooks.visit, visit);
	visits = 0;
	return count;
}
EXPORT_SYMBOL_GPL(cbs_test_visits);

int cbs_test_init(struct kunit *test)
{
	WRITE_ONCE(tester, current);
	failures = 0;
	cbs_test_reseed(jhash(test->name, strlen(test->name), seed) + cbs_param_index(test));
	if (!cbs_param_index(test))
		kunit_info(test, "seed %u\n", seed);
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_test_init);

void cbs_test_exit(struct kunit *test)
{
	WRITE_ONCE(cbs_hooks.fail, NULL);
	WRITE_ONCE(cbs_hooks.visit, NULL);
	WRITE_ONCE(cbs_hooks.lock, NULL);
	WRITE_ONCE(cbs_hooks.unlock, NULL);
	WRITE_ONCE(cbs_hooks.budget, 0);
	WRITE_ONCE(cbs_hooks.quiet, false);
}
EXPORT_SYMBOL_GPL(cbs_test_exit);

/* 6.1 has no kunit_add_action(). */
struct action {
	void (*fn)(void *data);
	void *data;
};

static void run_action(struct kunit_resource *res)
{
	struct action *action = res->data;

	action->fn(action->data);
	kfree(action);
}

static bool is_action_on(struct kunit *test, struct kunit_resource *res, void *data)
{
	return res->free == run_action && ((struct action *)res->data)->data == data;
}

void cbs_test_defer(struct kunit *test, void (*fn)(void *data), void *data)
{
	struct action *action = kmalloc(sizeof(*action), GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, action);
	*action = (struct action){ fn, data };
	KUNIT_ASSERT_NOT_NULL(test,
			      kunit_alloc_resource(test, NULL, run_action, GFP_KERNEL, action));
}
EXPORT_SYMBOL_GPL(cbs_test_defer);

void cbs_test_release(struct kunit *test, void *data)
{
	KUNIT_ASSERT_EQ(test, kunit_destroy_resource(test, is_action_on, data), 0);
}
EXPORT_SYMBOL_GPL(cbs_test_release);

static void free_memory(void *memory)
{
	kvfree(memory);
}

/* KASAN watches both ends. */
void *cbs_test_zalloc(struct kunit *test, size_t size)
{
	void *memory = kvzalloc(size, GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, memory);
	cbs_test_defer(test, free_memory, memory);
	return memory;
}
EXPORT_SYMBOL_GPL(cbs_test_zalloc);

struct seq_file *cbs_test_seq(struct kunit *test, size_t size)
{
	struct seq_file *m = cbs_test_zalloc(test, sizeof(*m) + size + 1);

	m->buf = (char *)(m + 1);
	m->size = size;
	return m;
}
EXPORT_SYMBOL_GPL(cbs_test_seq);

void cbs_test_print_range(struct seq_file *m, struct cbs_range range, const char *rest)
{
	seq_printf(m, "0x%016llx-0x%016llx %llu%s", range.base, range.limit,
		   range.limit - range.base, rest);
}
EXPORT_SYMBOL_GPL(cbs_test_print_range);

/* This empties both. */
void cbs_test_assert_same_text(struct kunit *test, struct seq_file *got, struct seq_file *want)
{
	got->buf[got->count] = 0;
	want->buf[want->count] = 0;
	KUNIT_ASSERT_STREQ(test, got->buf, want->buf);
	got->count = 0;
	want->count = 0;
}
EXPORT_SYMBOL_GPL(cbs_test_assert_same_text);

struct cbs_backing cbs_test_backing(struct kunit *test, enum cbs_test_kind kind, u64 base, u64 size)
{
	struct cbs_backing backing = { .base = base, .size = size };

	if (kind == KIND_IO && (IS_ENABLED(CONFIG_INDIRECT_IOMEM) ||
				!(IS_ENABLED(CONFIG_X86) || IS_ENABLED(CONFIG_UML))))
		kunit_skip(test, "the I/O accessors may not work on ordinary memory");
	if (kind == KIND_MEM)
		backing.mem = cbs_test_zalloc(test, size);
	else if (kind == KIND_IO)
		backing.io = (__force void __iomem *)cbs_test_zalloc(test, size);
	return backing;
}
EXPORT_SYMBOL_GPL(cbs_test_backing);

static void finish_cbs(void *cbs)
{
	cbs_finish(cbs);
}

/* @cbs must outlive the case's thread, so it cannot be on the stack. */
void cbs_test_cbs(struct kunit *test, struct cbs *cbs, const struct cbs_config *config)
{
	KUNIT_ASSERT_EQ(test, cbs_init(cbs, config), 0);
	cbs_test_defer(test, finish_cbs, cbs);
}
EXPORT_SYMBOL_GPL(cbs_test_cbs);

static void destroy_pool(void *pool)
{
	cbs_pool_destroy(pool);
}

struct cbs_pool *cbs_test_create(struct kunit *test, const struct cbs_pool_config *config)
{
	struct cbs_pool *pool = cbs_pool_create(config);

	KUNIT_ASSERT_NOT_ERR_OR_NULL(test, pool);
	cbs_test_defer(test, destroy_pool, pool);
	return pool;
}
EXPORT_SYMBOL_GPL(cbs_test_create);

/* A pool of one span. */
struct cbs_pool *cbs_test_pool(struct kunit *test, enum cbs_test_kind kind, u64 grain,
			       unsigned int flags, u64 base, u64 size)
{
	struct cbs_pool_config config = {
		.grain = grain,
		.flags = flags,
		.backing = cbs_test_backing(test, kind, base, size),
	};
	struct cbs_pool *pool = cbs_test_create(test, &config);

	KUNIT_ASSERT_EQ(test, cbs_pool_add(pool, base, size), 0);
	return pool;
}
EXPORT_SYMBOL_GPL(cbs_test_pool);

MODULE_DESCRIPTION("Helpers for the KUnit tests of cbs");
MODULE_LICENSE("GPL");
