// The non-moving heap that all threads of a runtime share. Threads reach it through a heap_cache.
//
//   heap.c           each size class's pages that have free blocks
//   heap_arenas.c    pages that belong to no class
//   heap_segments.c  address space for pages
//   heap_huge.c      blocks too large for a page, and heap_extents.c those kept for reuse
//   heap_trim.c      giving memory back
//   heap_records.c   walks over numbered blocks
//
// Only huge blocks, and giving memory back, take a lock.
//
// Referrer tables, processes, timers and handles have arenas of their own. Such a block is never
// anything else and stays mapped until the heap goes, so it is safe to read by a stale number.
#ifndef SCYTHE_RUNTIME_HEAP_HEAP_H
#define SCYTHE_RUNTIME_HEAP_HEAP_H

#include "lockfree/latch.h"
#include "runtime/heap/extents.h"
#include "runtime/heap/page.h"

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
    NUMBER_UNIT = 32, // a block's number counts these
    NUMBERS_PER_SEGMENT = SEGMENT_SIZE / NUMBER_UNIT,
    TABLE_NUMBER_BITS = 31,  // so that two fit in a word, with a flag
    RECORD_NUMBER_BITS = 29, // for processes and timers, whose ids hold a generation above that
};

typedef struct arena {
    _Alignas(CACHE_LINE) lifo resident; // unused pages that still have their memory
    lifo untouched;                     // segments with unused pages that have none
    lifo prepared;                      // untouched by any class, but with their page faults taken
    _Atomic int32_t mapped;             // segments
    _Atomic uint32_t grown; // pages that it has needed since it last gave up its prepared ones
    uint32_t grown_seen;    // by the last pass of trimming
    atomic_bool growing;    // it has needed new memory since it last had enough prepared
    atomic_bool tended;     // pages have been prepared since a mutator last added a segment
    _Alignas(CACHE_LINE) _Atomic(segment *) *directory; // by number; NULL if not numbered
    uint32_t segment_limit;
    _Atomic uint32_t segment_count;
} arena;

// How long a page has waited on its class's piles. Trimming moves it along: see heap_trim.c.
typedef enum page_age { AGE_RECENT, AGE_IDLE, AGE_SETTLED, AGE_COUNT } page_age;

// The counts are approximate.
typedef struct class_pages {
    _Alignas(CACHE_LINE) _Atomic int32_t owned; // all the class's pages
    _Atomic int32_t full;                       // those that are detached
    _Atomic int32_t emptied;                    // on the piles, since they were last searched
    _Atomic int32_t unsettled;                  // settled ones that have got blocks since
    lifo available[AGE_COUNT];
} class_pages;

// Any thread pushes on `added`. The lists belong to the holder of the heap's `trimming` latch.
typedef struct segment_list {
    lifo added;
    segment *mapped;  // all that have left `added`, but for these:
    segment *vacant;  // out of use, and waiting to be unmapped
    segment *stubs;   // unmapped but for their descriptors
    bool has_vacancy; // some segment on an arena's lifo may be wholly untouched
} segment_list;

// How far a pass of trimming has got. It is heap_trim.c's own.
typedef struct heap_pass {
    bool forced, makes_holes;
    uint32_t stage, next_review;
    int32_t pages_left;          // in the review before `next_review`
    size_t page_debt, huge_debt; // bytes to give back
} heap_pass;

typedef struct heap {
    class_pages classes[CLASS_COUNT];
    arena arenas[ARENA_COUNT];
    atomic_size_t bytes; // in pages that have been used, less their holes; and in huge blocks,
                         // cached ones too
    atomic_size_t peak_bytes;
    atomic_size_t huge_bytes; // in use
    atomic_size_t unused_bytes,
        least_unused_bytes; // in resident pages, now and since the last pass
    latch trimming;
    segment_list segments;
    pthread_mutex_t huge_lock; // guards the rest
    struct huge_block *huge_blocks;
    uint64_t huge_mappings; // how many there have been
    extent_cache huge_cache;
} heap;

// The heap starts as all zeros. After a failure it must still be destroyed.
bool heap_init(heap *memory);

// Unmaps everything, allocated or not.
void heap_destroy(heap *memory);

// Returns a page for the caller to hold, or NULL if out of memory.
page *heap_take_page(heap *memory, size_class which);

// For the holder. Takes up to `wanted` blocks and returns how many. If that leaves the page full,
// it lets go of it and clears `*held`.
size_t heap_take_blocks(heap *memory, size_class which, page **held, void **blocks, size_t wanted);

void heap_give_page(heap *memory, size_class which, page *held);
void heap_give_blocks(heap *memory, size_class which, void *const *blocks, size_t count);

// While a large heap grows, a thread with time to spare can take its page faults for it.
// heap_prepare_pages does a few, and returns false if there is no need.
bool heap_is_growing(const heap *memory);
bool heap_prepare_pages(heap *memory);

// A pass of trimming gives back what has lain unused since the pass before. It leaves pages that
// are partly in use as they are, unless it `makes_holes`.
heap_pass heap_begin_pass(const heap *memory, bool makes_holes);

typedef enum pass_progress { PASS_GOES_ON, PASS_BLOCKED, PASS_OVER } pass_progress;

// Deals with one page or segment, or a few MiB of huge blocks. It never waits: the pass is blocked
// while another thread is giving memory back.
pass_progress heap_continue_pass(heap *memory, heap_pass *pass);

// Whether a further pass would find anything, if nothing were used meanwhile.
bool heap_wants_pass(const heap *memory, bool makes_holes);
bool heap_has_prepared_pages(const heap *memory);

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
    // Acquire pairs with the store in segment_add.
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

// A place in a walk over the blocks of such an arena, some free ones too. All zeros is the start.
typedef struct record_cursor {
    uint32_t position;
    page *within;
    size_t next; // a block's index there
} record_cursor;

// Returns NULL at the end.
void *heap_next_record(const heap *memory, size_class which, record_cursor *cursor);

#endif
