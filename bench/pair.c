// SPDX-License-Identifier: GPL-2.0-only
/* The timed rounds of the workloads on two CPUs. They use rings of single pages. */

#include <linux/timekeeping.h>
#include <linux/workqueue.h>

#include "bench.h"

#define BURSTS	(PAIR_RING / RING_BURST)

struct side {
	struct work_struct work;
	/* How many bursts it has done. The other side of a hand-off waits for this. */
	unsigned long done;
	u64 start, end;
	int err;
} ____cacheline_aligned_in_smp;

static struct {
	const struct allocator *with;
	u64 *addrs;
	bool hand_off;
	unsigned long bursts;
	struct cbs_event allocs[2 * PAIR_RING], frees[2 * PAIR_RING];
	atomic_t ready;
	struct side sides[2];
} pair;

/* Wait until @other has done @count bursts. */
static void wait_for(struct side *other, long count)
{
	/* Pairs with the release in run_side(), so that its addresses are seen. */
	while ((long)smp_load_acquire(&other->done) < count)
		cpu_relax();
}

static void run_side(struct work_struct *work)
{
	struct side *side = container_of(work, struct side, work);
	int cpu = side - pair.sides;
	unsigned long burst, irq;

	atomic_inc(&pair.ready);
	while (atomic_read(&pair.ready) < 2)
		cpu_relax();
	irq = begin_round();
	side->start = ktime_get_ns();
	for (burst = 0; burst < pair.bursts; burst++) {
		size_t at = burst % BURSTS * RING_BURST + (pair.hand_off ? 0 : cpu * PAIR_RING);

		/* In a hand-off, CPU 1 frees and CPU 0 refills. The ring begins full. */
		if (pair.hand_off)
			wait_for(&pair.sides[!cpu], burst + 1 - (cpu ? BURSTS : 0));
		if (!pair.hand_off || cpu)
			side->err |= pair.with->run(pair.frees + at, RING_BURST, pair.addrs);
		if (!pair.hand_off || !cpu)
			side->err |= pair.with->run(pair.allocs + at, RING_BURST, pair.addrs);
		/* Pairs with wait_for(). */
		smp_store_release(&side->done, burst + 1);
	}
	side->end = ktime_get_ns();
	end_round(irq);
}

/*
 * Run about @events on both CPUs together. Every slot is allocated before and after.
 * Returns the picoseconds for each, or 0 if an allocation has failed.
 */
u64 pair_round(const struct allocator *with, u64 *addrs, bool hand_off, size_t events)
{
	size_t in_burst = (hand_off ? 2 : 4) * RING_BURST;
	struct side *a = &pair.sides[0], *b = &pair.sides[1];
	int i;

	pair.with = with;
	pair.addrs = addrs;
	pair.hand_off = hand_off;
	pair.bursts = events / in_burst;
	atomic_set(&pair.ready, 0);
	for (i = 0; i < 2 * PAIR_RING; i++) {
		pair.allocs[i] = (struct cbs_event){ GRAIN, .slot = i };
		pair.frees[i] = (struct cbs_event){ GRAIN, .slot = i, .free = true };
	}
	memset(pair.sides, 0, sizeof(pair.sides));
	INIT_WORK(&a->work, run_side);
	INIT_WORK(&b->work, run_side);
	/* A side spins until both run, so neither may displace this task before that. */
	preempt_disable();
	schedule_work_on(0, &a->work);
	schedule_work_on(1, &b->work);
	preempt_enable();
	flush_work(&a->work);
	flush_work(&b->work);
	if (a->err || b->err)
		return 0;
	return div64_u64(1000 * (max(a->end, b->end) - min(a->start, b->start)),
			 pair.bursts * in_burst);
}
