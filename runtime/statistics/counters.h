// Statistics. Each thread has a set that it alone writes, and a snapshot adds them up.
#ifndef SCYTHE_RUNTIME_STATISTICS_COUNTERS_H
#define SCYTHE_RUNTIME_STATISTICS_COUNTERS_H

#include <scythe/statistics.h>
#include <stdatomic.h>

// In the order that a snapshot reads them: ends before beginnings, so that a snapshot taken while
// threads run errs toward more processes alive, not fewer.
// clang-format off
#define COUNTERS(X) \
    X(freed_by_frame) X(freed_by_counter) X(freed_by_scan) X(freed_by_tracer) X(freed_by_marker) \
    X(freed_by_copying) X(finalized) X(objects_moved) \
    X(processes_failed) X(processes_ended) X(processes_spawned) X(steals) X(scan_visits) \
    X(suspects) X(tracer_visits) X(traces_live) X(traces_garbage) X(traces_disturbed) \
    X(traces_untraceable) X(marker_visits) X(marker_cycles) X(tables_abandoned) \
    X(tables_rebuilt) X(verifications) X(collector_cpu_time) X(slice_time)

// Of these, a snapshot takes the highest.
#define PEAKS(X) X(peak_backlog) X(longest_slice)
// clang-format on

typedef _Atomic uint64_t counter;

typedef struct counters {
#define COUNTER_MEMBER(name) counter name;
    COUNTERS(COUNTER_MEMBER)
    PEAKS(COUNTER_MEMBER)
    counter slices[SCY_SLICE_BUCKETS];
} counters;

static inline uint64_t counter_read(const counter *total) {
    return atomic_load_explicit(total, memory_order_relaxed);
}

static inline void counter_add(counter *total, uint64_t amount) {
    const uint64_t sum = counter_read(total) + amount;
    atomic_store_explicit(total, sum, memory_order_relaxed);
}

static inline void counter_raise(counter *peak, uint64_t value) {
    if (value > counter_read(peak)) atomic_store_explicit(peak, value, memory_order_relaxed);
}

void counters_add_slice(counters *own, int64_t length);

// Adds up `count` sets that lie `stride` bytes apart.
scy_statistics counters_sum(const counters *first, size_t count, size_t stride);

#endif
