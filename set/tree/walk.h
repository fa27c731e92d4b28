/* SPDX-License-Identifier: GPL-2.0-only */
/* Searching a tree. set/query.h has the rules. */
#ifndef _CBS_SET_TREE_WALK_H
#define _CBS_SET_TREE_WALK_H

#include "tree.h"

int cbs_tree_search(struct cbs_tree *tree, const struct cbs_query *q, struct cbs_range *window,
		    struct cbs_spot *spot, long *steps);
int cbs_tree_search_by_size(struct cbs_tree *tree, const struct cbs_query *q,
			    struct cbs_range *after, struct cbs_spot *spot, long *steps);

#endif /* _CBS_SET_TREE_WALK_H */
