#include "collectors/setup/setup.h"

#include "collectors/counting/deferred.h"
#include "collectors/marker/marker.h"
#include "collectors/setup/collector_threads.h"
#include "collectors/tables/attribution.h"
#include "collectors/tables/table.h"
#include "collectors/tables/weak_index.h"
#include "collectors/tracer/tracer.h"
#include "runtime/os/cpus.h"
#include "runtime/os/os.h"

#include <string.h>

static void destroy_station(station *at) {
    heap_cache_destroy(&at->cache);
    timeline_destroy(&at->timeline);
    tracer_destroy(at->tracer);
    ring_destroy(at->suspects);
    ring_destroy(at->deferred);
    if (at->far_hazards) os_unmap(at->far_hazards, FAR_HAZARDS * sizeof(hazard));
}

static bool init_station(collector *gc, station *at, station_role role) {
    static const scy_type no_type;
    static const kind no_kind = {.type = &no_type};
    memset(at, 0, sizeof *at);
    for (size_t i = 0; i < SCY_RECENT_KINDS_; i++) at->recent_kinds[i] = &no_kind;
    at->collector = gc;
    at->number = (uint32_t)(at - gc->stations) + 1;
    at->role = role;
    at->deferred = ring_create(STATION_RING_SIZE);
    at->suspects = ring_create(STATION_RING_SIZE);
    at->tracer = tracer_create();
    return at->deferred && at->suspects && at->tracer && heap_cache_init(&at->cache, &gc->heap) &&
           (!gc->trace_size || timeline_init(&at->timeline, gc->trace_size)) &&
           (at->reader = epoch_add_reader(gc->epochs));
}

station *collector_add_station(collector *gc, station_role role) {
    pthread_mutex_lock(&gc->station_lock);
    station *added = stations_end(gc) < gc->stations + STATION_LIMIT ? stations_end(gc) : NULL;
    if (added && !init_station(gc, added, role)) {
        destroy_station(added);
        added = NULL;
    }
    if (added) atomic_fetch_add(&gc->station_count, 1);
    pthread_mutex_unlock(&gc->station_lock);
    return added;
}

static void store_settings(collector *gc, const scy_options *options) {
    // A store cannot be refused for the overflow area that it needs. So those get this part of the
    // limit, and tables that would need more are left to the marker.
    enum { OVERFLOW_SHARE = 32 };
    atomic_store(&gc->overflows.most,
                 options->memory_limit ? options->memory_limit / OVERFLOW_SHARE : SIZE_MAX);
    atomic_store(&gc->slice_budget, (size_t)options->slice_budget);
    atomic_store(&gc->soft_limit, options->soft_limit);
    atomic_store(&gc->hard_limit, options->memory_limit);
    atomic_store(&gc->cpu_share, options->collector_share);
    atomic_store(&gc->scan_trigger, options->scan_trigger);
    atomic_store(&gc->marker_trigger, options->marker_trigger);
    atomic_store(&gc->marker_growth, options->marker_growth);
    atomic_store(&gc->help_trigger, options->help_trigger);
}

scy_status collector_configure(collector *gc, const scy_options *options) {
    const scy_status status = background_resize(gc, options->collector_threads);
    if (status == SCY_OK) store_settings(gc, options);
    return status;
}

// A busy mutator closes within that. A fence on all CPUs can take a fifth of it.
enum { PATIENCE_WITH_READERS = 100 * SCY_MICROSECOND };

static bool init(collector *gc, const scy_options *options) {
    registry_init(&gc->types);
    pthread_mutex_init(&gc->station_lock, NULL);
    gc->cpu_count = usable_cpus();
    gc->epoch_system = (epoch_system){.now = os_now,
                                      .fence_all = os_can_fence_all() ? os_fence_all : NULL,
                                      .patience = PATIENCE_WITH_READERS};
    gc->verify = options->verify;
    gc->move_always = options->move_always;
    gc->cpu_clock = options->cpu_clock;
    gc->trace_size = options->trace ? options->trace_size : 0;
    store_settings(gc, options);
    return heap_init(&gc->heap) && (gc->epochs = epoch_domain_create(&gc->epoch_system)) &&
           (gc->marker = marker_create(&gc->signals)) && (gc->weak = weak_index_create()) &&
           (gc->attribution = attribution_create()) &&
           (gc->spare_batch = os_allocate(sizeof(batch))) &&
           (gc->stations = os_map_holders(STATION_LIMIT * sizeof(station))) &&
           background_create(gc, options->collector_cpus);
}

scy_status collector_create(const scy_options *options, collector **made) {
    collector *gc = os_allocate(sizeof *gc);
    if (!gc) return SCY_NO_MEMORY;
    const scy_status status =
        init(gc, options) ? background_resize(gc, options->collector_threads) : SCY_NO_MEMORY;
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
    if (gc->stations) {
        if (collector_statistics(gc).live) clear_tables(gc);
        for (station *at = gc->stations; at < stations_end(gc); at++) destroy_station(at);
        os_unmap_holders(gc->stations, STATION_LIMIT * sizeof(station));
    }
    pthread_mutex_destroy(&gc->station_lock);
    os_free(gc->spare_batch);
    attribution_destroy(gc->attribution);
    weak_index_destroy(gc->weak);
    marker_destroy(gc->marker);
    epoch_domain_destroy(gc->epochs);
    heap_destroy(&gc->heap);
    registry_destroy(&gc->types);
    os_free(gc);
}
