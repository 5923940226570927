// Which process runs next, and how one is woken.
//
//                 the worker's CAS                          scheduler_wake
//     PARKED  <-----------------------  RUNNING  --------------------------------->  NOTIFIED
//             ----------------------->           <---------------------------------
//              scheduler_wake, which                   a worker gives it a turn
//              then queues it
//
// RUNNING includes being queued. The worker parks a process only after leaving its stack, and the
// CAS fails if a wake-up came first. So no wake-up is lost, and only one waker queues the process.
// Waking a process that is not waiting, or a free record, does no harm.
//
// A worker prefers the process that it has just woken, then the newest that it spawned, then the
// oldest in its ring. That keeps a conversation or a tree of spawns in one CPU's cache. But each
// tick (see ticks.h) passes the *favour* on, round four queues: the woken process, the ring, the
// newest spawns and the oldest. So each has a share of the time, however long turns are. After a
// tick, a worker may also run one process of a neighbour that is held up or has a longer ring.
#ifndef SCYTHE_ACTORS_SCHEDULER_SCHEDULER_H
#define SCYTHE_ACTORS_SCHEDULER_SCHEDULER_H

#include "actors/scheduler/idle.h"
#include "actors/scheduler/watchdog_signals.h"
#include "actors/scheduler/worker.h"
#include "actors/state/process_table.h"

// Higher parts that a process finds through its scheduler, which never looks inside them.
typedef struct services {
    scy_runtime *runtime;
    struct self_inspection *self_inspection;
    struct exit_hooks *exit_hooks;
    struct helper_pool *helpers;
} services;

struct scheduler {
    collector *collector;
    process_table processes;
    worker *workers; // with room for the spares; none is ever removed
    atomic_size_t worker_count;
    size_t wanted_workers, spare_workers; // from the options
    struct poller *poller;
    atomic_bool stopping; // no more processes may start
    services services;

    idlers idlers;
    watchdog_signals watchdog;
    _Alignas(CACHE_LINE) inbox inbox; // runnable processes from outside, and from full queues
    _Alignas(CACHE_LINE) stacks stacks;

    // A worker with no thread. Threads from outside take turns at being it, but need no turn to
    // wake a process from it.
    pthread_mutex_t external_lock;
    worker external;
};

static inline bool scheduler_is_stopping(const scheduler *sched) {
    return atomic_load_explicit(&sched->stopping, memory_order_relaxed);
}

static inline worker *workers_end(const scheduler *sched) {
    // Acquire pairs with scheduler_add_worker.
    return sched->workers + atomic_load_explicit(&sched->worker_count, memory_order_acquire);
}

// `from` is the calling thread's worker, or the external one.
void scheduler_start(worker *from, process *spawned);
void scheduler_enqueue(worker *from, process *runnable);
void scheduler_requeue(worker *self, process *yielded);
void scheduler_hand_off(worker *from, process *woken);

static inline bool scheduler_is_parked(const process *record) {
    return atomic_load_explicit(&record->state, memory_order_relaxed) == RUN_PARKED;
}

// These two return true if the caller must queue the process. Release pairs with the worker that
// runs it, and acquire with the one that parked it.
static inline bool scheduler_claim(process *record) {
    return atomic_compare_exchange_strong_explicit(&record->state, &(uint8_t){RUN_PARKED},
                                                   RUN_RUNNING, UNANNOUNCED_ACQ_REL,
                                                   memory_order_relaxed);
}

static inline bool scheduler_notify(process *record) {
    if (scheduler_is_parked(record) && scheduler_claim(record)) return true;
    return atomic_exchange_explicit(&record->state, RUN_NOTIFIED, memory_order_release) ==
           RUN_PARKED;
}

static inline void scheduler_wake(worker *from, process *record) {
    if (scheduler_notify(record)) scheduler_hand_off(from, record);
}

// Returns a process from the worker's own queues or the inbox, or NULL.
process *scheduler_pick(worker *self);

// Returns a process from another worker, or NULL.
process *scheduler_steal(worker *self);

// Whether a process in its `next` is still waiting after a moment, in which no turn has begun.
bool scheduler_has_left_next(const worker *busy);

// For a busy worker, now and then: queues the processes that it would otherwise never look for.
void scheduler_gather(worker *self);

// Whether processes are queued that this worker is not about to run.
bool scheduler_has_work_elsewhere(const worker *self);

// Whether a pick would find anything, or the worker should sleep.
bool scheduler_has_other_work(const worker *self);

// Queues the processes that timers and descriptors have woken, whichever worker parked them.
void scheduler_collect_events(worker *self);

// Moves all the worker's processes to the inbox, before it sleeps.
void scheduler_shed(worker *self);

#endif
