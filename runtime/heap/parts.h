// What the heap's own files ask of each other. Each calls only those above it here.
#ifndef SCYTHE_RUNTIME_HEAP_PARTS_H
#define SCYTHE_RUNTIME_HEAP_PARTS_H

#include "runtime/heap/heap.h"

static inline arena_id arena_for(size_class which) {
    if (which == CLASS_TABLE) return ARENA_TABLES;
    if (which == CLASS_TIMER) return ARENA_TIMERS;
    if (which == CLASS_HANDLE) return ARENA_HANDLES;
    if (which == CLASS_PROCESS) return ARENA_PROCESSES;
    return size_of_class(which) <= LARGEST_SMALL_BLOCK ? ARENA_SMALL : ARENA_WIDE;
}

static inline void heap_count_growth(heap *memory, size_t size) {
    const size_t bytes =
        atomic_fetch_add_explicit(&memory->bytes, size, memory_order_relaxed) + size;
    size_t peak = atomic_load_explicit(&memory->peak_bytes, memory_order_relaxed);
    while (peak < bytes &&
           !atomic_compare_exchange_weak_explicit(&memory->peak_bytes, &peak, bytes,
                                                  memory_order_relaxed, memory_order_relaxed)) {
    }
}

static inline void heap_count_shrinkage(heap *memory, size_t size) {
    atomic_fetch_sub_explicit(&memory->bytes, size, memory_order_relaxed);
}

// heap_huge.c

// Unmaps up to `most` cached bytes, a whole number of system pages, and returns how many. The `try`
// form gives up if another thread has the lock.
size_t huge_shed(heap *memory, size_t most);
size_t huge_try_shed(heap *memory, size_t most);

// For when pages need `size` more bytes. It never waits.
void huge_make_way(heap *memory, size_t size);

void huge_unmap_all(heap *memory);

// heap_segments.c. Those that can return NULL do so when there is nothing to be had.

// Returns the new segment's first page. The others follow it, and all are the caller's.
page *segment_add(heap *memory, arena_id where, bool huge);

// The same, but only the first is the caller's, and the others are untouched.
page *segment_add_untouched(heap *memory, arena_id where, bool huge);

page *segment_take_untouched(arena *home);

// These three need the `trimming` latch. The last returns false if no segment was vacant.
void segment_discard_span(const page *held, page_span spare);
void segment_discard_page(heap *memory, arena_id where, page *unused);
bool segment_unmap_vacant(heap *memory);

void segment_unmap_all(heap *memory);

// heap_arenas.c

page *arena_take_resident(heap *memory, arena_id where);
void arena_give_resident(heap *memory, arena_id where, page *empty);

// Grows the heap by a page. `dense` says that it has been filling those that it has.
page *arena_take_fresh(heap *memory, arena_id where, bool dense);

// These need the `trimming` latch, and discard one page. The first returns its resident bytes in
// `*size`. The second spares an arena that has grown since the last pass, unless it is `forced`.
bool arena_discard_resident(heap *memory, size_t *size);
bool arena_discard_prepared(heap *memory, bool forced);
void arena_note_pass(heap *memory);

// heap.c

// Hands a page that the caller holds, and that is empty, to its arena.
void class_retire_page(heap *memory, size_class which, page *empty);

#endif
