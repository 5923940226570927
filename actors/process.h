// A process has two parts. Its record is what others reach by its id. Records are reused but never
// unmapped, so a stale pointer to one is safe to read, and to wake. The rest, the scy_process,
// lives on the process's own stack from its first run.
#ifndef SCYTHE_ACTORS_PROCESS_H
#define SCYTHE_ACTORS_PROCESS_H

#include "actors/context.h"
#include "actors/mailbox.h"
#include "actors/timers.h"
#include "collectors/mutator.h"
#include "runtime/os.h"

// See scheduler.h.
typedef enum run_state { RUN_NOTIFIED, RUN_RUNNING, RUN_PARKED } run_state;

typedef struct process {
    _Alignas(CACHE_LINE) _Atomic uint64_t id; // zero while the record is free
    _Atomic run_state state;
    bool argument_is_object;
    bool awaited; // the argument is a `struct awaited_run`
    mailbox mailbox;
    context context;

    timer_heap *armed_in; // these two are the workers'
    timer timer;
    mpsc_link link; // in the scheduler's inbox

    wait_queue joiners;
    uint64_t generation; // how many processes have had this record
    char *stack;
    scy_function *function;
    void *argument;
    const char *name;
} process;

_Static_assert(sizeof(process) <= PROCESS_BLOCK, "a record fits its block");

struct scy_process {
    mutator mutator; // first, so that the two pointers convert for free
    process *record;
    struct worker *worker;
    scy_runtime *runtime;
    scy_pid id;
    struct awaited_run *run; // if a thread waits for this process in scy_run
    int64_t turn_start;      // 0 until the pacer first looks in this turn
    int64_t scan_time;       // when a wait should look at the private suspects; 0 if unset
};

// Sequentially consistent: see wait_queue.h.
static inline bool process_is(const process *record, scy_pid id) {
    return atomic_load(&record->id) == id.value;
}

// Returns NULL if no such process is alive.
process *process_find(const scy_runtime *runtime, scy_pid id);

// Where a process's stack begins. The argument is the worker.
_Noreturn void process_main(void *first_worker);

// Parks the caller until it is woken, which may be for no reason: callers check and loop.
// Returns SCY_TIMED_OUT or SCY_CANCELLED instead of parking, never after.
scy_status process_wait(scy_process *self, scy_deadline deadline);

// Stops the program if a call with this deadline could wait inside a read section.
static inline void process_forbid_section(const scy_process *self, scy_deadline deadline) {
    if (UNLIKELY(self->mutator.sections) && deadline.nanoseconds > 0)
        mutator_forbid_section(&self->mutator, "wait");
}

// Starts a process from outside the runtime, and blocks the thread until it ends.
scy_status process_run(scy_runtime *runtime, scy_function *function, void *data);

#endif
