// Starts a cache miss early. Any address will do, mapped or not.
#ifndef SCYTHE_RUNTIME_PREFETCH_H
#define SCYTHE_RUNTIME_PREFETCH_H

#include <stdint.h>

// Also takes the line from other CPUs. On x86 the builtin does that only with a special flag.
static inline void prefetch_to_write(const void *address) {
#ifdef __x86_64__
    __asm__ volatile("prefetchw (%0)" : : "r"(address));
#else
    __builtin_prefetch(address, 1);
#endif
}

// For a walk over linked objects, whose misses would otherwise come one at a time. Objects that
// were made together lie together, so a walk that is stepping through memory is likely to go on so.
static inline void prefetch_along(const char **previous, const void *current) {
    enum { LONGEST_STRIDE = 128, STEPS_AHEAD = 24 };
    const intptr_t stride = (intptr_t)current - (intptr_t)*previous;
    if (stride >= -LONGEST_STRIDE && stride <= LONGEST_STRIDE)
        prefetch_to_write((const char *)current + STEPS_AHEAD * stride);
    *previous = current;
}

#endif
