// SPDX-License-Identifier: GPL-2.0-only
/*
 * Giving cached ranges back to the pool. A range moves under both locks, so it is never
 * where a drain cannot find it.
 *
 * A bin that is to go is first retired: it leaves the table, and takes no more ranges. A call
 * that misses then gives back one batch of them. A drain gives back all.
 */

#include <linux/percpu.h>

#include "../../set/log.h"
#include "../space/space.h"
#include "flush.h"

static __cold void report_double_free(struct cbs_pool *pool, struct cbs_range range)
{
	atomic_long_inc(&pool->misuses);
	/* Who made it is no longer known. */
	if (__ratelimit(&pool->ratelimit))
		cbs_warn("%s: freed twice through a per-CPU cache: address %#llx size %#llx",
			 pool->label, range.base, cbs_range_size(&range));
}

static struct cbs_range top_of(const struct cbs_bin *bin)
{
	return (struct cbs_range){ bin->addrs[bin->count], bin->addrs[bin->count] + bin->size };
}

static struct cbs_bin *first_retired(struct cbs_cache *cache)
{
	struct cbs_bin *bin;

	hlist_for_each_entry(bin, &cache->retired, sibling)
		if (bin->count)
			break;
	return bin;
}

/* Find a return, or a range in a retired bin. Unless @gfp is 0, free unused memory. */
static bool next_to_go(struct cbs_cache *cache, gfp_t gfp, struct cbs_range *range)
{
	struct cbs_bin *bin;

	if (cache->nr_returns) {
		*range = cache->table->returns[cache->nr_returns - 1];
		return true;
	}
	while (gfp && (bin = hlist_entry_safe(cache->retired.first, struct cbs_bin, sibling)) &&
	       !bin->count)
		cbs_bin_free(cache, bin);
	bin = first_retired(cache);
	if (bin)
		*range = top_of(bin);
	else if (gfp)
		cbs_bins_close(cache);
	return bin;
}

/* That range has gone. */
static void drop_next(struct cbs_cache *cache)
{
	u64 size;

	if (!cache->nr_returns) {
		cbs_bin_pop(cache, first_retired(cache));
		return;
	}
	size = cbs_range_size(&cache->table->returns[--cache->nr_returns]);
	cache->returns_size -= size;
	cache->held -= size;
}

/* Free all that the cache has, and leave its ranges allocated. */
void cbs_cache_discard(struct cbs_cache *cache)
{
	struct cbs_range range;

	while (next_to_go(cache, GFP_NOWAIT, &range))
		drop_next(cache);
}

/*
 * Give a cached range back. Returns 0, or why it must stay: -EINPROGRESS if the batch is
 * full or out of steps, or -ENOMEM after parts were freed as if whole.
 */
static int give_back(struct cbs_pool *pool, struct cbs_range range, struct cbs_batch *batch)
{
	int err;

	if (!cbs_batch_add(pool, batch) || cbs_core_seek(&pool->free, range.base, &batch->steps))
		return -EINPROGRESS;
	err = cbs_space_give_back(pool, range, 0, batch->gfp);
	if (err == -ENOMEM)
		return err;
	if (err)
		report_double_free(pool, range);
	return 0;
}

/* Give back up to @count of a bin's ranges. Returns how many went. */
unsigned int cbs_cache_evict(struct cbs_pool *pool, struct cbs_cache *cache, struct cbs_bin *bin,
			     u64 count, struct cbs_batch *batch)
{
	unsigned int done;

	for (done = 0; done < count && bin->count && !give_back(pool, top_of(bin), batch); done++)
		cbs_bin_pop(cache, bin);
	cache->waste += done;
	cache->evicted += done;
	return done;
}

void cbs_cache_report_held(struct cbs_pool *pool, struct cbs_cache *cache)
{
	pool->cached += cache->held - cache->held_reported;
	cache->held_reported = cache->held;
}

void cbs_batch_end(struct cbs_pool *pool, struct cbs_cache *cache, const struct cbs_batch *batch)
{
	cbs_cache_report_held(pool, cache);
	cbs_reserve_tidy(pool, true, batch->gfp);
}

/* Give back one batch of returns and retired ranges. Returns 0 if that was the last. */
int cbs_cache_flush(struct cbs_pool *pool, struct cbs_cache *cache, struct cbs_batch *batch)
{
	struct cbs_range range;
	int err = 0;

	while (next_to_go(cache, batch->gfp, &range) && !(err = give_back(pool, range, batch)))
		drop_next(cache);
	cbs_batch_end(pool, cache, batch);
	return err;
}

/* One batch, with the steps that @budget allows. Returns whether there is more to do. */
static bool flush_unlocked(struct cbs_pool *pool, struct cbs_cache *cache, gfp_t gfp,
			   struct cbs_budget *budget)
{
	unsigned long irq = cbs_cache_lock(cache), inner;
	struct cbs_range range;
	u64 held = cache->held;
	int err = 0;

	if (next_to_go(cache, gfp, &range)) {
		inner = cbs_pool_lock(pool);
		cbs_budget_renew(budget);
		err = cbs_cache_flush(pool, cache, &(struct cbs_batch){ gfp, budget->steps });
		/* Nothing comes in during a drain, so each range that goes is progress. */
		if (cache->held == held)
			cbs_budget_count_pause(budget, pool);
		else
			*budget = (struct cbs_budget){};
		cbs_pool_unlock(pool, inner);
	}
	cbs_cache_unlock(cache, irq);
	return err == -EINPROGRESS;
}

/* Empty one CPU's cache. The pool must have caches. */
void cbs_cache_drain(struct cbs_pool *pool, unsigned int cpu, gfp_t gfp)
{
	struct cbs_cache *cache = per_cpu_ptr(pool->caches, cpu);
	unsigned long irq = cbs_cache_lock(cache);
	struct cbs_budget budget = {};
	bool used = cache->memory;

	if (used) {
		/* So that nothing new comes in, and this ends. */
		atomic_inc(&pool->bypass);
		cbs_bins_retire(cache);
	}
	cbs_cache_unlock(cache, irq);
	if (!used)
		return;
	while (flush_unlocked(pool, cache, gfp, &budget))
		;
	atomic_dec(&pool->bypass);
}

void cbs_caches_drain(struct cbs_pool *pool, gfp_t gfp)
{
	unsigned int cpu;

	if (pool->caches)
		for_each_possible_cpu(cpu)
			cbs_cache_drain(pool, cpu, gfp);
}
