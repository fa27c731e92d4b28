// SPDX-License-Identifier: GPL-2.0-only
/*
 * What a backed pool falls back on when no block can be had: the Freelist alone.
 * Its grain of 256 bytes stands for a page, and it has the lowest quarter of the
 * space, so that its backing fits in the guest.
 */

#include <linux/cbs_freelist.h>
#include <linux/spinlock.h>

#include "bench.h"

#define SCALE	(GRAIN / 256)

static DEFINE_SPINLOCK(lock);
static struct cbs_freelist list;
static struct cbs_backing backing;

static int create(u64 space, size_t slots)
{
	int err;

	backing = (struct cbs_backing){ space / SCALE, space / SCALE / 4 };
	backing.mem = vzalloc(backing.size);
	if (!backing.mem)
		return -ENOMEM;
	err = cbs_freelist_init(&list, GRAIN / SCALE, &backing);
	if (err)
		return err;
	return cbs_freelist_insert(&list, backing.base, backing.base + backing.size, NULL);
}

static __always_inline int alloc(const struct cbs_event *event, u64 *addr)
{
	struct cbs_range found = {};
	unsigned long irq;
	int err;

	spin_lock_irqsave(&lock, irq);
	err = cbs_freelist_find_first(&list, event->size / SCALE, CBS_DELETE_LOW, &found, NULL);
	spin_unlock_irqrestore(&lock, irq);
	*addr = found.base * SCALE;
	return err;
}

static __always_inline void free(const struct cbs_event *event, u64 addr)
{
	unsigned long irq;

	spin_lock_irqsave(&lock, irq);
	cbs_freelist_insert(&list, addr / SCALE, (addr + event->size) / SCALE, NULL);
	spin_unlock_irqrestore(&lock, irq);
}

static int run(const struct cbs_event *event, size_t count, u64 *addrs)
{
	return run_events(event, count, addrs, alloc, free);
}

static size_t metadata(size_t live)
{
	return sizeof(list);
}

static void destroy(void)
{
	cbs_freelist_finish(&list);
	vfree(backing.mem);
}

/* Its one workload has no holes to pin. */
const struct allocator with_cbs_list = { "cbs-list", create, NULL, run, metadata, destroy, true };
