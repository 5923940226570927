// The life of a process: spawning, running its function, and ending.
#include "actors/process.h"

#include "actors/runtime.h"
#include "collectors/climb.h"
#include "collectors/fields.h"
#include "collectors/pacer.h"
#include "runtime/report.h"

#include <inttypes.h>

// An id is the record's generation, above its number.
#define NUMBER_MASK (((uint64_t)1 << PROCESS_NUMBER_BITS) - 1)
#define LAST_GENERATION (UINT64_MAX >> PROCESS_NUMBER_BITS)

typedef struct awaited_run {
    void *data;
    scy_status result;
    parker thread;
} awaited_run;

process *process_find(const scy_runtime *runtime, scy_pid id) {
    const uint32_t number = (uint32_t)(id.value & NUMBER_MASK);
    const size_t offset = (size_t)(number % NUMBERS_PER_SEGMENT) * NUMBER_UNIT;
    char *home = (char *)heap_segment_at(&runtime->collector->heap, ARENA_PROCESSES,
                                         number / NUMBERS_PER_SEGMENT);
    const size_t within = offset % HEAP_PAGE_SIZE;
    if (!home || offset < HEAP_PAGE_SIZE || within % PROCESS_BLOCK ||
        within > HEAP_PAGE_SIZE - PROCESS_BLOCK)
        return NULL;
    process *record = (process *)(home + offset);
    return process_is(record, id) ? record : NULL;
}

// Everything is released before anyone can learn that the process has ended.
_Noreturn static void end(scy_process *self, scy_status reason) {
    process *record = self->record;
    while (self->mutator.sections) section_end(&self->mutator);
    mailbox_close(self);
    mutator_finish(&self->mutator);
    counters *totals = &self->mutator.station->counters;
    if (reason != SCY_OK) counter_add(&totals->processes_failed, 1);
    counter_add(&totals->processes_ended, 1);

    atomic_store(&record->id, 0);
    wait_queue_wake_all(&record->mailbox.senders, self->worker);
    wait_queue_wake_all(&record->joiners, self->worker);
    if (self->run) {
        self->run->result = reason;
        parker_wake(&self->run->thread);
    }
    worker_exit(self, record->generation < LAST_GENERATION);
}

static void fail(mutator *failing, scy_status reason, const char *detail) {
    scy_process *self = (scy_process *)failing;
    report("process %" PRIu64 " (%s) ended in frame %s: %s%s%s", self->id.value, self->record->name,
           failing->top->name, scy_status_text(reason), detail ? ": " : "", detail ? detail : "");
    end(self, reason);
}

static void pause_process(mutator *pausing, int64_t nanoseconds) {
    scy_process *self = (scy_process *)pausing;
    worker_suspend(self, nanoseconds ? SUSPEND_PARK : SUSPEND_YIELD,
                   nanoseconds ? os_now() + nanoseconds : NEVER);
}

static void share_worker(mutator *busy) {
    enum { SHARE = SCY_MILLISECOND };
    scy_process *self = (scy_process *)busy;
    const int64_t now = os_now();
    if (!self->turn_start)
        self->turn_start = now;
    else if (now - self->turn_start >= SHARE)
        worker_suspend(self, SUSPEND_OVERDUE, NEVER);
}

void process_main(void *first_worker) {
    static const mutator_host host = {
        .fail = fail, .pause = pause_process, .share_thread = share_worker};
    worker *first = first_worker;
    context_arrive(NULL, &first->context);
    process *record = CONFINED_LOAD(first->running);
    scy_process self;
    self.record = record;
    self.worker = first;
    self.runtime = first->runtime;
    self.id.value = atomic_load(&record->id);
    self.run = record->awaited ? record->argument : NULL;
    self.scan_time = self.turn_start = 0;
    mutator_init(&self.mutator, first->station, &host, record->name);
    if (record->argument_is_object) mutator_list(&self.mutator, object_of(record->argument));

    record->function(&self, self.run ? self.run->data : record->argument);
    if (self.mutator.sections) misuse("process %s returned with a read section open", record->name);
    if (mutator_depth(&self.mutator) != 1)
        misuse("frames ended out of order: process %s returned while frame %s was open",
               record->name, self.mutator.top->name);
    end(&self, SCY_OK);
}

// Takes all that a process needs, so that nothing can fail later. Returns NULL if out of memory.
static process *reserve(worker *at) {
    process *record = heap_allocate(&at->station->cache, CLASS_PROCESS, sizeof *record);
    if (!record) return NULL;
    if ((record->stack = stack_take(&at->stacks))) return record;
    heap_free(&at->station->cache, CLASS_PROCESS, record);
    return NULL;
}

static scy_pid launch(worker *at, process *record, const scy_spawn_options *options, bool awaited) {
    const scy_pid id = {++record->generation << PROCESS_NUMBER_BITS | heap_number_of(record)};
    record->function = options->function;
    record->argument = options->object ? (void *)options->object : options->data;
    record->argument_is_object = options->object;
    record->awaited = awaited;
    record->name = options->name ? options->name : "unnamed";
    record->context.stack_pointer = NULL;
    mailbox_open(&record->mailbox, record->generation, options->mailbox_limit);
    counter_add(&at->station->counters.processes_spawned, 1);
    // Release pairs with process_is.
    atomic_store_explicit(&record->id, id.value, memory_order_release);
    context_create(&record->context);
    scheduler_start(at, record);
    return id;
}

scy_status scy_spawn_with(scy_process *self, const scy_spawn_options *options, scy_pid *child) {
    if (child) child->value = 0;
    if (!options || !options->function || (options->object && options->data))
        return SCY_INVALID_ARGUMENT;
    if (runtime_is_stopping(self->runtime)) return SCY_CANCELLED;
    process *record = reserve(self->worker);
    if (!record) return SCY_NO_MEMORY;
    if (options->object && !climb_to_shared(&self->mutator, object_of(options->object))) {
        worker_free_process(self->worker, record);
        return SCY_NO_MEMORY;
    }
    const scy_pid id = launch(self->worker, record, options, false);
    if (child) *child = id;
    pacer_poll(&self->mutator);
    return SCY_OK;
}

scy_status scy_spawn(scy_process *self, scy_function *function, const void *object,
                     scy_pid *child) {
    return scy_spawn_with(self, &(scy_spawn_options){.function = function, .object = object},
                          child);
}

scy_status process_run(scy_runtime *runtime, scy_function *function, void *data) {
    awaited_run run = {.data = data};
    worker *gate = runtime_enter_gate(runtime);
    process *record = reserve(gate);
    if (record)
        launch(gate, record,
               &(scy_spawn_options){.function = function, .data = &run, .name = "main"}, true);
    runtime_leave_gate(runtime);
    if (!record) return SCY_NO_MEMORY;
    while (!parker_sleep(&run.thread, NEVER)) {
    }
    return run.result;
}

scy_pid scy_self(const scy_process *self) { return self->id; }

scy_runtime *scy_runtime_of(const scy_process *self) { return self->runtime; }
