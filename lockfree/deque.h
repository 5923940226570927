// A bounded work-stealing deque (Chase and Lev). The owner pushes and pops the newest item; any
// thread steals the oldest. Lock-free. All zeros is empty.
//
// The owner claims an item by lowering `bottom` and then reading `top`; a thief reads `top` and
// then `bottom`. All four are sequentially consistent, so they can both want only the last item,
// and the CAS on `top` decides who gets that.
#ifndef SCYTHE_LOCKFREE_DEQUE_H
#define SCYTHE_LOCKFREE_DEQUE_H

#include "lockfree/annotate.h"

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { DEQUE_CAPACITY = 1024 }; // deeper than a tree of spawns goes

typedef struct deque {
    _Alignas(CACHE_LINE) _Atomic int64_t top;
    _Atomic int64_t bottom;
    _Atomic(void *) items[DEQUE_CAPACITY];
} deque;

static inline _Atomic(void *) *deque_cell(deque *queue, int64_t index) {
    return &queue->items[(uint64_t)index % DEQUE_CAPACITY];
}

// Exact for the owner, and a hint for others.
static inline size_t deque_length(const deque *queue) {
    const int64_t length = atomic_load_explicit(&queue->bottom, memory_order_relaxed) -
                           atomic_load_explicit(&queue->top, memory_order_relaxed);
    return length > 0 ? (size_t)length : 0;
}

// Returns false if the deque is full.
static inline bool deque_push(deque *queue, void *item) {
    const int64_t bottom = atomic_load_explicit(&queue->bottom, memory_order_relaxed);
    // Acquire pairs with a thief's CAS: it has read the cell that this may overwrite.
    const int64_t top = atomic_load_explicit(&queue->top, memory_order_acquire);
    if (bottom - top >= DEQUE_CAPACITY) return false;
    // Both releases pair with the loads in deque_pop and deque_steal.
    atomic_store_explicit(deque_cell(queue, bottom), item, memory_order_release);
    atomic_store_explicit(&queue->bottom, bottom + 1, memory_order_release);
    return true;
}

static inline void *deque_pop(deque *queue) {
    const int64_t last = atomic_load_explicit(&queue->bottom, memory_order_relaxed) - 1;
    if (last < atomic_load_explicit(&queue->top, memory_order_relaxed)) return NULL;
    atomic_store(&queue->bottom, last);
    int64_t top = atomic_load(&queue->top);
    void *item = atomic_load_explicit(deque_cell(queue, last), memory_order_acquire);
    if (top < last) return item;
    const bool won = top == last && atomic_compare_exchange_strong(&queue->top, &top, top + 1);
    atomic_store_explicit(&queue->bottom, last + 1, memory_order_release);
    return won ? item : NULL;
}

static inline void *deque_steal(deque *queue) {
    int64_t top = atomic_load(&queue->top);
    while (top < atomic_load(&queue->bottom)) {
        void *item = atomic_load_explicit(deque_cell(queue, top), memory_order_acquire);
        if (atomic_compare_exchange_strong(&queue->top, &top, top + 1)) return item;
    }
    return NULL;
}

#endif
