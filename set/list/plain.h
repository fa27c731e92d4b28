/* SPDX-License-Identifier: GPL-2.0-only */
/* The plain list, for grains that have room for no more than a link. */
#ifndef _CBS_SET_LIST_PLAIN_H
#define _CBS_SET_LIST_PLAIN_H

#include <linux/cbs_freelist.h>

bool cbs_plain_seek(struct cbs_freelist *fl, u64 addr, long *steps);
int cbs_plain_scan(struct cbs_freelist *fl, struct cbs_range *window, u64 size, bool down,
		   struct cbs_range *range, long *steps);
void cbs_plain_around(struct cbs_freelist *fl, u64 addr, struct cbs_range *below,
		      struct cbs_range *above);
bool cbs_plain_measure(struct cbs_freelist *fl, long *steps);

void cbs_plain_add(struct cbs_freelist *fl, struct cbs_range range);
bool cbs_plain_remove(struct cbs_freelist *fl, struct cbs_range range);
struct cbs_range cbs_plain_nearest(const struct cbs_freelist *fl);

#endif /* _CBS_SET_LIST_PLAIN_H */
