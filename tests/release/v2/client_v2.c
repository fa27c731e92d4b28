// SPDX-License-Identifier: GPL-2.0-only
/*
 * A client of what the second release adds, for tests/host/release.sh. It makes
 * its calls as it loads, and leaves a pool behind for the script to read in
 * debugfs. Initialisers are positional on purpose.
 */
#define pr_fmt(fmt) "client_v2: " fmt

#include "pins.h"

#include <linux/delay.h>
#include <linux/module.h>
#include <linux/workqueue.h>

static unsigned int failures;
module_param(failures, uint, 0444);
MODULE_PARM_DESC(failures, "How many checks have failed");

static u64 memory[0x1000 / sizeof(u64)];
static struct cbs_pool *dense;

static bool check(int line, const char *what, s64 got, s64 wanted)
{
	if (got != wanted) {
		pr_err("line %d: %s is %lld, not %lld\n", line, what, got, wanted);
		failures++;
	}
	return got == wanted;
}

#define SAME(got, wanted)	check(__LINE__, #got, got, wanted)
#define OK(call)		check(__LINE__, #call, call, 0)

static void check_span(int line, struct cbs_span got, struct cbs_span wanted)
{
	check(line, "the base", got.base, wanted.base);
	check(line, "the size", got.size, wanted.size);
	check(line, "mem", (long)got.mem, (long)wanted.mem);
	check(line, "io", (__force long)got.io, (__force long)wanted.io);
	check(line, "dma", got.dma, wanted.dma);
	check(line, "the owner", (long)got.owner, (long)wanted.owner);
	check(line, "the flags", got.flags, wanted.flags);
}

#define SPAN(span, ...)		check_span(__LINE__, span, (struct cbs_span){ __VA_ARGS__ })

/* After a failure this gives NULL, which every call refuses. */
static struct cbs_pool *create(const char *name, unsigned int flags, u64 size)
{
	struct cbs_pool_config config = { name, 16, flags };
	struct cbs_pool *pool = cbs_pool_create(&config);

	if (!OK(PTR_ERR_OR_ZERO(pool)))
		return NULL;
	OK(cbs_pool_add(pool, 0, size));
	return pool;
}

static void use_cbs(void)
{
	struct cbs_config config = { 16, { 0, sizeof(memory), memory } };
	struct cbs_stats stats = {};
	struct cbs cbs;

	OK(cbs_init(&cbs, &config));
	OK(cbs_insert(&cbs, 0x100, 0x200));
	OK(cbs_drain(&cbs, GFP_KERNEL));
	OK(cbs_get_stats(&cbs, &stats));
	SAME(stats.size, 0x100);
	SAME(stats.listed, 0);
	OK(cbs_finish(&cbs));
	SAME(cbs_drain(NULL, GFP_KERNEL), -EINVAL);
}

static void use_spans(void)
{
	/* Nothing is mapped here, and the flag forbids the pool to touch it. */
	void __iomem *io = (__force void __iomem *)0x40;
	void *mem = memory, *owner = &failures;
	struct cbs_span ram = { 0x100, 0x1000, mem, NULL, 0x80000, owner, 0 };
	struct cbs_span bar = { 0x4000, 0x200, NULL, io, 0x90000, NULL, CBS_SPAN_NO_LIST };
	struct cbs_pool *pool = create(NULL, 0, 0x100);
	struct cbs_pool_stats stats;
	struct cbs_span span = {};

	OK(cbs_pool_add_span(pool, &ram));
	OK(cbs_pool_add_span(pool, &bar));
	SAME(cbs_pool_add_span(pool, &ram), -EEXIST);

	/* It does not begin at 0, as it may not cross the edge of a span. */
	OK(cbs_pool_alloc_mapped(pool, 0x101, GFP_KERNEL, &span));
	SPAN(span, 0x100, 0x110, mem, NULL, 0x80000, owner, 0);
	SAME(cbs_pool_alloc_mapped(pool, 0x1000, GFP_KERNEL, &span), -ENOSPC);

	SAME(cbs_pool_lookup(pool, 0x123, &span), true);
	SPAN(span, 0x123, 0xfdd, mem + 0x23, NULL, 0x80023, owner, 0);
	SAME(cbs_pool_lookup(pool, 0x20, &span), true);
	SPAN(span, 0x20, 0xe0, NULL, NULL, 0x20, NULL, 0);
	SAME(cbs_pool_lookup(pool, 0x1100, NULL), false);

	SAME(cbs_pool_next_span(pool, 0x123, &span), true);
	SPAN(span, 0x100, 0x1000, mem, NULL, 0x80000, owner, 0);
	SAME(cbs_pool_next_span(pool, 0x1100, &span), true);
	SPAN(span, 0x4000, 0x200, NULL, io, 0x90000, NULL, CBS_SPAN_NO_LIST);
	SAME(cbs_pool_next_span(pool, 0x4200, &span), false);

	SAME(cbs_pool_exclude(pool, 0x200, 1), -EBUSY);
	OK(cbs_pool_exclude(pool, 0x3001, 0x1000));
	OK(cbs_pool_exclude(pool, 0x8000, 0x1000));
	cbs_pool_get_stats(pool, &stats);
	SAME(stats.total, 0x12f0);

	OK(cbs_pool_free(pool, 0x100, 0x110));
	cbs_pool_destroy(pool);
}

