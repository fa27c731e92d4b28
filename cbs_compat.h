/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Every difference between kernels, from 5.10 on. Code is written for the newest, and
 * includes this header after the kernel's. A file that exports a symbol needs it.
 *
 * Distributions backport, so a version says little. Each test here is for a feature: a
 * macro of the kernel's, or a "probe" comment, for which objects.mk searches a header.
 */
#ifndef _CBS_COMPAT_H
#define _CBS_COMPAT_H

#include <linux/cbs_version.h>
#include <linux/rbtree.h>
#include <linux/sched/mm.h>

/* probe: CBS_NAMESPACE_IS_A_WORD linux/export.h __stringify(DEFAULT_SYMBOL_NAMESPACE) */
#ifdef CBS_NAMESPACE_IS_A_WORD
#define CBS_NAMESPACE	__CBS_VERSIONED(CBS)
#else
#define CBS_NAMESPACE	__stringify(__CBS_VERSIONED(CBS))
#endif

#ifndef __uninitialized
#define __uninitialized
#endif

/* probe: CBS_HAS_MIGHT_ALLOC linux/sched/mm.h void might_alloc( */
#ifndef CBS_HAS_MIGHT_ALLOC
static inline void might_alloc(gfp_t gfp)
{
	fs_reclaim_acquire(gfp);
	fs_reclaim_release(gfp);
	might_sleep_if(gfpflags_allow_blocking(gfp));
}
#endif

/* probe: CBS_HAS_RB_ADD linux/rbtree.h rb_add( */
#ifndef CBS_HAS_RB_ADD
static inline void rb_add(struct rb_node *node, struct rb_root *root,
			  bool (*less)(struct rb_node *a, const struct rb_node *b))
{
	struct rb_node **place = &root->rb_node, *above = NULL;

	for (; *place; place = less(node, above) ? &above->rb_left : &above->rb_right)
		above = *place;
	rb_link_node(node, above, place);
	rb_insert_color(node, root);
}
#endif

/* probe: CBS_HAS_STACK_DEPOT_INIT linux/stackdepot.h stack_depot_init( */
#ifndef CBS_HAS_STACK_DEPOT_INIT
#define stack_depot_init() do { } while (0)
#endif

/* The TTM manager. */
#ifdef _LINUX_CBS_TTM_H
/* probe: CBS_HAS_TTM_COMPATIBLE drm/ttm/ttm_resource.h (*compatible) */
#ifndef CBS_HAS_TTM_COMPATIBLE
#error "the TTM manager needs the TTM of Linux 6.1 or later"
#endif
/* probe: CBS_HAS_TTM_BO_H drm/ttm/ttm_bo.h struct ttm_buffer_object */
#ifdef CBS_HAS_TTM_BO_H
#include <drm/ttm/ttm_bo.h>
#else
#include <drm/ttm/ttm_bo_api.h>
#endif
#endif

/* The sample cbs_edu. */
#ifdef __LINUX_IOMMU_H
/* probe: CBS_HAS_IOMMU_MAP_ATOMIC linux/iommu.h iommu_map_atomic( */
#ifdef CBS_HAS_IOMMU_MAP_ATOMIC
#define iommu_map(domain, iova, paddr, size, prot, gfp) \
	((void)(gfp), iommu_map(domain, iova, paddr, size, prot))
#endif
/* probe: CBS_HAS_PAGING_DOMAIN linux/iommu.h iommu_paging_domain_alloc( */
#ifndef CBS_HAS_PAGING_DOMAIN
#define iommu_paging_domain_alloc(dev) (iommu_domain_alloc((dev)->bus) ?: ERR_PTR(-ENOMEM))
#endif
/* probe: CBS_HAS_MANAGED_DMA linux/pci.h driver_managed_dma; */
#ifdef CBS_HAS_MANAGED_DMA
#define CBS_DRIVER_MANAGED_DMA	.driver_managed_dma = true,
#else
#define CBS_DRIVER_MANAGED_DMA
#endif
#endif

/* The KUnit suites. */
#ifdef _KUNIT_TEST_H
#include <linux/bitmap.h>
#include <linux/hrtimer.h>
#include <linux/irq_work.h>

#ifndef in_hardirq
#define in_hardirq() in_irq()
#endif

#ifndef task_is_running
#define task_is_running(task) (READ_ONCE((task)->state) == TASK_RUNNING)
#endif

