// SPDX-License-Identifier: GPL-2.0-only
/* The errno and the words for each rule that a caller can break. */

#include <linux/kernel.h>

#include "rule.h"

#define FIRST	CBS_RULE_NULL

static const struct {
	int errno;
	const char *text;
} rules[] = {
	[CBS_RULE_NULL - FIRST] = { EINVAL, "a required pointer is NULL" },
	[CBS_RULE_NO_SIZE - FIRST] = { EINVAL, "the size is 0" },
	[CBS_RULE_ADDR_GRAIN - FIRST] = { EINVAL, "the address is not a multiple of the grain" },
	[CBS_RULE_SIZE_GRAIN - FIRST] = { EINVAL, "a span's size is not a multiple of the grain" },
	[CBS_RULE_ALIGN_GRAIN - FIRST] = {
		EINVAL, "align or phase is not a multiple of the grain"
	},
	[CBS_RULE_PHASE - FIRST] = { EINVAL, "phase is not less than align" },
	[CBS_RULE_WINDOW - FIRST] = { EINVAL, "window_limit is not above window_base" },
	[CBS_RULE_FIT - FIRST] = { EINVAL, "fit is not an enum cbs_fit" },
	[CBS_RULE_BEST_FIT - FIRST] = { EINVAL, "best fit needs a pool with CBS_POOL_BEST_FIT" },
	[CBS_RULE_BOUNDARY - FIRST] = {
		EINVAL, "with a boundary, it and align must be powers of two"
	},
	[CBS_RULE_BOUNDARY_SIZE - FIRST] = {
		EINVAL, "size and phase do not fit between two boundaries"
	},
	[CBS_RULE_TIMEOUT - FIRST] = { EINVAL, "the timeout is negative" },
	[CBS_RULE_PIECES - FIRST] = { EINVAL, "max_pieces is not from 1 to CBS_SCATTER_MAX" },
	[CBS_RULE_SCATTER - FIRST] = { EINVAL, "a scatter takes no phase and no boundary" },
	[CBS_RULE_SCATTER_SIZE - FIRST] = { EINVAL, "a scatter's size is not a multiple of align" },
	[CBS_RULE_PART - FIRST] = { EINVAL, "the part is not inside the allocation" },
	[CBS_RULE_WHOLE - FIRST] = { EINVAL, "the range is not one whole allocation" },
	[CBS_RULE_PREALLOC - FIRST] = { EINVAL, "the prealloc was not filled for this pool" },
	[CBS_RULE_PREALLOC_COUNT - FIRST] = { EINVAL, "the count is above CBS_PREALLOC_MAX" },
	[CBS_RULE_GAP - FIRST] = { EINVAL, "the gap is not a multiple of the grain" },
	[CBS_RULE_NODE_SET - FIRST] = { EINVAL, "the node is not in this set of nodes" },
	[CBS_RULE_NODE_USED - FIRST] = { EEXIST, "the node is already inserted" },
	[CBS_RULE_SCAN_OVER - FIRST] = { EINVAL, "a newer scan has started" },
	[CBS_RULE_SCAN_TWICE - FIRST] = { EEXIST, "the node is already a candidate" },
	[CBS_RULE_FLAGS - FIRST] = { EINVAL, "flags has an unknown bit" },
	[CBS_RULE_DENSE - FIRST] = {
		EINVAL, "a dense pool takes no callbacks, best fit, caches or debugging"
	},
	[CBS_RULE_GRAIN - FIRST] = { EINVAL, "the grain is not a power of two" },
	[CBS_RULE_BACKING_KIND - FIRST] = { EINVAL, "a mapping must have either mem or io" },
	[CBS_RULE_BACKING_SIZE - FIRST] = { EINVAL, "the backing's size is 0" },
	[CBS_RULE_BACKING_GRAIN - FIRST] = {
		EINVAL, "with a backing, the grain must be at least the size of a pointer"
	},
	[CBS_RULE_BACKING_ALIGN - FIRST] = {
		EINVAL, "a mapping and its base must be aligned to the size of a pointer"
	},
	[CBS_RULE_BACKING_COVER - FIRST] = { ERANGE, "the span is not inside the pool's backing" },
	[CBS_RULE_SPAN_OVERLAP - FIRST] = {
		EEXIST, "the span overlaps one that the pool has, or is retiring"
	},
	[CBS_RULE_NOT_IN_POOL - FIRST] = { ERANGE, "part of the range is not in the pool" },
};

/* @err, unless it names a rule. */
int cbs_errno(int err)
{
	return err > -FIRST ? err : -rules[-err - FIRST].errno;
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
		return err > -FIRST ? NULL : rules[-err - FIRST].text;
	}
}
