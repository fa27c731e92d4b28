// SPDX-License-Identifier: GPL-2.0-only
/* An allocation that its cache could not serve: it takes from the pool, and teaches its bin. */

#include "../space/space.h"
#include "cache.h"

/* A miss, which holds both locks. */
struct miss {
	struct cbs_pool *pool;
	struct cbs_cache *cache;
	const struct cbs_request *req;
	const struct cbs_query *q;
	gfp_t gfp;
	struct cbs_batch batch;
};

static struct cbs_bin *fullest_bin(struct cbs_cache *cache)
{
	struct cbs_bin *bin, *fullest = NULL;
	u64 most = 0;

	hlist_for_each_entry(bin, &cache->bins, sibling) {
		if (bin->count * bin->size > most) {
			most = bin->count * bin->size;
			fullest = bin;
		}
	}
	return fullest;
}

/*
 * Only a miss takes more address space from the pool. So this is the one place to
 * keep what is live and what is cached near the most that has ever been live.
 * Returns how much more than the request may be taken.
 */
static u64 make_space(struct miss *m)
{
	struct cbs_pool *pool = m->pool;
	u64 used = cbs_add_capped(cbs_pool_used(pool), m->q->size), limit;

	cbs_cache_report_held(pool, m->cache);
	pool->peak_live = max(pool->peak_live, used - min(used, pool->cached));
	limit = cbs_add_capped(pool->peak_live, cbs_cache_allowance(pool));
	while (used > limit) {
		struct cbs_bin *bin = fullest_bin(m->cache);

		if (!bin || !cbs_cache_evict(pool, m->cache, bin,
					     div64_u64(used - limit, bin->size) + 1, &m->batch))
			return 0;
		used = cbs_add_capped(cbs_pool_used(pool), m->q->size);
	}
	return limit - used;
}

static noinline bool fetch_any(struct miss *m, u64 *addr)
{
	struct cbs_progress progress = {
		.supply.gfp = m->gfp & ~(__GFP_DIRECT_RECLAIM | __GFP_NOFAIL),
		.budget.steps = m->batch.steps,
	};
	bool done = m->batch.steps > 0 && !cbs_space_alloc(m->pool, &progress, m->q, addr);

	m->batch.steps = progress.budget.steps;
	return done;
}

/* One allocation that neither pauses nor sleeps. If it would, the call itself makes it. */
static bool fetch(struct miss *m, u64 *addr)
{
	if (!cbs_batch_add(m->pool, &m->batch))
		return false;
	return (cbs_size_only(m->pool, m->req) &&
		cbs_space_alloc_simple(m->pool, m->q->size, m->q->fit == CBS_FIT_BEST, addr)) ||
	       fetch_any(m, addr);
}

/* Alignments of up to a grain all mean the same, and share a bin. */
static u64 mask_of(const struct miss *m)
{
	return max(m->req->align, m->pool->free.grain) - 1;
}

static struct cbs_bin *find_bin(const struct miss *m)
{
	struct cbs_bin *bin = *cbs_bins_slot(m->cache, m->q->size);

	while (bin && !(cbs_bin_is_for(bin, m->req, m->q->size) && bin->mask == mask_of(m)))
		bin = bin->next;
	if (bin)
		bin->align = m->req->align;
	return bin;
}

/* Make @bin take @addr, or if it is NULL a new bin. Returns NULL if there is no room for one. */
static struct cbs_bin *learn(struct miss *m, struct cbs_bin *bin, u64 addr)
{
	const struct cbs_cache *user = m->pool->cache_user;

	if (!bin) {
		bin = cbs_bin_create(m->cache, m->req, m->q->size, mask_of(m), addr, m->gfp);
		m->cache->waste += bin ? 2 : 1;
		WRITE_ONCE(m->pool->cache_user, user && user != m->cache ? CBS_SEVERAL : m->cache);
	}
	if (bin)
		cbs_bin_cover(m->pool, bin, addr);
	return bin;
}

/*
 * A bin that misses again and again, with nothing freed into it, fetches ahead: up
 * to a quarter of what it has fetched so far, and up to @space bytes. That serves a CPU
 * whose ranges are freed on another.
 */
static void fetch_ahead(struct miss *m, struct cbs_bin *bin, u64 space)
{
	/* A batch with gaps in it would scatter the later allocations. */
	unsigned int wanted = m->q->align / 2 < bin->size ? bin->streak / 4 : 0;
	unsigned int count = 0, i;
	u64 addr;

	static_assert(U8_MAX / 4 < CBS_CACHE_BATCH);
	if (wanted > bin->room)
		bin = cbs_bin_grow(m->cache, bin, m->gfp);
	/* Leave most of what is free to the other CPUs. */
	space = min(space, cbs_core_size(&m->pool->free) / 4);
	/* To give a range back could take a long walk along a plain list. */
	wanted = cbs_core_may_walk(&m->pool->free) ? 0 : min(wanted, bin->room);
	for (; count < wanted && space >= bin->size && fetch(m, &addr); count++) {
		struct cbs_range range = { addr, addr + bin->size };

		if (cbs_range_overlaps(&range, &m->pool->uncached)) {
			cbs_space_give_back(m->pool, range, 0, m->batch.gfp);
			break;
		}
		cbs_bin_cover(m->pool, bin, addr);
		cbs_bin_push(m->cache, bin, addr);
		space -= bin->size;
	}
	/* They are to come out in the order of the fit. */
	for (i = 1; i <= count / 2; i++)
		swap(bin->addrs[i], bin->addrs[count + 1 - i]);
	bin->streak = min(bin->streak + count + 1, U8_MAX + 0U);
}

static bool refill(struct miss *m, struct cbs_bin *bin, u64 *addr)
{
	unsigned long irq = cbs_pool_lock(m->pool);
	u64 space = make_space(m);
	bool done = fetch(m, addr);

	if (done) {
		struct cbs_range range = { *addr, *addr + m->q->size };

		cbs_caches_count_success(m->pool);
		bin = cbs_range_overlaps(&range, &m->pool->uncached) ? NULL : learn(m, bin, *addr);
		if (bin)
			fetch_ahead(m, bin, space);
	}
	cbs_batch_end(m->pool, m->cache, &m->batch);
	cbs_pool_unlock(m->pool, irq);
	cbs_cache_review(m->cache);
	return done;
}

/* Returns false if the call must allocate by itself. */
bool cbs_cache_miss(struct cbs_pool *pool, struct cbs_cache *cache, const struct cbs_request *req,
		    const struct cbs_query *q, gfp_t gfp, u64 *addr)
{
	struct miss m = { pool, cache, req, q, gfp, CBS_BATCH(cbs_atomic_gfp(gfp)) };
	/* A stale or torn value costs only time. */
	struct cbs_range uncached = data_race(pool->uncached);
	struct cbs_bin *bin;
	unsigned long irq;
	bool done;

	if (req->prealloc || !cbs_single_bit(req->align) ||
	    cbs_range_holds(&uncached, q->window.base, q->window.limit))
		return false;
	irq = cbs_cache_lock(cache);
	bin = find_bin(&m);
	done = bin && bin->count;
	if (done) {
		*addr = cbs_bin_pop(cache, bin);
		bin->hits++;
	} else if (cbs_cache_ready(pool, cache, m.batch.gfp) && cbs_bins_open(cache, gfp)) {
		done = refill(&m, bin, addr);
	}
	cbs_cache_unlock(cache, irq);
	return done;
}
