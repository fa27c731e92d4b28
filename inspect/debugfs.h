/* SPDX-License-Identifier: GPL-2.0-only */
/* The pools' directories in debugfs. */
#ifndef _CBS_INSPECT_DEBUGFS_H
#define _CBS_INSPECT_DEBUGFS_H

#include "../pool/pool.h"

void cbs_debugfs_init(void);
void cbs_debugfs_exit(void);
void cbs_debugfs_add(struct cbs_pool *pool);
void cbs_debugfs_remove(struct cbs_pool *pool);

#endif /* _CBS_INSPECT_DEBUGFS_H */
