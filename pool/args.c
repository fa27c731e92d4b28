// SPDX-License-Identifier: GPL-2.0-only
/* Checking a request, and reporting a call that has failed. No misuse WARNs: that may panic. */

#include "../set/log.h"
#include "args.h"
#include "trace.h"

/* Check a request, and put it as the search wants it. */
int cbs_make_query(const struct cbs_pool *pool, const struct cbs_request *req, struct cbs_query *q)
{
	u64 grain = pool->free.grain;
	int err;

	if (!req)
		return -CBS_RULE_NULL;
	if (req->prealloc && READ_ONCE(req->prealloc->pool) != pool)
		return -CBS_RULE_PREALLOC;
	*q = (struct cbs_query){
		.size = req->size,
		.align = req->align < grain && cbs_single_bit(req->align) ? grain : req->align,
		.phase = req->phase,
		.boundary = req->boundary,
		.window = { req->window_base, req->window_limit ?: U64_MAX },
		.fit = req->fit,
	};
	err = cbs_round_size(pool, &q->size);
	if (err)
		return err;

	if (!IS_ALIGNED(q->align | q->phase, grain))
		return -CBS_RULE_ALIGN_GRAIN;
	if (q->phase >= q->align)
		return -CBS_RULE_PHASE;
	if (req->window_limit && req->window_base >= req->window_limit)
		return -CBS_RULE_WINDOW;
	if ((unsigned int)q->fit > (pool->free.tree.indexed ? CBS_FIT_BEST : CBS_FIT_LAST))
		return q->fit == CBS_FIT_BEST ? -CBS_RULE_BEST_FIT : -CBS_RULE_FIT;
	if (q->boundary) {
		if (!cbs_single_bit(q->boundary) || !cbs_single_bit(q->align))
			return -CBS_RULE_BOUNDARY;
		if (q->size > q->boundary - (q->phase & (q->boundary - 1)))
			return -CBS_RULE_BOUNDARY_SIZE;
		/* There is one place between two boundaries: let the summaries know. */
		if (q->size == q->boundary)
			q->align = max(q->align, q->boundary);
	}
	cbs_query_summarise(q, grain);
	return 0;
}

static void keep_error(struct cbs_pool *pool, struct cbs_error *place, struct cbs_error error)
{
	unsigned long irq;

	raw_spin_lock_irqsave(&pool->errors_lock, irq);
	*place = error;
	raw_spin_unlock_irqrestore(&pool->errors_lock, irq);
}

void cbs_get_errors(struct cbs_pool *pool, struct cbs_errors *errors)
{
	unsigned long irq;

	raw_spin_lock_irqsave(&pool->errors_lock, irq);
	*errors = pool->errors;
	raw_spin_unlock_irqrestore(&pool->errors_lock, irq);
}

/* Returns the errno for @err. */
__cold int cbs_report_error(struct cbs_pool *pool, int err, u64 addr, u64 size, const char *func,
			    unsigned long caller)
{
	static DEFINE_RATELIMIT_STATE(no_pool, DEFAULT_RATELIMIT_INTERVAL, DEFAULT_RATELIMIT_BURST);
	struct cbs_error error = { func, err, addr, size };
	const char *rule = cbs_broken_rule(err);

	/* The tests see that no refusal lacks its rule. */
	WARN_ON_ONCE(IS_ENABLED(CONFIG_CBS_KUNIT_TEST) && err == -EINVAL);
	err = cbs_errno(err);
	if (IS_ERR_OR_NULL(pool)) {
		if (__ratelimit(&no_pool))
			cbs_warn("%s: no pool: %s, from %pS", func, rule, (void *)caller);
		return err;
	}
	trace_cbs_fail(pool, func, err, addr, size);
	if (!rule) {
		/* A lack of room is common, and cbs_space_record_failure() has said more of it. */
		if (err != -ENOSPC && err != -ETIMEDOUT)
			keep_error(pool, &pool->errors.other, error);
		return err;
	}
	keep_error(pool, &pool->errors.misuse, error);
	atomic_long_inc(&pool->misuses);
	if (__ratelimit(&pool->ratelimit))
		cbs_warn("%s: %s: %s%s (%d): address %#llx size %#llx, from %pS", pool->label, func,
			 err == -EINVAL ? "bad argument: " : "", rule, err, addr, size,
			 (void *)caller);
	return err;
}
