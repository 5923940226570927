// The non-moving heap that all threads of a runtime share. Threads reach it through a heap_cache.
//
// Each size class keeps a pile of pages that have free blocks. Behind those, an arena keeps pages
// that belong to no class. Only huge blocks take a lock.
//
// Referrer tables, processes, timers and handles have arenas of their own. Such a block is never
// anything else and stays mapped until the heap goes, so it is safe to read by a stale number.
#ifndef SCYTHE_RUNTIME_HEAP_H
#define SCYTHE_RUNTIME_HEAP_H

#include "runtime/page.h"

#include <pthread.h>

typedef enum arena_id {
    ARENA_SMALL,
    ARENA_WIDE,
    ARENA_TABLES,
    ARENA_PROCESSES,
    ARENA_TIMERS,
    ARENA_HANDLES,
    ARENA_COUNT
} arena_id;

enum {
    NUMBER_UNIT = 64, // a block's number counts these
    NUMBERS_PER_SEGMENT = SEGMENT_SIZE / NUMBER_UNIT,
    RECORD_NUMBER_BITS = 28, // for processes and timers, whose ids hold a generation above that
};

typedef struct arena {
    _Alignas(CACHE_LINE) pile resident; // unused pages that still have their memory
    pile untouched;                     // and those that have none
    pile prepared;                      // untouched by any class, but with their page faults taken
    _Atomic int32_t prepared_count, mapped; // pages, and segments
    atomic_bool growing; // it has needed new memory since it last had enough prepared
    atomic_bool tended;  // pages have been prepared since a mutator last added a segment
    _Alignas(CACHE_LINE) _Atomic(segment *) *directory; // by number; NULL if not numbered
    uint32_t segment_limit;
    _Atomic uint32_t segment_count;
} arena;

typedef struct class_pages {
    _Alignas(CACHE_LINE) pile available;
    _Atomic int32_t listed;  // about how many are on the pile
    _Atomic int32_t emptied; // about how many of those are empty
} class_pages;

typedef struct heap {
    class_pages classes[CLASS_COUNT];
    arena arenas[ARENA_COUNT];
    _Atomic(segment *) segments;
    atomic_size_t bytes; // in pages that have been used, and in huge blocks
    atomic_size_t peak_bytes, huge_bytes;
    atomic_size_t unused_bytes,
        least_unused_bytes; // in resident pages, now and since the last reset
    pthread_mutex_t huge_lock;
    struct huge_block *huge_blocks;
} heap;

// The heap starts as all zeros. After a failure it must still be destroyed.
bool heap_init(heap *memory);

// Unmaps everything, allocated or not.
void heap_destroy(heap *memory);

// Returns a page for the caller to hold, or NULL if out of memory.
page *heap_take_page(heap *memory, size_class which);

void heap_give_page(heap *memory, size_class which, page *held);
void heap_give_blocks(heap *memory, size_class which, void *const *blocks, size_t count);

// Moves empty pages out of their size classes, and returns how many bytes then lie unused.
size_t heap_gather_unused(heap *memory);

// While a large heap grows, a thread with time to spare can take its page faults for it.
// heap_prepare_pages does a few, and returns false if there is no need.
bool heap_is_growing(const heap *memory);
bool heap_prepare_pages(heap *memory);
void heap_discard_prepared(heap *memory);

// Gives one unused page back to the system, and returns its size, or 0 if there is none.
size_t heap_discard_page(heap *memory);

// Gives back at once all that the heap holds and nothing uses, for a caller whose own mapping or
// malloc has failed. Any thread may call it. Blocks in a heap_cache count as used: flush it first.
void heap_release_unused(heap *memory);

// A huge block comes zeroed. Returns NULL if out of memory.
void *heap_allocate_huge(heap *memory, size_t size);
void heap_free_huge(heap *memory, void *block);

// Numbers are never zero.
static inline uint32_t heap_number_of(const void *block) {
    return segment_of(block)->number * NUMBERS_PER_SEGMENT +
           (uint32_t)((uintptr_t)block % SEGMENT_SIZE / NUMBER_UNIT);
}

// Returns NULL if there is no such segment yet.
static inline segment *heap_segment_at(const heap *memory, arena_id where, uint32_t number) {
    // Acquire pairs with the store in add_segment.
    return atomic_load_explicit(&memory->arenas[where].directory[number], memory_order_acquire);
}

// The number must have come from heap_number_of.
static inline void *heap_block_at(const heap *memory, arena_id where, uint32_t number) {
    char *home = (char *)heap_segment_at(memory, where, number / NUMBERS_PER_SEGMENT);
    return home + (size_t)(number % NUMBERS_PER_SEGMENT) * NUMBER_UNIT;
}

// The number is any id's. Returns NULL unless a block of that size could be there.
static inline void *heap_find_record(const heap *memory, arena_id where, uint64_t id,
                                     size_t block_size) {
    const uint32_t number = (uint32_t)(id % ((uint64_t)1 << RECORD_NUMBER_BITS));
    const size_t offset = (size_t)(number % NUMBERS_PER_SEGMENT) * NUMBER_UNIT,
                 within = offset % HEAP_PAGE_SIZE;
    char *home = (char *)heap_segment_at(memory, where, number / NUMBERS_PER_SEGMENT);
    return home && offset >= HEAP_PAGE_SIZE && within % block_size == 0 &&
                   within <= HEAP_PAGE_SIZE - block_size
               ? home + offset
               : NULL;
}

// Gives a record its next id. One that has had its last must not be reused.
static inline uint64_t heap_next_id(const void *record, uint64_t *generation) {
    return ++*generation << RECORD_NUMBER_BITS | heap_number_of(record);
}

static inline bool is_last_generation(uint64_t generation) {
    return generation == UINT64_MAX >> RECORD_NUMBER_BITS;
}

// Walks the used pages of a numbered arena. Start with `*position` zero; NULL is the end.
page *heap_next_page(const heap *memory, arena_id where, uint32_t *position);

// A place in a walk over the blocks of such an arena, free ones too. All zeros is the start.
typedef struct record_cursor {
    uint32_t position;
    char *next, *end;
} record_cursor;

// Returns NULL at the end.
void *heap_next_record(const heap *memory, size_class which, record_cursor *cursor);

#endif
