// SPDX-License-Identifier: GPL-2.0-only
/*
 * Per-CPU caches of free ranges. Real workloads repeat few requests, so a cache has
 * a bin for each request that it has seen, and frees fill the bins.
 *
 * To the rest of the pool a cached range is an allocation like any other, so the
 * reserve covers it and giving it back cannot fail.
 *
 * Before a call may fail for lack of room, it raises pool->bypass and drains every
 * cache. The drain retires all bins. A cache reads the bypass under its own lock
 * before it makes new ones, and so stays empty until the call has its answer. A
 * window that was full becomes pool->uncached: no cache takes a range in it, so the
 * next failure there needs no drain.
 */

#include "cache.h"

/* A cache reviews whether it pays after this much waste: about a miss for each. */
#define REVIEW		1024

/* It takes this many hits to pay for a range that is cached, given back and fetched again. */
#define EVICTION	3

/* A cache that does not pay is off for this many calls, and twice as long each next time. */
#define OFF_CALLS	8192
#define OFF_DOUBLINGS	5

/* A window is cached again when it has seen no failure for this many calls on one CPU. */
#define CALM		4096

/* A cache may always hold this many grains, if the pool has ever had as many in use. */
#define SMALL		1024

/* How much address space the caches may add to the most that has been in use. */
static u64 allowance(const struct cbs_pool *pool, u64 peak)
{
	return peak / 8 + (peak >> __ffs64(pool->free.grain) < SMALL ? peak :
								       SMALL * pool->free.grain);
}

/* Retire the bins that have not been of use. If the whole cache has not, turn it off. */
static void review(struct cbs_pool *pool, struct cbs_cache *cache)
{
	struct hlist_node *next;
	struct cbs_bin *bin;
	u64 hits = 0;

	if (cache->waste < REVIEW)
		return;
	hlist_for_each_entry_safe(bin, next, &cache->bins, sibling) {
		hits += bin->hits - bin->hits_reviewed;
		if (bin->hits == bin->hits_reviewed)
			cbs_cache_retire(pool, cache, bin);
		bin->hits_reviewed = bin->hits;
	}
	if (hits < cache->waste / 4 + EVICTION * cache->evicted) {
		cbs_cache_retire_all(pool, cache);
		WRITE_ONCE(cache->off_for, OFF_CALLS << cache->off_doublings);
		cache->off_doublings += cache->off_doublings < OFF_DOUBLINGS;
	} else {
		cache->off_doublings = 0;
	}
	cache->waste = 0;
	cache->evicted = 0;
}

/* Find the part of a range's span in which a cache may keep ranges. */
static bool find_cacheable(struct cbs_pool *pool, u64 addr, u64 size, struct cbs_range *part)
{
	struct cbs_range range = { addr, addr + size };
	struct cbs_block *span = cbs_space_span(pool, range);

	if (!span || cbs_range_overlaps(&range, &pool->uncached))
		return false;
	*part = span->range;
	if (pool->uncached.limit <= range.base)
		part->base = max(part->base, pool->uncached.limit);
	else
		part->limit = min(part->limit, pool->uncached.base);
	return true;
}

/* Keep a range that no bin here takes, so that it need not take the pool's lock by itself. */
static int keep_to_return(struct cbs_pool *pool, struct cbs_cache *cache, struct cbs_range range)
{
	u64 size = cbs_range_size(&range);
	bool known = cbs_range_holds(&cache->span, range.base, range.limit);
	unsigned long irq;

	if (cache->nr_returns && cache->table->returns[cache->nr_returns - 1].base == range.base)
		return -EEXIST;
	if (!known || cache->nr_returns == CBS_CACHE_BATCH ||
	    cache->returns_size > cache->returns_max) {
		if (atomic_read(&pool->bypass) || !cbs_bins_open(cache, 0))
			return -EAGAIN;
		irq = cbs_pool_lock(pool);
		known = known || find_cacheable(pool, range.base, size, &cache->span);
		cache->returns_max = allowance(pool, pool->peak_live) / 2;
		if (known && cache->nr_returns)
			cbs_cache_flush(pool, cache, &(struct cbs_batch)CBS_BATCH(CBS_GFP_ATOMIC));
		cbs_pool_unlock(pool, irq);
		if (!known || cache->nr_returns == CBS_CACHE_BATCH)
			return -EAGAIN;
	}
	cache->table->returns[cache->nr_returns++] = range;
	cache->returns_size += size;
	cache->held += size;
	return 0;
}

