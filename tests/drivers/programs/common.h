/* SPDX-License-Identifier: GPL-2.0-only */
/* What the guest's programs share. Each exits with 1 at the first thing that is wrong. */
#ifndef _PROGRAMS_COMMON_H
#define _PROGRAMS_COMMON_H

#include <err.h>
#include <fcntl.h>
#include <linux/types.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define PAGE	4096

static inline __u64 next_random(__u64 *state)
{
	*state = *state * 6364136223846793005ULL + 1442695040888963407ULL;
	return *state ^ *state >> 32;
}

static inline void fill(void *memory, size_t size, __u64 seed)
{
	for (__u64 *word = memory; size; size -= sizeof(*word))
		*word++ = next_random(&seed);
}

static inline bool is_filled(const void *memory, size_t size, __u64 seed)
{
	for (const __u64 *word = memory; size; size -= sizeof(*word))
		if (*word++ != next_random(&seed))
			return false;
	return true;
}

static inline int open_file(const char *path, int flags)
{
	int fd = open(path, flags);

	if (fd < 0)
		err(1, "%s", path);
	return fd;
}

/* With @fd -1, ordinary memory. */
static inline void *map(int fd, off_t offset, size_t size)
{
	int flags = fd < 0 ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_SHARED;
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, flags, fd, offset);

	if (memory == MAP_FAILED)
		err(1, "mmap of %zu bytes", size);
	return memory;
}

/* The text lasts until the next call. */
static inline const char *read_text(const char *path)
{
	static char text[65536];
	int fd = open_file(path, O_RDONLY);
	ssize_t size = 0, got;

	while ((got = read(fd, text + size, sizeof(text) - 1 - size)) > 0)
		size += got;
	if (got < 0)
		err(1, "%s", path);
	close(fd);
	text[size] = 0;
	return text;
}

/* What follows the first @key in @text. */
static inline const char *after(const char *text, const char *key)
{
	const char *found = strstr(text, key);

	if (!found)
		errx(1, "no \"%s\" in:\n%s", key, text);
	return found + strlen(key);
}

static inline __u64 pool_stat(const char *pool, const char *key)
{
	char path[128], line[64];

	snprintf(path, sizeof(path), "/sys/kernel/debug/cbs/%s/stats", pool);
	snprintf(line, sizeof(line), "\n%s: ", key);
	return strtoull(after(read_text(path), line), NULL, 10);
}

#endif /* _PROGRAMS_COMMON_H */
