// The collectors' state for one runtime, and each thread's station in it.
//
// A station holds what one thread needs to allocate and to hand work on. Others may pop its rings
// and read its counters, so work is never stranded with a thread that has stopped running.
#ifndef SCYTHE_COLLECTORS_STATE_COLLECTOR_H
#define SCYTHE_COLLECTORS_STATE_COLLECTOR_H

#include "lockfree/hazards.h"
#include "lockfree/inbox.h"
#include "lockfree/light.h"
#include "lockfree/overflow.h"
#include "lockfree/ring.h"
#include "runtime/heap/cache.h"
#include "runtime/objects/registry.h"
#include "runtime/objects/stale_pointers.h"
#include "runtime/statistics/counters.h"
#include "runtime/statistics/timeline.h"

#include <scythe/options.h>

enum {
    STATION_RING_SIZE = 4096, // eight times the length at which a mutator begins to assist
    DEFERRED_BATCH = 124,     // so that a batch with its head is 1 KiB
};

typedef enum station_role {
    STATION_WORKER,
    STATION_COLLECTOR, // it runs no mutators
    STATION_VISITOR,   // for threads from outside
} station_role;

// When a slice began. `cpu` is read only with the `cpu_clock` option.
typedef struct slice_clock {
    int64_t wall, cpu;
} slice_clock;

// The bytes until a station takes its next sample of each sort: see attribution.h.
typedef struct sampling {
    int64_t until_object, until_record;
    uint64_t random;
} sampling;

typedef struct station {
    _Alignas(CACHE_LINE) const kind *recent_kinds[SCY_RECENT_KINDS_]; // for scythe/inline.h
    _Atomic int64_t
        least_fuel; // below which a mutator checks, in fuel or credit: 0, unless overdue
    counter allocated;
    heap_cache cache;
    counters counters;
    counter external_bytes; // outside the heap: counted here, less those freed here; it wraps
    struct collector *collector;
    epoch_reader *reader;
    struct tracer *tracer;
    ring *deferred;  // objects whose counter drops after a grace period
    ring *suspects;  // tables for the tracers
    uint32_t number; // from 1
    station_role role;
    size_t debt;   // work made for the collectors since the pacer last looked, in bytes
    size_t shared; // the part of that debt that is memory
    uint32_t skipped_suspects, overwritten_entries; // see tables/tracing.h
    uint32_t counted_listings; // this and the next two: see counting/uncounted.h
    bool far_refused;
    hazard *far_hazards;
    int64_t record_credit; // see records.h
    sampling sampling;
    int64_t slice_deadline;
    slice_clock slice_start;
    timeline timeline;
    hazards hazards;

    _Alignas(CACHE_LINE) atomic_size_t unserved; // debt since both rings were last found empty
    _Atomic uint64_t slices;                     // odd while the thread holds work that it took
    atomic_bool active;                          // a mutator may be running here
    atomic_bool self_served; // it has run a slice of its own since a collector thread last looked
} station;

typedef struct trimmer {
    _Alignas(CACHE_LINE) atomic_bool flushed; // a station has given back its cache
    latch running;                            // guards the rest
    int64_t due;
    size_t settled_slack;
    bool in_pass;
    heap_pass pass;
} trimmer;

// See tables/marker_signals.h.
typedef struct marker_signals {
    _Alignas(CACHE_LINE) _Atomic uint64_t verdicts;
    _Alignas(CACHE_LINE) atomic_bool demanded;
} marker_signals;

enum { TRACING_ACCOUNTS = 16 }; // a cache line of them; further groups share

enum { STATION_LIMIT = 4096 }; // more than the options allow threads

typedef struct collector {
    heap heap;
    registry types;
    epoch_domain *epochs;
    epoch_system epoch_system;
    struct marker *marker;
    struct background *background;
    struct weak_index *weak;
    struct attribution *attribution;
    struct batch *spare_batch;
    station *stations; // room for STATION_LIMIT; none is ever removed
    atomic_size_t station_count;
    pthread_mutex_t station_lock;
    size_t cpu_count;
    size_t trace_size; // 0 for no timelines
    atomic_size_t slice_budget, soft_limit, hard_limit, cpu_share;
    atomic_size_t scan_trigger, marker_trigger, marker_growth, help_trigger;
    atomic_bool pressing;
    bool move_always, verify, cpu_clock;
    // With no collector threads, this has some mutator's thread run slices. It may be NULL.
    void (*alert)(void *context);
    void *alert_context;

    trimmer trimmer;
    marker_signals signals;
    _Alignas(CACHE_LINE) _Atomic int32_t wasted_steps[TRACING_ACCOUNTS]; // see tables/tracing.h
    _Alignas(CACHE_LINE) _Atomic int64_t accounts_time; // up to which time has paid them
    _Alignas(CACHE_LINE) atomic_size_t active_count;    // of stations
    _Atomic uint64_t activations;                       // these two are kept only for the verifier
    atomic_size_t paused_work;
    _Alignas(CACHE_LINE) inbox sealed;              // batches of deferred decrements
    _Atomic uint64_t batches_sealed, batches_taken; // counted before the push, and after the take
    latch spare_taken;
    _Alignas(CACHE_LINE) inbox cascades;                // the unfinished ones of past slices
    inbox released;                                     // handles
    _Atomic uint64_t handed_on;                         // pushes to those two
    _Alignas(CACHE_LINE) _Atomic uint64_t shared_bytes; // all that has ever been shared
    atomic_size_t assisting;                            // mutators that are settling a debt
    _Atomic uint64_t hold_up; // the last grace period that a collection gave up on
    _Alignas(CACHE_LINE) overflow_budget overflows;
    _Alignas(CACHE_LINE) atomic_size_t waiting_covers; // see counting/uncounted.h
    atomic_size_t full_collections;                    // that are under way
} collector;

static inline station *stations_end(const collector *gc) {
    // Acquire pairs with collector_add_station.
    return gc->stations + atomic_load_explicit(&gc->station_count, memory_order_acquire);
}

// For any thread: has the mutator there check at its next operation.
static inline void station_set_overdue(station *at, bool is_overdue) {
    atomic_store_explicit(&at->least_fuel, is_overdue ? INT64_MAX : 0, memory_order_relaxed);
}

ALWAYS_INLINE int64_t station_least_fuel(const station *at) {
    return atomic_load_explicit(&at->least_fuel, memory_order_relaxed);
}

static inline size_t collector_setting(const atomic_size_t *setting) {
    return atomic_load_explicit(setting, memory_order_relaxed);
}

ALWAYS_INLINE void free_block(station *at, object *dead, const char *frame) {
    const size_class which = object_size_class(dead);
    note_freed_block(dead, object_size(dead), type_name(dead), frame);
    heap_free(&at->cache, which, dead);
}

// For the `verify` option. The subject may be NULL.
_Noreturn void verify_fail(const object *subject, const char *problem);

// About how many suspects and releases wait where any thread can take them, and in all.
size_t collector_common_backlog(const collector *gc);
size_t collector_backlog(const collector *gc);

scy_statistics collector_statistics(const collector *gc);

#endif
