/* SPDX-License-Identifier: GPL-2.0-only */
/* What a tree learns from searches that find nothing in a subtree. */
#ifndef _CBS_SET_TREE_HINT_H
#define _CBS_SET_TREE_HINT_H

#include <linux/string.h>

#include "tree.h"

#define CBS_NO_SLOT	(-1)

/* A hint is an exponent of 6 bits, which is 0 if nothing is known, and a mantissa. */
#define CBS_HINT_BITS		28
#define CBS_MANTISSA_BITS	22

/**
 * struct cbs_shapes - The constraints for which a tree keeps hints.
 * @slot: The shapes. One whose align is 0 is unused, or is being cleared.
 * @clock: Counts the uses of slots.
 * @swept: The address up to which a slot has been cleared.
 */
struct cbs_shapes {
	struct {
		u64 align, phase, boundary;
		u64 last_used;
	} slot[4];
	u64 clock;
	u64 swept;
};

static __always_inline u32 cbs_hint_word(const struct cbs_hints *hints, int slot)
{
	__le32 word;

	memcpy(&word, hints->bytes + slot * CBS_HINT_BITS / 8, sizeof(word));
	return le32_to_cpu(word);
}

/* No larger size can be placed in the subtree, under the shape of @slot. */
static __always_inline u64 cbs_hint_get(const struct cbs_hints *hints, int slot)
{
	u32 hint = cbs_hint_word(hints, slot) >> (slot * CBS_HINT_BITS % 8) &
		   GENMASK(CBS_HINT_BITS - 1, 0);
	u32 exponent = hint >> CBS_MANTISSA_BITS;
	u64 mantissa = hint & GENMASK(CBS_MANTISSA_BITS - 1, 0);

	return exponent ? ((mantissa + 1) << (exponent - 1)) - 1 : U64_MAX;
}

void cbs_hint_set(struct cbs_hints *hints, int slot, u64 most);
int cbs_hint_find_slot(struct cbs_tree *tree, const struct cbs_query *q);
void cbs_hint_want_slot(struct cbs_tree *tree, const struct cbs_query *q);
bool cbs_hints_valid(const struct cbs_tree *tree);

#endif /* _CBS_SET_TREE_HINT_H */
