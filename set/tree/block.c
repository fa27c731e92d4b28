// SPDX-License-Identifier: GPL-2.0-only
/* The memory for blocks: the slab caches, and spare blocks held in reserve. */

#include <linux/sched.h>
#include <linux/slab.h>

#include "../hooks.h"
#include "../instance.h"
#include "block.h"

/*
 * Shared by all trees, so no pool's name reaches the slab allocator. Built in, a
 * tree may be set up before they are. It then uses kmalloc() for all its life.
 */
static struct kmem_cache *plain_cache __read_mostly, *indexed_cache __read_mostly;

int cbs_blocks_init(void)
{
	struct kmem_cache *plain, *indexed;

	plain = kmem_cache_create(CBS_NAME "_block", sizeof(struct cbs_block), 0, 0, NULL);
	indexed = kmem_cache_create(CBS_NAME "_indexed_block", sizeof(struct cbs_indexed_block), 0,
				    0, NULL);
	if (!plain || !indexed) {
		kmem_cache_destroy(indexed);
		kmem_cache_destroy(plain);
		return -ENOMEM;
	}
	plain_cache = plain;
	indexed_cache = indexed;
	return 0;
}

void cbs_blocks_exit(void)
{
	kmem_cache_destroy(indexed_cache);
	kmem_cache_destroy(plain_cache);
	indexed_cache = NULL;
	plain_cache = NULL;
}

/* Blocks of any other size are few, and come from kmalloc(). */
void cbs_spares_init(struct cbs_spares *spares, size_t block_size)
{
	*spares = (struct cbs_spares){ .block_size = block_size };
	if (block_size == sizeof(struct cbs_block))
		spares->cache = plain_cache;
	else if (block_size == sizeof(struct cbs_indexed_block))
		spares->cache = indexed_cache;
}

static struct cbs_block *alloc_block(const struct cbs_spares *spares, gfp_t gfp)
{
	if (cbs_hook_fail(gfp))
		return NULL;
	if (likely(spares->cache))
		return kmem_cache_alloc(spares->cache, gfp);
	return kmalloc(spares->block_size, gfp);
}

static void free_block(const struct cbs_spares *spares, struct cbs_block *block)
{
	if (likely(spares->cache))
		kmem_cache_free(spares->cache, block);
	else
		kfree(block);
}

/* Add @count blocks. On failure, those that could be had stay. */
int cbs_spares_fill(struct cbs_spares *spares, unsigned long count, gfp_t gfp)
{
	while (count--) {
		struct cbs_block *block = alloc_block(spares, gfp);

		if (!block)
			return -ENOMEM;
		cbs_spares_push(spares, block);
		if (gfpflags_allow_blocking(gfp))
			cond_resched();
	}
	return 0;
}

/* The bottom of a stack. Find it before locking: there may be many blocks. */
struct cbs_block *cbs_spares_last(const struct cbs_spares *spares)
{
	struct cbs_block *block = spares->first;

	while (block && block->next_spare)
		block = block->next_spare;
	return block;
}

/* Move all of @from, whose bottom is @last. */
void cbs_spares_splice(struct cbs_spares *to, struct cbs_spares *from, struct cbs_block *last)
{
	if (!last)
		return;
	last->next_spare = to->first;
	to->first = from->first;
	to->count += from->count;
	from->first = NULL;
	from->count = 0;
}

/* Free all but @keep. */
void cbs_spares_trim(struct cbs_spares *spares, unsigned long keep)
{
	while (spares->count > keep)
		free_block(spares, cbs_spares_pop(spares));
}
