/* SPDX-License-Identifier: GPL-2.0-only */
/* The list of all pools. These calls take its mutex. */
#ifndef _CBS_INSPECT_POOL_LIST_H
#define _CBS_INSPECT_POOL_LIST_H

#include "../pool/pool.h"

/* The file that lies beside the pools' directories. No pool gets this label. */
#define CBS_SUMMARY_NAME	"pools"

int cbs_pool_list_add(struct cbs_pool *pool, const char *name);
void cbs_pool_list_remove(struct cbs_pool *pool);
void cbs_pool_list_for_each(void (*fn)(struct cbs_pool *pool, void *data), void *data);

#endif /* _CBS_INSPECT_POOL_LIST_H */
