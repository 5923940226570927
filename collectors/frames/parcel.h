// Handing a graph from one mutator to another, so that it stays private.
//
// A *parcel* is a graph on its way. It belongs to no mutator: no frame lists any of it, no scan
// knows of it, and its only count from outside is the parcel's own, on the root. Its objects are
// private, of level 0, and neither gray nor suspects. Its shared members are as they were.
//
// The parcel says what its receiver must account for, so that opening it takes no walk. All of the
// graph is reachable from the root, so making that an anchor keeps the invariant of suspects.h.
#ifndef SCYTHE_COLLECTORS_FRAMES_PARCEL_H
#define SCYTHE_COLLECTORS_FRAMES_PARCEL_H

#include "collectors/state/mutator.h"

#include <scythe/messages.h>

typedef struct group_count {
    group_id group;
    size_t count;
} group_count;

typedef struct parcel {
    object *root;
    size_t bytes;        // the weight of its objects
    size_t shared_bytes; // and of its shared members, once for each edge
    uint64_t births;     // its sender's: none of its objects is newer
    uint32_t group_count;
    bool sampled;         // see attribution.h
    group_count groups[]; // the cyclic ones
} parcel;

static inline size_t parcel_size(size_t groups) {
    return sizeof(parcel) + groups * sizeof(group_count);
}

// Takes all that is unshared and reachable from `root` away from the mutator, with the current
// frame's listings of it. It is paced, and may collect. It returns SCY_OK, SCY_BORROWED,
// SCY_NO_MEMORY, or SCY_NOT_ISOLATED with `*why` filled in. On failure the graph is as it was.
scy_status parcel_pack(mutator *self, object *root, parcel **packed, scy_obstacle *why);

// Makes the graph the mutator's, and frees the parcel. The caller gets its count on the root, and
// must list that before it polls. It may collect, and returns false, with nothing changed, if out
// of memory.
bool parcel_open(mutator *self, parcel *received);

// Finalizes and frees the graph, and the parcel. It is paced, and cannot fail.
void parcel_destroy(mutator *self, parcel *unwanted);

#endif
