/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef _CBS_FREELIST_H
#define _CBS_FREELIST_H

void cbs_freelist_seed(void);

#endif /* _CBS_FREELIST_H */
