// Segments and pages: the heap's memory, and which blocks of it are free.
//
// A segment is an aligned 4 MiB mapping. Its first 64 KiB describe the rest, which is 63 pages of
// 64 KiB, or one wide page for large blocks. A page holds blocks of one size and a bitmap of the
// free ones, so the heap never writes to free memory.
//
// Any thread gives blocks to a page. Only the one thread that holds the page takes them. A page is
// *attached* while it is held or waits on a lifo to be, and the giver that attaches it must
// put it on the lifo. Blocks are counted in `state` only after their bits are set, so a count equal
// to the capacity means that no giver will touch the page again.
//
// A *hole* is a system page within a page that has no memory, and lies under free blocks only. Only
// the holder makes and fills holes.
#ifndef SCYTHE_RUNTIME_HEAP_PAGE_H
#define SCYTHE_RUNTIME_HEAP_PAGE_H

#include "lockfree/annotate.h"
#include "lockfree/lifo.h"
#include "runtime/heap/size_class.h"

#include <stdatomic.h>
#include <stdbool.h>

enum {
    HEAP_PAGE_SIZE = 64 * 1024, // eight of the largest small blocks
    SEGMENT_PAGES = 64,         // two huge pages
    SEGMENT_SIZE = SEGMENT_PAGES * HEAP_PAGE_SIZE,
    PAGE_WORDS = HEAP_PAGE_SIZE / SMALLEST_BLOCK / 64,
};

typedef struct page {
    _Alignas(CACHE_LINE) lifo_link link;
    char *start;
    uint64_t reciprocal; // of block_size, to divide by multiplying
    uint32_t size, block_size, capacity;
    _Atomic int32_t state; // twice the free blocks, plus one if attached
    atomic_bool in_use;    // false while the page belongs to no size class
    atomic_bool flagged;   // for whoever uses the page's blocks
    atomic_bool settled;   // it has got no blocks since it was last searched for holes
    uint32_t hole_bytes;
    _Atomic int32_t walkers; // see heap_records.c
    _Atomic uint64_t free_bits[PAGE_WORDS];
} page;

typedef struct segment {
    lifo_link link;               // on its arena's lifo of those with untouched pages
    lifo_link added;              // see segment_list
    struct segment *next, **back; // the same; `back` is what points at this
    _Atomic uint64_t untouched;   // see heap_segments.c
    uint32_t number;              // within its arena
    bool wide;
    atomic_bool huge;              // it asks for huge pages
    uint16_t holes[SEGMENT_PAGES]; // a bit for each system page; a wide page has them all
    page pages[SEGMENT_PAGES];     // the first is unused
} segment;

static inline segment *segment_of(const void *address) {
    return (segment *)((char *)address - (uintptr_t)address % SEGMENT_SIZE);
}

static inline page *page_of(const void *block) {
    segment *home = segment_of(block);
    return &home->pages[home->wide ? 1 : (uintptr_t)block % SEGMENT_SIZE / HEAP_PAGE_SIZE];
}

// Divides an unused page into free blocks. The caller then holds it.
void page_format(page *fresh, size_t block_size);

// For the holder. Takes up to `wanted` blocks, lowest address first, and returns how many.
size_t page_take(page *held, void **blocks, size_t wanted);

// For the holder. Lets go of the page, unless it has free blocks again.
bool page_try_detach(page *held);

// For any thread but the holder, the answer may be out of date.
bool page_is_empty(const page *held);

typedef struct page_gift {
    size_t blocks;  // how many the page took
    bool attached;  // the caller must put the page on its lifo
    bool emptied;   // all its blocks are free
    bool unsettled; // it was settled until now
} page_gift;

// Frees the leading run of `blocks` that belong to this page.
page_gift page_give(page *home, void *const *blocks, size_t count);

// The answer holds for the holder if it is true. For other threads it may be out of date.
static inline bool page_block_is_free(const page *home, size_t index) {
    return atomic_load(&home->free_bits[index / 64]) >> index % 64 & 1;
}

static inline size_t page_resident_bytes(const page *held) { return held->size - held->hole_bytes; }

// Part of a page, in bytes from its start.
typedef struct page_span {
    size_t start, end;
} page_span;

// These are for the holder. The first finds the next run of system pages, at or after `from`, that
// could be holes and are not. The span is empty if there is none.
page_span page_next_spare(const page *held, size_t from);
void page_note_holes(page *held, page_span spare);

// Returns how many bytes of holes the span touched. They are holes no longer.
size_t page_fill_holes(page *held, page_span used);

#endif
