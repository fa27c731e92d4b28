/* SPDX-License-Identifier: GPL-2.0-only */
/* Include this, then a peer's source: it becomes part of this module, and exports nothing. */
#ifndef _CBS_BENCH_PEER_H
#define _CBS_BENCH_PEER_H

#include <linux/module.h>

#include "bench.h"

#undef EXPORT_SYMBOL
#undef EXPORT_SYMBOL_GPL
#undef module_init
#undef module_exit
#undef MODULE_DESCRIPTION
#undef MODULE_LICENSE
#undef __init

#define EXPORT_SYMBOL		__peer_ignore
#define EXPORT_SYMBOL_GPL	__peer_ignore
#define MODULE_DESCRIPTION	__peer_ignore
#define MODULE_LICENSE		__peer_ignore
#define __peer_ignore(what)	static_assert(sizeof(typeof(what) *))
#define __init
#define module_init(fn)		static int (*const peer_init)(void) = fn
#define module_exit(fn)		static void (*const peer_exit)(void) = fn

#endif /* _CBS_BENCH_PEER_H */