/* The slow half of cbs_cache_push(). @bin takes the range, unless it is NULL. */
int cbs_cache_keep(struct cbs_pool *pool, struct cbs_cache *cache, struct cbs_bin *bin,
		   struct cbs_range range)
{
	int err = -EAGAIN;

	if (bin && bin->addrs[bin->count] == range.base)
		return -EEXIST;
	if (bin)
		bin = cbs_bin_grow(cache, bin, 0);
	if (bin && bin->count == bin->room) {
		struct cbs_batch batch = CBS_BATCH(CBS_GFP_ATOMIC);
		unsigned long irq = cbs_pool_lock(pool);

		cbs_cache_evict(pool, cache, bin, bin->room / 2, &batch);
		cbs_batch_end(pool, cache, &batch);
		cbs_pool_unlock(pool, irq);
	}
	if (bin && bin->count < bin->room) {
		bin->addrs[++bin->count] = range.base;
		cache->held += bin->size;
		err = 0;
	} else if (!bin && atomic_read(&pool->caches_with_bins) > !hlist_empty(&cache->bins)) {
		/* Another CPU allocates, so this one may be freeing for it. */
		err = keep_to_return(pool, cache, range);
	}
	cache->waste += err == -EAGAIN;
	review(pool, cache);
	return err;
}

/* The bin that holds most address space, counting one that has been idle as more. */
static struct cbs_bin *choose_victim(struct cbs_cache *cache)
{
	struct cbs_bin *bin, *victim = NULL;
	u64 most = 0, weight;

	hlist_for_each_entry(bin, &cache->bins, sibling) {
		/* Written without branches, which would be hard to predict. */
		weight = bin->count * bin->size >> 2 * (bin->hits != bin->hits_reviewed);
		weight |= !!bin->count;
		if (weight > most) {
			most = weight;
			victim = bin;
		}
	}
	return victim;
}

/*
 * Only a miss takes more address space from the pool. So this is the one place to
 * keep what is live and what is cached near the most that has ever been live.
 * Returns how much more than @size may be taken.
 */
static u64 make_space(struct cbs_pool *pool, struct cbs_cache *cache, u64 size,
		      struct cbs_batch *batch)
{
	u64 used, limit;

	cbs_cache_report_held(pool, cache);
	used = cbs_add_capped(cbs_pool_used(pool), size);
	pool->peak_live = max(pool->peak_live, used - min(used, pool->cached));
	limit = cbs_add_capped(pool->peak_live, allowance(pool, pool->peak_live));
	while (used > limit) {
		struct cbs_bin *bin = choose_victim(cache);

		if (!bin || !cbs_cache_evict(pool, cache, bin,
					     div64_u64(used - limit, bin->size) + 1, batch))
			return 0;
		used = cbs_add_capped(cbs_pool_used(pool), size);
	}
	return limit - used;
}

/* The flags with which a cache may get blocks for a call that has @gfp. */
static gfp_t without_waiting(gfp_t gfp)
{
	return gfp & ~(__GFP_DIRECT_RECLAIM | __GFP_NOFAIL);
}

static noinline bool fetch_any(struct cbs_pool *pool, struct cbs_batch *batch,
			       const struct cbs_query *q, gfp_t gfp, u64 *addr)
{
	struct cbs_progress progress = { .supply.gfp = gfp, .budget.steps = batch->steps };
	bool done = batch->steps > 0 && !cbs_space_alloc(pool, &progress, q, addr);

	batch->steps = progress.budget.steps;
	return done;
}

