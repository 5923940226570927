// The scan of one group in steps, between which its mutator runs.
//
//   seed      The suspects turn gray, each with a record.
//   walk      So does all that they reach, and each record counts the edges found to its object.
//   restore   An object with more counts than that is held from outside. It and all that it reaches
//             leave the scan. What is still gray after this is garbage, which nobody can touch.
//   condemn, finalize, release, free    The garbage goes, as it does in a scan in one go.
//
// The barrier is Yuasa's: a gray object that loses a count, of an edge or a listing, is kept, and
// suspected again. So any other still has every count that it had when it was found. If those are
// all edges when `restore` looks, the mutator can get to it only by one of them, and then either
// their holder is kept and keeps it, or the way there goes and the barrier does.
//
// An edge that is stored in a gray holder may be missed by the walk, and then passes for a count
// from outside. That keeps garbage alive, so such a holder is suspected again too.
//
// A gray object still dies at once at zero, and can be shared. It just leaves the scan.
#include "collectors/scan/parts.h"

// Records are in breadth-first order, so the next holders are known well ahead.
enum { OBJECTS_AHEAD = 12, MEMBERS_AHEAD = 6 };

typedef struct step_state {
    mutator *mutator;
    incremental_scan *scan;
    suspect_list *list;
    size_t steps; // left
} step_state;

static void spend(step_state *at, size_t steps) {
    at->steps = at->steps > steps ? at->steps - steps : 0;
}

static void enter(incremental_scan *scan, scan_phase phase) {
    scan->phase = phase;
    scan->cursor = 0;
}

// Records are not reused, so objects that come and go can use them up. Returns false then. So the
// walk too can meet a postponed suspect, which must not stay one without being an anchor.
ALWAYS_INLINE bool make_gray(step_state *at, object *it) {
    const uint32_t index = at->scan->count;
    if (UNLIKELY(index == at->list->record_capacity || index == KNOWN_LIVE - 1)) return false;
    if (UNLIKELY(suspects_is_postponed(at->list, it))) suspects_resume(at->list, it);
    at->list->records[index] = (scan_record){.object = it, .count = it->count};
    at->scan->count = index + 1;
    it->count = index;
    it->tag = (it->tag | TAG_GRAY) & ~(uint32_t)TAG_ANCHOR;
    return true;
}

static void seed(step_state *at) {
    suspects *all = &at->mutator->suspects;
    suspect_list *list = at->list;
    for (; at->steps && list->count; at->steps--) {
        object *suspect = list->items[list->count - 1];
        if (list->count > OBJECTS_AHEAD)
            prefetch_to_write(list->items[list->count - OBJECTS_AHEAD]);
        if (!is_gray(suspect) && !make_gray(at, suspect)) break;
        suspect->tag &= TAG_ALL_BUT_INDEX & ~(uint32_t)TAG_SUSPECT;
        list->count--;
        all->count--;
    }
    if (!at->steps) return;
    all->seeding = false;
    enter(at->scan, SCAN_WALK);
}

// The slots of a holder that the steps allow now. It returns true if they are its last.
static bool take_slots(step_state *at, const object *holder, slots *all, size_t *first,
                       size_t *end) {
    *all = slots_of(holder);
    *first = at->scan->next_slot;
    *end = all->count - *first > at->steps ? *first + at->steps : all->count;
    at->scan->next_slot = *end < all->count ? *end : 0;
    spend(at, *end - *first + 1);
    return *end == all->count;
}

static void prefetch_ahead(const step_state *at) {
    const scan_record *next = &at->list->records[at->scan->cursor];
    const uint32_t left = at->scan->count - at->scan->cursor;
    if (left > OBJECTS_AHEAD && next[OBJECTS_AHEAD].object)
        __builtin_prefetch(next[OBJECTS_AHEAD].object);
    const object *soon = left > MEMBERS_AHEAD ? next[MEMBERS_AHEAD].object : NULL;
    if (soon) prefetch_members(soon);
}

// A member with no room for its record is left for the next scan.
ALWAYS_INLINE void count_edge(step_state *at, object *member) {
    if (!is_gray(member) && !make_gray(at, member)) {
        suspects_add(&at->mutator->suspects, member);
        return;
    }
    scan_record *record = &at->list->records[member->count];
    record->inner += !(record->inner & KNOWN_LIVE);
}

// Each of these returns true when it is done with the holder.

static bool walk_from(step_state *at, const object *holder) {
    slots all;
    size_t first, end;
    const bool done = take_slots(at, holder, &all, &first, &end);
    at->scan->has_finalizers |= holder->kind->finalize != NULL;
    for (size_t i = first; i < end; i++) {
        object *member = own_slot_target(slot_at(all, i));
        if (member && is_scanned_edge(holder, member)) count_edge(at, member);
    }
    return done;
}

static bool keep_members(step_state *at, object *holder) {
    suspects *own = &at->mutator->suspects;
    slots all;
    size_t first, end;
    const bool done = take_slots(at, holder, &all, &first, &end);
    for (size_t i = first; i < end; i++) {
        const object *member = own_slot_target(slot_at(all, i));
        if (member && is_garbage(NULL, holder, member)) suspects_keep_gray(own, member);
    }
    if (!done) return false;
    at->scan->live_bytes += scanned_bytes(holder);
    suspects_ungray(own, holder);
    return true;
}

