/* SPDX-License-Identifier: GPL-2.0-only */
/* The types that the pool, the CBS and the Freelist share. */
#ifndef _LINUX_CBS_TYPES_H
#define _LINUX_CBS_TYPES_H

#include <linux/types.h>

/**
 * struct cbs_range - The half-open range of addresses [base, limit).
 * @base: The first address.
 * @limit: The address after the last.
 */
struct cbs_range {
	u64 base, limit;
};

/**
 * cbs_range_size() - Measure a range.
 * @range: The range.
 *
 * Return: Its size in bytes.
 */
static inline u64 cbs_range_size(const struct cbs_range *range)
{
	return range->limit - range->base;
}

/**
 * struct cbs_backing - How the CPU reaches the addresses [base, base + size).
 * @base: The address that the mapping's first byte stands for.
 * @size: The size of the mapping in bytes.
 * @mem: The mapping, if it is ordinary memory.
 * @io: The mapping, if it is I/O memory.
 *
 * Set @mem or @io. With neither there is no backing, and @base and @size are
 * ignored. @base and the pointer must both be aligned to the size of a pointer. Free
 * ranges may be read and written at any time; allocated ones are left alone,
 * unless damage to the list goes unnoticed.
 */
struct cbs_backing {
	u64 base, size;
	void *mem;
	void __iomem *io;
};

/* The pool never writes to this span's memory. See &struct cbs_span. */
#define CBS_SPAN_NO_LIST	0x1U

/**
 * struct cbs_span - Some addresses of a pool, and the memory behind them.
 * @base: The first address.
 * @size: The size in bytes.
 * @mem: The CPU's pointer to @base, if it is ordinary memory, or else NULL.
 * @io: The CPU's pointer to @base, if it is I/O memory, or else NULL.
 * @dma: The physical or DMA address of @base. The pool only adds offsets to it.
 * @owner: Any pointer. The pool only hands it back.
 * @flags: %CBS_SPAN_NO_LIST if the pool must not list free ranges inside this
 *	memory, for example because it is not coherent or may be powered down.
 *
 * cbs_pool_add_span() takes one of these. The calls that give one back use it for
 * a whole span, for the rest of a span, or for one allocation.
 */
struct cbs_span {
	u64 base, size;
	void *mem;
	void __iomem *io;
	u64 dma;
	void *owner;
	unsigned int flags;
};

/**
 * enum cbs_fit - Which address to choose when several would do.
 * @CBS_FIT_FIRST: The lowest.
 * @CBS_FIT_LAST: The highest.
 * @CBS_FIT_BEST: The lowest in the smallest free range that has one, and of
 *	equally small ranges the lowest.
 */
enum cbs_fit {
	CBS_FIT_FIRST,
	CBS_FIT_LAST,
	CBS_FIT_BEST,
};

/**
 * enum cbs_find_delete - What a find deletes from the range that it finds.
 * @CBS_DELETE_NONE: Nothing.
 * @CBS_DELETE_LOW: The size asked for, from the low end.
 * @CBS_DELETE_HIGH: The size asked for, from the high end.
 * @CBS_DELETE_ENTIRE: All of it.
 */
enum cbs_find_delete {
	CBS_DELETE_NONE,
	CBS_DELETE_LOW,
	CBS_DELETE_HIGH,
	CBS_DELETE_ENTIRE,
};

#endif /* _LINUX_CBS_TYPES_H */
