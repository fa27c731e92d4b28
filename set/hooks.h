/* SPDX-License-Identifier: GPL-2.0-only */
/* What the KUnit suites need from the inside. Other builds have none of it. */
#ifndef _CBS_SET_HOOKS_H
#define _CBS_SET_HOOKS_H

#include <linux/compiler.h>
#include <linux/kconfig.h>
#include <linux/types.h>

/* The promise: no more steps than this in one hold of a lock, but for cbs_hook_exempt(). */
#define CBS_MAX_STEPS	1024

/**
 * struct cbs_hooks - Set by one test at a time.
 * @fail: Asked before each allocation of a block or of caches, which fails if
 *	it says so.
 * @visit: Told of each block that a search looks at, and of each step on a list.
 * @lock: Told each time that a pool's lock is taken.
 * @unlock: Told each time that a pool's or a cache's lock has been dropped. If that was
 *	the last lock, it may call the pool.
 * @budget: If not 0, the steps after which a call pauses, in place of the usual number.
 * @most_steps: Receives the most steps that any hold of our locks has taken, of those
 *	that were not exempt.
 * @long_holds: Counts the exempt holds that took more than CBS_MAX_STEPS.
 * @quiet: Keeps damage to a list out of the log.
 */
struct cbs_hooks {
	bool (*fail)(gfp_t gfp);
	void (*visit)(void);
	void (*lock)(void);
	void (*unlock)(void);
	int budget;
	unsigned int most_steps, long_holds;
	bool quiet;
};

extern struct cbs_hooks cbs_hooks;

void cbs_hooks_count_step(void);
void cbs_hooks_count_lock(int change);
void cbs_hooks_exempt_hold(void);

static inline bool cbs_hook_fail(gfp_t gfp)
{
	bool (*fail)(gfp_t gfp);

	if (!IS_ENABLED(CONFIG_CBS_KUNIT_TEST))
		return false;
	fail = READ_ONCE(cbs_hooks.fail);
	return fail && fail(gfp);
}

static inline void cbs_hook_call(void (*hook)(void))
{
	if (hook)
		hook();
}

static inline void cbs_hook_visit(void)
{
	if (IS_ENABLED(CONFIG_CBS_KUNIT_TEST))
		cbs_hooks_count_step();
}

static inline void cbs_hook_lock(void)
{
	if (IS_ENABLED(CONFIG_CBS_KUNIT_TEST))
		cbs_hook_call(READ_ONCE(cbs_hooks.lock));
}

/* A pool's or a cache's lock has been taken (1), or is about to be dropped (-1). */
static inline void cbs_hook_held(int change)
{
	if (IS_ENABLED(CONFIG_CBS_KUNIT_TEST))
		cbs_hooks_count_lock(change);
}

/* This hold of the lock may take any number of steps, for a reason that the manual gives. */
static inline void cbs_hook_exempt(void)
{
	if (IS_ENABLED(CONFIG_CBS_KUNIT_TEST))
		cbs_hooks_exempt_hold();
}

static inline void cbs_hook_unlock(void)
{
	if (IS_ENABLED(CONFIG_CBS_KUNIT_TEST))
		cbs_hook_call(READ_ONCE(cbs_hooks.unlock));
}

static inline int cbs_hook_budget(int usual)
{
	return IS_ENABLED(CONFIG_CBS_KUNIT_TEST) ? READ_ONCE(cbs_hooks.budget) ?: usual : usual;
}

static inline bool cbs_hook_quiet(void)
{
	return IS_ENABLED(CONFIG_CBS_KUNIT_TEST) && READ_ONCE(cbs_hooks.quiet);
}

#endif /* _CBS_SET_HOOKS_H */
