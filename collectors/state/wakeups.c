#include "collectors/state/wakeups.h"

#include "runtime/os/os.h"

static void wake_all(background *crew) {
    for (size_t i = 0, count = atomic_load_explicit(&crew->count, memory_order_relaxed); i < count;
         i++)
        parker_wake(&crew->threads[i].parker);
}

void background_nudge(const collector *gc) {
    background *crew = gc->background;
    if (atomic_load_explicit(&crew->dozing, memory_order_relaxed) &&
        atomic_exchange_explicit(&crew->dozing, false, memory_order_relaxed))
        wake_all(crew);
}

// Either this sees that there are no threads, or background_resize alerts the mutators after it.
void background_alert(const collector *gc) {
    background *crew = gc->background;
    if (!atomic_load(&crew->count) && gc->alert) gc->alert(gc->alert_context);
    if (atomic_load(&crew->dormant) && atomic_exchange(&crew->dormant, false)) wake_all(crew);
    background_nudge(gc);
}

size_t background_thread_count(const collector *gc) { return atomic_load(&gc->background->count); }

size_t background_started_count(const collector *gc) {
    return atomic_load(&gc->background->started);
}

void station_flush(station *at) {
    heap_cache_flush(&at->cache);
    hazard *far = CONFINED_LOAD(at->far_hazards);
    if (far) os_discard(far, FAR_HAZARDS * sizeof(hazard));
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

bool collector_is_crowded(const collector *gc) {
    return atomic_load_explicit(&gc->active_count, memory_order_relaxed) >= gc->cpu_count;
}

int64_t pacer_nap(const collector *gc) {
    return collector_is_crowded(gc) ? CROWDED_NAP : PACER_NAP;
}

void pacer_note_growth(const collector *gc) {
    if (heap_is_growing(&gc->heap) && !collector_is_crowded(gc)) background_nudge(gc);
}
