// Dead objects that await their finalizers, newest first. It is a skew heap (Sleator and Tarjan),
// linked through the objects' trailers, so it needs no memory. All zeros is empty.
#ifndef SCYTHE_COLLECTORS_COUNTING_FINALIZER_QUEUE_H
#define SCYTHE_COLLECTORS_COUNTING_FINALIZER_QUEUE_H

#include "runtime/objects/object.h"

typedef struct finalizer_queue {
    object *newest;
} finalizer_queue;

static inline uint64_t birth_of(const object *finalized) { return trailer_of(finalized)->birth; }

void finalizer_queue_push(finalizer_queue *queue, object *dead);

// Returns NULL if it is empty.
object *finalizer_queue_pop(finalizer_queue *queue);

#endif
