/* SPDX-License-Identifier: GPL-2.0-only */
/* A pool beside its model. Each operation is made on both, and the results compared. */
#ifndef _CBS_TEST_RIG_H
#define _CBS_TEST_RIG_H

#include "model.h"

#define RIG_PIECES	8

struct cbs_rig {
	struct kunit *test;
	struct cbs_pool *pool;
	/* Whether no allocation needs memory: every span has a list, or the pool is dense. */
	bool backed;
	bool dense;
	/* How many of the fits the pool has. */
	unsigned int fits;
	/* If set, for partial frees. Requests name their own. */
	struct cbs_prealloc *prealloc;
	struct cbs_model free, spans;
	struct cbs_retiring retiring;
	struct cbs_range live[MODEL_GRAINS];
	unsigned int nr_live;
	unsigned long failures;
};

struct cbs_rig *cbs_rig_create(struct kunit *test, enum cbs_test_kind kind, u64 grain,
			       unsigned int flags, u64 base);
void cbs_rig_verify(struct cbs_rig *r);

bool cbs_rig_judge(struct cbs_rig *r, int err, int want, bool needs_memory);

/* These return whether the pool changed. An @index is into r->live. */
bool cbs_rig_add(struct cbs_rig *r, struct cbs_range range);
bool cbs_rig_remove(struct cbs_rig *r, struct cbs_range range);
bool cbs_rig_retire(struct cbs_rig *r, struct cbs_range range);
bool cbs_rig_alloc(struct cbs_rig *r, const struct cbs_request *req);
bool cbs_rig_alloc_at(struct cbs_rig *r, struct cbs_range range);
bool cbs_rig_scatter(struct cbs_rig *r, const struct cbs_request *req, unsigned int max_pieces);
bool cbs_rig_resize(struct cbs_rig *r, unsigned int index, u64 size);
bool cbs_rig_free_part(struct cbs_rig *r, unsigned int index, struct cbs_range part);
void cbs_rig_free(struct cbs_rig *r, unsigned int index);
void cbs_rig_free_any(struct cbs_rig *r, struct cbs_range range);
void cbs_rig_free_all(struct cbs_rig *r);

/* Ask about any range, and if it is not all allocated, try to free it. */
void cbs_rig_probe(struct cbs_rig *r, struct cbs_range range);

/* random.c */
struct cbs_request cbs_rig_random_request(struct cbs_rig *r);
void cbs_rig_random_retire(struct cbs_rig *r);
void cbs_rig_random_use(struct cbs_rig *r);
void cbs_rig_random_step(struct cbs_rig *r);

#endif /* _CBS_TEST_RIG_H */
