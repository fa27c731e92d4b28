/* SPDX-License-Identifier: GPL-2.0-only */
/* A list's words in the backing, and stacks of ranges that are linked through them. */
#ifndef _CBS_SET_LIST_INBAND_H
#define _CBS_SET_LIST_INBAND_H

#include <linux/cbs_freelist.h>

unsigned long cbs_inband_read(struct cbs_freelist *fl, unsigned long offset);
void cbs_inband_write(struct cbs_freelist *fl, unsigned long offset, unsigned long word);
void cbs_inband_flush(void);
void cbs_inband_lose(struct cbs_freelist *fl, unsigned long offset, u64 size, unsigned long count);

void cbs_stack_push(struct cbs_freelist *fl, struct cbs_stack *stack, struct cbs_range range);
struct cbs_range cbs_stack_pop(struct cbs_freelist *fl, struct cbs_stack *stack);

#endif /* _CBS_SET_LIST_INBAND_H */
