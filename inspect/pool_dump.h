/* SPDX-License-Identifier: GPL-2.0-only */
/* A pool as text. These may sleep, and hold the pool's lock for one range at a time. */
#ifndef _CBS_INSPECT_POOL_DUMP_H
#define _CBS_INSPECT_POOL_DUMP_H

#include "../pool/pool.h"

struct cbs_printer {
	cbs_print_fn fn;
	void *data;
};

void cbs_dump_line_to_seq(void *m, const char *line);

void cbs_dump_summary(struct seq_file *m);
void cbs_dump_stats(struct cbs_pool *pool, const struct cbs_printer *p);
void cbs_dump_map(struct cbs_pool *pool, const struct cbs_printer *p);

/* Prints the first line from *@addr on, and moves @addr past it. False if there is none. */
typedef bool (*cbs_dump_next_fn)(struct cbs_pool *pool, u64 *addr, const struct cbs_printer *p);

bool cbs_dump_next_span(struct cbs_pool *pool, u64 *addr, const struct cbs_printer *p);
bool cbs_dump_next_retiring(struct cbs_pool *pool, u64 *addr, const struct cbs_printer *p);
bool cbs_dump_next_range(struct cbs_pool *pool, u64 *addr, const struct cbs_printer *p);

#endif /* _CBS_INSPECT_POOL_DUMP_H */
