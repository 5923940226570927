#include "actors/supervision/watchdog.h"

#include "actors/scheduler/alarms.h"
#include "actors/scheduler/poller.h"
#include "actors/scheduler/ticks.h"
#include "actors/scheduler/worker_pool.h"
#include "actors/waiting/wait.h"
#include "collectors/setup/collector_threads.h"
#include "runtime/base/report.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    // Many times a share of a worker, so that a busy process is not taken for a stuck one.
    LOOK = 20 * SCY_MILLISECOND,
    // A deadlock must be seen twice, so far apart. Each look counts the threads, and none is
    // urgent.
    DEADLOCK_LOOK = 500 * SCY_MILLISECOND,
    // Long beside the system call that ends it.
    LONG_REST = 4 * TICK,
    // A screenful.
    MOST_REPORTED = 20,
};

static bool is_stuck(watchdog *self, worker *at, int64_t now) {
    const process *running = atomic_load_explicit(&at->running, memory_order_relaxed);
    const uint64_t turns = atomic_load_explicit(&at->turns, memory_order_relaxed);
    if (!running || turns != at->watched_turns) {
        at->watched_turns = turns;
        at->stuck_since = 0;
        at->named = false;
        return false;
    }
    if (!at->stuck_since) {
        at->stuck_since = now - LOOK;
        counter_add(&self->stalls, 1);
    }
    const int64_t patience = (int64_t)self->options->stall_warning;
    if (patience && !at->named && now - at->stuck_since >= patience) {
        at->named = true;
        report("process %" PRIu64 " (%s) has kept its worker in plain C for %" PRId64 " ms",
               atomic_load(&running->id), process_name(running),
               (now - at->stuck_since) / SCY_MILLISECOND);
    }
    return true;
}

static void replace_stuck_workers(watchdog *self) {
    scheduler *sched = self->scheduler;
    const int64_t now = os_now();
    size_t stuck = 0;
    for (worker *at = sched->workers; at < workers_end(sched); at++)
        stuck += is_stuck(self, at, now);
    if (stuck > atomic_exchange(&sched->watchdog.stuck, stuck)) idle_insist(sched);
    const size_t wanted =
        sched->wanted_workers + (stuck < sched->spare_workers ? stuck : sched->spare_workers);
    while (workers_end(sched) < sched->workers + wanted && scheduler_add_worker(sched) == SCY_OK) {
    }
}

static uint64_t total_turns(const scheduler *sched) {
    uint64_t turns = 0;
    for (const worker *at = sched->workers; at < workers_end(sched); at++)
        turns += atomic_load(&at->turns);
    return turns;
}

// Whether a thread waits for processes that nothing inside the runtime is going to wake.
static bool is_stalled(const watchdog *self) {
    const scheduler *sched = self->scheduler;
    if (!atomic_load(&sched->watchdog.waiting_threads) || inbox_length(&sched->inbox) ||
        poller_has_waiters(sched) || atomic_load(&self->helpers->calls))
        return false;
    return alarms_earliest(sched) >= NEVER - 1;
}

// Any other thread of the program could still send a message, and so could a finalizer.
static bool is_alone(const watchdog *self) {
    const scheduler *sched = self->scheduler;
    const size_t known =
        (size_t)(workers_end(sched) - sched->workers) + background_started_count(sched->collector) +
        atomic_load(&self->helpers->threads) +
        (size_t)atomic_load(&sched->watchdog.waiting_threads) + 1 + SANITIZER_THREADS;
    for (const worker *at = sched->workers; at < workers_end(sched); at++)
        if (atomic_load(&at->has_chores)) return false;
    return background_is_dormant(sched->collector) && os_thread_count() <= known;
}

