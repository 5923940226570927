// One thread's latest events, for the `trace` option. Only that thread adds them. Any may print
// them meanwhile, and then risks a garbled event where the oldest are being replaced. All zeros is
// off.
#ifndef SCYTHE_RUNTIME_STATISTICS_TIMELINE_H
#define SCYTHE_RUNTIME_STATISTICS_TIMELINE_H

#include "lockfree/annotate.h"

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

typedef struct timeline {
    struct event *events;
    size_t capacity;
    _Atomic uint64_t count; // ever added
    int64_t next_sample;
} timeline;

// Returns false if out of memory.
bool timeline_init(timeline *own, size_t bytes);
void timeline_destroy(timeline *own);

static inline bool timeline_is_on(const timeline *own) { return UNLIKELY(own->events); }

// A name must last until it is printed. `process` is an id, or 0 for collector work.
void timeline_add_span(timeline *own, const char *name, int64_t start, int64_t end,
                       uint64_t process);
void timeline_add_sample(timeline *own, const char *name, int64_t time, uint64_t value);

// Chrome trace-event JSON: a head, a track for each thread, and a tail. Times count from `origin`.
void timeline_print_head(FILE *out);
void timeline_print_track(FILE *out, const timeline *own, uint32_t track, const char *name,
                          int64_t origin);
void timeline_print_tail(FILE *out, uint64_t dropped);

static inline uint64_t timeline_dropped(const timeline *own) {
    const uint64_t count = atomic_load(&own->count);
    return count > own->capacity ? count - own->capacity : 0;
}

#endif
