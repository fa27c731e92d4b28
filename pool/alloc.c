// SPDX-License-Identifier: GPL-2.0-only
/* The exported calls that allocate. */

#include <linux/export.h>
#include <linux/sched/mm.h>

#include "../cbs_compat.h"
#include "args.h"
#include "cache/cache.h"
#include "call.h"

#undef cbs_pool_alloc_with

/* A call that allocates for a request. */
struct alloc_call {
	struct cbs_call call;
	struct cbs_query q;
	u64 *addr;
};

static inline int alloc_attempt(struct cbs_call *call)
{
	struct alloc_call *a = container_of(call, struct alloc_call, call);

	return cbs_space_alloc(call->pool, &call->progress, &a->q, a->addr);
}

/* @cache, unless it is NULL, has missed. */
static noinline int alloc(struct cbs_pool *pool, struct cbs_cache *cache,
			  const struct cbs_request *req, gfp_t gfp, u64 *addr)
{
	struct alloc_call a __uninitialized;
	int err = cbs_check_pool(pool) ?: addr ? cbs_make_query(pool, req, &a.q) : -CBS_RULE_NULL;

	if (unlikely(err))
		return err;
	cbs_call_init(&a.call, pool, gfp, req->prealloc);
	a.addr = addr;
	might_alloc(a.call.progress.supply.gfp);

	if (!cache || !cbs_cache_miss(pool, cache, req, &a.q, gfp, addr)) {
		a.call.window = &a.q.window;
		err = cbs_call_run(&a.call, alloc_attempt);
		if (likely(!err))
			cbs_caches_count_success(pool);
		else
			cbs_call_record_failure(&a.call, &(struct cbs_asked){ req }, err);
		cbs_call_end(&a.call, err);
	}
	if (likely(!err))
		trace_cbs_alloc(pool, *addr, a.q.size, req->align);
	return err;
}

/* The same for a size alone, in one hold of the lock. Returns false if alloc() must do it. */
static __always_inline bool alloc_simple(struct cbs_pool *pool, const struct cbs_request *req,
					 gfp_t gfp, u64 *addr)
{
	u64 size = req->size;
	unsigned long irq;
	bool done;

	if (unlikely(cbs_round_size(pool, &size)))
		return false;
	irq = cbs_pool_lock(pool);
	done = cbs_space_alloc_simple(pool, size, req->fit == CBS_FIT_BEST, addr);
	if (likely(done))
		cbs_reserve_tidy(pool, true, cbs_atomic_gfp(gfp));
	cbs_pool_unlock(pool, irq);
	if (likely(done))
		trace_cbs_alloc(pool, *addr, size, req->align);
	return done;
}

static noinline bool alloc_size(struct cbs_pool *pool, u64 size, u64 align, enum cbs_fit fit,
				gfp_t gfp, u64 *addr)
{
	return alloc_simple(pool, &(struct cbs_request){ size, align, .fit = fit }, gfp, addr);
}

/* A hit in *@cache, which this sets, or if that is NULL a simple allocation. */
static __always_inline bool alloc_quickly(struct cbs_pool *pool, struct cbs_cache **cache,
					  const struct cbs_request *req, gfp_t gfp, u64 *addr)
{
	if (unlikely(cbs_check_pool(pool) || !req || !addr))
		return false;
	might_alloc(req->prealloc ? 0 : gfp);
	*cache = cbs_cache_here(pool);
	if (*cache)
		return cbs_cache_pop(pool, *cache, req, addr);
	return cbs_size_only(pool, req) &&
	       alloc_size(pool, req->size, req->align, req->fit, gfp, addr);
}

