#include "actors/supervision/watchdog.h"

#include "actors/scheduler/poller.h"
#include "actors/setup/runtime.h"
#include "actors/waiting/wait.h"
#include "collectors/setup/collector_threads.h"
#include "runtime/base/report.h"

#include <inttypes.h>
#include <stdio.h>

enum { TICK = 20 * SCY_MILLISECOND, DEADLOCK_TICK = 500 * SCY_MILLISECOND, MOST_REPORTED = 20 };

static bool is_stuck(scy_runtime *runtime, worker *at, int64_t now) {
    const process *running = atomic_load_explicit(&at->running, memory_order_relaxed);
    const uint64_t turns = atomic_load_explicit(&at->turns, memory_order_relaxed);
    if (!running || turns != at->watched_turns) {
        at->watched_turns = turns;
        at->stuck_since = 0;
        at->named = false;
        return false;
    }
    if (!at->stuck_since) {
        at->stuck_since = now - TICK;
        counter_add(&runtime->watchdog.stalls, 1);
    }
    const int64_t patience = (int64_t)runtime->options.stall_warning;
    if (patience && !at->named && now - at->stuck_since >= patience) {
        at->named = true;
        report("process %" PRIu64 " (%s) has kept its worker in plain C for %" PRId64 " ms",
               atomic_load(&running->id), process_name(running),
               (now - at->stuck_since) / SCY_MILLISECOND);
    }
    return true;
}

static void replace_stuck_workers(scy_runtime *runtime) {
    const int64_t now = os_now();
    size_t stuck = 0;
    for (worker *at = runtime->workers; at < workers_end(runtime); at++)
        stuck += is_stuck(runtime, at, now);
    if (stuck > atomic_exchange(&runtime->watchdog.stuck, stuck)) idle_insist(runtime);
    const size_t wanted =
        runtime->options.workers +
        (stuck < runtime->options.spare_workers ? stuck : runtime->options.spare_workers);
    while (workers_end(runtime) < runtime->workers + wanted &&
           runtime_add_worker(runtime) == SCY_OK) {
    }
}

static uint64_t total_turns(const scy_runtime *runtime) {
    uint64_t turns = 0;
    for (const worker *at = runtime->workers; at < workers_end(runtime); at++)
        turns += atomic_load(&at->turns);
    return turns;
}

// Whether a thread waits for processes that nothing inside the runtime is going to wake.
static bool is_stalled(const scy_runtime *runtime) {
    if (!atomic_load(&runtime->watchdog.waiting_threads) || inbox_length(&runtime->inbox) ||
        poller_has_waiters(runtime) || atomic_load(&runtime->helpers.calls))
        return false;
    for (const worker *at = runtime->workers; at < workers_end(runtime); at++)
        if (timer_earliest(&at->timers) < NEVER - 1) return false;
    return true;
}

// Any other thread of the program could still send a message, and so could a finalizer.
static bool is_alone(const scy_runtime *runtime) {
    const size_t known =
        (size_t)(workers_end(runtime) - runtime->workers) +
        background_started_count(runtime->collector) + atomic_load(&runtime->helpers.threads) +
        (size_t)atomic_load(&runtime->watchdog.waiting_threads) + 1 + SANITIZER_THREADS;
    for (const worker *at = runtime->workers; at < workers_end(runtime); at++)
        if (atomic_load(&at->has_chores)) return false;
    return background_is_dormant(runtime->collector) && os_thread_count() <= known;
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
static void break_deadlock(scy_runtime *runtime) {
    report("deadlock: %s", scy_status_text(SCY_DEADLOCK));
    record_cursor cursor = {0};
    size_t count = 0;
    scy_pid id;
    for (const process *record; (record = process_next(runtime, &cursor, &id));)
        if (count++ < MOST_REPORTED) report_wait(record, id);
    if (count > MOST_REPORTED) report("  and %zu more", count - MOST_REPORTED);
    cursor = (record_cursor){0};
    for (process *record; (record = process_next(runtime, &cursor, &id));)
        if (runtime_is_stopping(runtime) || (process_flags(record) & PROCESS_OF_THREAD))
            process_cancel(&runtime->external, record, id, SCY_DEADLOCK,
                           atomic_load(&record->interrupts) & INTERRUPT_REASON);
}

// Either this sees the worker awake, or watchdog_rouse sees `dormant`.
static void *watch(void *argument) {
    scy_runtime *runtime = argument;
    watchdog *self = &runtime->watchdog;
    for (uint64_t stalled_turns = UINT64_MAX; !atomic_load(&self->dismissed);) {
        replace_stuck_workers(runtime);
        int64_t interval = TICK;
        if (idle_all_asleep(runtime) && total_turns(runtime) == self->last_turns) {
            atomic_store(&self->dormant, true);
            const bool stalled = is_stalled(runtime), alone = stalled && is_alone(runtime);
            if (alone && total_turns(runtime) == stalled_turns) break_deadlock(runtime);
            stalled_turns = alone ? total_turns(runtime) : UINT64_MAX;
            if (idle_all_asleep(runtime)) interval = stalled ? DEADLOCK_TICK : 0;
        }
        self->last_turns = total_turns(runtime);
        // However early it is woken, it lets a whole tick go by before it judges a worker again.
        const int64_t next_tick = os_now() + TICK;
        parker_sleep(&self->parker, interval ? os_now() + interval : NEVER);
        while (!atomic_load(&self->dismissed) && parker_sleep(&self->parker, next_tick)) {
        }
        atomic_store(&self->dormant, false);
    }
    return NULL;
}

bool watchdog_start(scy_runtime *runtime) {
    return runtime->watchdog.started =
               os_start_thread(&runtime->watchdog.thread, "scy-watchdog", watch, runtime);
}

void watchdog_stop(scy_runtime *runtime) {
    watchdog *self = &runtime->watchdog;
    if (!self->started) return;
    atomic_store(&self->dismissed, true);
    parker_wake(&self->parker);
    os_join_thread(self->thread);
    self->started = false;
}

void watchdog_rouse(scy_runtime *runtime) {
    watchdog *self = &runtime->watchdog;
    if (atomic_load(&self->dormant) && atomic_exchange(&self->dormant, false))
        parker_wake(&self->parker);
}

void watchdog_count_waiting_thread(scy_runtime *runtime, int change) {
    atomic_fetch_add(&runtime->watchdog.waiting_threads, change);
    if (change > 0) watchdog_rouse(runtime);
}
