// A trace claims a suspect, then its referrers, then theirs.
//
// If it meets a root, the suspect is live. The root becomes an anchor, so its going brings a new
// suspect, as does the cutting of any edge on the way. That new suspect is queued after this batch
// was taken, which is why a verdict of live may be reused within a batch and no longer.
//
// If it runs out of referrers, the claimed set is garbage, provided that two checks pass:
//
// 1. The set's own fields account for every inner count in it. So a table that lacks an entry can
//    delay a free, but not cause one.
// 2. No table in it is dirty. Then no count changed between the last claim and this check, and at
//    that time nothing in the set was a root or held from outside it. Such a set stays unreachable.
//
// A set with a READ flag in it may have uncounted listings, and is covered instead (see
// counting/uncounted.h).
//
// A trace that meets another claimant or a change is tried once more, in a later batch. After that,
// or if it is too long or meets an abandoned table, the marker is asked for.
#include "collectors/tracer/tracer.h"

#include "collectors/counting/counting.h"
#include "collectors/counting/uncounted.h"
#include "collectors/state/slice.h"
#include "collectors/tables/marker_signals.h"
#include "collectors/tables/tracing.h"
#include "collectors/tables/weak_index.h"
#include "runtime/os/os.h"

#include <string.h>

enum {
    SHORT_TRACE = 32,    // objects that any trace may claim
    LONG_TRACE = 2048,   // and one whose group has the credit (see tables/tracing.h)
    STEPS_EARNED = 16,   // by freeing an object, which may have been found live a few times before
    STEPS_PER_TRACE = 2, // for queueing a suspect, and taking its table from the writer's cache
    REFERRERS_PER_STEP = 8,     // about a cache line of them
    SLOTS_PER_STEP = 4,         // in checking a set's fields
    NANOSECONDS_PER_STEP = 160, // a step is about two cache misses
    REMEMBERED = 4096,          // twice a long trace, so that few of its verdicts collide
    PREFETCHED = 32,            // suspects at a time
    SECOND_TRY = 8,             // added to a queued table's address
};

typedef struct claim {
    table *table;
    uint32_t found_from; // the claim that this one refers to
    uint32_t inner, recorded;
    bool is_weak;
    scy_weak *cell;
} claim;

struct tracer {
    station *station;
    int64_t spent;  // by this trace
    uint32_t count; // of claims
    uint32_t trace; // its serial number
    uint32_t batch; // its serial number
    bool remembers; // whether this batch has a verdict of live
    bool has_weak;  // whether some claim is
    uint64_t flags; // of all the claimed words together
    void *suspects[TRACER_BATCH];
    table_id holders[REFERRERS_LIMIT];
    claim claims[LONG_TRACE];
    uint64_t mine[2 * LONG_TRACE]; // trace and id, by the id's hash
    uint64_t live[REMEMBERED];     // batch and id, by id
};

typedef enum verdict { UNDECIDED, LIVE, GARBAGE, COVERED, DISTURBED, UNTRACEABLE } verdict;

tracer *tracer_create(void) { return os_map(sizeof(tracer)); }

void tracer_destroy(tracer *self) {
    if (self) os_unmap(self, sizeof *self);
}

static table *table_in(void *queued) {
    return (table *)((char *)queued - ((uintptr_t)queued & SECOND_TRY));
}

static uint64_t memo_of(const tracer *self, table_id id) {
    return (uint64_t)self->batch << 32 | id.value;
}

static uint64_t claim_memo(const tracer *self, table_id id) {
    return (uint64_t)self->trace << 32 | id.value;
}

// Returns where this trace has noted a claim on the table, or would.
static uint64_t *place_of_claim(const tracer *self, table_id id) {
    const uint32_t golden_ratio = 0x9E3779B1U;
    for (size_t i = id.value * golden_ratio >> 16;; i++) {
        const uint64_t *place = &self->mine[i % (2 * LONG_TRACE)];
        if (*place == claim_memo(self, id) || *place >> 32 != self->trace) return (uint64_t *)place;
    }
}

static bool is_mine(const tracer *self, table_id id) {
    return *place_of_claim(self, id) == claim_memo(self, id);
}

