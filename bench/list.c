// SPDX-License-Identifier: GPL-2.0-only
/* Time the Freelist at its best and at its worst, through each kind of accessor. */
#define pr_fmt(fmt) "bench: " fmt

#include <linux/cbs_freelist.h>
#include <linux/module.h>
#include <linux/timekeeping.h>
#include <linux/vmalloc.h>

#define RANGES		100000UL
#define STRIDE		64UL	/* so that each descriptor has a cache line */
#define SIZE		(RANGES * STRIDE)
#define CROSSINGS	20

/* Logs: KIND NS_PER_FREE_IN_ORDER NS_PER_FREE_FROM_END_TO_END */
static int measure(const char *kind, const struct cbs_backing *backing)
{
	struct cbs_freelist fl;
	int err = cbs_freelist_init(&fl, 0, backing);
	u64 start = ktime_get_ns(), in_order, addr;
	unsigned long i;

	for (i = 0; i < RANGES && !err; i++)
		err = cbs_freelist_insert(&fl, i * STRIDE, i * STRIDE + STRIDE / 4, NULL);
	in_order = ktime_get_ns() - start;

	start = ktime_get_ns();
	for (i = 0; i < CROSSINGS && !err; i++) {
		addr = (i % 2 ? RANGES - i : i) * STRIDE + STRIDE / 2;
		err = cbs_freelist_insert(&fl, addr, addr + STRIDE / 4, NULL);
	}
	if (!err)
		pr_info("%s %llu %llu\n", kind, div_u64(in_order, RANGES),
			div_u64(ktime_get_ns() - start, CROSSINGS));
	return err;
}

static int __init list_init(void)
{
	void *mem = vmalloc(SIZE);
	struct cbs_backing plain = { .size = SIZE, .mem = mem };
	struct cbs_backing io = { .size = SIZE, .io = (__force void __iomem *)mem };
	int err;

	if (!mem)
		return -ENOMEM;
	memset(mem, 1, SIZE);
	err = measure("memory", &plain) ?: measure("io", &io);
	vfree(mem);
	return err;
}
module_init(list_init);

MODULE_DESCRIPTION("Times the emergency list of cbs");
MODULE_LICENSE("GPL");
