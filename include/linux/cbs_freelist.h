/* SPDX-License-Identifier: GPL-2.0-only */
/* The Freelist: a set of free ranges that is stored in those ranges. */
#ifndef _LINUX_CBS_FREELIST_H
#define _LINUX_CBS_FREELIST_H

#include <linux/cbs_types.h>
#include <linux/siphash.h>

struct seq_file;

/* Private: the listed ranges on one side of the cursor. See set/list/inband.c. */
struct cbs_stack {
	struct cbs_range top;
	u64 size;
	unsigned long count;
	unsigned long next;
	unsigned long digest;
};

/* Private: a count of the largest listed ranges, which has got as far as addr. */
struct cbs_census {
	u64 addr, largest;
	unsigned long count;
};

/* Private: some listed ranges, the largest of which is at offset. See set/list/trie.c. */
struct cbs_subtrie {
	unsigned long offset, size;
	unsigned long bytes, count, digest;
};

/**
 * struct cbs_freelist - A set of address ranges that allocates no memory.
 * @count: The number of ranges. Adjacent ranges merge, and count as one. Read only.
 * @lost: The number of bytes that were dropped because the list was corrupted. Read only.
 *
 * A Freelist stores its records inside the ranges that it holds, so it needs a CPU
 * mapping of them: the backing.
 *
 * Embed it in your own structure. It has no lock: the caller must serialise all calls
 * on one list, including the calls that only read it.
 */
struct cbs_freelist {
	unsigned long count;
	u64 lost;
	/* private: */
	unsigned long lost_ranges;
	u64 grain;
	struct cbs_backing backing;
	/* A grain below 256 bytes uses the two stacks, and any other the trie. */
	union {
		struct {
			struct cbs_stack low, high;
			struct cbs_census census;
		};
		struct {
			struct cbs_subtrie root;
			unsigned long root_record[8];
		};
	};
	/* No range is larger; if nr_largest is not 0, that many are as large. */
	u64 largest;
	unsigned long nr_largest;
	siphash_key_t secret;
	const char *name;
	bool busy, repaired;
};

/**
 * typedef cbs_freelist_iterate_fn - The function that the iterator calls for each range.
 * @range: The range.
 * @delete: Points to false on entry. Set it to true to delete the range from the list.
 * @data: The pointer that was passed to cbs_freelist_iterate().
 *
 * Return: True to continue, false to stop.
 */
typedef bool (*cbs_freelist_iterate_fn)(const struct cbs_range *range, bool *delete, void *data);

int cbs_freelist_init(struct cbs_freelist *fl, u64 grain, const struct cbs_backing *backing);
int cbs_freelist_finish(struct cbs_freelist *fl);

int cbs_freelist_insert(struct cbs_freelist *fl, u64 base, u64 limit, struct cbs_range *merged);
int cbs_freelist_delete(struct cbs_freelist *fl, u64 base, u64 limit, struct cbs_range *old);
int cbs_freelist_iterate(struct cbs_freelist *fl, cbs_freelist_iterate_fn fn, void *data);

int cbs_freelist_find_first(struct cbs_freelist *fl, u64 size, enum cbs_find_delete mode,
			    struct cbs_range *found, struct cbs_range *old);
int cbs_freelist_find_last(struct cbs_freelist *fl, u64 size, enum cbs_find_delete mode,
			   struct cbs_range *found, struct cbs_range *old);
int cbs_freelist_find_largest(struct cbs_freelist *fl, u64 size, enum cbs_find_delete mode,
			      struct cbs_range *found, struct cbs_range *old);

int cbs_freelist_describe(struct cbs_freelist *fl, struct seq_file *m);
int cbs_freelist_check(struct cbs_freelist *fl);

#endif /* _LINUX_CBS_FREELIST_H */
