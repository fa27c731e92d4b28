// SPDX-License-Identifier: GPL-2.0-only
/* Random operations on a rig, valid and not. */

#include <linux/log2.h>

#include "rig.h"

static void random_window(struct cbs_rig *r, struct cbs_request *req)
{
	u32 size = MODEL_GRAINS * r->free.grain, low = cbs_test_below(size);

	if (cbs_test_one_in(3))
		req->window_base = r->free.base + low;
	if (cbs_test_one_in(3))
		req->window_limit = r->free.base + low + 1 + cbs_test_below(size - low);
}

struct cbs_request cbs_rig_random_request(struct cbs_rig *r)
{
	u32 grain = r->free.grain, grains = 1 + cbs_test_below(cbs_test_one_in(6) ? 24 : 4);
	struct cbs_request req = { .size = grains * grain - cbs_test_below(grain) };
	u32 align = 1, phase = 0, boundary;

	req.prealloc = r->prealloc;
	if (cbs_test_one_in(3))
		return req;
	req.fit = cbs_test_below(r->fits);
	random_window(r, &req);
	if (cbs_test_one_in(2)) {
		align = cbs_test_one_in(2) ? 1 + cbs_test_below(12) : 1 << cbs_test_below(6);
		phase = cbs_test_one_in(2) ? cbs_test_below(align) : 0;
		req.align = align * grain;
		req.phase = phase * grain;
	}
	boundary = 1 << cbs_test_below(6);
	if (is_power_of_2(align) && phase % boundary + grains <= boundary)
		req.boundary = boundary * grain;
	return req;
}
EXPORT_SYMBOL_GPL(cbs_rig_random_request);

static void random_scatter(struct cbs_rig *r)
{
	struct cbs_request req = {
		.align = (1 + cbs_test_below(3)) * r->free.grain,
		.fit = cbs_test_below(r->fits),
		.prealloc = r->prealloc,
	};

	req.size = (1 + cbs_test_below(14)) * req.align;
	random_window(r, &req);
	cbs_rig_scatter(r, &req, 1 + cbs_test_below(RIG_PIECES));
}

static void random_change(struct cbs_rig *r, unsigned int index)
{
	unsigned int first = cbs_model_index(&r->free, r->live[index].base);
	unsigned int size = cbs_model_index(&r->free, r->live[index].limit) - first;
	unsigned int low = cbs_test_below(size), high = low + 1 + cbs_test_below(size - low);

	if (!r->prealloc && cbs_test_one_in(2))
		cbs_rig_resize(r, index, (1 + cbs_test_below(min(size + 3, MODEL_GRAINS - first))) *
					 r->free.grain);
	else
		cbs_rig_free_part(r, index, (struct cbs_range){
			cbs_model_addr(&r->free, first + low),
			cbs_model_addr(&r->free, first + high)
		});
}

/* From some grain of one allocation, to some grain of it or of those that follow on. */
static void random_piece(struct cbs_rig *r, unsigned int index)
{
	struct cbs_range run = r->live[index];
	unsigned int i, first, end;

	for (i = 0; i < r->nr_live; i++)
		if (r->live[i].base == run.limit &&
		    cbs_model_one_run(&r->spans, (struct cbs_range){ run.base, r->live[i].limit }))
			run.limit = r->live[i].limit;
	first = cbs_model_index(&r->free, run.base);
	end = cbs_model_index(&r->free, run.limit);
	first += cbs_test_one_in(2) ? cbs_test_below(end - first) : 0;
	end -= cbs_test_one_in(2) ? cbs_test_below(end - first) : 0;
	run.base = cbs_model_addr(&r->free, first);
	run.limit = cbs_model_addr(&r->free, end);
	cbs_rig_free_any(r, run);
}

/* Usually a grain or two, as when a page fails. */
void cbs_rig_random_retire(struct cbs_rig *r)
{
	unsigned int length = 1 + cbs_test_below(cbs_test_one_in(8) ? 20 : 2);
	u64 base = cbs_model_addr(&r->free, cbs_test_below(MODEL_GRAINS - length + 1));

	cbs_rig_retire(r, (struct cbs_range){ base, base + length * r->free.grain });
}
EXPORT_SYMBOL_GPL(cbs_rig_random_retire);

/* An allocation or a partial free, from the rig's prealloc if it has one. */
void cbs_rig_random_use(struct cbs_rig *r)
{
	unsigned int dice = cbs_test_below(51);
	struct cbs_request req;

	if (dice < 10 && r->nr_live) {
		random_change(r, cbs_test_below(r->nr_live));
	} else if (dice < 15) {
		random_scatter(r);
	} else {
		req = cbs_rig_random_request(r);
		cbs_rig_alloc(r, &req);
	}
}
EXPORT_SYMBOL_GPL(cbs_rig_random_use);

void cbs_rig_random_step(struct cbs_rig *r)
{
	unsigned int dice = cbs_test_below(102);

	if (dice >= 100)
		cbs_rig_random_retire(r);
	else if (dice < 51)
		cbs_rig_random_use(r);
	else if (dice < 57)
		cbs_rig_alloc_at(r, cbs_model_pick(&r->free, true));
	else if (dice < 59)
		cbs_rig_remove(r, cbs_model_pick(&r->free, true));
	else if (dice < 63 && !r->free.banks)
		cbs_rig_add(r, cbs_model_pick(&r->spans, false));
	else if (dice < 67 || !r->nr_live)
		cbs_rig_probe(r, cbs_model_pick(&r->free, false));
	else if (dice < 85 && r->dense)
		random_piece(r, cbs_test_below(r->nr_live));
	else
		cbs_rig_free(r, cbs_test_below(r->nr_live));
}
EXPORT_SYMBOL_GPL(cbs_rig_random_step);
