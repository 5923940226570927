// Built without TSan's instrumentation: see annotate.h.
#include "lockfree/ring.h"

#include "lockfree/annotate.h"

#include <ck_ring.h>
#include <stdlib.h>

struct ring {
    _Alignas(CACHE_LINE) ck_ring_t indexes;
    _Alignas(CACHE_LINE) ck_ring_buffer_t items[];
};

ring *ring_create(uint32_t size) {
    const size_t lines = (size * sizeof(ck_ring_buffer_t) + CACHE_LINE - 1) / CACHE_LINE;
    ring *queue = aligned_alloc(CACHE_LINE, sizeof(ring) + lines * CACHE_LINE);
    if (queue) ck_ring_init(&queue->indexes, size);
    return queue;
}

void ring_destroy(ring *queue) { free(queue); }

bool ring_push(ring *queue, void *item) {
    annotate_release(item); // pairs with ring_pop
    return ck_ring_enqueue_spmc(&queue->indexes, queue->items, item);
}

void *ring_pop(ring *queue) {
    void *item = NULL;
    if (!ck_ring_dequeue_spmc(&queue->indexes, queue->items, &item)) return NULL;
    annotate_acquire(item);
    return item;
}

uint32_t ring_length(const ring *queue) { return ck_ring_size(&queue->indexes); }
