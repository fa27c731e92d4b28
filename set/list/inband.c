// SPDX-License-Identifier: GPL-2.0-only
/*
 * The words that a list keeps in the backing, and the stacks of the plain list.
 *
 * A stack's top range is kept in kernel memory. Each range under it begins with
 * a descriptor, whose words are offsets into the backing:
 *
 *	word 0	the next range down the stack, or 0 at the bottom; the low bit
 *		is set if this range is one grain
 *	word 1	this range's limit, unless it is one grain
 *
 * A device can write over these words, so each is scrambled with a key made of
 * the list's secret, the descriptor's offset, and a digest of the ranges from
 * this one to the bottom. The digest is what defeats a stale copy: the old words
 * decode only if the same ranges are there still. Kernel memory holds the digest
 * for the first descriptor, and each range, once read, gives that for the next.
 */

#include <linux/hash.h>
#include <linux/io.h>
#include <linux/kernel.h>
#include <linux/string.h>

#include "../hooks.h"
#include "../log.h"
#include "inband.h"

#define GRAIN_TAG	1UL

#if BITS_PER_LONG == 64
#define MULTIPLIER	((unsigned long)GOLDEN_RATIO_64)
#define INVERSE		0x0e217c1e66c88cc3UL
#define read_io		readq
#define write_io	writeq
#else
#define MULTIPLIER	((unsigned long)GOLDEN_RATIO_32)
#define INVERSE		0xebb34377UL
#define read_io		readl
#define write_io	writel
#endif

static_assert(MULTIPLIER * INVERSE == 1);

/* Let every bit change every other. INVERSE undoes what MULTIPLIER does. */
static unsigned long mix(unsigned long word, unsigned long factor)
{
	int round;

	for (round = 0; round < 3; round++)
		word = (word ^ (word >> (BITS_PER_LONG / 2))) * factor;
	return word ^ (word >> (BITS_PER_LONG / 2));
}

static unsigned long digest_of(const struct cbs_range *range)
{
	return mix(mix(range->base, MULTIPLIER) + cbs_range_size(range), MULTIPLIER);
}

/* These two are the only code that touches the backing. */
void cbs_inband_write(struct cbs_freelist *fl, unsigned long offset, unsigned long word)
{
	if (fl->backing.mem)
		WRITE_ONCE(*(unsigned long *)(fl->backing.mem + offset), word);
	else
		write_io(word, fl->backing.io + offset);
}

unsigned long cbs_inband_read(struct cbs_freelist *fl, unsigned long offset)
{
	if (fl->backing.mem)
		return READ_ONCE(*(unsigned long *)(fl->backing.mem + offset));
	return read_io(fl->backing.io + offset);
}

/* Call this after the last write of an operation. */
void cbs_inband_flush(void)
{
	/*
	 * Either kind of mapping may be write-combined, and unlocking does not flush
	 * such a store for the next CPU.
	 */
	wmb();
}

/* Damage at @offset has cost @size bytes in @count ranges. */
void cbs_inband_lose(struct cbs_freelist *fl, unsigned long offset, u64 size, unsigned long count)
{
	if (!fl->lost && !cbs_hook_quiet())
		cbs_err("%s: the free list was written over at %#llx: dropping %llu bytes in %lu ranges",
			fl->name, fl->backing.base + offset, size, count);
	fl->lost += size;
	fl->lost_ranges += count;
}

static void store(struct cbs_freelist *fl, unsigned long offset, unsigned long key,
		  unsigned long value)
{
	cbs_inband_write(fl, offset, mix(value ^ key, INVERSE) ^ key);
}

static unsigned long load(struct cbs_freelist *fl, unsigned long offset, unsigned long key)
{
	return mix(cbs_inband_read(fl, offset) ^ key, MULTIPLIER) ^ key;
}

/* Move the top range out to its descriptor. */
static void write_descriptor(struct cbs_freelist *fl, struct cbs_stack *stack)
{
	unsigned long offset = stack->top.base - fl->backing.base;
	unsigned long size = cbs_range_size(&stack->top);
	u64 key;

	stack->digest += digest_of(&stack->top);
	key = siphash_2u64(offset, stack->digest, &fl->secret);
	if (size == fl->grain) {
		store(fl, offset, key, stack->next | GRAIN_TAG);
	} else {
		store(fl, offset, key, stack->next);
		store(fl, offset + sizeof(long), ror64(key, 32), offset + size);
	}
	cbs_inband_flush();
	stack->next = offset;
}

/*
 * Read the first descriptor and make it the top, unless it is damaged. The
 * grain at stack->next is known to lie in the backing, clear of the old top.
 */
static bool read_descriptor(struct cbs_freelist *fl, struct cbs_stack *stack)
{
	unsigned long offset = stack->next, grain = fl->grain, next, room, size = grain;
	u64 key = siphash_2u64(offset, stack->digest, &fl->secret);
	bool rising = stack == &fl->high;
	struct cbs_range range;

	/* How large the range can be; a grain always parts it from another. */
	if (rising)
		room = fl->backing.size - offset;
	else
		room = stack->top.base - fl->backing.base - grain - offset;

	next = load(fl, offset, key);
	if (!(next & GRAIN_TAG)) {
		if (room - grain < grain)
			return false;
		size = load(fl, offset + sizeof(long), ror64(key, 32)) - offset;
		if (size <= grain || size > room || !IS_ALIGNED(size, grain))
			return false;
	}
	next &= ~GRAIN_TAG;
	range.base = fl->backing.base + offset;
	range.limit = range.base + size;

	if (stack->count == 1) {
		if (next || size != stack->size || digest_of(&range) != stack->digest)
			return false;
	} else {
		if (size >= stack->size || !IS_ALIGNED(next - offset, grain))
			return false;
		if (rising ? next <= offset + size || next > fl->backing.size - grain :
			     next >= offset || offset - next == grain)
			return false;
	}

	stack->top = range;
	stack->next = next;
	stack->digest -= digest_of(&range);
	return true;
}

/* Nothing past a damaged descriptor can be trusted to be free. */
static void drop(struct cbs_freelist *fl, struct cbs_stack *stack)
{
	cbs_inband_lose(fl, stack->next, stack->size, stack->count);
	fl->count -= stack->count;
	fl->nr_largest = 0;
	memset(&fl->census, 0, sizeof(fl->census));
	*stack = (struct cbs_stack){};
}

void cbs_stack_push(struct cbs_freelist *fl, struct cbs_stack *stack, struct cbs_range range)
{
	if (stack->count)
		write_descriptor(fl, stack);
	stack->top = range;
	stack->size += cbs_range_size(&range);
	stack->count++;
	fl->count++;
}

/* This cannot fail, but it may find the rest of the stack damaged and drop it. */
struct cbs_range cbs_stack_pop(struct cbs_freelist *fl, struct cbs_stack *stack)
{
	struct cbs_range range = stack->top;

	stack->size -= cbs_range_size(&range);
	stack->count--;
	fl->count--;
	if (stack->count && !read_descriptor(fl, stack))
		drop(fl, stack);
	return range;
}
