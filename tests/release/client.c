// SPDX-License-Identifier: GPL-2.0-only
/*
 * A client written against the release, for tests/host/release.sh. It makes its
 * calls as it loads, and leaves pools behind for the script to read in debugfs.
 * Initialisers are positional on purpose. The guest must have one CPU.
 */
#define pr_fmt(fmt) "client: " fmt

#include "pins.h"

#include <linux/debugfs.h>
#include <linux/device.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/sched/signal.h>
#include <linux/seq_file.h>

static bool debug;
module_param(debug, bool, 0);
MODULE_PARM_DESC(debug, "Only check that cbs.ko's parameter of this name is in force");

static unsigned int failures;
module_param(failures, uint, 0444);
MODULE_PARM_DESC(failures, "How many checks have failed");

static u64 memory[0x4000 / sizeof(u64)];
static struct cbs_pool *shown, *unnamed, *odd[2];
static struct dentry *own_file;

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

static void check_range(int line, struct cbs_range range, u64 base, u64 limit)
{
	check(line, "the base", range.base, base);
	check(line, "the limit", range.limit, limit);
}

#define RANGE(range, base, limit)	check_range(__LINE__, range, base, limit)

/* What the describe functions, the iterators and the callbacks have printed. */
static char text[1024];
static struct seq_file seq = { .buf = text, .size = sizeof(text) - 1 };

static void check_text(int line, const char *wanted, bool whole)
{
	text[seq.count] = 0;
	if (whole ? strcmp(text, wanted) : !strstr(text, wanted)) {
		pr_err("line %d: printed \"%*pE\"\n", line, (int)seq.count, text);
		failures++;
	}
}

#define PRINTED(wanted)		check_text(__LINE__, wanted, true)
#define PRINTED_PART(wanted)	check_text(__LINE__, wanted, false)

static struct seq_file *blank(void)
{
	seq.count = 0;
	return &seq;
}

static bool delete_first(const struct cbs_range *range, bool *delete, void *fl)
{
	RANGE(*range, 0x1000, 0x1010);
	SAME(cbs_freelist_check(fl), -EDEADLK);
	*delete = true;
	return false;
}

static void use_freelist(void)
{
	struct cbs_backing backing = { 0x1000, 0x1000, memory, NULL };
	struct cbs_config config = {};
	struct cbs_range found, old;
	struct cbs_freelist fl;
	struct cbs cbs;

	OK(cbs_freelist_init(&fl, 16, &backing));
	OK(cbs_freelist_insert(&fl, 0x1000, 0x1100, NULL));
	OK(cbs_freelist_insert(&fl, 0x1100, 0x1400, &found));
	RANGE(found, 0x1000, 0x1400);
	SAME(cbs_range_size(&found), 0x400);
	SAME(cbs_freelist_insert(&fl, 0x1000, 0x1010, NULL), -EEXIST);
	SAME(cbs_freelist_insert(&fl, 0x2000, 0x2010, NULL), -ERANGE);
	OK(cbs_freelist_delete(&fl, 0x1010, 0x1100, &old));
	RANGE(old, 0x1000, 0x1400);
	SAME(cbs_freelist_delete(&fl, 0x1010, 0x1100, NULL), -EBUSY);
	OK(cbs_freelist_insert(&fl, 0x1800, 0x1900, NULL));
	SAME(fl.count, 3);

	OK(cbs_freelist_find_first(&fl, 0x20, CBS_DELETE_LOW, &found, &old));
	RANGE(found, 0x1100, 0x1120);
	RANGE(old, 0x1100, 0x1400);
	OK(cbs_freelist_find_last(&fl, 0x20, CBS_DELETE_HIGH, &found, &old));
	RANGE(found, 0x18e0, 0x1900);
	RANGE(old, 0x1800, 0x1900);
	OK(cbs_freelist_find_largest(&fl, 0, CBS_DELETE_NONE, &found, NULL));
	RANGE(found, 0x1120, 0x1400);
	SAME(cbs_freelist_find_largest(&fl, 0x300, CBS_DELETE_NONE, NULL, NULL), -ENOSPC);

	OK(cbs_freelist_iterate(&fl, delete_first, &fl));
	OK(cbs_freelist_describe(&fl, blank()));
	PRINTED_PART("freelist: grain 16, 2 ranges, 960 bytes, 0 lost");
	PRINTED_PART("\n0x0000000000001120-0x0000000000001400 736\n"
		     "0x0000000000001800-0x00000000000018e0 224\n");
	OK(cbs_freelist_check(&fl));

	OK(cbs_init(&cbs, &config));
	OK(cbs_freelist_flush(&fl, &cbs));
	SAME(fl.count, 0);
	OK(cbs_delete(&cbs, 0x1120, 0x1400));
	OK(cbs_delete(&cbs, 0x1800, 0x18e0));
	OK(cbs_finish(&cbs));

	OK(cbs_freelist_insert(&fl, 0x1000, 0x1100, NULL));
	OK(cbs_freelist_insert(&fl, 0x1200, 0x1300, NULL));
	OK(cbs_freelist_insert(&fl, 0x1400, 0x1500, NULL));
	memset(memory, 0, sizeof(memory));
	SAME(cbs_freelist_check(&fl), -EUCLEAN);
	SAME(fl.lost > 0, true);
	SAME(fl.lost + fl.count * 0x100, 0x300);
	OK(cbs_freelist_finish(&fl));
	SAME(cbs_freelist_check(&fl), -EINVAL);
}

