// SPDX-License-Identifier: GPL-2.0-only
/*
 * A driver that manages its own I/O virtual addresses, for QEMU's edu device
 * behind an IOMMU. There is nothing behind the addresses, so the pool has no
 * backing; its frees still cannot fail, and the interrupt handler makes them.
 */

#include <linux/cbs_pool.h>
#include <linux/completion.h>
#include <linux/interrupt.h>
#include <linux/iommu.h>
#include <linux/module.h>
#include <linux/pci.h>
#include <linux/random.h>
#include <linux/sizes.h>
#include <linux/slab.h>

/* Only for kernels before 6.11. */
#include "../cbs_compat.h"

#define EDU_IRQ_STATUS	0x24
#define EDU_IRQ_ACK	0x64
#define EDU_DMA_SRC	0x80
#define EDU_DMA_DST	0x88
#define EDU_DMA_COUNT	0x90
#define EDU_DMA_CMD	0x98
#define   EDU_DMA_START		BIT(0)
#define   EDU_DMA_TO_RAM	BIT(1)
#define   EDU_DMA_IRQ		BIT(2)
#define EDU_BUFFER	0x40000
#define COPY_SIZE	SZ_2K

static unsigned int dma_bits = 28;
module_param(dma_bits, uint, 0444);
MODULE_PARM_DESC(dma_bits, "Width of the device's DMA mask, from 28 to 32");

struct edu {
	struct device *dev;
	void __iomem *regs;
	struct iommu_domain *domain;
	struct cbs_pool *pool;
	void *src, *dst;
	/* The transfer in flight. Whoever clears @in_flight releases it. */
	u64 iova, size;
	atomic_t in_flight;
	struct completion done;
};

static bool release_transfer(struct edu *edu)
{
	if (!atomic_xchg(&edu->in_flight, 0))
		return false;
	iommu_unmap(edu->domain, edu->iova, PAGE_SIZE);
	cbs_pool_free(edu->pool, edu->iova, edu->size);
	return true;
}

static irqreturn_t edu_interrupt(int irq, void *data)
{
	struct edu *edu = data;
	u32 status = readl(edu->regs + EDU_IRQ_STATUS);

	if (!status)
		return IRQ_NONE;
	writel(status, edu->regs + EDU_IRQ_ACK);
	if (release_transfer(edu))
		complete(&edu->done);
	return IRQ_HANDLED;
}

/* Map @page at the start of @size bytes of addresses, and copy to or from it. */
static int transfer(struct edu *edu, void *page, u64 size, bool to_ram)
{
	struct cbs_request req = {
		.size = size,
		.align = size,
		.window_limit = BIT_ULL(dma_bits),
		.fit = CBS_FIT_LAST,
	};
	int err = cbs_pool_alloc_with(edu->pool, &req, GFP_KERNEL, &edu->iova);

	if (err)
		return err;
	err = iommu_map(edu->domain, edu->iova, virt_to_phys(page), PAGE_SIZE,
			IOMMU_READ | (to_ram ? IOMMU_WRITE : 0), GFP_KERNEL);
	if (err) {
		cbs_pool_free(edu->pool, edu->iova, size);
		return err;
	}
	edu->size = size;
	atomic_set_release(&edu->in_flight, 1);

	writel(to_ram ? EDU_BUFFER : edu->iova, edu->regs + EDU_DMA_SRC);
	writel(to_ram ? edu->iova : EDU_BUFFER, edu->regs + EDU_DMA_DST);
	writel(COPY_SIZE, edu->regs + EDU_DMA_COUNT);
	writel(EDU_DMA_START | EDU_DMA_IRQ | (to_ram ? EDU_DMA_TO_RAM : 0),
	       edu->regs + EDU_DMA_CMD);

	if (wait_for_completion_timeout(&edu->done, 10 * HZ))
		return 0;
	release_transfer(edu);
	return -ETIMEDOUT;
}

static int round_trip(struct edu *edu, u64 size)
{
	int err;

	get_random_bytes(edu->src, COPY_SIZE);
	err = transfer(edu, edu->src, size, false) ?: transfer(edu, edu->dst, size, true);
	if (!err && memcmp(edu->src, edu->dst, COPY_SIZE))
		err = -EIO;
	if (err)
		return dev_err_probe(edu->dev, err, "the copy failed\n");

	dev_info(edu->dev, "copied and checked %d bytes through IOVA %#llx-%#llx\n",
		 COPY_SIZE, edu->iova, edu->iova + size);
	return 0;
}

