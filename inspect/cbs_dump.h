/* SPDX-License-Identifier: GPL-2.0-only */
/* The line that the dumps of a CBS and of a pool share. */
#ifndef _CBS_INSPECT_CBS_DUMP_H
#define _CBS_INSPECT_CBS_DUMP_H

#include "../set/core.h"

void cbs_dump_block(const struct cbs_block *block, struct seq_file *m);

#endif /* _CBS_INSPECT_CBS_DUMP_H */
