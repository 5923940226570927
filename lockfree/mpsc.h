// An unbounded intrusive FIFO for many producers and one consumer, which the consumer can close.
//
// Producers push onto a stack with one CAS. The consumer takes the whole stack with one exchange
// and reverses it, so the order is that of the CASes. Nothing is ever popped singly from the shared
// word, which rules out ABA, and a stalled producer hides nobody else's item. libck's queues offer
// no way to refuse a push after the consumer has gone. All zeros is empty and open.
#ifndef SCYTHE_LOCKFREE_MPSC_H
#define SCYTHE_LOCKFREE_MPSC_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

typedef struct mpsc_link {
    struct mpsc_link *next;
} mpsc_link;

typedef struct mpsc {
    _Atomic(mpsc_link *) newest; // the queue's own address when it is closed
    mpsc_link *oldest;           // the consumer's alone
} mpsc;

typedef enum mpsc_result { MPSC_CLOSED, MPSC_FIRST, MPSC_BEHIND_OTHERS } mpsc_result;

// MPSC_FIRST means that the consumer may have seen the queue empty, and needs waking.
static inline mpsc_result mpsc_push(mpsc *queue, mpsc_link *item) {
    mpsc_link *newest = atomic_load_explicit(&queue->newest, memory_order_relaxed);
    do {
        if (newest == (mpsc_link *)queue) return MPSC_CLOSED;
        item->next = newest;
        // Release pairs with the exchange in mpsc_take_all.
    } while (!atomic_compare_exchange_weak_explicit(&queue->newest, &newest, item,
                                                    memory_order_release, memory_order_relaxed));
    return newest ? MPSC_BEHIND_OTHERS : MPSC_FIRST;
}

// Leaves `replacement` in the shared word, and returns what was there, oldest first.
static inline mpsc_link *mpsc_take_all(mpsc *queue, mpsc_link *replacement) {
    mpsc_link *item = atomic_exchange_explicit(&queue->newest, replacement, memory_order_acquire);
    mpsc_link *reversed = NULL;
    while (item) {
        mpsc_link *older = item->next;
        item->next = reversed;
        reversed = item;
        item = older;
    }
    return reversed;
}

// Returns the oldest item without removing it, or NULL. The queue must be open.
static inline mpsc_link *mpsc_peek(mpsc *queue) {
    if (!queue->oldest && atomic_load_explicit(&queue->newest, memory_order_relaxed))
        queue->oldest = mpsc_take_all(queue, NULL);
    return queue->oldest;
}

static inline mpsc_link *mpsc_pop(mpsc *queue) {
    mpsc_link *item = mpsc_peek(queue);
    if (item) queue->oldest = item->next;
    return item;
}

// Refuses later pushes, and returns the list of every item that is left, oldest first.
static inline mpsc_link *mpsc_close(mpsc *queue) {
    mpsc_link *left = queue->oldest;
    mpsc_link **end = &left;
    while (*end) end = &(*end)->next;
    *end = mpsc_take_all(queue, (mpsc_link *)queue);
    queue->oldest = NULL;
    return left;
}

// For a queue that is closed or has never been used.
static inline void mpsc_open(mpsc *queue) {
    atomic_store_explicit(&queue->newest, NULL, memory_order_relaxed);
}

#endif
