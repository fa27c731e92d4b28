/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The operations on one list, plain or trie, with arguments that are already checked.
 *
 * Those that take a count of steps stop when it is used up. The others take few
 * steps on a trie. On a plain list they do so only after cbs_list_seek() to their
 * address.
 */
#ifndef _CBS_SET_LIST_LIST_H
#define _CBS_SET_LIST_LIST_H

#include <linux/cbs_freelist.h>

#include "../query.h"
#include "trie.h"

static inline bool cbs_backed(const struct cbs_backing *backing)
{
	return backing->mem || backing->io;
}

static inline bool cbs_list_is_plain(const struct cbs_freelist *fl)
{
	return fl->grain < CBS_TRIE_GRAIN;
}

static inline u64 cbs_list_size(const struct cbs_freelist *fl)
{
	return cbs_list_is_plain(fl) ? fl->low.size + fl->high.size : fl->root.bytes;
}

int cbs_list_check_backing(u64 grain, const struct cbs_backing *backing);
bool cbs_list_covers(const struct cbs_freelist *fl, u64 base, u64 limit);

bool cbs_list_seek(struct cbs_freelist *fl, u64 addr, long *steps);
int cbs_list_search(struct cbs_freelist *fl, const struct cbs_query *q, struct cbs_range *window,
		    struct cbs_spot *spot, long *steps);
bool cbs_list_measure(struct cbs_freelist *fl, long *steps);

bool cbs_list_next(struct cbs_freelist *fl, u64 addr, struct cbs_range *range);
int cbs_list_absorb(struct cbs_freelist *fl, struct cbs_range *range);
void cbs_list_add(struct cbs_freelist *fl, struct cbs_range range);
int cbs_list_delete(struct cbs_freelist *fl, u64 base, u64 limit, struct cbs_range *old);
struct cbs_range cbs_list_pop(struct cbs_freelist *fl);

void cbs_list_iterate(struct cbs_freelist *fl, cbs_freelist_iterate_fn fn, void *data);
bool cbs_list_valid(struct cbs_freelist *fl);

#endif /* _CBS_SET_LIST_LIST_H */
