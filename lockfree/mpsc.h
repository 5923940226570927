// An unbounded intrusive FIFO for many producers and one consumer, which the consumer can close.
//
// Producers push onto a stack with one CAS. The consumer takes the whole stack with one exchange
// and reverses it, so the order is that of the CASes. Nothing is ever popped singly from the shared
// word, which rules out ABA, and a stalled producer hides nobody else's item. libck's queues offer
// no way to refuse a push after the consumer has gone.
//
// A producer that keeps the consumer from running can save both operations: it puts its item
// straight into the consumer's half of a vacant queue.
//
// A closed queue can be opened for a new consumer. The word holds the low 16 bits of a *tenancy*
// number beside the pointer, so a push that was meant for an earlier one is refused. All zeros is
// empty and open, for tenancy 0.
#ifndef SCYTHE_LOCKFREE_MPSC_H
#define SCYTHE_LOCKFREE_MPSC_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct mpsc_link {
    struct mpsc_link *next;
} mpsc_link;

typedef struct mpsc {
    _Atomic uintptr_t newest;
    mpsc_link *oldest; // the consumer's half
} mpsc;

enum { MPSC_ADDRESS_BITS = 48, MPSC_CLOSED_BIT = 1 };
#define MPSC_ADDRESS_MASK (((uintptr_t)1 << MPSC_ADDRESS_BITS) - 1 - MPSC_CLOSED_BIT)

static inline mpsc_link *mpsc_item_in(uintptr_t word) {
    return (mpsc_link *)(word & MPSC_ADDRESS_MASK); // NOLINT(performance-no-int-to-ptr)
}

typedef enum mpsc_result { MPSC_CLOSED, MPSC_FIRST, MPSC_BEHIND_OTHERS } mpsc_result;

// MPSC_FIRST means that the consumer may have seen the queue empty, and needs waking.
static inline mpsc_result mpsc_push(mpsc *queue, uint64_t tenancy, mpsc_link *item) {
    const uintptr_t open = tenancy << MPSC_ADDRESS_BITS;
    uintptr_t word = atomic_load_explicit(&queue->newest, memory_order_relaxed);
    do {
        if ((word & ~MPSC_ADDRESS_MASK) != open) return MPSC_CLOSED;
        item->next = mpsc_item_in(word);
        // Release pairs with the exchange in mpsc_take_all.
    } while (!atomic_compare_exchange_weak_explicit(&queue->newest, &word, open | (uintptr_t)item,
                                                    memory_order_release, memory_order_relaxed));
    return word == open ? MPSC_FIRST : MPSC_BEHIND_OTHERS;
}

// Whether it is open for this tenancy, with nothing in either half.
static inline bool mpsc_is_vacant(const mpsc *queue, uint64_t tenancy) {
    return atomic_load_explicit(&queue->newest, memory_order_relaxed) == tenancy
                                                                             << MPSC_ADDRESS_BITS &&
           !__atomic_load_n(&queue->oldest, __ATOMIC_RELAXED);
}

// For a producer that has found it vacant while keeping the consumer from running.
static inline void mpsc_place(mpsc *queue, mpsc_link *item) {
    item->next = NULL;
    __atomic_store_n(&queue->oldest, item, __ATOMIC_RELEASE); // pairs with mpsc_item_at
}

// `link` is `oldest` or some item's `next`.
static inline mpsc_link *mpsc_item_at(mpsc_link *const *link) {
    return __atomic_load_n(link, __ATOMIC_ACQUIRE);
}

static inline void mpsc_remove_at(mpsc_link **link, const mpsc_link *item) {
    __atomic_store_n(link, item->next, __ATOMIC_RELAXED);
}

// Leaves `replacement` in the shared word, and returns what was there, oldest first.
static inline mpsc_link *mpsc_take_all(mpsc *queue, uintptr_t replacement) {
    mpsc_link *item = mpsc_item_in(atomic_exchange(&queue->newest, replacement));
    mpsc_link *reversed = NULL;
    while (item) {
        mpsc_link *older = item->next;
        item->next = reversed;
        reversed = item;
        item = older;
    }
    return reversed;
}

// Returns the item at `*link`, or NULL if there is none yet. The consumer can search the queue with
// this.
static inline mpsc_link *mpsc_peek_at(mpsc *queue, mpsc_link **link) {
    mpsc_link *item = mpsc_item_at(link);
    if (item) return item;
    const uintptr_t word = atomic_load_explicit(&queue->newest, memory_order_relaxed);
    if (!mpsc_item_in(word)) return NULL;
    item = mpsc_take_all(queue, word & ~MPSC_ADDRESS_MASK);
    __atomic_store_n(link, item, __ATOMIC_RELAXED);
    return item;
}

static inline mpsc_link *mpsc_peek(mpsc *queue) { return mpsc_peek_at(queue, &queue->oldest); }

static inline mpsc_link *mpsc_pop(mpsc *queue) {
    mpsc_link *item = mpsc_peek(queue);
    if (item) mpsc_remove_at(&queue->oldest, item);
    return item;
}

// Refuses later pushes, and returns the list of every item that is left, oldest first.
static inline mpsc_link *mpsc_close(mpsc *queue) {
    mpsc_link *left = mpsc_item_at(&queue->oldest);
    mpsc_link **end = &left;
    while (*end) end = &(*end)->next;
    *end = mpsc_take_all(queue, MPSC_CLOSED_BIT);
    __atomic_store_n(&queue->oldest, NULL, __ATOMIC_RELAXED);
    return left;
}

// Sequentially consistent, as closing is. So of what the caller wrote before it saw the queue open,
// nothing is missed by the consumer that closes it.
static inline bool mpsc_is_open(const mpsc *queue) {
    return !(atomic_load(&queue->newest) & MPSC_CLOSED_BIT);
}

// For a queue that is closed or has never been used.
static inline void mpsc_open(mpsc *queue, uint64_t tenancy) {
    atomic_store_explicit(&queue->newest, tenancy << MPSC_ADDRESS_BITS, memory_order_relaxed);
}

#endif
