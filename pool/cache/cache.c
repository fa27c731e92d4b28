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
 * window that was full is then closed: no cache takes a range in it, so the next
 * failure there needs no drain.
 */

#include "../../set/log.h"
#include "../space/space.h"
#include "cache.h"

/* A cache reviews whether it pays after this much waste: about a miss for each. */
#define REVIEW		1024

/* It takes this many hits to pay for a range that is cached, given back and fetched again. */
#define EVICTION	3

/* A cache that does not pay rests for this many calls, and twice as long each next time. */
#define REST		8192
#define REST_DOUBLINGS	5

/* A window opens again when it has seen no failure for this many calls on one CPU. */
#define CALM		4096

/* A cache may always hold this many grains, if the pool has ever had as many in use. */
#define SMALL		1024

static __cold void report_double_free(struct cbs_pool *pool, struct cbs_range range)
{
	atomic_long_inc(&pool->misuses);
	/* Who made it is no longer known. */
	if (__ratelimit(&pool->ratelimit))
		cbs_warn("%s: freed twice through a per-CPU cache: address %#llx size %#llx",
			 pool->label, range.base, cbs_range_size(&range));
}

/* How much address space the caches may add to the most that has been in use. */
static u64 allowance(const struct cbs_pool *pool, u64 peak)
{
	return peak / 8 + (peak >> __ffs64(pool->free.grain) < SMALL ? peak :
								       SMALL * pool->free.grain);
}

static struct cbs_range top_of(const struct cbs_bin *bin)
{
	return (struct cbs_range){ bin->addrs[bin->count], bin->addrs[bin->count] + bin->size };
}

static void drop_top(struct cbs_cache *cache, struct cbs_bin *bin)
{
	bin->count--;
	cache->held -= bin->size;
}

static void retire(struct cbs_pool *pool, struct cbs_cache *cache, struct cbs_bin *bin)
{
	cbs_bin_retire(cache, bin);
	if (hlist_empty(&cache->bins))
		atomic_dec(&pool->caches_with_bins);
}

/* Take nothing more, until a miss makes a new bin. */
void cbs_cache_retire_all(struct cbs_pool *pool, struct cbs_cache *cache)
{
	struct hlist_node *next;
	struct cbs_bin *bin;

	hlist_for_each_entry_safe(bin, next, &cache->bins, sibling)
		retire(pool, cache, bin);
	cache->span = (struct cbs_range){};
}

static struct cbs_bin *first_retired(struct cbs_cache *cache)
{
	struct cbs_bin *bin;

	hlist_for_each_entry(bin, &cache->retired, sibling)
		if (bin->count)
			break;
	return bin;
}

/* Find a stray, or a range in a retired bin. Unless @gfp is 0, free the memory that is unused. */
bool cbs_cache_next_to_go(struct cbs_cache *cache, gfp_t gfp, struct cbs_range *range)
{
	struct cbs_bin *bin;

	if (cache->nr_strays) {
		*range = cache->table->strays[cache->nr_strays - 1];
		return true;
	}
	while (gfp && (bin = hlist_entry_safe(cache->retired.first, struct cbs_bin, sibling)) &&
	       !bin->count)
		cbs_bin_free(cache, bin);
	bin = first_retired(cache);
	if (bin)
		*range = top_of(bin);
	else if (gfp && !cbs_range_size(&cache->span) && !cache->nr_sent)
		cbs_bins_close(cache);
	return bin;
}

/* That range has gone. */
static void drop_next(struct cbs_cache *cache)
{
	u64 size;

	if (!cache->nr_strays) {
		drop_top(cache, first_retired(cache));
		return;
	}
	size = cbs_range_size(&cache->table->strays[--cache->nr_strays]);
	cache->stray_size -= size;
	cache->held -= size;
}

/* Whether there is no room for a stray. Each range that is on its way may come back as one. */
static bool strays_full(const struct cbs_cache *cache)
{
	return cache->nr_strays + cache->nr_sent >= CBS_CACHE_BATCH;
}

static void add_stray(struct cbs_cache *cache, struct cbs_range range)
{
	cache->table->strays[cache->nr_strays++] = range;
	cache->stray_size += cbs_range_size(&range);
	cache->held += cbs_range_size(&range);
}

