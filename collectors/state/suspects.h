// A mutator's suspects: private objects that may be on a dead cycle, in a list for each group.
//
// Every private object of a cyclic group is reachable from a suspect, from a holder outside the
// group, or from an *anchor*: an object that a listing may have held when it climbed or was last
// scanned. So an object becomes a suspect when it loses a belonging, or is an anchor and loses a
// listing.
//
// A list has room for its group's whole population, reserved as objects climb. Suspecting and
// scanning therefore never allocate, and cannot fail.
//
// The first in a list are *postponed*: a trial (scan/trial.c) has found that they reach too much.
// Those are anchors and lack the suspect's flag, so that losing another count is noticed.
//
// An incremental scan (scan/incremental.c) leaves objects gray while the mutator runs. A gray
// object's counter is in its *scan record*, and its header has that record's index.
#ifndef SCYTHE_COLLECTORS_STATE_SUSPECTS_H
#define SCYTHE_COLLECTORS_STATE_SUSPECTS_H

#include "runtime/base/vector.h"
#include "runtime/objects/object.h"

typedef struct scan_record {
    object *object; // NULL once it has left the scan
    uint32_t count;
    uint32_t inner; // the edges to it that the scan has found; or KNOWN_LIVE and a link
} scan_record;

#define KNOWN_LIVE ((uint32_t)1 << 31)

typedef struct suspect_list {
    object **items;
    scan_record *records; // a scan that is done in one go uses them as plain memory
    size_t postponed, count, population;
    size_t next_trial;                // an index, which may be out of date
    size_t capacity, record_capacity; // the second is never the lesser
} suspect_list;

// When a mutator that waits is to scan. See pacing/tidy.h.
typedef struct quiet_clock {
    int64_t due;       // 0 if it has not been set since the last pass ended, whatever began that
    size_t fixed_debt; // as it was set
    size_t held_at_waking; // the mutator's bytes as it woke for a pass, until `due` is next set
    uint32_t vain_wakings; // such passes in a row that freed little
} quiet_clock;

// All zeros is empty.
typedef struct suspects {
    size_t debt;          // bytes that have become private since the last scan
    size_t fixed_debt;    // the part of that which is not for memory that the mutator holds
    size_t tried_debt;    // the part that trials have had their credit for
    size_t least_held;    // the fewest bytes that the mutator has been seen with since that scan
    int64_t trial_credit; // in steps
    group_id trial_group; // the last that had a turn
    suspect_list *lists;  // by group
    group_id list_count;
    size_t count;         // in all lists
    size_t allowance;     // how much further than usual the debt may grow
    uint64_t shared_seen; // how far the collector's shared_bytes have been added to the debt
    quiet_clock quiet;
    size_t bytes;           // of its arrays
    struct scan_pass *pass; // while a scan is spread over the mutator's checks
    uint32_t live_stack;    // the newest record that is known live and still gray, plus one
    bool seeding;           // that scan has yet to follow an edge
    bool oversized;         // some list may be
} suspects;

void suspects_destroy(suspects *all);
void suspects_shrink(suspects *all);
void suspects_trim(suspects *all); // shrinks small lists too, unless a scan is under way
bool suspects_grow(suspects *all, group_id group, size_t extra);

// Makes room for objects of a cyclic group that are becoming private. False if out of memory.
static inline bool suspects_enrol(suspects *all, group_id group, size_t count) {
    const bool full = group >= all->list_count ||
                      all->lists[group].population + count > all->lists[group].capacity;
    if (UNLIKELY(full) && !suspects_grow(all, group, count)) return false;
    all->lists[group].population += count;
    return true;
}

// Undoes that, for objects that are not suspects.
static inline void suspects_unenrol(suspects *all, group_id group, size_t count) {
    suspect_list *list = &all->lists[group];
    list->population -= count;
    all->oversized |= is_oversized(list->population, list->capacity);
}

