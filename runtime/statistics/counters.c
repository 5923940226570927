#include "runtime/statistics/counters.h"

enum { FIRST_BOUND_BITS = 10, STEP_BITS = 2, STEPS = 1 << STEP_BITS };

uint64_t scy_slice_bound(size_t bucket) {
    if (bucket >= SCY_SLICE_BUCKETS - 1) return UINT64_MAX;
    return (uint64_t)(STEPS + bucket % STEPS) << (FIRST_BOUND_BITS - STEP_BITS + bucket / STEPS);
}

static size_t bucket_for(uint64_t length) {
    if (length >> FIRST_BOUND_BITS == 0) return 0;
    const size_t bits = 63 - (size_t)__builtin_clzll(length),
                 bucket =
                     (bits - FIRST_BOUND_BITS) * STEPS + (length >> (bits - STEP_BITS)) % STEPS + 1;
    return bucket < SCY_SLICE_BUCKETS ? bucket : SCY_SLICE_BUCKETS - 1;
}

void counters_add_slice(counters *own, int64_t length) {
    const uint64_t nanoseconds = length > 0 ? (uint64_t)length : 0;
    counter_add(&own->slices[bucket_for(nanoseconds)], 1);
    counter_add(&own->slice_time, nanoseconds);
    counter_raise(&own->longest_slice, nanoseconds);
}

uint64_t scy_slice_percentile(const scy_statistics *statistics, double percent) {
    uint64_t total = 0, within = 0;
    for (size_t i = 0; i < SCY_SLICE_BUCKETS; i++) total += statistics->slices[i];
    if (!total) return 0;
    for (size_t i = 0; i < SCY_SLICE_BUCKETS && scy_slice_bound(i) < statistics->longest_slice; i++)
        if ((within += statistics->slices[i]) && (double)within * 100 >= percent * (double)total)
            return scy_slice_bound(i);
    return statistics->longest_slice;
}

static uint64_t fold(const counter *first, size_t count, size_t stride, bool highest) {
    uint64_t result = 0;
    for (size_t i = 0; i < count; i++) {
        const uint64_t one = atomic_load((counter *)((char *)first + i * stride));
        result = !highest ? result + one : one > result ? one : result;
    }
    return result;
}

scy_statistics counters_sum(const counters *first, size_t count, size_t stride) {
    scy_statistics all = {0};
#define SUM(name) all.name = fold(&first->name, count, stride, false);
#define HIGHEST(name) all.name = fold(&first->name, count, stride, true);
    COUNTERS(SUM)
    PEAKS(HIGHEST)
    for (const char *set = (const char *)first; count--; set += stride)
        for (size_t i = 0; i < SCY_SLICE_BUCKETS; i++)
            all.slices[i] += counter_read(&((const counters *)set)->slices[i]);
    return all;
}
