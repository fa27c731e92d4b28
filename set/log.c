// SPDX-License-Identifier: GPL-2.0-only
/*
 * A console may allocate from a pool, so nothing is printed under a pool's or a
 * cache's lock. A message cannot know which locks are held: it may come from a
 * callback of another pool. So whenever one might be, the line waits in a queue,
 * and an irq_work prints it as soon as interrupts are on again. printk_deferred()
 * does the same, but is not exported.
 */
#undef pr_fmt
#define pr_fmt(fmt) "cbs: " fmt

#include <linux/irq_work.h>
#include <linux/kernel.h>
#include <linux/kfifo.h>
#include <linux/rcupdate.h>
#include <linux/spinlock.h>

#include "log.h"

/* Room for the longest label, a message, and a symbol. */
#define LINE_SIZE	512

/* Each line is a byte for its level, its text, and a NUL. */
static DEFINE_KFIFO(queue, char, 8192);
static unsigned long dropped;
static DEFINE_RAW_SPINLOCK(queue_lock);

static void print(const char *line)
{
	if (line[0] == LOGLEVEL_ERR)
		pr_err("%s\n", line + 1);
	else
		pr_warn("%s\n", line + 1);
}

static bool dequeue(char *line)
{
	unsigned long irq;
	bool got = true;

	raw_spin_lock_irqsave(&queue_lock, irq);
	if (!kfifo_is_empty(&queue)) {
		while (kfifo_get(&queue, line) && *line)
			line++;
	} else if (dropped) {
		snprintf(line, LINE_SIZE, "%c%lu messages were dropped", LOGLEVEL_WARNING, dropped);
		dropped = 0;
	} else {
		got = false;
	}
	raw_spin_unlock_irqrestore(&queue_lock, irq);
	return got;
}

/* Print the lines that wait. No lock of a pool may be held. */
void cbs_log_flush(void)
{
	char line[LINE_SIZE];

	while (dequeue(line))
		print(line);
}

static void flush_from_irq_work(struct irq_work *work)
{
	cbs_log_flush();
}

static DEFINE_IRQ_WORK(irq_work, flush_from_irq_work);

/* Our locks turn interrupts off. On PREEMPT_RT they begin an RCU read section instead. */
static bool lock_may_be_held(void)
{
	return IS_ENABLED(CONFIG_PREEMPT_RT) ? !preemptible() || rcu_preempt_depth() :
					       irqs_disabled();
}

void cbs_log(int level, const char *fmt, ...)
{
	char line[LINE_SIZE];
	unsigned long irq;
	unsigned int size;
	va_list args;

	if (!IS_ENABLED(CONFIG_PRINTK))
		return;
	line[0] = level;
	va_start(args, fmt);
	size = vscnprintf(line + 1, sizeof(line) - 1, fmt, args) + 2;
	va_end(args);
	if (!lock_may_be_held()) {
		print(line);
		return;
	}

	raw_spin_lock_irqsave(&queue_lock, irq);
	if (kfifo_avail(&queue) >= size)
		kfifo_in(&queue, line, size);
	else
		dropped++;
	raw_spin_unlock_irqrestore(&queue_lock, irq);
	/* Before that, a CPU may be unable to interrupt itself. Our initcall flushes. */
	if (system_state > SYSTEM_BOOTING)
		irq_work_queue(&irq_work);
}

void cbs_log_exit(void)
{
	if (IS_ENABLED(CONFIG_PRINTK))
		irq_work_sync(&irq_work);
}
