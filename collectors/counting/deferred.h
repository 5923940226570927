// Deferred decrements. The count of an overwritten reference waits in the storing thread's ring.
// Any thread can seal some of a ring into a batch, stamped with the epoch, and any thread can
// release a batch once its grace period is over.
#ifndef SCYTHE_COLLECTORS_COUNTING_DEFERRED_H
#define SCYTHE_COLLECTORS_COUNTING_DEFERRED_H

#include "collectors/state/collector.h"
#include "runtime/objects/object.h"

// An object's address, plus DEFERRED_COVER for a cover. For an inner edge, it is DEFERRED_EDGE
// below the ids of its target and its holder.
typedef uintptr_t deferred_count;
enum { DEFERRED_EDGE = 1, DEFERRED_COVER = 2 };

typedef struct batch {
    mpsc_link link;
    epoch_stamp stamp;
    uint32_t count;
    deferred_count counts[DEFERRED_BATCH];
} batch;

// Makes room for one deferred_release. Returns false if out of memory.
bool deferred_reserve(station *at);

// Takes over one count, as from retain(), on a shared object that a field no longer refers to.
void deferred_release(station *at, object *dropped);

// The same for an inner edge. Its referrer entry stays as long as its count, so a tracer may take
// the target for live until then, and the release makes it a suspect again.
void deferred_release_edge(station *at, table_id target, table_id holder);

// The same for a cover: see uncounted.h.
void deferred_release_cover(station *at, object *covered);

// Seals one batch from the ring of `from`, and returns its size.
size_t deferred_seal(station *at, station *from);

// Releases the oldest batch if its time has come. Returns false if it didn't.
bool deferred_release_batch(station *at);

#endif