/* Take out the next range to go, for the pool's queue. It is empty if too many are on their way. */
struct cbs_range cbs_cache_send_next(struct cbs_cache *cache)
{
	struct cbs_range range = {};

	if ((cache->nr_strays || !strays_full(cache)) && cbs_cache_next_to_go(cache, 0, &range)) {
		drop_next(cache);
		cache->nr_sent++;
	}
	return range;
}

/* The range has arrived, or with @err it could not. This takes the cache's lock. */
void cbs_cache_end_sending(struct cbs_cache *cache, struct cbs_range range, int err)
{
	unsigned long irq;

	if (!cbs_range_size(&range))
		return;
	irq = cbs_cache_lock(cache);
	cache->nr_sent--;
	if (err)
		add_stray(cache, range);
	cbs_cache_unlock(cache, irq);
}

/*
 * Give a cached range back. Returns 0, or why it must stay: -EINPROGRESS if that
 * would have to pause, or -ENOMEM after parts were freed as if whole.
 */
int cbs_cache_give_back(struct cbs_pool *pool, struct cbs_range range, gfp_t gfp)
{
	struct cbs *set = &pool->free;
	int err = cbs_core_seek(set, range.base);

	if (!err)
		err = cbs_space_give_back(pool, range, 0, gfp);
	if (err == -EINPROGRESS || err == -ENOMEM)
		return err;
	if (err)
		report_double_free(pool, range);
	cbs_core_charge(set, range.base);
	/* To find whom to wake takes as much again. */
	if (!list_empty(&pool->waiters))
		cbs_core_charge(set, range.base);
	return 0;
}

/* Give back up to @count of a bin's ranges, while the budget lasts. Returns how many went. */
static unsigned int evict(struct cbs_pool *pool, struct cbs_cache *cache, struct cbs_bin *bin,
			  unsigned int count, gfp_t gfp)
{
	unsigned int done;

	for (done = 0; done < count && bin->count && pool->free.budget > 0; done++) {
		if (!cbs_pool_is_open(pool) || cbs_cache_give_back(pool, top_of(bin), gfp))
			break;
		drop_top(cache, bin);
	}
	cache->waste += done;
	cache->evicted += done;
	return done;
}

static void begin_batch(struct cbs_pool *pool)
{
	pool->free.budget = cbs_hook_budget(CBS_BATCH_STEPS);
}

static void report_held(struct cbs_pool *pool, struct cbs_cache *cache)
{
	pool->cached += cache->held - cache->held_reported;
	cache->held_reported = cache->held;
}

static void end_batch(struct cbs_pool *pool, struct cbs_cache *cache,
		      const struct cbs_supply *supply)
{
	report_held(pool, cache);
	cbs_reserve_tidy(pool, supply, true);
}

/* Give back the strays and the retired ranges while the budget lasts, or up to an error. */
int cbs_cache_flush(struct cbs_pool *pool, struct cbs_cache *cache, const struct cbs_supply *supply)
{
	gfp_t gfp = cbs_supply_atomic(supply);
	struct cbs_range range;
	int err = 0;

	begin_batch(pool);
	while (!err && pool->free.budget > 0 && cbs_cache_next_to_go(cache, gfp, &range)) {
		err = cbs_pool_is_open(pool) ? cbs_cache_give_back(pool, range, gfp) : -EINPROGRESS;
		if (!err)
			drop_next(cache);
	}
	end_batch(pool, cache, supply);
	return err;
}

/* Retire the bins that have not been of use. If the whole cache has not, let it rest. */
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
			retire(pool, cache, bin);
		bin->hits_reviewed = bin->hits;
	}
	if (hits < cache->waste / 4 + EVICTION * cache->evicted) {
		cbs_cache_retire_all(pool, cache);
		WRITE_ONCE(cache->rest, REST << cache->rests);
		cache->rests += cache->rests < REST_DOUBLINGS;
	} else {
		cache->rests = 0;
	}
	cache->waste = 0;
	cache->evicted = 0;
}

/* Find the part of a range's span in which a cache may keep ranges. */
static bool find_open_span(struct cbs_pool *pool, u64 addr, u64 size, struct cbs_range *open)
{
	struct cbs_range range = { addr, addr + size };
	struct cbs_block *span = cbs_space_span(pool, range);

	if (!span || (range.base < pool->closed.limit && pool->closed.base < range.limit))
		return false;
	*open = span->range;
	if (pool->closed.limit <= range.base)
		open->base = max(open->base, pool->closed.limit);
	else
		open->limit = min(open->limit, pool->closed.base);
	return true;
}

