#include "actors/stacks.h"

#include "runtime/os.h"

#include <string.h>

enum {
    SLAB_STACKS = 64,
    GUARD_SIZE = 16 * 1024,
    MOST_WARM = 1024,
    BATCH = STACK_CACHE_SIZE / 2,
    COLOURS = 16,
};

static size_t stride_of(const stack_pool *pool) { return pool->guard_size + pool->size; }

void stack_pool_init(stack_pool *pool, size_t stack_size) {
    *pool = (stack_pool){.size = round_up(stack_size, os_page_size()),
                         .guard_size = round_up(GUARD_SIZE, os_page_size())};
    pthread_mutex_init(&pool->lock, NULL);
}

void stack_pool_destroy(stack_pool *pool) {
    for (size_t i = 0; i < pool->slabs.count; i++)
        os_unmap(pool->slabs.items[i], SLAB_STACKS * stride_of(pool));
    vector_destroy(&pool->slabs);
    vector_destroy(&pool->warm);
    vector_destroy(&pool->cold);
    pthread_mutex_destroy(&pool->lock);
}

// The free lists get room for every stack that exists, so that giving one back cannot fail.
static bool add_slab(stack_pool *pool) {
    if (!vector_reserve(&pool->slabs, 1) ||
        !vector_reserve(&pool->warm, MOST_WARM - pool->warm.count) ||
        !vector_reserve(&pool->cold, (pool->slabs.count + 1) * SLAB_STACKS))
        return false;
    char *slab = os_map_stacks(SLAB_STACKS * stride_of(pool));
    if (!slab) return false;
    vector_push(&pool->slabs, slab);
    pool->unused = SLAB_STACKS;
    return true;
}

static char *new_stack(stack_pool *pool) {
    if (!pool->unused && !add_slab(pool)) return NULL;
    char *guard =
        (char *)pool->slabs.items[pool->slabs.count - 1] + (pool->unused - 1) * stride_of(pool);
    if (!os_guard(guard, pool->guard_size)) return NULL;
    pool->unused--;
    return guard + pool->guard_size;
}

static void refill(stack_cache *cache) {
    stack_pool *pool = cache->pool;
    pthread_mutex_lock(&pool->lock);
    vector *from = pool->warm.count ? &pool->warm : &pool->cold;
    while (from->count && cache->count < BATCH)
        cache->stacks[cache->count++] = from->items[--from->count];
    if (!cache->count && (cache->stacks[0] = new_stack(pool))) cache->count = 1;
    pthread_mutex_unlock(&pool->lock);
}

// Hands the colder half of a full cache to the pool.
static void spill(stack_cache *cache) {
    stack_pool *pool = cache->pool;
    pthread_mutex_lock(&pool->lock);
    vector *to = &pool->warm;
    if (pool->warm.count + BATCH > MOST_WARM) {
        pthread_mutex_unlock(&pool->lock);
        for (size_t i = 0; i < BATCH; i++) os_discard(cache->stacks[i], pool->size);
        pthread_mutex_lock(&pool->lock);
        to = &pool->cold;
    }
    for (size_t i = 0; i < BATCH; i++) vector_push(to, cache->stacks[i]);
    pthread_mutex_unlock(&pool->lock);
    cache->count -= BATCH;
    memmove(cache->stacks, cache->stacks + BATCH, cache->count * sizeof *cache->stacks);
}

// To TSan, the cache is locked around each use: the worker and its processes all use it.
char *stack_take(stack_cache *cache) {
    annotate_acquire(cache);
    if (!cache->count) refill(cache);
    char *stack = cache->count ? cache->stacks[--cache->count] : NULL;
    annotate_release(cache);
    return stack;
}

char *stack_trade_for_hot(stack_cache *cache, char *untouched) {
    if (!cache->count) return untouched;
    char *hot = cache->stacks[cache->count - 1];
    cache->stacks[cache->count - 1] = untouched;
    return hot;
}

void stack_give(stack_cache *cache, char *stack) {
    annotate_acquire(cache);
    if (cache->count == STACK_CACHE_SIZE) spill(cache);
    cache->stacks[cache->count++] = stack;
    annotate_release(cache);
}

// Tops are staggered, or those of all stacks would compete for the same few sets of the CPU's
// cache.
void *stack_top(const stack_pool *pool, char *stack) {
    const uint32_t golden_ratio = 0x9E3779B1U;
    const size_t colour = ((uint32_t)((uintptr_t)stack >> 12) * golden_ratio >> 16) % COLOURS;
    return stack + pool->size - colour * CACHE_LINE;
}