// A table that is not live is either dying, and about to suspect what it refers to, or being
// shared, and reachable from an anchor. Both settle the matter as a root does.
static verdict visit(tracer *self, table_id id, uint32_t found_from, int64_t budget) {
    uint64_t *place = place_of_claim(self, id);
    if (*place == claim_memo(self, id)) return UNDECIDED;
    if (self->remembers && self->live[id.value % REMEMBERED] == memo_of(self, id)) return LIVE;
    table *it = table_at(self->station->collector, id);
    uint64_t word = atomic_load(&it->word);
    for (;;) {
        if (!(word & WORD_LIVE)) return LIVE;
        if (outer_of(word)) {
            if ((word & WORD_ANCHOR) ||
                atomic_compare_exchange_weak(&it->word, &word, word | WORD_ANCHOR))
                return LIVE;
        } else if (word & WORD_CLAIMED) {
            return DISTURBED;
        } else if (self->count == budget) {
            return UNTRACEABLE;
        } else if (atomic_compare_exchange_weak(&it->word, &word, word | WORD_CLAIMED)) {
            break;
        }
    }
    *place = claim_memo(self, id);
    __builtin_prefetch(table_object(it));
    self->claims[self->count++] = (claim){.table = it,
                                          .found_from = found_from,
                                          .inner = inner_of(word),
                                          .is_weak = table_is_weak(it)};
    self->has_weak |= table_is_weak(it);
    self->flags |= word;
    return UNDECIDED;
}

static void remember_path(tracer *self, uint32_t index) {
    self->remembers = true;
    for (;; index = self->claims[index].found_from) {
        const table_id id = table_id_of(self->claims[index].table);
        self->live[id.value % REMEMBERED] = memo_of(self, id);
        if (index == 0) return;
    }
}

// Goes on past an obstacle, since any root will do.
static verdict search(tracer *self, table *suspect, int64_t budget) {
    verdict worst = visit(self, table_id_of(suspect), 0, budget);
    for (uint32_t next = 0; next < self->count; next++) {
        const int32_t count = referrers_read(&self->claims[next].table->referrers, self->holders);
        if (count == REFERRERS_UNKNOWN) worst = UNTRACEABLE;
        if (count == REFERRERS_BUSY && worst == UNDECIDED) worst = DISTURBED;
        self->claims[next].recorded = (uint32_t)count;
        self->spent += 1 + (count > 0 ? count / REFERRERS_PER_STEP : 0);
        for (int32_t i = 0; i < count; i++) {
            const verdict found = visit(self, self->holders[i], next, budget);
            if (found == LIVE) {
                remember_path(self, next);
                return LIVE;
            }
            if (found > worst) worst = found;
        }
        if (self->spent > 2 * budget) return UNTRACEABLE;
    }
    return worst;
}

static bool is_in_set(const tracer *self, const object *holder, const object *member) {
    return is_inner_edge(holder, member) && is_mine(self, member->table);
}

static bool is_unchanged(const tracer *self) {
    for (uint32_t i = 0; i < self->count; i++)
        if (atomic_load(&self->claims[i].table->word) & WORD_DIRTY) return false;
    return true;
}

// Weak references are the one way back into a dead set, so their cells are locked for the check.
static bool condemn(tracer *self) {
    for (claim *at = self->claims; self->has_weak && at < self->claims + self->count; at++)
        if (at->is_weak)
            latch_take(&(at->cell = weak_find(self->station, table_object(at->table)))->latch);
    const bool condemned = is_unchanged(self);
    for (const claim *at = self->claims; self->has_weak && at < self->claims + self->count; at++) {
        if (!at->is_weak) continue;
        if (condemned) at->cell->target = NULL;
        latch_release(&at->cell->latch);
        if (condemned) weak_clear(self->station, table_object(at->table));
    }
    return condemned;
}

