/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A history is the record of one call on a pool, and of the calls that interrupted it.
 * calls.c makes random calls, and history.c looks for an order that explains their results.
 */
#ifndef _CBS_TEST_HISTORY_H
#define _CBS_TEST_HISTORY_H

#include <linux/cbs_node.h>

#include "rig.h"

#define HISTORY_NODES	24
/* A call, a call that interrupts it, and a call that interrupts that one. */
#define HISTORY_DEPTH	3
#define HISTORY_CALLS	6000

enum cbs_verb {
	/* These may be called from an interrupt. */
	DO_ALLOC, DO_ALLOC_WITH, DO_ALLOC_MAPPED, DO_ALLOC_AT, DO_SCATTER, DO_RESIZE, DO_FREE,
	DO_FREE_PART, DO_PREALLOC, DO_STATS, DO_IS_FREE, DO_NEXT_FREE, DO_LOOKUP, DO_NEXT_SPAN,
	DO_CHECK, DO_NODE_INSERT, DO_NODE_REMOVE, DO_NODE_REPLACE, DO_NODE_FIND, DO_NODE_NEXT,
	DO_SCAN_INIT, DO_SCAN_ADD,
	/* These stand for another task. */
	DO_WAIT, DO_ADD, DO_ADD_SPAN, DO_REMOVE, DO_EXCLUDE, DO_RETIRE, DO_DRAIN, DO_PRINT,
	NR_VERBS,
	/* No call, but the fact that a waiter is asleep. */
	SEE_ASLEEP = NR_VERBS
};

/**
 * struct cbs_act - One call, with its arguments and its results.
 * @verb: The function.
 * @depth: How many calls it has interrupted.
 * @gfp: Its flags.
 * @req: Its request. Only the prealloc is set for a partial free.
 * @range: The range that it names, or that it gives.
 * @part: The part to free, or the allocation's new range.
 * @pieces: What a scatter gives.
 * @stats: What cbs_pool_get_stats() gives.
 * @count: The most pieces, the size of the prealloc, or the number of the new span.
 * @node: The index of its node, or -1 if it has found none.
 * @other: The index of the node that replaces @node.
 * @color: The colour for a node or a scan.
 * @scan: The id of its scan.
 * @ret: What it returned.
 * @behind: Whether an earlier waiter in a fair pool had the turn.
 * @blocks: How often it has asked the slab allocator for memory.
 * @refused: Whether it was refused any.
 */
struct cbs_act {
	enum cbs_verb verb;
	unsigned int depth;
	gfp_t gfp;
	struct cbs_request req;
	struct cbs_range range, part;
	union {
		struct cbs_range pieces[RIG_PIECES];
		struct cbs_pool_stats stats;
	};
	unsigned int count;
	int node, other;
	unsigned long color;
	u64 scan;
	int ret;
	bool behind;
	unsigned int blocks;
	bool refused;
};

/**
 * struct cbs_world - All that the model knows of a pool at one moment.
 * @free: The free grains.
 * @spans: The grains that the pool has.
 * @retiring: Those of them that are retired.
 * @bank: For each grain, the number of its span, or 0 for cbs_pool_add().
 * @node: For each grain, 1 more than the index of its node, or 0.
 * @color: For each grain of a node, its colour.
 * @credits: How many more calls the prealloc must serve.
 * @scan: The id of the newest scan.
 */
struct cbs_world {
	DECLARE_BITMAP(free, MODEL_GRAINS);
	DECLARE_BITMAP(spans, MODEL_GRAINS);
	struct cbs_retiring retiring;
	u8 bank[MODEL_GRAINS], node[MODEL_GRAINS], color[MODEL_GRAINS];
	unsigned long credits, scan;
};

/**
 * struct cbs_history_rig - A pool, what its callers own, and the calls of one round.
 * @r: The pool, and its allocations that no call is using. Its models are not kept up.
 * @flags: The pool's flags.
 * @banks: Whether spans may come from cbs_pool_add_span().
 * @mixed: Whether those may have %CBS_SPAN_NO_LIST.
 * @gap: The gap between colours, in grains.
 * @nodes: The set of nodes.
 * @node: The nodes.
 * @busy_nodes: Those that a call is using.
 * @prealloc: Shared by all calls.
 * @scans: One for each depth.
 * @banks_used: The numbers that a new span may not get in this round.
 * @world: The pool before this round.
 * @acts: The calls of this round, in the order in which they began.
 * @nr_acts: How many there are.
 * @open: For each depth, the call that is in progress.
 * @depth: How many calls are in progress.
 * @states: Room for cbs_history_explain().
 */
struct cbs_history_rig {
	struct cbs_rig *r;
	unsigned int flags;
	bool banks, mixed;
	unsigned int gap;
	struct cbs_nodes nodes;
	struct cbs_node node[HISTORY_NODES];
	unsigned long busy_nodes;
	struct cbs_prealloc prealloc;
	struct cbs_scan scans[HISTORY_DEPTH];
	DECLARE_BITMAP(banks_used, 256);
	struct cbs_world world;
	struct cbs_act acts[HISTORY_CALLS];
	unsigned int nr_acts;
	struct cbs_act *open[HISTORY_DEPTH];
	unsigned int depth;
	struct cbs_state {
		struct cbs_world world;
		/* Bit n says that the open call of depth n has taken effect. */
		unsigned long done;
	} states[64];
};

/* calls.c */
struct cbs_act *cbs_history_begin(struct cbs_history_rig *h, enum cbs_verb verb);
void cbs_history_call(struct cbs_history_rig *h, enum cbs_verb verb);
enum cbs_verb cbs_history_random_verb(struct cbs_history_rig *h);

/* history.c */
bool cbs_history_explain(struct cbs_history_rig *h);
void cbs_history_verify(struct cbs_history_rig *h);

#endif /* _CBS_TEST_HISTORY_H */
