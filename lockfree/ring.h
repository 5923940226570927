// A bounded FIFO of pointers, on libck's ring. One thread pushes; any thread pops. Lock-free.
#ifndef SCYTHE_LOCKFREE_RING_H
#define SCYTHE_LOCKFREE_RING_H

#include <stdbool.h>
#include <stdint.h>

typedef struct ring ring;

// `size` is a power of two, and the ring holds one item fewer. Returns NULL if out of memory.
ring *ring_create(uint32_t size);
void ring_destroy(ring *queue);

// Returns false if the ring is full. The item is an address, and never NULL.
bool ring_push(ring *queue, void *item);

// Returns NULL if the ring is empty.
void *ring_pop(ring *queue);

// The same for a ring of any words. Returns how many it has popped, with one CAS for them all.
bool ring_push_word(ring *queue, uintptr_t word);
uint32_t ring_pop_words(ring *queue, uintptr_t *words, uint32_t most);

// Never too low for the pushing thread. For others it is a hint.
uint32_t ring_length(const ring *queue);

#endif
