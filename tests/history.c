// SPDX-License-Identifier: GPL-2.0-only
/*
 * Whether each call of a history can have taken effect at one moment between its start and
 * its end. The check goes through the starts and the ends in order. It keeps every state
 * that the pool can be in by then: a world, and which of the open calls it includes.
 */

#include <linux/math64.h>
#include <linux/sort.h>

#include "../pool/pool.h"
#include "history.h"

/* A world as the bitmap model sees it, for one call. */
struct view {
	struct cbs_model free, spans;
	struct cbs_history_rig *h;
	struct cbs_world *w;
	const struct cbs_act *a;
};

static struct view view_of(struct cbs_history_rig *h, struct cbs_world *w, const struct cbs_act *a)
{
	struct view v = { { .grain = h->r->free.grain, .banks = w->bank }, {}, h, w, a };

	v.spans = v.free;
	v.spans.retiring = &w->retiring;
	bitmap_copy(v.free.set, w->free, MODEL_GRAINS);
	bitmap_copy(v.spans.set, w->spans, MODEL_GRAINS);
	return v;
}

static unsigned int index_of(const struct view *v, u64 addr)
{
	return cbs_model_index(&v->free, addr);
}

static void fill(const struct view *v, u8 *array, struct cbs_range range, u8 value)
{
	memset(array + index_of(v, range.base), value, index_of(v, cbs_range_size(&range)));
}

static bool same(struct cbs_range a, struct cbs_range b)
{
	return a.base == b.base && a.limit == b.limit;
}

static bool keeps_gaps(const struct cbs_model *model, struct cbs_range place)
{
	const struct view *v = container_of(model, struct view, free);
	unsigned int first = index_of(v, place.base), end = index_of(v, place.limit), i;

	for (i = first - min(first, v->h->gap); i < min(end + v->h->gap, MODEL_GRAINS + 0U); i++)
		if (v->w->node[i] && v->w->color[i] != v->a->color &&
		    !(v->a->verb == DO_SCAN_ADD && v->w->node[i] == v->a->node + 1))
			return false;
	return true;
}

/* Whether the call, which would add @count allocations, may say that it had no memory. */
static bool lacked_memory(const struct view *v, unsigned int count)
{
	const struct cbs_act *a = v->a;

	if (a->ret != -ENOMEM || (v->h->r->backed && !v->h->mixed))
		return false;
	return a->req.prealloc ? v->w->credits < count : a->refused;
}

static void use_credits(const struct view *v, unsigned long count)
{
	if (v->a->req.prealloc)
		v->w->credits -= min(v->w->credits, count);
}

/* Whether @addr is the place for the request, which has one at @want. */
static bool right_place(struct view *v, u64 addr, u64 want)
{
	struct cbs_request there = v->a->req;

	if (addr == want || !(v->h->flags & CBS_POOL_PERCPU))
		return addr == want;
	there.window_base = max(addr, there.window_base);
	there.window_limit = min(addr + ALIGN(there.size, v->free.grain),
				 there.window_limit ?: U64_MAX);
	return cbs_model_place(&v->free, &there, &want);
}

static bool alloc(struct view *v)
{
	const struct cbs_act *a = v->a;
	bool waited = a->ret == -ETIMEDOUT || a->ret == -ERESTARTSYS;
	struct cbs_model open = v->spans;
	u64 want;

	if (a->verb == DO_WAIT && (waited || a->ret == -ENOSPC)) {
		cbs_model_drop_retiring(&open, &v->spans);
		if (cbs_model_place(&open, &a->req, &want) != waited)
			return false;
		return a->behind || !cbs_model_place(&v->free, &a->req, &want);
	}
	if (!cbs_model_place(&v->free, &a->req, &want))
		return a->ret == -ENOSPC;
	if (a->ret)
		return lacked_memory(v, 1);
	if (!right_place(v, a->range.base, want))
		return false;
	cbs_model_remove(&v->free, a->range);
	use_credits(v, 1);
	return true;
}

