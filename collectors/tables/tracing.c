#include "collectors/tables/tracing.h"

#include "collectors/state/debt.h"
#include "collectors/state/wakeups.h"
#include "collectors/tables/marker_signals.h"

enum {
    STEPS_AT_ONCE = 32,                  // so that threads seldom write the accounts
    TIME_PER_STEP = 8 * SCY_MICROSECOND, // about 2% of a CPU for each group
};

void tracing_settle(collector *gc, group_id group, int64_t steps) {
    _Atomic int32_t *account = tracing_account(gc, group);
    const int64_t old = atomic_load_explicit(account, memory_order_relaxed);
    const int64_t waste = old + steps > 0 ? old + steps : 0;
    if (waste != old) atomic_store_explicit(account, (int32_t)waste, memory_order_relaxed);
}

// The account goes no further than full, so that it recovers as soon as this stops.
void tracing_charge_entry(station *at, const table *target) {
    const uint32_t entries = CONFINED_LOAD(at->overwritten_entries) + 1;
    CONFINED_STORE(at->overwritten_entries, entries);
    if (entries % STEPS_AT_ONCE == 0 && tracing_pays(at, target))
        tracing_settle(at->collector, table_group(target), STEPS_AT_ONCE);
}

void tracing_let_time_pass(collector *gc, int64_t now) {
    const int64_t last = atomic_load_explicit(&gc->accounts_time, memory_order_relaxed);
    const int64_t steps = (now - last) / TIME_PER_STEP;
    if (steps < STEPS_AT_ONCE) return;
    atomic_store_explicit(&gc->accounts_time, now, memory_order_relaxed);
    for (group_id group = 0; group < TRACING_ACCOUNTS; group++) tracing_settle(gc, group, -steps);
}

void tracing_queue(station *at, void *suspect) {
    if (!ring_push(at->suspects, suspect)) marker_demand(&at->collector->signals);
    pacer_note_posted(at);
}

static void leave_to_marker(station *at) {
    marker_demand(&at->collector->signals);
    background_nudge(at->collector);
}

void tracing_suspect(station *at, table *suspect) {
    counter_add(&at->counters.suspects, 1);
    if (referrers_mode_of(&suspect->referrers) == REFERRERS_RETIRED) {
        leave_to_marker(at);
    } else if (tracing_pays(at, suspect)) {
        tracing_queue(at, suspect);
    } else {
        leave_to_marker(at);
        const uint32_t skipped = CONFINED_LOAD(at->skipped_suspects) + 1;
        CONFINED_STORE(at->skipped_suspects, skipped);
        if (skipped % STEPS_AT_ONCE == 0)
            tracing_settle(at->collector, table_group(suspect), -STEPS_AT_ONCE);
    }
}