static void on_new(const struct cbs_block *block, u64 old, u64 new, void *m)
{
	seq_printf(m, "new %llu %llu;", old, new);
}

static void on_delete(const struct cbs_block *block, u64 old, u64 new, void *m)
{
	seq_printf(m, "delete %llu %llu;", old, new);
}

static void on_grow(const struct cbs_block *block, u64 old, u64 new, void *m)
{
	seq_printf(m, "grow %llu %llu;", old, new);
}

static void on_shrink(const struct cbs_block *block, u64 old, u64 new, void *m)
{
	seq_printf(m, "shrink %llu %llu;", old, new);
}

static bool measure_block(const struct cbs_block *block, void *m)
{
	seq_printf(m, "%llu %llu %llu;", cbs_block_base(block), cbs_block_limit(block),
		   cbs_block_size(block));
	return true;
}

static bool describe_first(const struct cbs_block *block, void *cbs)
{
	OK(cbs_block_describe(block, &seq));
	SAME(cbs_check(cbs), -EDEADLK);
	return false;
}

static void use_cbs(void)
{
	struct cbs_config config = { 4, {}, { on_new, on_delete, on_grow, on_shrink, 40, &seq } };
	struct cbs_range found, old;
	struct cbs_stats stats;
	struct cbs cbs;

	OK(cbs_init(&cbs, &config));
	blank();
	OK(cbs_insert(&cbs, 0, 20));
	OK(cbs_insert(&cbs, 100, 200));
	OK(cbs_insert(&cbs, 200, 400));
	OK(cbs_delete(&cbs, 300, 340));
	SAME(cbs_insert(&cbs, 0, 4), -EEXIST);
	SAME(cbs_insert(&cbs, 21, 24), -EINVAL);
	SAME(cbs_delete(&cbs, 16, 24), -EBUSY);
	PRINTED("new 0 100;grow 100 300;shrink 300 200;new 0 60;");

	OK(cbs_iterate(&cbs, measure_block, blank()));
	PRINTED("0 20 20;100 300 200;340 400 60;");
	OK(cbs_iterate_large(&cbs, measure_block, blank()));
	PRINTED("100 300 200;340 400 60;");
	blank();
	OK(cbs_iterate(&cbs, describe_first, &cbs));
	PRINTED("0x0000000000000000-0x0000000000000014 20\n");
	blank();
	OK(cbs_set_min_size(&cbs, 80));
	PRINTED("delete 60 60;");

	OK(cbs_get_stats(&cbs, &stats));
	SAME(stats.size, 280);
	SAME(stats.largest, 200);
	SAME(stats.lost, 0);
	SAME(stats.ranges, 3);
	SAME(stats.listed, 0);
	OK(cbs_describe(&cbs, blank()));
	PRINTED_PART("cbs: grain 4, min size 80, 3 blocks, 0 listed, 280 bytes, 0 lost");
	PRINTED_PART("\n0x0000000000000000-0x0000000000000014 20\n"
		     "0x0000000000000064-0x000000000000012c 200\n"
		     "0x0000000000000154-0x0000000000000190 60\n");
	PRINTED_PART("\ntree:\n");

	OK(cbs_find_first(&cbs, 24, CBS_DELETE_LOW, &found, &old));
	RANGE(found, 100, 124);
	RANGE(old, 100, 300);
	OK(cbs_find_last(&cbs, 24, CBS_DELETE_HIGH, &found, &old));
	RANGE(found, 376, 400);
	RANGE(old, 340, 400);
	OK(cbs_find_largest(&cbs, CBS_DELETE_ENTIRE, &found, &old));
	RANGE(found, 124, 300);
	RANGE(old, 124, 300);
	SAME(cbs_find_first(&cbs, 40, CBS_DELETE_NONE, NULL, NULL), -ENOSPC);
	OK(cbs_check(&cbs));
	OK(cbs_finish(&cbs));
	SAME(cbs_check(&cbs), -EINVAL);
}

