/* SPDX-License-Identifier: GPL-2.0-only */
/* What the KUnit suites share. One test runs at a time, so its state is global. */
#ifndef _CBS_TEST_COMMON_H
#define _CBS_TEST_COMMON_H

#include <kunit/test.h>
#include <linux/cbs_pool.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/sched/mm.h>
#include <linux/seq_file.h>

#include "../cbs_compat.h"

#define WORD		((u64)sizeof(long))
/* The least grain with which a list is a trie. */
#define TRIE_GRAIN	256ULL
/* Only a test that is failing waits this long. */
#define PATIENCE	(60 * HZ)

enum cbs_test_kind { KIND_MEM, KIND_IO, KIND_NONE };

int cbs_test_init(struct kunit *test);
void cbs_test_exit(struct kunit *test);

#define CBS_TEST_SUITE(suite_name, cases)		\
	static struct kunit_suite suite = {		\
		.name = suite_name,			\
		.init = cbs_test_init,			\
		.exit = cbs_test_exit,			\
		.test_cases = cases,			\
	};						\
	kunit_test_suite(suite)

/* For KUNIT_CASE_PARAM(): run a case on each kind of space. */
CBS_GENERATOR(cbs_test_kinds);
CBS_GENERATOR(cbs_test_backed_kinds);
CBS_GENERATOR(cbs_test_unbacked);

/* For a generator: the element after @prev in an array. Each begins with a pointer to its name. */
static inline const void *cbs_test_next(const void *prev, char *desc, const void *array,
					size_t count, size_t size)
{
	const void *next = prev ? prev + size : array;

	if (next == array + count * size)
		return NULL;
	strscpy(desc, *(const char * const *)next, KUNIT_PARAM_DESC_SIZE);
	return next;
}

static inline enum cbs_test_kind cbs_test_kind(struct kunit *test)
{
	return *(const enum cbs_test_kind *)cbs_param_value(test);
}

/* The size of a long run that usually has @size. It is smaller in QEMU, and larger natively. */
unsigned long cbs_test_scale(unsigned long size);

/* Random numbers, from the run's seed and the name of the case. */
u32 cbs_test_seed(void);
void cbs_test_reseed(u64 seed);
u32 cbs_test_below(u32 limit);

static inline bool cbs_test_one_in(u32 n)
{
	return !cbs_test_below(n);
}

/* Failing the allocation of blocks. Meanwhile, other tasks get none at all. */
void cbs_test_starve(unsigned int percent);
void cbs_test_fail_nth(unsigned long n);
unsigned long cbs_test_failures(void);
void cbs_test_drop_spares(struct cbs_pool *pool);

/* For cbs_hooks.fail. */
static inline bool cbs_test_only_atomic_fails(gfp_t gfp)
{
	return !gfpflags_allow_blocking(gfp);
}

void cbs_test_free_all(struct kunit *test, struct cbs_pool *pool, u64 limit);
void cbs_test_vary_budget(void);
unsigned int cbs_test_sleepers(struct cbs_pool *pool);

/* The blocks and list steps that searches have visited since the last call. */
unsigned long cbs_test_visits(void);

/* Things that last until the case ends, unless released before. */
void cbs_test_defer(struct kunit *test, void (*fn)(void *data), void *data);
void cbs_test_release(struct kunit *test, void *data);
void *cbs_test_zalloc(struct kunit *test, size_t size);
struct seq_file *cbs_test_seq(struct kunit *test, size_t size);
struct cbs_backing cbs_test_backing(struct kunit *test, enum cbs_test_kind kind, u64 base,
				    u64 size);
void cbs_test_cbs(struct kunit *test, struct cbs *cbs, const struct cbs_config *config);
struct cbs_pool *cbs_test_create(struct kunit *test, const struct cbs_pool_config *config);
struct cbs_pool *cbs_test_pool(struct kunit *test, enum cbs_test_kind kind, u64 grain,
			       unsigned int flags, u64 base, u64 size);

/* For the text that a dump should have. */
void cbs_test_print_range(struct seq_file *m, struct cbs_range range, const char *rest);
void cbs_test_assert_same_text(struct kunit *test, struct seq_file *got, struct seq_file *want);

/* For the hook at an unlock: whether the task now holds no lock of a pool or a cache. */
static inline bool cbs_test_is_unlocked(void)
{
	/* On PREEMPT_RT those locks begin an RCU read section, and leave interrupts on. */
	return in_task() && !irqs_disabled() && !rcu_preempt_depth();
}

/* On CPU 0, until the case ends. */
static inline void cbs_test_stay_on_cpu(struct kunit *test)
{
	KUNIT_ASSERT_EQ(test, set_cpus_allowed_ptr(current, cpumask_of(0)), 0);
}

/* To put in place of a pool's work item. */
static inline void cbs_test_idle(struct work_struct *work)
{
}

static inline void *cbs_test_bytes(const struct cbs_backing *backing)
{
	return backing->mem ?: (__force void *)backing->io;
}

/* What the page allocator does around its calls to the shrinkers. */
static inline unsigned int cbs_test_enter_reclaim(void)
{
	fs_reclaim_acquire(GFP_KERNEL);
	return memalloc_noreclaim_save();
}

static inline void cbs_test_leave_reclaim(unsigned int saved)
{
	memalloc_noreclaim_restore(saved);
	fs_reclaim_release(GFP_KERNEL);
}

static inline struct cbs_pool_stats cbs_test_stats(struct cbs_pool *pool)
{
	struct cbs_pool_stats stats;

	cbs_pool_get_stats(pool, &stats);
	return stats;
}

#endif /* _CBS_TEST_COMMON_H */
