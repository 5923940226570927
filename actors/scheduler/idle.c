// A worker that has run out of processes goes through these states.
//
//                      nothing                nothing
//     SPINNING  ---------------->  CHORES  <----------------  LOOKING_ONCE
//        ^                           |     ---------------->       ^
//        |                           |       more are due          |
//        |                           v                             |
//        +----------------------  SLEEPING  -----------------------+
//         another thread woke it             it woke by itself
//
// It starts in SPINNING, and goes back to work from either search. A dismissed worker leaves before
// its next search.
//
// It counts in `searching` in every state but SLEEPING, where it counts in `sleeping`, has its
// `asleep` flag up, and may keep time. Whoever lowers that flag, be it a waker or the sleeper,
// counts it as searching again. So a worker that is being woken already holds off further wake-ups.
#include "actors/scheduler/idle.h"

#include "actors/scheduler/alarms.h"
#include "actors/scheduler/poller.h"
#include "actors/scheduler/scheduler.h"
#include "collectors/pacing/pacer.h"
#include "collectors/state/wakeups.h"

typedef enum idle_state {
    IDLE_SPINNING,     // work is likely, so it searches for a while
    IDLE_LOOKING_ONCE, // nobody has said that there is work
    IDLE_CHORES,
    IDLE_SLEEPING,
} idle_state;

enum {
    // Of the order of what a sleep and a wake-up cost, so a vain search wastes no more than those.
    SEARCH_TIME = 20 * SCY_MICROSECOND,
    FEW_SLEEPERS = 64, // whose turns take about as long as waking a thread does
    // Idle for so long, a worker gives back its caches. Sooner, it would refill them at each lull.
    FLUSH_DELAY = 100 * SCY_MILLISECOND,
};

// Returns whether this call lowered the flag.
static bool rouse(idlers *idle, worker *sleeper, int order) {
    const bool seems_asleep = atomic_load_explicit(&sleeper->asleep, order);
    if (!seems_asleep) return false;
    const bool was_asleep = atomic_exchange_explicit(&sleeper->asleep, false, order);
    if (!was_asleep) return false;
    atomic_fetch_add_explicit(&idle->searching, 1, order);
    return true;
}

static void wake(worker *sleeper) {
    const bool in_poller = parker_wake(&sleeper->parker);
    if (in_poller) poller_interrupt(sleeper->scheduler);
}

ALWAYS_INLINE void wake_one(scheduler *sched, int order) {
    for (worker *at = sched->workers, *end = workers_end(sched); at < end; at++) {
        const bool roused = rouse(&sched->idlers, at, order);
        if (!roused) continue;
        wake(at);
        return;
    }
}

// The workers that are running processes and not stuck, in excess of the configured number.
static int64_t surplus(const scheduler *sched, int order) {
    return (int64_t)atomic_load_explicit(&sched->collector->active_count, order) -
           (int64_t)atomic_load_explicit(&sched->watchdog.stuck, order) -
           (int64_t)sched->wanted_workers;
}

bool idle_may_work(const worker *self) {
    const scheduler *sched = self->scheduler;
    const bool has_spares = workers_end(sched) > sched->workers + sched->wanted_workers;
    if (!has_spares) return true;
    const int64_t excess = surplus(sched, memory_order_seq_cst);
    const bool counted = atomic_load(&self->station->active);
    return excess < (counted ? 1 : 0);
}

bool idle_could_use_sleeper(const scheduler *sched) {
    const uint32_t sleeping = atomic_load_explicit(&sched->idlers.sleeping, memory_order_relaxed);
    if (!sleeping) return false;
    const uint32_t searching = atomic_load_explicit(&sched->idlers.searching, memory_order_relaxed);
    return !searching && surplus(sched, memory_order_relaxed) < 0;
}

void idle_offer_work(scheduler *sched) {
    if (idle_could_use_sleeper(sched)) wake_one(sched, memory_order_relaxed);
}

void idle_insist(scheduler *sched) { wake_one(sched, memory_order_seq_cst); }

void idle_dismiss_all(scheduler *sched) {
    atomic_store(&sched->idlers.dismissed, true);
    for (worker *at = sched->workers; at < workers_end(sched); at++) wake(at);
}

bool idle_all_asleep(const scheduler *sched) {
    return atomic_load(&sched->idlers.sleeping) >= (size_t)(workers_end(sched) - sched->workers);
}

static process *search(worker *self, int64_t duration) {
    const int64_t end = os_now() + duration;
    for (;;) {
        self->surplus = !idle_may_work(self);
        if (self->surplus) return NULL;
        scheduler_collect_events(self);
        process *found = scheduler_pick(self);
        if (!found) found = scheduler_steal(self);
        if (found || os_now() >= end) return found;
        backoff_pause(1);
    }
}

static void announce_sleep(worker *self) {
    idlers *idle = &self->scheduler->idlers;
    scheduler_shed(self);
    station_deactivate(self->station);
    atomic_fetch_sub(&idle->searching, 1);
    atomic_fetch_add(&idle->sleeping, 1);
    atomic_store(&self->asleep, true);
}

bool idle_will_wake_by(const scheduler *sched, int64_t time) {
    for (const worker *at = sched->workers; at < workers_end(sched); at++)
        if (atomic_load(&at->keeps_time) <= time) return true;
    return false;
}

