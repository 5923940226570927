// Starting and stopping: the functions of scythe/runtime.h.
#include "actors/runtime.h"

#include "collectors/full.h"
#include "runtime/options.h"
#include "runtime/report.h"

enum { SHORTEST_STOP_WAIT = 50 * SCY_MICROSECOND, LONGEST_STOP_WAIT = 20 * SCY_MILLISECOND };

worker *runtime_enter_gate(scy_runtime *runtime) {
    pthread_mutex_lock(&runtime->gate_lock);
    return runtime->gate;
}

void runtime_leave_gate(scy_runtime *runtime) { pthread_mutex_unlock(&runtime->gate_lock); }

static void join_workers(scy_runtime *runtime) {
    if (runtime->started) idle_dismiss_all(runtime);
    while (runtime->started) pthread_join(runtime->workers[--runtime->started].thread, NULL);
}

static void destroy(scy_runtime *runtime) {
    join_workers(runtime);
    if (runtime->collector) collector_destroy(runtime->collector);
    for (worker *at = runtime->workers; at && at <= runtime->gate; at++) worker_destroy(at);
    os_free(runtime->workers);
    stack_pool_destroy(&runtime->stacks);
    pthread_mutex_destroy(&runtime->gate_lock);
    os_free(runtime);
}

static scy_status init(scy_runtime *runtime) {
    const size_t count = runtime->options.workers;
    pthread_mutex_init(&runtime->gate_lock, NULL);
    stack_pool_init(&runtime->stacks, runtime->options.stack_size);
    const scy_status status =
        collector_create(count + 1, runtime->options.collector_threads, &runtime->collector);
    if (status != SCY_OK) return status;
    if (!(runtime->workers = os_allocate((count + 1) * sizeof(worker)))) return SCY_NO_MEMORY;
    runtime->gate = &runtime->workers[count];
    for (size_t i = 0; i <= count; i++)
        if (!worker_init(&runtime->workers[i], runtime, &runtime->collector->stations[i]))
            return SCY_NO_MEMORY;
    for (worker *at = runtime->workers; at < runtime->gate; at++, runtime->started++)
        if (!os_start_thread(&at->thread, "scy-worker", worker_main, at)) return SCY_NO_THREAD;
    return SCY_OK;
}

scy_status scy_start(const scy_options *options, scy_runtime **made) {
    if (!made) return SCY_INVALID_ARGUMENT;
    *made = NULL;
    scy_options resolved;
    scy_status status = options_resolve(options, &resolved);
    if (status != SCY_OK) return status;
    scy_runtime *runtime = os_allocate(sizeof *runtime);
    if (!runtime) return SCY_NO_MEMORY;
    runtime->options = resolved;
    if ((status = init(runtime)) == SCY_OK)
        *made = runtime;
    else
        destroy(runtime);
    return status;
}

scy_status scy_run(scy_runtime *runtime, scy_function *function, void *data) {
    if (!runtime || !function) return SCY_INVALID_ARGUMENT;
    if (worker_is_current_thread())
        misuse(
            "a process called scy_run, which would block its worker; use scy_spawn and scy_join");
    return process_run(runtime, function, data);
}

// Returns whether there was any.
static bool wake_every_process(scy_runtime *runtime) {
    bool any = false;
    uint32_t position = 0;
    for (const page *at;
         (at = heap_next_page(&runtime->collector->heap, ARENA_PROCESSES, &position));) {
        for (size_t i = 0; i < at->capacity; i++) {
            process *record = (process *)(at->start + i * PROCESS_BLOCK);
            if (!atomic_load(&record->id)) continue;
            scheduler_wake(runtime->gate, record);
            any = true;
        }
    }
    return any;
}

static bool all_have_ended(const scy_runtime *runtime) {
    const scy_statistics now = scy_get_statistics(runtime);
    return now.processes_ended == now.processes_spawned;
}

// One sweep could miss a process that is being spawned, so they go on until none is left.
static void cancel_processes(scy_runtime *runtime) {
    atomic_store(&runtime->stopping, true);
    for (int64_t wait = SHORTEST_STOP_WAIT; wake_every_process(runtime) || !all_have_ended(runtime);
         wait = earlier(2 * wait, LONGEST_STOP_WAIT))
        os_sleep(wait);
}

static void pause_thread(mutator *pausing, int64_t nanoseconds) {
    (void)pausing;
    if (nanoseconds) os_sleep(nanoseconds);
}

static void collect_at_gate(const scy_runtime *runtime) {
    static const mutator_host host = {.pause = pause_thread};
    mutator last;
    mutator_init(&last, runtime->gate->station, &host, "scy_stop");
    collect_fully(&last);
    mutator_finish(&last);
}

uint64_t scy_stop(scy_runtime *runtime, scy_statistics *statistics) {
    scy_statistics last = {0};
    if (runtime) {
        if (worker_is_current_thread())
            misuse("a process called scy_stop, which would wait for that process to end");
        cancel_processes(runtime);
        join_workers(runtime);
        if (scy_get_statistics(runtime).live) collect_at_gate(runtime);
        last = scy_get_statistics(runtime);
        destroy(runtime);
    }
    if (statistics) *statistics = last;
    return last.live;
}

scy_statistics scy_get_statistics(const scy_runtime *runtime) {
    return collector_statistics(runtime->collector);
}
