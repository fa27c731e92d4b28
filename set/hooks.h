/* SPDX-License-Identifier: GPL-2.0-only */
/* What the KUnit suites need from the inside. Other builds have none of it. */
#ifndef _CBS_SET_HOOKS_H
#define _CBS_SET_HOOKS_H

#include <linux/compiler.h>
#include <linux/kconfig.h>
#include <linux/types.h>

/**
 * struct cbs_hooks - Set by one test at a time.
 * @fail: Asked before each allocation of a block or of caches, which fails if
 *	it says so.
 * @visit: Told of each block that a search looks at, and of each step on a list.
 * @lock: Told each time that a pool's lock is taken.
 * @quiet: Keeps damage to a list out of the log.
 */
struct cbs_hooks {
	bool (*fail)(gfp_t gfp);
	void (*visit)(void);
	void (*lock)(void);
	bool quiet;
};

extern struct cbs_hooks cbs_hooks;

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
		cbs_hook_call(READ_ONCE(cbs_hooks.visit));
}

static inline void cbs_hook_lock(void)
{
	if (IS_ENABLED(CONFIG_CBS_KUNIT_TEST))
		cbs_hook_call(READ_ONCE(cbs_hooks.lock));
}

static inline bool cbs_hook_quiet(void)
{
	return IS_ENABLED(CONFIG_CBS_KUNIT_TEST) && READ_ONCE(cbs_hooks.quiet);
}

#endif /* _CBS_SET_HOOKS_H */
