// SPDX-License-Identifier: GPL-2.0-only
/* What each operation on a pool must do, in terms of the model. */

#include <linux/math64.h>

#include "../pool/pool.h"
#include "rig.h"

struct cbs_rig *cbs_rig_create(struct kunit *test, enum cbs_test_kind kind, u64 grain,
			       unsigned int flags, u64 base)
{
	struct cbs_rig *r = cbs_test_zalloc(test, sizeof(*r));
	struct cbs_pool_config config = {
		.grain = grain,
		.flags = flags,
		.backing = cbs_test_backing(test, kind, base, MODEL_GRAINS * grain),
	};
	struct cbs_backing none = { .base = base };

	r->test = test;
	r->dense = flags & CBS_POOL_DENSE;
	r->backed = kind != KIND_NONE || r->dense;
	r->fits = flags & CBS_POOL_BEST_FIT ? 3 : 2;
	cbs_model_init(&r->free, test, grain, &config.backing);
	cbs_model_init(&r->spans, test, grain, &none);
	r->spans.retiring = &r->retiring;
	r->pool = cbs_test_create(test, &config);
	return r;
}
EXPORT_SYMBOL_GPL(cbs_rig_create);

void cbs_rig_verify(struct cbs_rig *r)
{
	struct cbs_pool_stats stats = cbs_test_stats(r->pool);
	struct cbs_stats want = cbs_model_stats(&r->free);
	struct cbs_range run = {}, got;
	u64 addr = 0;

	KUNIT_ASSERT_EQ(r->test, stats.total, cbs_model_total(&r->spans));
	KUNIT_ASSERT_EQ(r->test, stats.free, want.size);
	KUNIT_ASSERT_EQ(r->test, stats.largest, want.largest);
	KUNIT_ASSERT_EQ(r->test, stats.ranges, want.ranges);
	KUNIT_ASSERT_EQ(r->test, stats.lost, 0);
	KUNIT_ASSERT_FALSE(r->test, r->pool->free.list.repaired);
	KUNIT_ASSERT_FALSE(r->test, r->dense && r->pool->history.takeovers);
	for (; cbs_model_next(&r->free, addr, &run); addr = run.limit) {
		KUNIT_ASSERT_TRUE(r->test, cbs_pool_next_free(r->pool, addr, &got));
		cbs_assert_range(r->test, got, run);
	}
	KUNIT_ASSERT_FALSE(r->test, cbs_pool_next_free(r->pool, addr, &got));
	KUNIT_ASSERT_EQ(r->test, cbs_pool_check(r->pool), 0);
	cbs_model_check_bytes(&r->free);
}
EXPORT_SYMBOL_GPL(cbs_rig_verify);

static gfp_t any_gfp(void)
{
	return cbs_test_one_in(2) ? GFP_KERNEL : GFP_ATOMIC;
}

/* In place of success only, a call that @needs_memory may say that it got none. */
bool cbs_rig_judge(struct cbs_rig *r, int err, int want, bool needs_memory)
{
	bool refused = cbs_test_failures() != r->failures;

	r->failures = cbs_test_failures();
	if (!(err == -ENOMEM && !want && needs_memory && refused))
		KUNIT_ASSERT_EQ(r->test, err, want);
	return !err;
}
EXPORT_SYMBOL_GPL(cbs_rig_judge);

static void allocated(struct cbs_rig *r, struct cbs_range range)
{
	KUNIT_ASSERT_TRUE(r->test, cbs_model_all(&r->free, range));
	cbs_model_remove(&r->free, range);
	r->live[r->nr_live++] = range;
}

static int want_free(struct cbs_rig *r, struct cbs_range range)
{
	if (!cbs_model_all(&r->spans, range))
		return -ERANGE;
	return cbs_model_all(&r->free, range) ? 0 : -EBUSY;
}

bool cbs_rig_add(struct cbs_rig *r, struct cbs_range range)
{
	int err = cbs_pool_add(r->pool, range.base, cbs_range_size(&range));

	if (!cbs_rig_judge(r, err, cbs_model_any(&r->spans, range) ? -EEXIST : 0, true))
		return false;
	cbs_model_add(&r->spans, range);
	cbs_model_add(&r->free, range);
	return true;
}
EXPORT_SYMBOL_GPL(cbs_rig_add);

bool cbs_rig_remove(struct cbs_rig *r, struct cbs_range range)
{
	int err = cbs_pool_remove(r->pool, range.base, cbs_range_size(&range));

	if (!cbs_rig_judge(r, err, want_free(r, range), true))
		return false;
	cbs_model_remove(&r->spans, range);
	cbs_model_remove(&r->free, range);
	return true;
}
EXPORT_SYMBOL_GPL(cbs_rig_remove);

