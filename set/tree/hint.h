/* SPDX-License-Identifier: GPL-2.0-only */
/* What a tree learns from searches that find nothing in a subtree. */
#ifndef _CBS_SET_TREE_HINT_H
#define _CBS_SET_TREE_HINT_H

#include "tree.h"

#define CBS_NO_SLOT	(-1)

/* Apart from CBS_HINT_OWN, a hint is 1 more than a packed size, or 0 if nothing is known. */
#define CBS_HINT_DIGITS	19

/* What a query asks for, apart from its size and its window. The last two are its filter's. */
struct cbs_shape {
	u64 align, phase, boundary;
	const void *owner;
	unsigned long key;
};

/**
 * struct cbs_shapes - The shapes for which a tree keeps hints.
 * @slot: The shapes. One whose align is 0 is unused, or is being cleared.
 * @last_used: For each slot, @clock at its last use.
 * @clock: Counts the uses of slots.
 * @swept: The address up to which a slot has been cleared.
 */
struct cbs_shapes {
	struct cbs_shape slot[CBS_NR_SHAPES];
	u64 last_used[CBS_NR_SHAPES];
	u64 clock;
	u64 swept;
};

/* No larger size can be placed in the block's own range, under the shape of @slot. */
static __always_inline u64 cbs_hint_own(const struct cbs_hints *hints, int slot)
{
	const u8 *bytes = hints->bytes[slot];
	u32 hint = bytes[0] | bytes[1] << 8 | (bytes[2] & ~CBS_HINT_OWN) << 16;

	return hint ? cbs_size_unpack(hint - 1, CBS_HINT_DIGITS) : U64_MAX;
}

/* The same for its whole subtree. */
static __always_inline u64 cbs_hint_get(const struct cbs_hints *hints, int slot)
{
	return hints->bytes[slot][2] & CBS_HINT_OWN ? U64_MAX : cbs_hint_own(hints, slot);
}

void cbs_hint_set(struct cbs_hints *hints, int slot, u64 most, bool own);
int cbs_hint_find_slot(struct cbs_tree *tree, const struct cbs_query *q);
void cbs_hint_want_slot(struct cbs_tree *tree, const struct cbs_query *q);
void cbs_hints_disown(struct cbs_tree *tree, const void *owner);
void cbs_hints_forget(struct cbs_tree *tree, const void *owner, struct cbs_range range);
bool cbs_hints_valid(const struct cbs_tree *tree);

#endif /* _CBS_SET_TREE_HINT_H */
