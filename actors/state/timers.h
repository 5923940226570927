// Deadlines, in a heap for each worker. Nothing is allocated. Any worker may take a due timer from
// any heap, so a busy worker makes nobody oversleep.
//
// It is a radix heap (Ahuja, Mehlhorn, Orlin and Tarjan). A timer is in the list for the highest
// digit in which its deadline differs from the heap's `base`, and for its value of that digit. When
// the first list falls due, the base moves up to its least deadline and its timers are sorted into
// lower lists. So setting and removing take constant time, and a timer moves a few times at most.
// Every list is in order of arrival, and so are equal deadlines.
#ifndef SCYTHE_ACTORS_STATE_TIMERS_H
#define SCYTHE_ACTORS_STATE_TIMERS_H

#include "lockfree/latch.h"

#include <stddef.h>

typedef struct timer {
    int64_t deadline;
    struct timer *next, *previous; // a circle; NULL once it is out of the heap
    struct process *sleeper;       // NULL in a timer that sends a message
    uint32_t list;                 // the last that it was sorted into
} timer;

// About a quarter of a millisecond, in which a thread's sleep and wake-up cost a few per cent.
enum { TIMER_GRAIN = 1 << 18 };

enum {
    TIMER_DIGIT_BITS = 6, // so that one word says which of a level's lists are in use
    TIMER_LEVELS = 11,    // for all 63 bits of a deadline
    TIMERS_DUE = TIMER_LEVELS << TIMER_DIGIT_BITS, // the list of those that are not after the base
    TIMERS_UNSORTED,                               // the list that is being sorted
    TIMER_LISTS,
};

typedef struct timer_list {
    timer *first;
    int64_t least; // no deadline in it is earlier
} timer_list;

typedef struct timer_heap {
    _Atomic int64_t earliest; // when to look at it next. NEVER if empty
    latch lock;
    int64_t base;
    int64_t least_new; // of the deadlines that were set since timer_begin_firing
    uint64_t used[TIMER_LEVELS];
    timer_list lists[TIMER_LISTS];
} timer_heap;

// For one that is all zeros.
void timer_heap_init(timer_heap *timers);

// These need the heap's lock.
void timer_insert(timer_heap *timers, timer *it, int64_t deadline);
void timer_remove(timer_heap *timers, timer *it); // does nothing if it is out of the heap

// It sorts only so many in a call. If it then returns NULL, the heap stays due.
timer *timer_take_due(timer_heap *timers, int64_t now);

// Between these two, due timers are taken. A heap that has then none left is not looked at again
// until the next multiple of TIMER_GRAIN, unless for a timer that is set from the first call on. So
// a crowd of deadlines shares few wake-ups, and a short sleep or period is still kept exactly.
void timer_begin_firing(timer_heap *timers);
void timer_end_firing(timer_heap *timers, int64_t now);

static inline int64_t timer_earliest(const timer_heap *timers) {
    return atomic_load_explicit(&timers->earliest, memory_order_relaxed);
}

#endif
