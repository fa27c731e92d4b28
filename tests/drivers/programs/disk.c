// SPDX-License-Identifier: GPL-2.0-only
/*
 * disk DEVICE SEED: several tasks each write a part of the device, read it back in
 * other sizes, and compare checksums. The I/O is direct, so all of it is DMA.
 */

#include <sys/wait.h>

#include "common.h"

#define TASKS		4
#define SECTOR		512
#define SECTORS		16384
#define MAX_ORDER	10

static __u64 checksum(const void *sector)
{
	const __u64 *words = sector;
	__u64 sum = 0;

	for (size_t i = 0; i < SECTOR / sizeof(*words); i++)
		sum = (sum << 7 | sum >> 57) * 31 + words[i];
	return sum;
}

/* Go over one task's part. Returns the number of calls. */
static int transfer(int fd, int task, bool writing, __u64 *state)
{
	static __u64 sums[SECTORS];
	char *memory = map(-1, 0, (SECTOR << MAX_ORDER) + PAGE);
	int calls = 0;

	for (size_t done = 0, count; done < SECTORS; done += count, calls++) {
		/* Small sizes are as likely as large, and a buffer begins anywhere in a page. */
		int order = next_random(state) % (MAX_ORDER + 1);
		char *data = memory + next_random(state) % (PAGE / SECTOR) * SECTOR;
		off_t offset = ((off_t)task * SECTORS + done) * SECTOR;
		ssize_t size;

		count = 1 + next_random(state) % (1 << order);
		if (count > SECTORS - done)
			count = SECTORS - done;
		size = count * SECTOR;

		if (writing) {
			fill(data, size, next_random(state));
			for (size_t i = 0; i < count; i++)
				sums[done + i] = checksum(data + i * SECTOR);
			if (pwrite(fd, data, size, offset) != size)
				err(1, "writing %zd bytes at %ld", size, offset);
			continue;
		}
		if (pread(fd, data, size, offset) != size)
			err(1, "reading %zd bytes at %ld", size, offset);
		for (size_t i = 0; i < count; i++)
			if (sums[done + i] != checksum(data + i * SECTOR))
				errx(1, "sector %zu has the wrong checksum", offset / SECTOR + i);
	}
	return calls;
}

int main(int argc, char **argv)
{
	int fd, status, calls, total = 0, results[2];

	if (argc != 3)
		errx(1, "usage: disk DEVICE SEED");
	fd = open_file(argv[1], O_RDWR | O_DIRECT);
	if (pipe(results))
		err(1, "pipe");

	for (int task = 0; task < TASKS; task++) {
		__u64 state = strtoull(argv[2], NULL, 10) * TASKS + task;
		pid_t pid = fork();

		if (pid < 0)
			err(1, "fork");
		if (pid)
			continue;
		calls = transfer(fd, task, true, &state);
		calls += transfer(fd, task, false, &state);
		return write(results[1], &calls, sizeof(calls)) != sizeof(calls);
	}
	for (int task = 0; task < TASKS; task++) {
		if (wait(&status) < 0 || status ||
		    read(results[0], &calls, sizeof(calls)) != sizeof(calls))
			errx(1, "a task failed");
		total += calls;
	}
	printf("%d writes and reads by %d tasks, %d MiB each way: the checksums match\n",
	       total, TASKS, TASKS * SECTORS * SECTOR >> 20);
	return 0;
}
