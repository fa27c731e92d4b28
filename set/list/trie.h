/* SPDX-License-Identifier: GPL-2.0-only */
/* The list as a trie, for grains that have room for one. */
#ifndef _CBS_SET_LIST_TRIE_H
#define _CBS_SET_LIST_TRIE_H

#include "record.h"

struct cbs_range cbs_trie_largest(const struct cbs_freelist *fl);
bool cbs_trie_find(struct cbs_freelist *fl, u64 addr, u64 size, bool down, struct cbs_range *range,
		   long *steps);
void cbs_trie_add(struct cbs_freelist *fl, struct cbs_range range);
bool cbs_trie_remove(struct cbs_freelist *fl, struct cbs_range range);

#endif /* _CBS_SET_LIST_TRIE_H */
