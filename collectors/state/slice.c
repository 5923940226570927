#include "collectors/state/slice.h"

#include "collectors/state/usage.h"
#include "collectors/state/wakeups.h"
#include "runtime/os/os.h"

enum { SAMPLE_INTERVAL = SCY_MILLISECOND };

static int64_t budget_of(const station *at) {
    return (int64_t)collector_setting(&at->collector->slice_budget);
}

static bool uses_cpu_clock(const station *at) {
    return at->collector->cpu_clock && at->role == STATION_WORKER;
}

static slice_clock read_clocks(const station *at) {
    const int64_t cpu = uses_cpu_clock(at) ? os_cpu_time() : 0;
    return (slice_clock){.wall = os_now(), .cpu = cpu};
}

// `mark` was read at `start` or later. Any time before it is taken to have been on the CPU.
static void record(station *at, const char *name, int64_t start, slice_clock mark, int64_t end) {
    if (at->role == STATION_WORKER)
        counters_add_slice(&at->counters, uses_cpu_clock(at)
                                              ? mark.wall - start + os_cpu_time() - mark.cpu
                                              : end - start);
    if (timeline_is_on(&at->timeline)) timeline_add_span(&at->timeline, name, start, end, 0);
}

void slice_sample_heap(station *at) {
    timeline *own = &at->timeline;
    if (!timeline_is_on(own)) return;
    const int64_t now = os_now();
    if (now < CONFINED_LOAD(own->next_sample)) return;
    CONFINED_STORE(own->next_sample, now + SAMPLE_INTERVAL);
    const collector *gc = at->collector;
    timeline_add_sample(own, "heap bytes", now,
                        atomic_load_explicit(&gc->heap.bytes, memory_order_relaxed));
    timeline_add_sample(own, "used bytes", now, limits_used_bytes(gc));
    timeline_add_sample(own, "backlog", now, collector_backlog(gc));
}

// Sequentially consistent, so that whoever finds a queue empty then sees who has its work.
void slice_begin(station *at) {
    atomic_fetch_add(&at->slices, 1);
    at->slice_start = read_clocks(at);
    at->slice_deadline = at->slice_start.wall + budget_of(at);
}

void slice_end(station *at, const char *name) {
    at->slice_deadline = 0;
    if (!light_depth(light_of(at->reader))) light_close(at->reader);
    record(at, name, at->slice_start.wall, at->slice_start, os_now());
    slice_sample_heap(at);
    atomic_fetch_add(&at->slices, 1);
}

bool slice_is_over(const station *at) {
    return at->slice_deadline && os_now() >= at->slice_deadline;
}

int64_t pace_check(mutator *self, int64_t start) {
    if (!start) return (self->paced_since = read_clocks(self->station)).wall;
    if (start < self->resumed) start = self->resumed; // work inside this one has paused
    const int64_t now = os_now();
    if (now - start < budget_of(self->station) || self->sections) return start;
    record(self->station, "own objects", start, self->paced_since, now);
    collector *gc = self->station->collector;
    pacer_note_growth(gc);
    if (gc->verify) atomic_fetch_add(&gc->paused_work, 1);
    self->host->pause(self, 0);
    if (gc->verify) atomic_fetch_sub(&gc->paused_work, 1);
    return self->resumed = (self->paced_since = read_clocks(self->station)).wall;
}