/* One allocation that does not pause. If it would, the call itself makes it. */
static bool fetch(struct cbs_pool *pool, struct cbs_batch *batch, const struct cbs_query *q,
		  bool size_only, gfp_t gfp, u64 *addr)
{
	if (!cbs_batch_add(pool, batch))
		return false;
	return (size_only && cbs_space_alloc_simple(pool, q->size, q->fit == CBS_FIT_BEST, addr)) ||
	       fetch_any(pool, batch, q, without_waiting(gfp), addr);
}

/* The bin for @req in @span, made to take @addr. NULL if there is no room for one. */
static struct cbs_bin *learn(struct cbs_pool *pool, struct cbs_cache *cache,
			     const struct cbs_request *req, u64 size, struct cbs_range span,
			     u64 addr, gfp_t gfp)
{
	u64 mask = cbs_cache_mask(pool, req->align);
	bool had_bins = !hlist_empty(&cache->bins);
	struct cbs_bin *bin;

	for (bin = *cbs_bins_slot(cache, size); bin; bin = bin->next) {
		if (cbs_bin_is_for(bin, req, size, mask) && span.base <= bin->first &&
		    bin->first < span.limit) {
			cbs_bin_cover(bin, addr);
			return bin;
		}
	}
	bin = cbs_bin_create(cache, req, size, mask, addr, gfp);
	cache->waste += bin ? 2 : 1;
	if (bin && !had_bins)
		atomic_inc(&pool->caches_with_bins);
	return bin;
}

/*
 * A bin that misses again and again, with nothing freed into it, fetches ahead: up
 * to a quarter of what it has fetched so far. That serves a CPU whose ranges are
 * freed on another.
 */
static void fetch_ahead(struct cbs_pool *pool, struct cbs_cache *cache, struct cbs_bin *bin,
			struct cbs_batch *batch, const struct cbs_query *q, bool size_only,
			gfp_t gfp, struct cbs_range span, u64 space)
{
	struct cbs_query inside = *q;
	unsigned int count, wanted = 0, i;
	u64 addr;

	if (bin->hits != bin->hits_due)
		bin->streak = 0;
	/* A batch with gaps in it would scatter the later allocations. */
	if (q->align / 2 < q->size && !bin->count)
		wanted = min(bin->streak / 4, CBS_CACHE_BATCH - 1);
	if (wanted > bin->room)
		bin = cbs_bin_grow(cache, bin, gfp);
	inside.window.base = max(q->window.base, span.base);
	inside.window.limit = min(q->window.limit, span.limit);
	size_only &= cbs_range_size(&span) == pool->spans.size;
	/* Leave most of what is free to the other CPUs. */
	space = min(space, cbs_core_size(&pool->free) / 4);

	for (count = 0; count < wanted && count < bin->room && space >= q->size; count++) {
		if (!fetch(pool, batch, &inside, size_only, gfp, &addr))
			break;
		cbs_bin_cover(bin, addr);
		bin->addrs[++bin->count] = addr;
		cache->held += q->size;
		space -= q->size;
	}
	/* They are to come out in the order of the fit. */
	for (i = 1; i <= count / 2; i++)
		swap(bin->addrs[i], bin->addrs[count + 1 - i]);
	bin->hits_due = bin->hits + count;
	bin->streak = min(bin->streak + count + 1, 4U * CBS_CACHE_BATCH);
}

/* Take a range that suits @q from a bin of the same size whose request could go anywhere. */
static bool borrow(struct cbs_pool *pool, struct cbs_cache *cache, const struct cbs_query *q,
		   u64 *addr)
{
	struct cbs_bin *bin;
	unsigned int i, tries = CBS_CACHE_BATCH;

	for (bin = *cbs_bins_slot(cache, q->size); bin; bin = bin->next) {
		if (bin->size != q->size || bin->mask >= pool->free.grain || bin->boundary ||
		    bin->window_base || bin->window_limit || bin->first >= q->window.limit ||
		    bin->first + bin->width < q->window.base)
			continue;
		for (i = bin->count; i && tries; i--, tries--) {
			struct cbs_range range = { bin->addrs[i], bin->addrs[i] + q->size };

			if (cbs_place(q, &range, addr)) {
				bin->addrs[i] = bin->addrs[bin->count];
				bin->hits++;
				cbs_bin_drop_top(cache, bin);
				return true;
			}
		}
	}
	return false;
}

