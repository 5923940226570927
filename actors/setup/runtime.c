// Starting and stopping: the functions of scythe/runtime.h, and others on a whole runtime.
#include "actors/setup/runtime.h"

#include "actors/messages/mailbox.h"
#include "actors/processes/spawn.h"
#include "actors/scheduler/stack_guard.h"
#include "actors/scheduler/worker_pool.h"
#include "actors/setup/runtime_list.h"
#include "actors/waiting/wait.h"
#include "collectors/pacing/full_collection.h"
#include "collectors/setup/collector_threads.h"
#include "collectors/setup/setup.h"
#include "runtime/base/report.h"
#include "runtime/options/options.h"

#include <scythe/lifetimes.h>
#include <scythe/runtime.h>

enum {
    // Most processes end at once when cancelled, so the first wait is short. Each doubles the next.
    SHORTEST_STOP_WAIT = 50 * SCY_MICROSECOND,
    // This keeps looks rare, and the end still prompt.
    LONGEST_STOP_WAIT = 20 * SCY_MILLISECOND,
};

static void join_threads(scy_runtime *runtime) {
    watchdog_stop(&runtime->watchdog);
    scheduler_stop_workers(&runtime->scheduler);
    helpers_destroy(&runtime->helpers);
}

static void destroy(scy_runtime *runtime) {
    if (runtime->collector) collector_destroy(runtime->collector);
    scheduler_destroy(&runtime->scheduler);
    exit_hooks_destroy(&runtime->exit_hooks);
    pthread_mutex_destroy(&runtime->options_lock);
    output_files_close(runtime);
    options_release(&runtime->options);
    os_free(runtime);
    stack_guard_uninstall();
}

static scy_status init(scy_runtime *runtime, const scy_options *options) {
    stack_guard_install();
    exit_hooks_init(&runtime->exit_hooks);
    helpers_init(&runtime->helpers, &runtime->options);
    pthread_mutex_init(&runtime->options_lock, NULL);
    runtime->start_time = os_now();
    scy_status status = options_resolve(options, &runtime->options);
    scheduler_init(&runtime->scheduler, &runtime->options,
                   (services){.runtime = runtime,
                              .self_inspection = &runtime->self_inspection,
                              .exit_hooks = &runtime->exit_hooks,
                              .helpers = &runtime->helpers});
    if (status == SCY_OK) status = output_files_open(runtime);
    if (status == SCY_OK) status = collector_create(&runtime->options, &runtime->collector);
    if (status == SCY_OK) status = scheduler_start_workers(&runtime->scheduler, runtime->collector);
    if (status != SCY_OK) return status;
    const bool watched = watchdog_start(&runtime->watchdog, &runtime->scheduler, &runtime->helpers,
                                        &runtime->options);
    return watched ? SCY_OK : SCY_NO_THREAD;
}

scy_status scy_start(const scy_options *options, scy_runtime **made) {
    if (!made) return SCY_INVALID_ARGUMENT;
    *made = NULL;
    scy_runtime *runtime = os_allocate(sizeof *runtime);
    if (!runtime) return SCY_NO_MEMORY;
    const scy_status status = init(runtime, options);
    if (status == SCY_OK) {
        runtime_list_add(*made = runtime);
    } else {
        join_threads(runtime);
        destroy(runtime);
    }
    return status;
}

scy_options scy_get_options(scy_runtime *runtime) {
    pthread_mutex_lock(&runtime->options_lock);
    const scy_options current = runtime->options;
    pthread_mutex_unlock(&runtime->options_lock);
    return current;
}

scy_status scy_set_options(scy_runtime *runtime, const scy_options *options) {
    if (!runtime || !options) return SCY_INVALID_ARGUMENT;
    pthread_mutex_lock(&runtime->options_lock);
    scy_status status = options_check_change(&runtime->options, options);
    if (status == SCY_OK) status = collector_configure(runtime->collector, options);
    if (status == SCY_OK) options_apply_change(&runtime->options, options);
    pthread_mutex_unlock(&runtime->options_lock);
    return status;
}

scy_status scy_run_with(scy_runtime *runtime, const scy_spawn_options *options) {
    return runtime && options && !options->handler && !options->object &&
                   !options->registered_name && !options->link && !options->monitor &&
                   !options->start_tag
               ? process_run(&runtime->scheduler, options, "scy_run")
               : SCY_INVALID_ARGUMENT;
}

scy_status scy_run(scy_runtime *runtime, scy_function *function, void *data) {
    return scy_run_with(runtime,
                        &(scy_spawn_options){.function = function, .data = data, .name = __func__});
}

scy_pid scy_lookup(scy_runtime *runtime, const char *text) {
    return name_look_up(&runtime->scheduler, text);
}

