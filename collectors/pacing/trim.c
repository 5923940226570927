#include "collectors/pacing/trim.h"

#include "collectors/state/slice.h"
#include "collectors/state/usage.h"
#include "runtime/os/os.h"

enum {
    // Memory goes back after one to two intervals unused: long enough that taking its page faults
    // again costs little beside the wait.
    INTERVAL = 500 * SCY_MILLISECOND,
    PRESSED_INTERVAL = 20 * SCY_MILLISECOND, // near a limit, memory is worth more than page faults
    // A busy program pays for a pass only when its slack has grown by this much.
    WORTH_TRIMMING = 2 << 20,
    // A hole breaks up a huge page for good. So a heap gets none while its slack is less than this
    // many bytes, or than one part in so many.
    WORTH_HOLES = 1 << 20,
    DENSE_RATIO = 32,
    BLOCKED_WAIT = SCY_MILLISECOND, // about what another thread needs to release a small heap
};

// Bytes that the heap holds and nothing uses, whether or not they make whole pages.
static size_t slack_of(const collector *gc) {
    int64_t slack = (int64_t)(atomic_load_explicit(&gc->heap.bytes, memory_order_relaxed) -
                              atomic_load_explicit(&gc->heap.huge_bytes, memory_order_relaxed));
    for (const station *at = gc->stations, *end = stations_end(gc); at < end; at++)
        slack -= atomic_load_explicit(&at->cache.taken_bytes, memory_order_relaxed);
    return slack > 0 ? (size_t)slack : 0;
}

static bool is_worth_holes(const collector *gc, size_t slack) {
    const size_t cached = lesser_size(slack, extents_bytes(&gc->heap.huge_cache));
    const size_t in_pages = slack - cached;
    const size_t all = atomic_load_explicit(&gc->heap.bytes, memory_order_relaxed);
    const size_t huge = atomic_load_explicit(&gc->heap.huge_bytes, memory_order_relaxed) + cached;
    return in_pages >= WORTH_HOLES && in_pages * DENSE_RATIO + huge >= all;
}

static int64_t next_pass_time(const collector *gc) {
    return os_now() + (limits_are_pressing(gc) ? PRESSED_INTERVAL : INTERVAL);
}

static void end_pass(const collector *gc, trimmer *self) {
    const size_t slack = slack_of(gc);
    self->in_pass = false;
    self->settled_slack = slack;
    self->due = heap_wants_pass(&gc->heap, is_worth_holes(gc, slack)) ? next_pass_time(gc) : 0;
}

static int64_t continue_pass(station *at, trimmer *self) {
    pass_progress progress;
    slice_begin(at);
    do progress = heap_continue_pass(&at->collector->heap, &self->pass);
    while (progress == PASS_GOES_ON && !slice_is_over(at));
    slice_end(at, "trim");
    if (progress == PASS_OVER) end_pass(at->collector, self);
    return progress == PASS_BLOCKED ? os_now() + BLOCKED_WAIT : 0;
}

static bool has_news(const collector *gc, trimmer *self, size_t slack) {
    if (slack >= self->settled_slack + WORTH_TRIMMING) return true;
    if (heap_has_prepared_pages(&gc->heap)) return true;
    return atomic_exchange(&self->flushed, false);
}

static int64_t await_pass(const collector *gc, trimmer *self) {
    const size_t slack = slack_of(gc);
    if (slack < self->settled_slack) self->settled_slack = slack;
    if (!self->due) {
        if (!has_news(gc, self, slack)) return NEVER;
        self->due = next_pass_time(gc);
    }
    if (os_now() < self->due) return self->due;
    atomic_store(&self->flushed, false); // this pass sees what has been flushed so far
    self->pass = heap_begin_pass(&gc->heap, is_worth_holes(gc, slack));
    self->in_pass = true;
    return 0;
}

int64_t trim_run(station *at) {
    trimmer *self = &at->collector->trimmer;
    if (!latch_try(&self->running)) return os_now() + INTERVAL;
    const int64_t due = self->in_pass ? continue_pass(at, self) : await_pass(at->collector, self);
    latch_release(&self->running);
    return due;
}
