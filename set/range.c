// SPDX-License-Identifier: GPL-2.0-only
/* Checking and printing ranges, for the CBS and the Freelist alike. */

#include <linux/seq_file.h>

#include "range.h"

int cbs_range_check(u64 base, u64 limit, u64 grain)
{
	if (base == limit || !IS_ALIGNED(base | limit, grain))
		return -EINVAL;
	return limit < base ? -EOVERFLOW : 0;
}

/* The caller ends the line. */
void cbs_range_describe(const struct cbs_range *range, struct seq_file *m)
{
	seq_printf(m, CBS_RANGE_FORMAT, range->base, range->limit, cbs_range_size(range));
}

int cbs_find_check(u64 size, enum cbs_find_delete mode, u64 grain)
{
	if (!size || !IS_ALIGNED(size, grain) || (unsigned int)mode > CBS_DELETE_ENTIRE)
		return -EINVAL;
	return 0;
}

/* The part of @range that a find returns. */
struct cbs_range cbs_find_part(struct cbs_range range, u64 size, enum cbs_find_delete mode)
{
	if (mode == CBS_DELETE_LOW)
		range.limit = range.base + size;
	else if (mode == CBS_DELETE_HIGH)
		range.base = range.limit - size;
	return range;
}
