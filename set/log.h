/* SPDX-License-Identifier: GPL-2.0-only */
/* The way to the kernel's log for all code that may run under a lock of ours. */
#ifndef _CBS_SET_LOG_H
#define _CBS_SET_LOG_H

#include <linux/compiler.h>
#include <linux/kern_levels.h>

/* One line, with no newline. @level is LOGLEVEL_ERR or LOGLEVEL_WARNING. */
__printf(2, 3) void cbs_log(int level, const char *fmt, ...);

#define cbs_warn(fmt, ...)	cbs_log(LOGLEVEL_WARNING, fmt, ##__VA_ARGS__)
#define cbs_err(fmt, ...)	cbs_log(LOGLEVEL_ERR, fmt, ##__VA_ARGS__)

void cbs_log_flush(void);
void cbs_log_exit(void);

#endif /* _CBS_SET_LOG_H */
