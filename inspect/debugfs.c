// SPDX-License-Identifier: GPL-2.0-only
/*
 * Pools under debugfs. Removing a directory waits for the reads in progress and
 * fails later ones, so an open file never outlives its pool in any way that counts.
 */

#include <linux/debugfs.h>
#include <linux/module.h>
#include <linux/seq_file.h>

#include "../pool/cache/flush.h"
#include "../set/instance.h"
#include "cbs_dump.h"
#include "debugfs.h"
#include "pool_dump.h"
#include "pool_list.h"

/*
 * Built in, a pool may be older than the root. It then waits among the early
 * ones. Only pools with a name take this lock.
 */
static struct dentry *root;
static LIST_HEAD(early_pools);
static DEFINE_MUTEX(early_lock);

static int stats_show(struct seq_file *m, void *unused)
{
	cbs_dump_stats(m->private, &(struct cbs_printer){ cbs_dump_line_to_seq, m });
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(stats);

static int map_show(struct seq_file *m, void *unused)
{
	cbs_dump_map(m->private, &(struct cbs_printer){ cbs_dump_line_to_seq, m });
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(map);

/* A file of its own, because scripts take each line of "tree" for a block. */
static int tree_legend_show(struct seq_file *m, void *unused)
{
	seq_puts(m, "The file 'tree' has one line for each node of the red-black tree of free ranges,\n"
		 "in address order. Ranges on the emergency list are not in the tree, nor are the\n"
		 "short ranges that a dense pool keeps as bits. The file 'ranges' has them all.\n"
		 "\n"
		 "  COLOUR 0xBASE-0xLIMIT SIZE max MAX order ORDER\n"
		 "\n"
		 "indent  two spaces for each level below the root\n"
		 "COLOUR  R for red, B for black\n"
		 "BASE    the first free address\n"
		 "LIMIT   the address after the last free one\n"
		 "SIZE    LIMIT - BASE, in bytes\n"
		 "MAX     the largest SIZE of this node and the nodes below it\n"
		 "ORDER   the largest N for which one of those nodes has 2^N free bytes\n"
		 "        at a multiple of 2^N\n");
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(tree_legend);

static int summary_show(struct seq_file *m, void *unused)
{
	cbs_dump_summary(m);
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(summary);

/**
 * struct walk - A reader's place. It is an address, so no lock is kept between lines.
 * @pool: The pool.
 * @show: Prints a line.
 * @addr: Where the current line is looked for.
 * @next: Where the line after it is.
 * @ended: Whether there was no current line.
 */
struct walk {
	struct cbs_pool *pool;
	cbs_dump_next_fn show;
	u64 addr, next;
	bool ended;
};

static void *walk_start(struct seq_file *m, loff_t *pos)
{
	struct walk *walk = m->private;

	if (!*pos) {
		walk->addr = 0;
		walk->ended = false;
		cbs_caches_drain(walk->pool, CBS_GFP_ATOMIC);
	}
	return walk->ended ? NULL : walk;
}

static void *walk_next(struct seq_file *m, void *v, loff_t *pos)
{
	struct walk *walk = v;

	walk->addr = walk->next;
	++*pos;
	cond_resched();
	return walk_start(m, pos);
}

static void walk_stop(struct seq_file *m, void *v)
{
}

static int walk_show(struct seq_file *m, void *v)
{
	struct cbs_printer p = { cbs_dump_line_to_seq, m };
	struct walk *walk = v;

	walk->next = walk->addr;
	walk->ended = !walk->show(walk->pool, &walk->next, &p);
	return 0;
}

static const struct seq_operations walk_ops = {
	.start = walk_start,
	.next = walk_next,
	.stop = walk_stop,
	.show = walk_show,
};

/* This prints to the seq_file directly: a line is as long as the tree is deep. */
static bool show_next_block(struct cbs_pool *pool, u64 *addr, const struct cbs_printer *p)
{
	unsigned long irq = cbs_pool_lock(pool);
	struct cbs_block *block = cbs_tree_locate(&pool->free.tree, *addr).above;

	if (block) {
		cbs_dump_block(block, p->data);
		*addr = block->range.limit;
	}
	cbs_pool_unlock(pool, irq);
	return block;
}

/* The file's name says which one it is. */
static int walk_open(struct inode *inode, struct file *file)
{
	struct walk *walk = __seq_open_private(file, &walk_ops, sizeof(*walk));
	const char *name = file_dentry(file)->d_name.name;

	if (!walk)
		return -ENOMEM;
	walk->pool = inode->i_private;
	walk->show = cbs_dump_next_range;
	if (!strcmp(name, "tree"))
		walk->show = show_next_block;
	else if (!strcmp(name, "spans"))
		walk->show = cbs_dump_next_span;
	else if (!strcmp(name, "retiring"))
		walk->show = cbs_dump_next_retiring;
	return 0;
}

static const struct file_operations walk_fops = {
	.owner = THIS_MODULE,
	.open = walk_open,
	.read = seq_read,
	.llseek = seq_lseek,
	.release = seq_release_private,
};

static void create_dir(struct cbs_pool *pool)
{
	pool->dir = debugfs_create_dir(kbasename(pool->label), root);
	debugfs_create_file("stats", 0400, pool->dir, pool, &stats_fops);
	debugfs_create_file("ranges", 0400, pool->dir, pool, &walk_fops);
	debugfs_create_file("tree", 0400, pool->dir, pool, &walk_fops);
	debugfs_create_file("tree_legend", 0400, pool->dir, NULL, &tree_legend_fops);
	debugfs_create_file("spans", 0400, pool->dir, pool, &walk_fops);
	debugfs_create_file("retiring", 0400, pool->dir, pool, &walk_fops);
	debugfs_create_file("map", 0400, pool->dir, pool, &map_fops);
}

void cbs_debugfs_add(struct cbs_pool *pool)
{
	bool early;

	pool->named = true;
	mutex_lock(&early_lock);
	early = !root;
	if (early)
		list_add_tail(&pool->early_link, &early_pools);
	else
		INIT_LIST_HEAD(&pool->early_link);
	mutex_unlock(&early_lock);
	if (!early)
		create_dir(pool);
}

/* For a pool that was never added, this takes no lock. */
void cbs_debugfs_remove(struct cbs_pool *pool)
{
	if (!pool->named)
		return;
	mutex_lock(&early_lock);
	list_del(&pool->early_link);
	mutex_unlock(&early_lock);
	debugfs_remove(pool->dir);
}

void cbs_debugfs_init(void)
{
	struct dentry *dir = debugfs_create_dir(CBS_NAME, NULL);
	struct cbs_pool *pool;

	debugfs_create_file(CBS_SUMMARY_NAME, 0400, dir, NULL, &summary_fops);
	mutex_lock(&early_lock);
	root = dir;
	list_for_each_entry(pool, &early_pools, early_link)
		create_dir(pool);
	mutex_unlock(&early_lock);
}

void cbs_debugfs_exit(void)
{
	debugfs_remove(root);
}
