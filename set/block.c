// SPDX-License-Identifier: GPL-2.0-only
/* The memory for blocks: the slab caches, and spare blocks held in reserve. */

#include <linux/slab.h>

#include "hooks.h"
#include "index.h"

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

static struct kmem_cache *cache_of(const struct cbs_tree *tree)
{
	return tree->indexed ? indexed_cache : plain_cache;
}

size_t cbs_tree_bytes(const struct cbs_tree *tree)
{
	return cbs_tree_blocks(tree) *
	       (tree->indexed ? sizeof(struct cbs_indexed_block) : sizeof(struct cbs_block));
}

/*
 * Add up to @count blocks of @tree's kind to @spares. If those are not the
 * tree's own, the tree need not be locked.
 */
int cbs_spares_fill(const struct cbs_tree *tree, struct cbs_spares *spares, unsigned long count,
		    gfp_t gfp)
{
	while (count--) {
		struct cbs_block *block;

		block = cbs_hook_fail(gfp) ? NULL : kmem_cache_alloc(cache_of(tree), gfp);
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

/* Free all of @spares, which are of @tree's kind, but @keep. */
void cbs_spares_trim(const struct cbs_tree *tree, struct cbs_spares *spares, unsigned long keep)
{
	while (spares->count > keep)
		kmem_cache_free(cache_of(tree), cbs_spares_pop(spares));
}