// Returns when to wake for the timers of all workers, unless another sleeper does that.
//
// A keeper gives up its time as it wakes, before it announces its next sleep. So of two workers
// that go to sleep, the later sees the other's timers, and no promise that is already broken.
static int64_t keep_time(worker *self) {
    const int64_t due = alarms_earliest(self->scheduler);
    if (idle_will_wake_by(self->scheduler, due)) return NEVER;
    atomic_store(&self->keeps_time, due);
    return due;
}

// This comes after announce_sleep, and an alert or a push to the inbox comes before its look for a
// sleeper. So one of the two sees the other.
static bool has_late_work(const worker *self) {
    const bool alerted = atomic_load(&self->scheduler->idlers.alerted);
    if (alerted) return true;
    return inbox_length(&self->scheduler->inbox) && idle_may_work(self);
}

// Returns true if it slept in the poller, and so must call poller_dispatch.
static bool block(worker *self, int64_t deadline, bool may_poll) {
    if (has_late_work(self)) {
        os_yield(); // the inbox's pusher or taker may need this CPU
        return false;
    }
    const bool polled = may_poll && poller_sleep(self, deadline);
    if (!polled) parker_sleep(&self->parker, deadline);
    return polled;
}

// Returns the next state.
static idle_state sleep_until(worker *self, int64_t deadline) {
    idlers *idle = &self->scheduler->idlers;
    announce_sleep(self);
    // One that may not work could only pass on what it woke, to the back of the line. The busy
    // workers look at each tick, and the last to go to sleep always may.
    const bool may_work = idle_may_work(self);
    const int64_t timers_due = may_work ? keep_time(self) : NEVER;

    const bool polled =
        block(self, earlier(timers_due, earlier(deadline, self->flush_time)), may_work);

    atomic_store(&self->keeps_time, NEVER);
    atomic_fetch_sub(&idle->sleeping, 1);
    const bool woke_itself = rouse(idle, self, memory_order_seq_cst);
    self->woke_for_timer = woke_itself && timers_due != NEVER && os_now() >= timers_due;
    if (polled) poller_dispatch(self);
    return woke_itself ? IDLE_LOOKING_ONCE : IDLE_SPINNING;
}

// A searcher holds off other wake-ups, so it answers for all that has been queued meanwhile. A few
// sleepers are likely to be done before another thread could wake.
static process *begin_work(worker *self, process *found) {
    scheduler *sched = self->scheduler;
    atomic_fetch_sub(&sched->idlers.searching, 1);
    station_activate(self->station);
    watchdog_rouse(&sched->watchdog);
    if (!idle_could_use_sleeper(sched)) return found;
    if (ring_length(self->ready) > (self->woke_for_timer ? FEW_SLEEPERS : 0) ||
        scheduler_has_work_elsewhere(self))
        wake_one(sched, memory_order_relaxed);
    return found;
}

// Returns when there will be more to do.
static int64_t do_chores(worker *self) {
    collector *gc = self->scheduler->collector;
    if (self->flush_time != NEVER && os_now() >= self->flush_time) {
        self->flush_time = NEVER;
        stack_cache_flush(&self->stacks);
        station_flush(self->station);
        background_alert(gc);
    }
    atomic_store(&self->scheduler->idlers.alerted, false);
    const int64_t trimming = stacks_trim(&self->scheduler->stacks);
    if (background_thread_count(gc)) {
        atomic_store(&self->has_chores, false);
        return trimming;
    }
    const slice_result slice = pacer_run_slice(self->station);
    if (slice.worked) self->flush_time = os_now() + FLUSH_DELAY;
    atomic_store(&self->has_chores, slice.due != NEVER);
    return earlier(slice.due, trimming);
}

void idle_alert(void *argument) {
    scheduler *sched = argument;
    atomic_store(&sched->idlers.alerted, true);
    idle_insist(sched);
}

// A lone worker has nobody to steal from, and one that only serves timers can expect nothing more.
static int64_t search_time(const worker *self, idle_state state) {
    const bool is_hopeful = self->scheduler->wanted_workers > 1 && !self->woke_for_timer;
    return state == IDLE_SPINNING && is_hopeful ? SEARCH_TIME : 0;
}

process *idle_await_work(worker *self) {
    scheduler *sched = self->scheduler;
    atomic_fetch_add(&sched->idlers.searching, 1);
    self->flush_time = os_now() + FLUSH_DELAY;
    int64_t chores_due = NEVER;
    for (idle_state state = IDLE_SPINNING;;) {
        switch (state) {
        case IDLE_SPINNING:
        case IDLE_LOOKING_ONCE: {
            const bool dismissed = atomic_load(&sched->idlers.dismissed);
            if (dismissed) return NULL;
            process *found = search(self, search_time(self, state));
            if (found) return begin_work(self, found);
            state = IDLE_CHORES;
            break;
        }
        case IDLE_CHORES:
            chores_due = do_chores(self);
            state = chores_due == 0 ? IDLE_LOOKING_ONCE : IDLE_SLEEPING;
            break;
        case IDLE_SLEEPING:
            state = sleep_until(self, chores_due);
            break;
        }
    }
}
