// SPDX-License-Identifier: GPL-2.0-only
/*
 * The list as a radix priority search tree, stored in its own ranges.
 *
 * A range's key is the offset of its last byte. Each subtrie has its largest range
 * on top, and the next bit of the key divides the others between its two children.
 * So it is a heap by size and a trie by address: the lowest or highest range of a
 * size takes two descents. It needs no balancing, and is never deeper than the
 * number of bits in a count of the backing's grains.
 *
 * Every change is made in one pass from the root down, with no stack. If a node
 * cannot be read, the ranges under its top are lost, and prune() corrects the sums.
 */

#include <linux/bitops.h>
#include <linux/kernel.h>

#include "inband.h"
#include "trie.h"

static unsigned long key_of(const struct cbs_subtrie *sub)
{
	return sub->offset + sub->size - 1;
}

static struct cbs_range top_of(const struct cbs_freelist *fl, const struct cbs_subtrie *sub)
{
	u64 base = fl->backing.base + sub->offset;

	return (struct cbs_range){ base, base + sub->size };
}

static struct cbs_subtrie only(const struct cbs_freelist *fl, struct cbs_range range)
{
	return cbs_subtrie_of(fl, range.base - fl->backing.base, cbs_range_size(&range));
}

static struct cbs_subtrie only_top(const struct cbs_freelist *fl, const struct cbs_subtrie *sub)
{
	return cbs_subtrie_of(fl, sub->offset, sub->size);
}

/* Whether the top of @a belongs above that of @b. */
static bool outranks(const struct cbs_subtrie *a, const struct cbs_subtrie *b)
{
	return a->size != b->size ? a->size > b->size : a->offset < b->offset;
}

static struct cbs_subtrie plus(struct cbs_subtrie sub, const struct cbs_subtrie *one)
{
	if (outranks(one, &sub)) {
		sub.offset = one->offset;
		sub.size = one->size;
	}
	sub.bytes += one->bytes;
	sub.count += one->count;
	sub.digest += one->digest;
	return sub;
}

static struct cbs_trie_place root_of(struct cbs_freelist *fl)
{
	return (struct cbs_trie_place){
		.sub = fl->root,
		.bit = fls_long(fl->backing.size - 1) - 1,
		.copy = fl->root_record,
	};
}

static bool side_of(const struct cbs_trie_place *at, unsigned long key)
{
	return at->bit >= 0 && (key >> at->bit & 1);
}

/* Move @at down to its child on @side, which is @child. */
static void descend(struct cbs_trie_place *at, bool side, const struct cbs_subtrie *child)
{
	at->copy_at = cbs_record_copy_at(at->sub.offset, side);
	at->copy = NULL;
	at->sub = *child;
	at->bit--;
}

/* A copy is sealed for its child, and so can move to a new parent unread. */
static void load_copy(struct cbs_freelist *fl, const struct cbs_subtrie *parent, bool side,
		      unsigned long *words)
{
	cbs_record_load(fl, cbs_record_copy_at(parent->offset, side), words);
}

static void set_root(struct cbs_freelist *fl, struct cbs_subtrie root)
{
	fl->root = root;
	fl->count = root.count;
	fl->largest = root.size;
}

static void count_loss(struct cbs_freelist *fl, const struct cbs_subtrie *sub)
{
	struct cbs_subtrie loss = cbs_subtrie_below_top(fl, sub);

	cbs_inband_lose(fl, sub->offset, loss.bytes, loss.count);
}

/* Leave only the top of @sub, which lies on the way to @key, at @bit. */
static noinline void prune(struct cbs_freelist *fl, unsigned long key, int bit,
			   const struct cbs_subtrie *sub)
{
	struct cbs_subtrie loss = cbs_subtrie_below_top(fl, sub), child;
	struct cbs_trie_place at, changed;
	struct cbs_trie_node node;
	bool side;

again:
	at = root_of(fl);
	set_root(fl, cbs_subtrie_minus(fl->root, &loss));
	while (at.bit > bit) {
		changed = at;
		changed.sub = cbs_subtrie_minus(at.sub, &loss);
		if (!at.sub.size || !cbs_record_read(fl, &at, &node)) {
			/* More damage, and nearer the root, so this ends. */
			count_loss(fl, &changed.sub);
			loss = cbs_subtrie_below_top(fl, &changed.sub);
			bit = at.bit;
			goto again;
		}
		side = side_of(&at, key);
		child = node.child[side];
		node.child[side] = cbs_subtrie_minus(child, &loss);
		cbs_record_write(fl, &changed, &node);
		descend(&at, side, &child);
	}
	cbs_inband_flush();
}

/* The lowest of the largest ranges, in a trie that is not empty. */
struct cbs_range cbs_trie_largest(const struct cbs_freelist *fl)
{
	return top_of(fl, &fl->root);
}

/*
 * Find the range of at least @size with the lowest key from @key on, or if @down
 * the highest up to it. Returns false if it has met damage and must start again.
 */
static bool find(struct cbs_freelist *fl, unsigned long key, u64 size, bool down,
		 struct cbs_subtrie *best, long *steps)
{
	struct cbs_trie_place at = root_of(fl), beyond = {};
	struct cbs_trie_node node;
	bool on_path = true, side;

