#include "actors/processes/spawn.h"

#include "actors/messages/mailbox.h"
#include "actors/processes/exit_hooks.h"
#include "actors/scheduler/worker_pool.h"
#include "actors/waiting/self_inspection.h"
#include "actors/waiting/tidy_requests.h"
#include "actors/waiting/wait.h"
#include "collectors/counting/counting.h"
#include "collectors/frames/climb.h"
#include "collectors/state/safepoint.h"
#include "runtime/base/report.h"

// Passes over records whose last process has left its mailbox partly full.
static process *take_record(heap_cache *cache) {
    process *record, *passed = NULL;
    while ((record = heap_allocate(cache, CLASS_PROCESS, sizeof *record)) &&
           UNLIKELY(mailbox_has_places_out(&record->mailbox))) {
        record->argument = passed;
        passed = record;
    }
    for (process *next; passed; passed = next) {
        next = passed->argument;
        heap_free(cache, CLASS_PROCESS, passed);
    }
    return record;
}

// Takes a record, and a stack unless it is for a handler. Returns NULL if out of memory.
ALWAYS_INLINE process *reserve(worker *at, process_sort sort, stack_class which) {
    process *record = take_record(&at->station->cache);
    if (!record) return NULL;
    record->sort = (uint8_t)sort;
    record->stack_class = which;
    record->stack = NULL;
    record->sampled = false;
    if (sort == SORT_HANDLER || (record->stack = worker_take_stack(at, which))) return record;
    heap_free(&at->station->cache, CLASS_PROCESS, record);
    return NULL;
}

// As reserve, but within the limits, and it collects before it fails.
ALWAYS_INLINE scy_status admit(scy_process *self, process_sort sort, stack_class which,
                               process **reserved) {
    mutator *own = &self->mutator;
    const permit given =
        records_charge(own, PROCESS_BLOCK + (sort == SORT_HANDLER ? 0 : STACK_CHARGE));
    if (UNLIKELY(given.status != SCY_OK)) return given.status;
    process *record = reserve(self->worker, sort, which);
    if (UNLIKELY(!record) && limits_recover(own)) record = reserve(self->worker, sort, which);
    if (UNLIKELY(!record)) return SCY_NO_MEMORY;
    record->sampled = records_sample(own->station, own->payer.id, given, record);
    *reserved = record;
    return SCY_OK;
}

static scy_pid prepare(process *record, const scy_spawn_options *options, void *argument,
                       unsigned flags) {
    const scy_pid id = {heap_next_id(record, &record->generation)};
    if (options->handler)
        record->body.handler = options->handler;
    else
        record->body.function = options->function;
    record->argument = argument;
    record->memory_limit = options->memory_limit;
    record->context.stack_pointer = NULL;
    atomic_store_explicit(&record->flags,
                          (uint8_t)(flags | (options->handler ? PROCESS_IS_HANDLER : 0)),
                          memory_order_relaxed);
    atomic_store_explicit(&record->name, options->name ? options->name : "unnamed",
                          memory_order_relaxed);
    atomic_store_explicit(&record->interrupts, interrupts_at_spawn(id), memory_order_relaxed);
    atomic_store_explicit(&record->waiting_for, WAIT_MESSAGE, memory_order_relaxed);
    atomic_store_explicit(&record->tidiness, TIDY, memory_order_relaxed);
    atomic_store_explicit(&record->held_units, 0, memory_order_relaxed);
    return id;
}

// `first` is its start message, or NULL.
static void publish(worker *at, process *record, scy_pid id, uint32_t mailbox_limit,
                    envelope *first) {
    mailbox_open(&record->mailbox, record->generation, mailbox_limit);
    if (first) mailbox_deliver(at, record, id, first);
    counter_add(&at->station->counters.processes_spawned, 1);
    // Release pairs with process_is.
    atomic_store_explicit(&record->id, id.value, memory_order_release);
    context_create(&record->context);
}

