#include "actors/scheduler/worker.h"

#include "actors/scheduler/alarms.h"
#include "actors/scheduler/scheduler.h"
#include "actors/scheduler/stack_guard.h"
#include "actors/state/upcalls.h"
#include "collectors/references/records.h"
#include "collectors/setup/setup.h"
#include "collectors/state/slice.h"
#include "collectors/state/usage.h"

#include <stdlib.h>

enum {
    // Holds a large burst of wake-ups in a few pages. The rest go to the scheduler's shared inbox.
    READY_RING_SIZE = 1024,
    // A slice of collector work is far longer than most turns, so counting picks alone would leave
    // timers late.
    PAUSES_PER_GATHER = 8,
};

// The external worker is made first, by the thread that starts the runtime, whose modes all take.
static float_state first_float_state(const worker *self, const scheduler *sched) {
    return self == &sched->external ? float_state_get() & ~FLOAT_STATE_FLAGS
                                    : sched->external.float_state;
}

bool worker_init(worker *self, scheduler *sched) {
    self->scheduler = sched;
    self->neighbour = self;
    self->stacks.all = &sched->stacks;
    self->flush_time = NEVER;
    self->float_state = first_float_state(self, sched);
    atomic_init(&self->keeps_time, NEVER);
    timer_heap_init(&self->timers);
    return (self->ready || (self->ready = ring_create(READY_RING_SIZE))) &&
           (self->signal_stack || (self->signal_stack = os_map(SIGNAL_STACK_SIZE))) &&
           (self->station ||
            (self->station = collector_add_station(
                 sched->collector, self == &sched->external ? STATION_VISITOR : STATION_WORKER)));
}

void worker_destroy(worker *self) {
    ring_destroy(self->ready);
    if (self->signal_stack) os_unmap(self->signal_stack, SIGNAL_STACK_SIZE);
}

worker *worker_of_this_thread(void) { return os_thread_owner(); }

static void give_stack(worker *self, const process *record) {
    stack_give(&self->stacks, record->stack_class, record->stack);
    limits_count(self->station, -STACK_CHARGE);
}

void worker_free_process(worker *self, process *record) {
    if (record->stack) give_stack(self, record);
    records_forget(self->station, record, record->sampled);
    if (!is_last_generation(record->generation))
        heap_free(&self->station->cache, CLASS_PROCESS, record);
}

SLOW_PATH void worker_suspend_with_exceptions(scy_process *self, suspension why) {
    const exceptions own = exceptions_take(self->worker->exceptions);
    worker_switch_from(self, why);
    exceptions_put(self->worker->exceptions, own);
}

// Returns false if it is a handler, and there is no stack for it just now.
ALWAYS_INLINE bool switch_to(worker *self, process *record) {
    void *note = NULL, *resume = record->context.stack_pointer;
    const float_state current = self->float_state;
    if (context_has_stack(&record->context)) {
        context_depart(&note, &record->context, false);
        stack_resume(&self->context.stack_pointer, resume, self, current);
    } else {
        stack *own = record->stack;
        if (!own)
            own = worker_take_stack(self, record->stack_class);
        else if (record->stack_class == 0)
            own = stack_trade_for_hot(&self->stacks, own);
        if (UNLIKELY(!own)) return false;
        CONFINED_STORE(record->stack, own);
        const size_t size = self->stacks.all->pools[record->stack_class].size;
        void *top = stack_top(own, size);
        const float_state wanted = context_float_state(&record->context, current);
        context_set_stack(&record->context, stack_bottom(own), size);
        context_depart(&note, &record->context, false);
        stack_start_with(&self->context.stack_pointer, top, self, process_main, current, wanted);
    }
    context_arrive(note, NULL);
    return true;
}

static void arm(worker *self, process *record, int64_t deadline) {
    wait_alarm *alarm = CONFINED_LOAD(self->alarm);
    const size_t size = sizeof(process_alarm);
    process_alarm *block = heap_allocate(&self->station->cache, size_class_for(size), size);
    CONFINED_STORE(alarm->set, block ? block : &alarm->spare);
    alarm_set(self, block ? block : &alarm->spare, record, deadline);
}

