// SPDX-License-Identifier: GPL-2.0-only
/* The kernel's own maple tree, under its own lock, with grains for indices. */

#include <linux/maple_tree.h>
#include <linux/xarray.h>

#include "bench.h"

static struct maple_tree tree;
static unsigned long first, last;

static int create(u64 space, size_t slots)
{
	first = space >> GRAIN_SHIFT;
	last = ((top_down_limit ?: 2 * space) >> GRAIN_SHIFT) - 1;
	mt_init_flags(&tree, MT_FLAGS_ALLOC_RANGE);
	return 0;
}

static int pin(u32 slot, u64 addr, u64 size)
{
	return mtree_insert_range(&tree, addr >> GRAIN_SHIFT, (addr + size - 1) >> GRAIN_SHIFT,
				  xa_mk_value(slot), GFP_KERNEL);
}

/* It has no alignment. As the mm does, look for a gap with room to align within. */
static int alloc_aligned(const struct cbs_event *event, unsigned long *index)
{
	MA_STATE(mas, &tree, 0, 0);
	unsigned long size = event->size >> GRAIN_SHIFT, align = event->align >> GRAIN_SHIFT;
	int err;

	mtree_lock(&tree);
	if (top_down_limit)
		err = mas_empty_area_rev(&mas, first, last, size + align - 1);
	else
		err = mas_empty_area(&mas, first, last, size + align - 1);
	if (!err) {
		*index = round_up(mas.index, align);
		mas_set_range(&mas, *index, *index + size - 1);
		err = mas_store_gfp(&mas, xa_mk_value(event->slot), GFP_KERNEL);
	}
	mtree_unlock(&tree);
	return err;
}

static __always_inline int alloc(const struct cbs_event *event, u64 *addr)
{
	unsigned long index = 0;
	int err;

	if (event->align > GRAIN)
		err = alloc_aligned(event, &index);
	else if (top_down_limit)
		err = mtree_alloc_rrange(&tree, &index, xa_mk_value(event->slot),
					 event->size >> GRAIN_SHIFT, first, last, GFP_KERNEL);
	else
		err = mtree_alloc_range(&tree, &index, xa_mk_value(event->slot),
					event->size >> GRAIN_SHIFT, first, last, GFP_KERNEL);
	*addr = (u64)index << GRAIN_SHIFT;
	return err;
}

static __always_inline void free(const struct cbs_event *event, u64 addr)
{
	mtree_erase(&tree, addr >> GRAIN_SHIFT);
}

static int run(const struct cbs_event *event, size_t count, u64 *addrs)
{
	return run_events(event, count, addrs, alloc, free);
}

/* Count the nodes on the paths from the entries to the root, each when first met. */
static size_t metadata(size_t live)
{
	MA_STATE(mas, &tree, 0, 0);
	unsigned long last[MAPLE_HEIGHT_MAX] = {}, node;
	size_t nodes = 0;
	void *entry;
	int level;

	rcu_read_lock();
	mas_for_each(&mas, entry, ULONG_MAX) {
		node = (unsigned long)mas.node & ~MAPLE_NODE_MASK;
		for (level = 0; level < mt_height(&tree) && last[level] != node; level++) {
			last[level] = node;
			nodes++;
			node = (unsigned long)((struct maple_node *)node)->parent;
			node &= ~MAPLE_NODE_MASK;
		}
	}
	rcu_read_unlock();
	return sizeof(tree) + nodes * sizeof(struct maple_node);
}

static void destroy(void)
{
	mtree_destroy(&tree);
}

const struct allocator with_maple = { "maple", create, pin, run, metadata, destroy };
