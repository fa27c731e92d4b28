/* SPDX-License-Identifier: GPL-2.0-only */
/* Arithmetic on ranges, none of which wraps. It knows no data structure. */
#ifndef _CBS_SET_RANGE_H
#define _CBS_SET_RANGE_H

#include <linux/bitops.h>
#include <linux/cbs_types.h>
#include <linux/errno.h>
#include <linux/kernel.h>

#include "rule.h"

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

/* @value is not 0. rounddown_pow_of_two() takes only a long. */
static inline u64 cbs_top_bit(u64 value)
{
	return BIT_ULL(fls64(value) - 1);
}

/*
 * The largest size-aligned request that @range holds: one whose alignment is its size,
 * rounded up to a power of two. The range holds every smaller one too.
 *
 * One address in the range has more trailing zeros than all others. The best place either
 * begins there, or is a power of two that ends there.
 */
static inline u64 cbs_range_aligned(const struct cbs_range *range)
{
	u64 below = -range->base & (cbs_top_bit((range->base ^ (range->limit - 1)) | 1) - 1);

	return max(cbs_range_size(range) - below, cbs_top_bit(below | 1));
}

/*
 * A size as a floating-point number of @digits + 5 bits. Packed sizes compare as the sizes
 * do, except that two are equal if they agree in their first @digits binary digits.
 */
static __always_inline u32 cbs_size_pack(u64 size, unsigned int digits)
{
	unsigned int shift = fls64(size | BIT_ULL(digits - 1)) - digits;

	return (shift << (digits - 1)) + (size >> shift);
}

/* The largest size that gives @packed. */
static __always_inline u64 cbs_size_unpack(u32 packed, unsigned int digits)
{
	unsigned int shift = max(packed >> (digits - 1), 1U) - 1;

	return ((u64)(packed - (shift << (digits - 1)) + 1) << shift) - 1;
}

/* A tree's summary of cbs_range_aligned() is exact for requests of up to 2^27 grains. */
#define CBS_ALIGNED_DIGITS	27

static __always_inline u32 cbs_aligned_pack(u64 size)
{
	return cbs_size_pack(size, CBS_ALIGNED_DIGITS);
}

static inline u64 cbs_aligned_unpack(u32 packed)
{
	return cbs_size_unpack(packed, CBS_ALIGNED_DIGITS);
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
