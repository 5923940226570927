// Walks over the pages and blocks of the numbered arenas.
//
// A walk over handles takes each one's latch, which trimming must not turn to zeros meanwhile. So a
// walker counts itself on the page and then passes over free blocks, while trimming sees that
// blocks are free and then leaves them alone if the page has a walker. One of them sees the other.
#include "runtime/heap/parts.h"

page *heap_next_page(const heap *memory, arena_id where, uint32_t *position) {
    const uint32_t end = atomic_load(&memory->arenas[where].segment_count) * SEGMENT_PAGES;
    while (*position < end) {
        const uint32_t at = (*position)++;
        segment *home = heap_segment_at(memory, where, at / SEGMENT_PAGES);
        if (home && atomic_load(&home->pages[at % SEGMENT_PAGES].in_use))
            return &home->pages[at % SEGMENT_PAGES];
    }
    return NULL;
}

static void turn_page(const heap *memory, size_class which, record_cursor *cursor) {
    const bool counted = class_is_trimmed(which);
    if (counted && cursor->within) atomic_fetch_sub(&cursor->within->walkers, 1);
    cursor->within = heap_next_page(memory, arena_for(which), &cursor->position);
    cursor->next = 0;
    if (counted && cursor->within) atomic_fetch_add(&cursor->within->walkers, 1);
}

void *heap_next_record(const heap *memory, size_class which, record_cursor *cursor) {
    const size_t size = size_of_class(which);
    for (;;) {
        if (!cursor->within || cursor->next == HEAP_PAGE_SIZE / size)
            turn_page(memory, which, cursor);
        if (!cursor->within) return NULL;
        const size_t index = cursor->next++;
        if (!class_is_trimmed(which) || !page_block_is_free(cursor->within, index))
            return cursor->within->start + index * size;
    }
}
