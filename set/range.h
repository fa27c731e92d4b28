/* SPDX-License-Identifier: GPL-2.0-only */
/* Arithmetic on ranges, none of which wraps. It knows no data structure. */
#ifndef _CBS_SET_RANGE_H
#define _CBS_SET_RANGE_H

#include <linux/bitops.h>
#include <linux/cbs_types.h>
#include <linux/errno.h>
#include <linux/kernel.h>

struct seq_file;

/* Whether @value is 0 or a power of two. is_power_of_2() takes only a long. */
static inline bool cbs_single_bit(u64 value)
{
	return !(value & (value - 1));
}

static inline u64 cbs_add_capped(u64 a, u64 b)
{
	return a + min(b, U64_MAX - a);
}

/* The log2 of the largest naturally aligned power of two that @range holds. */
static inline u32 cbs_range_order(const struct cbs_range *range)
{
	u64 size = cbs_range_size(range);
	unsigned int order = fls64(size) - 1;
	u64 chunk = BIT_ULL(order);

	/* Two chunks of half the size fit, so an aligned one always does. */
	return order - ((-range->base & (chunk - 1)) > size - chunk);
}

static inline bool cbs_range_holds(const struct cbs_range *range, u64 base, u64 limit)
{
	return range->base <= base && limit <= range->limit;
}

static inline bool cbs_range_empty(const struct cbs_range *range)
{
	return range->base >= range->limit;
}

static inline bool cbs_range_overlaps(const struct cbs_range *a, const struct cbs_range *b)
{
	return a->base < b->limit && b->base < a->limit;
}

/* What @a and @b have in common. They must overlap. */
static inline struct cbs_range cbs_range_common(const struct cbs_range *a,
						const struct cbs_range *b)
{
	return (struct cbs_range){ max(a->base, b->base), min(a->limit, b->limit) };
}

/* The least range that holds both @a and @b. */
static inline struct cbs_range cbs_range_hull(const struct cbs_range *a, const struct cbs_range *b)
{
	return (struct cbs_range){ min(a->base, b->base), max(a->limit, b->limit) };
}

/* The order in which best fit prefers ranges. */
static inline bool cbs_range_better(const struct cbs_range *a, const struct cbs_range *b)
{
	/* By size and then by base, without a branch. The sum is at most b->limit. */
	return cbs_range_size(a) < cbs_range_size(b) + (a->base < b->base);
}

/* How many pieces are left of @range, which holds [base, limit), without that. */
static inline int cbs_range_remnants(const struct cbs_range *range, u64 base, u64 limit)
{
	return (range->base < base) + (limit < range->limit);
}

/* The form in which every dump shows a range: its base, its limit and its size. */
#define CBS_RANGE_FORMAT	"0x%016llx-0x%016llx %llu"

int cbs_range_check(u64 base, u64 limit, u64 grain);
void cbs_range_describe(const struct cbs_range *range, struct seq_file *m);
int cbs_find_check(u64 size, enum cbs_find_delete mode, u64 grain);
struct cbs_range cbs_find_part(struct cbs_range range, u64 size, enum cbs_find_delete mode);

#endif /* _CBS_SET_RANGE_H */
