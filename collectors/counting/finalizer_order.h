// The order in which to finalize objects that die together, by a frame's end, a scan, a trace or a
// sweep. Each comes before all that it reaches, unless the two lie on one cycle. Where that leaves
// a choice, the newest goes first.
//
// Only what the objects with finalizers reach is walked, so a dead set with none costs nothing.
// The sort can stop after any step. It changes no header and no field, and the caller releases
// nothing that the dead refer to until it is done.
#ifndef SCYTHE_COLLECTORS_COUNTING_FINALIZER_ORDER_H
#define SCYTHE_COLLECTORS_COUNTING_FINALIZER_ORDER_H

#include "collectors/counting/finalizer_queue.h"

// Whether a member of a dead holder is in the same dead set.
typedef bool dead_test(const void *context, const object *holder, const object *member);

// Linked through the trailers.
typedef struct finalizer_list {
    object *first, *last;
} finalizer_list;

// All zeros is empty.
typedef struct finalizer_order {
    finalizer_list unsorted, sorted;
    struct sorting *sorting;   // while the sort is under way
    finalizer_queue component; // the objects of one cycle, on their way to `sorted`
} finalizer_order;

// These two come before the sort. The first is for a dead object that has a finalizer.
void finalizer_order_add(finalizer_order *order, object *dead);
void finalizer_order_absorb(finalizer_order *order, finalizer_order *other);

// Takes up to `*steps` off, and returns true when it is done. If the system refuses memory for the
// walk, all the objects count as one cycle.
bool finalizer_order_sort(finalizer_order *order, dead_test *is_dead, const void *context,
                          size_t *steps);

// After the sort. Returns NULL at the end.
object *finalizer_order_next(finalizer_order *order);

static inline bool finalizer_order_is_empty(const finalizer_order *order) {
    return !order->unsorted.first && !order->sorted.first && !order->sorting &&
           !order->component.newest;
}

// For a sort that will not be finished.
void finalizer_order_destroy(finalizer_order *order);

#endif
