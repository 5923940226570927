#include "actors/idle.h"

#include "actors/runtime.h"
#include "collectors/background.h"
#include "collectors/pacer.h"

enum {
    SEARCH_TIME = 20 * SCY_MICROSECOND,
    SHORTEST_WATCH = 50 * SCY_MICROSECOND, // doubled each time that there is nothing to steal
    LONGEST_WATCH = SCY_MILLISECOND,
    LINGER = 10 * SCY_MILLISECOND, // the watch goes on so long after all have fallen asleep
};

// Whoever lowers a worker's `asleep` flag counts it as searching.
static bool rouse(idlers *idle, worker *sleeper, memory_order order) {
    if (!atomic_load_explicit(&sleeper->asleep, order) ||
        !atomic_exchange_explicit(&sleeper->asleep, false, order))
        return false;
    atomic_fetch_add_explicit(&idle->searching, 1, order);
    return true;
}

ALWAYS_INLINE void wake_one(scy_runtime *runtime, memory_order order) {
    for (worker *at = runtime->workers; at < runtime->gate; at++) {
        if (!rouse(&runtime->idlers, at, order)) continue;
        parker_wake(&at->parker);
        return;
    }
}

void idle_offer_work(scy_runtime *runtime) {
    if (atomic_load_explicit(&runtime->idlers.sleeping, memory_order_relaxed) &&
        !atomic_load_explicit(&runtime->idlers.searching, memory_order_relaxed))
        wake_one(runtime, memory_order_relaxed);
}

void idle_insist(scy_runtime *runtime) { wake_one(runtime, memory_order_seq_cst); }

void idle_dismiss_all(scy_runtime *runtime) {
    atomic_store(&runtime->idlers.dismissed, true);
    for (worker *at = runtime->workers; at < runtime->gate; at++) parker_wake(&at->parker);
}

static process *search(worker *self, int64_t duration) {
    for (const int64_t end = os_now() + duration;; backoff_pause(1)) {
        scheduler_expire_timers(self);
        process *found = scheduler_pick(self);
        if (found || (found = scheduler_steal(self)) || os_now() >= end) return found;
    }
}

static bool all_are_asleep(const scy_runtime *runtime) {
    return atomic_load(&runtime->idlers.sleeping) == runtime->options.workers;
}

// Becomes the watcher if one is needed and there is none.
//
// The post is given up before the count of sleepers is read again, and a worker that wakes lowers
// that count before it reads the post. So one of the two sees that a watcher is needed.
static bool take_watch(worker *self, int64_t now) {
    idlers *idle = &self->runtime->idlers;
    while (!atomic_exchange(&idle->watched, true)) {
        if (!all_are_asleep(self->runtime)) self->last_busy = now;
        if (now - self->last_busy < LINGER) return true;
        atomic_store(&idle->watched, false);
        if (all_are_asleep(self->runtime)) break;
    }
    return false;
}

// Returns true if another thread woke it.
static bool sleep_until(worker *self, int64_t deadline) {
    scy_runtime *runtime = self->runtime;
    idlers *idle = &runtime->idlers;
    station_deactivate(self->station);
    atomic_fetch_sub(&idle->searching, 1);
    atomic_fetch_add(&idle->sleeping, 1);
    atomic_store(&self->asleep, true);

    const int64_t now = os_now();
    const bool watching = take_watch(self, now);
    if (watching) deadline = earlier(deadline, now + self->watch_interval);
    if (!inbox_length(&runtime->inbox))
        parker_sleep(&self->parker, earlier(deadline, timer_earliest(&self->timers)));
    else
        os_yield(); // its pusher or taker may need this CPU
    if (watching) {
        self->watch_interval = earlier(2 * self->watch_interval, LONGEST_WATCH);
        atomic_store(&idle->watched, false);
    }
    atomic_fetch_sub(&idle->sleeping, 1);
    return !rouse(idle, self, memory_order_seq_cst);
}

static process *begin_work(worker *self, process *found) {
    idlers *idle = &self->runtime->idlers;
    atomic_fetch_sub(&idle->searching, 1);
    if (atomic_load(&idle->sleeping) && !atomic_load(&idle->watched))
        wake_one(self->runtime, memory_order_seq_cst);
    station_activate(self->station);
    return found;
}

process *idle_await_work(worker *self) {
    scy_runtime *runtime = self->runtime;
    atomic_fetch_add(&runtime->idlers.searching, 1);
    self->watch_interval = SHORTEST_WATCH;
    for (bool eager = true; !atomic_load(&runtime->idlers.dismissed);) {
        process *found = search(self, eager && runtime->options.workers > 1 ? SEARCH_TIME : 0);
        if (found) return begin_work(self, found);
        const int64_t due =
            runtime->options.collector_threads ? NEVER : pacer_run_slice(self->station).due;
        eager = due != 0 && sleep_until(self, due);
    }
    return NULL;
}
