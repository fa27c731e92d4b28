/* SPDX-License-Identifier: GPL-2.0-only */
/* What the benchmark needs of an allocator, and of a workload. */
#ifndef _CBS_BENCH_H
#define _CBS_BENCH_H

#include <linux/cbs_types.h>
#include <linux/irqflags.h>
#include <linux/sizes.h>
#include <linux/slab.h>

#include "workload.h"

/* The least that the buddy allocator allows. Everyone gets sizes rounded to it. */
#define GRAIN_SHIFT	12
#define GRAIN		BIT_ULL(GRAIN_SHIFT)

/* A ring of pages is emptied and refilled this many at a time. */
#define RING_BURST	32
#define PAIR_RING	1024

/**
 * struct job - A workload.
 * @work: Its events.
 * @setup: How many of them come first, untimed.
 * @cyclic: Whether they end with nothing live, and so can be repeated.
 * @space: The pool is [space, 2 * space): gen_pool cannot return 0.
 * @holes: How many misaligned holes to make at each end of the pool.
 * @stride: The distance from one hole to the next.
 * @hole: Where in its stride each lies.
 * @spans: If not 0, cbs gets the space as this many spans that do not merge.
 * @starved: Whether cbs is to do without memory, and so use only its list.
 * @ids: Whether it takes single grains from a pool that has no more than it needs.
 * @top_down: Whether it always runs top-down.
 * @pair: Whether two CPUs run its timed rounds, each with a ring of its own,
 * @hand_off: or with one ring, which one fills and the other empties.
 */
struct job {
	struct cbs_workload work;
	size_t setup;
	bool cyclic;
	u64 space;
	u64 holes, stride;
	struct cbs_range hole;
	unsigned int spans;
	bool starved, ids, top_down, pair, hand_off;
};

/**
 * struct allocator - One contender. Its state is static, so it has one pool.
 * @name: For the report.
 * @create: Makes the pool, with room for this many allocations and pins.
 * @pin: Takes an exact range for good, as the given slot.
 * @run: Runs events, keeping each slot's address in @addrs.
 * @metadata: The bytes that it holds now, with @live allocations.
 * @destroy: Destroys the pool, in which only the pins are left.
 * @upwards_only: Whether it sits out a top-down run.
 */
struct allocator {
	const char *name;
	int (*create)(u64 space, size_t slots);
	int (*pin)(u32 slot, u64 addr, u64 size);
	int (*run)(const struct cbs_event *event, size_t count, u64 *addrs);
	size_t (*metadata)(size_t live);
	void (*destroy)(void);
	bool upwards_only;
};

/* If not 0, every request is for the highest address that ends at or below this. */
extern u64 top_down_limit;
/* The spans of the job that is running. */
extern unsigned int nr_spans;

/*
 * With SMP, User-Mode Linux makes a system call whenever interrupts go off or on. That would
 * hide all else, so there they stay off for a whole round, for every allocator.
 */
static inline unsigned long begin_round(void)
{
	unsigned long irq = 0;

	if (IS_ENABLED(CONFIG_SMP))
		local_irq_save(irq);
	return irq;
}

static inline void end_round(unsigned long irq)
{
	if (IS_ENABLED(CONFIG_SMP))
		local_irq_restore(irq);
}

/* The loop is compiled into each contender, so that it adds no indirect call. */
static __always_inline int run_events(const struct cbs_event *event, size_t count, u64 *addrs,
				      int (*alloc)(const struct cbs_event *event, u64 *addr),
				      void (*free)(const struct cbs_event *event, u64 addr))
{
	for (; count; count--, event++) {
		if (event->free)
			free(event, addrs[event->slot]);
		else if (unlikely(alloc(event, &addrs[event->slot])))
			return -ENOSPC;
	}
	return 0;
}

extern const struct allocator with_cbs, with_cbs_percpu, with_cbs_best, with_cbs_list,
	with_cbs_dense, with_ida, with_gen_pool, with_drm_mm_low, with_drm_mm_best, with_maple,
	with_iova, with_buddy;

int job_create(struct job *job, const char *name, size_t timed);
u64 pair_round(const struct allocator *with, u64 *addrs, bool hand_off, size_t events);

#endif /* _CBS_BENCH_H */
