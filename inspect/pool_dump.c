// SPDX-License-Identifier: GPL-2.0-only
/* What debugfs and cbs_pool_describe() print. Scripts read it: only ever add to it. */

#include <linux/export.h>
#include <linux/math64.h>
#include <linux/seq_file.h>

#include "../cbs_compat.h"
#include "../pool/args.h"
#include "../pool/query.h"
#include "pool_dump.h"
#include "pool_list.h"

#define MAP_COLUMNS	64
#define MAP_CELLS	(4 * MAP_COLUMNS)

/* Room for the longest label. */
#define LINE_SIZE	320

static __printf(2, 3) void print(const struct cbs_printer *p, const char *fmt, ...)
{
	char line[LINE_SIZE];
	va_list args;

	va_start(args, fmt);
	vsnprintf(line, sizeof(line), fmt, args);
	va_end(args);
	p->fn(p->data, line);
}

void cbs_dump_line_to_seq(void *m, const char *line)
{
	seq_printf(m, "%s\n", line);
}

static const char * const causes[CBS_NR_CAUSES] = {
	[CBS_CAUSE_FULL] = "full",
	[CBS_CAUSE_FRAGMENTED] = "fragmented",
	[CBS_CAUSE_CONSTRAINED] = "constrained",
	[CBS_CAUSE_BUSY] = "busy",
	[CBS_CAUSE_NO_MEMORY] = "no_memory",
	[CBS_CAUSE_TIMEOUT] = "timeout",
};

static const char * const details[] = {
	[CBS_DETAIL_NONE] = "none",
	[CBS_DETAIL_OVER_POOL] = "over_pool",
	[CBS_DETAIL_OVER_SPAN] = "over_span",
	[CBS_DETAIL_NO_SPAN] = "no_span",
	[CBS_DETAIL_PIECES] = "pieces",
	[CBS_DETAIL_ALLOCATED] = "allocated",
	[CBS_DETAIL_RETIRING] = "retiring",
	[CBS_DETAIL_SPAN_END] = "span_end",
	[CBS_DETAIL_PREALLOC] = "prealloc",
	[CBS_DETAIL_ATOMIC] = "atomic",
	[CBS_DETAIL_QUEUED] = "queued",
};

static const char * const fits[] = {
	[CBS_FIT_FIRST] = "first",
	[CBS_FIT_LAST] = "last",
	[CBS_FIT_BEST] = "best",
};

static void show_failures(const struct cbs_history *history, const struct cbs_printer *p)
{
	const struct cbs_failure *last = &history->last;
	const struct cbs_request *req = &last->request;
	int cause;

	for (cause = 0; cause < CBS_NR_CAUSES; cause++)
		print(p, "failures_%s: %lu", causes[cause], history->failures[cause]);
	if (!req->size) {
		print(p, "last_failure: none");
		return;
	}
	print(p, "last_failure: %s", causes[last->cause]);
	print(p, "last_failure_size: %llu", req->size);
	print(p, "last_failure_align: %llu", req->align);
	print(p, "last_failure_phase: %llu", req->phase);
	print(p, "last_failure_boundary: %llu", req->boundary);
	print(p, "last_failure_window: 0x%llx-0x%llx", req->window_base,
	      req->window_limit ?: U64_MAX);
	print(p, "last_failure_fit: %s", fits[req->fit]);
	print(p, "last_failure_free: %llu", last->free);
	print(p, "last_failure_largest: %llu", last->largest);
	print(p, "last_failure_pieces: %u", last->pieces);
	print(p, "last_failure_gap: %llu", last->gap);
	print(p, "last_failure_detail: %s", details[last->detail]);
}

static void show_error(const char *key, const struct cbs_error *e, const struct cbs_printer *p)
{
	const char *rule = cbs_broken_rule(e->err);

	if (e->func)
		print(p, "%s: %s %d 0x%llx %llu%s%s", key, e->func, cbs_errno(e->err), e->addr,
		      e->size, rule ? " " : "", rule ?: "");
}

