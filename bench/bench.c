// SPDX-License-Identifier: GPL-2.0-only
/*
 * Run one workload through every contender, and log a line for each:
 *
 *	NAME PICOSECONDS_PER_EVENT NANOSECONDS_AT_99.9 SPACE METADATA CUT_SHORT
 *
 * All pools exist side by side, each with its own place in the same events.
 * After the setup comes a round that checks and measures space, then the timed
 * rounds in rotating order, and last a round that times each event.
 */
#define pr_fmt(fmt) "bench: " fmt

#include <linux/bitmap.h>
#include <linux/cbs_pool.h>
#include <linux/module.h>
#include <linux/sched.h>
#include <linux/sort.h>
#include <linux/timekeeping.h>

#include "bench.h"

#define ROUND		200000UL
#define MAX_ROUNDS	31
#define STRIDE		2000UL		/* events between looks at the clock */
#define SETUP_LIMIT	(10 * NSEC_PER_SEC)
#define ROUND_LIMIT	(NSEC_PER_SEC / 4)

static char *workload = "";
module_param(workload, charp, 0);
MODULE_PARM_DESC(workload, "The name of a generated workload, or the path of a packed trace");

static unsigned int rounds = 11;
module_param(rounds, uint, 0);
MODULE_PARM_DESC(rounds, "The number of timed rounds");

static char *only = "";
module_param(only, charp, 0);
MODULE_PARM_DESC(only, "If not empty, the contenders to run, with commas between");

static bool top_down;
module_param(top_down, bool, 0);
MODULE_PARM_DESC(top_down, "Ask for the highest address under a limit, as dma-iommu does");

u64 top_down_limit;
unsigned int nr_spans;

struct contender {
	const struct allocator *with;
	bool created, cut_short;
	/* Why it is out of the race, if it is. */
	const char *out;
	u64 *addrs;
	size_t next, live;
	u64 low, high, metadata;
	u64 ps[MAX_ROUNDS], tail_ns;
};

static struct contender contenders[] = {
	{ &with_cbs }, { &with_cbs_percpu }, { &with_cbs_best }, { &with_cbs_list },
	{ &with_gen_pool }, { &with_drm_mm_low }, { &with_drm_mm_best }, { &with_maple },
	{ &with_iova }, { &with_buddy }, { &with_cbs_dense }, { &with_ida },
};

#define END_OF_CONTENDERS	(contenders + ARRAY_SIZE(contenders))

static struct job job;

/* A bit for each grain that the contender being checked has in use. */
static unsigned long *taken;

/* Run up to @count events, stopping at the end of a cycle. Returns how many. */
static size_t advance(struct contender *c, size_t count)
{
	count = min(count, job.work.count - c->next);
	if (c->with->run(job.work.events + c->next, count, c->addrs))
		c->out = "out-of-space";
	c->next += count;
	if (job.cyclic && c->next == job.work.count)
		c->next = 0;
	return count;
}

/* Pin all but the hole of each stride, at the bottom of the pool and at its top. */
static void make_holes(struct contender *c)
{
	u32 slot = job.work.slots, i;
	int err = 0;

	for (i = 0; i < 2 * job.holes && !err; i++) {
		u64 base = job.space + i * job.stride;

		if (i >= job.holes)
			base += job.space - 2 * job.holes * job.stride;
		err = c->with->pin(slot++, base, job.hole.base);
		if (!err)
			err = c->with->pin(slot++, base + job.hole.limit,
					   job.stride - job.hole.limit);
	}
	if (err)
		c->out = "cannot-pin";
}

