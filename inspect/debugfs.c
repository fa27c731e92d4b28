// SPDX-License-Identifier: GPL-2.0-only
/*
 * Pools under debugfs. Removing a directory waits for the reads in progress and
 * fails later ones, so an open file never outlives its pool in any way that counts.
 */

#include <linux/debugfs.h>
#include <linux/module.h>
#include <linux/seq_file.h>

#include "../pool/cache.h"
#include "../pool/query.h"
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
	cbs_dump_stats(m->private, m);
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(stats);

static int map_show(struct seq_file *m, void *unused)
{
	cbs_dump_map(m->private, m);
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(map);

static int summary_show(struct seq_file *m, void *unused)
{
	cbs_dump_summary(m);
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(summary);

/**
 * struct walk - A reader's place. It is an address, so no lock is kept between lines.
 * @pool: The pool.
 * @set: Its free ranges, or its spans.
 * @show: Prints the current line.
 * @addr: Where the current line's range is looked for.
 * @spot: That range.
 */
struct walk {
	struct cbs_pool *pool;
	struct cbs *set;
	void (*show)(const struct cbs_spot *spot, struct seq_file *m);
	u64 addr;
	struct cbs_spot spot;
};

static void *walk_start(struct seq_file *m, loff_t *pos)
{
	struct walk *walk = m->private;

	if (!*pos) {
		walk->addr = 0;
		cbs_cache_drain(walk->pool, CBS_SUPPLY_ATOMIC);
	}
	return cbs_pool_next_range(walk->pool, walk->set, walk->addr, &walk->spot) ? walk : NULL;
}

static void *walk_next(struct seq_file *m, void *v, loff_t *pos)
{
	struct walk *walk = v;

	walk->addr = walk->spot.range.limit;
	++*pos;
	cond_resched();
	return walk_start(m, pos);
}

static void walk_stop(struct seq_file *m, void *v)
{
}

static int walk_show(struct seq_file *m, void *v)
{
	struct walk *walk = v;

	walk->show(&walk->spot, m);
	return 0;
}

static const struct seq_operations walk_ops = {
	.start = walk_start,
	.next = walk_next,
	.stop = walk_stop,
	.show = walk_show,
};

static void show_node(const struct cbs_spot *spot, struct seq_file *m)
{
	struct walk *walk = m->private;
	struct cbs_block *block;
	unsigned long irq;

	/* The spot's block may have gone since. */
	irq = cbs_pool_lock(walk->pool);
	block = cbs_tree_locate(&walk->set->tree, spot->range.base).above;
	if (block && block->range.base == spot->range.base)
		cbs_dump_block(block, m);
	cbs_pool_unlock(walk->pool, irq);
}

/* The file's name says which of the three it is. */
static int walk_open(struct inode *inode, struct file *file)
{
	struct walk *walk = __seq_open_private(file, &walk_ops, sizeof(*walk));
	const char *name = file_dentry(file)->d_name.name;

	if (!walk)
		return -ENOMEM;
	walk->pool = inode->i_private;
	walk->set = &walk->pool->free;
	walk->show = cbs_dump_range;
	if (!strcmp(name, "tree")) {
		walk->show = show_node;
	} else if (!strcmp(name, "spans")) {
		walk->set = &walk->pool->spans;
		walk->show = cbs_dump_span;
	}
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
	pool->dir = debugfs_create_dir(pool->label, root);
	debugfs_create_file("stats", 0400, pool->dir, pool, &stats_fops);
	debugfs_create_file("ranges", 0400, pool->dir, pool, &walk_fops);
	debugfs_create_file("tree", 0400, pool->dir, pool, &walk_fops);
	debugfs_create_file("spans", 0400, pool->dir, pool, &walk_fops);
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

void __init cbs_debugfs_init(void)
{
	struct dentry *dir = debugfs_create_dir("cbs", NULL);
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