// Until now it could wake the process, which does no harm.
static void disarm(worker *self) {
    const wait_alarm *alarm = CONFINED_LOAD(self->spent);
    process_alarm *set = CONFINED_LOAD(alarm->set);
    alarm_cancel(set);
    if (set != &alarm->spare) heap_free(&self->station->cache, size_class_for(sizeof *set), set);
    CONFINED_STORE(self->spent, NULL);
}

// If the CAS fails, the process was woken before it could be parked.
ALWAYS_INLINE void park(worker *self, process *record) {
    if (!atomic_compare_exchange_strong(&record->state, &(uint8_t){RUN_RUNNING}, RUN_PARKED))
        scheduler_hand_off(self, record);
}

static void take_stack_back(worker *self, process *record) {
    context_rest(&record->context);
    give_stack(self, record);
    CONFINED_STORE(record->stack, NULL);
    atomic_store_explicit(&record->waiting_for, WAIT_MESSAGE, memory_order_relaxed);
}

ALWAYS_INLINE uint64_t count_turn(worker *self) {
    const uint64_t turn = atomic_load_explicit(&self->turns, memory_order_relaxed) + 1;
    atomic_store_explicit(&self->turns, turn, memory_order_relaxed);
    return turn;
}

// A process that nobody waits for keeps its worker, its cache and its uncounted listings.
static SLOW_PATH suspension answer_offers(worker *self, process *record) {
    do {
        scheduler_gather(self);
        CONFINED_STORE(self->is_wanted, scheduler_has_other_work(self));
        count_turn(self);
        switch_to(self, record);
    } while (CONFINED_LOAD(self->suspension) == SUSPEND_OFFER);
    return CONFINED_LOAD(self->suspension);
}

ALWAYS_INLINE void give_turn(worker *self, process *record) {
    // Acquire pairs with scheduler_wake, and with the CAS of the worker that parked it.
    if (atomic_load_explicit(&record->state, memory_order_acquire) != RUN_RUNNING)
        atomic_exchange_explicit(&record->state, RUN_RUNNING, memory_order_acquire);
    const uint64_t turn = count_turn(self);
    atomic_store_explicit(&self->running, record, memory_order_relaxed);
    const bool has_run = switch_to(self, record);
    suspension why = has_run ? CONFINED_LOAD(self->suspension) : SUSPEND_YIELD;
    if (UNLIKELY(why == SUSPEND_OFFER)) why = answer_offers(self, record);
    atomic_store_explicit(&self->running, NULL, memory_order_relaxed);
    if (UNLIKELY(stack_is_unguarded(record->stack)) && !stack_gap_is_clean(record->stack)) {
        stack_guard_report(self, record);
        abort();
    }

    if (CONFINED_LOAD(self->spent)) disarm(self);
    if (LIKELY(why == SUSPEND_PARK)) {
        if (CONFINED_LOAD(self->deadline) != NEVER)
            arm(self, record, CONFINED_LOAD(self->deadline));
        park(self, record);
    } else if (why == SUSPEND_IDLE) {
        take_stack_back(self, record);
        park(self, record);
    } else if (why == SUSPEND_EXIT) {
        context_destroy(&record->context);
        worker_free_process(self, record);
    } else {
        if (!has_run || (why == SUSPEND_PAUSE && turn % PAUSES_PER_GATHER == 0))
            scheduler_gather(self);
        else if (why == SUSPEND_YIELD)
            alarms_fire_due(self);
        scheduler_requeue(self, record);
    }
}

// The record may be another process's after the turn.
static SLOW_PATH void give_timed_turn(worker *self, process *record) {
    const uint64_t id = atomic_load(&record->id);
    const char *name = process_name(record);
    const int64_t start = os_now();
    give_turn(self, record);
    timeline_add_span(&self->station->timeline, name, start, os_now(), id);
    slice_sample_heap(self->station);
}

void *worker_main(void *argument) {
    worker *self = argument;
    os_set_thread_owner(self);
    stack_guard_enter_thread(self);
    self->exceptions = exceptions_of_this_thread();
    self->error_number = &errno;
    float_state_set(self->float_state);
    context_for_thread(&self->context);
    for (process *record = idle_await_work(self); record;) {
        if (timeline_is_on(&self->station->timeline))
            give_timed_turn(self, record);
        else
            give_turn(self, record);
        if (!(record = scheduler_pick(self))) record = idle_await_work(self);
    }
    stack_guard_leave_thread(self);
    return NULL;
}
