#include "runtime/heap_cache.h"

#include "runtime/os.h"

enum { BATCH_BYTES = 16 * 1024, LARGEST_BATCH = 256 };

// How many blocks move between a magazine and the pages at once.
static size_t batch_size(size_class which) {
    const size_t blocks = BATCH_BYTES / size_of_class(which);
    return blocks > LARGEST_BATCH ? LARGEST_BATCH : blocks ? blocks : 1;
}

// A magazine has room for two batches, and above its ceiling for a third that is on the move. That
// one is not on the caller's stack because each page of stack that a process touches stays its own.
bool heap_cache_init(heap_cache *cache, heap *memory) {
    size_t slots = 0;
    for (size_class which = 1; which < CLASS_COUNT; which++) slots += 3 * batch_size(which);
    *cache = (heap_cache){.heap = memory, .storage = os_reallocate(NULL, slots * sizeof(void *))};
    if (!cache->storage) return false;
    void **floor = cache->storage;
    for (size_class which = 1; which < CLASS_COUNT; which++) {
        const size_t batch = batch_size(which);
        cache->magazines[which] = (magazine){.top = floor, .floor = floor, .ceiling = floor + 2 * batch};
        floor += 3 * batch;
    }
    return true;
}

void heap_cache_destroy(heap_cache *cache) { os_free(cache->storage); }

static size_t batch_of(const magazine *stock) { return (size_t)(stock->ceiling - stock->floor) / 2; }

static size_t take_batch(heap_cache *cache, size_class which) {
    magazine *stock = &cache->magazines[which];
    for (;;) {
        if (!stock->held && !(stock->held = heap_take_page(cache->heap, which))) return 0;
        const size_t taken = page_take(stock->held, stock->ceiling, batch_of(stock));
        if (taken < batch_of(stock) && page_try_detach(stock->held)) stock->held = NULL;
        if (taken) return taken;
    }
}

void *heap_cache_allocate_slowly(heap_cache *cache, size_class which, size_t size) {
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
    return taken ? magazine_pop(stock, size) : NULL;
}

// Gives back the older half, and keeps the blocks that are likelier to be in the CPU's cache.
void heap_cache_free_slowly(heap_cache *cache, size_class which, void *block) {
    if (which == CLASS_HUGE) {
        heap_free_huge(cache->heap, block);
        return;
    }
    magazine *stock = &cache->magazines[which];
    const size_t batch = batch_of(stock);
    void **older = stock->floor, **leaving = stock->ceiling;
    annotate_acquire(stock);
    for (size_t i = 0; i < batch; i++) {
        leaving[i] = CONFINED_LOAD(older[i]);
        annotate_acquire(leaving[i]);
    }
    for (size_t i = 0; i < batch; i++) CONFINED_STORE(older[i], CONFINED_LOAD(older[batch + i]));
    heap_give_blocks(cache->heap, which, leaving, batch);
    annotate_release(stock);
    CONFINED_STORE(stock->top, stock->floor + batch);
    magazine_push(stock, block);
}