/* No two live allocations may share a grain. */
static void check(struct contender *c, const struct cbs_event *event)
{
	u64 addr = c->addrs[event->slot];
	unsigned long first = (addr - job.space) >> GRAIN_SHIFT, count = event->size >> GRAIN_SHIFT;

	if (event->free) {
		bitmap_clear(taken, first, count);
		c->live--;
		return;
	}
	if (addr < job.space || addr + event->size > (top_down_limit ?: 2 * job.space) ||
	    !IS_ALIGNED(addr, event->align ?: 1) ||
	    find_next_bit(taken, first + count, first) < first + count) {
		c->out = "wrong-answer";
		return;
	}
	bitmap_set(taken, first, count);
	c->low = min(c->low, addr);
	c->high = max(c->high, addr + event->size);
	c->live++;
}

/* The event of the first round after which most allocations are live; of those, the last. */
static size_t fullest(size_t end)
{
	size_t i, best = 0, live = 0, most = 0;

	for (i = 0; i < end; i++) {
		live += job.work.events[i].free ? -1 : 1;
		if (live >= most) {
			most = live;
			best = i;
		}
	}
	return best;
}

static void first_round(struct contender *c)
{
	/* Two CPUs begin with every slot allocated, as it is after the setup. */
	size_t end = job.cyclic ? job.work.count : job.setup + (job.pair ? 0 : 2 * STRIDE);
	size_t peak = fullest(end), i;
	unsigned long irq = begin_round();
	u64 spent = 0;

	memset(taken, 0, job.space >> GRAIN_SHIFT >> 3);
	for (i = 0; i < end && !c->out; i++) {
		u64 start = i % 61 ? 0 : ktime_get_ns();

		advance(c, 1);
		if (start)
			spent += 61 * (ktime_get_ns() - start);
		if (!c->out)
			check(c, &job.work.events[i]);
		if (i == peak)
			c->metadata = c->with->metadata(c->live + 4 * job.holes);
		if (spent > SETUP_LIMIT)
			c->out = "time-limit";
		cond_resched();
	}
	end_round(irq);
}

static void start(struct contender *c)
{
	c->low = U64_MAX;
	c->addrs = vzalloc(array_size(job.work.slots, sizeof(*c->addrs)));
	c->created = c->addrs && !c->with->create(job.space, job.work.slots + 4 * job.holes);
	if (!c->created) {
		c->out = "out-of-memory";
		return;
	}
	make_holes(c);
	first_round(c);
}

/* A trace is timed in whole passes. */
static size_t round_size(void)
{
	return job.cyclic ? roundup(ROUND, job.work.count) : ROUND;
}

static u64 timed_round(struct contender *c)
{
	size_t done = 0, looked = 0, total = round_size();
	unsigned long irq;
	u64 start, ps;

	if (job.pair && !c->out) {
		ps = pair_round(c->with, c->addrs, job.hand_off, total);
		c->out = ps ? NULL : "out-of-space";
		return ps;
	}
	irq = begin_round();
	start = ktime_get_ns();
	while (done < total && !c->out) {
		done += advance(c, min(total - done, STRIDE));
		if (done - looked < STRIDE)
			continue;
		looked = done;
		/* To cut a trace short would time only a part of it. */
		if (!job.cyclic && ktime_get_ns() - start > ROUND_LIMIT) {
			c->cut_short = true;
			break;
		}
	}
	ps = div64_u64(1000 * (ktime_get_ns() - start), done ?: 1);
	end_round(irq);
	return ps;
}

static int compare(const void *a, const void *b)
{
	return *(const u64 *)a < *(const u64 *)b ? -1 : *(const u64 *)a > *(const u64 *)b;
}

static u64 percentile(u64 *values, size_t count, unsigned int per_mille)
{
	sort(values, count, sizeof(*values), compare, NULL);
	return values[count * per_mille / 1000];
}

/* User-Mode Linux's clock ticks too slowly to time one event. */
static u64 cycles(void)
{
	rmb();	/* the event must end before the counter is read */
	return __builtin_ia32_rdtsc();
}