static inline void suspects_place(suspect_list *list, size_t index, object *suspect) {
    list->items[index] = suspect;
    suspect->tag =
        (suspect->tag & TAG_ALL_BUT_INDEX) | TAG_SUSPECT | (uint32_t)index << TAG_INDEX_SHIFT;
}

// Returns `end` or more if it is not in the list before that. The tag has the index's low bits
// only.
ALWAYS_INLINE size_t suspects_find(const suspect_list *list, const object *sought, size_t end) {
    size_t index = tag_index(sought);
    while (index < end && list->items[index] != sought) index += TAG_INDEX_LIMIT;
    return index;
}

ALWAYS_INLINE bool suspects_is_postponed(const suspect_list *list, const object *it) {
    return (it->tag & (TAG_ANCHOR | TAG_SUSPECT)) == TAG_ANCHOR &&
           suspects_find(list, it, list->postponed) < list->postponed;
}

// Whether a private object of a cyclic group is in its list.
static inline bool suspects_include(const suspects *all, const object *it) {
    return (it->tag & TAG_SUSPECT) || suspects_is_postponed(&all->lists[it->kind->group], it);
}

// The second undoes the first.
void suspects_postpone(suspect_list *list, object *suspect);
void suspects_resume(suspect_list *list, object *postponed);

static inline void suspects_add(suspects *all, object *suspect) {
    if (suspect->tag & TAG_SUSPECT) return;
    suspect_list *list = &all->lists[suspect->kind->group];
    if (UNLIKELY(suspects_is_postponed(list, suspect))) {
        suspects_resume(list, suspect);
        return;
    }
    suspects_place(list, list->count++, suspect);
    all->count++;
}

static inline bool is_gray(const object *unshared) { return unshared->tag & TAG_GRAY; }

static inline scan_record *scan_record_of(const suspects *all, const object *gray) {
    return &all->lists[gray->kind->group].records[gray->count];
}

ALWAYS_INLINE uint32_t *counter_of(const suspects *all, const object *unshared) {
    return UNLIKELY(is_gray(unshared)) ? &scan_record_of(all, unshared)->count
                                       : (uint32_t *)&unshared->count;
}

// Has the scan keep a gray object, and all that it reaches.
static inline void suspects_keep_gray(suspects *all, const object *gray) {
    scan_record *record = scan_record_of(all, gray);
    if (record->inner & KNOWN_LIVE) return;
    record->inner = KNOWN_LIVE | all->live_stack;
    all->live_stack = gray->count + 1;
}

// Takes a gray object out of the scan. Unless it is dying or being shared, its members must be
// kept.
static inline void suspects_ungray(suspects *all, object *gray) {
    scan_record *record = scan_record_of(all, gray);
    record->object = NULL;
    gray->count = record->count;
    gray->tag &= ~(uint32_t)TAG_GRAY;
}

// The scan's barrier, for a gray object that loses a count. If that is its last, it leaves the
// scan with the count still on it, and this returns false.
bool suspects_release_gray(suspects *all, object *gray);

// For an object that may have left the scan to be shared, and has stayed private after all.
void suspects_take_back(suspects *all, object *unshared);

// Takes one that is not postponed out of its list, and leaves its tag as it is.
static inline void suspects_remove(suspects *all, suspect_list *list, const object *suspect) {
    const size_t index = suspects_find(list, suspect, list->count);
    object *last = list->items[--list->count];
    if (last != suspect) suspects_place(list, index, last);
    all->count--;
}

// For an enrolled object that has died or is becoming shared.
static inline void suspects_strike(suspects *all, object *leaving) {
    suspect_list *list = &all->lists[leaving->kind->group];
    if (UNLIKELY(is_oversized(--list->population, list->capacity))) all->oversized = true;
    if (UNLIKELY(suspects_is_postponed(list, leaving))) suspects_resume(list, leaving);
    if (leaving->tag & TAG_SUSPECT) suspects_remove(all, list, leaving);
}

#endif
