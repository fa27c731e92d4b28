/* SPDX-License-Identifier: GPL-2.0-only */
/* A sequence of allocations and frees, as tools/tracefile.py packs it. */
#ifndef _CBS_WORKLOAD_H
#define _CBS_WORKLOAD_H

#include <linux/kernel_read_file.h>
#include <linux/minmax.h>
#include <linux/vmalloc.h>

/**
 * struct cbs_event - An allocation or a free.
 * @size: The allocation's size.
 * @align: Its alignment, or 0.
 * @slot: Names it while it is live. Slots are reused, so that they stay few.
 * @free: Whether this is its free.
 * @line: Where in the trace this was.
 * @unused: Zero.
 */
struct cbs_event {
	u64 size, align;
	u32 slot, free, line, unused;
};

struct cbs_workload {
	struct cbs_event *events;	/* for vfree() */
	size_t count, slots;
};

static inline int cbs_workload_load(struct cbs_workload *work, const char *path)
{
	void *data = NULL;
	/* The security module IPE, which Debian has from 6.12 on, warns of READING_UNKNOWN. */
	ssize_t size = kernel_read_file_from_path(path, 0, &data, INT_MAX, NULL, READING_FIRMWARE);
	size_t i;

	if (size < 0)
		return size;
	*work = (struct cbs_workload){ .events = data, .count = size / sizeof(*work->events) };
	for (i = 0; i < work->count; i++)
		work->slots = max_t(size_t, work->slots, work->events[i].slot + 1ULL);
	return 0;
}

#endif /* _CBS_WORKLOAD_H */