static void report_wait(const process *record, scy_pid id) {
    const wait_reason why = (wait_reason)atomic_load(&record->waiting_for);
    char number[24] = "";
    if (wait_has_number(why))
        (void)snprintf(number, sizeof number, " %" PRIu64, atomic_load(&record->waiting_on));
    report("  process %" PRIu64 " (%s) waits for %s%s", id.value, process_name(record),
           wait_texts[why], number);
}

// Cancels the processes that threads wait for. If that has been tried, it kills them.
static void break_deadlock(scheduler *sched) {
    report("deadlock: %s", scy_status_text(SCY_DEADLOCK));
    record_cursor cursor = {0};
    size_t count = 0;
    scy_pid id;
    for (const process *record; (record = process_next(&sched->processes, &cursor, &id));)
        if (count++ < MOST_REPORTED) report_wait(record, id);
    if (count > MOST_REPORTED) report("  and %zu more", count - MOST_REPORTED);
    cursor = (record_cursor){0};
    for (process *record; (record = process_next(&sched->processes, &cursor, &id));)
        if (scheduler_is_stopping(sched) || (process_flags(record) & PROCESS_OF_THREAD))
            process_cancel(&sched->external, record, id, SCY_DEADLOCK,
                           atomic_load(&record->interrupts) & INTERRUPT_REASON);
}

// Returns when to look again, unless a worker finds work.
static int64_t look_for_deadlock(watchdog *self) {
    const bool stalled = is_stalled(self), alone = stalled && is_alone(self);
    const uint64_t turns = alone ? total_turns(self->scheduler) : UINT64_MAX;
    const int64_t now = os_now();
    if (turns != self->stalled_turns) self->stalled_since = now;
    self->stalled_turns = turns;
    if (alone && now - self->stalled_since >= LOOK) break_deadlock(self->scheduler);
    return stalled ? now + DEADLOCK_LOOK : NEVER;
}

// Either this sees the worker awake, or watchdog_rouse sees `dormant`. Returns whether it was long.
static bool rest(watchdog *self) {
    watchdog_signals *signals = &self->scheduler->watchdog;
    const int64_t start = os_now();
    replace_stuck_workers(self);
    atomic_store(&signals->dormant, true);
    const int64_t next_look = look_for_deadlock(self);
    if (idle_all_asleep(self->scheduler)) parker_sleep(&signals->parker, next_look);
    atomic_store(&signals->dormant, false);
    self->next_look = os_now() + LOOK;
    return os_now() - start >= LONG_REST;
}

// It rests only after a whole tick with no turn, so that a worker that naps between requests need
// not wake it for each; or at the first tick after a long rest, since another is likely.
static void *watch(void *argument) {
    watchdog *self = argument;
    scheduler *sched = self->scheduler;
    for (bool has_rested = false; !atomic_load(&self->dismissed);) {
        const uint64_t turns = total_turns(sched);
        const int64_t tick = os_now() + TICK;
        while (!atomic_load(&self->dismissed) && parker_sleep(&sched->watchdog.parker, tick)) {
        }
        const int64_t now = os_now();
        scheduler_tick(sched, now);
        const bool is_quiet = idle_all_asleep(sched) && (has_rested || total_turns(sched) == turns);
        has_rested = is_quiet && !atomic_load(&self->dismissed) && rest(self);
        if (!is_quiet && now >= self->next_look) {
            replace_stuck_workers(self);
            self->next_look = now + LOOK;
        }
    }
    return NULL;
}

bool watchdog_start(watchdog *self, scheduler *sched, const helper_pool *helpers,
                    const scy_options *options) {
    self->scheduler = sched;
    self->helpers = helpers;
    self->options = options;
    self->stalled_turns = UINT64_MAX;
    self->started = os_start_thread(&self->thread, "scy-watchdog", watch, self);
    return self->started;
}

void watchdog_stop(watchdog *self) {
    if (!self->started) return;
    atomic_store(&self->dismissed, true);
    parker_wake(&self->scheduler->watchdog.parker);
    os_join_thread(self->thread);
    self->started = false;
}
