/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Every difference between kernel versions, from 6.1 on. Code is written for
 * the newest, and includes this header last.
 */
#ifndef _CBS_COMPAT_H
#define _CBS_COMPAT_H

#include <linux/version.h>

#define CBS_KERNEL	(LINUX_VERSION_MAJOR * 100 + LINUX_VERSION_PATCHLEVEL)

#ifndef __uninitialized
#define __uninitialized
#endif

/* Only the TTM manager needs to know a buffer object. */
#ifdef _LINUX_CBS_TTM_H
#if CBS_KERNEL < 603
#include <drm/ttm/ttm_bo_api.h>
#else
#include <drm/ttm/ttm_bo.h>
#endif
#endif

#if CBS_KERNEL < 603
#define iommu_map(domain, iova, paddr, size, prot, gfp) \
	((void)(gfp), iommu_map(domain, iova, paddr, size, prot))
#endif

#if CBS_KERNEL < 610
#define cbs_assign_str(field, text) __assign_str(field, text)
#else
#define cbs_assign_str(field, text) ((void)(text), ({ __assign_str(field); }))
#endif

#if CBS_KERNEL < 611
#define iommu_paging_domain_alloc(dev) (iommu_domain_alloc((dev)->bus) ?: ERR_PTR(-ENOMEM))
#endif

/* Only a test needs this, and a backport of it must not break other builds. */
#if CBS_KERNEL < 613 && IS_ENABLED(CONFIG_CBS_KUNIT_TEST)
#include <linux/hrtimer.h>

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
#if CBS_KERNEL < 618
#define CBS_GENERATOR(name) const void *(name)(const void *prev, char *desc)
#define cbs_param_index(test) ((test)->param_index)
#else
#define CBS_GENERATOR(name) const void *(name)(struct kunit *test, const void *prev, char *desc)
#define cbs_param_index(test) (((test)->param_index ?: 1) - 1)
#endif

#endif /* _CBS_COMPAT_H */