/* A refused pool is safe to go on with: each call on it fails. */
static struct cbs_pool *create(const struct cbs_pool_config *config, u64 size)
{
	struct cbs_pool *pool = cbs_pool_create(config);

	OK(PTR_ERR_OR_ZERO(pool));
	OK(cbs_pool_add(pool, 0, size));
	return pool;
}

/* Returns the address, or the error. */
static s64 place(struct cbs_pool *pool, struct cbs_request req)
{
	u64 addr;

	return cbs_pool_alloc_with(pool, &req, GFP_KERNEL, &addr) ?: addr;
}

static void use_pool(void)
{
	struct cbs_pool_config config = { "calls", 16, CBS_POOL_BEST_FIT };
	struct cbs_request req = { 0x40, 0x40, 0x10, 0x100, 0x2c0, 0x400, CBS_FIT_FIRST };
	struct cbs_pool *pool = create(&config, 0x1000);
	struct cbs_range pieces[2], range;
	struct cbs_pool_stats stats;
	u64 addr = U64_MAX;

	OK(cbs_pool_remove(pool, 0x800, 0x800));
	OK(cbs_pool_alloc(pool, 0xf1, GFP_KERNEL, &addr));
	SAME(addr, 0);
	/* 0x2d0 has the phase too, but would cross the boundary. */
	SAME(place(pool, req), 0x310);
	req.fit = CBS_FIT_LAST;
	SAME(place(pool, req), 0x390);
	SAME(place(pool, (struct cbs_request){ .size = 0x40, .fit = CBS_FIT_BEST }), 0x350);
	OK(cbs_pool_alloc_at(pool, 0x3d0, 0x30, GFP_KERNEL));
	OK(cbs_pool_resize(pool, 0, 0x100, 0x200, GFP_KERNEL));
	OK(cbs_pool_free_part(pool, 0, 0x200, 0x80, 0x80, GFP_KERNEL));

	SAME(cbs_pool_is_free(pool, 0x80, 0x80), true);
	SAME(cbs_pool_is_free(pool, 0x80, 0x90), false);
	SAME(cbs_pool_next_free(pool, 0x100, &range), true);
	RANGE(range, 0x200, 0x310);
	SAME(cbs_pool_next_free(pool, 0x800, &range), false);
	cbs_pool_get_stats(pool, &stats);
	SAME(stats.total, 0x800);
	SAME(stats.free, 0x590);
	SAME(stats.largest, 0x400);
	SAME(stats.ranges, 3);
	SAME(stats.listed, 0);
	SAME(stats.metadata > 0, true);
	SAME(stats.lost, 0);

	req = (struct cbs_request){ 0x510 };
	SAME(cbs_pool_alloc_scatter(pool, &req, GFP_KERNEL, pieces, CBS_SCATTER_MAX + 1), -EINVAL);
	SAME(cbs_pool_alloc_scatter(pool, &req, GFP_KERNEL, pieces, 2), 2);
	RANGE(pieces[0], 0x200, 0x310);
	RANGE(pieces[1], 0x400, 0x800);
	req.size = 0x80;
	OK(cbs_pool_alloc_wait(pool, &req, GFP_KERNEL, MAX_SCHEDULE_TIMEOUT, &addr));
	SAME(addr, 0x80);
	/* A real signal would end insmod. */
	set_thread_flag(TIF_SIGPENDING);
	SAME(cbs_pool_alloc_wait(pool, &req, GFP_KERNEL, 10 * HZ, &addr), -ERESTARTSYS);
	clear_thread_flag(TIF_SIGPENDING);

	OK(cbs_pool_free(pool, 0, 0x80));
	OK(cbs_pool_free(pool, 0x80, 0x80));
	OK(cbs_pool_free(pool, 0x100, 0x100));
	OK(cbs_pool_free(pool, 0x200, 0x110));
	for (addr = 0x310; addr < 0x3d0; addr += 0x40)
		OK(cbs_pool_free(pool, addr, 0x40));
	OK(cbs_pool_free(pool, 0x3d0, 0x30));
	OK(cbs_pool_free(pool, 0x400, 0x400));
	SAME(cbs_pool_is_free(pool, 0, 0x800), true);
	OK(cbs_pool_check(pool));
	cbs_pool_destroy(pool);
}