/* Reserved regions may overlap each other, and the ends of the aperture. */
static int exclude(struct edu *edu, u64 base, u64 limit)
{
	struct cbs_range range;
	int err = 0;

	dev_info(edu->dev, "IOVA %#llx-%#llx is reserved\n", base, limit);
	while (!err && cbs_pool_next_free(edu->pool, base, &range) && range.base < limit)
		err = cbs_pool_remove(edu->pool, range.base, min(range.limit, limit) - range.base);
	return err;
}

static int create_pool(struct edu *edu)
{
	struct cbs_pool_config config = { .name = dev_name(edu->dev), .grain = PAGE_SIZE };
	struct iommu_domain_geometry *aperture = &edu->domain->geometry;
	u64 base = round_up(aperture->aperture_start, PAGE_SIZE);
	struct iommu_resv_region *region, *next;
	struct iommu_group *group;
	LIST_HEAD(regions);
	int err;

	edu->pool = devm_cbs_pool_create(edu->dev, &config);
	if (IS_ERR(edu->pool))
		return PTR_ERR(edu->pool);
	/* Without its last page, even a 64-bit aperture does not wrap. */
	err = cbs_pool_add(edu->pool, base, round_down(aperture->aperture_end, PAGE_SIZE) - base);
	if (err)
		return err;

	group = iommu_group_get(edu->dev);
	err = iommu_get_group_resv_regions(group, &regions);
	iommu_group_put(group);
	list_for_each_entry_safe(region, next, &regions, list) {
		err = err ?: exclude(edu, round_down(region->start, PAGE_SIZE),
				     round_up((u64)region->start + region->length, PAGE_SIZE));
		kfree(region);
	}
	return err;
}

static void free_domain(void *data)
{
	struct edu *edu = data;

	iommu_detach_device(edu->domain, edu->dev);
	iommu_domain_free(edu->domain);
}

static int create_domain(struct edu *edu)
{
	int err;

	edu->domain = iommu_paging_domain_alloc(edu->dev);
	if (IS_ERR(edu->domain))
		return PTR_ERR(edu->domain);
	err = iommu_attach_device(edu->domain, edu->dev);
	if (err) {
		iommu_domain_free(edu->domain);
		return err;
	}
	return devm_add_action_or_reset(edu->dev, free_domain, edu);
}

static int edu_probe(struct pci_dev *pdev, const struct pci_device_id *id)
{
	struct device *dev = &pdev->dev;
	struct edu *edu;
	int err;

	if (dma_bits < 28 || dma_bits > 32)
		return dev_err_probe(dev, -EINVAL, "dma_bits must be from 28 to 32\n");
	edu = devm_kzalloc(dev, sizeof(*edu), GFP_KERNEL);
	if (!edu)
		return -ENOMEM;
	edu->dev = dev;
	init_completion(&edu->done);
	edu->src = (void *)devm_get_free_pages(dev, GFP_KERNEL | __GFP_ZERO, 1);
	if (!edu->src)
		return -ENOMEM;
	edu->dst = edu->src + PAGE_SIZE;

	err = pcim_enable_device(pdev);
	if (err)
		return err;
	edu->regs = devm_ioremap_resource(dev, &pdev->resource[0]);
	if (IS_ERR(edu->regs))
		return PTR_ERR(edu->regs);
	err = create_domain(edu) ?: create_pool(edu) ?:
	      devm_request_irq(dev, pdev->irq, edu_interrupt, IRQF_SHARED, KBUILD_MODNAME, edu);
	if (err)
		return dev_err_probe(dev, err, "cannot set up DMA\n");
	pci_set_master(pdev);

	/* Under a 32-bit mask on x86, the last has to go below the interrupt region. */
	return round_trip(edu, PAGE_SIZE) ?: round_trip(edu, SZ_2M) ?: round_trip(edu, SZ_32M);
}

static const struct pci_device_id edu_ids[] = {
	{ PCI_DEVICE(0x1234, 0x11e8) },
	{}
};

static struct pci_driver edu_driver = {
	.name = KBUILD_MODNAME,
	.id_table = edu_ids,
	.probe = edu_probe,
	CBS_DRIVER_MANAGED_DMA
};
module_pci_driver(edu_driver);

MODULE_DESCRIPTION("cbs sample: I/O virtual addresses behind an IOMMU");
MODULE_LICENSE("GPL");
