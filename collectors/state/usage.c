#include "collectors/state/usage.h"

size_t limits_used_bytes(const collector *gc) {
    int64_t bytes = (int64_t)(atomic_load_explicit(&gc->heap.huge_bytes, memory_order_relaxed) +
                              atomic_load_explicit(&gc->overflows.bytes, memory_order_relaxed));
    for (const station *at = gc->stations, *end = stations_end(gc); at < end; at++)
        bytes += atomic_load_explicit(&at->cache.taken_bytes, memory_order_relaxed) +
                 (int64_t)atomic_load_explicit(&at->external_bytes, memory_order_relaxed);
    return bytes > 0 ? (size_t)bytes : 0;
}

bool limits_are_near(const collector *gc) {
    const size_t hard = collector_setting(&gc->hard_limit);
    return hard && limits_are_pressing(gc) && limits_used_bytes(gc) > hard - hard / RESERVE_SHARE;
}
