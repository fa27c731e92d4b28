// SPDX-License-Identifier: GPL-2.0-only
/* A CBS as text. Only the line of a free range begins with "0x". */

#include <linux/export.h>
#include <linux/rbtree_augmented.h>
#include <linux/seq_file.h>

#include "../cbs_compat.h"
#include "cbs_dump.h"

static void cbs_dump_range(const struct cbs_spot *spot, struct seq_file *m)
{
	cbs_range_describe(&spot->range, m);
	seq_puts(m, spot->block ? "\n" : " listed\n");
}

/* In address order, these lines draw the tree on its side. */
void cbs_dump_block(const struct cbs_block *block, struct seq_file *m)
{
	const struct rb_node *node;
	int depth = 0;

	for (node = rb_parent(&block->node); node; node = rb_parent(node))
		depth++;
	seq_printf(m, "%*s%c ", 2 * depth, "", rb_is_red(&block->node) ? 'R' : 'B');
	cbs_range_describe(&block->range, m);
	seq_printf(m, " max %llu order %u\n", block->max_size,
		   fls64(cbs_aligned_unpack(block->max_aligned)) - 1);
}

/**
 * cbs_describe() - Print a CBS, for debugging.
 * @cbs: The CBS.
 * @m: Receives a heading, a line for each range in address order, and then the
 *	tree: a line for each block, indented by its depth.
 *
 * Return: 0, -EINVAL or -EDEADLK.
 */
int cbs_describe(struct cbs *cbs, struct seq_file *m)
{
	int err = m ? cbs_core_usable(cbs) : -EINVAL;
	struct rb_node *node;
	struct cbs_spot spot;
	u64 addr;

	if (err)
		return err;
	seq_printf(m, "cbs: grain %llu, min size %llu, %lu blocks, %lu listed, %llu bytes, %llu lost\n",
		   cbs->grain, cbs->callbacks.min_size, cbs->tree.count, cbs->listed.count,
		   cbs_core_size(cbs), cbs->listed.lost);
	for (addr = 0; cbs_core_next(cbs, addr, &spot); addr = spot.range.limit)
		cbs_dump_range(&spot, m);
	seq_puts(m, "tree:\n");
	for (node = rb_first(&cbs->tree.by_addr); node; node = rb_next(node))
		cbs_dump_block(cbs_block_of(node), m);
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_describe);

/**
 * cbs_block_describe() - Print a block's range and size, for debugging.
 * @block: A block, as for cbs_block_base().
 * @m: Receives one line.
 *
 * Return: 0, or -EINVAL for NULL.
 */
int cbs_block_describe(const struct cbs_block *block, struct seq_file *m)
{
	if (!block || !m)
		return -EINVAL;
	cbs_range_describe(&block->range, m);
	seq_putc(m, '\n');
	return 0;
}
EXPORT_SYMBOL_GPL(cbs_block_describe);
