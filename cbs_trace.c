// SPDX-License-Identifier: GPL-2.0-only
/* The bodies of the tracepoints. */

#include "cbs_pool.h"

#define CREATE_TRACE_POINTS
#include "cbs_trace.h"
