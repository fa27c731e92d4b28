/* SPDX-License-Identifier: GPL-2.0-only */
/* A pool's banks, and the memory behind its spans. set/list/bank.h says what a bank is. */
#ifndef _CBS_POOL_SPACE_BANK_H
#define _CBS_POOL_SPACE_BANK_H

#include "../pool.h"

bool cbs_bank_lacks_list(const struct cbs_pool *pool, const struct cbs_bank *bank);
void cbs_bank_attach(struct cbs_pool *pool, struct cbs_bank *bank);
void cbs_bank_shrink(struct cbs_pool *pool, struct cbs_bank *bank, u64 size);
void cbs_banks_drop(struct cbs_pool *pool, struct cbs_tree *spans);
struct cbs_span cbs_bank_describe(const struct cbs_pool *pool, const struct cbs_bank *bank,
				  struct cbs_range part);

#endif /* _CBS_POOL_SPACE_BANK_H */
