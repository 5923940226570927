#include "actors/scheduler/ticks.h"

#include "actors/scheduler/alarms.h"
#include "actors/scheduler/poller.h"

// A mark that comes just after the turn has ended only makes the next one short.
static void tick_worker(worker *at) {
    const uint64_t turns = atomic_load_explicit(&at->turns, memory_order_relaxed);
    if (turns == at->ticked_turns) station_set_overdue(at->station, true);
    at->ticked_turns = turns;
    atomic_store_explicit(&at->ticked, true, memory_order_relaxed);
}

static size_t count_stranding_workers(const scheduler *sched) {
    size_t count = 0;
    for (const worker *at = sched->workers; at < workers_end(sched); at++)
        count +=
            deque_length(&at->spawned) || ring_length(at->ready) || scheduler_has_left_next(at);
    return count;
}

static bool has_unkept_timer(const scheduler *sched, int64_t now) {
    const int64_t due = alarms_earliest(sched);
    return due <= now + TICK && !idle_will_wake_by(sched, due);
}

void scheduler_tick(scheduler *sched, int64_t now) {
    for (worker *at = sched->workers; at < workers_end(sched); at++)
        if (atomic_load(&at->station->active)) tick_worker(at);
    if (!idle_could_use_sleeper(sched)) return;
    size_t wanted = count_stranding_workers(sched);
    if (!wanted)
        wanted = inbox_length(&sched->inbox) || has_unkept_timer(sched, now) ||
                 poller_is_unattended(sched);
    while (wanted--) idle_insist(sched);
}