// The section keeps the members readable if the set turns out to be in use.
static verdict confirm(tracer *self, int64_t budget) {
    uint64_t counted = 0, found = 0, slots_seen = 0;
    for (uint32_t i = 0; i < self->count; i++) {
        counted += self->claims[i].inner;
        slots_seen += slots_of(table_object(self->claims[i].table)).count;
    }
    if (slots_seen > (uint64_t)budget * SLOTS_PER_STEP + LONG_TRACE) return UNTRACEABLE;
    epoch_enter(self->station->reader);
    for (uint32_t i = 0; i < self->count; i++) {
        const object *holder = table_object(self->claims[i].table);
        FOR_EACH_TARGET (member, holder) found += is_in_set(self, holder, member);
    }
    epoch_leave(self->station->reader);
    return found == counted && condemn(self) ? GARBAGE : DISTURBED;
}

// Every claim leads to the suspect, so any cover stands in for that.
static SLOW_PATH verdict cover_set(const tracer *self) {
    for (const claim *at = self->claims; at < self->claims + self->count; at++)
        if (!cover_claimed(self->station, at->table)) return UNTRACEABLE;
    return COVERED;
}

static bool is_dead(const void *self, const object *holder, const object *member) {
    return is_in_set(self, holder, member);
}

static SLOW_PATH void finalize_set(tracer *self) {
    finalizer_order order = {0};
    for (const claim *at = self->claims; at < self->claims + self->count; at++)
        if (atomic_load(&at->table->word) & WORD_FINALIZER)
            finalizer_order_add(&order, table_object(at->table));
    finalizer_order_sort(&order, is_dead, self, &(size_t){SIZE_MAX});
    for (object *dead; (dead = finalizer_order_next(&order));) finalize(self->station, NULL, dead);
}

static void free_set(tracer *self, cascade *run) {
    if (self->flags & WORD_FINALIZER) finalize_set(self);
    for (uint32_t i = 0; i < self->count; i++) {
        const object *holder = table_object(self->claims[i].table);
        FOR_EACH_TARGET (member, holder) {
            if (!is_inner_edge(holder, member))
                release_shared(run, member);
            else if (!is_in_set(self, holder, member))
                release_inner_edge(run, holder->table, member);
        }
    }
    for (uint32_t i = 0; i < self->count; i++) {
        table *dead = self->claims[i].table;
        free_block(self->station, table_object(dead), NULL);
        table_free(self->station, dead);
    }
    counter_add(&self->station->counters.freed_by_tracer, self->count);
}

// A rebuilt table has one entry for a holder with several edges, and so can come to lack it.
static void abandon_short_tables(const tracer *self) {
    for (const claim *at = self->claims; at < self->claims + self->count; at++)
        if (at->recorded < at->inner &&
            referrers_mode_of(&at->table->referrers) == REFERRERS_RECORDING)
            table_note_abandoned(self->station, referrers_abandon(&at->table->referrers));
}

// A trace cannot stop and go on, so on a mutator's thread it must fit in a slice.
static int64_t longest_trace(const station *at) {
    const int64_t fitting =
        (int64_t)collector_setting(&at->collector->slice_budget) / NANOSECONDS_PER_STEP;
    return at->role == STATION_COLLECTOR ? LONG_TRACE
           : fitting < SHORT_TRACE       ? SHORT_TRACE
                                         : earlier(fitting, LONG_TRACE);
}

static void count_verdict(counters *totals, verdict result) {
    counter *const by_verdict[] = {[LIVE] = &totals->traces_live,
                                   [GARBAGE] = &totals->traces_garbage,
                                   [COVERED] = &totals->traces_disturbed,
                                   [DISTURBED] = &totals->traces_disturbed,
                                   [UNTRACEABLE] = &totals->traces_untraceable};
    counter_add(by_verdict[result], 1);
}

// Half of the credit is kept for short traces.
static int64_t budget_for(const station *at, const table *suspect) {
    const int64_t half = tracing_credit(at, suspect) / 4; // a trace spends up to twice its budget
    return half < SHORT_TRACE ? SHORT_TRACE : earlier(half, longest_trace(at));
}

static void begin_trace(tracer *self) {
    self->count = 0;
    self->spent = 0;
    self->flags = 0;
    self->has_weak = false;
    if (++self->trace) return;
    memset(self->mine, 0, sizeof self->mine);
    self->trace = 1;
}

