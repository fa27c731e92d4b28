/* SPDX-License-Identifier: GPL-2.0-only */
/* The nodes of a list's trie, as sealed records in the backing. */
#ifndef _CBS_SET_LIST_RECORD_H
#define _CBS_SET_LIST_RECORD_H

#include <linux/cbs_freelist.h>

/* The least grain that holds a descriptor of the trie. */
#define CBS_TRIE_GRAIN	256

#define CBS_RECORD_WORDS	8

struct cbs_record {
	unsigned long words[CBS_RECORD_WORDS];
};

/* What lies under the top range of a subtrie. A child with a size of 0 is empty. */
struct cbs_trie_node {
	struct cbs_subtrie child[2];
};

/**
 * struct cbs_trie_place - A subtrie, and all that is needed to read its node.
 * @sub: The subtrie, as its parent describes it.
 * @bit: The bit of a key that chooses between its children.
 * @copy_at: Where in the backing the copy of its record is,
 * @copy: unless this points to it in kernel memory.
 */
struct cbs_trie_place {
	struct cbs_subtrie sub;
	int bit;
	unsigned long copy_at;
	unsigned long *copy;
};

/* Where the descriptor at @offset has the copy of a child's record. */
static inline unsigned long cbs_record_copy_at(unsigned long offset, bool side)
{
	return offset + (1 + side) * sizeof(struct cbs_record);
}

struct cbs_subtrie cbs_subtrie_of(const struct cbs_freelist *fl, unsigned long offset,
				  unsigned long size);
struct cbs_subtrie cbs_subtrie_minus(struct cbs_subtrie sub, const struct cbs_subtrie *part);
struct cbs_subtrie cbs_subtrie_below_top(const struct cbs_freelist *fl,
					 const struct cbs_subtrie *sub);

void cbs_record_load(struct cbs_freelist *fl, unsigned long offset, unsigned long *words);
void cbs_record_store(struct cbs_freelist *fl, unsigned long offset, const unsigned long *words);
bool cbs_record_read(struct cbs_freelist *fl, const struct cbs_trie_place *at,
		     struct cbs_trie_node *node);
void cbs_record_write(struct cbs_freelist *fl, const struct cbs_trie_place *at,
		      const struct cbs_trie_node *node);

#endif /* _CBS_SET_LIST_RECORD_H */
