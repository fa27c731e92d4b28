/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * What the set needs when a pool's spans change. Only a set with bits needs anything: it
 * holds all the memory that its spans can ever need, so that no later change needs any.
 */
#ifndef _CBS_SET_SPANS_H
#define _CBS_SET_SPANS_H

#include <linux/cbs_pool.h>
#include <linux/list.h>

#include "core.h"

/**
 * struct cbs_stock - Memory for a new span, from cbs_spans_prepare().
 * @bitmaps: Its bitmaps.
 * @err: If not 0, why there are too few.
 */
struct cbs_stock {
	struct hlist_head bitmaps;
	int err;
};

/* Whether all the memory of the set comes with its spans. */
static inline bool cbs_spans_bring_memory(const struct cbs *cbs)
{
	return cbs->bits;
}

/* Whether spans of @size bytes in all are too many for the set. */
static inline bool cbs_spans_too_large(const struct cbs *cbs, u64 size)
{
	return cbs->bits && size >> cbs->bits->shift > CBS_DENSE_MAX_GRAINS;
}

/* The blocks that the set must own, spare or in use, for @count spans of @size bytes in all. */
static inline unsigned long cbs_spans_blocks(const struct cbs *cbs, u64 size, unsigned long count)
{
	return cbs->bits ? cbs_bits_blocks(cbs->bits, size, count) : 0;
}

/* These two may sleep. The second frees what cbs_spans_added() has not used. */
static inline void cbs_spans_prepare(const struct cbs *cbs, struct cbs_range range,
				     struct cbs_stock *stock)
{
	if (cbs->bits)
		stock->err = cbs_bits_stock(cbs->bits, range, &stock->bitmaps);
}

static inline void cbs_spans_release(struct cbs_stock *stock)
{
	cbs_bits_free_stock(&stock->bitmaps);
}

/* Call this before the new span's addresses are inserted. */
static inline void cbs_spans_added(struct cbs *cbs, struct cbs_stock *stock)
{
	if (cbs->bits)
		cbs_bits_cover(cbs->bits, &stock->bitmaps);
}

/* @range is no longer in any of the @spans. */
static inline void cbs_spans_removed(struct cbs *cbs, const struct cbs_tree *spans,
				     struct cbs_range range)
{
	if (cbs->bits)
		cbs_bits_uncover(cbs->bits, spans, range);
}

#endif /* _CBS_SET_SPANS_H */
