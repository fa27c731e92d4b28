/* SPDX-License-Identifier: GPL-2.0-only */
/* The names that tell a driver's own copy of cbs from cbs.ko, and from other copies. */
#ifndef _CBS_SET_INSTANCE_H
#define _CBS_SET_INSTANCE_H

#include <linux/cbs_version.h>
#include <linux/stringify.h>

/* embed.mk defines CBS_COPY, as in cbs_mydriver. */
#ifdef CBS_COPY
#define CBS_IS_COPY		true
#define CBS_INSTANCE		CBS_COPY
#define CBS_LABEL_PREFIX	KBUILD_MODNAME "/"
#else
#define CBS_IS_COPY		false
#define CBS_INSTANCE		cbs
#define CBS_LABEL_PREFIX	""
#endif

/* For the debugfs directory and the slab caches. */
#define CBS_NAME	__stringify(CBS_INSTANCE)

#define CBS_VERSION	__stringify(CBS_VERSION_MAJOR) "." __stringify(CBS_VERSION_MINOR) "." \
			__stringify(CBS_VERSION_PATCH)

#endif /* _CBS_SET_INSTANCE_H */
