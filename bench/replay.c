// SPDX-License-Identifier: GPL-2.0-only
/* Run a packed trace through a pool without a backing, and log what it took. */
#define pr_fmt(fmt) "replay: " fmt

#include <linux/cbs_pool.h>
#include <linux/debugfs.h>
#include <linux/module.h>
#include <linux/sched.h>
#include <linux/slab.h>

#include "workload.h"

#define SPACE	BIT_ULL(63)

static char *file = "";
module_param(file, charp, 0);
MODULE_PARM_DESC(file, "The packed trace");

static char *fit = "first";
module_param(fit, charp, 0);
MODULE_PARM_DESC(fit, "first, last or best");

static unsigned long long grain = 1;
module_param(grain, ullong, 0);
MODULE_PARM_DESC(grain, "The pool's grain");

/* Where each allocation went, in order, for the picture. */
static struct debugfs_blob_wrapper addresses;
static struct dentry *addresses_file;

static const char * const fits[] = {
	[CBS_FIT_FIRST] = "first",
	[CBS_FIT_LAST] = "last",
	[CBS_FIT_BEST] = "best",
};

struct replay {
	struct cbs_pool *pool;
	enum cbs_fit fit;
	struct cbs_range *slots;
	struct cbs_range used;
	u64 live, peak_live;
	unsigned long peak_ranges;
	size_t peak_metadata;
};

static int play(struct replay *r, const struct cbs_event *event)
{
	struct cbs_request req = { .size = event->size, .align = event->align, .fit = r->fit };
	struct cbs_range *slot = &r->slots[event->slot];
	struct cbs_pool_stats stats;
	int err;

	if (event->free)
		err = cbs_pool_free(r->pool, slot->base, event->size);
	else
		err = cbs_pool_alloc_with(r->pool, &req, GFP_KERNEL, &slot->base);
	if (err)
		return err;

	if (event->free) {
		slot->limit = 0;
		r->live -= event->size;
	} else {
		slot->limit = slot->base + round_up(event->size, grain);
		r->used.base = min(r->used.base, slot->base);
		r->used.limit = max(r->used.limit, slot->limit);
		r->live += event->size;
		memcpy(addresses.data + addresses.size, &slot->base, sizeof(slot->base));
		addresses.size += sizeof(slot->base);
	}
	cbs_pool_get_stats(r->pool, &stats);
	r->peak_live = max(r->peak_live, r->live);
	r->peak_ranges = max(r->peak_ranges, stats.ranges);
	r->peak_metadata = max(r->peak_metadata, stats.metadata);
	return 0;
}

static int play_all(struct replay *r, const struct cbs_workload *work)
{
	size_t i;
	int err;

	for (i = 0; i < work->count; i++) {
		err = play(r, &work->events[i]);
		if (err) {
			pr_err("error: line %u: no room for %llu bytes in a space of 2^63 (%pe)\n",
			       work->events[i].line, work->events[i].size, ERR_PTR(err));
			return err;
		}
		cond_resched();
	}

	pr_info("events: %zu\n", work->count);
	pr_info("peak live bytes: %llu\n", r->peak_live);
	pr_info("address space used: %llu\n", cbs_range_size(&r->used));
	pr_info("peak free ranges: %lu\n", r->peak_ranges);
	pr_info("peak metadata: %zu\n", r->peak_metadata);
	if (r->live)
		pr_info("bytes never freed: %llu\n", r->live);
	return cbs_pool_check(r->pool);
}

static int replay(const struct cbs_workload *work, enum cbs_fit how)
{
	struct cbs_pool_config config = {
		.grain = grain,
		.flags = how == CBS_FIT_BEST ? CBS_POOL_BEST_FIT : 0,
	};
	struct replay r = { .fit = how, .used.base = U64_MAX };
	size_t i;
	int err;

	r.slots = kvcalloc(work->slots, sizeof(*r.slots), GFP_KERNEL);
	if (!r.slots)
		return -ENOMEM;
	r.pool = cbs_pool_create(&config);
	err = PTR_ERR_OR_ZERO(r.pool) ?: cbs_pool_add(r.pool, 0, SPACE) ?: play_all(&r, work);

	for (i = 0; i < work->slots; i++)
		if (r.slots[i].limit)
			cbs_pool_free(r.pool, r.slots[i].base, cbs_range_size(&r.slots[i]));
	cbs_pool_destroy(r.pool);
	kvfree(r.slots);
	return err;
}

static int __init replay_init(void)
{
	int how = match_string(fits, ARRAY_SIZE(fits), fit);
	struct cbs_workload work;
	int err = how < 0 ? how : cbs_workload_load(&work, file);

	if (err)
		return err;
	addresses.data = vmalloc(array_size(work.count, sizeof(u64)));
	err = addresses.data ? replay(&work, how) : -ENOMEM;
	vfree(work.events);
	if (err)
		vfree(addresses.data);
	else
		addresses_file = debugfs_create_blob("cbs_replay", 0400, NULL, &addresses);
	return err;
}
module_init(replay_init);

static void __exit replay_exit(void)
{
	debugfs_remove(addresses_file);
	vfree(addresses.data);
}
module_exit(replay_exit);

MODULE_DESCRIPTION("Replays an allocation trace through cbs");
MODULE_LICENSE("GPL");
