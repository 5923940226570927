#include "actors/worker.h"

#include "actors/idle.h"
#include "actors/runtime.h"

enum { READY_RING_SIZE = 1024 };

static _Thread_local bool is_worker_thread; // only to catch misuse

bool worker_init(worker *self, scy_runtime *runtime, station *at) {
    self->runtime = runtime;
    self->station = at;
    self->neighbour = self;
    self->stacks.pool = &runtime->stacks;
    timer_heap_init(&self->timers);
    return (self->ready = ring_create(READY_RING_SIZE));
}

void worker_destroy(worker *self) { ring_destroy(self->ready); }

bool worker_is_current_thread(void) { return is_worker_thread; }

void worker_free_process(worker *self, process *record) {
    stack_give(&self->stacks, record->stack);
    heap_free(&self->station->cache, CLASS_PROCESS, record);
}

ALWAYS_INLINE void switch_to(worker *self, process *record) {
    void *note = NULL, *resume = record->context.stack_pointer;
    if (resume) {
        context_depart(&note, &record->context, false);
        stack_switch(&self->context.stack_pointer, resume, self);
    } else {
        const stack_pool *pool = self->stacks.pool;
        if (CONTEXT_PREFERS_HOT_STACKS)
            record->stack = stack_trade_for_hot(&self->stacks, record->stack);
        void *top = stack_top(pool, record->stack);
        context_set_stack(&record->context, record->stack, pool->size);
        CONFINED_STORE(self->running, record);
        context_depart(&note, &record->context, false);
        stack_start(&self->context.stack_pointer, top, self, process_main);
    }
    context_arrive(note, NULL);
}

// Returns false if the process was woken before it could be parked.
static bool park(worker *self, process *record) {
    const int64_t deadline = CONFINED_LOAD(self->deadline);
    if (deadline != NEVER) {
        record->armed_in = &self->timers;
        timer_arm(&self->timers, &record->timer, deadline);
    }
    run_state running = RUN_RUNNING;
    return atomic_compare_exchange_strong(&record->state, &running, RUN_PARKED);
}

ALWAYS_INLINE void give_turn(worker *self, process *record) {
    suspension why;
    do {
        // Acquire pairs with scheduler_wake, and with the CAS of the worker that parked it.
        atomic_exchange_explicit(&record->state, RUN_RUNNING, memory_order_acquire);
        if (record->armed_in) {
            timer_disarm(record->armed_in, &record->timer);
            record->armed_in = NULL;
        }
        switch_to(self, record);
        why = CONFINED_LOAD(self->suspension);
    } while (why == SUSPEND_PARK && !park(self, record));

    if (why == SUSPEND_OVERDUE) scheduler_gather(self);
    if (why == SUSPEND_YIELD || why == SUSPEND_OVERDUE) scheduler_requeue(self, record);
    if (why >= SUSPEND_EXIT) context_destroy(&record->context);
    if (why == SUSPEND_EXIT) worker_free_process(self, record);
    if (why == SUSPEND_EXIT_AND_RETIRE) stack_give(&self->stacks, record->stack);
}

void *worker_main(void *argument) {
    worker *self = argument;
    is_worker_thread = true;
    context_for_thread(&self->context);
    for (process *record = idle_await_work(self); record;) {
        give_turn(self, record);
        if (!(record = scheduler_pick(self))) record = idle_await_work(self);
    }
    return NULL;
}
