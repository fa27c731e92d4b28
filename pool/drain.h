/* SPDX-License-Identifier: GPL-2.0-only */
/* The pool's work item. */
#ifndef _CBS_POOL_DRAIN_H
#define _CBS_POOL_DRAIN_H

#include <linux/workqueue.h>

void cbs_pool_work(struct work_struct *work);

#endif /* _CBS_POOL_DRAIN_H */
