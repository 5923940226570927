#include "collectors/tables/tracing.h"

#include "collectors/state/debt.h"
#include "collectors/state/wakeups.h"
#include "collectors/tables/marker_signals.h"

enum { SKIPS_AT_ONCE = 32 }; // so that threads seldom write the accounts

void tracing_settle(collector *gc, group_id group, int64_t steps) {
    _Atomic int32_t *account = tracing_account(gc, group);
    const int64_t old = atomic_load_explicit(account, memory_order_relaxed);
    const int64_t waste = old + steps > 0 ? old + steps : 0;
    if (waste != old) atomic_store_explicit(account, (int32_t)waste, memory_order_relaxed);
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
        if (skipped % SKIPS_AT_ONCE == 0)
            tracing_settle(at->collector, table_group(suspect), -SKIPS_AT_ONCE);
    }
}