static void tail_round(struct contender *c, u64 *times)
{
	size_t count = 0, total = round_size();
	unsigned long irq = begin_round();
	u64 start, first, before;

	memset(times, 1, total * sizeof(*times));
	start = ktime_get_ns();
	first = cycles();
	for (before = first; count < total && !c->out;) {
		advance(c, 1);
		times[count] = cycles() - before;
		before += times[count++];
		if (count % STRIDE)
			continue;
		if (!job.cyclic && ktime_get_ns() - start > ROUND_LIMIT)
			break;
		before = cycles();
	}
	if (count) {
		u64 ns = ktime_get_ns() - start, ticks = cycles() - first;

		c->tail_ns = div64_u64(percentile(times, count, 999) * ns, ticks);
	}
	end_round(irq);
}

/* A contender that failed an event is abandoned: the guest does not outlive the run. */
static void finish(struct contender *c)
{
	unsigned long *seen = vzalloc(BITS_TO_LONGS(job.work.slots) * sizeof(long));

	if (seen && c->created && (!c->out || !strcmp(c->out, "time-limit"))) {
		while (c->next--) {
			struct cbs_event event = job.work.events[c->next];

			if (__test_and_set_bit(event.slot, seen) || event.free)
				continue;
			event.free = true;
			c->with->run(&event, 1, c->addrs);
		}
		c->with->destroy();
	}
	vfree(seen);
	vfree(c->addrs);
}

static bool chosen(const struct contender *c)
{
	size_t len = strlen(c->with->name);
	const char *at;

	if ((c->with == &with_cbs_list && !job.starved) || (c->with->upwards_only && top_down))
		return false;
	if (c->with == &with_ida && !job.ids)
		return false;
	if (c->with == &with_cbs_dense && !job.ids &&
	    !(job.cyclic && job.space <= CBS_DENSE_MAX_GRAINS * GRAIN))
		return false;
	for (at = only; *at; at += strcspn(at, ","), at += *at == ',')
		if (!strncmp(at, c->with->name, len) && strchr(",", at[len]))
			return true;
	return !*only;
}

static void race(u64 *times)
{
	struct contender *c;
	unsigned int round, i;

	for (c = contenders; c < END_OF_CONTENDERS; c++) {
		if (chosen(c))
			start(c);
		else
			c->out = "not-chosen";
	}
	for (round = 0; round < rounds; round++) {
		for (i = 0; i < ARRAY_SIZE(contenders); i++) {
			c = &contenders[(i + round) % ARRAY_SIZE(contenders)];
			c->ps[round] = timed_round(c);
			cond_resched();
		}
	}
	for (c = contenders; c < END_OF_CONTENDERS; c++) {
		if (!job.pair)
			tail_round(c, times);
		if (!c->out)
			pr_info("%s %llu %llu %llu %llu %d\n", c->with->name,
				percentile(c->ps, rounds, 500), c->tail_ns, c->high - c->low,
				c->metadata, c->cut_short);
		else if (chosen(c))
			pr_info("%s %s\n", c->with->name, c->out);
		finish(c);
	}
}

static int __init bench_init(void)
{
	u64 *times = NULL;
	int err;

	if (!rounds || rounds > MAX_ROUNDS)
		return -EINVAL;
	err = job_create(&job, workload, (rounds + 2) * ROUND);
	if (!err) {
		times = vzalloc(array_size(round_size(), sizeof(*times)));
		taken = vmalloc(job.space >> GRAIN_SHIFT >> 3);
		err = times && taken ? 0 : -ENOMEM;
	}
	nr_spans = job.spans;
	top_down |= job.top_down;
	top_down_limit = top_down ? job.space + job.space / 4 * 3 : 0;
	if (!err)
		race(times);
	vfree(taken);
	vfree(times);
	vfree(job.work.events);
	return err;
}
module_init(bench_init);

static void __exit bench_exit(void)
{
}
module_exit(bench_exit);

MODULE_DESCRIPTION("Compares cbs with the kernel's other range allocators");
MODULE_LICENSE("GPL");