static bool release_members(step_state *at, cascade *run, const object *holder) {
    slots all;
    size_t first, end;
    const bool done = take_slots(at, holder, &all, &first, &end);
    for (size_t i = first; i < end; i++) {
        object *member = own_slot_target(slot_at(all, i));
        if (member && !is_garbage(NULL, holder, member)) release(run, member, BY_BELONGING);
    }
    return done;
}

static void pass_empty_record(step_state *at) {
    at->scan->next_slot = 0;
    at->steps--;
}

static void walk(step_state *at) {
    incremental_scan *scan = at->scan;
    while (at->steps && scan->cursor < scan->count) {
        prefetch_ahead(at);
        const object *holder = at->list->records[scan->cursor].object;
        if (!holder) pass_empty_record(at);
        if (!holder || walk_from(at, holder)) scan->cursor++;
    }
    if (scan->cursor == scan->count) enter(scan, SCAN_RESTORE);
}

static void keep_if_held_from_outside(step_state *at, const scan_record *record) {
    at->steps--;
    if (!record->object || (record->inner & KNOWN_LIVE) || record->count == record->inner) return;
    record->object->tag |= TAG_ANCHOR;
    suspects_keep_gray(&at->mutator->suspects, record->object);
}

static void restore(step_state *at) {
    incremental_scan *scan = at->scan;
    suspects *own = &at->mutator->suspects;
    const scan_record *records = at->list->records;
    while (at->steps) {
        if (scan->restoring) {
            object *holder = records[scan->restoring - 1].object;
            if (!holder) pass_empty_record(at);
            if (!holder || keep_members(at, holder)) scan->restoring = 0;
        } else if (own->live_stack) {
            scan->restoring = own->live_stack;
            own->live_stack = records[scan->restoring - 1].inner & ~KNOWN_LIVE;
        } else if (scan->cursor < scan->count) {
            keep_if_held_from_outside(at, &records[scan->cursor++]);
        } else {
            counter_add(&at->mutator->station->counters.scan_visits, scan->count);
            enter(scan, scan->has_finalizers ? SCAN_CONDEMN : SCAN_RELEASE);
            return;
        }
    }
}

static void condemn(step_state *at) {
    incremental_scan *scan = at->scan;
    for (; at->steps && scan->cursor < scan->count; at->steps--) {
        object *dead = at->list->records[scan->cursor++].object;
        if (dead && dead->kind->finalize) finalizer_order_add(&scan->order, dead);
    }
    if (scan->cursor == scan->count) enter(scan, SCAN_FINALIZE);
}

static void finalize_garbage(step_state *at) {
    finalizer_order *order = &at->scan->order;
    if (!finalizer_order_sort(order, is_garbage, NULL, &at->steps)) return;
    for (; at->steps && !finalizer_order_is_empty(order); spend(at, STEPS_PER_FINALIZER))
        finalize(at->mutator->station, at->mutator, finalizer_order_next(order));
    if (finalizer_order_is_empty(order)) enter(at->scan, SCAN_RELEASE);
}

// What dies of this is live until then, so it refers to nothing gray.
static void release_garbage(step_state *at) {
    incremental_scan *scan = at->scan;
    cascade run = cascade_for(at->mutator);
    while (at->steps && scan->cursor < scan->count) {
        const object *dead = at->list->records[scan->cursor].object;
        if (dead) prefetch_ahead(at);
        if (!dead) pass_empty_record(at);
        if (!dead || release_members(at, &run, dead)) scan->cursor++;
    }
    if (scan->cursor == scan->count) enter(scan, SCAN_FREE);
    cascade_finish(&run);
}

static void free_garbage(step_state *at) {
    incremental_scan *scan = at->scan;
    mutator *self = at->mutator;
    for (; at->steps && scan->cursor < scan->count; at->steps--) {
        object *dead = at->list->records[scan->cursor++].object;
        if (!dead) continue;
        suspects_strike(&self->suspects, dead);
        self->held_bytes -= (int64_t)object_weight(dead);
        free_block(self->station, dead, NULL);
        counter_add(&self->station->counters.freed_by_scan, 1);
    }
    if (scan->cursor == scan->count) enter(scan, SCAN_OVER);
}

size_t scan_incrementally(mutator *self, incremental_scan *scan, size_t steps) {
    static void (*const phases[])(step_state *) = {[SCAN_SEED] = seed,
                                                   [SCAN_WALK] = walk,
                                                   [SCAN_RESTORE] = restore,
                                                   [SCAN_CONDEMN] = condemn,
                                                   [SCAN_FINALIZE] = finalize_garbage,
                                                   [SCAN_RELEASE] = release_garbage,
                                                   [SCAN_FREE] = free_garbage};
    step_state at = {self, scan, &self->suspects.lists[scan->group], steps};
    while (at.steps && scan->phase != SCAN_OVER) phases[scan->phase](&at);
    return at.steps;
}
