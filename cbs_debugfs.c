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
#include "cbs_show.h"

#define NAME_MAX_LEN	200
#define SUMMARY		"pools"

static struct dentry *root;

/* Guards the list, and so the labels in use. */
static DEFINE_MUTEX(pools_lock);
static LIST_HEAD(pools);
static unsigned long last_id;

static int stats_show(struct seq_file *m, void *unused)
{
	cbs_show_stats(m->private, m);
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(stats);

static int map_show(struct seq_file *m, void *unused)
{
	cbs_show_map(m->private, m);
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(map);

static int summary_show(struct seq_file *m, void *unused)
{
	struct cbs_pool_stats stats;
	struct cbs_pool *pool;

	seq_printf(m, "%-24s %14s %14s %14s %14s %8s %8s\n",
		   "pool", "total", "used", "free", "largest", "ranges", "listed");
	mutex_lock(&pools_lock);
	list_for_each_entry(pool, &pools, link) {
		cbs_pool_get_stats(pool, &stats);
		seq_printf(m, "%-24s %14llu %14llu %14llu %14llu %8lu %8lu\n", pool->label,
			   stats.total, stats.total - stats.free - stats.lost, stats.free,
			   stats.largest, stats.ranges, stats.listed);
	}
	mutex_unlock(&pools_lock);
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
		cbs_percpu_drain(walk->pool);
	}
	return cbs_pool_next(walk->pool, walk->set, walk->addr, &walk->spot) ? walk : NULL;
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
	struct cbs_call call = { .pool = walk->pool };
	struct cbs_block *block;

	/* The spot's block may have gone since. */
	cbs_pool_lock(&call);
	block = cbs_tree_locate(&walk->set->tree, spot->range.base).above;
	if (block && block->range.base == spot->range.base)
		cbs_node_describe(block, m);
	cbs_pool_drop_lock(&call);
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
	walk->show = cbs_spot_describe;
	if (!strcmp(name, "tree")) {
		walk->show = show_node;
	} else if (!strcmp(name, "spans")) {
		walk->set = &walk->pool->spans;
		walk->show = cbs_show_span;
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

static bool label_taken(const char *label)
{
	struct cbs_pool *pool;

	list_for_each_entry(pool, &pools, link)
		if (!strcmp(pool->label, label))
			return true;
	return !strcmp(label, SUMMARY);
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
	pool->id = ++last_id;
	pool->label = make_label(name, pool->id);
	pool->free.list.name = pool->label;
	if (pool->label)
		list_add_tail(&pool->link, &pools);
	mutex_unlock(&pools_lock);
	if (!pool->label)
		return -ENOMEM;

	if (name) {
		pool->dir = debugfs_create_dir(pool->label, root);
		debugfs_create_file("stats", 0400, pool->dir, pool, &stats_fops);
		debugfs_create_file("ranges", 0400, pool->dir, pool, &walk_fops);
		debugfs_create_file("tree", 0400, pool->dir, pool, &walk_fops);
		debugfs_create_file("spans", 0400, pool->dir, pool, &walk_fops);
		debugfs_create_file("map", 0400, pool->dir, pool, &map_fops);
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
	debugfs_create_file(SUMMARY, 0400, root, NULL, &summary_fops);
}

void cbs_debugfs_exit(void)
{
	debugfs_remove(root);
}
