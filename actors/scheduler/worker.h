// A worker is a thread that runs processes, one at a time, each until it suspends itself.
#ifndef SCYTHE_ACTORS_SCHEDULER_WORKER_H
#define SCYTHE_ACTORS_SCHEDULER_WORKER_H

#include "actors/stacks/exceptions.h"
#include "actors/state/process.h"
#include "collectors/counting/uncounted.h"
#include "collectors/state/usage.h"
#include "lockfree/deque.h"

typedef enum suspension {
    SUSPEND_PARK,
    SUSPEND_YIELD,
    SUSPEND_PAUSE, // a yield after a slice of collector work
    SUSPEND_OFFER, // after a whole share of time: it comes straight back, and learns if it must
                   // yield
    SUSPEND_IDLE,  // a handler has no more messages, and is done with its stack
    SUSPEND_EXIT,
} suspension;

// Which of its queues a worker prefers until the next tick. See scheduler.h.
typedef enum favoured_queue {
    FAVOUR_WOKEN,
    FAVOUR_QUEUED,
    FAVOUR_NEW_SPAWNS,
    FAVOUR_OLD_SPAWNS,
    FAVOURS
} favoured_queue;

typedef struct favour {
    favoured_queue turn, now; // the second is FAVOUR_WOKEN once the first is empty
    bool is_owed;             // no process has been picked for that turn yet
    bool may_branch;          // one old spawn may be taken from a stuck neighbour
    uint32_t caution;         // the rounds between turns of old spawns, as a power of two
    uint32_t rounds_to_wait;
    size_t spawns_left; // after the last old one was taken
} favour;

// Whether a worker is to look for a needy neighbour, as it next turns to its ring. A tick makes
// that due, but never twice in a row.
typedef enum relief { RELIEF_NOT_DUE, RELIEF_DUE, RELIEF_JUST_GIVEN } relief;

typedef struct worker {
    // Other threads read these.
    _Alignas(CACHE_LINE) _Atomic(process *) next; // just woken by the running process
    _Atomic(process *) running;
    _Atomic uint64_t turns;    // how many it has given to processes
    atomic_bool ticked;        // since it last picked a process: see ticks.h
    _Atomic uint8_t eagerness; // hand-offs for which it is to wake a sleeper
    deque spawned;             // not yet run
    _Alignas(CACHE_LINE) timer_heap timers;
    _Alignas(CACHE_LINE) atomic_bool asleep;
    _Atomic int64_t keeps_time; // asleep, it wakes by then for all timers; or NEVER
    atomic_bool has_chores;     // collector work that it will wake for
    parker parker;
    ring *ready; // all other runnable processes

    _Alignas(CACHE_LINE) scheduler *scheduler;
    station *station;
    context context;
    float_state float_state; // its own, and that of a new process
    exceptions *exceptions;  // its thread's,
    int *error_number;       // like this errno
    suspension suspension;   // why the process came back
    int64_t deadline;        // and for SUSPEND_PARK, when it wants waking,
    wait_alarm *alarm;       // by this
    wait_alarm *spent;       // of the running process's last wait, to be cancelled after its turn
    favour favour;
    uint64_t picks, requests;
    bool is_wanted; // the answer to SUSPEND_OFFER
    bool surplus;   // more workers are running than should be, so this one is to sleep
    stack_cache stacks;
    struct worker *neighbour; // the last that it relieved
    relief relief;
    int64_t flush_time;
    bool woke_for_timer;
    void *signal_stack;
    pthread_t thread;

    // The watchdog's alone.
    uint64_t ticked_turns, watched_turns;
    int64_t stuck_since;
    bool named;
} worker;

// After a failure it must still be destroyed.
bool worker_init(worker *self, scheduler *sched);
void worker_destroy(worker *self);

// The thread's body. The argument is the worker.
void *worker_main(void *argument);

// Returns NULL on any other thread. A process must not keep the result across a suspension.
worker *worker_of_this_thread(void);

// What a stack counts toward the limits while a process has it: the page that every process
// touches. The rest is only address space until the process goes that deep.
enum { STACK_CHARGE = 4096 };

// Returns NULL if out of memory.
ALWAYS_INLINE stack *worker_take_stack(worker *self, stack_class which) {
    stack *taken = stack_take(&self->stacks, which);
    if (LIKELY(taken)) limits_count(self->station, STACK_CHARGE);
    return taken;
}

void worker_free_process(worker *self, process *record);

// The rest of worker_suspend, for a process that has no C++ exceptions on its thread.
ALWAYS_INLINE void worker_switch_from(scy_process *self, suspension why) {
    worker *from = self->worker;
    CONFINED_STORE(from->suspension, why);
    if (why != SUSPEND_OFFER) uncounted_count_all(&self->mutator);
    light_close(from->station->reader);
    process_publish_memory(self);
    const int error_number = CONFINED_LOAD(*from->error_number);
    void *note = NULL;
    void **save = &self->record->context.stack_pointer, *resume = from->context.stack_pointer;
    context_depart(why >= SUSPEND_IDLE ? NULL : &note, &from->context, true);
    worker *to = stack_switch(save, resume, NULL);
    context_arrive(note, &to->context);
    CONFINED_STORE(*to->error_number, error_number);
    self->worker = to;
    self->turn_start = 0;
    self->mutator.station = to->station;
}

void worker_suspend_with_exceptions(scy_process *self, suspension why);

// Gives the worker back. The process may go on with another.
ALWAYS_INLINE void worker_suspend(scy_process *self, suspension why) {
    if (UNLIKELY(exceptions_exist(self->worker->exceptions)))
        worker_suspend_with_exceptions(self, why);
    else
        worker_switch_from(self, why);
}

ALWAYS_INLINE void worker_park(scy_process *self, int64_t deadline, wait_reason why, uint64_t on) {
    atomic_store_explicit(&self->record->waiting_for, (uint8_t)why, memory_order_relaxed);
    atomic_store_explicit(&self->record->waiting_on, on, memory_order_relaxed);
    CONFINED_STORE(self->worker->deadline, deadline);
    CONFINED_STORE(self->worker->alarm, &self->alarm);
    worker_suspend(self, SUSPEND_PARK);
    if (deadline != NEVER) CONFINED_STORE(self->worker->spent, &self->alarm);
}

// Leaves the stack for good. The process must have no C++ exceptions.
_Noreturn ALWAYS_INLINE void worker_leave(scy_process *self, suspension why) {
    worker_switch_from(self, why);
    __builtin_unreachable();
}

#endif
