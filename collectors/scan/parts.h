// The two ways to scan one group, which scan.c chooses between, and what trials share with them.
#ifndef SCYTHE_COLLECTORS_SCAN_PARTS_H
#define SCYTHE_COLLECTORS_SCAN_PARTS_H

#include "collectors/counting/counting.h"
#include "collectors/state/slice.h"

static inline bool is_scanned_edge(const object *holder, const object *member) {
    return !is_shared(member) &&
           (member->kind == holder->kind || member->kind->group == holder->kind->group);
}

// Once all that is live has been restored.
static inline bool is_garbage(const void *unused, const object *holder, const object *member) {
    (void)unused;
    return is_scanned_edge(holder, member) && (member->tag & TAG_GRAY);
}

// What visiting a live object adds to the allowance, before that is multiplied.
static inline size_t scanned_bytes(const object *live) {
    return sizeof(object) + slots_of(live).count * sizeof(slot);
}

// For an object that will be visited soon.
ALWAYS_INLINE void prefetch_members(const object *holder) {
    const kind *of = holder->kind;
    if (!of->is_simple) return;
    const slot *places = simple_slots(holder, of);
    for (size_t i = 0, count = of->field_count; i < count; i++)
        if (places[i]) prefetch_to_write(object_of(places[i]));
}

// All that some suspects reach, gray, with the edges among them taken off their counts.
typedef struct gray_set {
    mutator *mutator;
    pace pace;
    object **found;
    size_t count;
    size_t live_bytes;    // visited in vain
    bool has_finalizers;  // some object in it
    bool has_other_edges; // the same, for an edge that is not scanned
} gray_set;

// Of a private object with no flags.
static inline uint32_t plain_tag(const gray_set *set) {
    return TAG_COLLECTED | (set->mutator->owner_tag & TAG_LEVEL);
}

// Restores what is held from outside and frees the rest, paced. None of it may be in the list any
// more, and `stack` has room for it all. Returns how many it has freed.
size_t scan_judge(gray_set *set, suspect_list *list, object **stack);

// Returns false, with the objects that it had found all suspects, if they have more than
// `most_slots` references. Otherwise it adds to `*live_bytes`.
bool scan_at_once(mutator *self, group_id group, size_t most_slots, size_t *live_bytes);

typedef enum scan_phase {
    SCAN_SEED,
    SCAN_WALK,
    SCAN_RESTORE,
    SCAN_CONDEMN,
    SCAN_FINALIZE,
    SCAN_RELEASE,
    SCAN_FREE,
    SCAN_OVER
} scan_phase;

// All zeros, but for the group, is the start.
typedef struct incremental_scan {
    group_id group;
    scan_phase phase;
    uint32_t count, cursor; // of its records
    uint32_t restoring;     // the record whose members are being kept, plus one
    size_t next_slot;
    size_t live_bytes;
    bool has_finalizers;
    finalizer_order order;
} incremental_scan;

// Takes about `steps` objects and slots. Returns how many are left, which is none unless it is
// over.
size_t scan_incrementally(mutator *self, incremental_scan *scan, size_t steps);

#endif
