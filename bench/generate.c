// SPDX-License-Identifier: GPL-2.0-only
/* The workloads: generated from a fixed seed, or loaded from a packed trace. */

#include <linux/cpumask.h>
#include <linux/kernel.h>
#include <linux/log2.h>
#include <linux/prandom.h>

#include "bench.h"

#define SEED	1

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

/* Each leaves a hole that is large enough for the next, but has no aligned address. */
static void small_and_wide(struct cbs_event *event)
{
	event->size = SZ_8K;
	event->align = SZ_256K;
}

static void over_aligned(struct cbs_event *event)
{
	event->size = 3 * SZ_1M;
	event->align = SZ_2M;
}

/* Three alignments, each with sizes from one page to twice the alignment. */
static void three_alignments(struct cbs_event *event)
{
	u32 dice = below(100);

	event->align = dice < 70 ? SZ_64K : dice < 99 ? SZ_2M : SZ_1G;
	event->size = (1 + below(2 * event->align / GRAIN)) * GRAIN;
}

/* As dma-iommu asks for them: any size up to 1 MiB, aligned to the next power of two. */
static void size_aligned(struct cbs_event *event)
{
	event->size = (1 + below(255)) * GRAIN;
	event->align = roundup_pow_of_two(event->size);
}

/* Make room for the events, and for a last burst of @burst frees and allocations. */
static struct cbs_event *start_events(struct job *job, u32 slots, size_t setup, size_t timed,
				      u32 burst)
{
	job->setup = setup;
	job->work.slots = slots;
	job->work.count = setup + timed;
	job->work.events = vzalloc(array_size(job->work.count + 2 * burst,
					      sizeof(*job->work.events)));
	prandom_seed_state(&state, SEED);
	return job->work.events;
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

	event = start_events(job, live, 5 * (size_t)live, timed, burst);
	current_of = kvcalloc(live, sizeof(*current_of), GFP_KERNEL);
	if (!event || !current_of) {
		kvfree(current_of);
		return -ENOMEM;
	}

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

/* Allocate 2 * @count pages. Then for ever free every other in random order, and refill. */
static int alternate(struct job *job, size_t timed, u32 count)
{
	struct cbs_event *event, *end;
	u32 i, other;

	event = start_events(job, 2 * count, 2 * count, timed, count);
	if (!event)
		return -ENOMEM;

	for (i = 0; i < 2 * count; i++)
		*event++ = (struct cbs_event){ .size = GRAIN, .slot = i };
	for (end = job->work.events + job->work.count; event < end; event += 2 * count) {
		for (i = 0; i < count; i++) {
			other = below(i + 1);
			event[i] = event[other];
			event[other] = (struct cbs_event){ GRAIN, .slot = 2 * i, .free = true };
			event[count + i] = (struct cbs_event){ GRAIN, .slot = 2 * i };
		}
	}
	return 0;
}

/*
 * Take all of @count IDs. Then for ever free a random eighth of them, and take as
 * many again. So the pool is from 87% to 100% full, and its free IDs are scattered.
 */
static int scattered_ids(struct job *job, size_t timed, u32 count)
{
	u32 burst = count / 8, i, *order = kvmalloc_array(count, sizeof(*order), GFP_KERNEL);
	struct cbs_event *event, *end;

	job->ids = true;
	job->space = count * GRAIN;
	event = start_events(job, count, count, timed, burst);
	if (!event || !order) {
		kvfree(order);
		return -ENOMEM;
	}

	for (i = 0; i < count; i++) {
		order[i] = i;
		*event++ = (struct cbs_event){ GRAIN, .slot = i };
	}
	for (end = job->work.events + job->work.count; event < end; event += 2 * burst) {
		for (i = 0; i < burst; i++) {
			u32 other = i + below(count - i);

			swap(order[i], order[other]);
			event[i] = (struct cbs_event){ GRAIN, .slot = order[i], .free = true };
			event[burst + i] = (struct cbs_event){ GRAIN, .slot = order[i] };
		}
	}
	kvfree(order);
	return 0;
}

/* Their workloads free everything at once. Otherwise best fit would seldom meet the holes. */
static void plan_holes(struct job *job, u64 stride, u64 base, u64 limit)
{
	job->holes = 20000;
	job->stride = stride;
	job->hole = (struct cbs_range){ base, limit };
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
	return roundup_pow_of_two(8 * peak + 2 * job->holes * job->stride);
}

/* The caller frees job->work.events, even on failure. */
int job_create(struct job *job, const char *name, size_t timed)
{
	unsigned int live;
	int err;

	*job = (struct job){};
	if (str_has_prefix(name, "churn-") && !kstrtouint(name + 6, 10, &live) && live) {
		err = churn(job, timed, live, 1, any_size);
	} else if (str_has_prefix(name, "dma-") && !kstrtouint(name + 4, 10, &live) && live) {
		job->top_down = true;
		err = churn(job, timed, live, 1, size_aligned);
	} else if (str_has_prefix(name, "ids-") && !kstrtouint(name + 4, 10, &live) && live >= 8) {
		err = scattered_ids(job, timed, live);
	} else if (!strcmp(name, "page-mix")) {
		err = churn(job, timed, 10000, 1, page_mix);
	} else if (!strcmp(name, "ring")) {
		err = churn(job, timed, 1024, RING_BURST, one_page);
	} else if (!strcmp(name, "two-rings") || !strcmp(name, "hand-off")) {
		job->pair = true;
		job->hand_off = !strcmp(name, "hand-off");
		err = num_online_cpus() < 2 ? -ENODEV :
		      churn(job, timed, 2 * PAIR_RING, RING_BURST, one_page);
	} else if (!strcmp(name, "spans")) {
		job->spans = 64;
		job->space = 4096 * GRAIN;
		err = churn(job, timed, 4064, 1, one_page);
	} else if (!strcmp(name, "holes")) {
		plan_holes(job, SZ_128K, GRAIN, SZ_128K - GRAIN);
		err = churn(job, timed, 256, 256, large_page);
	} else if (!strcmp(name, "near-misses")) {
		plan_holes(job, SZ_8M, SZ_1M, SZ_4M);
		err = churn(job, timed, 256, 256, over_aligned);
	} else if (!strcmp(name, "wide")) {
		err = churn(job, timed, 20000, 1, small_and_wide);
	} else if (!strcmp(name, "align-mix")) {
		err = churn(job, timed, 10000, 1, three_alignments);
	} else if (!strcmp(name, "starved")) {
		job->starved = true;
		err = alternate(job, timed, 100000);
	} else {
		err = load(job, name);
	}
	if (!err && !job->space)
		job->space = space_for(job);
	return err;
}
