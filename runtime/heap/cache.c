#include "runtime/heap/cache.h"

#include "runtime/os/os.h"

enum {
    BATCH_BYTES = 16 * 1024, // a few atomics are lost in the cost of using that much
    LARGEST_BATCH = 256,     // so that a batch of tiny blocks is quick to move
};

static size_t batch_size(size_class which) {
    const size_t blocks = BATCH_BYTES / size_of_class(which);
    return blocks > LARGEST_BATCH ? LARGEST_BATCH : blocks ? blocks : 1;
}

// Small blocks are freed by the thousand in one slice, and are best reused where they were freed.
static size_t magazine_size(size_class which) {
    const size_t batch = batch_size(which);
    return batch * (batch == LARGEST_BATCH ? 8 : 2);
}

// Above each ceiling is the quarantine, and before it room for a batch that is on the move. That is
// not on the caller's stack, because each page of stack that a process touches stays its own.
static size_t room_above(size_class which) {
    return (1 + QUARANTINE_BATCHES) * batch_size(which) + MAGAZINE_LOOKAHEAD;
}

bool heap_cache_init(heap_cache *cache, heap *memory) {
    size_t slots = MAGAZINE_LOOKAHEAD;
    for (size_class which = 1; which < CLASS_COUNT; which++)
        slots += magazine_size(which) + room_above(which);
    *cache =
        (heap_cache){.heap = memory, .storage = os_map(slots * sizeof(void *)), .slots = slots};
    if (!cache->storage) return false;
    void **floor = cache->storage + MAGAZINE_LOOKAHEAD;
    for (size_class which = 1; which < CLASS_COUNT; which++) {
        magazine *stock = &cache->magazines[which];
        *stock = (magazine){.top = floor,
                            .floor = floor,
                            .ceiling = floor + magazine_size(which),
                            .batch = batch_size(which)};
        // The lookahead must not prefetch NULL: each try would walk the page tables.
        for (size_t i = 1; i <= MAGAZINE_LOOKAHEAD; i++) *(floor - i) = stock;
        floor = stock->ceiling + room_above(which);
    }
    return true;
}

void heap_cache_destroy(heap_cache *cache) {
    if (cache->storage) os_unmap(cache->storage, cache->slots * sizeof(void *));
}

static void count_taken(heap_cache *cache, size_class which, int64_t blocks) {
    const int64_t before = atomic_load_explicit(&cache->taken_bytes, memory_order_relaxed);
    atomic_store_explicit(&cache->taken_bytes, before + blocks * (int64_t)size_of_class(which),
                          memory_order_relaxed);
}

static size_t take_batch(heap_cache *cache, size_class which) {
    magazine *stock = &cache->magazines[which];
    for (;;) {
        if (!stock->held && !(stock->held = heap_take_page(cache->heap, which))) return 0;
        const size_t taken =
            heap_take_blocks(cache->heap, which, &stock->held, stock->ceiling, stock->batch);
        if (taken) return taken;
    }
}

static void *refill_and_allocate(heap_cache *cache, size_class which, size_t size) {
    if (which == CLASS_HUGE) return heap_allocate_huge(cache->heap, size);
    magazine *stock = &cache->magazines[which];
    annotate_acquire(stock); // this thread's last slow path may have run as another process
    const size_t taken = take_batch(cache, which);
    for (size_t i = 0; i < taken; i++) {
        annotate_release(stock->ceiling[i]);
        CONFINED_STORE(stock->floor[taken - 1 - i], stock->ceiling[i]);
    }
    CONFINED_STORE(stock->top, stock->floor + taken);
    annotate_release(stock);
    count_taken(cache, which, (int64_t)taken);
    return taken ? magazine_pop(stock, size) : NULL;
}

void *heap_cache_allocate_slowly(heap_cache *cache, size_class which, size_t size) {
    void *block = refill_and_allocate(cache, which, size);
    if (LIKELY(block)) return block;
    heap_cache_flush(cache);
    heap_release_unused(cache->heap);
    return refill_and_allocate(cache, which, size);
}

static void give_held_page(heap_cache *cache, size_class which) {
    magazine *stock = &cache->magazines[which];
    annotate_acquire(stock);
    if (stock->held) heap_give_page(cache->heap, which, stock->held);
    stock->held = NULL;
    annotate_release(stock);
}

// Gives back the newest `count` blocks, at most a batch.
static void give_batch(heap_cache *cache, size_class which, size_t count) {
    magazine *stock = &cache->magazines[which];
    void **top = CONFINED_LOAD(stock->top) - count, **leaving = stock->ceiling;
    annotate_acquire(stock);
    for (size_t i = 0; i < count; i++) {
        leaving[i] = CONFINED_LOAD(top[i]);
        annotate_acquire(leaving[i]);
    }
    heap_give_blocks(cache->heap, which, leaving, count);
    annotate_release(stock);
    CONFINED_STORE(stock->top, top);
    count_taken(cache, which, -(int64_t)count);
}

void heap_cache_free_slowly(heap_cache *cache, size_class which, void *block) {
    if (which == CLASS_HUGE) {
        heap_free_huge(cache->heap, block);
        return;
    }
    give_batch(cache, which, cache->magazines[which].batch);
    magazine_push(&cache->magazines[which], block);
    // A held page can't be trimmed, and a thread that stays busy would keep 4 MiB for each class.
    if (size_of_class(which) > LARGEST_SMALL_BLOCK) give_held_page(cache, which);
}

void heap_cache_flush(heap_cache *cache) {
    for (size_class which = 1; which < CLASS_COUNT; which++) {
        if (!class_is_trimmed(which)) continue;
        magazine *stock = &cache->magazines[which];
        for (size_t left; (left = (size_t)(CONFINED_LOAD(stock->top) - stock->floor));)
            give_batch(cache, which, left < stock->batch ? left : stock->batch);
        give_held_page(cache, which);
    }
}

void *heap_cache_quarantine(heap_cache *cache, size_class which, void *block) {
    magazine *stock = &cache->magazines[which];
    if (which == CLASS_HUGE || which > CLASS_TABLE) return block;
    const size_t next = CONFINED_LOAD(stock->quarantined);
    void **place = stock->ceiling + stock->batch + next, *oldest = CONFINED_LOAD(*place);
    CONFINED_STORE(*place, block);
    CONFINED_STORE(stock->quarantined,
                   next + 1 == QUARANTINE_BATCHES * stock->batch ? 0 : next + 1);
    return oldest;
}