// A handler is born parked. Until then it is not, so nobody who wakes it early can queue it, and a
// wake-up that finds it running makes the CAS fail.
static void start(worker *at, process *record) {
    if (record->sort != SORT_HANDLER ||
        !atomic_compare_exchange_strong(&record->state, &(uint8_t){RUN_RUNNING}, RUN_PARKED))
        scheduler_start(at, record);
}

static bool is_valid(const scy_spawn_options *options) {
    return options && !options->function != !options->handler &&
           !(options->object && options->data) &&
           (!options->stack_size ||
            (options->stack_size >= SMALLEST_STACK && options->stack_size <= LARGEST_STACK));
}

static scy_status launch(scy_process *self, process *record, const scy_spawn_options *options,
                         spawn_hooks *hooks, envelope *first, scy_pid *child) {
    object *shared = NULL;
    scy_status status =
        options->object ? share_for_sending(self, options->object, &shared) : SCY_OK;
    if (status != SCY_OK) return status;
    const scy_pid id =
        prepare(record, options, shared ? payload_of(shared) : options->data,
                (shared ? PROCESS_HAS_OBJECT : 0) | (hooks->supervised ? PROCESS_SUPERVISED : 0));
    if (record->sort == SORT_HANDLER) atomic_store(&record->state, RUN_RUNNING);
    if ((status = exit_hooks_begin_spawn(self, hooks, record, id)) != SCY_OK) {
        if (shared) release_now(&self->mutator, shared, BY_LISTING);
        return status;
    }
    publish(self->worker, record, id, options->mailbox_limit, first);
    exit_hooks_end_spawn(self, hooks);
    start(self->worker, record);
    if (child) *child = id;
    return SCY_OK;
}

scy_status process_spawn(scy_process *self, const scy_spawn_options *options, bool supervised,
                         scy_pid *child) {
    if (child) child->value = 0;
    pacer_poll(&self->mutator);
    if (!is_valid(options)) return SCY_INVALID_ARGUMENT;
    if (scheduler_is_stopping(self->scheduler)) return SCY_CANCELLED;
    spawn_hooks hooks;
    scy_status status = exit_hooks_plan_spawn(self, &hooks, options, supervised);
    if (status != SCY_OK) return process_after_wait(self, status);
    process *record = NULL;
    envelope *first = NULL;
    status = admit(self, options->handler ? SORT_HANDLER : SORT_FUNCTION,
                   stack_class_for(options->stack_size), &record);
    if (status == SCY_OK && options->start_tag)
        status = envelope_admit(&self->mutator, ENVELOPE_SHORT,
                                &(scy_message){.tag = options->start_tag}, &first);
    if (status == SCY_OK) status = launch(self, record, options, &hooks, first, child);
    if (status != SCY_OK) {
        if (first) envelope_free(self->mutator.station, first);
        if (record) worker_free_process(self->worker, record);
        exit_hooks_abort_spawn(self, &hooks);
    }
    return process_after_wait(self, status);
}

scy_status scy_spawn_with(scy_process *self, const scy_spawn_options *options, scy_pid *child) {
    return process_spawn(self, options, false, child);
}

scy_status scy_spawn(scy_process *self, scy_function *function, const void *object,
                     scy_pid *child) {
    return process_spawn(self, &(scy_spawn_options){.function = function, .object = object}, false,
                         child);
}

static scy_pid launch_awaited(worker *at, process *record, const scy_spawn_options *options,
                              awaited *call) {
    const scy_pid id =
        prepare(record, options, call, call->completion->lender ? 0 : PROCESS_OF_THREAD);
    publish(at, record, id, options->mailbox_limit, NULL);
    scheduler_start(at, record);
    return id;
}

