// One thread's stock of free blocks: a magazine of pointers for each size class.
//
// A block is freed into the magazine of whichever thread frees it. Blocks move to or from the pages
// in batches, so the fast paths use no atomics, whoever allocated the block.
#ifndef SCYTHE_RUNTIME_HEAP_CACHE_H
#define SCYTHE_RUNTIME_HEAP_CACHE_H

#include "runtime/heap/heap.h"
#include "runtime/os/poison.h"
#include "runtime/os/prefetch.h"

#include <scythe/inline.h>

enum { MAGAZINE_LOOKAHEAD = SCY_LOOKAHEAD_ };

// Builds that look for faults hold freed blocks back. Prompt reuse would hide a stale pointer, and
// would order two processes for TSan merely because one got the other's memory.
#if defined(SCYTHE_TSAN) || defined(SCYTHE_CHECKED)
enum { QUARANTINE_BATCHES = 8 };
#else
enum { QUARANTINE_BATCHES = 0 };
#endif

typedef struct magazine {
    void **top;
    void **floor, **ceiling;
    page *held;
    size_t batch;       // how many blocks move to or from the pages at once
    size_t quarantined; // where the next one goes
} magazine;

typedef struct heap_cache {
    magazine magazines[CLASS_COUNT]; // CLASS_HUGE's has no room, which sends it down the slow paths
    heap *heap;
    void **storage;
    size_t slots;
    _Atomic int64_t taken_bytes; // from the pages, less what it gave them; others may read it
} heap_cache;

bool heap_cache_init(heap_cache *cache, heap *memory);

// The blocks are not given back, so this is only for when the heap goes too.
void heap_cache_destroy(heap_cache *cache);

// Gives all its blocks and pages back, so that it keeps none from emptying.
void heap_cache_flush(heap_cache *cache);

void *heap_cache_allocate_slowly(heap_cache *cache, size_class which, size_t size);
void heap_cache_free_slowly(heap_cache *cache, size_class which, void *block);

// Returns the block that has been held back longest, or NULL while there is room.
void *heap_cache_quarantine(heap_cache *cache, size_class which, void *block);

static inline bool magazine_is_empty(magazine *stock) {
    return CONFINED_LOAD(stock->top) == stock->floor;
}

ALWAYS_INLINE void *magazine_pop(magazine *stock, size_t size) {
    void **top = CONFINED_LOAD(stock->top) - 1;
    CONFINED_STORE(stock->top, top);
    void *block = CONFINED_LOAD(*top);
    prefetch_to_write(CONFINED_LOAD(top[-MAGAZINE_LOOKAHEAD]));
    annotate_acquire(block); // pairs with heap_free: its last user may be another process
    unpoison(block, size);
    return block;
}

ALWAYS_INLINE void magazine_push(magazine *stock, void *block) {
    void **top = CONFINED_LOAD(stock->top);
    CONFINED_STORE(*top, block);
    CONFINED_STORE(stock->top, top + 1);
}

// `size` belongs to the class `which`. Returns NULL if out of memory even after it has flushed the
// cache and released what the heap does not use.
ALWAYS_INLINE void *heap_allocate(heap_cache *cache, size_class which, size_t size) {
    magazine *stock = &cache->magazines[which];
    if (SIMULATED_FAILURE()) return NULL;
    if (UNLIKELY(magazine_is_empty(stock))) return heap_cache_allocate_slowly(cache, which, size);
    return magazine_pop(stock, size);
}

ALWAYS_INLINE void heap_free(heap_cache *cache, size_class which, void *block) {
    magazine *stock = &cache->magazines[which];
    if (which != CLASS_HUGE && which <= CLASS_LAST_UNNUMBERED) poison(block, size_of_class(which));
    annotate_release(block);
    NOTE_FREE(block);
    if (QUARANTINE_BATCHES > 0 && !(block = heap_cache_quarantine(cache, which, block))) return;
    if (UNLIKELY(CONFINED_LOAD(stock->top) == stock->ceiling))
        heap_cache_free_slowly(cache, which, block);
    else
        magazine_push(stock, block);
}

#endif
