// SPDX-License-Identifier: GPL-2.0-only
/* The bitmap model. It shares no code with what it judges. */

#include <linux/math64.h>

#include "model.h"

#define PATTERN	0xa5

void cbs_model_init(struct cbs_model *model, struct kunit *test, u64 grain,
		    const struct cbs_backing *backing)
{
	*model = (struct cbs_model){
		.test = test,
		.base = backing->base,
		.grain = grain,
		.bytes = cbs_test_bytes(backing),
	};
	if (model->bytes)
		memset(model->bytes, PATTERN, MODEL_GRAINS * grain);
}
EXPORT_SYMBOL_GPL(cbs_model_init);

void cbs_model_add(struct cbs_model *model, struct cbs_range range)
{
	unsigned int first = cbs_model_index(model, range.base);

	bitmap_set(model->set, first, cbs_model_index(model, range.limit) - first);
}
EXPORT_SYMBOL_GPL(cbs_model_add);

/* Writing the pattern also wrecks any descriptor that was wrongly left there. */
void cbs_model_remove(struct cbs_model *model, struct cbs_range range)
{
	unsigned int first = cbs_model_index(model, range.base);

	bitmap_clear(model->set, first, cbs_model_index(model, range.limit) - first);
	if (model->bytes)
		memset(model->bytes + (range.base - model->base), PATTERN, cbs_range_size(&range));
}
EXPORT_SYMBOL_GPL(cbs_model_remove);

void cbs_model_check_bytes(const struct cbs_model *model)
{
	unsigned int first, end;

	if (!model->bytes)
		return;
	for_each_clear_bitrange(first, end, model->set, MODEL_GRAINS)
		KUNIT_ASSERT_NULL_MSG(model->test,
				      memchr_inv(model->bytes + first * model->grain, PATTERN,
						 (end - first) * model->grain),
				      "grains %u to %u are not free, but were written", first, end);
}
EXPORT_SYMBOL_GPL(cbs_model_check_bytes);

bool cbs_model_all(const struct cbs_model *model, struct cbs_range range)
{
	unsigned int end = cbs_model_index(model, range.limit);

	return find_next_zero_bit(model->set, end, cbs_model_index(model, range.base)) == end;
}
EXPORT_SYMBOL_GPL(cbs_model_all);

bool cbs_model_any(const struct cbs_model *model, struct cbs_range range)
{
	unsigned int end = cbs_model_index(model, range.limit);

	return find_next_bit(model->set, end, cbs_model_index(model, range.base)) < end;
}
EXPORT_SYMBOL_GPL(cbs_model_any);

/* Whether grains @index - 1 and @index are in one run. */
static bool joined(const struct cbs_model *model, unsigned int index)
{
	return index && index < MODEL_GRAINS && test_bit(index - 1, model->set) &&
	       test_bit(index, model->set) &&
	       (!model->banks || model->banks[index - 1] == model->banks[index]) &&
	       (!model->retiring ||
		model->retiring->span[index - 1] == model->retiring->span[index]);
}

/* The whole run that holds @addr, or else the first above it. */
bool cbs_model_next(const struct cbs_model *model, u64 addr, struct cbs_range *run)
{
	unsigned int first = cbs_model_index(model, max(addr, model->base)), end;

	first = find_next_bit(model->set, MODEL_GRAINS, first);
	if (first == MODEL_GRAINS)
		return false;
	end = model->banks || model->retiring ? first + 1 :
						find_next_zero_bit(model->set, MODEL_GRAINS, first);
	while (joined(model, end))
		end++;
	while (joined(model, first))
		first--;
	*run = (struct cbs_range){ cbs_model_addr(model, first), cbs_model_addr(model, end) };
	return true;
}
EXPORT_SYMBOL_GPL(cbs_model_next);

bool cbs_model_one_run(const struct cbs_model *model, struct cbs_range range)
{
	struct cbs_range run;

	return cbs_model_next(model, range.base, &run) && run.base <= range.base &&
	       range.limit <= run.limit;
}
EXPORT_SYMBOL_GPL(cbs_model_one_run);

struct cbs_stats cbs_model_stats(const struct cbs_model *model)
{
	struct cbs_stats stats = {};
	struct cbs_range run = {};

	while (cbs_model_next(model, run.limit, &run)) {
		stats.size += cbs_range_size(&run);
		stats.largest = max(stats.largest, cbs_range_size(&run));
		stats.ranges++;
	}
	return stats;
}
EXPORT_SYMBOL_GPL(cbs_model_stats);

static bool satisfies(const struct cbs_request *req, u64 addr, u64 size)
{
	u64 phase = 0;

	if (req->align)
		div64_u64_rem(addr, req->align, &phase);
	if (phase != req->phase || addr < req->window_base)
		return false;
	if (req->window_limit && addr + size > req->window_limit)
		return false;
	return !req->boundary ||
	       div64_u64(addr, req->boundary) == div64_u64(addr + size - 1, req->boundary);
}

/* Try every address. */
bool cbs_model_place(const struct cbs_model *model, const struct cbs_request *req, u64 *addr)
{
	u64 size = ALIGN(req->size, model->grain), best = 0, at;
	struct cbs_range run = {};

	while (cbs_model_next(model, run.limit, &run)) {
		for (at = run.base; run.limit - at >= size; at += model->grain) {
			if (!satisfies(req, at, size) ||
			    (model->allows &&
			     !model->allows(model, (struct cbs_range){ at, at + size })))
				continue;
			if (!best || req->fit == CBS_FIT_LAST ||
			    (req->fit == CBS_FIT_BEST && cbs_range_size(&run) < best)) {
				best = cbs_range_size(&run);
				*addr = at;
			}
		}
	}
	return best;
}
EXPORT_SYMBOL_GPL(cbs_model_place);

