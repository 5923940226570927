#include "collectors/slice.h"

#include "runtime/os.h"

static int64_t budget_of(const station *at) {
    return (int64_t)collector_setting(&at->collector->slice_budget);
}

// Sequentially consistent, so that whoever finds a queue empty then sees who has its work.
void slice_begin(station *at) {
    atomic_fetch_add(&at->slices, 1);
    at->slice_deadline = os_now() + budget_of(at);
}

void slice_end(station *at) {
    at->slice_deadline = 0;
    atomic_fetch_add(&at->slices, 1);
}

bool slice_is_over(const station *at) {
    return at->slice_deadline && os_now() >= at->slice_deadline;
}

int64_t pace_check(mutator *self, int64_t start) {
    const int64_t now = os_now();
    if (!start) return now;
    if (now - start < budget_of(self->station) || self->sections) return start;
    collector *gc = self->station->collector;
    if (gc->verify) atomic_fetch_add(&gc->paused_work, 1);
    self->host->pause(self, 0);
    if (gc->verify) atomic_fetch_sub(&gc->paused_work, 1);
    return os_now();
}
