/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Tracepoints. tools/recording.py reads their text, so its form is fixed.
 * A free is traced before its range can be allocated again.
 */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM CBS_INSTANCE

#if !defined(_CBS_POOL_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define _CBS_POOL_TRACE_H

#include <linux/tracepoint.h>

#include "../set/instance.h"
#include "pool.h"

/* __assign_str() takes one argument or two, as the kernel has it. */
#define cbs_assign_str(field, text) sprintf(__get_str(field), "%s", text)

/* A label is unique among the pools of one moment, and an id among all. */
TRACE_EVENT(cbs_alloc,
	    TP_PROTO(const struct cbs_pool *pool, u64 addr, u64 size, u64 align),
	    TP_ARGS(pool, addr, size, align),
	    TP_STRUCT__entry(__string(label, pool->label)
			     __field(unsigned long, id)
			     __field(u64, addr)
			     __field(u64, size)
			     __field(u64, align)),
	    TP_fast_assign(cbs_assign_str(label, pool->label);
			   __entry->id = pool->id;
			   __entry->addr = addr;
			   __entry->size = size;
			   __entry->align = align;),
	    TP_printk("pool=%s id=%lu addr=0x%llx size=%llu align=%llu", __get_str(label),
		      __entry->id, __entry->addr, __entry->size, __entry->align));

DECLARE_EVENT_CLASS(cbs_range,
		    TP_PROTO(const struct cbs_pool *pool, u64 base, u64 limit),
		    TP_ARGS(pool, base, limit),
		    TP_STRUCT__entry(__string(label, pool->label)
				     __field(unsigned long, id)
				     __field(u64, addr)
				     __field(u64, size)),
		    TP_fast_assign(cbs_assign_str(label, pool->label);
				   __entry->id = pool->id;
				   __entry->addr = base;
				   __entry->size = limit - base;),
		    TP_printk("pool=%s id=%lu addr=0x%llx size=%llu", __get_str(label),
			      __entry->id, __entry->addr, __entry->size));

/* A whole allocation, or a part of one. */
DEFINE_EVENT(cbs_range, cbs_free,
	     TP_PROTO(const struct cbs_pool *pool, u64 base, u64 limit),
	     TP_ARGS(pool, base, limit));

/* An allocation, as it is after growing in place. */
DEFINE_EVENT(cbs_range, cbs_grow,
	     TP_PROTO(const struct cbs_pool *pool, u64 base, u64 limit),
	     TP_ARGS(pool, base, limit));

TRACE_EVENT(cbs_fail,
	    TP_PROTO(const struct cbs_pool *pool, const char *func, int err, u64 addr, u64 size),
	    TP_ARGS(pool, func, err, addr, size),
	    TP_STRUCT__entry(__string(label, pool->label)
			     __field(unsigned long, id)
			     __string(func, func)
			     __field(int, err)
			     __field(u64, addr)
			     __field(u64, size)),
	    TP_fast_assign(cbs_assign_str(label, pool->label);
			   __entry->id = pool->id;
			   cbs_assign_str(func, func);
			   __entry->err = err;
			   __entry->addr = addr;
			   __entry->size = size;),
	    TP_printk("pool=%s id=%lu call=%s error=%d addr=0x%llx size=%llu", __get_str(label),
		      __entry->id, __get_str(func), __entry->err, __entry->addr, __entry->size));

DECLARE_EVENT_CLASS(cbs_list,
		    TP_PROTO(const struct cbs_pool *pool),
		    TP_ARGS(pool),
		    TP_STRUCT__entry(__string(label, pool->label)
				     __field(unsigned long, id)
				     __field(unsigned long, listed)
				     __field(u64, lost)),
		    TP_fast_assign(cbs_assign_str(label, pool->label);
				   __entry->id = pool->id;
				   __entry->listed = pool->free.listed.count;
				   __entry->lost = pool->free.listed.lost;),
		    TP_printk("pool=%s id=%lu listed=%lu lost=%llu", __get_str(label),
			      __entry->id, __entry->listed, __entry->lost));

DEFINE_EVENT(cbs_list, cbs_list_takeover, TP_PROTO(const struct cbs_pool *pool), TP_ARGS(pool));
DEFINE_EVENT(cbs_list, cbs_list_recovery, TP_PROTO(const struct cbs_pool *pool), TP_ARGS(pool));

#endif /* _CBS_POOL_TRACE_H */

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH pool
#undef TRACE_INCLUDE_FILE
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
