#include "collectors/setup/collector_threads.h"

#include "collectors/pacing/pacer.h"
#include "collectors/setup/setup.h"
#include "lockfree/parker.h"
#include "runtime/base/quantity.h"
#include "runtime/os/os.h"

enum {
    NAPS_BEFORE_DOZING = 16,            // 4 ms with no work, which a busy program never leaves
    SHORT_SLEEP = 10 * SCY_MILLISECOND, // more wakings than that would show in its CPU time
    DOZE = 100 * SCY_MILLISECOND,       // the longest that a missed nudge delays a free
    LEAST_REST = 500 * SCY_MICROSECOND, // under a CPU share
};

bool background_is_dormant(const collector *gc) {
    return atomic_load(&gc->background->asleep_for_good) == background_started_count(gc);
}

static bool may_sleep_for_good(const collector *gc) {
    atomic_store(&gc->background->dormant, true);
    return atomic_load(&gc->active_count) == 0;
}

// Returns whether it was woken.
static bool sleep_until(collector_thread *self, int64_t time) {
    background *crew = self->station->collector->background;
    if (time == NEVER) atomic_fetch_add(&crew->asleep_for_good, 1);
    const bool woken = parker_sleep(&self->parker, time);
    if (time == NEVER) atomic_fetch_sub(&crew->asleep_for_good, 1);
    return woken;
}

// Runs a slice, and then rests if the thread is over its share of a CPU.
static slice_result work(collector_thread *self) {
    station *at = self->station;
    const int64_t share = (int64_t)collector_setting(&at->collector->cpu_share),
                  start = share < 100 ? os_cpu_time() : 0;
    slice_result slice = pacer_run_slice(at);
    if (pacer_prepare_pages(at)) slice = (slice_result){.worked = true, .due = 0};
    const int64_t end = os_cpu_time();
    counter_raise(&at->counters.collector_cpu_time, (uint64_t)end);
    if (share == 100 || (self->rest_owed += (end - start) * (100 - share) / share) < LEAST_REST)
        return slice;
    os_sleep(earlier(self->rest_owed, DOZE));
    self->rest_owed -= earlier(self->rest_owed, DOZE);
    return slice;
}

static bool is_wanted(const collector_thread *self) {
    const background *crew = self->station->collector->background;
    return self < crew->threads + atomic_load(&crew->count);
}

static void serve_while_wanted(collector_thread *self) {
    const collector *gc = self->station->collector;
    bool has_stock = false, is_restless = false;
    for (uint64_t naps = 0; is_wanted(self) && !atomic_load(&gc->background->stopping);) {
        // The slice comes second, so it sees all that the stations did before they fell inactive.
        const bool quiet = naps > NAPS_BEFORE_DOZING && !is_restless && may_sleep_for_good(gc);
        const slice_result slice = work(self);
        naps = slice.worked ? 0 : naps + 1;
        const bool dozing = naps >= NAPS_BEFORE_DOZING;
        if (dozing && has_stock) station_flush(self->station);
        has_stock = slice.worked || (has_stock && !dozing);
        if (slice.due == 0) continue;
        if (dozing) atomic_store_explicit(&gc->background->dozing, true, memory_order_relaxed);
        const int64_t now = os_now(),
                      look_again = quiet && dozing ? NEVER : now + (dozing ? DOZE : pacer_nap(gc));
        const bool woken = sleep_until(self, earlier(slice.due, look_again));
        // More is likely to come if a busy mutator woke it, but not if one merely became active.
        if (woken && look_again != NEVER && atomic_load(&gc->active_count)) naps = 0;
        // Workers that only nap would wake it each time, so it dozes once instead.
        is_restless = look_again == NEVER && os_now() - now < SHORT_SLEEP;
    }
}

static void *run_thread(void *argument) {
    collector_thread *self = argument;
    const collector *gc = self->station->collector;
    while (!atomic_load(&gc->background->stopping)) {
        if (!is_wanted(self)) {
            sleep_until(self, NEVER);
            continue;
        }
        serve_while_wanted(self);
        if (atomic_load(&gc->background->stopping)) break;
        station_flush(self->station);
        background_alert(gc); // for the work that its last slice left
    }
    return NULL;
}

bool background_create(collector *gc, const char *cpus) {
    background *crew = gc->background = os_allocate(sizeof *crew);
    if (crew) crew->pinned = cpus && quantity_parse_cpus(cpus, &crew->cpus);
    return crew;
}

static void wake_started(background *crew) {
    for (size_t i = 0; i < atomic_load(&crew->started); i++) parker_wake(&crew->threads[i].parker);
}

scy_status background_resize(collector *gc, size_t count) {
    background *crew = gc->background;
    for (size_t i; (i = atomic_load(&crew->started)) < count; atomic_store(&crew->started, i + 1)) {
        collector_thread *thread = &crew->threads[i];
        if (!thread->station && !(thread->station = collector_add_station(gc, STATION_COLLECTOR)))
            return SCY_NO_MEMORY;
        if (!os_start_thread(&thread->handle, "scy-collector", run_thread, thread))
            return SCY_NO_THREAD;
        if (crew->pinned) os_pin_thread(thread->handle, &crew->cpus);
    }
    const size_t before = atomic_exchange(&crew->count, count);
    if (count != before) wake_started(crew);
    if (count < before) background_alert(gc);
    return SCY_OK;
}

void background_stop(collector *gc) {
    background *crew = gc->background;
    if (!crew || atomic_exchange(&crew->stopping, true)) return;
    wake_started(crew);
    for (size_t i = 0; i < atomic_load(&crew->started); i++)
        os_join_thread(crew->threads[i].handle);
}

void background_destroy(collector *gc) {
    background_stop(gc);
    os_free(gc->background);
}
