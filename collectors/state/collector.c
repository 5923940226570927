#include "collectors/state/collector.h"

#include "collectors/state/usage.h"
#include "runtime/base/report.h"

size_t collector_common_backlog(const collector *gc) {
    return inbox_hints_length(&gc->sealed) * DEFERRED_BATCH + inbox_hints_length(&gc->cascades) +
           inbox_hints_length(&gc->released);
}

size_t collector_backlog(const collector *gc) {
    size_t waiting = collector_common_backlog(gc);
    for (const station *at = gc->stations, *end = stations_end(gc); at < end; at++)
        waiting += ring_length(at->deferred) + ring_length(at->suspects);
    return waiting;
}

scy_statistics collector_statistics(const collector *gc) {
    scy_statistics all = counters_sum(&gc->stations->counters,
                                      (size_t)(stations_end(gc) - gc->stations), sizeof(station));
    // Read last, so that a snapshot taken while threads run errs toward more objects alive.
    for (const station *at = gc->stations, *end = stations_end(gc); at < end; at++)
        all.allocated += atomic_load(&at->allocated);
    const uint64_t freed = all.freed_by_frame + all.freed_by_counter + all.freed_by_scan +
                           all.freed_by_tracer + all.freed_by_marker + all.freed_by_copying;
    all.live = all.allocated > freed ? all.allocated - freed : 0;
    all.used_bytes = limits_used_bytes(gc);
    all.heap_bytes = atomic_load_explicit(&gc->heap.bytes, memory_order_relaxed);
    all.peak_heap_bytes = atomic_load_explicit(&gc->heap.peak_bytes, memory_order_relaxed);
    all.backlog = collector_backlog(gc);
    return all;
}

void verify_fail(const object *subject, const char *problem) {
    misuse("the verifier found %s (type %s)", problem, subject ? type_name(subject) : "unknown");
}