static noinline_for_stack void show_histogram(struct cbs_pool *pool, const struct cbs_printer *p)
{
	unsigned long counts[64] = {};
	struct cbs_spot spot;
	u64 addr = 0;
	int i;

	while (cbs_pool_next_range(pool, addr, &spot)) {
		addr = spot.range.limit;
		counts[fls64(cbs_range_size(&spot.range)) - 1]++;
		cond_resched();
	}
	for (i = 0; i < ARRAY_SIZE(counts); i++)
		if (counts[i])
			print(p, "ranges_from_%llu: %lu", BIT_ULL(i), counts[i]);
}

static u64 used_of(const struct cbs_pool_stats *stats)
{
	return stats->total - stats->free - stats->lost;
}

void cbs_dump_stats(struct cbs_pool *pool, const struct cbs_printer *p)
{
	struct cbs_errors errors;
	struct cbs_snapshot now;

	cbs_pool_snapshot(pool, &now);
	cbs_get_errors(pool, &errors);
	print(p, "grain: %llu", pool->free.grain);
	print(p, "label: %s", pool->label);
	print(p, "total: %llu", now.stats.total);
	print(p, "used: %llu", used_of(&now.stats));
	print(p, "peak_used: %llu", now.history.peak_used);
	print(p, "free: %llu", now.stats.free);
	print(p, "largest: %llu", now.stats.largest);
	print(p, "ranges: %lu", now.stats.ranges);
	show_histogram(pool, p);
	print(p, "listed: %lu", now.stats.listed);
	print(p, "takeovers: %lu", now.history.takeovers);
	print(p, "lost: %llu", now.stats.lost);
	print(p, "retiring: %llu", now.retiring);
	print(p, "retiring_pending: %llu", now.pending);
	print(p, "metadata: %zu", now.stats.metadata);
	print(p, "misuses: %ld", atomic_long_read(&pool->misuses));
	show_failures(&now.history, p);
	show_error("last_misuse", &errors.misuse, p);
	show_error("last_error", &errors.other, p);
}

static void show_row(struct cbs_pool *pool, void *m)
{
	struct cbs_pool_stats stats;

	cbs_pool_get_stats(pool, &stats);
	seq_printf(m, "%-24s %14llu %14llu %14llu %14llu %8lu %8lu\n", pool->label, stats.total,
		   used_of(&stats), stats.free, stats.largest, stats.ranges, stats.listed);
}

void cbs_dump_summary(struct seq_file *m)
{
	seq_printf(m, "%-24s %14s %14s %14s %14s %8s %8s\n",
		   "pool", "total", "used", "free", "largest", "ranges", "listed");
	cbs_pool_list_for_each(show_row, m);
}

static char shade(u64 used, u64 size)
{
	if (!used || used == size)
		return used ? '#' : '.';
	return '0' + clamp_t(u64, mul_u64_u64_div_u64(used, 10, size), 1, 9);
}

/* Measure the next @size bytes of the spans from @addr on, and move @addr past them. */
static char next_cell(struct cbs_pool *pool, u64 *addr, u64 size, u64 *start)
{
	u64 seen = 0, used = 0;
	struct cbs_range run;
	bool is_free;

	while (seen < size && cbs_pool_next_run(pool, *addr, &run, &is_free)) {
		u64 part = min(cbs_range_size(&run), size - seen);

		if (!seen)
			*start = run.base;
		seen += part;
		used += is_free ? 0 : part;
		*addr = run.base + part;
		cond_resched();
	}
	return seen ? shade(used, seen) : 0;
}

/* The spans are drawn end to end, so that the gaps between them take no room. */
void cbs_dump_map(struct cbs_pool *pool, const struct cbs_printer *p)
{
	struct cbs_snapshot now;
	u64 size, addr = 0;
	int row, i;

	cbs_pool_snapshot(pool, &now);
	size = now.stats.total - now.pending + now.retiring;
	size = round_up(size / MAP_CELLS + !!(size % MAP_CELLS), pool->free.grain);
	print(p, "%llu bytes a cell: '.' free, '#' used, 1-9 tenths used", size);
	for (row = 0; row < MAP_CELLS / MAP_COLUMNS; row++) {
		char cells[MAP_COLUMNS + 1] = "";
		u64 start, unused;

		for (i = 0; i < MAP_COLUMNS && (!i || cells[i - 1]); i++)
			cells[i] = next_cell(pool, &addr, size, i ? &unused : &start);
		if (!cells[0])
			break;
		print(p, "%016llx %s", start, cells);
	}
}

