/* SPDX-License-Identifier: GPL-2.0-only */
/* Which cbs this is, and how it refuses a module that was built for another. */
#ifndef _LINUX_CBS_VERSION_H
#define _LINUX_CBS_VERSION_H

/*
 * The only place that states the version. A change to the declarations in the public
 * headers needs a new major or minor number, and then every client must be rebuilt.
 */
#define CBS_VERSION_MAJOR	0
#define CBS_VERSION_MINOR	3
#define CBS_VERSION_PATCH	0

/* The rest is private. This makes a name such as CBS_0_3. */
#define __CBS_JOIN(name, major, minor)		name##_##major##_##minor
#define __CBS_EXPAND(name, major, minor)	__CBS_JOIN(name, major, minor)
#define __CBS_VERSIONED(name)	__CBS_EXPAND(name, CBS_VERSION_MAJOR, CBS_VERSION_MINOR)

/*
 * cbs exports its symbols in a namespace that is named after the version, and a client
 * imports it here. So the kernel refuses a client that was built with other headers.
 * MODULE_IMPORT_NS() would do the same, but its argument differs between kernels.
 */
#if defined(MODULE) && !defined(CBS_INTERNAL)
#include <linux/module.h>
MODULE_INFO(import_ns, __stringify(__CBS_VERSIONED(CBS)));
#endif

/* Such a kernel only warns. There, each way to get a pool or a set has the version in its name. */
#ifdef CONFIG_MODULE_ALLOW_MISSING_NAMESPACE_IMPORTS
#define cbs_init		__CBS_VERSIONED(cbs_init)
#define cbs_freelist_init	__CBS_VERSIONED(cbs_freelist_init)
#define cbs_pool_create		__CBS_VERSIONED(cbs_pool_create)
#define devm_cbs_pool_create	__CBS_VERSIONED(devm_cbs_pool_create)
#endif

#endif /* _LINUX_CBS_VERSION_H */