/* Count a call in the uncached window, and cache there again if it has been calm. */
static void count_uncached_call(struct cbs_pool *pool, struct cbs_cache *cache)
{
	unsigned int passes = READ_ONCE(cache->passes) + 1;
	unsigned long irq;

	WRITE_ONCE(cache->passes, passes % CALM);
	if (passes < CALM)
		return;
	irq = cbs_pool_lock(pool);
	if (cache->failures == pool->uncached_failures)
		pool->uncached = (struct cbs_range){};
	cache->failures = pool->uncached_failures;
	cbs_pool_unlock(pool, irq);
}

/* Allocate for a request that has missed, and let its bin learn from that. False if not done. */
bool cbs_cache_refill(struct cbs_pool *pool, struct cbs_cache *cache, const struct cbs_request *req,
		      const struct cbs_query *q, gfp_t gfp, u64 *addr)
{
	struct cbs_batch batch = CBS_BATCH(cbs_atomic_gfp(gfp));
	bool size_only = cbs_size_only(pool, req);
	struct cbs_range span, uncached;
	bool done, in_uncached = false;
	unsigned long irq, inner;
	struct cbs_bin *bin = NULL;
	u64 space;

	if (req->prealloc || !cbs_single_bit(q->align) || READ_ONCE(cache->off_for))
		return false;
	/* A stale or torn value costs only time. */
	uncached = data_race(pool->uncached);
	if (cbs_range_holds(&uncached, q->window.base, q->window.limit)) {
		count_uncached_call(pool, cache);
		return false;
	}

	irq = cbs_cache_lock(cache);
	done = !size_only && borrow(pool, cache, q, addr);
	if (done || atomic_read(&pool->bypass) || !cbs_bins_open(cache, gfp))
		goto out;
	inner = cbs_pool_lock(pool);
	space = make_space(pool, cache, q->size, &batch);
	done = fetch(pool, &batch, q, size_only, gfp, addr);
	if (done)
		in_uncached = !find_cacheable(pool, *addr, q->size, &span);
	if (done && !in_uncached)
		bin = learn(pool, cache, req, q->size, span, *addr, gfp);
	if (bin)
		fetch_ahead(pool, cache, bin, &batch, q, size_only, gfp, span, space);
	cbs_batch_end(pool, cache, &batch);
	cbs_pool_unlock(pool, inner);
	review(pool, cache);
out:
	cbs_cache_unlock(cache, irq);
	if (in_uncached)
		count_uncached_call(pool, cache);
	return done;
}

size_t cbs_cache_bytes(const struct cbs_pool *pool)
{
	unsigned int cpu;
	size_t bytes = 0;

	if (pool->caches)
		for_each_possible_cpu(cpu)
			bytes += sizeof(struct cbs_cache) +
				 /* Any recent value will do. */
				 data_race(per_cpu_ptr(pool->caches, cpu)->memory);
	return bytes;
}

int cbs_cache_create(struct cbs_pool *pool)
{
	unsigned int cpu;

	pool->caches = cbs_hook_fail(GFP_KERNEL) ? NULL : alloc_percpu(struct cbs_cache);
	if (!pool->caches)
		return -ENOMEM;
	for_each_possible_cpu(cpu) {
		struct cbs_cache *cache = per_cpu_ptr(pool->caches, cpu);

		spin_lock_init(&cache->lock);
		if (pool->has_keys)
			lockdep_set_class(&cache->lock, &pool->cache_key);
		cbs_bins_init(cache);
	}
	return 0;
}

/* After the last drain. What that has had to leave counts as still allocated. */
void cbs_cache_destroy(struct cbs_pool *pool)
{
	unsigned int cpu;

	if (!pool->caches)
		return;
	for_each_possible_cpu(cpu)
		cbs_cache_discard(per_cpu_ptr(pool->caches, cpu));
	free_percpu(pool->caches);
	pool->caches = NULL;
}