static void use_prealloc(void)
{
	struct cbs_prealloc prealloc = {};
	struct cbs_request req = { 0x300, 0x100, 0, 0, 0, 0, CBS_FIT_LAST, &prealloc };
	struct cbs_pool *pool = create(NULL, 0, 0x1000);
	u64 addr = 0;

	SAME(req.prealloc == &prealloc, true);
	SAME(cbs_pool_prealloc(pool, &prealloc, CBS_PREALLOC_MAX + 1, GFP_KERNEL), -EINVAL);
	OK(cbs_pool_prealloc(pool, &prealloc, 2, GFP_KERNEL));
	OK(cbs_pool_alloc_with(pool, &req, GFP_NOWAIT, &addr));
	SAME(addr, 0xd00);
	SAME(cbs_pool_free_part_prealloc(pool, 0xd00, 0x300, 0xc00, 0x100, &prealloc), -EINVAL);
	OK(cbs_pool_free_part_prealloc(pool, 0xd00, 0x300, 0xe00, 0x100, &prealloc));
	SAME(cbs_pool_is_free(pool, 0xe00, 0x100), true);
	OK(cbs_pool_prealloc(pool, &prealloc, 0, GFP_KERNEL));
	OK(cbs_pool_free(pool, 0xd00, 0x100));
	OK(cbs_pool_free(pool, 0xf00, 0x100));
	cbs_pool_destroy(pool);
}

static void use_scan(struct cbs_nodes *nodes, struct cbs_node node[3])
{
	struct cbs_request small = { 0x10 }, large = { 0x200 };
	struct cbs_scan scan = {};

	SAME(cbs_scan_init(&scan, nodes, &small, 9), 1);
	SAME(scan.addr, 0x340);
	SAME(cbs_range_size(&scan.evict), 0);

	SAME(cbs_scan_init(&scan, nodes, &large, 9), 0);
	SAME(cbs_scan_add(&scan, &node[1]), 0);
	SAME(cbs_scan_add(&scan, &node[1]), -EEXIST);
	SAME(cbs_scan_add(&scan, &node[2]), 1);
	SAME(scan.addr, 0x140);
	SAME(scan.evict.base, 0x140);
	SAME(scan.evict.limit, 0x340);
}

