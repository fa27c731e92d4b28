/* SPDX-License-Identifier: GPL-2.0-only */
/* Runs of set bits in one word of a dense pool. Only this folder includes it. */
#ifndef _CBS_SET_BITS_WORD_H
#define _CBS_SET_BITS_WORD_H

#include <linux/bitops.h>
#include <linux/minmax.h>

/* The bits [@low, @high) of a word. */
struct run {
	unsigned int low, high;
};

static __always_inline u64 mask_of(struct run run)
{
	return (U64_MAX >> (64 - (run.high - run.low))) << run.low;
}

/* The run of @word that holds @bit. */
static __always_inline struct run run_at(u64 word, unsigned int bit)
{
	u64 below = ~word & (BIT_ULL(bit) - 1), above = ~word ^ below;

	return (struct run){ fls64(below), above ? __ffs64(above) : 64 };
}

/* The bits at which @length set bits begin. */
static __always_inline u64 starts_of(u64 word, unsigned int length)
{
	unsigned int covered, step;

	for (covered = 1; covered < length; covered += step) {
		step = min(covered, length - covered);
		word &= word >> step;
	}
	return word;
}

static inline unsigned int longest_run(u64 word)
{
	unsigned int length = 1, step;

	if (!word || word == U64_MAX)
		return hweight64(word);
	/* Double the length while some run has it, and then close in by halves. */
	for (; word & (word >> length); length *= 2)
		word &= word >> length;
	for (step = length / 2; step; step /= 2) {
		if (word & (word >> step)) {
			word &= word >> step;
			length += step;
		}
	}
	return length;
}

/* The first set bit, going up or @down. */
static __always_inline unsigned int first_bit(u64 mask, bool down)
{
	return down ? fls64(mask) - 1 : __ffs64(mask);
}

/* @bit and those that come after it. */
static __always_inline u64 onwards(unsigned int bit, bool down)
{
	return down ? GENMASK_ULL(bit, 0) : GENMASK_ULL(63, bit);
}

/* How many of the two bits beside @run are set in @word. */
static __always_inline unsigned int neighbours(u64 word, struct run run)
{
	return ((word << 1 >> run.low) & 1) + ((word >> 1 >> (run.high - 1)) & 1);
}

#endif /* _CBS_SET_BITS_WORD_H */
