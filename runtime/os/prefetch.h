// Starts a cache miss early. Any address will do, but one that is not mapped is slow.
#ifndef SCYTHE_RUNTIME_OS_PREFETCH_H
#define SCYTHE_RUNTIME_OS_PREFETCH_H

#include <scythe/inline.h>

static inline void prefetch_to_write(const void *address) { scy_prefetch_to_write_(address); }

// A walk over linked objects, whose misses would otherwise come one at a time. All zeros to begin.
typedef struct trail {
    const char *previous, *fetched;
} trail;

// Objects that were made together lie together, so a walk that is stepping through memory is likely
// to go on so. The prefetches outrun it until they are far enough ahead.
static inline void prefetch_along(trail *walk, const void *object) {
    enum { LINE = 64, LONGEST_STRIDE = 2 * LINE, REACH = 64 * LINE, AT_ONCE = 4 };
    const char *current = object;
    const intptr_t stride = (intptr_t)current - (intptr_t)walk->previous;
    walk->previous = current;
    if (stride < -LONGEST_STRIDE || stride > LONGEST_STRIDE) return;
    const intptr_t step = stride < 0 ? -LINE : LINE;
    const uintptr_t lead =
        (uintptr_t)(((intptr_t)walk->fetched - (intptr_t)current) * (step / LINE));
    if (lead > 2 * REACH)
        walk->fetched = current;
    else if (lead >= REACH)
        return;
    for (int i = 0; i < AT_ONCE; i++) prefetch_to_write(walk->fetched += step);
}

#endif
