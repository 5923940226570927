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

// On weakly ordered CPUs, libck's own fences order only stores. Those here order loads as well.
bool ring_push(ring *queue, void *item) {
    SWITCH_POINT();
    annotate_release(item); // pairs with ring_pop
    ck_pr_fence_release();
    return ck_ring_enqueue_spmc(&queue->indexes, queue->items, item);
}

// In place of ck_ring_dequeue_spmc, which may give up the cell before it has read the item.
void *ring_pop(ring *queue) {
    ck_ring_t *indexes = &queue->indexes;
    unsigned int head = ck_pr_load_uint(&indexes->c_head);
    void *item;
    do {
        SWITCH_POINT();
        ck_pr_fence_load();
        if (head == ck_pr_load_uint(&indexes->p_tail)) return NULL;
        ck_pr_fence_acquire();
        item = ck_pr_load_ptr(&queue->items[head & indexes->mask].value);
        ck_pr_fence_release();
        SWITCH_POINT();
    } while (!ck_pr_cas_uint_value(&indexes->c_head, head, head + 1, &head));
    annotate_acquire(item);
    return item;
}

bool ring_push_word(ring *queue, uintptr_t word) {
    SWITCH_POINT();
    annotate_release(queue); // pairs with ring_pop_words
    ck_pr_fence_release();
    // NOLINTNEXTLINE(performance-no-int-to-ptr): libck's cells are pointers
    return ck_ring_enqueue_spmc(&queue->indexes, queue->items, (void *)word);
}

uint32_t ring_pop_words(ring *queue, uintptr_t *words, uint32_t most) {
    ck_ring_t *indexes = &queue->indexes;
    unsigned int head = ck_pr_load_uint(&indexes->c_head), count;
    do {
        SWITCH_POINT();
        ck_pr_fence_load();
        const unsigned int length = ck_pr_load_uint(&indexes->p_tail) - head;
        count = length < most ? length : most;
        if (!count) return 0;
        ck_pr_fence_acquire();
        for (unsigned int i = 0; i < count; i++)
            words[i] = (uintptr_t)ck_pr_load_ptr(&queue->items[(head + i) & indexes->mask].value);
        ck_pr_fence_release();
        SWITCH_POINT();
    } while (!ck_pr_cas_uint_value(&indexes->c_head, head, head + count, &head));
    annotate_acquire(queue);
    return count;
}

uint32_t ring_length(const ring *queue) { return ck_ring_size(&queue->indexes); }
