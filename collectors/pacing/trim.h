// Decides when the heap is trimmed, so that memory that lay unused for a whole interval goes back.
#ifndef SCYTHE_COLLECTORS_PACING_TRIM_H
#define SCYTHE_COLLECTORS_PACING_TRIM_H

#include "collectors/state/collector.h"

// Trims until the slice is over. Returns when there will be more to do: 0 for now, or NEVER.
int64_t trim_run(station *at);

#endif
