// SPDX-License-Identifier: GPL-2.0-only
/* Fails the nth slab allocation from when cbs.ko is linked until its init has run. */

#include <linux/module.h>
#include <linux/notifier.h>
#include <linux/sched.h>

static unsigned int nth;
module_param(nth, uint, 0644);
MODULE_PARM_DESC(nth, "Which allocation to fail in the next load");

static bool reached;
module_param(reached, bool, 0444);
MODULE_PARM_DESC(reached, "Whether the last such load made that many");

static bool armed;

static int notify(struct notifier_block *block, unsigned long state, void *data)
{
	if (strcmp(((struct module *)data)->name, "cbs"))
		return NOTIFY_DONE;
	if (state == MODULE_STATE_COMING && nth) {
		current->fail_nth = nth;
		nth = 0;
		armed = true;
	} else if (armed) {
		reached = !current->fail_nth;
		current->fail_nth = 0;
		armed = false;
	}
	return NOTIFY_OK;
}

static struct notifier_block notifier = { .notifier_call = notify, .priority = INT_MIN };

static int __init fail_init_init(void)
{
	return register_module_notifier(&notifier);
}
module_init(fail_init_init);

static void __exit fail_init_exit(void)
{
	unregister_module_notifier(&notifier);
}
module_exit(fail_init_exit);

MODULE_DESCRIPTION("Fails allocations in the loading of cbs, for its tests");
MODULE_LICENSE("GPL");
