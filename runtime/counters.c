#include "runtime/counters.h"

static uint64_t sum(const counter *first, size_t count, size_t stride) {
    uint64_t total = 0;
    for (size_t i = 0; i < count; i++)
        total += atomic_load((counter *)((char *)first + i * stride));
    return total;
}

scy_statistics counters_sum(const counters *first, size_t count, size_t stride) {
    scy_statistics all = {0};
#define SUM(name) all.name = sum(&first->name, count, stride);
    COUNTERS(SUM)
    const uint64_t freed = all.freed_by_frame + all.freed_by_counter + all.freed_by_scan +
                           all.freed_by_tracer + all.freed_by_marker + all.freed_by_copying;
    all.live = all.allocated > freed ? all.allocated - freed : 0;
    return all;
}
