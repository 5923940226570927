#include "actors/stacks/stacks.h"

#include "actors/stacks/context.h"
#include "runtime/os/os.h"

#include <scythe/base.h>
#include <string.h>

enum {
    // One mapping serves so many, which saves system calls and entries in the table of mappings.
    SLAB_STACKS = 64,
    // Or fewer, if they would be larger than this, so that one large stack does not reserve 64.
    SLAB_BYTES = 64 << 20,
    // Wider than the frames of most C functions, such as one with a few PATH_MAX buffers.
    GAP_SIZE = 16 * 1024,
    // Of a gap that does not fault. It is read at each suspension, so it is only a few cache lines.
    GAP_CHECKED = 512,
    MOST_PROTECTED = 8192, // each takes two of the 65,530 mappings that a program may have
    // As the heap's: a stack that the next burst of spawns would use keeps its pages.
    TRIM_INTERVAL = 500 * SCY_MILLISECOND,
    // Each is a system call, and processes may be waiting for this worker.
    TRIMMED_AT_ONCE = 4,
    // Half, so that a cache that has just been filled or emptied is far from doing either again.
    BATCH = STACK_CACHE_SIZE / 2,
    // Spreads the tops over 16 sets of the cache, for under 1 KiB of each stack.
    COLOURS = 16,
};

static size_t stride_of(const stacks *all, const stack_pool *pool) {
    return all->gap_size + pool->size;
}

static size_t slab_stacks(const stack_pool *pool) {
    const size_t fitting = SLAB_BYTES / pool->size;
    return fitting > SLAB_STACKS ? SLAB_STACKS : fitting ? fitting : 1;
}

void stacks_init(stacks *all, size_t usual_size, bool use_markers) {
    *all = (stacks){.gap_size = round_up(GAP_SIZE, os_page_size()),
                    .has_markers = use_markers && os_has_guard_markers()};
    atomic_init(&all->trim_time, NEVER);
    pthread_mutex_init(&all->lock, NULL);
    for (size_t i = 0; i < STACK_CLASSES; i++)
        all->pools[i].size =
            round_up(i ? (size_t)SMALLEST_STACK << (i - 1) : usual_size, os_page_size());
}

void stacks_destroy(stacks *all) {
    for (stack_pool *pool = all->pools; pool < all->pools + STACK_CLASSES; pool++) {
        for (size_t i = 0; i < pool->slabs.count; i++)
            os_unmap(pool->slabs.items[i], slab_stacks(pool) * stride_of(all, pool));
        vector_destroy(&pool->slabs);
        vector_destroy(&pool->warm);
        vector_destroy(&pool->cold);
    }
    pthread_mutex_destroy(&all->lock);
}

stack_class stack_class_for(size_t size) {
    stack_class which = size ? 1 : 0;
    while (which && (size_t)SMALLEST_STACK << (which - 1) < size) which++;
    return which;
}

// Both lists get room for every stack that exists, so that giving one back cannot fail.
static bool add_slab(const stacks *all, stack_pool *pool) {
    const size_t room = (pool->slabs.count + 1) * slab_stacks(pool);
    if (!vector_reserve(&pool->slabs, 1) || !vector_reserve(&pool->cold, room - pool->cold.count) ||
        !vector_reserve(&pool->warm, room - pool->warm.count))
        return false;
    char *slab = os_map_stacks(slab_stacks(pool) * stride_of(all, pool));
    if (!slab) return false;
    vector_push(&pool->slabs, slab);
    pool->unused = slab_stacks(pool);
    return true;
}

static bool guard(stacks *all, char *gap) {
    if (all->has_markers && os_mark_guard(gap, all->gap_size)) return true;
    if (all->protected_count == MOST_PROTECTED || !os_protect(gap, all->gap_size)) return false;
    all->protected_count++;
    return true;
}

static stack *new_stack(stacks *all, stack_pool *pool) {
    if (!pool->unused && !add_slab(all, pool)) return NULL;
    char *gap =
        (char *)pool->slabs.items[pool->slabs.count - 1] + --pool->unused * stride_of(all, pool);
    return (stack *)(gap + all->gap_size + !guard(all, gap));
}

// Returns how many it got: up to `wanted` free ones, or else one new one.
static size_t take_from_pool(stacks *all, stack_class which, stack **taken, size_t wanted) {
    stack_pool *pool = &all->pools[which];
    size_t count = 0;
    pthread_mutex_lock(&all->lock);
    vector *from = pool->warm.count ? &pool->warm : &pool->cold;
    while (from->count && count < wanted) taken[count++] = from->items[--from->count];
    if (pool->warm.count < pool->least_warm) pool->least_warm = pool->warm.count;
    if (!count && (*taken = new_stack(all, pool))) count = 1;
    pthread_mutex_unlock(&all->lock);
    return count;
}