bool cbs_rig_retire(struct cbs_rig *r, struct cbs_range range)
{
	int ret = cbs_pool_retire(r->pool, range.base, cbs_range_size(&range));
	struct cbs_model open = r->spans;

	/* Asking again needs no memory. */
	cbs_model_drop_retiring(&open, &r->spans);
	if (!cbs_rig_judge(r, min(ret, 0), 0, cbs_model_any(&open, range)))
		return false;
	KUNIT_ASSERT_EQ(r->test, ret, cbs_model_retire(&r->free, &r->spans, range));
	return true;
}
EXPORT_SYMBOL_GPL(cbs_rig_retire);

bool cbs_rig_alloc(struct cbs_rig *r, const struct cbs_request *req)
{
	struct cbs_request plain = { .size = req->size };
	u64 addr = U64_MAX, want;
	bool fits = cbs_model_place(&r->free, req, &want);
	int err;

	if (!req->fit && !req->prealloc && !memcmp(req, &plain, offsetof(struct cbs_request, fit)))
		err = cbs_pool_alloc(r->pool, req->size, any_gfp(), &addr);
	else
		err = cbs_pool_alloc_with(r->pool, req, any_gfp(), &addr);
	if (!cbs_rig_judge(r, err, fits ? 0 : -ENOSPC, !r->backed && !req->prealloc)) {
		KUNIT_ASSERT_EQ(r->test, addr, U64_MAX);
		return false;
	}
	KUNIT_ASSERT_EQ(r->test, addr, want);
	allocated(r, (struct cbs_range){ addr, addr + ALIGN(req->size, r->free.grain) });
	return true;
}
EXPORT_SYMBOL_GPL(cbs_rig_alloc);

bool cbs_rig_alloc_at(struct cbs_rig *r, struct cbs_range range)
{
	int err = cbs_pool_alloc_at(r->pool, range.base, cbs_range_size(&range), any_gfp());
	int want = cbs_model_one_run(&r->spans, range) ? want_free(r, range) : -ERANGE;

	if (cbs_model_retiring(&r->spans, range))
		want = -EBUSY;
	if (!cbs_rig_judge(r, err, want, !r->backed))
		return false;
	allocated(r, range);
	return true;
}
EXPORT_SYMBOL_GPL(cbs_rig_alloc_at);

/* Whether the largest pieces that the free runs can give make up the size. */
static bool can_scatter(struct cbs_rig *r, const struct cbs_request *req, unsigned int max_pieces)
{
	struct cbs_request piece = *req;
	struct cbs_model left = r->free;
	u64 total = 0, addr;

	left.bytes = NULL;
	piece.size = req->size;
	while (max_pieces && piece.size && total < req->size) {
		if (cbs_model_place(&left, &piece, &addr)) {
			cbs_model_remove(&left, (struct cbs_range){ addr, addr + piece.size });
			total += piece.size;
			max_pieces--;
		} else {
			piece.size -= req->align;
		}
	}
	return total >= req->size;
}

bool cbs_rig_scatter(struct cbs_rig *r, const struct cbs_request *req, unsigned int max_pieces)
{
	struct cbs_range pieces[RIG_PIECES];
	int i, count = cbs_pool_alloc_scatter(r->pool, req, any_gfp(), pieces, max_pieces);
	u64 total = 0, whole, rem;

	if (!cbs_rig_judge(r, min(count, 0), can_scatter(r, req, max_pieces) ? 0 : -ENOSPC,
			   !r->backed && !req->prealloc))
		return false;
	KUNIT_ASSERT_LE(r->test, count, (int)max_pieces);
	if (cbs_model_place(&r->free, req, &whole)) {
		KUNIT_ASSERT_EQ(r->test, count, 1);
		KUNIT_ASSERT_EQ(r->test, pieces[0].base, whole);
	}
	for (i = 0; i < count; i++) {
		KUNIT_ASSERT_LT(r->test, pieces[i].base, pieces[i].limit);
		KUNIT_ASSERT_GE(r->test, pieces[i].base,
				i ? pieces[i - 1].limit : req->window_base);
		KUNIT_ASSERT_LE(r->test, pieces[i].limit, req->window_limit ?: U64_MAX);
		div64_u64_rem(pieces[i].base, req->align, &rem);
		KUNIT_ASSERT_EQ(r->test, rem, 0);
		div64_u64_rem(pieces[i].limit, req->align, &rem);
		KUNIT_ASSERT_EQ(r->test, rem, 0);
		allocated(r, pieces[i]);
		total += cbs_range_size(&pieces[i]);
	}
	KUNIT_ASSERT_EQ(r->test, total, req->size);
	return true;
}
EXPORT_SYMBOL_GPL(cbs_rig_scatter);