// Returns whether any process is left.
static bool cancel_all(scy_runtime *runtime, bool kill) {
    bool any = false;
    record_cursor cursor = {0};
    scy_pid id;
    for (process *record; (record = process_next(&runtime->scheduler.processes, &cursor, &id));
         any = true)
        if (kill || !(process_flags(record) & PROCESS_SUPERVISED))
            process_cancel(&runtime->scheduler.external, record, id,
                           kill ? SCY_KILLED : SCY_CANCELLED, kill);
    const scy_statistics now = collector_statistics(runtime->collector);
    return any || now.processes_ended != now.processes_spawned ||
           exit_hooks_are_running(&runtime->exit_hooks);
}

typedef struct sweeps {
    int64_t first, next; // times
    uint64_t spawned;    // before the last
} sweeps;

// A sweep walks all processes, so it is repeated only if one has been spawned or none seems left.
// It can miss one that is counted and has no id yet, so it is also repeated at doubling intervals.
// Returns whether any process is left.
static bool sweep_if_due(scy_runtime *runtime, sweeps *done) {
    const scy_statistics counts = collector_statistics(runtime->collector);
    const int64_t now = os_now();
    if (now < done->next && counts.processes_spawned == done->spawned &&
        counts.processes_ended != counts.processes_spawned)
        return true;
    done->next = now + (now - done->first);
    done->spawned = counts.processes_spawned;
    return cancel_all(runtime, atomic_load(&runtime->killing));
}

static scy_status shut_down(scy_runtime *runtime, int64_t deadline, const char *call) {
    if (worker_of_this_thread())
        misuse("a process called %s, which would wait for that process to end", call);
    scheduler_lock_external(
        &runtime->scheduler); // so that a thread's process is either refused or counted by now
    atomic_store(&runtime->scheduler.stopping, true);
    scheduler_unlock_external(&runtime->scheduler);
    if (deadline == NEVER) watchdog_count_waiting_thread(&runtime->scheduler.watchdog, 1);
    sweeps done = {.first = os_now()};
    for (int64_t wait = SHORTEST_STOP_WAIT; sweep_if_due(runtime, &done);
         wait = earlier(2 * wait, LONGEST_STOP_WAIT)) {
        const int64_t left = deadline - os_now();
        if (left <= 0) {
            atomic_store(&runtime->killing, true);
            cancel_all(runtime, true);
            return SCY_TIMED_OUT;
        }
        os_sleep(earlier(wait, left));
    }
    if (deadline == NEVER) watchdog_count_waiting_thread(&runtime->scheduler.watchdog, -1);
    return SCY_OK;
}

scy_status scy_shutdown(scy_runtime *runtime, scy_deadline deadline) {
    return runtime
               ? shut_down(runtime, deadline.nanoseconds > 0 ? deadline.nanoseconds : 0, __func__)
               : SCY_INVALID_ARGUMENT;
}

static void pause_thread(mutator *pausing, int64_t nanoseconds) {
    (void)pausing;
    if (nanoseconds) os_sleep(nanoseconds);
}

static void collect_remains(scy_runtime *runtime) {
    static const mutator_host host = {.pause = pause_thread};
    mutator last;
    mutator_init(&last, runtime->scheduler.external.station, &host, "scy_stop", NULL);
    // Finalizers can release handles, and so make more garbage.
    for (uint64_t live = UINT64_MAX, now;
         (now = collector_statistics(runtime->collector).live) && now < live; live = now)
        collect_fully(&last);
    mutator_finish(&last);
}

uint64_t scy_stop(scy_runtime *runtime, scy_statistics *statistics) {
    scy_statistics last = {0};
    if (runtime) {
        shut_down(runtime, NEVER, __func__);
        join_threads(runtime);
        collect_remains(runtime);
        background_stop(runtime->collector);
        runtime_list_remove(runtime);
        output_files_write(runtime);
        last = scy_get_statistics(runtime);
        destroy(runtime);
    }
    if (statistics) *statistics = last;
    return last.live;
}

scy_statistics scy_get_counters(const scy_runtime *runtime) {
    scy_statistics now = collector_statistics(runtime->collector);
    now.stalls = atomic_load_explicit(&runtime->watchdog.stalls, memory_order_relaxed);
    now.uptime = (uint64_t)(os_now() - runtime->start_time);
    return now;
}

scy_statistics scy_get_statistics(const scy_runtime *runtime) {
    scy_statistics now = scy_get_counters(runtime);
    record_cursor cursor = {0};
    for (const process *record;
         (record = process_next(&runtime->scheduler.processes, &cursor, &(scy_pid){0}));) {
        const uint32_t depth = mailbox_depth(record);
        now.queued_messages += depth;
        if (depth > now.deepest_mailbox) now.deepest_mailbox = depth;
    }
    return now;
}
