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
    return all;
}