/* The part of @run that a piece may have. */
static struct cbs_range usable(const struct cbs_request *req, struct cbs_range run)
{
	u64 base = max(run.base, req->window_base) + req->align - 1;
	u64 limit = min(run.limit, req->window_limit ?: U64_MAX);

	base = div64_u64(base, req->align) * req->align;
	return (struct cbs_range){ base, max(base, div64_u64(limit, req->align) * req->align) };
}

static int larger_first(const void *a, const void *b)
{
	return *(const int *)b - *(const int *)a;
}

/*
 * Go through the runs as cbs_pool_alloc_scatter() says that it does. Returns how many
 * pieces it needs, or 0. @last gets the piece that completes the size.
 */
static unsigned int count_pieces(const struct view *v, struct cbs_range *last)
{
	const struct cbs_request *req = &v->a->req;
	bool down = req->fit == CBS_FIT_LAST;
	int sizes[RIG_PIECES + 1] = {};
	unsigned int kept = 0, i, n;
	struct cbs_range run;
	u64 lack;

	for (i = 0; i < MODEL_GRAINS; i++) {
		u64 addr = cbs_model_addr(&v->free, down ? MODEL_GRAINS - 1 - i : i);

		if (!cbs_model_next(&v->free, addr, &run) || run.base != addr)
			continue;
		*last = usable(req, run);
		for (lack = req->size, n = 0; n < kept; n++)
			lack -= sizes[n];
		if (cbs_range_size(last) >= lack) {
			*last = down ? (struct cbs_range){ last->limit - lack, last->limit } :
				       (struct cbs_range){ last->base, last->base + lack };
			return kept + 1;
		}
		sizes[kept] = cbs_range_size(last);
		kept += !!sizes[kept];
		sort(sizes, kept, sizeof(*sizes), larger_first, NULL);
		kept = min(kept, v->a->count - 1);
	}
	return 0;
}

static bool scatter(struct view *v)
{
	const struct cbs_act *a = v->a;
	struct cbs_range last, run;
	int i, count = 1, at = a->req.fit == CBS_FIT_LAST ? 0 : a->ret - 1;
	u64 want, total = 0;
	bool whole = cbs_model_place(&v->free, &a->req, &want);

	if (!whole)
		count = count_pieces(v, &last);
	if (a->ret <= 0)
		return count ? lacked_memory(v, count) : a->ret == -ENOSPC;
	if (a->ret != count ||
	    !(whole ? right_place(v, a->pieces->base, want) : same(a->pieces[at], last)))
		return false;
	/* With the right total, the others can only be the largest ones. */
	for (i = 0; i < count; i++) {
		if (i != at && !(cbs_model_next(&v->free, a->pieces[i].base, &run) &&
				 same(a->pieces[i], usable(&a->req, run))))
			return false;
		if (i && a->pieces[i].base < a->pieces[i - 1].limit)
			return false;
		total += cbs_range_size(&a->pieces[i]);
	}
	for (i = 0; i < count; i++)
		cbs_model_remove(&v->free, a->pieces[i]);
	use_credits(v, count);
	return total == a->req.size;
}

/* Whether the call failed with @err, or else succeeded, or may have lacked memory. */
static bool gave(const struct view *v, int err)
{
	return v->a->ret == err || (!err && lacked_memory(v, 1));
}

static bool reshape(struct view *v)
{
	const struct cbs_act *a = v->a;
	struct cbs_range part = a->part, more = { a->range.limit, part.limit };

	if (a->verb == DO_RESIZE && more.base < more.limit) {
		part.base = more.base - v->free.grain;
		if (!cbs_model_all(&v->free, more) || !cbs_model_one_run(&v->spans, part))
			return a->ret == -EBUSY;
		cbs_model_remove(&v->free, more);
		return !a->ret;
	}
	if (a->verb == DO_RESIZE)
		part = (struct cbs_range){ more.limit, more.base };
	if (a->ret)
		return a->verb != DO_FREE && lacked_memory(v, 1);
	cbs_model_free(&v->free, &v->spans, part);
	use_credits(v, 1);
	return true;
}

