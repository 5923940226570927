// The block sizes of the heap: steps of 16 bytes up to 128, then four steps for each doubling.
#ifndef SCYTHE_RUNTIME_HEAP_SIZE_CLASS_H
#define SCYTHE_RUNTIME_HEAP_SIZE_CLASS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef uint32_t size_class;

enum {
    SMALLEST_BLOCK = 32,
    LARGEST_SMALL_BLOCK = 8 * 1024, // larger ones lie in wide pages
    LARGEST_BLOCK = 512 * 1024,

    CLASS_HUGE = 0,     // larger than any block: whole system pages of its own
    CLASS_LARGEST = 55, // classes 1 to 55 are the ordinary sizes
    CLASS_BACKLOG,      // the smallest size again, kept apart for messages that will wait long
    CLASS_TABLE,        // referrer tables, numbered
    CLASS_PROCESS,      // process records, numbered
    CLASS_TIMER,        // pending messages, numbered
    CLASS_HANDLE,       // numbered
    CLASS_COUNT,
    CLASS_LAST_UNNUMBERED = CLASS_BACKLOG,

    TABLE_BLOCK = 32,
    TIMER_BLOCK = 128,
    HANDLE_BLOCK = 32,
#if defined(SCYTHE_TSAN) || defined(SCYTHE_ASAN)
    PROCESS_BLOCK = 256,
#else
    PROCESS_BLOCK = 192,
#endif
};

static inline size_class size_class_for(size_t size) {
    if (size <= 128) return size <= SMALLEST_BLOCK ? 1 : (size_class)(size - 1) / 16;
    if (size > LARGEST_BLOCK) return CLASS_HUGE;
    const uint32_t below = (uint32_t)size - 1;
    const uint32_t doubling = 31 - (uint32_t)__builtin_clz(below);
    return 4 * (doubling - 6) + (below >> (doubling - 2));
}

static inline size_t size_of_class(size_class which) {
    if (which == CLASS_BACKLOG) return SMALLEST_BLOCK;
    if (which == CLASS_TABLE) return TABLE_BLOCK;
    if (which == CLASS_TIMER) return TIMER_BLOCK;
    if (which == CLASS_HANDLE) return HANDLE_BLOCK;
    if (which == CLASS_PROCESS) return PROCESS_BLOCK;
    if (which < 8) return 16 * ((size_t)which + 1);
    return (size_t)(which % 4 + 5) << (which / 4 + 3);
}

// Whether its free blocks may turn to zeros. A free process or timer record remembers its
// generation, and a thread with a stale id may still be using its other members.
static inline bool class_is_trimmed(size_class which) {
    return which != CLASS_PROCESS && which != CLASS_TIMER;
}

#endif
