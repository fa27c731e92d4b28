/* SPDX-License-Identifier: GPL-2.0-only */
/* Really using up a machine's memory, for the demo and the tests. Only for a guest. */
#ifndef _CBS_SAMPLES_HOG_H
#define _CBS_SAMPLES_HOG_H

#include <linux/delay.h>
#include <linux/mm.h>
#include <linux/oom.h>
#include <linux/sched.h>

struct hog {
	struct list_head pages;
	unsigned long count;
	struct notifier_block oom;
};

/* Have any task that wants memory meanwhile wait for it, rather than be killed. */
static inline int hog_postpone_oom(struct notifier_block *block, unsigned long unused, void *freed)
{
	msleep(100);
	++*(unsigned long *)freed;
	return NOTIFY_OK;
}

static inline void hog_start(struct hog *hog)
{
	*hog = (struct hog){ .oom.notifier_call = hog_postpone_oom };
	INIT_LIST_HEAD(&hog->pages);
	register_oom_notifier(&hog->oom);
}

/* Atomic allocations go deepest into the reserves, and wake no OOM killer. */
static inline void hog_take_all(struct hog *hog)
{
	struct page *page;

	while ((page = alloc_page(GFP_ATOMIC | __GFP_NOWARN))) {
		list_add(&page->lru, &hog->pages);
		hog->count++;
		cond_resched();
	}
}

static inline void hog_stop(struct hog *hog)
{
	struct page *page, *next;

	list_for_each_entry_safe(page, next, &hog->pages, lru)
		__free_page(page);
	unregister_oom_notifier(&hog->oom);
}

#endif /* _CBS_SAMPLES_HOG_H */
