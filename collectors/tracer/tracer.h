// The tracer finds dead shared cycles by walking referrer tables backward from suspects.
// Any number of threads trace at once, each with the tracer of its station.
#ifndef SCYTHE_COLLECTORS_TRACER_TRACER_H
#define SCYTHE_COLLECTORS_TRACER_TRACER_H

#include "collectors/tables/table.h"

enum { TRACER_BATCH = 128 }; // about a slice of short traces

typedef struct tracer tracer;

// Returns NULL if out of memory.
tracer *tracer_create(void);
void tracer_destroy(tracer *self);

// Judges one batch of the suspects that are queued at `from`, and returns how many it took.
size_t tracer_run(station *at, station *from);

#endif