/* Print the line of the first span from *@addr on, and move @addr past it. */
bool cbs_dump_next_span(struct cbs_pool *pool, u64 *addr, const struct cbs_printer *p)
{
	struct cbs_span span;
	u64 base;

	if (!cbs_pool_next_span(pool, *addr, &span))
		return false;
	base = max(span.base, *addr);
	*addr = span.base + span.size;
	print(p, "span " CBS_RANGE_FORMAT, base, *addr, *addr - base);
	return true;
}

/* The same for a retiring span. */
bool cbs_dump_next_retiring(struct cbs_pool *pool, u64 *addr, const struct cbs_printer *p)
{
	struct cbs_range span;
	u64 pending = cbs_pool_next_retiring(pool, *addr, &span);

	if (!pending)
		return false;
	*addr = span.limit;
	print(p, "retiring " CBS_RANGE_FORMAT " pending %llu", span.base, span.limit,
	      cbs_range_size(&span), pending);
	return true;
}

/* The same for a free range. */
bool cbs_dump_next_range(struct cbs_pool *pool, u64 *addr, const struct cbs_printer *p)
{
	struct cbs_spot spot;

	if (!cbs_pool_next_range(pool, *addr, &spot))
		return false;
	*addr = spot.range.limit;
	print(p, CBS_RANGE_FORMAT "%s", spot.range.base, *addr, cbs_range_size(&spot.range),
	      cbs_core_is_listed(&pool->free, &spot) ? " listed" : "");
	return true;
}

/* @m, unless NULL, is where @p prints. After an overflow it starts again with more room. */
static int dump(struct cbs_pool *pool, const struct cbs_printer *p, struct seq_file *m)
{
	static const cbs_dump_next_fn lists[] = {
		cbs_dump_next_span, cbs_dump_next_retiring, cbs_dump_next_range
	};
	int i, err = cbs_check_pool(pool);
	u64 addr;

	if (err)
		return err;
	might_sleep();
	cbs_dump_stats(pool, p);
	cbs_dump_map(pool, p);
	for (i = 0; i < ARRAY_SIZE(lists); i++)
		for (addr = 0; !(m && seq_has_overflowed(m)) && lists[i](pool, &addr, p);)
			cond_resched();
	return 0;
}

/**
 * cbs_pool_print() - Print a pool through a callback, one line at a time.
 * @pool: The pool, which need not have a name.
 * @fn: Receives the lines that cbs_pool_describe() prints. It is called with no
 *	lock held, so it may sleep and may use the pool.
 * @data: Passed to @fn: a &struct drm_printer, for example.
 *
 * Context: Process context. Allocates nothing that could wait for reclaim.
 * Return: 0, -EINVAL or -EDEADLK.
 */
int cbs_pool_print(struct cbs_pool *pool, cbs_print_fn fn, void *data)
{
	struct cbs_printer p = { fn, data };

	return cbs_pool_result(pool, fn ? dump(pool, &p, NULL) : -CBS_RULE_NULL, 0, 0);
}
EXPORT_SYMBOL_GPL(cbs_pool_print);

/**
 * cbs_pool_describe() - Print a pool into a driver's own file.
 * @pool: The pool, which need not have a name.
 * @m: Receives what the debugfs files stats, map, spans, retiring and ranges hold.
 *
 * Context: Process context.
 * Return: 0, -EINVAL or -EDEADLK.
 */
int cbs_pool_describe(struct cbs_pool *pool, struct seq_file *m)
{
	struct cbs_printer p = { cbs_dump_line_to_seq, m };

	return cbs_pool_result(pool, m ? dump(pool, &p, m) : -CBS_RULE_NULL, 0, 0);
}
EXPORT_SYMBOL_GPL(cbs_pool_describe);
