// SPDX-License-Identifier: GPL-2.0-only
/* The list of all pools, and the id and label by which each is known. */

#include <linux/ctype.h>
#include <linux/mutex.h>
#include <linux/slab.h>

#include "pool_list.h"

#define NAME_MAX_LEN	200

/* Guards the list, and so the labels in use. */
static DEFINE_MUTEX(pools_lock);
static LIST_HEAD(pools);
static unsigned long last_id;

static bool label_taken(const char *label)
{
	struct cbs_pool *pool;

	list_for_each_entry(pool, &pools, link)
		if (!strcmp(pool->label, label))
			return true;
	return !strcmp(label, CBS_SUMMARY_NAME);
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

int cbs_pool_list_add(struct cbs_pool *pool, const char *name)
{
	mutex_lock(&pools_lock);
	pool->id = ++last_id;
	pool->label = make_label(name, pool->id);
	pool->free.list.name = pool->label;
	if (pool->label)
		list_add_tail(&pool->link, &pools);
	mutex_unlock(&pools_lock);
	return pool->label ? 0 : -ENOMEM;
}

/* The caller frees the label. */
void cbs_pool_list_remove(struct cbs_pool *pool)
{
	mutex_lock(&pools_lock);
	list_del(&pool->link);
	mutex_unlock(&pools_lock);
}

/* Visit the pools, oldest first. None is destroyed meanwhile. */
void cbs_pool_list_for_each(void (*fn)(struct cbs_pool *pool, void *data), void *data)
{
	struct cbs_pool *pool;

	mutex_lock(&pools_lock);
	list_for_each_entry(pool, &pools, link)
		fn(pool, data);
	mutex_unlock(&pools_lock);
}
