// SPDX-License-Identifier: GPL-2.0-only
/* The lifetime of a pool's banks. Below, a bank of NULL stands for cbs_pool_add()'s spans. */

#include <linux/sched.h>
#include <linux/slab.h>

#include "../../set/spans.h"
#include "bank.h"

static bool has_list(const struct cbs_pool *pool, const struct cbs_bank *bank)
{
	return bank ? bank->list.grain : cbs_core_backed(&pool->free);
}

/* Whether a span of @bank makes the pool reserve for its allocations. */
bool cbs_bank_lacks_list(const struct cbs_pool *pool, const struct cbs_bank *bank)
{
	return !has_list(pool, bank) && !cbs_spans_bring_memory(&pool->free);
}

void cbs_bank_attach(struct cbs_pool *pool, struct cbs_bank *bank)
{
	pool->free.spans = &pool->spans;
	pool->nr_banks++;
	if (has_list(pool, bank))
		hlist_add_head(&bank->link, &pool->free.banks);
}

/* @size bytes of @bank have left the pool. */
void cbs_bank_shrink(struct cbs_pool *pool, struct cbs_bank *bank, u64 size)
{
	if (cbs_bank_lacks_list(pool, bank))
		pool->unbacked_size -= size;
	if (!bank)
		return;
	bank->size -= size;
	if (bank->size)
		return;
	if (has_list(pool, bank))
		hlist_del(&bank->link);
	pool->nr_banks--;
	/* It holds the secret of its list. */
	kfree_sensitive(bank);
}

/* The memory behind @part of @bank. */
struct cbs_span cbs_bank_describe(const struct cbs_pool *pool, const struct cbs_bank *bank,
				  struct cbs_range part)
{
	const struct cbs_backing *backing = &pool->free.list.backing;
	struct cbs_span at = { backing->base, 0, backing->mem, backing->io, backing->base };
	u64 offset;

	if (bank)
		at = bank->span;
	offset = part.base - at.base;
	at.base = part.base;
	at.size = cbs_range_size(&part);
	at.dma += offset;
	if (at.mem)
		at.mem += offset;
	if (at.io)
		at.io += offset;
	return at;
}

/* For a pool that nothing uses any more. This takes no lock, and yields the CPU. */
void cbs_banks_drop(struct cbs_pool *pool, struct cbs_tree *spans)
{
	struct rb_node *node;

	for (node = rb_first(&spans->by_addr); node && pool->nr_banks; node = rb_next(node)) {
		struct cbs_block *span = cbs_block_of(node);

		cbs_bank_shrink(pool, cbs_bank_of(span), cbs_range_size(&span->range));
		cond_resched();
	}
}
