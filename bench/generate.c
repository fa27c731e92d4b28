// SPDX-License-Identifier: GPL-2.0-only
/* The workloads: generated from a fixed seed, or loaded from a packed trace. */

#include <linux/kernel.h>
#include <linux/log2.h>
#include <linux/prandom.h>

#include "bench.h"

#define SEED		1
#define RING_BURST	32

static struct rnd_state state;

static u32 below(u32 limit)
{
	return reciprocal_scale(prandom_u32_state(&state), limit);
}

/* From 4 KiB to 1 MiB, each doubling as likely as any other. */
static void any_size(struct cbs_event *event)
{
	u32 octave = 1 << below(8);

	event->size = (octave + below(octave)) * GRAIN;
}

static void page_mix(struct cbs_event *event)
{
	u32 dice = below(100);

	event->size = dice < 70 ? SZ_4K : dice < 95 ? SZ_64K : SZ_2M;
	event->align = event->size;
}

static void one_page(struct cbs_event *event)
{
	event->size = SZ_4K;
}

static void large_page(struct cbs_event *event)
{
	event->size = SZ_64K;
	event->align = SZ_64K;
}

/*
 * Make @live allocations, then replace them for ever: one at random, or the
 * oldest @burst. The setup replaces them twice over, to age the pool.
 */
static int churn(struct job *job, size_t timed, u32 live, u32 burst,
		 void (*choose)(struct cbs_event *event))
{
	struct cbs_event *event, *end, *current_of;
	u32 slot, first = 0, i;

	job->setup = 5 * (size_t)live;
	job->work.slots = live;
	job->work.count = job->setup + timed;
	job->work.events = vzalloc(array_size(job->work.count + 2 * burst, sizeof(*event)));
	current_of = kvcalloc(live, sizeof(*current_of), GFP_KERNEL);
	if (!job->work.events || !current_of) {
		kvfree(current_of);
		return -ENOMEM;
	}

	prandom_seed_state(&state, SEED);
	event = job->work.events;
	for (slot = 0; slot < live; slot++) {
		current_of[slot].slot = slot;
		choose(&current_of[slot]);
		*event++ = current_of[slot];
	}
	for (end = job->work.events + job->work.count; event < end; event += 2 * burst) {
		first = burst == 1 ? below(live) : (first + burst) % live;
		for (i = 0; i < burst; i++) {
			event[i] = current_of[first + i];
			event[i].free = true;
			choose(&current_of[first + i]);
			event[burst + i] = current_of[first + i];
		}
	}
	kvfree(current_of);
	return 0;
}

/* tools/tracefile.py has kept the trace to what all the allocators can take. */
static int load(struct job *job, const char *path)
{
	int err = cbs_workload_load(&job->work, path);
	size_t i;

	if (err)
		return err;
	for (i = 0; i < job->work.count; i++)
		job->work.events[i].size = round_up(job->work.events[i].size, GRAIN);
	job->cyclic = true;
	return 0;
}

/* Eight times the peak of live bytes, which is enough for the most wasteful. */
static u64 space_for(const struct job *job)
{
	u64 live = 0, peak = SZ_128M;
	size_t i;

	for (i = 0; i < job->work.count; i++) {
		const struct cbs_event *event = &job->work.events[i];
		u64 size = max(event->size, event->align);

		live += event->free ? -size : size;
		peak = max(peak, live);
	}
	return roundup_pow_of_two(8 * peak + 2 * job->holes * SZ_128K);
}

/* The caller frees job->work.events, even on failure. */
int job_create(struct job *job, const char *name, size_t timed)
{
	unsigned int live;
	int err;

	*job = (struct job){};
	if (str_has_prefix(name, "churn-") && !kstrtouint(name + 6, 10, &live) && live) {
		err = churn(job, timed, live, 1, any_size);
	} else if (!strcmp(name, "page-mix")) {
		err = churn(job, timed, 10000, 1, page_mix);
	} else if (!strcmp(name, "ring")) {
		err = churn(job, timed, 1024, RING_BURST, one_page);
	} else if (!strcmp(name, "holes")) {
		job->holes = 20000;
		err = churn(job, timed, 256, 256, large_page);
	} else {
		err = load(job, name);
	}
	if (!err)
		job->space = space_for(job);
	return err;
}