static void free_half(unsigned int flags, int wanted)
{
	struct cbs_pool_config config = { NULL, 16, flags };
	struct cbs_pool *pool = create(&config, 0x100);

	OK(cbs_pool_alloc_at(pool, 0, 0x20, GFP_KERNEL));
	SAME(cbs_pool_free(pool, 0x10, 0x10), wanted);
	OK(cbs_pool_free(pool, 0, wanted ? 0x20 : 0x10));
	cbs_pool_destroy(pool);
}

static void use_options(void)
{
	struct cbs_pool_config watched = {
		"managed", 16, 0, { 0, sizeof(memory), NULL, (__force void __iomem *)memory },
		{ on_new, on_delete, on_grow, on_shrink, 0, &seq },
	};
	struct cbs_pool_config cached = { NULL, 16, CBS_POOL_PERCPU };
	struct device *dev = root_device_register("cbs_release");
	struct cbs_pool *pool;
	u64 addr = 0;

	free_half(0, 0);
	free_half(CBS_POOL_DEBUG, -EINVAL);

	pool = create(&cached, 0x1000);
	OK(cbs_pool_alloc(pool, 16, GFP_KERNEL, &addr));
	OK(cbs_pool_free(pool, addr, 16));
	OK(cbs_pool_drain(pool));
	SAME(cbs_pool_is_free(pool, 0, 0x1000), true);
	cbs_pool_destroy(pool);
	cached.grain = 3;
	SAME(PTR_ERR(cbs_pool_create(&cached)), -EINVAL);

	if (!OK(PTR_ERR_OR_ZERO(dev)))
		return;
	pool = devm_cbs_pool_create(dev, &watched);
	OK(PTR_ERR_OR_ZERO(pool));
	blank();
	OK(cbs_pool_add(pool, 0, 64));
	SAME(cbs_pool_add(pool, sizeof(memory), 64), -ERANGE);
	OK(cbs_pool_alloc_at(pool, 0, 16, GFP_KERNEL));
	OK(cbs_pool_free(pool, 0, 16));
	OK(cbs_pool_remove(pool, 0, 64));
	PRINTED("new 0 64;shrink 64 48;grow 48 64;delete 64 0;");
	root_device_unregister(dev);
}

/* Take every page that an atomic allocation can get. Each holds the next one's address. */
static void take_pages(unsigned long *heads, int orders)
{
	unsigned long page;

	while (orders--) {
		while ((page = __get_free_pages(GFP_ATOMIC | __GFP_NOWARN, orders))) {
			*(unsigned long *)page = heads[orders];
			heads[orders] = page;
		}
	}
}

static void give_pages(unsigned long *heads, int orders)
{
	unsigned long page;

	while (orders--) {
		while ((page = heads[orders])) {
			heads[orders] = *(unsigned long *)page;
			free_pages(page, orders);
		}
	}
}

/* A client has no hooks, so only a real shortage shows it -ENOMEM and the list. */
static void run_short(void)
{
	struct cbs_pool_config backed = { "short", 16, 0, { 0, 0x2000, memory } };
	struct cbs_config listing = { 16, { 0, 0x2000, (char *)memory + 0x2000 } };
	struct cbs_pool_config unbacked = { NULL, 16 };
	struct cbs_pool *pool = create(&backed, 0x2000), *bare = create(&unbacked, 0x10000);
	struct cbs_pool_stats stats = {};
	unsigned long heads[8] = {};
	struct cbs_config plain = {};
	u64 addr, freed, taken;
	struct cbs hog, cbs;
	int err = 0;

	OK(cbs_init(&hog, &plain));
	OK(cbs_init(&cbs, &listing));
	for (addr = 0; addr < 0x2000; addr += 0x10)
		OK(cbs_pool_alloc_at(pool, addr, 0x10, GFP_KERNEL));

	/* Nothing else may run, to free memory or to find none. */
	local_irq_disable();
	take_pages(heads, ARRAY_SIZE(heads));
	for (addr = 0; addr < 1000000 && !err; addr += 2)
		err = cbs_insert(&hog, addr, addr + 1);
	SAME(err, -ENOMEM);
	OK(cbs_insert(&cbs, 0x100, 0x200));
	for (taken = 0, err = 0; !err; taken += !err)
		err = cbs_pool_alloc(bare, 0x10, GFP_ATOMIC, &addr);
	SAME(err, -ENOMEM);
	for (freed = 0; freed < 0x2000 && !stats.listed; freed += 0x20) {
		OK(cbs_pool_free(pool, freed, 0x10));
		cbs_pool_get_stats(pool, &stats);
	}
	SAME(stats.listed, 1);
	give_pages(heads, ARRAY_SIZE(heads));
	local_irq_enable();

	OK(cbs_describe(&cbs, blank()));
	PRINTED_PART("\n0x0000000000000100-0x0000000000000200 256 listed\n");
	OK(cbs_pool_drain(pool));
	cbs_pool_get_stats(pool, &stats);
	SAME(stats.listed, 0);

	for (addr = 0; addr < 0x2000; addr += 0x10)
		if (addr >= freed || addr & 0x10)
			OK(cbs_pool_free(pool, addr, 0x10));
	while (taken--)
		OK(cbs_pool_free(bare, taken * 0x10, 0x10));
	cbs_pool_destroy(pool);
	cbs_pool_destroy(bare);
	OK(cbs_finish(&hog));
	OK(cbs_finish(&cbs));
}

