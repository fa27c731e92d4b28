// SPDX-License-Identifier: GPL-2.0-only
/* What debugfs and cbs_pool_describe() print. Scripts read it: only ever add to it. */

#include <linux/export.h>
#include <linux/math64.h>
#include <linux/seq_file.h>

#include "../pool/args.h"
#include "../pool/query.h"
#include "cbs_dump.h"
#include "pool_dump.h"
#include "pool_list.h"

#define MAP_COLUMNS	64
#define MAP_CELLS	(4 * MAP_COLUMNS)

static const char * const causes[CBS_NR_CAUSES] = {
	[CBS_CAUSE_FULL] = "full",
	[CBS_CAUSE_FRAGMENTED] = "fragmented",
	[CBS_CAUSE_CONSTRAINED] = "constrained",
	[CBS_CAUSE_BUSY] = "busy",
	[CBS_CAUSE_NO_MEMORY] = "no_memory",
	[CBS_CAUSE_TIMEOUT] = "timeout",
};

static const char * const fits[] = {
	[CBS_FIT_FIRST] = "first",
	[CBS_FIT_LAST] = "last",
	[CBS_FIT_BEST] = "best",
};

static void show_failures(const struct cbs_history *history, struct seq_file *m)
{
	const struct cbs_request *req = &history->request;
	int cause;

	for (cause = 0; cause < CBS_NR_CAUSES; cause++)
		seq_printf(m, "failures_%s: %lu\n", causes[cause], history->failures[cause]);
	if (!req->size) {
		seq_puts(m, "last_failure: none\n");
		return;
	}
	seq_printf(m, "last_failure: %s\n", causes[history->cause]);
	seq_printf(m, "last_failure_size: %llu\n", req->size);
	seq_printf(m, "last_failure_align: %llu\n", req->align);
	seq_printf(m, "last_failure_phase: %llu\n", req->phase);
	seq_printf(m, "last_failure_boundary: %llu\n", req->boundary);
	seq_printf(m, "last_failure_window: 0x%llx-0x%llx\n", req->window_base,
		   req->window_limit ?: U64_MAX);
	seq_printf(m, "last_failure_fit: %s\n", fits[req->fit]);
	seq_printf(m, "last_failure_free: %llu\n", history->free);
	seq_printf(m, "last_failure_largest: %llu\n", history->largest);
}

static noinline_for_stack void show_histogram(struct cbs_pool *pool, struct seq_file *m)
{
	unsigned long counts[64] = {};
	struct cbs_spot spot;
	u64 addr = 0;
	int i;

	while (cbs_pool_next_range(pool, &pool->free, addr, &spot)) {
		addr = spot.range.limit;
		counts[fls64(cbs_range_size(&spot.range)) - 1]++;
		cond_resched();
	}
	for (i = 0; i < ARRAY_SIZE(counts); i++)
		if (counts[i])
			seq_printf(m, "ranges_from_%llu: %lu\n", BIT_ULL(i), counts[i]);
}

static u64 used_of(const struct cbs_pool_stats *stats)
{
	return stats->total - stats->free - stats->lost;
}

void cbs_dump_stats(struct cbs_pool *pool, struct seq_file *m)
{
	struct cbs_pool_stats stats;
	struct cbs_history history;

	cbs_pool_snapshot(pool, &stats, &history);
	seq_printf(m, "grain: %llu\n", pool->free.grain);
	seq_printf(m, "total: %llu\n", stats.total);
	seq_printf(m, "used: %llu\n", used_of(&stats));
	seq_printf(m, "peak_used: %llu\n", history.peak_used);
	seq_printf(m, "free: %llu\n", stats.free);
	seq_printf(m, "largest: %llu\n", stats.largest);
	seq_printf(m, "ranges: %lu\n", stats.ranges);
	show_histogram(pool, m);
	seq_printf(m, "listed: %lu\n", stats.listed);
	seq_printf(m, "takeovers: %lu\n", history.takeovers);
	seq_printf(m, "lost: %llu\n", stats.lost);
	seq_printf(m, "metadata: %zu\n", stats.metadata);
	seq_printf(m, "misuses: %ld\n", atomic_long_read(&pool->misuses));
	show_failures(&history, m);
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
void cbs_dump_map(struct cbs_pool *pool, struct seq_file *m)
{
	struct cbs_pool_stats stats;
	u64 size, addr = 0, start;
	int i;

	cbs_pool_get_stats(pool, &stats);
	size = round_up(stats.total / MAP_CELLS + !!(stats.total % MAP_CELLS), pool->free.grain);
	seq_printf(m, "%llu bytes a cell: '.' free, '#' used, 1-9 tenths used", size);
	for (i = 0; i < MAP_CELLS; i++) {
		char cell = next_cell(pool, &addr, size, &start);

		if (!cell)
			break;
		if (i % MAP_COLUMNS == 0)
			seq_printf(m, "\n%016llx ", start);
		seq_putc(m, cell);
	}
	seq_putc(m, '\n');
}

void cbs_dump_span(const struct cbs_spot *span, struct seq_file *m)
{
	seq_puts(m, "span ");
	cbs_dump_range(span, m);
}

static void show_set(struct cbs_pool *pool, struct cbs *set, struct seq_file *m,
		     void (*show)(const struct cbs_spot *spot, struct seq_file *m))
{
	struct cbs_spot spot;
	u64 addr = 0;

	/* After an overflow, seq_file starts again with more room. */
	while (!seq_has_overflowed(m) && cbs_pool_next_range(pool, set, addr, &spot)) {
		show(&spot, m);
		addr = spot.range.limit;
		cond_resched();
	}
}

/**
 * cbs_pool_describe() - Print a pool into a driver's own file.
 * @pool: The pool, which need not have a name.
 * @m: Receives what the debugfs files stats, map, spans and ranges hold.
 *
 * Context: Process context.
 * Return: 0, -EINVAL or -EDEADLK.
 */
int cbs_pool_describe(struct cbs_pool *pool, struct seq_file *m)
{
	int err = m ? cbs_check_pool(pool) : -EINVAL;

	if (!err) {
		might_sleep();
		cbs_dump_stats(pool, m);
		cbs_dump_map(pool, m);
		show_set(pool, &pool->spans, m, cbs_dump_span);
		show_set(pool, &pool->free, m, cbs_dump_range);
	}
	return cbs_pool_result(pool, err, 0, 0);
}
EXPORT_SYMBOL_GPL(cbs_pool_describe);
