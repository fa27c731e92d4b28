// SPDX-License-Identifier: GPL-2.0-only
/*
 * A driver that knows nothing of cbs, for cbs-tool to record. It has two gen_pools
 * and two drm_mms, all with the same addresses. Reading the parameter "run" uses them
 * from two CPUs at once, and gives the driver's own count for each:
 *
 *	LABEL ALLOCATIONS SUM_OF_SIZES SUM_OF_ALIGNMENTS FAILURES
 */

#include <drm/drm_mm.h>
#include <linux/genalloc.h>
#include <linux/module.h>
#include <linux/prandom.h>
#include <linux/sizes.h>
#include <linux/workqueue.h>

#define SEED	1
#define SLOTS	16
#define STEPS	200
#define BASE	SZ_1M
#define SPACE	SZ_8K
#define ORDER	5

static struct space {
	struct gen_pool *pool;
	struct drm_mm mm;
	/* A gen_pool uses only their starts and sizes. */
	struct drm_mm_node nodes[SLOTS];
	u64 allocations, sizes, aligns, failures;
} spaces[4];

static struct rnd_state states[2];

static noinline unsigned long by_tail_call(struct gen_pool *pool, u32 size)
{
	return gen_pool_alloc(pool, size);
}

static bool from_gen_pool(struct space *s, struct drm_mm_node *node, u32 size, u32 *align, u32 how)
{
	struct genpool_data_align data = { *align };

	if (how == 0) {
		node->start = gen_pool_alloc_algo(s->pool, size, gen_pool_first_fit_align, &data);
	} else if (how == 1) {
		node->start = (unsigned long)gen_pool_dma_alloc_align(s->pool, size, NULL, *align);
	} else if (how == 2) {
		*align = roundup_pow_of_two(size);
		node->start = gen_pool_alloc_algo(s->pool, size, gen_pool_first_fit_order_align,
						  NULL);
	} else {
		*align = 0;
		node->start = by_tail_call(s->pool, size);
	}
	node->size = size;
	return node->start;
}

static bool from_drm_mm(struct space *s, struct drm_mm_node *node, u32 size, u32 *align, u32 how)
{
	if (how)
		return !drm_mm_insert_node_generic(&s->mm, node, size, *align, 0, how - 1);
	node->start = BASE + 8 * *align;
	node->size = size;
	*align = 0;
	return !drm_mm_reserve_node(&s->mm, node);
}

static void release(struct space *s, struct drm_mm_node *node)
{
	if (node->size && s->pool)
		gen_pool_free(s->pool, node->start, node->size);
	else if (node->size)
		drm_mm_remove_node(node);
	memset(node, 0, sizeof(*node));
}

static void step(struct space *s, struct rnd_state *state)
{
	struct drm_mm_node *node = &s->nodes[prandom_u32_state(state) % SLOTS];
	u32 size = 1 + prandom_u32_state(state) % 1000, align = 32 << prandom_u32_state(state) % 5;
	u32 how = prandom_u32_state(state) % 4;

	release(s, node);
	if ((s->pool ? from_gen_pool : from_drm_mm)(s, node, size, &align, how)) {
		s->allocations++;
		s->sizes += size;
		s->aligns += align;
	} else {
		node->size = 0;
		s->failures++;
	}
}

static void use(int half)
{
	int i;

	for (i = 0; i < 2 * STEPS; i++)
		step(&spaces[half + i % 2 * 2], &states[half]);
}

static void use_second_half(struct work_struct *work)
{
	use(1);
}

static int run(char *text, const struct kernel_param *param)
{
	static DECLARE_WORK(work, use_second_half);
	struct space *s;
	int len = 0;

	queue_work(system_unbound_wq, &work);
	use(0);
	flush_work(&work);
	for (s = spaces; s < spaces + ARRAY_SIZE(spaces); s++)
		len += sprintf(text + len, "%s/%lx %llu %llu %llu %llu\n",
			       s->pool ? "gen_pool" : "drm_mm",
			       s->pool ? (unsigned long)s->pool : (unsigned long)&s->mm,
			       s->allocations, s->sizes, s->aligns, s->failures);
	return len;
}

static const struct kernel_param_ops run_ops = { .get = run };
module_param_cb(run, &run_ops, NULL, 0400);

static void destroy(void)
{
	struct space *s;
	int i;

	for (s = spaces; s < spaces + ARRAY_SIZE(spaces); s++) {
		for (i = 0; i < SLOTS; i++)
			release(s, &s->nodes[i]);
		if (s->pool)
			gen_pool_destroy(s->pool);
	}
}

static int __init unported_init(void)
{
	int half;

	for (half = 0; half < 2; half++) {
		struct space *with_pool = &spaces[half], *with_mm = &spaces[half + 2];

		with_pool->pool = gen_pool_create(ORDER, NUMA_NO_NODE);
		if (!with_pool->pool || gen_pool_add(with_pool->pool, BASE, SPACE, NUMA_NO_NODE)) {
			destroy();
			return -ENOMEM;
		}
		drm_mm_init(&with_mm->mm, BASE, SPACE);
		prandom_seed_state(&states[half], SEED + half);
		/* One allocation in each is older than any recording. */
		with_pool->nodes[0].start = gen_pool_alloc(with_pool->pool, 1);
		with_pool->nodes[0].size = 1;
		WARN_ON(drm_mm_insert_node(&with_mm->mm, &with_mm->nodes[0], 1));
	}
	return 0;
}
module_init(unported_init);

static void __exit unported_exit(void)
{
	destroy();
}
module_exit(unported_exit);

MODULE_DESCRIPTION("Uses gen_pool and drm_mm, and counts what it does");
MODULE_LICENSE("GPL");
