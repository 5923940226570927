#include "actors/scheduler/idle.h"

#include "actors/scheduler/poller.h"
#include "actors/scheduler/scheduler.h"
#include "collectors/pacing/pacer.h"
#include "collectors/state/wakeups.h"

enum {
    SEARCH_TIME = 20 * SCY_MICROSECOND,
    SHORTEST_WATCH = 50 * SCY_MICROSECOND, // doubled each time that there is nothing to steal
    LONGEST_WATCH = SCY_MILLISECOND,
    LINGER = 10 * SCY_MILLISECOND,       // the watch goes on so long after all have fallen asleep
    FLUSH_DELAY = 100 * SCY_MILLISECOND, // idle for so long, a worker gives back its heap cache
};

// Whoever lowers a worker's `asleep` flag counts it as searching.
static bool rouse(idlers *idle, worker *sleeper, int order) {
    if (!atomic_load_explicit(&sleeper->asleep, order) ||
        !atomic_exchange_explicit(&sleeper->asleep, false, order))
        return false;
    atomic_fetch_add_explicit(&idle->searching, 1, order);
    return true;
}

static void wake(worker *sleeper) {
    if (parker_wake(&sleeper->parker)) poller_interrupt(sleeper->scheduler);
}

ALWAYS_INLINE void wake_one(scheduler *sched, int order) {
    for (worker *at = sched->workers, *end = workers_end(sched); at < end; at++) {
        if (!rouse(&sched->idlers, at, order)) continue;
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
    return workers_end(sched) <= sched->workers + sched->wanted_workers ||
           surplus(sched, memory_order_seq_cst) < atomic_load(&self->station->active);
}

void idle_offer_work(scheduler *sched) {
    if (atomic_load_explicit(&sched->idlers.sleeping, memory_order_relaxed) &&
        !atomic_load_explicit(&sched->idlers.searching, memory_order_relaxed) &&
        surplus(sched, memory_order_relaxed) < 0)
        wake_one(sched, memory_order_relaxed);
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
    for (const int64_t end = os_now() + duration;; backoff_pause(1)) {
        scheduler_collect_events(self);
        if ((self->surplus = !idle_may_work(self))) return NULL;
        process *found = scheduler_pick(self);
        if (found || (found = scheduler_steal(self)) || os_now() >= end) return found;
    }
}

// Becomes the watcher if one is needed and there is none.
//
// The post is given up before the count of sleepers is read again, and a worker that wakes lowers
// that count before it reads the post. So one of the two sees that a watcher is needed.
static bool take_watch(worker *self, int64_t now) {
    idlers *idle = &self->scheduler->idlers;
    while (!atomic_exchange(&idle->watched, true)) {
        if (!idle_all_asleep(self->scheduler)) self->last_busy = now;
        if (now - self->last_busy < LINGER) return true;
        atomic_store(&idle->watched, false);
        if (idle_all_asleep(self->scheduler)) break;
    }
    return false;
}

// Returns true if another thread woke it.
static bool sleep_until(worker *self, int64_t deadline) {
    scheduler *sched = self->scheduler;
    idlers *idle = &sched->idlers;
    scheduler_shed(self);
    station_deactivate(self->station);
    atomic_fetch_sub(&idle->searching, 1);
    atomic_fetch_add(&idle->sleeping, 1);
    atomic_store(&self->asleep, true);

    const int64_t now = os_now();
    const bool watching = take_watch(self, now);
    if (watching) deadline = earlier(deadline, now + self->watch_interval);
    latch_take(&self->timers.lock); // another worker may be about to put a periodic timer back
    deadline = earlier(earlier(deadline, self->flush_time), timer_earliest(&self->timers));
    latch_release(&self->timers.lock);
    const bool alerted = atomic_load(&idle->alerted);
    bool has_events = false;
    if (alerted || (inbox_length(&sched->inbox) && idle_may_work(self)))
        os_yield(); // the inbox's pusher or taker may need this CPU
    else if (!(has_events = poller_sleep(self, deadline)))
        parker_sleep(&self->parker, deadline);
    if (watching) {
        self->watch_interval = earlier(2 * self->watch_interval, LONGEST_WATCH);
        atomic_store(&idle->watched, false);
    }
    atomic_fetch_sub(&idle->sleeping, 1);
    const bool woken = !rouse(idle, self, memory_order_seq_cst);
    if (has_events) poller_dispatch(self);
    return woken;
}

static process *begin_work(worker *self, process *found) {
    idlers *idle = &self->scheduler->idlers;
    atomic_fetch_sub(&idle->searching, 1);
    if (atomic_load(&idle->sleeping) && !atomic_load(&idle->watched))
        wake_one(self->scheduler, memory_order_seq_cst);
    station_activate(self->station);
    watchdog_rouse(&self->scheduler->watchdog);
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

void idle_alert(void *sched) {
    atomic_store(&((scy_runtime *)sched)->idlers.alerted, true);
    idle_insist(sched);
}

process *idle_await_work(worker *self) {
    scheduler *sched = self->scheduler;
    atomic_fetch_add(&sched->idlers.searching, 1);
    self->watch_interval = SHORTEST_WATCH;
    self->flush_time = os_now() + FLUSH_DELAY;
    for (bool eager = true; !atomic_load(&sched->idlers.dismissed);) {
        process *found = search(self, eager && sched->wanted_workers > 1 ? SEARCH_TIME : 0);
        if (found) return begin_work(self, found);
        const int64_t due = do_chores(self);
        eager = due != 0 && sleep_until(self, due);
    }
    return NULL;
}
