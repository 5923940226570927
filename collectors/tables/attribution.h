// Who is responsible for memory that no process holds: shared objects, unread messages, handles,
// timers, exit hooks and spawned processes.
//
// None of those has room to name its maker, and freeing one must stay cheap. So while the runtime
// has a hard limit, it samples them as a heap profiler does: about once in each interval of bytes,
// it notes the address, the *payer* and the bytes that the sample stands for, and flags the thing.
// Freeing a flagged thing takes its sample off again. A payer's samples then add up to an estimate
// of what it has made that still exists, which stays near zero however much garbage it makes.
#ifndef SCYTHE_COLLECTORS_TABLES_ATTRIBUTION_H
#define SCYTHE_COLLECTORS_TABLES_ATTRIBUTION_H

#include "collectors/state/mutator.h"

typedef struct attribution attribution;

// Returns NULL if out of memory.
attribution *attribution_create(void);
void attribution_destroy(attribution *all);

size_t attributed_bytes(const collector *gc, payer_id payer);

// Counts `size` bytes off a countdown. Returns the bytes that a sample of this thing should stand
// for, or 0 if it is not to be one.
size_t attribution_count_down(station *at, int64_t *countdown, size_t size);

// Returns false if out of memory. Otherwise the caller flags the thing, and removes it when it
// dies.
bool attribution_add(const collector *gc, payer_id payer, const void *thing, size_t bytes);

// Has a sample stand for another thing, such as a timer's message. Returns false if it is none.
bool attribution_move(const collector *gc, const void *from, const void *to);

// Does nothing if the thing is no sample.
void attribution_remove(const collector *gc, const void *thing);

// A shared object is flagged as if it had a weak reference, so that weak_clear hears of its death.
// Each sample has an unused cell, for those who expect such an object to have one.
void attribution_add_object(mutator *self, object *shared, size_t size);
struct scy_weak *attribution_cell_of(const collector *gc, const object *sample);

void attribution_add_objects(mutator *self, const vector *shared, size_t bytes);

// For objects that the mutator has just shared, and that nobody else can reach yet. `bytes` is
// their weight and their tables. It is paced.
static inline void attribution_note_shared(mutator *self, const vector *shared, size_t bytes) {
    if (UNLIKELY(collector_setting(&self->station->collector->hard_limit)))
        attribution_add_objects(self, shared, bytes);
}

#endif
