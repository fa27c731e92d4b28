/* SPDX-License-Identifier: GPL-2.0-only */
/* What the pool, the CBS and the Freelist share. */
#ifndef _LINUX_CBS_TYPES_H
#define _LINUX_CBS_TYPES_H

#include <linux/cbs_version.h>
#include <linux/types.h>

/**
 * struct cbs_range - A range of addresses, [base, limit).
 * @base: The first address in the range.
 * @limit: The first address after the range.
 */
struct cbs_range {
	u64 base, limit;
};

/**
 * cbs_range_size() - Get the size of a range.
 * @range: The range.
 *
 * Return: The size in bytes.
 */
static inline u64 cbs_range_size(const struct cbs_range *range)
{
	return range->limit - range->base;
}

/**
 * struct cbs_backing - A CPU mapping of the managed addresses, which cbs may write to.
 * @base: The managed address that corresponds to the first byte of the mapping.
 * @size: The size of the mapping in bytes.
 * @mem: The mapping, if it is ordinary memory.
 * @io: The mapping, if it is I/O memory.
 *
 * When cbs cannot allocate memory to record a free range, it writes the record
 * into the free range itself, through this mapping.
 *
 * Set either @mem or @io. If both are NULL there is no backing, and @base and
 * @size are ignored. @base and the pointer must be aligned to the size of a pointer.
 *
 * cbs may read and write free ranges at any time. It does not access allocated
 * ranges, unless its records in the backing are corrupted and it fails to detect that.
 */
struct cbs_backing {
	u64 base, size;
	void *mem;
	void __iomem *io;
};

/* The pool must not write to this span's memory. See &struct cbs_span. */
#define CBS_SPAN_NO_LIST	0x1U

/**
 * struct cbs_span - A range of a pool's addresses, and the memory behind it.
 * @base: The first address.
 * @size: The size in bytes.
 * @mem: The CPU pointer for @base if the span is ordinary memory, otherwise NULL.
 * @io: The CPU pointer for @base if the span is I/O memory, otherwise NULL.
 * @dma: The physical or DMA address for @base. The pool only adds offsets to it.
 * @owner: A pointer for the driver's own use. The pool stores and returns it.
 * @flags: 0, or %CBS_SPAN_NO_LIST to forbid the pool to write to this memory, for
 *	example because it is not coherent or may be powered down.
 *
 * This is the argument of cbs_pool_add_span(). It is also the result of
 * cbs_pool_next_span() (a whole span), of cbs_pool_lookup() (from an address to
 * the end of its span) and of cbs_pool_alloc_mapped() (one allocation).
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
 * enum cbs_fit - Which address to choose when several satisfy a request.
 * @CBS_FIT_FIRST: The lowest address. This is the default.
 * @CBS_FIT_LAST: The highest address.
 * @CBS_FIT_BEST: The lowest address in the smallest free range that can satisfy
 *	the request. If several such ranges have the same size, the lowest is used.
 *	The pool must have been created with %CBS_POOL_BEST_FIT.
 */
enum cbs_fit {
	CBS_FIT_FIRST,
	CBS_FIT_LAST,
	CBS_FIT_BEST,
};

/**
 * enum cbs_find_delete - What a find function deletes from the range that it finds.
 * @CBS_DELETE_NONE: Delete nothing.
 * @CBS_DELETE_LOW: Delete the requested size from the low end of the range.
 * @CBS_DELETE_HIGH: Delete the requested size from the high end of the range.
 * @CBS_DELETE_ENTIRE: Delete the whole range.
 */
enum cbs_find_delete {
	CBS_DELETE_NONE,
	CBS_DELETE_LOW,
	CBS_DELETE_HIGH,
	CBS_DELETE_ENTIRE,
};

int cbs_embed_init(void);
void cbs_embed_exit(void);

#endif /* _LINUX_CBS_TYPES_H */
