/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Included first in User-Mode Linux's registers.c. Up to 6.12 that keeps 2696
 * bytes of a process's XSAVE area, but a host sets only a whole area, which with
 * AMX is larger. So pad it with zeros. A host ignores what it does not need.
 */
#include <string.h>
#include <sys/ptrace.h>
#include <sys/uio.h>

static inline long padded_ptrace(int request, int pid, long type, void *data)
{
	static char area[16384];
	struct iovec whole = { area, sizeof(area) }, *part = data;

	if (request != PTRACE_SETREGSET || part->iov_len > sizeof(area))
		return ptrace(request, pid, type, data);
	memcpy(area, part->iov_base, part->iov_len);
	return ptrace(request, pid, type, &whole);
}

#define ptrace padded_ptrace
