/* SPDX-License-Identifier: GPL-2.0-only */
/* The tree of nodes, their colours, and the scan. The pool's lock guards all of it. */
#ifndef _CBS_POOL_SPACE_NODE_H
#define _CBS_POOL_SPACE_NODE_H

#include <linux/cbs_node.h>

#include "../pool.h"

static inline struct cbs_node *cbs_node_of(const struct rb_node *rb)
{
	return rb_entry_safe((struct rb_node *)rb, struct cbs_node, rb);
}

static inline struct cbs_range cbs_node_range(const struct cbs_node *node)
{
	return (struct cbs_range){ node->addr, node->addr + node->size };
}

/* node.c */
struct cbs_node *cbs_nodes_first(const struct rb_root *root, u64 base, u64 limit);
struct cbs_node *cbs_nodes_last(const struct rb_root *root, u64 base, u64 limit);
void cbs_nodes_link(struct rb_root *root, struct cbs_node *node);
void cbs_nodes_unlink(struct cbs_nodes *nodes, struct cbs_node *node);
void cbs_color_query(struct cbs_query *q, struct cbs_filter *filter,
		     const struct cbs_nodes *nodes, unsigned long color);

/* scan.c */
bool cbs_scan_join(struct cbs_scan *scan, const struct cbs_query *q, struct cbs_node *node);

#endif /* _CBS_POOL_SPACE_NODE_H */
