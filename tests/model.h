/* SPDX-License-Identifier: GPL-2.0-only */
/* A set of addresses as a bitmap: slow, obvious, and so the judge of the real one. */
#ifndef _CBS_TEST_MODEL_H
#define _CBS_TEST_MODEL_H

#include <linux/bitmap.h>

#include "common.h"

#define MODEL_GRAINS	160

struct cbs_retiring {
	/* For each grain, a number that is only its retiring span's, or 0. */
	u8 span[MODEL_GRAINS];
	/* The grains of those spans that are not allocated. */
	DECLARE_BITMAP(gone, MODEL_GRAINS);
};

struct cbs_model {
	struct kunit *test;
	u64 base, grain;
	/* If set, the model keeps a pattern in every grain that is not in the set. */
	u8 *bytes;
	/* If set, each grain's bank. A run ends where that changes. */
	const u8 *banks;
	/* Set in a model of spans. A run ends at the edge of a retiring one. */
	struct cbs_retiring *retiring;
	/* If set, says which places a request may have. */
	bool (*allows)(const struct cbs_model *model, struct cbs_range place);
	DECLARE_BITMAP(set, MODEL_GRAINS);
};

static inline u64 cbs_model_addr(const struct cbs_model *model, unsigned int index)
{
	return model->base + index * model->grain;
}

static inline unsigned int cbs_model_index(const struct cbs_model *model, u64 addr)
{
	return (addr - model->base) >> __ffs64(model->grain);
}

void cbs_model_init(struct cbs_model *model, struct kunit *test, u64 grain,
		    const struct cbs_backing *backing);
void cbs_model_add(struct cbs_model *model, struct cbs_range range);
void cbs_model_remove(struct cbs_model *model, struct cbs_range range);
void cbs_model_check_bytes(const struct cbs_model *model);

bool cbs_model_all(const struct cbs_model *model, struct cbs_range range);
bool cbs_model_one_run(const struct cbs_model *model, struct cbs_range range);
bool cbs_model_any(const struct cbs_model *model, struct cbs_range range);
bool cbs_model_next(const struct cbs_model *model, u64 addr, struct cbs_range *run);
struct cbs_stats cbs_model_stats(const struct cbs_model *model);
bool cbs_model_place(const struct cbs_model *model, const struct cbs_request *req, u64 *addr);

/* These are for a pool: its @free grains, and its @spans. */
bool cbs_model_retiring(const struct cbs_model *spans, struct cbs_range range);
int cbs_model_retire(struct cbs_model *free, struct cbs_model *spans, struct cbs_range range);
void cbs_model_free(struct cbs_model *free, struct cbs_model *spans, struct cbs_range range);
void cbs_model_drop_retiring(struct cbs_model *model, const struct cbs_model *spans);
u64 cbs_model_total(const struct cbs_model *spans);

struct cbs_range cbs_model_pick(const struct cbs_model *model, bool in_set);

/* A find on a CBS or a Freelist, and its results. */
enum cbs_find_kind { FIND_FIRST, FIND_LAST, FIND_LARGEST };

struct cbs_find {
	enum cbs_find_kind which;
	enum cbs_find_delete mode;
	u64 size;
	struct cbs_range found, old;
};

struct cbs_find cbs_model_random_find(const struct cbs_model *model);
bool cbs_model_judge_find(const struct cbs_model *model, const struct cbs_find *f, int err);

static inline void cbs_assert_range(struct kunit *test, struct cbs_range got, struct cbs_range want)
{
	KUNIT_ASSERT_EQ(test, got.base, want.base);
	KUNIT_ASSERT_EQ(test, got.limit, want.limit);
}

#endif /* _CBS_TEST_MODEL_H */
