#include "collectors/collector.h"

#include "collectors/background.h"
#include "collectors/marker.h"
#include "collectors/table.h"
#include "collectors/tracer.h"
#include "runtime/os.h"

static bool init_station(collector *gc, size_t index) {
    station *at = &gc->stations[index];
    at->collector = gc;
    at->number = (uint32_t)index + 1;
    at->reader = epoch_reader_at(gc->epochs, index);
    at->deferred = ring_create(STATION_RING_SIZE);
    at->suspects = ring_create(STATION_RING_SIZE);
    at->tracer = tracer_create();
    return at->deferred && at->suspects && at->tracer && heap_cache_init(&at->cache, &gc->heap);
}

static void destroy_station(station *at) {
    heap_cache_destroy(&at->cache);
    tracer_destroy(at->tracer);
    ring_destroy(at->suspects);
    ring_destroy(at->deferred);
}

static bool init(collector *gc, size_t stations) {
    registry_init(&gc->types);
    gc->cpu_count = os_cpu_count();
    if (!heap_init(&gc->heap) || !(gc->epochs = epoch_domain_create(stations)) ||
        !(gc->marker = marker_create()) ||
        !(gc->stations = os_allocate(stations * sizeof(station))))
        return false;
    gc->station_count = stations;
    for (size_t i = 0; i < stations; i++)
        if (!init_station(gc, i)) return false;
    return true;
}

scy_status collector_create(size_t mutator_threads, size_t collector_threads, collector **made) {
    collector *gc = os_allocate(sizeof *gc);
    if (!gc) return SCY_NO_MEMORY;
    const scy_status status = init(gc, mutator_threads + collector_threads)
                                  ? background_start(gc, collector_threads)
                                  : SCY_NO_MEMORY;
    if (status == SCY_OK)
        *made = gc;
    else
        collector_destroy(gc);
    return status;
}

static void clear_tables(collector *gc) {
    table_cursor cursor = {0};
    for (table *at; (at = table_next(gc, &cursor));)
        if (atomic_load(&at->word) & WORD_LIVE) referrers_clear(&at->referrers);
}

void collector_destroy(collector *gc) {
    background_destroy(gc);
    if (gc->stations && collector_statistics(gc).live) clear_tables(gc);
    for (size_t i = 0; i < gc->station_count; i++) destroy_station(&gc->stations[i]);
    os_free(gc->stations);
    marker_destroy(gc->marker);
    epoch_domain_destroy(gc->epochs);
    heap_destroy(&gc->heap);
    registry_destroy(&gc->types);
    os_free(gc);
}

scy_statistics collector_statistics(const collector *gc) {
    scy_statistics all = counters_sum(&gc->stations->counters, gc->station_count, sizeof(station));
    all.heap_bytes = atomic_load_explicit(&gc->heap.bytes, memory_order_relaxed);
    return all;
}
