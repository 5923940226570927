// A mutator's suspects: private objects that may be on a dead cycle, in a list for each group.
//
// Every private object of a cyclic group is reachable from a suspect, from a holder outside the
// group, or from an *anchor*: an object that a listing may have held when it climbed or was last
// scanned. So an object becomes a suspect when it loses a belonging, or is an anchor and loses a
// listing.
//
// A list has room for its group's whole population, reserved as objects climb. Suspecting and
// scanning therefore never allocate, and cannot fail.
#ifndef SCYTHE_COLLECTORS_STATE_SUSPECTS_H
#define SCYTHE_COLLECTORS_STATE_SUSPECTS_H

#include "runtime/base/vector.h"
#include "runtime/objects/object.h"

typedef struct suspect_list {
    object **items; // twice `capacity`: a scan uses the second half
    size_t count, population, capacity;
} suspect_list;

// All zeros is empty.
typedef struct suspects {
    size_t debt;         // bytes that have become private since the last scan
    suspect_list *lists; // by group
    group_id list_count;
    size_t count;          // in all lists
    size_t allowance;      // how much further than usual the debt may grow
    uint64_t shared_seen;  // how far the collector's shared_bytes have been added to the debt
    uint32_t vain_wakings; // quiet scans in a row that freed little
    size_t bytes;          // of its arrays
    bool oversized;        // some list may be
} suspects;

void suspects_destroy(suspects *all);
void suspects_shrink(suspects *all);
bool suspects_grow(suspects *all, group_id group, size_t extra);

// Makes room for objects of a cyclic group that are becoming private. False if out of memory.
static inline bool suspects_enrol(suspects *all, group_id group, size_t count) {
    const bool full = group >= all->list_count ||
                      all->lists[group].population + count > all->lists[group].capacity;
    if (UNLIKELY(full) && !suspects_grow(all, group, count)) return false;
    all->lists[group].population += count;
    return true;
}

static inline void suspects_place(suspect_list *list, size_t index, object *suspect) {
    list->items[index] = suspect;
    suspect->tag =
        (suspect->tag & TAG_ALL_BUT_INDEX) | TAG_SUSPECT | (uint32_t)index << TAG_INDEX_SHIFT;
}

static inline void suspects_add(suspects *all, object *suspect) {
    if (suspect->tag & TAG_SUSPECT) return;
    suspect_list *list = &all->lists[suspect->kind->group];
    suspects_place(list, list->count++, suspect);
    all->count++;
}

// For an enrolled object that has died or is becoming shared.
static inline void suspects_strike(suspects *all, const object *leaving) {
    suspect_list *list = &all->lists[leaving->kind->group];
    if (UNLIKELY(is_oversized(--list->population, list->capacity))) all->oversized = true;
    if (!(leaving->tag & TAG_SUSPECT)) return;
    size_t index = tag_index(leaving);
    while (list->items[index] != leaving) index += TAG_INDEX_LIMIT; // the tag has the low bits only
    object *last = list->items[--list->count];
    if (last != leaving) suspects_place(list, index, last);
    all->count--;
}

#endif