/* Apart from the hit, so that the hit does not put a request in memory. */
static noinline int alloc_unpacked(struct cbs_pool *pool, struct cbs_cache *cache, u64 size,
				   u64 align, u64 window_limit, u64 fit_and_gfp, u64 *addr)
{
	struct cbs_request req __uninitialized;

	/* An initialiser would clear it first, which x86 is slow to do. */
	req.size = size;
	req.align = align;
	req.phase = 0;
	req.boundary = 0;
	req.window_base = 0;
	req.window_limit = window_limit;
	req.fit = upper_32_bits(fit_and_gfp);
	req.prealloc = NULL;
	return alloc(pool, cache, &req, (__force gfp_t)lower_32_bits(fit_and_gfp), addr);
}

/**
 * cbs_pool_alloc() - Allocate at the lowest address that has room.
 * @pool: The pool.
 * @size: The size in bytes. It is rounded up to the grain.
 * @gfp: The flags with which the pool allocates its own metadata. If every span has
 *	a backing, or if the pool is dense, the call never sleeps for memory and never
 *	returns -ENOMEM. With %__GFP_ACCOUNT, the metadata that it allocates is charged
 *	to the caller's memory cgroup.
 * @addr: Receives the address, which may be 0. Not changed on failure.
 *
 * With %CBS_POOL_PERCPU, the address may come from a cache and need not be the lowest.
 *
 * Context: Any context in which kmalloc(@gfp) is allowed.
 * Return: 0 on success, -ENOSPC if no free range is large enough, -ENOMEM (see
 * @gfp), -EINVAL, -EOVERFLOW or -EDEADLK.
 */
