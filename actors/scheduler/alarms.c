#include "actors/scheduler/alarms.h"

#include "actors/scheduler/scheduler.h"
#include "actors/state/upcalls.h"
#include "collectors/counting/counting.h"

enum {
    FIRED_PER_LOCK = 32, // their records' cache misses overlap
    // From one heap at a time. More sleepers would only wait in a queue, and go cold there.
    MOST_WOKEN = 256,
    // Some milliseconds' worth, so that a process that sets past deadlines can't keep a worker
    // here.
    MOST_FIRED = 65536,
};

typedef struct tally {
    size_t fired, woken;
} tally;

void alarm_set(worker *at, process_alarm *alarm, process *sleeper, int64_t deadline) {
    latch_take(&at->timers.lock);
    alarm->timer.sleeper = sleeper;
    atomic_store_explicit(&alarm->heap, &at->timers, memory_order_relaxed);
    timer_insert(&at->timers, &alarm->timer, deadline);
    latch_release(&at->timers.lock);
}

// Acquire pairs with the release in take_sleeper.
void alarm_cancel(process_alarm *alarm) {
    timer_heap *timers = atomic_load_explicit(&alarm->heap, memory_order_acquire);
    if (!timers) return;
    latch_take(&timers->lock);
    timer_remove(timers, &alarm->timer);
    atomic_store_explicit(&alarm->heap, NULL, memory_order_relaxed);
    latch_release(&timers->lock);
}

static process *take_sleeper(timer *due) {
    process *sleeper = due->sleeper;
    prefetch_to_write(sleeper);
    atomic_store_explicit(&((process_alarm *)due)->heap, NULL, memory_order_release);
    return sleeper;
}

// A sleeper's stack has gone cold, and many are woken before the first of them runs.
static void wake(worker *self, process *sleeper) {
    enum { WARMED_LINES = 4 };
    if (!scheduler_notify(sleeper)) return;
    // Acquire pairs with the CAS that parked it, which came after it left its stack.
    (void)atomic_load_explicit(&sleeper->state, memory_order_acquire);
    const char *top = context_has_stack(&sleeper->context) ? sleeper->context.stack_pointer : NULL;
    for (size_t i = 0; top && i < WARMED_LINES; i++) prefetch_to_write(top + i * CACHE_LINE);
    scheduler_hand_off(self, sleeper);
}

// Releases the heap's lock. Messages are sent with it held, which keeps them in order. It may only
// sort.
static void fire_batch(worker *self, timer_heap *timers, int64_t now, tally *done) {
    timer_begin_firing(timers);
    process *sleepers[FIRED_PER_LOCK];
    size_t count = 0, fired = 0;
    object *unsent = NULL;
    for (; fired < FIRED_PER_LOCK && !unsent; fired++) {
        timer *due = timer_take_due(timers, now);
        if (!due) break;
        if (due->sleeper)
            sleepers[count++] = take_sleeper(due);
        else
            unsent = message_timer_fire(self, due, now);
    }
    timer_end_firing(timers, now);
    latch_release(&timers->lock);
    for (size_t i = 0; i < count; i++) wake(self, sleepers[i]);
    if (unsent) release_at(self->station, unsent);
    done->fired += fired;
    done->woken += count;
}

void alarms_fire_due(worker *self) {
    int64_t now = 0;
    for (worker *at = self->scheduler->workers, *end = workers_end(self->scheduler); at < end;
         at++) {
        if (timer_earliest(&at->timers) == NEVER) continue;
        if (!now) now = os_now();
        tally done = {0};
        while (done.woken < MOST_WOKEN && done.fired < MOST_FIRED &&
               timer_earliest(&at->timers) <= now && latch_try(&at->timers.lock))
            fire_batch(self, &at->timers, now, &done);
    }
}

int64_t alarms_earliest(const scheduler *sched) {
    int64_t earliest = NEVER;
    for (const worker *at = sched->workers, *end = workers_end(sched); at < end; at++)
        earliest = earlier(earliest, timer_earliest(&at->timers));
    return earliest;
}
