// SPDX-License-Identifier: GPL-2.0-only
/* The exported calls that give a pool addresses, and take them away. */

#include <linux/export.h>

#include "args.h"
#include "call.h"

/* Unlike an allocation's, a span's size is not rounded: it may not be there. */
static int check_span(struct cbs_pool *pool, u64 base, u64 size, struct cbs_range *range)
{
	int err = cbs_check_pool(pool) ?: cbs_make_range(pool, base, size, range);

	if (err)
		return err;
	might_sleep();
	return cbs_range_size(range) == size ? 0 : -EINVAL;
}

/**
 * cbs_pool_add() - Give a pool a span of free addresses.
 * @pool: The pool.
 * @base: The span's first address, a multiple of the grain.
 * @size: Its size, a multiple of the grain.
 *
 * Spans that touch merge, and an allocation may cross from one to the other.
 *
 * Context: Process context. Allocates with %GFP_KERNEL.
 * Return: 0, -EEXIST if it overlaps a span, -ERANGE if there is a backing and it
 * is not all inside, -ENOMEM, -EINVAL, -EOVERFLOW or -EDEADLK.
 */
int cbs_pool_add(struct cbs_pool *pool, u64 base, u64 size)
{
	struct cbs_call call = CBS_CALL(pool, GFP_KERNEL);
	struct cbs_range range;
	int err = check_span(pool, base, size, &range);

	if (err)
		return cbs_pool_result(pool, err, base, size);
	cbs_call_begin(&call, base);
	do
		err = cbs_space_add(pool, &call.supply, range);
	while (cbs_call_retry(&call, &err));
	cbs_call_end(&call, err);
	return cbs_pool_result(pool, err, base, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_add);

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
	struct cbs_call call = CBS_CALL(pool, GFP_KERNEL);
	struct cbs_range range;
	int err = check_span(pool, base, size, &range);

	if (err)
		return cbs_pool_result(pool, err, base, size);
	cbs_call_begin(&call, base);
	/* The caches must forget the span, even if they hold none of it. */
	cbs_call_drain_caches(&call);
	do
		err = cbs_space_remove(pool, &call.supply, range);
	while (cbs_call_retry(&call, &err));
	cbs_call_end(&call, err);
	return cbs_pool_result(pool, err, base, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_remove);
