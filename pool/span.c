// SPDX-License-Identifier: GPL-2.0-only
/* The exported calls that give a pool addresses, and take them away. */

#include <linux/export.h>
#include <linux/slab.h>

#include "../cbs_compat.h"
#include "args.h"
#include "call.h"
#include "drain.h"

/* Unlike an allocation's, a span's size is not rounded: it may not be there. */
static int check_span(struct cbs_pool *pool, u64 base, u64 size, struct cbs_range *range)
{
	int err = cbs_check_pool(pool) ?: cbs_make_range(pool, base, size, range);

	if (err)
		return err;
	might_sleep();
	return cbs_range_size(range) == size ? 0 : -CBS_RULE_SIZE_GRAIN;
}

struct span_call {
	struct cbs_call call;
	struct cbs_span_change change;
};

static int add_attempt(struct cbs_call *call)
{
	struct cbs_span_change *c = &container_of(call, struct span_call, call)->change;

	/* The caches read the spans without the pool's lock. This has the call drain them. */
	if (cbs_call_may_miss_cached(call))
		return -EBUSY;
	return (c->bank ? 0 : cbs_call_seek(call, c->range.base)) ?:
	       cbs_space_add(call->pool, &call->progress.supply, c);
}

static int remove_attempt(struct cbs_call *call)
{
	struct cbs_span_change *c = &container_of(call, struct span_call, call)->change;

	/* Likewise, unless no span is going to change. */
	if (cbs_call_may_miss_cached(call) && cbs_tree_overlap(&call->pool->spans, c->range))
		return -EBUSY;
	return cbs_call_seek(call, c->range.base) ?:
	       cbs_space_remove(call->pool, &call->progress.supply, c);
}

static int change_spans(struct span_call *s, cbs_attempt_fn attempt)
{
	struct cbs_pool *pool = s->call.pool;
	int err;

	/* Whether the blocks are needed is known only under the lock, so this may fail. */
	s->change.fresh = cbs_spares_like(&pool->spans.spares);
	cbs_spares_fill(&s->change.fresh, s->change.how == CBS_RETIRE ? 2 : 1,
			cbs_slab_gfp(GFP_KERNEL));
	err = cbs_call_run(&s->call, attempt);
	cbs_call_end(&s->call, min(err, 0));
	cbs_spares_trim(&s->change.fresh, 0);
	cbs_spans_release(&s->change.stock);
	/* Fewer spans may need far fewer blocks. */
	cbs_pool_trim(pool);
	return err;
}

static int add(struct cbs_pool *pool, struct cbs_range range, struct cbs_bank *bank)
{
	struct span_call s = { CBS_CALL(pool, GFP_KERNEL), { range, bank } };

	if (cbs_spans_too_large(&pool->free, cbs_range_size(&range)))
		return -E2BIG;
	cbs_spans_prepare(&pool->free, range, &s.change.stock);
	/* The first span without a list begins a reserve, which needs the lists empty too. */
	if (cbs_bank_lacks_list(pool, bank)) {
		cbs_call_bypass_caches(&s.call);
		cbs_pool_drain_all(pool);
	}
	return change_spans(&s, add_attempt);
}

static int remove(struct cbs_pool *pool, struct cbs_range range, enum cbs_removal how)
{
	struct span_call s = { CBS_CALL(pool, GFP_KERNEL), { range, .how = how } };

	return change_spans(&s, remove_attempt);
}

/**
 * cbs_pool_add() - Add a span of free addresses to a pool.
 * @pool: The pool.
 * @base: The first address of the span. It must be a multiple of the grain.
 * @size: The size in bytes. It must be a multiple of the grain.
 *
 * Adjacent spans that were added with this function merge into one span, so an
 * allocation may cross from one into the other.
 *
 * With %CBS_POOL_DENSE, this call allocates all the metadata that the span will need.
 *
 * Context: Process context. Allocates with %GFP_KERNEL.
 * Return: 0 on success, -EEXIST if the range overlaps an existing span, -ERANGE if
 * the pool has a backing that does not cover the whole range, -E2BIG if a dense pool
 * would have more than %CBS_DENSE_MAX_GRAINS grains, -ENOMEM, -EINVAL, -EOVERFLOW or
 * -EDEADLK.
 */