bool cbs_model_retiring(const struct cbs_model *spans, struct cbs_range range)
{
	unsigned int first = cbs_model_index(spans, range.base);

	return memchr_inv(spans->retiring->span + first, 0,
			  cbs_model_index(spans, range.limit) - first);
}
EXPORT_SYMBOL_GPL(cbs_model_retiring);

/* Free grains of retiring spans go, and so does a span that has no others. */
static void settle(struct cbs_model *free, struct cbs_model *spans)
{
	struct cbs_retiring *r = spans->retiring;
	unsigned int first, end;

	for (first = 0; first < MODEL_GRAINS; first = end) {
		if (!r->span[first]) {
			end = first + 1;
			continue;
		}
		for (end = first; end < MODEL_GRAINS && r->span[end] == r->span[first]; end++)
			if (__test_and_clear_bit(end, free->set))
				__set_bit(end, r->gone);
		if (find_next_zero_bit(r->gone, end, first) < end)
			continue;
		memset(r->span + first, 0, end - first);
		bitmap_clear(r->gone, first, end - first);
		bitmap_clear(spans->set, first, end - first);
	}
}

/* Returns what cbs_pool_retire() does. */
int cbs_model_retire(struct cbs_model *free, struct cbs_model *spans, struct cbs_range range)
{
	struct cbs_range run = { 0, range.base };
	unsigned int first;

	while (cbs_model_next(spans, run.limit, &run) && run.base < range.limit) {
		run = (struct cbs_range){ max(run.base, range.base), min(run.limit, range.limit) };
		first = cbs_model_index(spans, run.base);
		if (!spans->retiring->span[first]) {
			memset(spans->retiring->span + first, first + 1,
			       cbs_model_index(spans, run.limit) - first);
			/* From now on, the pool must leave this pattern alone. */
			if (free->bytes)
				memset(free->bytes + (run.base - free->base), PATTERN,
				       cbs_range_size(&run));
		}
		if (run.limit == range.limit)
			break;
	}
	settle(free, spans);
	return cbs_model_retiring(spans, range);
}
EXPORT_SYMBOL_GPL(cbs_model_retire);

void cbs_model_free(struct cbs_model *free, struct cbs_model *spans, struct cbs_range range)
{
	cbs_model_add(free, range);
	if (cbs_model_retiring(spans, range))
		settle(free, spans);
}
EXPORT_SYMBOL_GPL(cbs_model_free);

/* Take the grains of the retiring @spans out of @model. */
void cbs_model_drop_retiring(struct cbs_model *model, const struct cbs_model *spans)
{
	unsigned int i;

	for (i = 0; i < MODEL_GRAINS; i++)
		if (spans->retiring->span[i])
			__clear_bit(i, model->set);
}
EXPORT_SYMBOL_GPL(cbs_model_drop_retiring);

u64 cbs_model_total(const struct cbs_model *spans)
{
	return spans->grain * (bitmap_weight(spans->set, MODEL_GRAINS) -
			       bitmap_weight(spans->retiring->gone, MODEL_GRAINS));
}
EXPORT_SYMBOL_GPL(cbs_model_total);

/* A range that is mostly all in the set, or all out of it, and often at an edge. */
struct cbs_range cbs_model_pick(const struct cbs_model *model, bool in_set)
{
	unsigned int first = cbs_test_below(MODEL_GRAINS), end, low, high;

	if (!cbs_test_one_in(5))
		while (first < MODEL_GRAINS - 1 && test_bit(first, model->set) != in_set)
			first++;
	for (low = first; low && test_bit(low - 1, model->set) == in_set;)
		low--;
	for (high = first + 1; high < MODEL_GRAINS && test_bit(high, model->set) == in_set;)
		high++;

	end = cbs_test_one_in(4) ? high : min(high, first + 1 + cbs_test_below(4));
	if (cbs_test_one_in(4))
		first = low;
	if (cbs_test_one_in(16) && first)
		first--;
	if (cbs_test_one_in(16) && end < MODEL_GRAINS)
		end++;
	return (struct cbs_range){ cbs_model_addr(model, first), cbs_model_addr(model, end) };
}
EXPORT_SYMBOL_GPL(cbs_model_pick);

struct cbs_find cbs_model_random_find(const struct cbs_model *model)
{
	return (struct cbs_find){
		.which = cbs_test_below(3),
		.mode = cbs_test_one_in(2) ? CBS_DELETE_NONE : cbs_test_below(4),
		.size = (1 + cbs_test_below(cbs_test_one_in(4) ? 40 : 4)) * model->grain,
	};
}
EXPORT_SYMBOL_GPL(cbs_model_random_find);

/* Returns whether f->found was deleted. */
bool cbs_model_judge_find(const struct cbs_model *model, const struct cbs_find *f, int err)
{
	struct cbs_range run = {}, want = {};

	while (cbs_model_next(model, run.limit, &run))
		if (cbs_range_size(&run) >= f->size &&
		    (!want.limit || f->which == FIND_LAST ||
		     (f->which == FIND_LARGEST && cbs_range_size(&run) > cbs_range_size(&want))))
			want = run;
	KUNIT_ASSERT_EQ(model->test, err, want.limit ? 0 : -ENOSPC);
	cbs_assert_range(model->test, f->old, want);

	if (!err && f->which != FIND_LARGEST && f->mode == CBS_DELETE_LOW)
		want.limit = want.base + f->size;
	if (!err && f->which != FIND_LARGEST && f->mode == CBS_DELETE_HIGH)
		want.base = want.limit - f->size;
	cbs_assert_range(model->test, f->found, want);
	return !err && f->mode != CBS_DELETE_NONE;
}
EXPORT_SYMBOL_GPL(cbs_model_judge_find);
