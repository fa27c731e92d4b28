/* SPDX-License-Identifier: GPL-2.0-only */
/* A pool as text. These may sleep, and hold the pool's lock for one range at a time. */
#ifndef _CBS_INSPECT_POOL_DUMP_H
#define _CBS_INSPECT_POOL_DUMP_H

#include "../pool/pool.h"

void cbs_dump_stats(struct cbs_pool *pool, struct seq_file *m);
void cbs_dump_summary(struct seq_file *m);
void cbs_dump_map(struct cbs_pool *pool, struct seq_file *m);
void cbs_dump_span(const struct cbs_spot *span, struct seq_file *m);

#endif /* _CBS_INSPECT_POOL_DUMP_H */
