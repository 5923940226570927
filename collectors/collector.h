// The collectors' state for one runtime, and each thread's station in it.
//
// A station holds what one thread needs to allocate and to hand work on. Others may pop its rings
// and read its counters, so work is never stranded with a thread that has stopped running.
#ifndef SCYTHE_COLLECTORS_COLLECTOR_H
#define SCYTHE_COLLECTORS_COLLECTOR_H

#include "lockfree/epoch.h"
#include "lockfree/inbox.h"
#include "lockfree/ring.h"
#include "runtime/counters.h"
#include "runtime/heap_cache.h"
#include "runtime/registry.h"

enum { STATION_RING_SIZE = 4096 };

typedef struct station {
    _Alignas(CACHE_LINE) heap_cache cache;
    counters counters;
    struct collector *collector;
    epoch_reader *reader;
    struct tracer *tracer;
    ring *deferred;  // objects whose counter drops after a grace period
    ring *suspects;  // tables for the tracers
    uint32_t number; // from 1
    size_t debt;     // work made for the collectors since the pacer last looked, in bytes

    _Alignas(CACHE_LINE) atomic_size_t unserved; // debt since both rings were last found empty
    _Atomic uint64_t slices;                     // odd while the thread holds work that it took
    atomic_bool active;                          // a mutator may be running here
    atomic_bool self_served; // it has run a slice of its own since a collector thread last looked
} station;

typedef struct collector {
    heap heap;
    registry types;
    epoch_domain *epochs;
    struct marker *marker;
    struct background *background;
    station *stations; // the mutators' first, then the collector threads'
    size_t station_count;
    size_t cpu_count;
    _Alignas(CACHE_LINE) atomic_size_t active_count; // of stations
    _Alignas(CACHE_LINE) inbox sealed;               // batches of deferred decrements
    _Alignas(CACHE_LINE) inbox cascades;             // the unfinished ones of past slices
    _Atomic uint64_t cascades_handed_on;
    _Alignas(CACHE_LINE) _Atomic uint64_t shared_bytes; // all stations' debt, ever
} collector;

// Makes stations for `mutator_threads` threads, and starts `collector_threads` of its own.
scy_status collector_create(size_t mutator_threads, size_t collector_threads, collector **made);

// Frees everything, live objects included. No mutator may be left.
void collector_destroy(collector *gc);

scy_statistics collector_statistics(const collector *gc);

#endif
