// SPDX-License-Identifier: GPL-2.0-only
/* The exported calls that give a pool addresses, and take them away. */

#include <linux/export.h>
#include <linux/slab.h>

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
	return cbs_range_size(range) == size ? 0 : -EINVAL;
}

/* Whether it is needed is known only under the lock, so a failure is no error yet. */
static struct cbs_spares try_for_span_block(struct cbs_pool *pool)
{
	struct cbs_spares fresh = cbs_spares_like(&pool->spans.spares);

	cbs_spares_fill(&fresh, 1, cbs_slab_gfp(GFP_KERNEL));
	return fresh;
}

struct add_call {
	struct cbs_call call;
	struct cbs_range range;
	struct cbs_bank *bank;
	struct cbs_spares fresh;
};

static int add_attempt(struct cbs_call *call)
{
	struct add_call *a = container_of(call, struct add_call, call);

	return cbs_space_add(call->pool, &call->supply, a->range, a->bank, &a->fresh);
}

static int add(struct cbs_pool *pool, struct cbs_range range, struct cbs_bank *bank)
{
	struct add_call a = { CBS_CALL(pool, GFP_KERNEL), range, bank, try_for_span_block(pool) };
	int err;

	/* The first span without a list begins a reserve, which needs the lists empty. */
	if (!(bank ? bank->list.grain : cbs_core_backed(&pool->free)))
		cbs_pool_drain_lists(pool, GFP_KERNEL | __GFP_RETRY_MAYFAIL);
	err = cbs_call_run(&a.call, add_attempt);
	cbs_call_end(&a.call, err);
	cbs_spares_trim(&a.fresh, 0);
	return err;
}

/**
 * cbs_pool_add() - Give a pool a span of free addresses.
 * @pool: The pool.
 * @base: The span's first address, a multiple of the grain.
 * @size: Its size, a multiple of the grain.
 *
 * Spans from this call that touch merge, and an allocation may cross from one to
 * the other.
 *
 * Context: Process context. Allocates with %GFP_KERNEL.
 * Return: 0, -EEXIST if it overlaps a span, -ERANGE if there is a backing and it
 * is not all inside, -ENOMEM, -EINVAL, -EOVERFLOW or -EDEADLK.
 */
int cbs_pool_add(struct cbs_pool *pool, u64 base, u64 size)
{
	struct cbs_range range;
	int err = check_span(pool, base, size, &range);

	if (!err && !cbs_core_covers(&pool->free, range.base, range.limit))
		err = -ERANGE;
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
	int err;

	if ((span.mem && span.io) || (span.flags & ~CBS_SPAN_NO_LIST))
		return -EINVAL;
	if (span.size - 1 > U64_MAX - span.dma || (cpu && span.size > ULONG_MAX - cpu))
		return -EOVERFLOW;
	if (!cpu) {
		if (!cbs_core_covers(&pool->free, span.base, span.base + span.size))
			return -ERANGE;
		if (own->mem)
			span.mem = own->mem + (span.base - own->base);
		if (own->io)
			span.io = own->io + (span.base - own->base);
	}
	bank->span = span;
	bank->size = span.size;
	if ((!span.mem && !span.io) || (span.flags & CBS_SPAN_NO_LIST))
		return 0;
	err = cbs_freelist_init(&bank->list, pool->free.grain,
				&(struct cbs_backing){ span.base, span.size, span.mem, span.io });
	bank->list.name = pool->label;
	return err;
}

/**
 * cbs_pool_add_span() - Give a pool a span that has its own memory and owner.
 * @pool: The pool.
 * @span: The span, which is copied. Its base and size are multiples of the grain.
 *	Its mapping must last until it is removed, or the pool is destroyed.
 *
 * This span merges with no other, so each allocation lies within one span.
 *
 * If it has a CPU mapping, the pool may list free ranges inside it at any time,
 * as it does in a backing. The pool's grain must then be at least the size of a
 * pointer, and the mapping aligned to that, unless %CBS_SPAN_NO_LIST is given. A
 * span with no mapping of its own uses the pool's backing, if there is one.
 *
 * While any of its spans has no list, the whole pool keeps its promise as a pool
 * without a backing does: each allocation reserves what its free may need. That
 * holds only if cbs_pool_free() has been given whole allocations, in every span.
 *
 * Context: Process context. Allocates with %GFP_KERNEL.
 * Return: 0, -EINVAL for a bad mapping or flag, or an error as for cbs_pool_add().
 */
int cbs_pool_add_span(struct cbs_pool *pool, const struct cbs_span *span)
{
	struct cbs_range range;
	struct cbs_bank *bank;
	int err;

	if (!span)
		return cbs_pool_result(pool, -EINVAL, 0, 0);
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

struct remove_call {
	struct cbs_call call;
	struct cbs_removal removal;
};

static int remove_attempt(struct cbs_call *call)
{
	return cbs_space_remove(call->pool, &call->supply, &call->progress,
				&container_of(call, struct remove_call, call)->removal);
}

static int remove(struct cbs_pool *pool, struct cbs_range range, bool whole)
{
	struct remove_call r = {
		CBS_CALL(pool, GFP_KERNEL), { range, whole, try_for_span_block(pool) }
	};
	int err;

	cbs_call_lock(&r.call);
	/* The caches must forget the span, even if they hold none of it. */
	cbs_call_drain_caches(&r.call);
	err = cbs_call_persist(&r.call, remove_attempt);
	cbs_call_end(&r.call, err);
	cbs_spares_trim(&r.removal.fresh, 0);
	return err;
}

/**
 * cbs_pool_remove() - Take a span, or part of one, away from a pool.
 * @pool: The pool. It does not touch these addresses again.
 * @base: The first address, a multiple of the grain.
 * @size: The size, a multiple of the grain.
 *
 * Context: Process context. Allocates with %GFP_KERNEL.
 * Return: 0, -EBUSY if it is not all free, -ERANGE if it is not all in the
 * pool, -ENOMEM, -EINVAL, -EOVERFLOW or -EDEADLK.
 */
int cbs_pool_remove(struct cbs_pool *pool, u64 base, u64 size)
{
	struct cbs_range range;
	int err = check_span(pool, base, size, &range);

	if (!err)
		err = remove(pool, range, true);
	return cbs_pool_result(pool, err, base, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_remove);

/**
 * cbs_pool_exclude() - Make sure that a pool has no address of a range.
 * @pool: The pool.
 * @base: The range's first address, which is rounded down to the grain.
 * @size: Its size. Its end is rounded up to the grain, and may be 2^64.
 *
 * This is cbs_pool_remove() for a range that is reserved for something else. The
 * range may overlap others that were excluded before, and may reach beyond the
 * pool or miss it altogether.
 *
 * Context: Process context. Allocates with %GFP_KERNEL.
 * Return: 0, -EBUSY if any of it is allocated, -ENOMEM, -EINVAL, -EOVERFLOW or
 * -EDEADLK.
 */
int cbs_pool_exclude(struct cbs_pool *pool, u64 base, u64 size)
{
	int err = size ? cbs_check_pool(pool) : -EINVAL;
	u64 last = base + size - 1;
	struct cbs_range range;

	if (!err && last < base)
		err = -EOVERFLOW;
	if (err)
		return cbs_pool_result(pool, err, base, size);
	might_sleep();

	/* No span holds the last grain, so stopping short of it loses nothing. */
	range.base = round_down(base, pool->free.grain);
	range.limit = round_up(last + 1, pool->free.grain) ?: -pool->free.grain;
	return cbs_pool_result(pool, remove(pool, range, false), base, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_exclude);
