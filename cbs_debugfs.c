// SPDX-License-Identifier: GPL-2.0-only
/*
 * Pools under debugfs. Removing a directory waits for the reads in progress and
 * fails later ones, so an open file never outlives its pool in any way that counts.
 */

#include <linux/ctype.h>
#include <linux/debugfs.h>
#include <linux/module.h>
#include <linux/mutex.h>
#include <linux/seq_file.h>
#include <linux/slab.h>

#include "cbs_debugfs.h"
#include "cbs_percpu.h"

#define NAME_MAX_LEN	200

static struct dentry *root;

/* Guards the list, and so the labels in use. */
static DEFINE_MUTEX(pools_lock);
static LIST_HEAD(pools);
static unsigned long last_id;

static int stats_show(struct seq_file *m, void *unused)
{
	struct cbs_pool *pool = m->private;
	struct cbs_pool_stats stats;

	cbs_pool_get_stats(pool, &stats);
	seq_printf(m, "grain: %llu\n", pool->free.grain);
	seq_printf(m, "total: %llu\n", stats.total);
	seq_printf(m, "used: %llu\n", stats.total - stats.free - stats.lost);
	seq_printf(m, "free: %llu\n", stats.free);
	seq_printf(m, "largest: %llu\n", stats.largest);
	seq_printf(m, "ranges: %lu\n", stats.ranges);
	seq_printf(m, "listed: %lu\n", stats.listed);
	seq_printf(m, "lost: %llu\n", stats.lost);
	seq_printf(m, "metadata: %zu\n", stats.metadata);
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(stats);

/**
 * struct walk - A reader's place. It is an address, so no lock is kept between lines.
 * @pool: The pool.
 * @addr: Where the current line's range is looked for.
 * @spot: That range.
 */
struct walk {
	struct cbs_pool *pool;
	u64 addr;
	struct cbs_spot spot;
};

static void *walk_start(struct seq_file *m, loff_t *pos)
{
	struct walk *walk = m->private;

	if (!*pos) {
		walk->addr = 0;
		cbs_percpu_drain(walk->pool);
	}
	return cbs_pool_next(walk->pool, walk->addr, &walk->spot) ? walk : NULL;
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

static int ranges_show(struct seq_file *m, void *v)
{
	struct walk *walk = v;

	cbs_spot_describe(&walk->spot, m);
	return 0;
}

static int tree_show(struct seq_file *m, void *v)
{
	struct walk *walk = v;
	struct cbs_call call = { .pool = walk->pool };
	struct cbs_block *block;

	/* The walk's block may have gone since. */
	cbs_pool_lock(&call);
	block = cbs_tree_locate(&walk->pool->free.tree, walk->spot.range.base).above;
	if (block && block->range.base == walk->spot.range.base) {
		cbs_node_describe(block, m);
		walk->spot.range = block->range;
	}
	cbs_pool_release(&call);
	return 0;
}

static const struct seq_operations ranges_ops = {
	.start = walk_start,
	.next = walk_next,
	.stop = walk_stop,
	.show = ranges_show,
};

static const struct seq_operations tree_ops = {
	.start = walk_start,
	.next = walk_next,
	.stop = walk_stop,
	.show = tree_show,
};

static int walk_open(struct inode *inode, struct file *file, const struct seq_operations *ops)
{
	struct walk *walk = __seq_open_private(file, ops, sizeof(*walk));

	if (!walk)
		return -ENOMEM;
	walk->pool = inode->i_private;
	return 0;
}

static int ranges_open(struct inode *inode, struct file *file)
{
	return walk_open(inode, file, &ranges_ops);
}

static int tree_open(struct inode *inode, struct file *file)
{
	return walk_open(inode, file, &tree_ops);
}

static const struct file_operations ranges_fops = {
	.owner = THIS_MODULE,
	.open = ranges_open,
	.read = seq_read,
	.llseek = seq_lseek,
	.release = seq_release_private,
};

static const struct file_operations tree_fops = {
	.owner = THIS_MODULE,
	.open = tree_open,
	.read = seq_read,
	.llseek = seq_lseek,
	.release = seq_release_private,
};

static bool label_taken(const char *label)
{
	struct cbs_pool *pool;

	list_for_each_entry(pool, &pools, link)
		if (!strcmp(pool->label, label))
			return true;
	return false;
}

/* A label is safe as a file's name, in a log and in a shell. */
static char *make_label(const char *name, unsigned long id)
{
	char safe[NAME_MAX_LEN + 1] = "";
	int i;

	for (i = 0; name && name[i] && i < NAME_MAX_LEN; i++) {
		char c = name[i];

		safe[i] = (isascii(c) && isalnum(c)) || (i && strchr(".:@+-", c)) ? c : '_';
	}
	if (i && !label_taken(safe))
		return kstrdup(safe, GFP_KERNEL);
	/* No name keeps a '~', so this one is not taken. */
	return kasprintf(GFP_KERNEL, "%s~%lu", i ? safe : "pool", id);
}

int cbs_debugfs_register(struct cbs_pool *pool, const char *name)
{
	mutex_lock(&pools_lock);
	pool->label = make_label(name, ++last_id);
	if (pool->label)
		list_add_tail(&pool->link, &pools);
	mutex_unlock(&pools_lock);
	if (!pool->label)
		return -ENOMEM;

	pool->free.list.name = pool->label;
	if (name) {
		pool->dir = debugfs_create_dir(pool->label, root);
		debugfs_create_file("stats", 0400, pool->dir, pool, &stats_fops);
		debugfs_create_file("ranges", 0400, pool->dir, pool, &ranges_fops);
		debugfs_create_file("tree", 0400, pool->dir, pool, &tree_fops);
	}
	return 0;
}

/* The caller frees the label. */
void cbs_debugfs_unregister(struct cbs_pool *pool)
{
	debugfs_remove(pool->dir);
	mutex_lock(&pools_lock);
	list_del(&pool->link);
	mutex_unlock(&pools_lock);
}

void __init cbs_debugfs_init(void)
{
	root = debugfs_create_dir("cbs", NULL);
}

void cbs_debugfs_exit(void)
{
	debugfs_remove(root);
}
