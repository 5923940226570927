// A worker is a thread that runs processes, one at a time, each until it suspends itself.
#ifndef SCYTHE_ACTORS_WORKER_H
#define SCYTHE_ACTORS_WORKER_H

#include "actors/process.h"
#include "actors/stacks.h"
#include "lockfree/deque.h"
#include "lockfree/parker.h"

typedef enum suspension {
    SUSPEND_PARK,
    SUSPEND_YIELD,
    SUSPEND_OVERDUE, // a yield after a whole share of time

    SUSPEND_EXIT,
    SUSPEND_EXIT_AND_RETIRE
} suspension;

typedef struct worker {
    // Other workers steal from these.
    _Alignas(CACHE_LINE) _Atomic(process *) next; // just woken by the running process
    _Atomic uint64_t turns;                       // how many it has given to processes
    deque spawned;                                // not yet run
    _Alignas(CACHE_LINE) timer_heap timers;
    _Alignas(CACHE_LINE) atomic_bool asleep;
    parker parker;
    ring *ready; // all other runnable processes

    _Alignas(CACHE_LINE) scy_runtime *runtime;
    station *station;
    context context;
    process *running;
    suspension suspension; // why it came back
    int64_t deadline;
    stack_cache stacks;
    struct worker *neighbour; // the one that is being checked for being stuck
    uint64_t neighbour_turns;
    int64_t watch_interval, last_busy;
    pthread_t thread;
} worker;

bool worker_init(worker *self, scy_runtime *runtime, station *at);
void worker_destroy(worker *self);

// The thread's body. The argument is the worker.
void *worker_main(void *argument);

// Whether the calling thread is a worker of any runtime.
bool worker_is_current_thread(void);

void worker_free_process(worker *self, process *record);

// Gives the worker back. The process may go on with another. `deadline` is for SUSPEND_PARK.
ALWAYS_INLINE void worker_suspend(scy_process *self, suspension why, int64_t deadline) {
    worker *from = self->worker;
    CONFINED_STORE(from->suspension, why);
    CONFINED_STORE(from->deadline, deadline);
    void *note = NULL;
    void **save = &self->record->context.stack_pointer, *resume = from->context.stack_pointer;
    context_depart(why >= SUSPEND_EXIT ? NULL : &note, &from->context, true);
    worker *to = stack_switch(save, resume, NULL);
    context_arrive(note, &to->context);
    self->worker = to;
    self->turn_start = 0;
    self->mutator.station = to->station;
}

// A record that has used up its ids is retired, not reused.
_Noreturn static inline void worker_exit(scy_process *self, bool reuse_record) {
    worker_suspend(self, reuse_record ? SUSPEND_EXIT : SUSPEND_EXIT_AND_RETIRE, NEVER);
    __builtin_unreachable();
}

#endif