static void freed(struct cbs_rig *r, unsigned int index, struct cbs_range part)
{
	struct cbs_range whole = r->live[index];

	r->live[index] = r->live[--r->nr_live];
	if (whole.base < part.base)
		r->live[r->nr_live++] = (struct cbs_range){ whole.base, part.base };
	if (part.limit < whole.limit)
		r->live[r->nr_live++] = (struct cbs_range){ part.limit, whole.limit };
	cbs_model_free(&r->free, &r->spans, part);
}

bool cbs_rig_resize(struct cbs_rig *r, unsigned int index, u64 size)
{
	struct cbs_range *live = &r->live[index];
	struct cbs_range more = { live->limit, live->base + size };
	struct cbs_range grown = { live->limit - r->free.grain, more.limit };
	struct cbs_range less = { more.limit, more.base };
	int err = cbs_pool_resize(r->pool, live->base, cbs_range_size(live), size, any_gfp());

	if (more.base < more.limit) {
		bool room = cbs_model_all(&r->free, more) &&
			    cbs_model_one_run(&r->spans, grown);

		if (!cbs_rig_judge(r, err, room ? 0 : -EBUSY, false))
			return false;
		cbs_model_remove(&r->free, more);
		live->limit = more.limit;
	} else if (less.base < less.limit) {
		if (!cbs_rig_judge(r, err, 0, !r->backed))
			return false;
		freed(r, index, less);
	}
	return cbs_rig_judge(r, err, 0, false);
}
EXPORT_SYMBOL_GPL(cbs_rig_resize);

bool cbs_rig_free_part(struct cbs_rig *r, unsigned int index, struct cbs_range part)
{
	struct cbs_range whole = r->live[index];
	bool inside = whole.base <= part.base && part.limit <= whole.limit;
	u64 size = cbs_range_size(&whole), part_size = cbs_range_size(&part);
	int err;

	if (r->prealloc)
		err = cbs_pool_free_part_prealloc(r->pool, whole.base, size, part.base, part_size,
						  r->prealloc);
	else
		err = cbs_pool_free_part(r->pool, whole.base, size, part.base, part_size,
					 any_gfp());
	if (!cbs_rig_judge(r, err, inside ? 0 : -EINVAL,
			   !r->backed && !r->prealloc && part_size != size))
		return false;
	freed(r, index, part);
	return true;
}
EXPORT_SYMBOL_GPL(cbs_rig_free_part);

void cbs_rig_free(struct cbs_rig *r, unsigned int index)
{
	struct cbs_range range = r->live[index];
	u64 size = cbs_range_size(&range) - cbs_test_below(r->free.grain);

	cbs_rig_judge(r, cbs_pool_free(r->pool, range.base, size), 0, false);
	freed(r, index, range);
}
EXPORT_SYMBOL_GPL(cbs_rig_free);

/* Free @range in one call, whichever allocations and parts of them it is made of. */
void cbs_rig_free_any(struct cbs_rig *r, struct cbs_range range)
{
	unsigned int index = r->nr_live;

	cbs_rig_judge(r, cbs_pool_free(r->pool, range.base, cbs_range_size(&range)), 0, false);
	while (index--) {
		struct cbs_range part = { max(range.base, r->live[index].base),
					  min(range.limit, r->live[index].limit) };

		if (part.base < part.limit)
			freed(r, index, part);
	}
}
EXPORT_SYMBOL_GPL(cbs_rig_free_any);

/* The promise: in any order, with no spare block and none to be had. Leaves it starved. */
void cbs_rig_free_all(struct cbs_rig *r)
{
	cbs_test_starve(100);
	cbs_test_drop_spares(r->pool);
	while (r->nr_live)
		cbs_rig_free(r, cbs_test_below(r->nr_live));
}
EXPORT_SYMBOL_GPL(cbs_rig_free_all);

void cbs_rig_probe(struct cbs_rig *r, struct cbs_range range)
{
	u64 size = cbs_range_size(&range);
	int want = 0;

	KUNIT_ASSERT_EQ(r->test, cbs_pool_is_free(r->pool, range.base, size),
			cbs_model_all(&r->free, range));
	/* A retiring span may not notice a double free. */
	if (cbs_model_retiring(&r->spans, range))
		return;
	if (!cbs_model_one_run(&r->spans, range))
		want = -ERANGE;
	else if (cbs_model_any(&r->free, range))
		want = -EEXIST;
	if (!want)
		return;
	cbs_rig_judge(r, cbs_pool_free(r->pool, range.base, size), want, false);
	cbs_rig_judge(r, cbs_pool_free_part(r->pool, range.base, size, range.base, 1, GFP_KERNEL),
		      want, false);
	cbs_rig_judge(r, cbs_pool_resize(r->pool, range.base, size, 1, GFP_KERNEL), want, false);
}
EXPORT_SYMBOL_GPL(cbs_rig_probe);
