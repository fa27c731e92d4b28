// SPDX-License-Identifier: GPL-2.0-only
/* The errno and the words for each rule that a caller can break. */

#include <linux/kernel.h>

#include "rule.h"

#define RULE(name, errno, text)	[CBS_RULE_##name - CBS_RULE_NULL] = { errno, text }

static const struct {
	int errno;
	const char *text;
} rules[] = {
	RULE(NULL, EINVAL, "a required pointer is NULL"),
	RULE(NO_SIZE, EINVAL, "the size is 0"),
	RULE(ADDR_GRAIN, EINVAL, "the address is not a multiple of the grain"),
	RULE(SIZE_GRAIN, EINVAL, "a span's size is not a multiple of the grain"),
	RULE(ALIGN_GRAIN, EINVAL, "align or phase is not a multiple of the grain"),
	RULE(PHASE, EINVAL, "phase is not less than align"),
	RULE(WINDOW, EINVAL, "window_limit is not above window_base"),
	RULE(FIT, EINVAL, "fit is not an enum cbs_fit"),
	RULE(BEST_FIT, EINVAL, "best fit needs a pool with CBS_POOL_BEST_FIT"),
	RULE(BOUNDARY, EINVAL, "with a boundary, it and align must be powers of two"),
	RULE(BOUNDARY_SIZE, EINVAL, "size and phase do not fit between two boundaries"),
	RULE(TIMEOUT, EINVAL, "the timeout is negative"),
	RULE(PIECES, EINVAL, "max_pieces is not from 1 to CBS_SCATTER_MAX"),
	RULE(SCATTER, EINVAL, "a scatter takes no phase and no boundary"),
	RULE(SCATTER_SIZE, EINVAL, "a scatter's size is not a multiple of align"),
	RULE(PART, EINVAL, "the part is not inside the allocation"),
	RULE(WHOLE, EINVAL, "the range is not one whole allocation"),
	RULE(PREALLOC, EINVAL, "the prealloc was not filled for this pool"),
	RULE(PREALLOC_COUNT, EINVAL, "the count is above CBS_PREALLOC_MAX"),
	RULE(GAP, EINVAL, "the gap is not a multiple of the grain"),
	RULE(NODE_SET, EINVAL, "the node is not in this set of nodes"),
	RULE(NODE_USED, EEXIST, "the node is already inserted"),
	RULE(SCAN_OVER, EINVAL, "a newer scan has started"),
	RULE(SCAN_TWICE, EEXIST, "the node is already a candidate"),
	RULE(FLAGS, EINVAL, "flags has an unknown bit"),
	RULE(DENSE, EINVAL, "a dense pool takes no callbacks, best fit, caches or debugging"),
	RULE(GRAIN, EINVAL, "the grain is not a power of two"),
	RULE(BACKING_KIND, EINVAL, "a mapping must have either mem or io"),
	RULE(BACKING_SIZE, EINVAL, "the backing's size is 0"),
	RULE(BACKING_GRAIN, EINVAL,
	     "with a backing, the grain must be at least the size of a pointer"),
	RULE(BACKING_ALIGN, EINVAL,
	     "a mapping and its base must be aligned to the size of a pointer"),
	RULE(BACKING_COVER, ERANGE, "the span is not inside the pool's backing"),
	RULE(SPAN_OVERLAP, EEXIST, "the span overlaps one that the pool has, or is retiring"),
	RULE(NOT_IN_POOL, ERANGE, "part of the range is not in the pool"),
};

/* @err, unless it names a rule. */
int cbs_errno(int err)
{
	return err > -CBS_RULE_NULL ? err : -rules[-err - CBS_RULE_NULL].errno;
}

/* What the caller did wrong, or NULL if @err is no fault of the caller's. */
const char *cbs_broken_rule(int err)
{
	switch (err) {
	case -EOVERFLOW:
		return "the range wraps";
	case -ERANGE:
		return "out of range: not inside one span";
	case -E2BIG:
		return "too many grains for a dense pool";
	case -EEXIST:
		return "already free, wholly or in part";
	case -EDEADLK:
		return "called from a callback";
	default:
		return err > -CBS_RULE_NULL ? NULL : rules[-err - CBS_RULE_NULL].text;
	}
}