	*best = (struct cbs_subtrie){};
	for (;;) {
		/* Off the end of the key's path, go on in the nearest subtrie beyond it. */
		if (at.sub.size < size) {
			if (!on_path || beyond.sub.size < size)
				return true;
			at = beyond;
			on_path = false;
		}
		if ((down ? key_of(&at.sub) <= key : key_of(&at.sub) >= key) &&
		    (!best->size || (key_of(&at.sub) > key_of(best)) == down))
			*best = at.sub;
		--*steps;
		if (!cbs_record_read(fl, &at, &node)) {
			count_loss(fl, &at.sub);
			prune(fl, key_of(&at.sub), at.bit, &at.sub);
			return false;
		}

		side = on_path ? side_of(&at, key) : node.child[down].size >= size ? down : !down;
		if (on_path && side == down && node.child[!side].size >= size) {
			beyond = at;
			descend(&beyond, !side, &node.child[!side]);
		}
		descend(&at, side, &node.child[side]);
	}
}

/*
 * Find the lowest range of at least @size that ends above @addr, or if @down the
 * highest that ends at or below it.
 */
bool cbs_trie_find(struct cbs_freelist *fl, u64 addr, u64 size, bool down, struct cbs_range *range,
		   long *steps)
{
	u64 offset = addr - min(addr, fl->backing.base);
	struct cbs_subtrie best;

	*range = (struct cbs_range){};
	if (down ? !offset : offset >= fl->backing.size)
		return false;
	if (down)
		offset = min(offset, fl->backing.size) - 1;
	while (!find(fl, offset, size, down, &best, steps))
		;
	*range = top_of(fl, &best);
	return best.size;
}

/* Returns false if it has met damage, and then *@one is what is still to be added. */
static bool add(struct cbs_freelist *fl, struct cbs_subtrie *one)
{
	struct cbs_trie_place old = root_of(fl), new = old;
	unsigned long words[CBS_RECORD_WORDS];
	struct cbs_trie_node node;
	struct cbs_subtrie child;

	new.sub = plus(old.sub, one);
	set_root(fl, new.sub);
	while (old.sub.size) {
		bool displaces = new.sub.offset != old.sub.offset, side;

		if (displaces)
			*one = only_top(fl, &old.sub);
		if (!cbs_record_read(fl, &old, &node)) {
			count_loss(fl, &old.sub);
			prune(fl, key_of(&old.sub), old.bit, &new.sub);
			return false;
		}
		side = side_of(&old, key_of(one));
		if (displaces && node.child[!side].count > 1) {
			load_copy(fl, &old.sub, !side, words);
			cbs_record_store(fl, cbs_record_copy_at(new.sub.offset, !side), words);
		}
		child = node.child[side];
		node.child[side] = plus(child, one);
		cbs_record_write(fl, &new, &node);
		descend(&old, side, &child);
		descend(&new, side, &node.child[side]);
	}
	return true;
}

/* Add a range that touches no listed one. */
void cbs_trie_add(struct cbs_freelist *fl, struct cbs_range range)
{
	struct cbs_subtrie one = only(fl, range);

	while (!add(fl, &one))
		;
	cbs_inband_flush();
}

/**
 * struct level - A node whose record waits until its child on the path is known.
 * @at: Its place, with its new top.
 * @node: Its children.
 * @side: Which of them is on the path.
 * @moved: Whether the top is new, and so lacks the other child's @copy.
 * @copy: That copy.
 */
struct level {
	struct cbs_trie_place at;
	struct cbs_trie_node node;
	bool side, moved;
	unsigned long copy[CBS_RECORD_WORDS];
};

static void finish_level(struct cbs_freelist *fl, struct level *level, struct cbs_subtrie child)
{
	level->node.child[level->side] = child;
	cbs_record_write(fl, &level->at, &level->node);
	if (level->moved && level->node.child[!level->side].count > 1)
		cbs_record_store(fl, cbs_record_copy_at(level->at.sub.offset, !level->side),
				 level->copy);
}

/*
 * Take out a range that is listed. Its larger child takes its place, and so on
 * down. Returns false if the range turns out to be lost.
 */
bool cbs_trie_remove(struct cbs_freelist *fl, struct cbs_range range)
{
	struct cbs_subtrie gone = only(fl, range), heir;
	struct cbs_trie_place old = root_of(fl);
	unsigned long heirs_copy[CBS_RECORD_WORDS];
	struct level above, here = { .at = old };
	bool found = false, first, intact;

	for (first = true;; first = false) {
		here.moved = old.sub.offset == gone.offset;
		found |= here.moved;
		here.at.sub = cbs_subtrie_minus(old.sub, &gone);
		intact = cbs_record_read(fl, &old, &here.node);
		if (!intact)
			here.node = (struct cbs_trie_node){};
		here.side = here.moved ? outranks(&here.node.child[1], &here.node.child[0]) :
					 side_of(&old, key_of(&gone));
		heir = here.node.child[here.side];
		if (here.moved) {
			gone = only_top(fl, &heir);
			here.at.sub.offset = gone.offset;
			here.at.sub.size = gone.size;
		}
		/* The level above is about to write over these. */
		if (here.moved && heir.count > 1)
			load_copy(fl, &old.sub, here.side, heirs_copy);
		if (here.moved && here.node.child[!here.side].count > 1)
			load_copy(fl, &old.sub, !here.side, here.copy);

		if (first)
			set_root(fl, here.at.sub);
		else
			finish_level(fl, &above, here.at.sub);
		if (!heir.size)
			break;
		above = here;
		descend(&here.at, here.side, &heir);
		descend(&old, here.side, &heir);
		if (here.moved)
			old.copy = heirs_copy;
	}
	if (!intact || !here.moved) {
		count_loss(fl, &old.sub);
		prune(fl, key_of(&old.sub), old.bit, &here.at.sub);
	}
	cbs_inband_flush();
	return found;
}