static void judge(tracer *self, void *queued, cascade *run) {
    const bool second_try = (uintptr_t)queued & SECOND_TRY;
    table *suspect = table_in(queued);
    collector *gc = self->station->collector;
    const group_id group = table_group(suspect);
    if (!tracing_pays(self->station, suspect)) {
        marker_demand(&gc->signals);
        return;
    }
    const int64_t budget = budget_for(self->station, suspect);
    begin_trace(self);
    verdict result = search(self, suspect, budget);
    const bool closed = result == UNDECIDED;
    if (closed) result = self->flags & WORD_READ ? cover_set(self) : confirm(self, budget);
    counter_add(&self->station->counters.tracer_visits, self->count);
    count_verdict(&self->station->counters, result);
    if (result == GARBAGE) {
        tracing_settle(gc, group, -(int64_t)self->count * STEPS_EARNED);
        free_set(self, run);
        return;
    }
    tracing_settle(gc, group, earlier(self->spent, 2 * budget) + STEPS_PER_TRACE);
    if (closed && second_try && result != COVERED) abandon_short_tables(self);
    for (uint32_t i = 0; i < self->count; i++)
        if (table_unclaim(self->station, self->claims[i].table))
            cascade_add_table(run, self->claims[i].table);
    if (result == DISTURBED && !second_try)
        tracing_queue(self->station, (char *)suspect + SECOND_TRY);
    else if (result != LIVE && result != COVERED)
        marker_demand(&self->station->collector->signals);
}

// Without the lock, an entry may be part of an overflow area's address.
static table *guess_holder(const collector *gc, const referrers *holders, size_t index,
                           table *otherwise) {
    const table_id id = {atomic_load_explicit(&holders->entries[index], memory_order_relaxed)};
    const bool exists = !(id.value >> TABLE_NUMBER_BITS) &&
                        id.value % NUMBERS_PER_SEGMENT >= HEAP_PAGE_SIZE / NUMBER_UNIT &&
                        heap_segment_at(&gc->heap, ARENA_TABLES, id.value / NUMBERS_PER_SEGMENT);
    return exists ? table_at(gc, id) : otherwise;
}

// A trace is a chain of cache misses. This takes the first steps of several side by side, with no
// claims, so that their misses overlap. What it reads may be stale, and is only used to prefetch.
static void prefetch_traces(const collector *gc, void *const *queued, size_t count) {
    enum {
        ROOM = 5 * PREFETCHED,
        FOLLOWED = 2, // enough for a doubly linked circle
    };
    table *found[ROOM], *from[ROOM];
    size_t end = 0;
    for (; end < count && end < PREFETCHED; end++)
        prefetch_to_write(from[end] = found[end] = table_in(queued[end]));
    for (size_t next = 0; next < end; next++) {
        const referrers *holders = &found[next]->referrers;
        if (outer_of(atomic_load_explicit(&found[next]->word, memory_order_relaxed))) continue;
        __builtin_prefetch(table_object(found[next]));
        const size_t known = referrers_inline_count(holders);
        for (size_t i = 0; known <= REFERRERS_INLINE && i < known && i < FOLLOWED && end < ROOM;
             i++) {
            table *holder = guess_holder(gc, holders, i, from[next]);
            if (holder == from[next]) continue;
            from[end] = found[next];
            prefetch_to_write(found[end++] = holder);
        }
    }
}

size_t tracer_run(station *at, station *from) {
    tracer *self = at->tracer;
    size_t count = 0;
    while (count < TRACER_BATCH && (self->suspects[count] = ring_pop(from->suspects))) count++;
    if (!count) return 0;
    self->station = at;
    self->remembers = false;
    if (++self->batch == 0) memset(self->live, 0, sizeof self->live);

    cascade run = {.station = at};
    size_t next = 0;
    for (size_t steps = 0; next < count;) {
        if (next % PREFETCHED == 0)
            prefetch_traces(at->collector, self->suspects + next, count - next);
        judge(self, self->suspects[next++], &run);
        if ((steps += 1 + self->count) < STEPS_PER_CLOCK / 2) continue;
        if (slice_is_over(at)) break;
        steps = 0;
    }
    while (next < count) tracing_queue(at, self->suspects[next++]);
    cascade_run_or_hand_on(&run);
    return count;
}
