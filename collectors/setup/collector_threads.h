// The collector threads, which run slices for all stations.
#ifndef SCYTHE_COLLECTORS_SETUP_COLLECTOR_THREADS_H
#define SCYTHE_COLLECTORS_SETUP_COLLECTOR_THREADS_H

#include "collectors/state/wakeups.h"

// It starts with no threads. `cpus` is a valid list, or NULL. Returns false if out of memory.
bool background_create(collector *gc, const char *cpus);

// For one thread at a time. Threads that are not wanted any more sleep until they are.
scy_status background_resize(collector *gc, size_t count);

// The second does the first too, if need be.
void background_stop(collector *gc);
void background_destroy(collector *gc);

// Whether the collector threads, if there are any, have run out of work.
bool background_is_dormant(const collector *gc);

#endif
