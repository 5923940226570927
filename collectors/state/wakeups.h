// How the collector threads learn that there is work.
//
// A mutator never pays for a fence to wake them. Instead they look for work at intervals while any
// station is active, and sleep for good only when none is.
#ifndef SCYTHE_COLLECTORS_STATE_WAKEUPS_H
#define SCYTHE_COLLECTORS_STATE_WAKEUPS_H

#include "collectors/state/collector.h"
#include "lockfree/parker.h"

enum {
    MOST_THREADS = 256, // the most that the collector_threads option allows
    PACER_NAP =
        250 * SCY_MICROSECOND, // between slices, in which enough gathers to pay for a waking
    CROWDED_NAP = 4 * SCY_MILLISECOND, // a waking then displaces a worker, for about a time slice
};

typedef struct collector_thread {
    _Alignas(CACHE_LINE) parker parker;
    station *station;
    pthread_t handle;
    int64_t rest_owed;
} collector_thread;

typedef struct background {
    atomic_bool dozing;  // some thread is in a long interval
    atomic_bool dormant; // some thread is asleep for good
    atomic_bool stopping;
    atomic_size_t asleep_for_good;
    atomic_size_t count, started;
    bool pinned;
    cpu_set_t cpus;
    collector_thread threads[MOST_THREADS];
} background;

// Cuts a long interval short. It may be missed.
void background_nudge(const collector *gc);

// After a push to an inbox by any thread: makes sure that it will be seen.
void background_alert(const collector *gc);

// Those that are wanted, and all that exist.
size_t background_thread_count(const collector *gc);
size_t background_started_count(const collector *gc);

// For a thread that has been idle for a while: gives back the memory in its cache.
void station_flush(station *at);

// A thread brackets the times when it runs mutators with these.
void station_activate(station *at);
void station_deactivate(station *at);

// Whether mutators have every CPU.
bool collector_is_crowded(const collector *gc);

// How long to let work gather between slices.
int64_t pacer_nap(const collector *gc);

// For a mutator: wakes a collector thread to take the page faults of a growing heap.
void pacer_note_growth(const collector *gc);

#endif