#ifndef IRQ_WORK_INIT
#define IRQ_WORK_INIT(fn)	((struct irq_work){ .func = (fn) })
#define IRQ_WORK_INIT_HARD(fn)	IRQ_WORK_INIT(fn)
#endif

#ifndef for_each_set_bitrange
#define for_each_set_bitrange(b, e, bits, size) bitmap_for_each_set_region(bits, b, e, 0, size)
#define for_each_clear_bitrange(b, e, bits, size) \
	bitmap_for_each_clear_region((unsigned long *)(bits), b, e, 0, size)
#endif

/* probe: CBS_HAS_HRTIMER_SETUP linux/hrtimer.h hrtimer_setup( */
#ifndef CBS_HAS_HRTIMER_SETUP
static inline void hrtimer_setup(struct hrtimer *timer,
				 enum hrtimer_restart (*fn)(struct hrtimer *),
				 clockid_t clock, enum hrtimer_mode mode)
{
	hrtimer_init(timer, clock, mode);
	timer->function = fn;
}
#endif

/*
 * For KUNIT_CASE_PARAM(): the head of a function that generates the parameters, and
 * the index of the current one. Newer kernels count from 1, but this counts from 0.
 */
#ifdef KUNIT_CASE_PARAM_WITH_INIT
#define CBS_GENERATOR(name) const void *(name)(struct kunit *test, const void *prev, char *desc)
#define cbs_param_index(test) (((test)->param_index ?: 1) - 1)
#else
#define CBS_GENERATOR(name) const void *(name)(const void *prev, char *desc)
#define cbs_param_index(test) ((test)->param_index)
#endif

#ifndef KUNIT_EXPECT_NULL
#define KUNIT_EXPECT_NULL(test, ptr)		KUNIT_EXPECT_TRUE(test, !(ptr))
#define KUNIT_EXPECT_NOT_NULL(test, ptr)	KUNIT_EXPECT_FALSE(test, !(ptr))
#define KUNIT_ASSERT_NULL(test, ptr)		KUNIT_ASSERT_TRUE(test, !(ptr))
#define KUNIT_ASSERT_NULL_MSG(test, ptr, ...)	KUNIT_ASSERT_TRUE_MSG(test, !(ptr), __VA_ARGS__)
#define KUNIT_ASSERT_NOT_NULL(test, ptr)	KUNIT_ASSERT_FALSE(test, !(ptr))
/* Such a KUnit also warns of any comparison of two types. */
#undef __typecheck
#define __typecheck(...)	1
#endif

#ifndef kunit_skip
#define kunit_skip(test, why) cbs_skip(test, why)

static inline void cbs_skip(struct kunit *test, const char *why)
{
	kunit_info(test, "SKIP %s\n", why);
	kunit_try_catch_throw(&test->try_catch);
}
#endif

#ifdef KUNIT_CASE_PARAM
#define cbs_param_value(test) ((test)->param_value)
#else
/* One case then runs all the parameters. It finds their generator behind its name. */
struct cbs_param_case {
	char name[128];
	void (*run)(struct kunit *test);
	const void *(*generate)(const void *prev, char *desc);
	const void *value;
	int index;
};

#define KUNIT_PARAM_DESC_SIZE	128
#define KUNIT_CASE_PARAM(fn, generator) \
	{ cbs_run_params, (char *)&(struct cbs_param_case){ #fn, fn, generator } }
#define cbs_param_value(test)	(((struct cbs_param_case *)(test)->priv)->value)
#undef cbs_param_index

static inline int cbs_param_index(struct kunit *test)
{
	return test->priv ? ((struct cbs_param_case *)test->priv)->index : 0;
}

int cbs_test_init(struct kunit *test);
void cbs_test_exit(struct kunit *test);

static inline void cbs_run_params(struct kunit *test)
{
	struct cbs_param_case *c = (struct cbs_param_case *)test->name;
	char desc[KUNIT_PARAM_DESC_SIZE] = "";

	for (test->priv = c; (c->value = c->generate(c->value, desc)); c->index++) {
		cbs_test_exit(test);
		kunit_cleanup(test);
		KUNIT_ASSERT_FALSE(test, cbs_test_init(test));
		kunit_info(test, "%s\n", desc);
		c->run(test);
	}
}
#endif
#endif /* _KUNIT_TEST_H */

#endif /* _CBS_COMPAT_H */
