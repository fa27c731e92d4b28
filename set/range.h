/* SPDX-License-Identifier: GPL-2.0-only */
/* Arithmetic on ranges, none of which wraps. It knows no data structure. */
#ifndef _CBS_SET_RANGE_H
#define _CBS_SET_RANGE_H

#include <linux/bitops.h>
#include <linux/cbs_types.h>
#include <linux/errno.h>
#include <linux/kernel.h>

struct seq_file;

/* Takes from a free range what one request may not use. It may leave base above limit. */
struct cbs_filter {
	void (*trim)(const struct cbs_filter *filter, struct cbs_range *range);
	/* The most steps that it takes. */
	unsigned int steps;
};

/*
 * A request that is known to be sound, with its defaults filled in. Its window
 * may be empty. Every range that can hold it has a cbs_range_order() of at
 * least @order. @may_miss says that a range can have the size and the order, and
 * yet no address that suits @align, @phase and @boundary.
 */
struct cbs_query {
	u64 size;
	u64 align, phase;
	u64 boundary;
	struct cbs_range window;
	enum cbs_fit fit;
	u8 order;
	bool may_miss;
	const struct cbs_filter *filter;
};

/* Whether @value is 0 or a power of two. is_power_of_2() takes only a long. */
static inline bool cbs_single_bit(u64 value)
{
	return !(value & (value - 1));
}

static inline u64 cbs_add_capped(u64 a, u64 b)
{
	return a + min(b, U64_MAX - a);
}

/* A query that only asks for a size, which is not 0. */
static inline struct cbs_query cbs_query_size(u64 size, enum cbs_fit fit)
{
	return (struct cbs_query){ .size = size, .align = 1, .window.limit = U64_MAX, .fit = fit };
}

/* A query for the first range that ends above @addr. */
static inline struct cbs_query cbs_query_from(u64 addr)
{
	return (struct cbs_query){ .size = 1, .align = 1, .window = { addr, U64_MAX } };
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

/* Take from @window all up to the end of @range, or if @down all from its start on. */
static inline void cbs_range_pass(struct cbs_range *window, const struct cbs_range *range,
				  bool down)
{
	if (down)
		window->limit = max(range->base, window->base);
	else
		window->base = min(range->limit, window->limit);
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

u64 cbs_most_placeable(const struct cbs_query *q, const struct cbs_range *range);
u64 cbs_mod(u64 value, u64 divisor);
bool cbs_place(const struct cbs_query *q, const struct cbs_range *range, u64 *addr);

#endif /* _CBS_SET_RANGE_H */
