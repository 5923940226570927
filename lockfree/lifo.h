// An intrusive LIFO for any number of threads, on libck's stack (Treiber). Lock-free.
//
// A popping thread may read the link of an entry that another has just taken, so an entry must stay
// mapped until each pile that it was on has been seen quiet. All zeros is an empty pile.
#ifndef SCYTHE_LOCKFREE_LIFO_H
#define SCYTHE_LOCKFREE_LIFO_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

typedef struct pile_link {
    void *opaque;
} pile_link;

typedef struct pile {
    _Alignas(16) void *opaque[2];
    _Atomic int32_t length, poppers;
} pile;

void pile_push(pile *stack, pile_link *entry);

// Returns NULL if the pile is empty.
pile_link *pile_pop(pile *stack);

// True if no pop is under way, so that none can read an entry that was taken before this call.
bool pile_is_quiet(const pile *stack);

// It includes entries that are being pushed or popped just now.
static inline int32_t pile_length(const pile *stack) {
    return atomic_load_explicit(&stack->length, memory_order_relaxed);
}

#endif