/* Keep a range that no bin here takes, so that it need not take the pool's lock by itself. */
static int keep_stray(struct cbs_pool *pool, struct cbs_cache *cache, struct cbs_range range)
{
	u64 size = cbs_range_size(&range);
	bool known = cbs_range_holds(&cache->span, range.base, range.limit);
	unsigned long irq;

	if (cache->nr_strays && cache->table->strays[cache->nr_strays - 1].base == range.base)
		return -EEXIST;
	if (!known || strays_full(cache) || cache->stray_size > cache->stray_max) {
		if (atomic_read(&pool->bypass) || !cbs_bins_open(cache, 0))
			return -EAGAIN;
		irq = cbs_pool_lock(pool);
		known = known || find_open_span(pool, range.base, size, &cache->span);
		cache->stray_max = allowance(pool, pool->peak_live) / 2;
		if (known && cache->nr_strays)
			cbs_cache_flush(pool, cache, CBS_SUPPLY_ATOMIC);
		cbs_pool_unlock(pool, irq);
		if (!known || strays_full(cache))
			return -EAGAIN;
	}
	add_stray(cache, range);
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
		unsigned long irq = cbs_pool_lock(pool);

		begin_batch(pool);
		evict(pool, cache, bin, min(CBS_CACHE_BATCH, bin->room / 2), CBS_GFP_ATOMIC);
		end_batch(pool, cache, CBS_SUPPLY_ATOMIC);
		cbs_pool_unlock(pool, irq);
	}
	if (bin && bin->count < bin->room) {
		bin->addrs[++bin->count] = range.base;
		cache->held += bin->size;
		err = 0;
	} else if (!bin && atomic_read(&pool->caches_with_bins) > !hlist_empty(&cache->bins)) {
		/* Another CPU allocates, so this one may be freeing for it. */
		err = keep_stray(pool, cache, range);
	}
	cache->waste += err == -EAGAIN;
	review(pool, cache);
	return err;
}

/* The bin that holds most address space, counting one that has been idle as more. */
static struct cbs_bin *choose_victim(struct cbs_pool *pool, struct cbs_cache *cache)
{
	struct cbs_bin *bin, *victim = NULL;
	unsigned int seen = 0;
	u64 most = 0, weight;

	hlist_for_each_entry(bin, &cache->bins, sibling) {
		/* Written without branches, which would be hard to predict. */
		weight = bin->count * bin->size >> 2 * (bin->hits != bin->hits_reviewed);
		weight |= !!bin->count;
		seen++;
		if (weight > most) {
			most = weight;
			victim = bin;
		}
	}
	/* To look at a bin takes much less than a step in the tree. */
	pool->free.budget -= seen / 4;
	return victim;
}

/*
 * Only a miss takes more address space from the pool. So this is the one place to
 * keep what is live and what is cached near the most that has ever been live.
 * Returns how much more than @size may be taken.
 */
static u64 make_space(struct cbs_pool *pool, struct cbs_cache *cache, u64 size, gfp_t gfp)
{
	u64 used, limit;

	report_held(pool, cache);
	used = cbs_add_capped(cbs_pool_used(pool), size);
	pool->peak_live = max(pool->peak_live, used - min(used, pool->cached));
	limit = cbs_add_capped(pool->peak_live, allowance(pool, pool->peak_live));
	while (used > limit) {
		struct cbs_bin *bin = choose_victim(pool, cache);

		if (!bin || !evict(pool, cache, bin, div64_u64(used - limit, bin->size) + 1, gfp))
			return 0;
		used = cbs_add_capped(cbs_pool_used(pool), size);
	}
	return limit - used;
}

static noinline bool fetch_any(struct cbs_pool *pool, struct cbs_supply *supply,
			       const struct cbs_query *q, u64 *addr)
{
	struct cbs_progress progress = {};
	const struct cbs_range *from = &progress.search.best.range;

	if (cbs_space_alloc(pool, supply, &progress, q, addr, false))
		return false;
	/* The search has paid for its own steps, and an end of a block takes no more. */
	if (pool->free.listed.count || cbs_range_remnants(from, *addr, *addr + q->size) == 2)
		cbs_core_charge(&pool->free, *addr);
	return true;
}

