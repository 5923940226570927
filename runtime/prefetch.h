// Starts a cache miss early. Any address will do, but one that is not mapped is slow.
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

// For an object whose neighbours in a graph were probably made just before or after it.
static inline void prefetch_around(const void *address) {
    enum { LINE = 64, REACH = 8 * LINE };
    for (intptr_t offset = -REACH; offset <= REACH; offset += LINE)
        __builtin_prefetch((const char *)address + offset, 1);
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
