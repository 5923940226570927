// A runtime: its collector, its workers, and what they share.
#ifndef SCYTHE_ACTORS_SETUP_RUNTIME_H
#define SCYTHE_ACTORS_SETUP_RUNTIME_H

#include "actors/io/helpers.h"
#include "actors/processes/exit_hooks.h"
#include "actors/scheduler/idle.h"
#include "actors/scheduler/scheduler.h"
#include "actors/setup/output_files.h"
#include "actors/supervision/watchdog.h"
#include "actors/waiting/handshake.h"

struct scy_runtime {
    struct scy_runtime *next; // see runtime_list.h
    scy_options options;      // those that can change need the lock
    collector *collector;
    worker *workers; // with room for the spares; none is ever removed
    atomic_size_t worker_count;
    _Atomic(struct poller *) poller;
    atomic_bool stopping, killing;

    pthread_mutex_t options_lock;
    int64_t start_time;
    output_files output_files;
    handshake handshake;
    idlers idlers;
    watchdog watchdog;
    _Alignas(CACHE_LINE) inbox inbox; // runnable processes from outside, and from full queues
    _Alignas(CACHE_LINE) stacks stacks;
    _Alignas(CACHE_LINE) exit_hooks exit_hooks;
    _Alignas(CACHE_LINE) helper_pool helpers;

    // A worker with no thread. Threads from outside take turns at being it, but need no turn to
    // wake a process from it.
    pthread_mutex_t external_lock;
    worker external;
};

static inline bool runtime_is_stopping(const scy_runtime *runtime) {
    return atomic_load_explicit(&runtime->stopping, memory_order_relaxed);
}

static inline worker *workers_end(const scy_runtime *runtime) {
    // Acquire pairs with runtime_add_worker.
    return runtime->workers + atomic_load_explicit(&runtime->worker_count, memory_order_acquire);
}

// Returns NULL if no such process is alive.
static inline process *process_find(const scy_runtime *runtime, scy_pid id) {
    process *record =
        heap_find_record(&runtime->collector->heap, ARENA_PROCESSES, id.value, PROCESS_BLOCK);
    return record && process_is(record, id) ? record : NULL;
}

// For one thread at a time: the one that starts the runtime, and then the watchdog.
scy_status runtime_add_worker(scy_runtime *runtime);

worker *scheduler_lock_external(scy_runtime *runtime);
void scheduler_unlock_external(scy_runtime *runtime);

#endif
