// SPDX-License-Identifier: GPL-2.0-only
/*
 * A range at the top of a subtrie begins with three records: that of its own node,
 * and a copy of each child's. So a descriptor that is written over, even wholly,
 * costs nothing: its record is restored from its parent. The root's copy is in
 * kernel memory. A subtrie of one range has no record.
 *
 * A record has these words, with addresses as offsets into the backing:
 *
 *	0-4	the left child: its top range, and its bytes, count and digest
 *	5-6	the right child's top range; its sums are what the parent's leave
 *	7	the seal
 *
 * The seal is a keyed hash of those words and of the subtrie as its parent
 * describes it, which includes a digest of all its ranges. That defeats a stale
 * copy: an old record passes only if the same ranges are there still.
 */

#include <linux/kernel.h>
#include <linux/string.h>

#include "../hooks.h"
#include "../log.h"
#include "inband.h"
#include "record.h"

#define SEAL	(CBS_RECORD_WORDS - 1)

static_assert(3 * sizeof(struct cbs_record) <= CBS_TRIE_GRAIN);
static_assert(sizeof_field(struct cbs_freelist, root_record) == sizeof(struct cbs_record));

/* The subtrie of just one range, or of none if @size is 0. */
struct cbs_subtrie cbs_subtrie_of(const struct cbs_freelist *fl, unsigned long offset,
				  unsigned long size)
{
	if (!size)
		return (struct cbs_subtrie){};
	return (struct cbs_subtrie){
		offset, size, size, 1, siphash_2u64(offset, size, &fl->secret)
	};
}

/* This changes only the sums, and leaves the top range as it is. */
struct cbs_subtrie cbs_subtrie_minus(struct cbs_subtrie sub, const struct cbs_subtrie *part)
{
	sub.bytes -= part->bytes;
	sub.count -= part->count;
	sub.digest -= part->digest;
	return sub;
}

/* The sums of all but the top range. */
struct cbs_subtrie cbs_subtrie_below_top(const struct cbs_freelist *fl,
					 const struct cbs_subtrie *sub)
{
	struct cbs_subtrie top = cbs_subtrie_of(fl, sub->offset, sub->size);

	return cbs_subtrie_minus(*sub, &top);
}

void cbs_record_load(struct cbs_freelist *fl, unsigned long offset, unsigned long *words)
{
	int i;

	for (i = 0; i < CBS_RECORD_WORDS; i++)
		words[i] = cbs_inband_read(fl, offset + i * sizeof(long));
}

/* cbs_inband_flush() must follow before the operation ends. */
void cbs_record_store(struct cbs_freelist *fl, unsigned long offset, const unsigned long *words)
{
	int i;

	for (i = 0; i < CBS_RECORD_WORDS; i++)
		cbs_inband_write(fl, offset + i * sizeof(long), words[i]);
}

static unsigned long seal_of(const struct cbs_freelist *fl, const struct cbs_trie_place *at,
			     const unsigned long *words)
{
	struct {
		struct cbs_subtrie sub;
		long bit;
		unsigned long words[SEAL];
	} __aligned(SIPHASH_ALIGNMENT) text = { at->sub, at->bit };

	memcpy(text.words, words, sizeof(text.words));
	return siphash(&text, offsetofend(typeof(text), words), &fl->secret);
}

/* Even a forged seal must lead to no access outside the backing. */
static bool inside(const struct cbs_freelist *fl, const struct cbs_subtrie *child)
{
	return !child->size || (child->count && child->size >= fl->grain &&
				child->size <= fl->backing.size &&
				child->offset <= fl->backing.size - child->size &&
				IS_ALIGNED(child->offset, sizeof(long)));
}

static bool decode(const struct cbs_freelist *fl, const struct cbs_trie_place *at,
		   const unsigned long *words, struct cbs_trie_node *node)
{
	struct cbs_subtrie *left = &node->child[0], *right = &node->child[1];

	if (words[SEAL] != seal_of(fl, at, words))
		return false;
	*left = (struct cbs_subtrie){ words[0], words[1], words[2], words[3], words[4] };
	*right = cbs_subtrie_minus(cbs_subtrie_below_top(fl, &at->sub), left);
	right->offset = words[5];
	right->size = words[6];
	return inside(fl, left) && inside(fl, right);
}

/* The damage to a descriptor has probably reached its copy of a child's record too. */
static void restore_copy(struct cbs_freelist *fl, const struct cbs_trie_place *parent,
			 const struct cbs_trie_node *node, bool side)
{
	struct cbs_trie_place child = { node->child[side], parent->bit - 1 };
	unsigned long words[CBS_RECORD_WORDS];

	if (!child.sub.size || child.sub.count == 1)
		return;
	cbs_record_load(fl, child.sub.offset, words);
	if (words[SEAL] == seal_of(fl, &child, words))
		cbs_record_store(fl, cbs_record_copy_at(parent->sub.offset, side), words);
}

/* Returns false if both the record and its copy are damaged. */
bool cbs_record_read(struct cbs_freelist *fl, const struct cbs_trie_place *at,
		     struct cbs_trie_node *node)
{
	unsigned long words[CBS_RECORD_WORDS];

	if (at->sub.count == 1) {
		*node = (struct cbs_trie_node){};
		return true;
	}
	if (at->bit < 0)
		return false;
	cbs_hook_visit();
	cbs_record_load(fl, at->sub.offset, words);
	if (likely(decode(fl, at, words, node)))
		return true;

	if (at->copy)
		memcpy(words, at->copy, sizeof(words));
	else
		cbs_record_load(fl, at->copy_at, words);
	if (!decode(fl, at, words, node))
		return false;
	cbs_record_store(fl, at->sub.offset, words);
	restore_copy(fl, at, node, false);
	restore_copy(fl, at, node, true);
	cbs_inband_flush();
	if (!fl->repaired && !cbs_hook_quiet())
		cbs_warn("%s: restored a descriptor of the free list at %#llx from its copy",
			 fl->name, fl->backing.base + at->sub.offset);
	fl->repaired = true;
	return true;
}

void cbs_record_write(struct cbs_freelist *fl, const struct cbs_trie_place *at,
		      const struct cbs_trie_node *node)
{
	const struct cbs_subtrie *left = &node->child[0], *right = &node->child[1];
	unsigned long words[CBS_RECORD_WORDS] = {
		left->offset, left->size, left->bytes, left->count, left->digest,
		right->offset, right->size,
	};

	if (at->sub.count == 1)
		return;
	words[SEAL] = seal_of(fl, at, words);
	cbs_record_store(fl, at->sub.offset, words);
	if (at->copy)
		memcpy(at->copy, words, sizeof(words));
	else
		cbs_record_store(fl, at->copy_at, words);
}
