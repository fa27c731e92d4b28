// SPDX-License-Identifier: GPL-2.0-only
/* The kernel's own IDA, under its own lock. It has single IDs only: one for each grain. */

#include <linux/idr.h>

#include "bench.h"

static struct ida ida;
static u64 ida_space;

static int create(u64 space, size_t slots)
{
	ida_space = space;
	ida_init(&ida);
	return 0;
}

static __always_inline int alloc(const struct cbs_event *event, u64 *addr)
{
	int id = ida_alloc_max(&ida, (ida_space >> GRAIN_SHIFT) - 1, GFP_KERNEL);

	*addr = ida_space + ((u64)id << GRAIN_SHIFT);
	return id < 0;
}

static __always_inline void free(const struct cbs_event *event, u64 addr)
{
	ida_free(&ida, (addr - ida_space) >> GRAIN_SHIFT);
}

static int run(const struct cbs_event *event, size_t count, u64 *addrs)
{
	return run_events(event, count, addrs, alloc, free);
}

/* With every ID taken: the bitmaps, and the XArray's nodes above them. */
static size_t metadata(size_t live)
{
	size_t count = DIV_ROUND_UP(live, IDA_BITMAP_BITS);
	size_t bytes = sizeof(ida) + count * sizeof(struct ida_bitmap);

	while (count > 1) {
		count = DIV_ROUND_UP(count, XA_CHUNK_SIZE);
		bytes += count * sizeof(struct xa_node);
	}
	return bytes;
}

static void destroy(void)
{
	ida_destroy(&ida);
}

const struct allocator with_ida = { "ida", create, NULL, run, metadata, destroy };