int cbs_pool_alloc(struct cbs_pool *pool, u64 size, gfp_t gfp, u64 *addr)
{
	const struct cbs_request req = { .size = size };
	struct cbs_cache *cache = NULL;
	int err;

	if (likely(!cbs_check_pool(pool) && addr)) {
		might_alloc(gfp);
		cache = cbs_cache_here(pool);
		if (likely(cache ? cbs_cache_pop(pool, cache, &req, addr) :
				   alloc_simple(pool, &req, gfp, addr)))
			return 0;
	}
	err = alloc_unpacked(pool, cache, size, 0, 0, (__force u32)gfp, addr);
	return cbs_pool_result(pool, err, 0, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_alloc);

/**
 * cbs_pool_alloc_with() - Allocate with an alignment, a window or other constraints.
 * @pool: The pool.
 * @req: The size and the constraints.
 * @gfp: The flags for metadata, as for cbs_pool_alloc().
 * @addr: Receives the address. Not changed on failure.
 *
 * Context: Any context in which kmalloc(@gfp) is allowed.
 * Return: 0 on success, -ENOSPC if no free address satisfies @req, -EINVAL if @req
 * breaks a rule of &struct cbs_request or asks for best fit in a pool without
 * %CBS_POOL_BEST_FIT, or another error as for cbs_pool_alloc().
 */
int cbs_pool_alloc_with(struct cbs_pool *pool, const struct cbs_request *req, gfp_t gfp, u64 *addr)
{
	struct cbs_cache *cache = NULL;

	if (likely(alloc_quickly(pool, &cache, req, gfp, addr)))
		return 0;
	return cbs_pool_result(pool, alloc(pool, cache, req, gfp, addr), 0, req ? req->size : 0);
}
EXPORT_SYMBOL_GPL(cbs_pool_alloc_with);

/**
 * __cbs_pool_alloc_with() - cbs_pool_alloc_with(), with the request in registers.
 * @pool: The pool.
 * @size: The request's size.
 * @align: Its alignment.
 * @window_limit: The end of its window.
 * @fit_and_gfp: Its fit in the upper 32 bits, and the flags for metadata in the lower.
 * @addr: Receives the address.
 *
 * Do not call this. <linux/cbs_pool.h> does, if the compiler knows that the other fields of
 * a request are 0.
 *
 * Context: As for cbs_pool_alloc_with().
 * Return: As for cbs_pool_alloc_with().
 */
int __cbs_pool_alloc_with(struct cbs_pool *pool, u64 size, u64 align, u64 window_limit,
			  u64 fit_and_gfp, u64 *addr)
{
	const struct cbs_request req = {
		size, align, .window_limit = window_limit, .fit = upper_32_bits(fit_and_gfp)
	};
	struct cbs_cache *cache = NULL;
	int err;

	if (likely(alloc_quickly(pool, &cache, &req, (__force gfp_t)lower_32_bits(fit_and_gfp),
				 addr)))
		return 0;
	err = alloc_unpacked(pool, cache, size, align, window_limit, fit_and_gfp, addr);
	return err ? cbs_report_error(pool, err, 0, size, "cbs_pool_alloc_with", _RET_IP_) : 0;
}
EXPORT_SYMBOL_GPL(__cbs_pool_alloc_with);

/**
 * cbs_pool_alloc_mapped() - Allocate a buffer, and get its CPU and DMA addresses.
 * @pool: The pool.
 * @size: The size in bytes. It is rounded up to the grain.
 * @gfp: The flags for metadata, as for cbs_pool_alloc().
 * @buffer: Receives the address, size, CPU pointer and DMA address of the
 *	allocation, and the owner of its span. Not changed on failure.
 *
 * This combines cbs_pool_alloc() and cbs_pool_lookup(). If you need constraints,
 * call cbs_pool_alloc_with() and then cbs_pool_lookup().
 *
 * Context: Any context in which kmalloc(@gfp) is allowed.
 * Return: 0 on success, or an error as for cbs_pool_alloc().
 */
int cbs_pool_alloc_mapped(struct cbs_pool *pool, u64 size, gfp_t gfp, struct cbs_span *buffer)
{
	struct cbs_request req = { .size = size };
	struct cbs_cache *cache = NULL;
	u64 addr, *out = buffer ? &addr : NULL;
	int err = 0;

	if (!alloc_quickly(pool, &cache, &req, gfp, out))
		err = alloc(pool, cache, &req, gfp, out);
	/* A span cannot be removed while part of it is allocated. */
	if (!err && cbs_pool_lookup(pool, addr, buffer))
		buffer->size = round_up(size, pool->free.grain);
	return cbs_pool_result(pool, err, 0, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_alloc_mapped);

struct alloc_at_call {
	struct cbs_call call;
	struct cbs_range range;
};

static int alloc_at_attempt(struct cbs_call *call)
{
	struct cbs_range range = container_of(call, struct alloc_at_call, call)->range;

	return cbs_call_seek(call, range.base) ?:
	       cbs_space_alloc_at(call->pool, &call->progress.supply, range);
}

/**
 * cbs_pool_alloc_at() - Allocate at a given address.
 * @pool: The pool.
 * @addr: The address. It must be a multiple of the grain.
 * @size: The size in bytes. It is rounded up to the grain.
 * @gfp: The flags for metadata, as for cbs_pool_alloc().
 *
 * Context: Any context in which kmalloc(@gfp) is allowed.
 * Return: 0 on success, -EBUSY if part of the range is allocated or retiring, -ERANGE if
 * the range is not inside one span, -ENOMEM (as for cbs_pool_alloc()), -EINVAL,
 * -EOVERFLOW or -EDEADLK.
 */
int cbs_pool_alloc_at(struct cbs_pool *pool, u64 addr, u64 size, gfp_t gfp)
{
	struct alloc_at_call a = { CBS_CALL(pool, gfp) };
	int err = cbs_check_pool(pool) ?: cbs_make_range(pool, addr, size, &a.range);

	if (err)
		return cbs_pool_result(pool, err, addr, size);
	might_alloc(gfp);

	err = cbs_call_run(&a.call, alloc_at_attempt);
	cbs_call_end_alloc_at(&a.call, a.range, 0, err);
	if (!err)
		trace_cbs_alloc(pool, addr, cbs_range_size(&a.range), 0);
	return cbs_pool_result(pool, err, addr, size);
}
EXPORT_SYMBOL_GPL(cbs_pool_alloc_at);

struct scatter_call {
	struct alloc_call one;
	u64 addr;
	struct cbs_scatter many;
};

static int check_scatter(const struct cbs_query *q, const struct cbs_scatter *s)
{
	if (!s->pieces)
		return -CBS_RULE_NULL;
	if (!s->max || s->max > CBS_SCATTER_MAX)
		return -CBS_RULE_PIECES;
	if (q->phase || q->boundary)
		return -CBS_RULE_SCATTER;
	return cbs_mod(q->size, q->align) ? -CBS_RULE_SCATTER_SIZE : 0;
}

static int scatter_attempt(struct cbs_call *call)
{
	struct scatter_call *s = container_of(call, struct scatter_call, one.call);
	/* While it looks for pieces, a change may make one piece enough. */
	int err = alloc_attempt(call);

	if (!err) {
		s->many.pieces->base = s->addr;
		s->many.pieces->limit = s->addr + s->one.q.size;
		s->many.count = 1;
	}
	/* So may the ranges in the caches. */
	if (err != -ENOSPC || cbs_call_may_miss_cached(call))
		return err;
	return cbs_space_scatter(call->pool, &call->progress, &s->one.q, &s->many);
}

/**
 * cbs_pool_alloc_scatter() - Allocate a total size as one or more separate pieces.
 * @pool: The pool.
 * @req: The total size and the constraints. The alignment applies to the address
 *	and the size of every piece, so the total must be a multiple of it. The
 *	phase and the boundary must be 0.
 * @gfp: The flags for metadata, as for cbs_pool_alloc().
 * @pieces: An array that receives the pieces, in address order. Its contents are
 *	undefined on failure.
 * @max_pieces: The length of @pieces, from 1 to %CBS_SCATTER_MAX.
 *
 * The call allocates either the whole size or nothing. Each piece is a separate
 * allocation, which you free with cbs_pool_free().
 *
 * If one free range can hold the whole size, there is one piece, placed as by
 * cbs_pool_alloc_with(). Otherwise the pool goes through the free ranges from the
 * lowest (from the highest for %CBS_FIT_LAST), and stops as soon as the @max_pieces
 * largest ranges that it has seen are enough. It takes them all in one hold of its lock.
 *
 * Context: Any context in which kmalloc(@gfp) is allowed.
 * Return: The number of pieces, -ENOSPC if the size cannot be made from @max_pieces
 * pieces or fewer, or another error as for cbs_pool_alloc_with().
 */
int cbs_pool_alloc_scatter(struct cbs_pool *pool, const struct cbs_request *req, gfp_t gfp,
			   struct cbs_range *pieces, unsigned int max_pieces)
{
	struct scatter_call s = {
		{ CBS_CALL_WITH(pool, gfp, cbs_prealloc_of(req)) }, .many = { pieces, max_pieces }
	};
	struct cbs_query *q = &s.one.q;
	int err = cbs_check_pool(pool) ?: cbs_make_query(pool, req, q);
	unsigned int i;

	err = err ?: check_scatter(q, &s.many);
	if (err)
		return cbs_pool_result(pool, err, 0, req ? req->size : 0);
	might_alloc(s.one.call.progress.supply.gfp);

	s.one.addr = &s.addr;
	s.one.call.window = &q->window;
	err = cbs_call_run(&s.one.call, scatter_attempt);
	cbs_search_stop(&s.many.search);
	cbs_call_end_alloc(&s.one.call, &(struct cbs_asked){ req, .scatter = &s.many }, err);
	for (i = 0; i < s.many.count && !err; i++)
		trace_cbs_alloc(pool, pieces[i].base, cbs_range_size(&pieces[i]), req->align);
	return cbs_pool_result(pool, err, 0, req->size) ?: s.many.count;
}
EXPORT_SYMBOL_GPL(cbs_pool_alloc_scatter);