int cbs_pool_add(struct cbs_pool *pool, u64 base, u64 size)
{
	struct cbs_range range;
	int err = check_span(pool, base, size, &range);

	if (!err && !cbs_core_covers(&pool->free, range.base, range.limit))
		err = -CBS_RULE_BACKING_COVER;
	if (!err)
		err = add(pool, range, NULL);
	return cbs_pool_result(pool, err, base, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_add);

static int init_bank(struct cbs_pool *pool, struct cbs_bank *bank, const struct cbs_span *given)
{
	const struct cbs_backing *own = &pool->free.list.backing;
	struct cbs_span span = *given;
	unsigned long cpu = (unsigned long)span.mem | (__force unsigned long)span.io;
	struct cbs_backing backing;
	int err;

	if (span.mem && span.io)
		return -CBS_RULE_BACKING_KIND;
	if (span.flags & ~CBS_SPAN_NO_LIST)
		return -CBS_RULE_FLAGS;
	if (span.size - 1 > U64_MAX - span.dma || (cpu && span.size > ULONG_MAX - cpu))
		return -EOVERFLOW;
	if (!cpu) {
		if (!cbs_core_covers(&pool->free, span.base, span.base + span.size))
			return -CBS_RULE_BACKING_COVER;
		if (own->mem)
			span.mem = own->mem + (span.base - own->base);
		if (own->io)
			span.io = own->io + (span.base - own->base);
	}
	bank->span = span;
	bank->size = span.size;
	if ((!span.mem && !span.io) || (span.flags & CBS_SPAN_NO_LIST))
		return 0;
	backing = (struct cbs_backing){ span.base, span.size, span.mem, span.io };
	err = cbs_list_check_backing(pool->free.grain, &backing) ?:
	      cbs_freelist_init(&bank->list, pool->free.grain, &backing);
	bank->list.name = pool->label;
	return err;
}

/**
 * cbs_pool_add_span() - Add a span with its own CPU mapping, DMA address and owner.
 * @pool: The pool.
 * @span: The span, which is copied. Its base and size must be multiples of the grain.
 *	Its mapping must stay valid until the span is removed or the pool is destroyed.
 *
 * This span never merges with another one, so no allocation crosses its edges.
 *
 * The span's CPU mapping is its backing: the pool may overwrite its free parts at any
 * time. The grain must then be at least the size of a pointer, and the mapping must be
 * aligned to that size. A span without a mapping uses the pool's backing, if there is
 * one. A span with %CBS_SPAN_NO_LIST has no backing, and these rules do not apply.
 *
 * If any span has no backing, the whole pool works like a pool without one: each
 * allocation reserves the metadata that its free may need. The guarantee that a free
 * cannot fail then requires that every cbs_pool_free(), in any span, frees a whole
 * allocation. A pool with %CBS_POOL_DENSE has no such limit.
 *
 * Context: Process context. Allocates with %GFP_KERNEL.
 * Return: 0 on success, -EINVAL if the mapping or the flags are invalid, or another
 * error as for cbs_pool_add().
 */
int cbs_pool_add_span(struct cbs_pool *pool, const struct cbs_span *span)
{
	struct cbs_range range;
	struct cbs_bank *bank;
	int err;

	if (!span)
		return cbs_pool_result(pool, -CBS_RULE_NULL, 0, 0);
	err = check_span(pool, span->base, span->size, &range);
	if (err)
		return cbs_pool_result(pool, err, span->base, span->size);

	bank = kzalloc(sizeof(*bank), cbs_slab_gfp(GFP_KERNEL));
	err = bank ? init_bank(pool, bank, span) : -ENOMEM;
	if (!err)
		err = add(pool, range, bank);
	if (err)
		kfree(bank);
	return cbs_pool_result(pool, err, span->base, span->size);
}
EXPORT_SYMBOL_GPL(cbs_pool_add_span);

/**
 * cbs_pool_remove() - Remove a range of free addresses from a pool.
 * @pool: The pool.
 * @base: The first address to remove. It must be a multiple of the grain.
 * @size: The size in bytes. It must be a multiple of the grain.
 *
 * The range may be a whole span, part of a span, or several adjacent spans. After a
 * successful call, the pool does not access the memory behind it again.
 *
 * Context: Process context. Allocates with %GFP_KERNEL.
 * Return: 0 on success, -EBUSY if part of the range is allocated or retiring, -ERANGE if
 * part of it is outside the pool, -ENOMEM, -EINVAL, -EOVERFLOW or -EDEADLK.
 */
int cbs_pool_remove(struct cbs_pool *pool, u64 base, u64 size)
{
	struct cbs_range range;
	int err = check_span(pool, base, size, &range);

	if (!err)
		err = remove(pool, range, CBS_REMOVE);
	return cbs_pool_result(pool, err, base, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_remove);

/* Remove every grain that the range touches. */
static int remove_around(struct cbs_pool *pool, u64 base, u64 size, enum cbs_removal how)
{
	int err = size ? cbs_check_pool(pool) : -CBS_RULE_NO_SIZE;
	u64 last = base + size - 1;
	struct cbs_range range;

	if (err || last < base)
		return err ?: -EOVERFLOW;
	might_sleep();

	/* No span holds the last grain, so stopping short of it loses nothing. */
	range.base = round_down(base, pool->free.grain);
	range.limit = round_up(last + 1, pool->free.grain) ?: -pool->free.grain;
	return remove(pool, range, how);
}

/**
 * cbs_pool_exclude() - Remove from a pool any addresses that it has in a range.
 * @pool: The pool.
 * @base: The first address of the range. It is rounded down to the grain.
 * @size: The size in bytes. The end of the range is rounded up to the grain, and
 *	may be 2^64.
 *
 * Use this for addresses that are reserved for another purpose. Unlike
 * cbs_pool_remove(), it accepts a range that is partly or wholly outside the pool,
 * such as one that overlaps a range that was excluded earlier.
 *
 * Context: Process context. Allocates with %GFP_KERNEL.
 * Return: 0 on success, -EBUSY if part of the range is allocated or retiring, -ENOMEM,
 * -EINVAL, -EOVERFLOW or -EDEADLK.
 */
int cbs_pool_exclude(struct cbs_pool *pool, u64 base, u64 size)
{
	return cbs_pool_result(pool, remove_around(pool, base, size, CBS_EXCLUDE), base, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_exclude);

/**
 * cbs_pool_retire() - Take addresses out of a pool for good, even if they are allocated.
 * @pool: The pool.
 * @base: The first address of the range. It is rounded down to the grain.
 * @size: The size in bytes. The end of the range is rounded up to the grain, and
 *	may be 2^64.
 *
 * Use this for a page that has failed, or a span that is to be unplugged. The free addresses
 * in the range leave the pool now, and the allocated ones when they are freed. Free them as
 * usual: that still cannot fail. After this call the pool never gives out an address in the
 * range, and never accesses the memory behind it. Addresses outside the pool are ignored.
 *
 * Until its last allocated address is freed, each span's part of the range is *retiring*.
 * cbs_pool_lookup() and cbs_pool_next_span() still find it, as a span of its own, and it
 * cannot be added or removed. The pool only counts its allocated bytes, so it may not detect
 * a double free there. Addresses that were lost because the emergency list was corrupted
 * count as allocated, so a range that has any stays retiring until the pool is destroyed.
 *
 * To learn whether the range has wholly gone, call this function again. That cannot fail.
 *
 * The call deletes all the free ranges that lie in the range in one hold of the pool's lock.
 * If there may be many thousands of them, retire the range in several parts.
 *
 * Context: Process context. Allocates with %GFP_KERNEL.
 * Return: 0 if the range has wholly gone, 1 if a part of it is retiring, -ENOMEM, -EINVAL,
 * -EOVERFLOW or -EDEADLK. After an error nothing has changed.
 */
int cbs_pool_retire(struct cbs_pool *pool, u64 base, u64 size)
{
	return cbs_pool_result(pool, remove_around(pool, base, size, CBS_RETIRE), base, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_retire);
