// SPDX-License-Identifier: GPL-2.0-only
/* Setting a pool up, and tearing it down with a report of what has leaked. */
#undef pr_fmt
#define pr_fmt(fmt) "cbs: " fmt

#include <linux/sched.h>
#include <linux/slab.h>

#include "cache/cache.h"
#include "create.h"
#include "drain.h"
#include "query.h"
#include "space/space.h"

#define LEAKS_SHOWN	16

#define POOL_FLAGS	(CBS_POOL_BEST_FIT | CBS_POOL_PERCPU | CBS_POOL_DEBUG | CBS_POOL_FAIR | \
			 CBS_POOL_NO_LEAK_REPORT | CBS_POOL_DENSE)

/* Each needs memory for every free range, or for every allocation. */
#define NOT_WITH_DENSE	(CBS_POOL_BEST_FIT | CBS_POOL_PERCPU | CBS_POOL_DEBUG)

/* Returns 0, -EOVERFLOW or a rule. */
int cbs_check_config(const struct cbs_pool_config *config)
{
	int err;

	if (!config)
		return -CBS_RULE_NULL;
	if (config->flags & ~POOL_FLAGS)
		return -CBS_RULE_FLAGS;
	if (!cbs_single_bit(config->grain))
		return -CBS_RULE_GRAIN;
	if (cbs_backed(&config->backing)) {
		err = cbs_list_check_backing(config->grain, &config->backing);
		if (err)
			return err;
	}
	/* A short range has no block for a callback to name. */
	if ((config->flags & CBS_POOL_DENSE) &&
	    ((config->flags & NOT_WITH_DENSE) || cbs_has_callbacks(&config->callbacks)))
		return -CBS_RULE_DENSE;
	return 0;
}

static int init_pool(struct cbs_pool *pool, const struct cbs_pool_config *config,
		     unsigned int flags)
{
	struct cbs_config free = {
		.grain = config->grain,
		.backing = config->backing,
		.callbacks = config->callbacks,
	};
	int err = cbs_init(&pool->free, &free);

	if (err)
		return err;
	err = cbs_core_extend(&pool->free, flags & CBS_POOL_BEST_FIT, flags & CBS_POOL_DENSE,
			      &pool->shapes);
	if (err)
		return err;
	cbs_spares_init(&pool->spans.spares, sizeof(struct cbs_span_block));
	pool->retiring.spares = pool->spans.spares;
	if (flags & CBS_POOL_DEBUG)
		cbs_debug_init(pool);
	spin_lock_init(&pool->lock);
	raw_spin_lock_init(&pool->errors_lock);
	INIT_LIST_HEAD(&pool->waiters);
	pool->reports_leaks = !(flags & CBS_POOL_NO_LEAK_REPORT);
	pool->fair = flags & CBS_POOL_FAIR;
	INIT_DELAYED_WORK(&pool->work, cbs_pool_work);
	ratelimit_state_init(&pool->ratelimit, DEFAULT_RATELIMIT_INTERVAL, DEFAULT_RATELIMIT_BURST);
	pool->has_keys = pool->free.notify;
	if (pool->has_keys) {
		lockdep_register_key(&pool->key);
		lockdep_register_key(&pool->cache_key);
		lockdep_set_class(&pool->lock, &pool->key);
	}
	return 0;
}

/* @flags stands in for those of @config. Returns the pool or an ERR_PTR(). */
struct cbs_pool *cbs_pool_new(const struct cbs_pool_config *config, unsigned int flags)
{
	struct cbs_pool *pool = kzalloc(sizeof(*pool), GFP_KERNEL | __GFP_NOMEMALLOC);
	int err;

	if (!pool)
		return ERR_PTR(-ENOMEM);
	err = init_pool(pool, config, flags);
	if (err) {
		kfree(pool);
		return ERR_PTR(err);
	}
	if ((flags & CBS_POOL_PERCPU) && cbs_cache_create(pool)) {
		cbs_pool_delete(pool);
		return ERR_PTR(-ENOMEM);
	}
	return pool;
}

static void report_leaks(struct cbs_pool *pool)
{
	struct cbs_range run = {};
	int shown = 0;
	bool is_free;

	if (!cbs_pool_used(pool))
		return;
	pr_warn("%s: destroyed with %llu bytes still allocated\n",
		pool->label, cbs_pool_used(pool));
	while (cbs_pool_next_run(pool, run.limit, &run, &is_free)) {
		cond_resched();
		if (is_free)
			continue;
		if (shown++ == LEAKS_SHOWN) {
			pr_warn("%s:   and more\n", pool->label);
			break;
		}
		pr_warn("%s:   address %#llx size %#llx%s\n", pool->label, run.base,
			cbs_range_size(&run), pool->free.listed.lost ? ", allocated or lost" :
			cbs_tree_overlap(&pool->retiring, run) ? ", allocated or retired" : "");
	}
}

/* When this returns no callback is running, and none will. */
void cbs_pool_stop_callbacks(struct cbs_pool *pool)
{
	unsigned long irq = cbs_pool_lock(pool);

	pool->free.notify = false;
	cbs_pool_unlock(pool, irq);
}

/* Nothing else may be using the pool. */
void cbs_pool_delete(struct cbs_pool *pool)
{
	cbs_caches_drain(pool, CBS_GFP_ATOMIC);
	cbs_cache_destroy(pool);
	cbs_reserve_cancel_tidying(pool);
	if (pool->reports_leaks)
		report_leaks(pool);
	cbs_debug_finish(pool);
	cbs_banks_drop(pool, &pool->spans);
	cbs_banks_drop(pool, &pool->retiring);
	if (pool->has_keys) {
		lockdep_unregister_key(&pool->key);
		lockdep_unregister_key(&pool->cache_key);
	}
	cbs_core_destroy(&pool->free);
	cbs_tree_clear(&pool->spans, true);
	cbs_tree_clear(&pool->retiring, true);
	kfree(pool->label);
	/* It holds the secret of the list. */
	kfree_sensitive(pool);
}
