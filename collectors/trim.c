#include "collectors/trim.h"

#include "collectors/background.h"
#include "collectors/memory_limits.h"
#include "collectors/slice.h"
#include "runtime/os.h"

enum {
    INTERVAL = 500 * SCY_MILLISECOND,
    PRESSED_INTERVAL = 20 * SCY_MILLISECOND,
    WORTH_TRIMMING = 2 << 20
};

// Bytes that the heap holds and nothing uses, whether or not they make whole pages.
static size_t slack_of(const collector *gc) {
    int64_t slack = (int64_t)(atomic_load_explicit(&gc->heap.bytes, memory_order_relaxed) -
                              atomic_load_explicit(&gc->heap.huge_bytes, memory_order_relaxed));
    for (const station *at = gc->stations, *end = stations_end(gc); at < end; at++)
        slack -= atomic_load_explicit(&at->cache.taken_bytes, memory_order_relaxed);
    return slack > 0 ? (size_t)slack : 0;
}

static int64_t step(station *at, trimmer *self) {
    collector *gc = at->collector;
    for (size_t size; self->owed; self->owed -= size && size < self->owed ? size : self->owed) {
        if (slice_is_over(at)) return 0;
        size = heap_discard_page(&gc->heap);
    }
    const size_t slack = slack_of(gc);
    if (slack < self->settled_slack) self->settled_slack = slack;
    const int64_t now = os_now(), interval = limits_are_pressing(gc) ? PRESSED_INTERVAL : INTERVAL;
    if (!self->due) {
        if (slack < self->settled_slack + WORTH_TRIMMING && !atomic_exchange(&self->flushed, false))
            return NEVER;
        self->due = now + interval;
    }
    if (now < self->due) return self->due;

    self->owed = atomic_load_explicit(&gc->heap.least_unused_bytes, memory_order_relaxed);
    if (self->owed && (at->role == STATION_COLLECTOR || !background_thread_count(gc)))
        heap_discard_prepared(&gc->heap);
    const size_t unused = heap_gather_unused(&gc->heap);
    atomic_store_explicit(&gc->heap.least_unused_bytes, unused, memory_order_relaxed);
    self->settled_slack = slack;
    self->due = unused ? now + interval : 0;
    return 0;
}

int64_t trim_run(station *at) {
    trimmer *self = &at->collector->trimmer;
    if (!latch_try(&self->running)) return os_now() + INTERVAL;
    const bool discarding = self->owed;
    if (discarding) slice_begin(at);
    const int64_t due = step(at, self);
    if (discarding) slice_end(at, "trim");
    latch_release(&self->running);
    return due;
}
