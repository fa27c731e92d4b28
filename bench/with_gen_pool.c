// SPDX-License-Identifier: GPL-2.0-only
/* gen_pool, first fit. It needs no lock. */

#include "peer.h"
#include <lib/genalloc.c>

static struct gen_pool *peer;
static u64 peer_space;

static int create(u64 space, size_t slots)
{
	peer_space = space;
	peer = gen_pool_create(GRAIN_SHIFT, NUMA_NO_NODE);
	return peer ? gen_pool_add(peer, space, space, NUMA_NO_NODE) : -ENOMEM;
}

static int pin(u32 slot, u64 addr, u64 size)
{
	struct genpool_data_fixed fixed = { .offset = addr - peer_space };

	return gen_pool_alloc_algo(peer, size, gen_pool_fixed_alloc, &fixed) == addr ? 0 : -EBUSY;
}

static __always_inline int alloc(const struct cbs_event *event, u64 *addr)
{
	struct genpool_data_align data = { .align = event->align };

	if (event->align > GRAIN)
		*addr = gen_pool_alloc_algo(peer, event->size, gen_pool_first_fit_align, &data);
	else
		*addr = gen_pool_alloc(peer, event->size);
	return !*addr;
}

static __always_inline void free(const struct cbs_event *event, u64 addr)
{
	gen_pool_free(peer, addr, event->size);
}

static int run(const struct cbs_event *event, size_t count, u64 *addrs)
{
	return run_events(event, count, addrs, alloc, free);
}

static size_t metadata(size_t live)
{
	return sizeof(*peer) + sizeof(struct gen_pool_chunk) + (peer_space >> GRAIN_SHIFT) / 8;
}

static void destroy(void)
{
	struct gen_pool_chunk *chunk = list_first_entry(&peer->chunks, typeof(*chunk), next_chunk);

	bitmap_zero(chunk->bits, peer_space >> GRAIN_SHIFT);
	gen_pool_destroy(peer);
}

const struct allocator with_gen_pool = { "gen_pool", create, pin, run, metadata, destroy, true };
