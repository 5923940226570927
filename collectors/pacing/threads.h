// The collector threads, which run slices for all stations.
//
// A mutator never pays for a fence to wake them. Instead they look for work at intervals while any
// station is active, and sleep for good only when none is.
#ifndef SCYTHE_COLLECTORS_PACING_THREADS_H
#define SCYTHE_COLLECTORS_PACING_THREADS_H

#include "collectors/state/collector.h"

// It starts with no threads. `cpus` is a valid list, or NULL. Returns false if out of memory.
bool background_create(collector *gc, const char *cpus);

// For one thread at a time. Threads that are not wanted any more sleep until they are.
scy_status background_resize(collector *gc, size_t count);

// The second does the first too, if need be.
void background_stop(collector *gc);
void background_destroy(collector *gc);

// Cuts a long interval short. It may be missed.
void background_nudge(const collector *gc);

// After a push to an inbox by any thread: makes sure that it will be seen.
void background_alert(const collector *gc);

// Those that are wanted, and all that exist.
size_t background_thread_count(const collector *gc);
size_t background_started_count(const collector *gc);

// Whether the collector threads, if there are any, have run out of work.
bool background_is_dormant(const collector *gc);

// For a thread that has been idle for a while: gives back the memory in its cache.
void station_flush(station *at);

// A thread brackets the times when it runs mutators with these.
void station_activate(station *at);
void station_deactivate(station *at);

#endif
