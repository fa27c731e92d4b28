// SPDX-License-Identifier: GPL-2.0-only
/* The memory for blocks: the slab caches, and spare blocks held in reserve. */

#include <linux/slab.h>

#include "block.h"
#include "hooks.h"

/* Shared by all trees, so no pool's name reaches the slab allocator. */
static struct kmem_cache *plain_cache __read_mostly, *indexed_cache __read_mostly;

int __init cbs_blocks_init(void)
{
	plain_cache = KMEM_CACHE(cbs_block, 0);
	if (!plain_cache)
		return -ENOMEM;
	indexed_cache = KMEM_CACHE(cbs_indexed_block, 0);
	if (!indexed_cache) {
		kmem_cache_destroy(plain_cache);
		return -ENOMEM;
	}
	return 0;
}

void cbs_blocks_exit(void)
{
	kmem_cache_destroy(indexed_cache);
	kmem_cache_destroy(plain_cache);
}

void cbs_spares_init(struct cbs_spares *spares, size_t block_size)
{
	*spares = (struct cbs_spares){
		.cache = block_size == sizeof(struct cbs_block) ? plain_cache : indexed_cache,
		.block_size = block_size,
	};
}

/* Add @count blocks. On failure, those that could be had stay. */
int cbs_spares_fill(struct cbs_spares *spares, unsigned long count, gfp_t gfp)
{
	while (count--) {
		struct cbs_block *block;

		block = cbs_hook_fail(gfp) ? NULL : kmem_cache_alloc(spares->cache, gfp);
		if (!block)
			return -ENOMEM;
		cbs_spares_push(spares, block);
	}
	return 0;
}

void cbs_spares_move(struct cbs_spares *to, struct cbs_spares *from)
{
	while (from->count)
		cbs_spares_push(to, cbs_spares_pop(from));
}

/* Free all but @keep. */
void cbs_spares_trim(struct cbs_spares *spares, unsigned long keep)
{
	while (spares->count > keep)
		kmem_cache_free(spares->cache, cbs_spares_pop(spares));
}