static int own_show(struct seq_file *m, void *unused)
{
	OK(cbs_pool_describe(shown, m));
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(own);

/* The figures differ where they can, so that no key passes with another's value. */
static void leave_pools(void)
{
	struct cbs_pool_config config = { "shown", 16 };
	struct cbs_request req = { 0x2000 };
	u64 addr;
	int i;

	shown = create(&config, 0x4000);
	OK(cbs_pool_add(shown, 0x10000, 0x1000));
	OK(cbs_pool_alloc_at(shown, 0, 0x4000, GFP_KERNEL));
	OK(cbs_pool_free_part(shown, 0, 0x4000, 0x100, 0x200, GFP_KERNEL));
	OK(cbs_pool_free_part(shown, 0x300, 0x3d00, 0x1000, 0x300, GFP_KERNEL));

	SAME(cbs_pool_alloc(shown, 0, GFP_KERNEL, &addr), -EINVAL);
	SAME(cbs_pool_alloc(shown, U64_MAX, GFP_KERNEL, &addr), -EOVERFLOW);
	SAME(cbs_pool_free(shown, 0x8000, 0x10), -ERANGE);
	SAME(cbs_pool_free(shown, 0x100, 0x10), -EEXIST);
	SAME(cbs_pool_add(shown, 0, 0x10), -EEXIST);
	SAME(cbs_pool_remove(shown, 0, 0x10), -EBUSY);
	for (i = 0; i < 2; i++)
		SAME(cbs_pool_alloc_wait(shown, &req, GFP_KERNEL, 1, &addr), -ETIMEDOUT);
	for (i = 0; i < 3; i++)
		SAME(cbs_pool_alloc_at(shown, 0, 0x10, GFP_KERNEL), -EBUSY);
	for (i = 0; i < 4; i++)
		SAME(cbs_pool_alloc(shown, 0x2000, GFP_KERNEL, &addr), -ENOSPC);
	for (i = 0; i < 6; i++)
		SAME(cbs_pool_alloc(shown, 0x1100, GFP_KERNEL, &addr), -ENOSPC);
	req = (struct cbs_request){ 0x40, 0x80, 0x20, 0x400, 0x2000, 0x3000, CBS_FIT_LAST };
	SAME(place(shown, req), -ENOSPC);
	own_file = debugfs_create_file("described", 0400, NULL, NULL, &own_fops);

	config.name = NULL;
	unnamed = create(&config, 0x30);
	config.name = "0000:03.0@a+b-c d/e";
	for (i = 0; i < ARRAY_SIZE(odd); i++)
		odd[i] = create(&config, 0x10);
}

static int __init client_init(void)
{
	if (debug) {
		free_half(0, -EINVAL);
		return 0;
	}
	use_freelist();
	use_cbs();
	use_pool();
	use_options();
	/* It allocates with interrupts off, which PREEMPT_RT forbids. */
	if (!IS_ENABLED(CONFIG_PREEMPT_RT))
		run_short();
	leave_pools();
	return 0;
}
module_init(client_init);

static void __exit client_exit(void)
{
	debugfs_remove(own_file);
	cbs_pool_destroy(shown);
	cbs_pool_destroy(unnamed);
	cbs_pool_destroy(odd[0]);
	cbs_pool_destroy(odd[1]);
}
module_exit(client_exit);

MODULE_DESCRIPTION("A client of everything that cbs has released");
MODULE_LICENSE("GPL");
