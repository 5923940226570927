// A runtime: its collector, its workers, and what they share.
#ifndef SCYTHE_ACTORS_RUNTIME_H
#define SCYTHE_ACTORS_RUNTIME_H

#include "actors/idle.h"
#include "actors/scheduler.h"

struct scy_runtime {
    scy_options options;
    collector *collector;
    worker *workers;
    // After the last worker comes one with no thread. Threads from outside take turns at being it.
    worker *gate;
    size_t started; // threads
    atomic_bool stopping;

    idlers idlers;
    _Alignas(CACHE_LINE) inbox inbox; // runnable processes from the gate, and from full queues
    _Alignas(CACHE_LINE) stack_pool stacks;
    pthread_mutex_t gate_lock;
};

static inline bool runtime_is_stopping(const scy_runtime *runtime) {
    return atomic_load_explicit(&runtime->stopping, memory_order_relaxed);
}

worker *runtime_enter_gate(scy_runtime *runtime);
void runtime_leave_gate(scy_runtime *runtime);

#endif
