// SPDX-License-Identifier: GPL-2.0-only
/*
 * p2pmem POOL DEVICE: map all the free peer-to-peer memory whose sysfs directory is
 * the working directory, and write it to DEVICE. Then unmap it page by page while
 * no allocation that cannot wait succeeds. failslab is left on.
 */

#include "common.h"

static const char *pool;
static char *memory;
static size_t pages;

static size_t available(void)
{
	return strtoul(read_text("available"), NULL, 10);
}

static void verify(const char *copy, size_t page)
{
	if (!is_filled(copy + page * PAGE, PAGE, page))
		errx(1, "page %zu has the wrong contents", page);
}

static void write_to_disk(const char *device)
{
	int fd = open_file(device, O_RDWR | O_DIRECT);
	ssize_t size = pages * PAGE;
	char *copy = map(-1, 0, size);

	if (pwrite(fd, memory, size, 0) != size || pread(fd, copy, size, 0) != size)
		err(1, "%s", device);
	for (size_t page = 0; page < pages; page++)
		verify(copy, page);
}

static void starve(void)
{
	int fd = open_file("/sys/kernel/debug/failslab/probability", O_WRONLY);

	if (write(fd, "100", 3) != 3)
		err(1, "failslab");
	close(fd);
}

static void free_page(char *page)
{
	size_t before = available();

	if (munmap(page, PAGE))
		err(1, "munmap");
	if (available() != before + PAGE)
		errx(1, "a free left %zu bytes available, after %zu", available(), before);
}

/* From both ends inwards, so that the list is not always entered at the same place. */
static void free_every_other_page(size_t first)
{
	size_t count = (pages - first + 1) / 2;

	for (size_t i = 0; i < count; i++) {
		size_t page = first + 2 * (i % 2 ? count - 1 - i / 2 : i / 2);

		verify(memory, page);
		free_page(memory + page * PAGE);
	}
}

int main(int argc, char **argv)
{
	__u64 listed, ranges;
	char *page;
	int fd;

	if (argc != 3)
		errx(1, "usage: p2pmem POOL DEVICE");
	pool = argv[1];
	pages = available() / PAGE;
	fd = open_file("allocate", O_RDWR);
	memory = map(fd, 0, pages * PAGE);
	for (size_t i = 0; i < pages; i++)
		fill(memory + i * PAGE, PAGE, i);
	write_to_disk(argv[2]);

	starve();
	free_every_other_page(1);
	listed = pool_stat(pool, "listed");
	ranges = pool_stat(pool, "ranges");
	/* The pool had a few blocks to spare. */
	if (ranges != pages / 2 || listed < ranges * 9 / 10)
		errx(1, "%llu of %llu free ranges are listed, in %zu pages", listed, ranges, pages);

	/* A page that is handed out again holds nothing that the pool still needs. */
	for (size_t i = 0; i < ranges; i++) {
		page = memory + (2 * i + 1) * PAGE;
		if (mmap(page, PAGE, PROT_WRITE, MAP_SHARED | MAP_FIXED, fd, 0) != page)
			err(1, "allocating page %zu again", i);
		fill(page, PAGE, 2 * i + 1);
	}
	if (available())
		errx(1, "%zu bytes are available in a full pool", available());

	free_every_other_page(0);
	free_every_other_page(1);
	printf("%llu frees of one page with no memory: at most %llu ranges, %llu of them listed\n",
	       pages + ranges, ranges, listed);
	return 0;
}
