#include "actors/scheduler/worker_pool.h"

#include "actors/scheduler/poller.h"

worker *scheduler_lock_external(scheduler *sched) {
    pthread_mutex_lock(&sched->external_lock);
    return &sched->external;
}

void scheduler_unlock_external(scheduler *sched) { pthread_mutex_unlock(&sched->external_lock); }

static size_t worker_room(const scheduler *sched) {
    return sched->wanted_workers + sched->spare_workers;
}

// The new thread waits for this lock until it has been counted, since it takes itself for one of
// all.
static void *start_worker(void *argument) {
    scheduler *sched = ((worker *)argument)->scheduler;
    scheduler_lock_external(sched);
    scheduler_unlock_external(sched);
    return worker_main(argument);
}

scy_status scheduler_add_worker(scheduler *sched) {
    worker *added = workers_end(sched);
    if (!worker_init(added, sched)) return SCY_NO_MEMORY;
    scheduler_lock_external(sched);
    const bool started = os_start_thread(&added->thread, "scy-worker", start_worker, added);
    if (started) atomic_fetch_add(&sched->worker_count, 1);
    scheduler_unlock_external(sched);
    return started ? SCY_OK : SCY_NO_THREAD;
}

void scheduler_init(scheduler *sched, const scy_options *options, services above) {
    sched->wanted_workers = options->workers;
    sched->spare_workers = options->spare_workers;
    sched->services = above;
    pthread_mutex_init(&sched->external_lock, NULL);
    stacks_init(&sched->stacks, options->stack_size, options->guard_markers);
}

scy_status scheduler_start_workers(scheduler *sched, collector *gc) {
    sched->collector = gc;
    sched->processes.heap = &gc->heap;
    gc->alert = idle_alert;
    gc->alert_context = sched;
    sched->poller = poller_create();
    if (!sched->poller) return SCY_NO_MEMORY;
    if (!worker_init(&sched->external, sched)) return SCY_NO_MEMORY;
    sched->workers = os_map_holders(worker_room(sched) * sizeof(worker));
    if (!sched->workers) return SCY_NO_MEMORY;
    scy_status status = SCY_OK;
    for (size_t i = 0; i < sched->wanted_workers && status == SCY_OK; i++)
        status = scheduler_add_worker(sched);
    return status;
}

void scheduler_stop_workers(scheduler *sched) {
    if (!sched->workers) return;
    idle_dismiss_all(sched);
    for (worker *at = sched->workers; at < workers_end(sched); at++) os_join_thread(at->thread);
}

void scheduler_destroy(scheduler *sched) {
    if (sched->workers) {
        const worker *end = sched->workers + worker_room(sched);
        for (worker *at = sched->workers; at < end && at->scheduler; at++) worker_destroy(at);
        os_unmap_holders(sched->workers, worker_room(sched) * sizeof(worker));
    }
    worker_destroy(&sched->external);
    poller_destroy(sched->poller);
    stacks_destroy(&sched->stacks);
    pthread_mutex_destroy(&sched->external_lock);
}