static void give_to_pool(stacks *all, stack_class which, stack *const *given, size_t count) {
    pthread_mutex_lock(&all->lock);
    for (size_t i = 0; i < count; i++) vector_push(&all->pools[which].warm, given[i]);
    if (count && atomic_load_explicit(&all->trim_time, memory_order_relaxed) == NEVER)
        atomic_store_explicit(&all->trim_time, os_now() + TRIM_INTERVAL, memory_order_relaxed);
    pthread_mutex_unlock(&all->lock);
}

static void remove_coldest(stack_cache *cache, size_t count) {
    cache->count -= count;
    memmove(cache->items, cache->items + count, cache->count * sizeof(stack *));
}

// Reusing a stack orders its two processes for TSan, so there the one used longest ago is best.
static stack *take_coldest(stack_cache *cache) {
    stack *coldest = NULL;
    if (cache->count < BATCH) return take_from_pool(cache->all, 0, &coldest, 1) ? coldest : NULL;
    coldest = cache->items[0];
    remove_coldest(cache, 1);
    return coldest;
}

// To TSan, the cache is locked around each use: the worker and its processes all use it.
stack *stack_take(stack_cache *cache, stack_class which) {
    stack *taken = NULL;
    if (which) return take_from_pool(cache->all, which, &taken, 1) ? taken : NULL;
    annotate_acquire(cache);
    if (!CONTEXT_PREFERS_HOT_STACKS)
        taken = take_coldest(cache);
    else if (cache->count || (cache->count = take_from_pool(cache->all, 0, cache->items, BATCH)))
        taken = cache->items[--cache->count];
    annotate_release(cache);
    return taken;
}

stack *stack_trade_for_hot(stack_cache *cache, stack *untouched) {
    if (!CONTEXT_PREFERS_HOT_STACKS || !cache->count) return untouched;
    stack *hot = cache->items[cache->count - 1];
    cache->items[cache->count - 1] = untouched;
    return hot;
}

void stack_give(stack_cache *cache, stack_class which, stack *used) {
    annotate_release(stack_bottom(used)); // pairs with process_main
    if (which) {
        give_to_pool(cache->all, which, &used, 1);
        return;
    }
    annotate_acquire(cache);
    if (cache->count == STACK_CACHE_SIZE) {
        give_to_pool(cache->all, 0, cache->items, BATCH);
        remove_coldest(cache, BATCH);
    }
    cache->items[cache->count++] = used;
    annotate_release(cache);
}

void stack_cache_flush(stack_cache *cache) {
    annotate_acquire(cache);
    give_to_pool(cache->all, 0, cache->items, cache->count);
    cache->count = 0;
    annotate_release(cache);
}

// Needs the lock. Returns a pool with stacks that lay unused for a whole interval, or begins the
// next.
static stack_pool *find_surplus(stacks *all) {
    stack_pool *const end = all->pools + STACK_CLASSES;
    for (stack_pool *pool = all->pools; pool < end; pool++)
        if (pool->least_warm) return pool;
    bool any = false;
    for (stack_pool *pool = all->pools; pool < end; pool++)
        any |= (pool->least_warm = pool->warm.count) > 0;
    atomic_store_explicit(&all->trim_time, any ? os_now() + TRIM_INTERVAL : NEVER,
                          memory_order_relaxed);
    return NULL;
}

int64_t stacks_trim(stacks *all) {
    const int64_t due = atomic_load_explicit(&all->trim_time, memory_order_relaxed);
    if (due == NEVER || os_now() < due) return due;
    stack *batch[TRIMMED_AT_ONCE];
    size_t count = 0;
    pthread_mutex_lock(&all->lock);
    stack_pool *pool = find_surplus(all);
    for (; pool && pool->least_warm && count < TRIMMED_AT_ONCE; pool->least_warm--)
        batch[count++] = pool->warm.items[--pool->warm.count];
    pthread_mutex_unlock(&all->lock);
    for (size_t i = 0; i < count; i++) os_discard(stack_bottom(batch[i]), pool->size);
    pthread_mutex_lock(&all->lock);
    for (size_t i = 0; i < count; i++) vector_push(&pool->cold, batch[i]);
    pthread_mutex_unlock(&all->lock);
    return 0;
}

// Tops are staggered, or those of all stacks would compete for the same few sets of the CPU's
// cache.
void *stack_top(const stack *it, size_t size) {
    const uint32_t golden_ratio = 0x9E3779B1U;
    const size_t colour = ((uint32_t)((uintptr_t)it >> 12) * golden_ratio >> 16) % COLOURS;
    return stack_bottom(it) + size - colour * CACHE_LINE;
}

// Reading untouched pages takes no memory.
bool stack_gap_is_clean(const stack *unguarded) {
    static const char zeros[GAP_CHECKED];
    return memcmp(stack_bottom(unguarded) - GAP_CHECKED, zeros, GAP_CHECKED) == 0;
}
