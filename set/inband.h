/* SPDX-License-Identifier: GPL-2.0-only */
/* The Freelist's storage: stacks of ranges, linked through the backing. */
#ifndef _CBS_SET_INBAND_H
#define _CBS_SET_INBAND_H

#include <linux/cbs_freelist.h>

void cbs_stack_push(struct cbs_freelist *fl, struct cbs_stack *stack, struct cbs_range range);
struct cbs_range cbs_stack_pop(struct cbs_freelist *fl, struct cbs_stack *stack);

#endif /* _CBS_SET_INBAND_H */