// A thread waits for each of these, so no limit need refuse one, and it may come to free memory.
scy_status process_run(scheduler *sched, const scy_spawn_options *options, const char *caller) {
    if (!is_valid(options)) return SCY_INVALID_ARGUMENT;
    if (worker_of_this_thread())
        misuse("a process called %s, which would block its worker", caller);
    completion done = {.result = SCY_OK};
    awaited call = {&done, options->data};
    worker *external = scheduler_lock_external(sched);
    const bool stopping = scheduler_is_stopping(sched);
    const stack_class which = stack_class_for(options->stack_size);
    process *record = stopping ? NULL : reserve(external, SORT_AWAITED, which);
    if (!record && !stopping) {
        heap_release_unused(&sched->collector->heap);
        record = reserve(external, SORT_AWAITED, which);
    }
    if (record) launch_awaited(external, record, options, &call);
    scheduler_unlock_external(sched);
    if (!record) return stopping ? SCY_CANCELLED : SCY_NO_MEMORY;
    watchdog_count_waiting_thread(&sched->watchdog, 1);
    while (!parker_sleep(&done.thread, NEVER)) {
    }
    watchdog_count_waiting_thread(&sched->watchdog, -1);
    return atomic_load(&done.result);
}

typedef struct borrower {
    awaited call;
    scy_task *task;
    const void *argument;
    size_t index;
    process *record;
    scy_pid id;
} borrower;

static void run_task(scy_process *self, void *argument) {
    const borrower *mine = argument;
    mine->task(self, mine->argument, mine->index);
}

// The lender must not tidy, pause or end while they read its objects. It passes on its own
// cancellation.
static void await_borrowers(scy_process *self, const completion *all, const borrower *borrowers,
                            size_t count) {
    for (uint64_t passed_on = 0; atomic_load(&all->remaining);
         worker_park(self, NEVER, WAIT_CHILDREN, 0)) {
        self_inspection_heed(self);
        tidying_decline(self);
        const uint64_t interrupts = atomic_load(&self->record->interrupts) & ~INTERRUPT_HANDSHAKE;
        if (!(interrupts & INTERRUPT_REASON) || interrupts == passed_on ||
            !process_is_cancelled(self))
            continue;
        passed_on = interrupts;
        for (size_t i = 0; i < count; i++)
            process_cancel(self->worker, borrowers[i].record, borrowers[i].id,
                           (scy_status)(interrupts & INTERRUPT_REASON),
                           interrupts & INTERRUPT_KILLED);
    }
}

static scy_status admit_all(scy_process *self, borrower *borrowers, size_t count) {
    for (size_t admitted = 0; admitted < count; admitted++) {
        const scy_status status =
            admit(self, SORT_AWAITED, self->record->stack_class, &borrowers[admitted].record);
        if (status == SCY_OK) continue;
        while (admitted) worker_free_process(self->worker, borrowers[--admitted].record);
        return status;
    }
    return SCY_OK;
}

static void lend(scy_process *self, completion *all, borrower *borrowers, scy_task *task,
                 const void *argument) {
    const size_t count = atomic_load(&all->remaining);
    const scy_spawn_options options = {.function = run_task,
                                       .name = process_name(self->record),
                                       .memory_limit = self->mutator.memory_limit};
    for (size_t i = count; i-- > 0;) {
        borrower *one = &borrowers[i];
        *one = (borrower){{all, one}, task, argument, i, one->record, {0}};
        one->id = launch_awaited(self->worker, one->record, &options, &one->call);
    }
    await_borrowers(self, all, borrowers, count);
}

scy_status scy_fork_join(scy_process *self, size_t count, scy_task *task, const void *argument) {
    if (!task) return SCY_INVALID_ARGUMENT;
    pacer_poll(&self->mutator);
    completion all = {.remaining = count, .lender = self->record, .lent_by = &self->mutator};
    if (mutator_level(&self->mutator) + 1 == TAG_LEVEL_LIMIT || count >> RECORD_NUMBER_BITS)
        return SCY_TOO_LARGE;
    scy_status status = process_before_wait(self, SCY_FOREVER);
    if (status != SCY_OK || !count) return status;
    const size_t size = count * sizeof(borrower);
    const new_record borrowers = records_allocate(&self->mutator, size);
    if (borrowers.status != SCY_OK) return process_after_wait(self, borrowers.status);
    status = admit_all(self, borrowers.memory, count);
    if (status == SCY_OK) lend(self, &all, borrowers.memory, task, argument);
    records_free(self->mutator.station, borrowers.memory, size, borrowers.sampled);
    process_heed_kill(self);
    return status == SCY_OK ? atomic_load(&all.result) : status;
}
