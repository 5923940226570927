// An intrusive LIFO for any number of threads, on libck's stack (Treiber). Lock-free.
//
// A popping thread may read the link of an entry that another has just taken, so an entry must stay
// mapped until each lifo that it was on has been seen quiet. All zeros is an empty lifo.
#ifndef SCYTHE_LOCKFREE_LIFO_H
#define SCYTHE_LOCKFREE_LIFO_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

typedef struct lifo_link {
    void *opaque;
} lifo_link;

typedef struct lifo {
    _Alignas(16) void *opaque[2];
    _Atomic int32_t length, poppers;
} lifo;

void lifo_push(lifo *stack, lifo_link *entry);

// Returns NULL if the lifo is empty.
lifo_link *lifo_pop(lifo *stack);

// True if no pop is under way, so that none can read an entry that was taken before this call.
bool pile_is_quiet(const lifo *stack);

// It includes entries that are being pushed or popped just now.
static inline int32_t pile_length(const lifo *stack) {
    return atomic_load_explicit(&stack->length, memory_order_relaxed);
}

#endif
