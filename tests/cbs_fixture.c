// SPDX-License-Identifier: GPL-2.0-only
/*
 * Lets a script drive pools, by writing lines to /sys/module/cbs_fixture/parameters/do:
 *
 *	create POOL FLAGS [NAME]	a pool over 1 MiB of memory, with a grain of 16
 *	devm POOL FLAGS [NAME]		the same, through a device
 *	destroy POOL
 *	add|take|free|retire POOL ADDR SIZE
 *	alloc POOL SIZE ALIGN
 *	wait POOL SIZE			allocate, waiting for a jiffy
 *	grow POOL ADDR SIZE		double an allocation
 *	holes POOL COUNT		free every other grain, from address 0
 *	split POOL COUNT		take every other grain, charged to the writer
 *	starve 0 1|0 [COUNT]		fail every block after COUNT more, or stop
 *	scribble POOL			write ones all over the backing
 *	show POOL			cbs_pool_describe() into debugfs, as cbs_fixture
 *
 * NAME may hold escapes. The write fails as the operation does.
 */

#include <linux/cbs_pool.h>
#include <linux/debugfs.h>
#include <linux/device.h>
#include <linux/module.h>
#include <linux/sizes.h>
#include <linux/string_helpers.h>
#include <linux/vmalloc.h>

#include "../set/hooks.h"

#define GRAIN	16
#define SIZE	SZ_1M

struct fixture {
	struct cbs_pool *pool;
	struct device *dev;
	void *mem;
};

static struct fixture fixtures[8];

static void destroy(struct fixture *f)
{
	if (f->dev)
		root_device_unregister(f->dev);
	else
		cbs_pool_destroy(f->pool);
	vfree(f->mem);
	*f = (struct fixture){};
}

static int create(struct fixture *f, bool managed, unsigned int flags, char *name)
{
	struct cbs_pool_config config = {
		.name = name,
		.grain = GRAIN,
		.flags = flags,
		.backing.size = SIZE,
	};
	int err;

	destroy(f);
	if (name)
		string_unescape_any_inplace(name);
	f->mem = __vmalloc(SIZE, GFP_KERNEL | __GFP_NOWARN);
	if (!f->mem)
		return -ENOMEM;
	config.backing.mem = f->mem;
	if (managed) {
		struct device *dev = root_device_register("cbs_fixture");

		f->dev = IS_ERR(dev) ? NULL : dev;
		f->pool = devm_cbs_pool_create(f->dev, &config);
	} else {
		f->pool = cbs_pool_create(&config);
	}
	err = PTR_ERR_OR_ZERO(f->pool);
	if (err)
		destroy(f);
	return err;
}

static int holes(struct cbs_pool *pool, u64 count)
{
	int err = 0;
	u64 i;

	for (i = 0; i < count && !err; i++) {
		err = cbs_pool_free(pool, 2 * i * GRAIN, GRAIN);
		cond_resched();
	}
	return err;
}

static int split(struct cbs_pool *pool, u64 count)
{
	int err = 0;
	u64 i;

	for (i = 0; i < count && !err; i++)
		err = cbs_pool_alloc_at(pool, (2 * i + 1) * GRAIN, GRAIN, GFP_KERNEL_ACCOUNT);
	return err;
}

static atomic_t grace;

static bool starved(gfp_t gfp)
{
	return atomic_dec_if_positive(&grace) < 0;
}

static struct fixture *shown = fixtures;
static struct dentry *file;

static int own_show(struct seq_file *m, void *unused)
{
	seq_puts(m, "the driver's own line\n");
	return cbs_pool_describe(shown->pool, m);
}
DEFINE_SHOW_ATTRIBUTE(own);

static int obey(char *line)
{
	char *verb = strsep(&line, " ");
	struct cbs_request req = {};
	u64 words[3] = {}, addr;
	bool managed = !strcmp(verb, "devm"), creates = managed || !strcmp(verb, "create");
	struct fixture *f;
	int i;

	for (i = 0; line && i < (creates ? 2 : 3); i++)
		if (kstrtou64(strsep(&line, " "), 0, &words[i]))
			return -ENOEXEC;
	if (words[0] >= ARRAY_SIZE(fixtures))
		return -ENOEXEC;
	f = &fixtures[words[0]];

	if (creates)
		return create(f, managed, words[1], line);
	if (!strcmp(verb, "add"))
		return cbs_pool_add(f->pool, words[1], words[2]);
	if (!strcmp(verb, "take"))
		return cbs_pool_alloc_at(f->pool, words[1], words[2], GFP_KERNEL);
	if (!strcmp(verb, "free"))
		return cbs_pool_free(f->pool, words[1], words[2]);
	if (!strcmp(verb, "retire"))
		return min(cbs_pool_retire(f->pool, words[1], words[2]), 0);
	if (!strcmp(verb, "holes"))
		return holes(f->pool, words[1]);
	if (!strcmp(verb, "split"))
		return split(f->pool, words[1]);
	if (!strcmp(verb, "alloc")) {
		req.size = words[1];
		req.align = words[2];
		return cbs_pool_alloc_with(f->pool, &req, GFP_KERNEL, &addr);
	}
	if (!strcmp(verb, "starve")) {
		atomic_set(&grace, words[2]);
		WRITE_ONCE(cbs_hooks.fail, words[1] ? starved : NULL);
		return 0;
	}
	if (!strcmp(verb, "scribble") && f->mem) {
		memset(f->mem, 0xff, SIZE);
		return 0;
	}
	if (!strcmp(verb, "show")) {
		shown = f;
		file = file ?: debugfs_create_file("cbs_fixture", 0400, NULL, NULL, &own_fops);
		return 0;
	}
	if (!strcmp(verb, "wait")) {
		req.size = words[1];
		return cbs_pool_alloc_wait(f->pool, &req, GFP_KERNEL, 1, &addr);
	}
	if (!strcmp(verb, "grow"))
		return cbs_pool_resize(f->pool, words[1], words[2], 2 * words[2], GFP_KERNEL);
	if (strcmp(verb, "destroy"))
		return -ENOEXEC;
	destroy(f);
	return 0;
}

static int do_set(const char *text, const struct kernel_param *kp)
{
	char line[400];

	if (strscpy(line, text, sizeof(line)) < 0)
		return -ENOEXEC;
	*strchrnul(line, '\n') = 0;
	return obey(line);
}

static const struct kernel_param_ops do_ops = { .set = do_set };
module_param_cb(do, &do_ops, NULL, 0200);

static void __exit fixture_exit(void)
{
	int i;

	debugfs_remove(file);
	WRITE_ONCE(cbs_hooks.fail, NULL);
	for (i = 0; i < ARRAY_SIZE(fixtures); i++)
		destroy(&fixtures[i]);
}
module_exit(fixture_exit);

MODULE_DESCRIPTION("Lets the test scripts of cbs drive pools");
MODULE_LICENSE("GPL");
