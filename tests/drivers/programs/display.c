// SPDX-License-Identifier: GPL-2.0-only
/*
 * display POOL: show more buffers than the video memory of card 0 holds. Showing
 * one moves it into that memory, and so evicts others. DRM's own debugfs file says
 * where each buffer is, and POOL must agree with it at every step.
 */

#include <libdrm/drm.h>
#include <sys/ioctl.h>

#include "common.h"

#define BUFFERS	12
#define FLIPS	48

static struct buffer {
	void *pixels;
	size_t size;
	__u32 fb;
	__u64 seed;
	bool in_vram;
} buffers[BUFFERS];

static const struct drm_mode_modeinfo vga = {
	.clock = 25175,
	.hdisplay = 640, .hsync_start = 656, .hsync_end = 752, .htotal = 800,
	.vdisplay = 480, .vsync_start = 490, .vsync_end = 492, .vtotal = 525,
};

static int card, evictions;
static __u64 state = 1;

static void call(unsigned long request, void *arg, const char *what)
{
	if (ioctl(card, request, arg))
		err(1, "%s", what);
}

static void paint(struct buffer *b)
{
	b->seed = next_random(&state);
	fill(b->pixels, b->size, b->seed);
}

static void verify(const struct buffer *b)
{
	if (!is_filled(b->pixels, b->size, b->seed))
		errx(1, "buffer %u has the wrong contents", b->fb);
}

static void create(struct buffer *b)
{
	struct drm_mode_create_dumb dumb = { .width = vga.hdisplay, .bpp = 32 };
	struct drm_mode_map_dumb where = {};
	struct drm_mode_fb_cmd fb = { .width = vga.hdisplay, .bpp = 32, .depth = 24 };

	dumb.height = vga.vdisplay + next_random(&state) % vga.vdisplay;
	call(DRM_IOCTL_MODE_CREATE_DUMB, &dumb, "creating a buffer");
	where.handle = dumb.handle;
	call(DRM_IOCTL_MODE_MAP_DUMB, &where, "mapping a buffer");
	fb.handle = dumb.handle;
	fb.height = dumb.height;
	fb.pitch = dumb.pitch;
	call(DRM_IOCTL_MODE_ADDFB, &fb, "adding a framebuffer");

	b->fb = fb.fb_id;
	b->size = dumb.size;
	b->pixels = map(card, where.offset, b->size);
	paint(b);
}

static void show(const struct buffer *b)
{
	struct drm_mode_crtc crtc = { .fb_id = b->fb, .mode = vga, .mode_valid = 1 };
	__u32 connector;
	struct drm_mode_card_res ids = {
		.crtc_id_ptr = (unsigned long)&crtc.crtc_id,
		.connector_id_ptr = (unsigned long)&connector,
		.count_crtcs = 1,
		.count_connectors = 1,
	};

	call(DRM_IOCTL_MODE_GETRESOURCES, &ids, "finding the display");
	crtc.set_connectors_ptr = (unsigned long)&connector;
	crtc.count_connectors = 1;
	call(DRM_IOCTL_MODE_SETCRTC, &crtc, "showing a buffer");
}

/* Note where each buffer is now. Returns the bytes that are in video memory. */
static __u64 locate(void)
{
	const char *text = read_text("/sys/kernel/debug/dri/0/framebuffer");
	__u64 size = 0;

	for (struct buffer *b = buffers; b < buffers + BUFFERS; b++) {
		bool was_in_vram = b->in_vram;
		const char *entry, *end;
		char heading[32];

		snprintf(heading, sizeof(heading), "framebuffer[%u]:", b->fb);
		entry = after(text, heading);
		end = strstr(entry, "framebuffer[") ?: strchr(entry, 0);
		/* Only a buffer in I/O memory has a bus address. */
		b->in_vram = memmem(entry, end - entry, "bus.offset=", strlen("bus.offset="));
		if (b->in_vram) {
			size += b->size;
		} else if (was_in_vram) {
			evictions++;
			verify(b);
		}
	}
	return size;
}

int main(int argc, char **argv)
{
	__u64 total = 0, resident, used;
	struct buffer *b;

	if (argc != 2)
		errx(1, "usage: display POOL");
	card = open_file("/dev/dri/card0", O_RDWR);
	for (b = buffers; b < buffers + BUFFERS; b++) {
		create(b);
		total += b->size;
	}

	for (int flip = 0; flip < FLIPS; flip++) {
		b = &buffers[flip < BUFFERS ? (__u64)flip : next_random(&state) % BUFFERS];
		show(b);
		resident = locate();
		used = pool_stat(argv[1], "used");
		if (!b->in_vram)
			errx(1, "buffer %u is shown, but is not in video memory", b->fb);
		if (used != resident)
			errx(1, "buffers take %llu bytes, but the pool says %llu", resident, used);
		verify(b);
		/* Now only video memory has the contents, and an eviction must save them. */
		paint(b);
	}
	for (b = buffers; b < buffers + BUFFERS; b++)
		verify(b);
	if (evictions < BUFFERS)
		errx(1, "only %d evictions", evictions);

	printf("%d evictions in %d flips among %d buffers of %llu MiB in all: the contents match\n",
	       evictions, FLIPS, BUFFERS, total >> 20);
	return 0;
}
