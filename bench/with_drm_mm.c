// SPDX-License-Identifier: GPL-2.0-only
/* drm_mm, under the same kind of lock as cbs, with its nodes allocated beforehand. */

#include "peer.h"
#include <drivers/gpu/drm/drm_mm.c>

/* Only drm_mm_print() uses this, and nothing calls that. */
void drm_printf(struct drm_printer *p, const char *f, ...)
{
}

struct peer {
	spinlock_t lock;	/* guards mm */
	struct drm_mm mm;
	struct drm_mm_node *nodes;
};

static struct peer low, best;

static int create(struct peer *peer, u64 space, size_t slots)
{
	spin_lock_init(&peer->lock);
	drm_mm_init(&peer->mm, space, space);
	peer->nodes = vzalloc(array_size(slots, sizeof(*peer->nodes)));
	return peer->nodes ? 0 : -ENOMEM;
}

static int pin(struct peer *peer, u32 slot, u64 addr, u64 size)
{
	peer->nodes[slot].start = addr;
	peer->nodes[slot].size = size;
	return drm_mm_reserve_node(&peer->mm, &peer->nodes[slot]);
}

static __always_inline int alloc(struct peer *peer, const struct cbs_event *event, u64 *addr,
				 enum drm_mm_insert_mode mode)
{
	struct drm_mm_node *node = &peer->nodes[event->slot];
	unsigned long irq;
	int err;

	spin_lock_irqsave(&peer->lock, irq);
	err = drm_mm_insert_node_in_range(&peer->mm, node, event->size,
					  event->align > GRAIN ? event->align : 0, 0, 0,
					  top_down_limit ?: U64_MAX, mode);
	spin_unlock_irqrestore(&peer->lock, irq);
	*addr = node->start;
	return err;
}

static __always_inline void free(struct peer *peer, const struct cbs_event *event)
{
	unsigned long irq;

	spin_lock_irqsave(&peer->lock, irq);
	drm_mm_remove_node(&peer->nodes[event->slot]);
	spin_unlock_irqrestore(&peer->lock, irq);
}

static size_t metadata(size_t live)
{
	return sizeof(struct drm_mm) + live * sizeof(struct drm_mm_node);
}

static int low_create(u64 space, size_t slots)
{
	return create(&low, space, slots);
}

static int low_pin(u32 slot, u64 addr, u64 size)
{
	return pin(&low, slot, addr, size);
}

static __always_inline int low_alloc(const struct cbs_event *event, u64 *addr)
{
	return alloc(&low, event, addr, top_down_limit ? DRM_MM_INSERT_HIGH : DRM_MM_INSERT_LOW);
}

static __always_inline void low_free(const struct cbs_event *event, u64 addr)
{
	free(&low, event);
}

static int low_run(const struct cbs_event *event, size_t count, u64 *addrs)
{
	return run_events(event, count, addrs, low_alloc, low_free);
}

static void low_destroy(void)
{
	vfree(low.nodes);
}

const struct allocator with_drm_mm_low = {
	"drm_mm-low", low_create, low_pin, low_run, metadata, low_destroy
};

static int best_create(u64 space, size_t slots)
{
	return create(&best, space, slots);
}

static int best_pin(u32 slot, u64 addr, u64 size)
{
	return pin(&best, slot, addr, size);
}

static __always_inline int best_alloc(const struct cbs_event *event, u64 *addr)
{
	return alloc(&best, event, addr, DRM_MM_INSERT_BEST);
}

static __always_inline void best_free(const struct cbs_event *event, u64 addr)
{
	free(&best, event);
}

static int best_run(const struct cbs_event *event, size_t count, u64 *addrs)
{
	return run_events(event, count, addrs, best_alloc, best_free);
}

static void best_destroy(void)
{
	vfree(best.nodes);
}

const struct allocator with_drm_mm_best = {
	"drm_mm-best", best_create, best_pin, best_run, metadata, best_destroy, true
};
