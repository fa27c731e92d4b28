// SPDX-License-Identifier: GPL-2.0-only
/*
 * The memory of a cache. It comes without waiting or not at all: a cache that
 * cannot get any passes the call on to the pool.
 */

#include <linux/slab.h>

#include "bins.h"

/* A bin's memory is a power of two, which kmalloc() gives without rounding. */
#define BIN_BYTES_MIN	256
#define BIN_BYTES_MAX	SZ_8K
#define TABLE_BYTES	roundup_pow_of_two(sizeof(struct cbs_cache_table))

/* Every call walks a slot, and a request whose window moves would fill one. */
#define SLOT_MAX	4

/* Saves every call a test for NULL. Nothing writes to it. */
static struct cbs_cache_table no_table;

static void *get_memory(struct cbs_cache *cache, size_t bytes, gfp_t gfp)
{
	void *memory;

	gfp = cbs_slab_gfp(GFP_NOWAIT | (gfp & __GFP_ACCOUNT));
	if (sizeof(*cache) + cache->memory + bytes > CBS_CACHE_BYTES || cbs_hook_fail(gfp))
		return NULL;
	memory = kmalloc(bytes, gfp);
	if (memory)
		cache->memory += bytes;
	return memory;
}

static unsigned int room_in(size_t bytes)
{
	return (bytes - sizeof(struct cbs_bin)) / sizeof(u64) - 1;
}

static size_t bytes_of(const struct cbs_bin *bin)
{
	return struct_size(bin, addrs, bin->room + 1);
}

void cbs_bins_init(struct cbs_cache *cache)
{
	cache->table = &no_table;
}

/* Give the cache a table of its own. Returns whether it has one. */
bool cbs_bins_open(struct cbs_cache *cache, gfp_t gfp)
{
	struct cbs_cache_table *table;

	if (cache->table != &no_table)
		return true;
	table = get_memory(cache, TABLE_BYTES, gfp);
	if (!table)
		return false;
	memset(table->slots, 0, sizeof(table->slots));
	cache->table = table;
	return true;
}

/* Free the table, if the cache has nothing left. */
void cbs_bins_close(struct cbs_cache *cache)
{
	if (cache->table == &no_table || !hlist_empty(&cache->bins) || cache->returns_max ||
	    cache->nr_returns)
		return;
	kfree(cache->table);
	cache->memory -= TABLE_BYTES;
	cache->table = &no_table;
}

/*
 * Whether a cache may keep [base, limit). This needs only the cache's lock: the spans
 * change, and the uncached window grows, only while all caches are drained and bypassed.
 */
bool cbs_may_cache(const struct cbs_pool *pool, u64 base, u64 limit)
{
	struct cbs_range range = { base, limit };
	struct cbs_block *span = cbs_tree_overlap(&pool->spans, range);
	/* It may be cleared meanwhile, and then any value will do. */
	struct cbs_range uncached = data_race(pool->uncached);

	return span && cbs_range_holds(&span->range, base, limit) &&
	       !cbs_range_overlaps(&range, &uncached);
}

/* The pool has given @addr to @bin's request. */
void cbs_bin_cover(const struct cbs_pool *pool, struct cbs_bin *bin, u64 addr)
{
	u64 last = max(bin->first + bin->width, addr);

	if (bin->simple && addr - bin->first <= bin->width)
		return;
	bin->first = min(bin->first, addr);
	bin->width = last - bin->first;
	bin->simple = !(bin->phase | bin->boundary) &&
		      cbs_may_cache(pool, bin->first, last + bin->size);
}

static u64 window_size(const struct cbs_bin *bin)
{
	return bin->window_limit - 1 - bin->window_base;
}

/* Of two bins that take a range, the stricter gets it. */
static bool stricter(const struct cbs_bin *a, const struct cbs_bin *b)
{
	if (window_size(a) != window_size(b))
		return window_size(a) < window_size(b);
	return a->mask != b->mask ? a->mask > b->mask : a->boundary - 1 < b->boundary - 1;
}

/* An empty bin for @req, to which the pool has just given @addr. NULL if there is no room. */
struct cbs_bin *cbs_bin_create(struct cbs_cache *cache, const struct cbs_request *req,
			       u64 size, u64 mask, u64 addr, gfp_t gfp)
{
	struct cbs_bin **link = cbs_bins_slot(cache, size), *bin;
	int length = 0;

	for (bin = *link; bin; bin = bin->next)
		length++;
	bin = length < SLOT_MAX ? get_memory(cache, BIN_BYTES_MIN, gfp) : NULL;
	if (!bin)
		return NULL;
	*bin = (struct cbs_bin){
		.size = size,
		.room = room_in(BIN_BYTES_MIN),
		.first = addr,
		.align = req->align,
		.mask = mask,
		.phase = req->phase,
		.boundary = req->boundary,
		.window_base = req->window_base,
		.window_limit = req->window_limit,
		.kind = cbs_bin_kind(req),
	};
	/* No range begins here, so an empty bin has none on top. */
	bin->addrs[0] = U64_MAX;

	while (*link && !stricter(bin, *link))
		link = &(*link)->next;
	bin->next = *link;
	*link = bin;
	hlist_add_head(&bin->sibling, &cache->bins);
	return bin;
}

static struct cbs_bin **link_to(struct cbs_cache *cache, struct cbs_bin *bin)
{
	struct cbs_bin **link = cbs_bins_slot(cache, bin->size);

	while (*link != bin)
		link = &(*link)->next;
	return link;
}

/* Double a bin's memory. Returns the bin, which may have moved or may be as it was. */
struct cbs_bin *cbs_bin_grow(struct cbs_cache *cache, struct cbs_bin *bin, gfp_t gfp)
{
	size_t bytes = roundup_pow_of_two(bytes_of(bin));
	struct cbs_bin *larger = NULL;

	if (bytes < BIN_BYTES_MAX)
		larger = get_memory(cache, 2 * bytes, gfp);
	if (!larger)
		return bin;
	memcpy(larger, bin, struct_size(bin, addrs, bin->count + 1));
	larger->room = room_in(2 * bytes);
	*link_to(cache, bin) = larger;
	hlist_add_head(&larger->sibling, &cache->bins);
	cbs_bin_free(cache, bin);
	return larger;
}

void cbs_bin_retire(struct cbs_cache *cache, struct cbs_bin *bin)
{
	*link_to(cache, bin) = bin->next;
	hlist_del(&bin->sibling);
	hlist_add_head(&bin->sibling, &cache->retired);
}

/* Take nothing more, until a miss makes a new bin. */
void cbs_bins_retire(struct cbs_cache *cache)
{
	struct hlist_node *next;
	struct cbs_bin *bin;

	hlist_for_each_entry_safe(bin, next, &cache->bins, sibling)
		cbs_bin_retire(cache, bin);
	cache->returns_max = 0;
}

/* Free a bin that is no longer in the table. */
void cbs_bin_free(struct cbs_cache *cache, struct cbs_bin *bin)
{
	hlist_del(&bin->sibling);
	cache->memory -= roundup_pow_of_two(bytes_of(bin));
	kfree(bin);
}