static bool change_spans(struct view *v)
{
	bool adds = v->a->verb == DO_ADD || v->a->verb == DO_ADD_SPAN;
	const struct cbs_act *a = v->a;
	struct cbs_model used = v->spans;

	bitmap_andnot(used.set, used.set, v->free.set, MODEL_GRAINS);
	if (a->ret == -ENOMEM)
		return a->refused || (v->h->mixed && adds);
	if (a->verb == DO_RETIRE)
		return a->ret == cbs_model_retire(&v->free, &v->spans, a->range);
	if (adds && cbs_model_any(&v->spans, a->range))
		return a->ret == -EEXIST;
	if (a->verb == DO_REMOVE && !cbs_model_all(&v->spans, a->range))
		return a->ret == -ERANGE;
	if (cbs_model_any(&used, a->range))
		return a->ret == -EBUSY;
	(adds ? cbs_model_add : cbs_model_remove)(&v->spans, a->range);
	(adds ? cbs_model_add : cbs_model_remove)(&v->free, a->range);
	fill(v, v->w->bank, a->range, a->count);
	return !a->ret;
}

static bool find_node(struct view *v)
{
	unsigned int i = index_of(v, v->a->range.base), end = index_of(v, v->a->range.limit);

	while (i < end && !v->w->node[i])
		i++;
	if (i == end || v->a->node != v->w->node[i] - 1)
		return i == end && v->a->node < 0;
	while (i < MODEL_GRAINS && v->w->node[i] == v->a->node + 1)
		i++;
	return v->a->verb == DO_NODE_FIND || v->a->part.limit == cbs_model_addr(&v->free, i);
}

static bool scan_add(struct view *v)
{
	struct cbs_range hole = { 0, v->a->range.base };
	struct cbs_model free = v->free;
	bool fits = false;
	u64 addr;

	if (v->a->scan != v->w->scan)
		return v->a->ret == -EINVAL;
	cbs_model_add(&v->free, v->a->range);
	cbs_model_drop_retiring(&v->free, &v->spans);
	while (hole.limit < v->a->range.limit && cbs_model_next(&v->free, hole.limit, &hole) &&
	       hole.base < v->a->range.limit) {
		struct cbs_request in_hole = v->a->req;

		in_hole.window_base = max(in_hole.window_base, hole.base);
		in_hole.window_limit = min(in_hole.window_limit ?: U64_MAX, hole.limit);
		fits |= cbs_model_place(&v->free, &in_hole, &addr);
	}
	v->free = free;
	return v->a->ret == fits;
}

static bool use_node(struct view *v)
{
	const struct cbs_act *a = v->a;
	u64 addr;

	v->free.allows = keeps_gaps;
	switch (a->verb) {
	case DO_NODE_INSERT:
		if (!alloc(v))
			return false;
		if (!a->ret) {
			fill(v, v->w->node, a->range, a->node + 1);
			fill(v, v->w->color, a->range, a->color);
		}
		return true;
	case DO_NODE_REMOVE:
		cbs_model_free(&v->free, &v->spans, a->range);
		fill(v, v->w->node, a->range, 0);
		return !a->ret;
	case DO_NODE_REPLACE:
		fill(v, v->w->node, a->range, a->other + 1);
		return !a->ret;
	case DO_SCAN_INIT:
		return a->scan == ++v->w->scan &&
		       a->ret == cbs_model_place(&v->free, &a->req, &addr) &&
		       (!a->ret || addr == a->range.base);
	case DO_SCAN_ADD:
		return scan_add(v);
	default:
		return find_node(v);
	}
}

