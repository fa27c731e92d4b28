// SPDX-License-Identifier: GPL-2.0-only
/*
 * A driver that hands out the memory behind a PCI BAR, here that of QEMU's
 * ivshmem-plain. Addresses are offsets into the BAR, so the first is 0.
 */

#include <linux/cbs_pool.h>
#include <linux/module.h>
#include <linux/pci.h>

#define MEMORY_BAR	2
#define NR_BUFFERS	24

struct buffer {
	u64 addr, size;		/* the size is 0 unless it is allocated */
};

struct ivshmem {
	void __iomem *mem;
	struct cbs_pool *pool;
	struct buffer buffers[NR_BUFFERS];
};

static u32 pattern(const struct buffer *buf, u64 offset)
{
	return buf->addr * 31 + offset;
}

static int buffer_create(struct ivshmem *shm, struct buffer *buf, u64 size)
{
	int err = cbs_pool_alloc(shm->pool, size, GFP_KERNEL, &buf->addr);
	u64 offset;

	if (err)
		return err;
	buf->size = size;
	for (offset = 0; offset < size; offset += sizeof(u32))
		writel(pattern(buf, offset), shm->mem + buf->addr + offset);
	return 0;
}

static bool buffer_intact(struct ivshmem *shm, const struct buffer *buf)
{
	u64 offset;

	for (offset = 0; offset < buf->size; offset += sizeof(u32))
		if (readl(shm->mem + buf->addr + offset) != pattern(buf, offset))
			return false;
	return true;
}

/* There is no error path: freeing cannot fail, however short memory is. */
static void buffer_destroy(struct ivshmem *shm, struct buffer *buf)
{
	if (buf->size)
		cbs_pool_free(shm->pool, buf->addr, buf->size);
	buf->size = 0;
}

static void destroy_buffers(void *data)
{
	struct ivshmem *shm = data;
	int i;

	for (i = 0; i < NR_BUFFERS; i++)
		buffer_destroy(shm, &shm->buffers[i]);
}

static int exercise(struct device *dev, struct ivshmem *shm)
{
	int i, err;

	for (i = 0; i < NR_BUFFERS; i++) {
		err = buffer_create(shm, &shm->buffers[i], 3000 * (i + 1));
		if (err)
			return dev_err_probe(dev, err, "cannot allocate buffer %d\n", i);
	}
	for (i = 0; i < NR_BUFFERS; i += 3)
		buffer_destroy(shm, &shm->buffers[i]);
	for (i = 0; i < NR_BUFFERS; i++)
		if (!buffer_intact(shm, &shm->buffers[i]))
			return dev_err_probe(dev, -EIO, "buffer %d was overwritten\n", i);

	dev_info(dev, "filled %d buffers, freed every third, verified the rest\n", NR_BUFFERS);
	return 0;
}

static int ivshmem_probe(struct pci_dev *pdev, const struct pci_device_id *id)
{
	struct cbs_pool_config config = { .name = pci_name(pdev), .grain = PAGE_SIZE };
	struct device *dev = &pdev->dev;
	struct ivshmem *shm;
	int err;

	shm = devm_kzalloc(dev, sizeof(*shm), GFP_KERNEL);
	if (!shm)
		return -ENOMEM;
	err = pcim_enable_device(pdev);
	if (err)
		return err;
	shm->mem = devm_ioremap_resource(dev, &pdev->resource[MEMORY_BAR]);
	if (IS_ERR(shm->mem))
		return PTR_ERR(shm->mem);

	config.backing.io = shm->mem;
	config.backing.size = pci_resource_len(pdev, MEMORY_BAR);
	shm->pool = devm_cbs_pool_create(dev, &config);
	if (IS_ERR(shm->pool))
		return PTR_ERR(shm->pool);
	err = cbs_pool_add(shm->pool, 0, config.backing.size);
	if (err)
		return err;

	err = devm_add_action_or_reset(dev, destroy_buffers, shm);
	if (err)
		return err;
	return exercise(dev, shm);
}

static const struct pci_device_id ivshmem_ids[] = {
	{ PCI_DEVICE(PCI_VENDOR_ID_REDHAT_QUMRANET, 0x1110) },
	{}
};

static struct pci_driver ivshmem_driver = {
	.name = KBUILD_MODNAME,
	.id_table = ivshmem_ids,
	.probe = ivshmem_probe,
};

/* With these two calls, the same source builds against cbs.ko and with its own copy of cbs. */
static int __init ivshmem_init(void)
{
	int err = cbs_embed_init();

	if (err)
		return err;
	err = pci_register_driver(&ivshmem_driver);
	if (err)
		cbs_embed_exit();
	return err;
}
module_init(ivshmem_init);

static void __exit ivshmem_exit(void)
{
	pci_unregister_driver(&ivshmem_driver);
	cbs_embed_exit();
}
module_exit(ivshmem_exit);

MODULE_DESCRIPTION("cbs sample: the memory behind a PCI BAR");
MODULE_LICENSE("GPL");
