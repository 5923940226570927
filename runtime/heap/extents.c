#include "runtime/heap/extents.h"

#include "runtime/os/os.h"

#include <string.h>

static void set_bytes(extent_cache *cache, size_t bytes) {
    atomic_store_explicit(&cache->bytes, bytes, memory_order_relaxed);
    if (bytes < atomic_load_explicit(&cache->least_bytes, memory_order_relaxed))
        atomic_store_explicit(&cache->least_bytes, bytes, memory_order_relaxed);
}

static void remove_at(extent_cache *cache, size_t index) {
    extent *gap = &cache->oldest_first[index];
    cache->count--;
    memmove(gap, gap + 1, (cache->count - index) * sizeof *gap);
}

static extent take_front(extent_cache *cache, size_t index, size_t most) {
    extent *from = &cache->oldest_first[index];
    const extent front = {from->start, lesser_size(most, from->size), from->mapping};
    from->start += front.size;
    from->size -= front.size;
    if (!from->size) remove_at(cache, index);
    set_bytes(cache, extents_bytes(cache) - front.size);
    return front;
}

// The smallest with at least `size` bytes, or `count` if there is none. Of equals it is the newest,
// which is the likeliest to be in the processor's cache.
static size_t best_fit(const extent_cache *cache, size_t size) {
    const extent *all = cache->oldest_first;
    size_t best = cache->count;
    for (size_t i = 0; i < cache->count; i++)
        if (all[i].size >= size && (best == cache->count || all[i].size <= all[best].size))
            best = i;
    return best;
}

static size_t largest_size(const extent_cache *cache) {
    size_t largest = 0;
    for (size_t i = 0; i < cache->count; i++)
        if (cache->oldest_first[i].size > largest) largest = cache->oldest_first[i].size;
    return largest;
}

static extent join_neighbours(extent_cache *cache, extent freed) {
    for (size_t i = cache->count; i-- > 0;) {
        const extent other = cache->oldest_first[i];
        const bool before = other.start + other.size == freed.start;
        const bool after = freed.start + freed.size == other.start;
        if (other.mapping != freed.mapping || !(before || after)) continue;
        if (before) freed.start = other.start;
        freed.size += other.size;
        remove_at(cache, i);
    }
    return freed;
}

extent extents_add(extent_cache *cache, extent freed) {
    const extent joined = join_neighbours(cache, freed);
    extent evicted = {0};
    if (cache->count == MOST_EXTENTS) evicted = take_front(cache, best_fit(cache, 0), SIZE_MAX);
    cache->oldest_first[cache->count++] = joined;
    set_bytes(cache, extents_bytes(cache) + freed.size);
    return evicted;
}

extent extents_take(extent_cache *cache, size_t size) {
    if (!cache->count) return (extent){0};
    const size_t offered = lesser_size(size, largest_size(cache));
    return take_front(cache, best_fit(cache, offered), offered);
}

extent extents_cut(extent_cache *cache, size_t most) {
    if (!cache->count) return (extent){0};
    extent *oldest = &cache->oldest_first[0];
    if (oldest->size <= most) return take_front(cache, 0, most);
    oldest->size -= most;
    set_bytes(cache, extents_bytes(cache) - most);
    return (extent){oldest->start + oldest->size, most, oldest->mapping};
}

size_t extents_excess(const extent_cache *cache) {
    const size_t bytes = extents_bytes(cache), bound = EXTENT_ALLOWANCE + 2 * largest_size(cache);
    return bytes > bound ? bytes - bound : 0;
}