static bool look(struct view *v)
{
	const struct cbs_act *a = v->a;
	struct cbs_stats want;
	struct cbs_range run;
	bool found;

	if (a->verb == DO_STATS) {
		want = cbs_model_stats(&v->free);
		return a->stats.free == want.size && a->stats.largest == want.largest &&
		       a->stats.ranges == want.ranges && !a->stats.lost &&
		       a->stats.total == cbs_model_total(&v->spans);
	}
	if (a->verb == DO_IS_FREE)
		return a->ret == cbs_model_all(&v->free, a->range);
	found = cbs_model_next(a->verb == DO_NEXT_FREE ? &v->free : &v->spans, a->range.base, &run);
	if (!found || (a->verb == DO_LOOKUP && run.base > a->range.base))
		return !a->ret;
	if (a->verb != DO_NEXT_SPAN)
		run.base = max(run.base, a->range.base);
	return a->ret && same(a->part, run);
}

static bool judge(struct view *v)
{
	const struct cbs_act *a = v->a;
	u64 addr;

	switch (a->verb) {
	case DO_ALLOC ... DO_ALLOC_MAPPED:
	case DO_WAIT:
		return alloc(v);
	case DO_ALLOC_AT:
		if (!gave(v, cbs_model_retiring(&v->spans, a->range) ? -EBUSY :
			     !cbs_model_one_run(&v->spans, a->range) ? -ERANGE :
			     cbs_model_all(&v->free, a->range) ? 0 : -EBUSY))
			return false;
		if (!a->ret)
			cbs_model_remove(&v->free, a->range);
		return true;
	case DO_SCATTER:
		return scatter(v);
	case DO_RESIZE ... DO_FREE_PART:
		return reshape(v);
	case DO_STATS ... DO_NEXT_SPAN:
		return look(v);
	case DO_NODE_INSERT ... DO_SCAN_ADD:
		return use_node(v);
	case DO_ADD ... DO_RETIRE:
		return change_spans(v);
	case SEE_ASLEEP:
		return !cbs_model_place(&v->free, &a->req, &addr);
	case DO_PREALLOC:
		if (!a->ret)
			v->w->credits = a->count;
		fallthrough;
	default:
		return !a->ret || (a->ret == -ENOMEM && a->refused);
	}
}

/* Let @a take effect in @w. Returns false if its result is wrong there. */
static bool apply(struct cbs_history_rig *h, struct cbs_world *w, const struct cbs_act *a)
{
	struct view v = view_of(h, w, a);

	/* Whatever a paused call needs, the call that interrupts it must not get it. */
	if ((a->req.prealloc && a->blocks) || !judge(&v))
		return false;
	bitmap_copy(w->free, v.free.set, MODEL_GRAINS);
	bitmap_copy(w->spans, v.spans.set, MODEL_GRAINS);
	return true;
}

/* Keep states[@count] unless it is a duplicate. Returns the new count. */
static unsigned int add_state(struct cbs_history_rig *h, unsigned int count)
{
	unsigned int i;

	for (i = 0; i < count; i++)
		if (!memcmp(&h->states[i], &h->states[count], sizeof(*h->states)))
			return count;
	KUNIT_ASSERT_LT(h->r->test, count + 1, ARRAY_SIZE(h->states));
	return count + 1;
}

/* The call open[@depth] ends. Returns how many states there are in which it has taken effect. */
static unsigned int end_call(struct cbs_history_rig *h, unsigned int count, unsigned int depth)
{
	unsigned int i, d, kept = 0;

	for (i = 0; i < count; i++) {
		for (d = 0; d <= depth && !(h->states[i].done & BIT(depth)); d++) {
			if (h->states[i].done & BIT(d))
				continue;
			h->states[count] = h->states[i];
			h->states[count].done |= BIT(d);
			if (apply(h, &h->states[count].world, h->open[d]))
				count = add_state(h, count);
		}
	}
	for (i = 0; i < count; i++) {
		if (!(h->states[i].done & BIT(depth)))
			continue;
		h->states[kept] = h->states[i];
		h->states[kept].done &= ~BIT(depth);
		kept = add_state(h, kept);
	}
	return kept;
}