static void use_nodes(void)
{
	struct cbs_node node[3] = {}, spare = {}, *cursor;
	struct cbs_pool *pool = create(NULL, 0, 0x380);
	struct cbs_request req = { 0xf1 };
	struct cbs_nodes nodes = {};
	u64 addr = 0x100;
	int i;

	SAME(cbs_nodes_init(&nodes, pool, 8), -EINVAL);
	OK(cbs_nodes_init(&nodes, pool, 0x40));
	for (i = 0; i < 3; i++)
		OK(cbs_node_insert(&nodes, &node[i], &req, i ? 9 : 7, GFP_KERNEL));
	SAME(node[1].addr, 0x140);
	SAME(node[1].size, 0x100);
	SAME(node[1].color, 9);
	SAME(node[2].addr, 0x240);
	SAME(cbs_node_insert(&nodes, &node[0], &req, 7, GFP_KERNEL), -EEXIST);
	SAME(cbs_node_insert(&nodes, &spare, &req, 7, GFP_KERNEL), -ENOSPC);

	SAME(cbs_node_find(&nodes, 0x23f) == &node[1], true);
	SAME(!cbs_node_find(&nodes, 0x100), true);
	SAME(cbs_node_next(&nodes, &addr, 0x141) == &node[1], true);
	SAME(addr, 0x240);
	i = 0;
	cbs_for_each_node_in_range(cursor, &nodes, 0xff, 0x240)
		SAME(cursor - node, i++);
	SAME(i, 2);

	use_scan(&nodes, node);

	SAME(cbs_node_replace(&nodes, &node[1], &node[0]), -EEXIST);
	OK(cbs_node_replace(&nodes, &node[1], &spare));
	SAME(spare.addr, 0x140);
	SAME(cbs_node_allocated(&spare), true);
	SAME(cbs_node_allocated(&node[1]), false);
	SAME(cbs_node_remove(&nodes, &node[1]), -EINVAL);
	cbs_for_each_node(cursor, &nodes)
		OK(cbs_node_remove(&nodes, cursor));
	SAME(cbs_node_allocated(&spare), false);
	SAME(cbs_pool_is_free(pool, 0, 0x380), true);
	cbs_pool_destroy(pool);
}

static struct cbs_pool *fair;

static void wait_for_all(struct work_struct *work)
{
	struct cbs_request req = { 0x100 };
	u64 addr;

	if (OK(cbs_pool_alloc_wait(fair, &req, GFP_KERNEL, 60 * HZ, &addr)))
		OK(cbs_pool_free(fair, addr, 0x100));
}

static DECLARE_WORK(waiter, wait_for_all);

/* Once a large request waits, a small one that would fit does not pass it. */
static void use_fair(void)
{
	struct cbs_request req = { 0x10 };
	int err = 0, i;
	u64 addr;

	fair = create(NULL, CBS_POOL_FAIR, 0x100);
	OK(cbs_pool_alloc_at(fair, 0, 0x10, GFP_KERNEL));
	queue_work(system_long_wq, &waiter);
	for (i = 0; i < 500 && !err; i++) {
		msleep(20);
		err = cbs_pool_alloc_wait(fair, &req, GFP_KERNEL, 0, &addr);
		if (!err)
			OK(cbs_pool_free(fair, addr, 0x10));
	}
	SAME(err, -ETIMEDOUT);
	OK(cbs_pool_free(fair, 0, 0x10));
	flush_work(&waiter);
	cbs_pool_destroy(fair);
}

/* The script looks for the name in the log. */
static void leak(const char *name, unsigned int flags)
{
	struct cbs_pool *pool = create(name, flags, 0x100);

	OK(cbs_pool_alloc_at(pool, 0, 0x10, GFP_KERNEL));
	cbs_pool_destroy(pool);
}

static void print_line(void *data, const char *line)
{
	pr_info("%s: %s\n", (char *)data, line);
}

static void leave_dense_pool(void)
{
	struct cbs_pool_config config = { NULL, 16, CBS_POOL_DENSE | CBS_POOL_BEST_FIT };

	SAME(PTR_ERR_OR_ZERO(cbs_pool_create(&config)), -EINVAL);
	dense = create("dense", CBS_POOL_DENSE, 0x10000);
	SAME(cbs_pool_add(dense, 0x10000, 16ULL * CBS_DENSE_MAX_GRAINS), -E2BIG);
	OK(cbs_pool_alloc_at(dense, 0, 0x1000, GFP_KERNEL));
	/* Any allocated range may be freed. */
	OK(cbs_pool_free(dense, 0x100, 0x20));

	OK(cbs_pool_print(dense, print_line, "printed"));
	SAME(cbs_pool_print(dense, NULL, NULL), -EINVAL);
}

static int __init client_init(void)
{
	use_cbs();
	use_spans();
	use_prealloc();
	use_nodes();
	use_fair();
	leak("loud", 0);
	leak("quiet", CBS_POOL_NO_LEAK_REPORT);
	leave_dense_pool();
	return 0;
}
module_init(client_init);

static void __exit client_exit(void)
{
	cbs_pool_destroy(dense);
}
module_exit(client_exit);

MODULE_DESCRIPTION("A client of what the second release of cbs adds");
MODULE_LICENSE("GPL");
