// SPDX-License-Identifier: GPL-2.0-only
/* The list of all pools, and the id and label by which each is known. */

#include <linux/ctype.h>
#include <linux/mutex.h>
#include <linux/slab.h>

#include "../set/instance.h"
#include "pool_list.h"

#define NAME_MAX_LEN	200
#define PREFIX_LEN	(sizeof(CBS_LABEL_PREFIX) - 1)
#define LABEL_SIZE	(PREFIX_LEN + NAME_MAX_LEN + sizeof("~18446744073709551615"))

/* Guards the list, and so the labels in use. A shrinker may take it: allocate outside. */
static DEFINE_MUTEX(pools_lock);
static LIST_HEAD(pools);
static unsigned long last_id;

static bool label_taken(const char *label)
{
	struct cbs_pool *pool;

	list_for_each_entry(pool, &pools, link)
		if (!strcmp(pool->label, label))
			return true;
	return !strcmp(label + PREFIX_LEN, CBS_SUMMARY_NAME);
}

/* A name becomes safe as a file's name, in a log and in a shell. Returns its length. */
static int make_safe(char *label, const char *name)
{
	int i;

	for (i = 0; name && name[i] && i < NAME_MAX_LEN; i++) {
		char c = name[i];

		label[i] = (isascii(c) && isalnum(c)) || (i && strchr(".:@+-", c)) ? c : '_';
	}
	label[i] = 0;
	return i;
}

int cbs_pool_list_add(struct cbs_pool *pool, const char *name)
{
	char *label = kmalloc(LABEL_SIZE, GFP_KERNEL | __GFP_NOMEMALLOC);
	int length;

	if (!label)
		return -ENOMEM;
	memcpy(label, CBS_LABEL_PREFIX, PREFIX_LEN);
	length = make_safe(label + PREFIX_LEN, name);

	mutex_lock(&pools_lock);
	pool->id = ++last_id;
	/* No name keeps a '~', so a label with one is not taken. */
	if (!length || label_taken(label))
		snprintf(label + PREFIX_LEN + length, LABEL_SIZE - PREFIX_LEN - length, "%s~%lu",
			 length ? "" : "pool", pool->id);
	pool->label = label;
	pool->free.list.name = label;
	list_add_tail(&pool->link, &pools);
	mutex_unlock(&pools_lock);
	return 0;
}

/* The caller frees the label. */
void cbs_pool_list_remove(struct cbs_pool *pool)
{
	mutex_lock(&pools_lock);
	list_del(&pool->link);
	mutex_unlock(&pools_lock);
}

/* Visit the pools, oldest first. None is destroyed meanwhile. @fn may not reclaim. */
void cbs_pool_list_for_each(void (*fn)(struct cbs_pool *pool, void *data), void *data)
{
	struct cbs_pool *pool;

	mutex_lock(&pools_lock);
	list_for_each_entry(pool, &pools, link)
		fn(pool, data);
	mutex_unlock(&pools_lock);
}
