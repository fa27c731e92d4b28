// SPDX-License-Identifier: GPL-2.0-only
/*
 * The story that "make demo" tells: a driver frees its buffers while the kernel
 * has no memory left. It binds to QEMU's ivshmem-plain, and uses up all of the
 * machine's memory for a moment, so load it only in a guest.
 */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/cbs_pool.h>
#include <linux/module.h>
#include <linux/pci.h>
#include <linux/sizes.h>

#include "hog.h"

#define MEMORY_BAR	2
#define BUFFER		SZ_4K

struct device_memory {
	struct cbs_pool *pool;
	void __iomem *bar;
	u32 size;
};

static struct cbs_pool_stats report(struct cbs_pool *pool)
{
	struct cbs_pool_stats stats;

	cbs_pool_get_stats(pool, &stats);
	pr_info("     free: %llu KiB   ranges: %lu   listed: %lu   lost: %llu\n",
		stats.free >> 10, stats.ranges, stats.listed, stats.lost);
	return stats;
}

/* Each buffer begins with its own address, which is where the list would write. */
static int fill(struct device_memory *dm)
{
	u64 addr;
	int err;

	pr_info("1. The driver fills its %u MiB of device memory with %u buffers of 4 KiB.\n",
		dm->size >> 20, dm->size / BUFFER);
	while (!(err = cbs_pool_alloc(dm->pool, BUFFER, GFP_KERNEL, &addr)))
		writel(addr, dm->bar + addr);
	report(dm->pool);
	return err == -ENOSPC ? 0 : err;
}

static int free_without_memory(struct device_memory *dm, struct hog *hog)
{
	u32 addr, hole = dm->size / 4 * 3, failed = 0;
	struct cbs_pool_stats stats;
	u64 got = 0;
	int err;

	hog_take_all(hog);
	pr_info("2. Something takes all of the kernel's memory: %lu MiB, until GFP_ATOMIC fails.\n",
		hog->count >> (20 - PAGE_SHIFT));

	pr_info("3. The driver frees every other buffer. No tree node can be allocated for them.\n");
	for (addr = 0; addr < dm->size; addr += 2 * BUFFER) {
		/* Reclaim finds a little more now and then. */
		hog_take_all(hog);
		failed += !!cbs_pool_free(dm->pool, addr, BUFFER);
	}
	pr_info("     %u frees, %u failed. The list took over, inside the free device memory.\n",
		dm->size / BUFFER / 2, failed);
	stats = report(dm->pool);
	if (failed || !stats.listed)
		return -EIO;

	pr_info("4. It frees one more, which makes the only hole of 12 KiB, at %#x.\n", hole);
	err = cbs_pool_free(dm->pool, hole + BUFFER, BUFFER);
	if (!err)
		err = cbs_pool_alloc(dm->pool, 3 * BUFFER, GFP_ATOMIC, &got);
	if (err)
		return err;
	pr_info("     Still without memory, it asks for 12 KiB and gets %#llx.\n", got);
	if (got != hole)
		return -EIO;

	/* Keep the middle, which is a buffer as before. */
	writel(hole + BUFFER, dm->bar + hole + BUFFER);
	err = cbs_pool_free_part(dm->pool, hole, 3 * BUFFER, hole, BUFFER, GFP_ATOMIC);
	if (err)
		return err;
	return cbs_pool_resize(dm->pool, hole + BUFFER, 2 * BUFFER, BUFFER, GFP_ATOMIC);
}

static int recover(struct device_memory *dm)
{
	struct cbs_pool_stats stats;
	int tries = 3000, err = 0;
	u32 addr;

	pr_info("5. Memory returns. The pool moves the listed ranges to its tree by itself.\n");
	do {
		msleep(20);
		cbs_pool_get_stats(dm->pool, &stats);
	} while (stats.listed && --tries);
	if (report(dm->pool).listed)
		return -ETIMEDOUT;

	for (addr = BUFFER; addr < dm->size && !err; addr += 2 * BUFFER)
		err = readl(dm->bar + addr) == addr ? cbs_pool_free(dm->pool, addr, BUFFER) : -EIO;
	if (err)
		return err;
	pr_info("6. The other buffers are intact. The driver frees them too.\n");
	return report(dm->pool).largest == dm->size ? 0 : -EIO;
}

static int no_memory_probe(struct pci_dev *pdev, const struct pci_device_id *id)
{
	struct cbs_pool_config config = { .name = pci_name(pdev), .grain = BUFFER };
	struct device_memory dm = { .size = min_t(u64, pci_resource_len(pdev, MEMORY_BAR), SZ_1G) };
	struct hog hog;
	int err = pcim_enable_device(pdev);

	if (err)
		return err;
	dm.bar = devm_ioremap_resource(&pdev->dev, &pdev->resource[MEMORY_BAR]);
	if (IS_ERR(dm.bar))
		return PTR_ERR(dm.bar);
	config.backing = (struct cbs_backing){ .size = dm.size, .io = dm.bar };
	dm.pool = devm_cbs_pool_create(&pdev->dev, &config);
	if (IS_ERR(dm.pool))
		return PTR_ERR(dm.pool);
	err = cbs_pool_add(dm.pool, 0, dm.size);
	if (!err)
		err = fill(&dm);
	if (err)
		return err;

	hog_start(&hog);
	err = free_without_memory(&dm, &hog);
	hog_stop(&hog);
	if (err)
		return err;
	return recover(&dm);
}

static const struct pci_device_id no_memory_ids[] = {
	{ PCI_DEVICE(PCI_VENDOR_ID_REDHAT_QUMRANET, 0x1110) },
	{}
};

static struct pci_driver no_memory_driver = {
	.name = KBUILD_MODNAME,
	.id_table = no_memory_ids,
	.probe = no_memory_probe,
};
module_pci_driver(no_memory_driver);

MODULE_DESCRIPTION("cbs sample: freeing while the kernel has no memory");
MODULE_LICENSE("GPL");
