// An intrusive LIFO for any number of threads, on libck's stack (Treiber). Lock-free.
//
// A popping thread may read the link of an entry that another has just taken, so entries must stay
// mapped while the pile is in use. All zeros is an empty pile.
#ifndef SCYTHE_LOCKFREE_PILE_H
#define SCYTHE_LOCKFREE_PILE_H

typedef struct pile_link {
    void *opaque;
} pile_link;

typedef struct pile {
    _Alignas(16) void *opaque[2];
} pile;

void pile_push(pile *stack, pile_link *entry);

// Returns NULL if the pile is empty.
pile_link *pile_pop(pile *stack);

#endif