/* One allocation that does not pause. If it would, the call itself makes it. */
static bool fetch(struct cbs_pool *pool, struct cbs_supply *supply, const struct cbs_query *q,
		  bool size_only, u64 *addr)
{
	struct cbs *set = &pool->free;

	if (size_only && !cbs_space_alloc(pool, supply, NULL, q, addr, true)) {
		set->budget -= cbs_tree_depth(&set->tree);
		return true;
	}
	return fetch_any(pool, supply, q, addr);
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
			struct cbs_supply *supply, const struct cbs_query *q, bool size_only,
			struct cbs_range span, u64 space)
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
		bin = cbs_bin_grow(cache, bin, supply->gfp);
	inside.window.base = max(q->window.base, span.base);
	inside.window.limit = min(q->window.limit, span.limit);
	size_only &= cbs_range_size(&span) == pool->spans.size;
	/* Leave most of what is free to the other CPUs. */
	space = min(space, cbs_core_size(&pool->free) / 4);

	for (count = 0; count < wanted && count < bin->room && space >= q->size; count++) {
		if (pool->free.budget <= 0 || !fetch(pool, supply, &inside, size_only, &addr))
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
				drop_top(cache, bin);
				return true;
			}
		}
	}
	return false;
}

/* Count a call in the closed window, and open that if it has been calm. */
static void pass_closed(struct cbs_pool *pool, struct cbs_cache *cache)
{
	unsigned int passes = READ_ONCE(cache->passes) + 1;
	unsigned long irq;

	WRITE_ONCE(cache->passes, passes % CALM);
	if (passes < CALM)
		return;
	irq = cbs_pool_lock(pool);
	if (cache->failures == pool->closed_failures)
		cbs_pool_set_closed(pool, (struct cbs_range){});
	cache->failures = pool->closed_failures;
	cbs_pool_unlock(pool, irq);
}

/* Allocate for a request that has missed, and let its bin learn from that. False if not done. */
bool cbs_cache_refill(struct cbs_pool *pool, struct cbs_cache *cache, const struct cbs_request *req,
		      const struct cbs_query *q, gfp_t gfp, u64 *addr)
{
	struct cbs_supply supply = { .gfp = gfp & ~(__GFP_DIRECT_RECLAIM | __GFP_NOFAIL) };
	bool size_only = cbs_size_only(pool, req);
	struct cbs_range span, closed;
	bool done, in_closed = false;
	unsigned long irq, inner;
	struct cbs_bin *bin = NULL;
	u64 space;

	if (req->prealloc || !cbs_single_bit(q->align))
		return false;
	/* A stale or torn value costs only time. */
	closed = data_race(pool->closed);
	if (cbs_range_holds(&closed, q->window.base, q->window.limit)) {
		pass_closed(pool, cache);
		return false;
	}

	irq = cbs_cache_lock(cache);
	done = !size_only && borrow(pool, cache, q, addr);
	if (done || atomic_read(&pool->bypass) || !cbs_bins_open(cache, gfp))
		goto out;
	inner = cbs_pool_lock(pool);
	if (cbs_pool_is_open(pool)) {
		begin_batch(pool);
		space = make_space(pool, cache, q->size, cbs_supply_atomic(&supply));
		done = pool->free.budget > 0 && fetch(pool, &supply, q, size_only, addr);
		if (done)
			in_closed = !find_open_span(pool, *addr, q->size, &span);
		if (done && !in_closed)
			bin = learn(pool, cache, req, q->size, span, *addr, gfp);
		if (bin)
			fetch_ahead(pool, cache, bin, &supply, q, size_only, span, space);
		end_batch(pool, cache, &supply);
	}
	cbs_pool_unlock(pool, inner);
	review(pool, cache);
out:
	cbs_cache_unlock(cache, irq);
	if (in_closed)
		pass_closed(pool, cache);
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
	struct cbs_range range;
	unsigned int cpu;

	if (!pool->caches)
		return;
	for_each_possible_cpu(cpu)
		while (cbs_cache_next_to_go(per_cpu_ptr(pool->caches, cpu), GFP_NOWAIT, &range))
			drop_next(per_cpu_ptr(pool->caches, cpu));
	free_percpu(pool->caches);
	pool->caches = NULL;
}
