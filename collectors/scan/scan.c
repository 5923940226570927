// A pass takes the groups from the top. Edges to other groups are never followed, only released,
// and the groups that they lead to come later in the same pass.
//
// Most scans are of a few short-lived cycles, and are quickest in one go. One that turns out to
// reach a large structure is given up, and done incrementally between the mutator's operations.
#include "collectors/scan/scan.h"

#include "collectors/scan/parts.h"
#include "collectors/state/slice.h"
#include "collectors/state/usage.h"
#include "runtime/os/os.h"

enum { ALLOWANCE_PER_LIVE_BYTE = 2 }; // so that live objects are a third of all visits

typedef struct scan_pass {
    incremental_scan scan;
    size_t live_bytes; // of the groups before that one
} scan_pass;

// That takes one slice at best, and about 30 if each step is a cache miss.
size_t scan_most_steps(const mutator *self) {
    enum { NANOSECONDS_PER_STEP = 2, LEAST_STEPS = 64, MOST_STEPS = 64 * 1024 };
    const size_t fitting =
        collector_setting(&self->station->collector->slice_budget) / NANOSECONDS_PER_STEP;
    if (fitting < LEAST_STEPS) return LEAST_STEPS;
    return fitting < MOST_STEPS ? fitting : MOST_STEPS;
}

// Returns the next group with suspects, or GROUP_NONE. The open group comes after that.
static group_id next_group(const suspects *all, group_id after) {
    if (after == GROUP_NONE && all->lists[GROUP_OPEN].count) return GROUP_OPEN;
    group_id group = after < GROUP_FIRST_CLOSED ? all->list_count : after;
    while (all->count && --group >= GROUP_FIRST_CLOSED)
        if (all->lists[group].count) return group;
    return GROUP_NONE;
}

static void begin_pass(mutator *self) {
    self->suspects.debt = 0;
    self->suspects.shared_seen = counter_read(&self->station->collector->shared_bytes);
}

static void end_pass(mutator *self, size_t live_bytes) {
    suspects *all = &self->suspects;
    os_free(all->pass);
    all->pass = NULL;
    all->debt = all->fixed_debt = all->tried_debt = 0;
    all->quiet.due = 0;
    all->least_held = mutator_held_bytes(self);
    all->allowance = ALLOWANCE_PER_LIVE_BYTE * live_bytes;
}

// Returns false if out of memory.
static bool begin_incremental(suspects *all, group_id group, size_t live_bytes) {
    if (!all->pass) all->pass = os_allocate(sizeof *all->pass);
    if (!all->pass) return false;
    *all->pass = (scan_pass){.scan.group = group, .live_bytes = live_bytes};
    all->seeding = true;
    return true;
}

// Scans the groups after one, until the pass is over or one of them is too large.
static void go_on(mutator *self, group_id after, size_t most_slots, size_t live_bytes) {
    suspects *all = &self->suspects;
    for (group_id group = next_group(all, after); group; group = next_group(all, group)) {
        if (scan_at_once(self, group, most_slots, &live_bytes)) continue;
        if (begin_incremental(all, group, live_bytes)) return;
        scan_at_once(self, group, SIZE_MAX, &live_bytes);
    }
    end_pass(self, live_bytes);
}

void scan_some(mutator *self, size_t steps) {
    scan_pass *pass = self->suspects.pass;
    if (pass) {
        if (!scan_incrementally(self, &pass->scan, steps)) return;
        go_on(self, pass->scan.group, scan_most_steps(self),
              pass->live_bytes + pass->scan.live_bytes);
    } else if (self->suspects.count) {
        begin_pass(self);
        go_on(self, GROUP_NONE, scan_most_steps(self), 0);
    }
}

// What became garbage during a pass may have survived it, so a whole one follows.
void scan_private_cycles(mutator *self) {
    for (int64_t start = 0; self->suspects.pass; start = pace_check(self, start))
        scan_some(self, 4 * STEPS_PER_CLOCK);
    if (!self->suspects.count) return;
    begin_pass(self);
    go_on(self, GROUP_NONE, SIZE_MAX, 0);
}

bool scan_is_freeing(const mutator *self) {
    return self->suspects.pass && self->suspects.pass->scan.phase >= SCAN_RELEASE;
}

size_t scan_record_count(const mutator *self) {
    return self->suspects.pass ? self->suspects.pass->scan.count : 0;
}

const object *scan_gray_at(const mutator *self, size_t index) {
    return self->suspects.lists[self->suspects.pass->scan.group].records[index].object;
}
