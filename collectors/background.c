#include "collectors/background.h"

#include "collectors/pacer.h"
#include "lockfree/parker.h"
#include "runtime/os.h"

enum { NAPS_BEFORE_DOZING = 16, DOZE = 100 * SCY_MILLISECOND };

typedef struct collector_thread {
    _Alignas(CACHE_LINE) parker parker;
    station *station;
    pthread_t handle;
} collector_thread;

typedef struct background {
    atomic_bool dozing;  // some thread is in a long interval
    atomic_bool dormant; // some thread is asleep for good
    atomic_bool stopping;
    atomic_size_t asleep_for_good;
    size_t count, started;
    collector_thread threads[];
} background;

static void wake_all(background *crew) {
    for (size_t i = 0; i < crew->count; i++) parker_wake(&crew->threads[i].parker);
}

void background_nudge(const collector *gc) {
    background *crew = gc->background;
    if (atomic_load_explicit(&crew->dozing, memory_order_relaxed) &&
        atomic_exchange_explicit(&crew->dozing, false, memory_order_relaxed))
        wake_all(crew);
}

void background_alert(const collector *gc) {
    background *crew = gc->background;
    if (!crew->count && gc->alert) gc->alert(gc->alert_context);
    if (atomic_load(&crew->dormant) && atomic_exchange(&crew->dormant, false)) wake_all(crew);
    background_nudge(gc);
}

size_t background_thread_count(const collector *gc) { return gc->background->count; }

bool background_is_dormant(const collector *gc) {
    return atomic_load(&gc->background->asleep_for_good) == gc->background->count;
}

void station_flush(station *at) {
    heap_cache_flush(&at->cache);
    atomic_store(&at->collector->trimmer.flushed, true);
}

// Either this sees `dormant`, or may_sleep_for_good sees the count.
void station_activate(station *at) {
    background *crew = at->collector->background;
    if (atomic_exchange(&at->active, true)) return;
    atomic_fetch_add(&at->collector->active_count, 1);
    if (at->collector->verify) atomic_fetch_add(&at->collector->activations, 1);
    if (atomic_load(&crew->dormant) && atomic_exchange(&crew->dormant, false)) wake_all(crew);
}

void station_deactivate(station *at) {
    if (atomic_exchange(&at->active, false)) atomic_fetch_sub(&at->collector->active_count, 1);
}

static bool may_sleep_for_good(const collector *gc) {
    atomic_store(&gc->background->dormant, true);
    return atomic_load(&gc->active_count) == 0;
}

static void *run_thread(void *argument) {
    collector_thread *self = argument;
    const collector *gc = self->station->collector;
    bool has_stock = false;
    for (uint64_t naps = 0; !atomic_load(&gc->background->stopping);) {
        // The slice comes second, so it sees all that the stations did before they fell inactive.
        const bool quiet = naps > NAPS_BEFORE_DOZING && may_sleep_for_good(gc);
        slice_result slice = pacer_run_slice(self->station);
        if (pacer_prepare_pages(self->station)) slice = (slice_result){.worked = true, .due = 0};
        naps = slice.worked ? 0 : naps + 1;
        const bool dozing = naps >= NAPS_BEFORE_DOZING;
        if (dozing && has_stock) station_flush(self->station);
        has_stock = slice.worked || (has_stock && !dozing);
        if (slice.due == 0) continue;
        if (dozing) atomic_store_explicit(&gc->background->dozing, true, memory_order_relaxed);
        const int64_t look_again =
            quiet && dozing ? NEVER : os_now() + (dozing ? DOZE : pacer_nap(gc));
        const int64_t until = earlier(slice.due, look_again);
        if (until == NEVER) atomic_fetch_add(&gc->background->asleep_for_good, 1);
        if (parker_sleep(&self->parker, until)) naps = 0;
        if (until == NEVER) atomic_fetch_sub(&gc->background->asleep_for_good, 1);
    }
    return NULL;
}

scy_status background_start(collector *gc, size_t count) {
    background *crew = gc->background =
        os_allocate(sizeof *crew + count * sizeof(collector_thread));
    if (!crew) return SCY_NO_MEMORY;
    crew->count = count;
    for (; crew->started < count; crew->started++) {
        collector_thread *thread = &crew->threads[crew->started];
        if (!(thread->station = collector_add_station(gc, true))) return SCY_NO_MEMORY;
        if (!os_start_thread(&thread->handle, "scy-collector", run_thread, thread))
            return SCY_NO_THREAD;
    }
    return SCY_OK;
}

void background_destroy(collector *gc) {
    background *crew = gc->background;
    if (!crew) return;
    atomic_store(&crew->stopping, true);
    wake_all(crew);
    for (size_t i = 0; i < crew->started; i++) os_join_thread(crew->threads[i].handle);
    os_free(crew);
}
