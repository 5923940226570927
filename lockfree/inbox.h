// An unbounded intrusive FIFO that any thread may push to or take from.
//
// Pushing is lock-free. Takers take turns by a latch that they never wait for: one that finds it
// held comes back later. All zeros is empty.
#ifndef SCYTHE_LOCKFREE_INBOX_H
#define SCYTHE_LOCKFREE_INBOX_H

#include "lockfree/latch.h"
#include "lockfree/mpsc.h"

typedef struct inbox {
    mpsc queue;
    atomic_size_t length; // counts an item from before its push until after its removal
    latch taking;
} inbox;

// Sequentially consistent, as is the count in inbox_push. So of a thread that pushes and then looks
// for sleepers, and one that says it sleeps and then reads the length, one sees the other.
static inline size_t inbox_length(const inbox *box) { return atomic_load(&box->length); }

static inline size_t inbox_hints_length(const inbox *box) {
    return atomic_load_explicit(&box->length, memory_order_relaxed);
}

// A hint too: whether there are items that a taker could get just now.
static inline bool inbox_is_flowing(const inbox *box) {
    return inbox_hints_length(box) &&
           !atomic_load_explicit(&box->taking.held, memory_order_relaxed);
}

static inline void inbox_push(inbox *box, mpsc_link *item) {
    atomic_fetch_add(&box->length, 1);
    mpsc_push(&box->queue, 0, item);
}

typedef bool inbox_filter(const mpsc_link *oldest, void *context);

// Takes the oldest item, if `accepts` does or is NULL. Returns NULL when there is none, and when
// another thread is taking.
static inline mpsc_link *inbox_take(inbox *box, inbox_filter *accepts, void *context) {
    if (!inbox_hints_length(box)) return NULL;
    if (!latch_try(&box->taking)) return NULL;
    mpsc_link *item = mpsc_peek(&box->queue);
    item = item && (!accepts || accepts(item, context)) ? mpsc_pop(&box->queue) : NULL;
    latch_release(&box->taking);
    if (item) atomic_fetch_sub(&box->length, 1);
    return item;
}

#endif
