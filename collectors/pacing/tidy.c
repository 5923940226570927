#include "collectors/pacing/tidy.h"

#include "collectors/state/arrays.h"
#include "collectors/state/space.h"

enum {
    DELAY = 20 * SCY_MILLISECOND, // long enough that a process between requests is left alone
    // For each byte of the scan's allowance, in nanoseconds: a few times the scan's own length.
    DELAY_PER_BYTE = 1,
    MOST_VAIN_WAKINGS = 4, // each doubles that, so a large live graph takes little of a CPU
    // With no suspects there are only arrays to shrink, which a busy process would grow again.
    SHRINK_DELAY = 200 * SCY_MILLISECOND,
    // A mutator is busy if its operations alone would bring a scan within this many delays.
    MOST_DELAYS = 64,
    LEAST_BUSY_ALLOWANCE = 256 * 1024, // with less, a scan is too short to be worth putting off
};

// Takes note of how much the last pass freed, if the mutator woke for it.
static void judge_waking(suspects *own) {
    quiet_clock *clock = &own->quiet;
    if (own->least_held < clock->held_at_waking / 2)
        clock->vain_wakings = 0;
    else if (clock->held_at_waking && clock->vain_wakings < MOST_VAIN_WAKINGS)
        clock->vain_wakings++;
    clock->held_at_waking = 0;
}

static void set_clock(mutator *self, int64_t now) {
    suspects *own = &self->suspects;
    judge_waking(own);
    const int64_t for_size = (int64_t)own->allowance * DELAY_PER_BYTE << own->quiet.vain_wakings;
    own->quiet.due = now + (scan_has_work(self) ? DELAY + for_size : SHRINK_DELAY);
    own->quiet.fixed_debt = own->fixed_debt;
}

static bool has_been_busy(const suspects *own) {
    return own->count && !own->pass && own->allowance >= LEAST_BUSY_ALLOWANCE &&
           own->fixed_debt - own->quiet.fixed_debt > own->allowance / MOST_DELAYS;
}

int64_t mutator_time_to_tidy(mutator *self, int64_t now) {
    const suspects *own = &self->suspects;
    if (!own->quiet.due || (now >= own->quiet.due && has_been_busy(own))) set_clock(self, now);
    return own->quiet.due;
}

void mutator_tidy(mutator *self) {
    scan_private_cycles(self);
    mutator_shrink(self);
}

bool mutator_tidy_a_little(mutator *self) {
    enum { STEPS = 2048 }; // about a slice
    suspects *own = &self->suspects;
    if (scan_has_work(self) && !own->quiet.held_at_waking)
        own->quiet.held_at_waking = mutator_held_bytes(self);
    scan_some(self, STEPS);
    if (own->pass) return false;
    own->quiet.due = 0;
    mutator_shrink(self);
    return true;
}

void mutator_shrink(mutator *self) {
    suspects_shrink(&self->suspects);
    vector_shrink(&self->entries);
    if (self->space) vector_shrink(&self->space->roots);
    self->oversized_checks = 0;
    arrays_recount(self);
}
