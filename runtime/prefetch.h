// Starts a cache miss early. Any address will do, mapped or not.
#ifndef SCYTHE_RUNTIME_PREFETCH_H
#define SCYTHE_RUNTIME_PREFETCH_H

// Also takes the line from other CPUs. On x86 the builtin does that only with a special flag.
static inline void prefetch_to_write(const void *address) {
#ifdef __x86_64__
    __asm__ volatile("prefetchw (%0)" : : "r"(address));
#else
    __builtin_prefetch(address, 1);
#endif
}

#endif
