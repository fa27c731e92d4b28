// SPDX-License-Identifier: GPL-2.0-only
/* The DRM buddy allocator, for contiguous ranges. It may sleep, so its lock is a mutex. */

#include <linux/mutex.h>

#include "peer.h"

/* Later revisions of 6.12 have it under another name. */
#if __has_include("linux/gpu_buddy.h")
#include <drivers/gpu/buddy.c>
#define drm_buddy				gpu_buddy
#define drm_buddy_block				gpu_buddy_block
#define drm_buddy_init				gpu_buddy_init
#define drm_buddy_fini				gpu_buddy_fini
#define drm_buddy_alloc_blocks			gpu_buddy_alloc_blocks
#define drm_buddy_free_list			gpu_buddy_free_list
#define drm_buddy_block_offset			gpu_buddy_block_offset
#define drm_buddy_block_is_split		gpu_buddy_block_is_split
#define DRM_BUDDY_CONTIGUOUS_ALLOCATION		GPU_BUDDY_CONTIGUOUS_ALLOCATION
#else
#include <drivers/gpu/drm/drm_buddy.c>
#endif

static DEFINE_MUTEX(lock);
static struct drm_buddy buddy;
static struct list_head *lists;
static size_t nr_lists;

static int create(u64 space, size_t slots)
{
	lists = vmalloc(array_size(slots, sizeof(*lists)));
	if (!lists)
		return -ENOMEM;
	for (nr_lists = 0; nr_lists < slots; nr_lists++)
		INIT_LIST_HEAD(&lists[nr_lists]);
	return peer_init() ?: drm_buddy_init(&buddy, space, GRAIN);
}

static int pin(u32 slot, u64 addr, u64 size)
{
	addr -= buddy.size;
	return drm_buddy_alloc_blocks(&buddy, addr, addr + size, size, GRAIN, &lists[slot], 0);
}

static __always_inline int alloc(const struct cbs_event *event, u64 *addr)
{
	struct list_head *list = &lists[event->slot];
	int err;

	mutex_lock(&lock);
	err = drm_buddy_alloc_blocks(&buddy, 0, buddy.size, max(event->size, event->align), GRAIN,
				     list, DRM_BUDDY_CONTIGUOUS_ALLOCATION);
	mutex_unlock(&lock);
	if (err)
		return err;
	*addr = drm_buddy_block_offset(list_first_entry(list, struct drm_buddy_block, link));
	*addr += buddy.size;
	return 0;
}

static __always_inline void free(const struct cbs_event *event, u64 addr)
{
	mutex_lock(&lock);
	drm_buddy_free_list(&buddy, &lists[event->slot], 0);
	mutex_unlock(&lock);
}

static int run(const struct cbs_event *event, size_t count, u64 *addrs)
{
	return run_events(event, count, addrs, alloc, free);
}

static size_t blocks_under(struct drm_buddy_block *block)
{
	if (!drm_buddy_block_is_split(block))
		return 1;
	return 1 + blocks_under(block->left) + blocks_under(block->right);
}

static size_t metadata(size_t live)
{
	return blocks_under(buddy.roots[0]) * sizeof(struct drm_buddy_block) +
	       live * sizeof(*lists);
}

static void destroy(void)
{
	while (nr_lists--)
		drm_buddy_free_list(&buddy, &lists[nr_lists], 0);
	drm_buddy_fini(&buddy);
	peer_exit();
	vfree(lists);
}

/* Under a limit it takes the lowest address, even if it is told to go top-down. */
const struct allocator with_buddy = { "drm_buddy", create, pin, run, metadata, destroy, true };
