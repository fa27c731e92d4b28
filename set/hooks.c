// SPDX-License-Identifier: GPL-2.0-only
/*
 * Built only together with the tests. It counts the steps in every hold of our
 * locks, and so checks CBS_MAX_STEPS in every suite.
 */

#include <linux/bug.h>
#include <linux/export.h>
#include <linux/percpu.h>

#include "../cbs_compat.h"
#include "hooks.h"

struct cbs_hooks cbs_hooks;
EXPORT_SYMBOL_GPL(cbs_hooks);

/* On PREEMPT_RT the locks leave interrupts on, and a holder may be preempted. */
#define COUNTING	(!IS_ENABLED(CONFIG_PREEMPT_RT))

static DEFINE_PER_CPU(unsigned int, locks_held);
static DEFINE_PER_CPU(unsigned int, steps);
static DEFINE_PER_CPU(bool, exempt);

void cbs_hooks_count_step(void)
{
	if (COUNTING && this_cpu_read(locks_held))
		this_cpu_inc(steps);
	cbs_hook_call(READ_ONCE(cbs_hooks.visit));
}
EXPORT_SYMBOL_GPL(cbs_hooks_count_step);

void cbs_hooks_count_lock(int change)
{
	unsigned int count;

	if (!COUNTING || this_cpu_add_return(locks_held, change))
		return;
	count = this_cpu_read(steps);
	if (this_cpu_read(exempt)) {
		if (count > CBS_MAX_STEPS)
			WRITE_ONCE(cbs_hooks.long_holds, READ_ONCE(cbs_hooks.long_holds) + 1);
		count = 0;
	}
	WARN_ONCE(count > CBS_MAX_STEPS, "cbs: %u steps with interrupts off\n", count);
	if (count > READ_ONCE(cbs_hooks.most_steps))
		WRITE_ONCE(cbs_hooks.most_steps, count);
	this_cpu_write(steps, 0);
	this_cpu_write(exempt, false);
}
EXPORT_SYMBOL_GPL(cbs_hooks_count_lock);

void cbs_hooks_exempt_hold(void)
{
	this_cpu_write(exempt, true);
}