static void print_history(struct cbs_history_rig *h, unsigned int end)
{
	unsigned int i;

	kunit_err(h->r->test, "free: %*pbl\n", MODEL_GRAINS, h->world.free);
	kunit_err(h->r->test, "spans: %*pbl\n", MODEL_GRAINS, h->world.spans);
	for (i = 0; i < end; i = max(i + 1, end - min(end, 30U))) {
		const struct cbs_act *a = &h->acts[i];

		kunit_err(h->r->test, "%*sverb %d gave %d: %llu-%llu, %llu-%llu, size %llu, fit %d\n",
			  4 * a->depth, "", a->verb, a->ret, a->range.base, a->range.limit,
			  a->part.base, a->part.limit, a->req.size, a->req.fit);
	}
}

static bool is_retiring(struct cbs_pool *pool, u64 addr)
{
	struct cbs_block *span = __cbs_tree_locate(&pool->retiring, addr).above;

	return span && span->range.base <= addr;
}

static bool has_these_spans(struct cbs_history_rig *h, struct cbs_world *w)
{
	struct view v = view_of(h, w, NULL);
	struct cbs_range run = {};
	struct cbs_span span;
	u64 addr;

	for (addr = 0; cbs_model_next(&v.spans, addr, &run); addr = run.limit)
		if (!cbs_pool_next_span(h->r->pool, addr, &span) ||
		    !same(run, (struct cbs_range){ span.base, span.base + span.size }) ||
		    cbs_model_retiring(&v.spans, run) != is_retiring(h->r->pool, run.base))
			return false;
	return !cbs_pool_next_span(h->r->pool, addr, &span);
}

/* Whether some order explains the calls of this round. If so, the next round can begin. */
bool cbs_history_explain(struct cbs_history_rig *h)
{
	unsigned int count = 1, open = 0, i;

	h->states[0] = (struct cbs_state){ h->world };
	for (i = 0; i <= h->nr_acts; i++) {
		while (count && open > (i < h->nr_acts ? h->acts[i].depth : 0))
			count = end_call(h, count, --open);
		if (!count) {
			print_history(h, i);
			return false;
		}
		if (i < h->nr_acts)
			h->open[open++] = &h->acts[i];
	}
	/* An add and an exclusion of the same addresses succeed in either order. */
	for (i = 0; i < count - 1 && !has_these_spans(h, &h->states[i].world);)
		i++;
	h->world = h->states[i].world;
	for (i = 0; i < count; i++)
		h->world.credits = min(h->world.credits, h->states[i].world.credits);
	bitmap_zero(h->banks_used, 256);
	for (i = 0; i < MODEL_GRAINS; i++)
		__set_bit(h->world.bank[i], h->banks_used);
	h->nr_acts = 0;
	return true;
}
EXPORT_SYMBOL_GPL(cbs_history_explain);

/* Compare all of the pool with the world. */
void cbs_history_verify(struct cbs_history_rig *h)
{
	struct cbs_rig *r = h->r;
	unsigned int i;

	bitmap_copy(r->free.set, h->world.free, MODEL_GRAINS);
	bitmap_copy(r->spans.set, h->world.spans, MODEL_GRAINS);
	r->retiring = h->world.retiring;
	r->free.banks = h->world.bank;
	r->spans.banks = h->world.bank;
	/* What the pool wrote before a span was removed or retired is no fault. */
	for (i = 0; i < MODEL_GRAINS; i++) {
		struct cbs_range grain = { i * r->free.grain, (i + 1) * r->free.grain };

		if (!test_bit(i, h->world.spans) || test_bit(i, r->retiring.gone))
			cbs_model_remove(&r->free, grain);
	}
	cbs_rig_verify(r);
}
EXPORT_SYMBOL_GPL(cbs_history_verify);
