#include "actors/scheduler/stack_guard.h"

#include "actors/scheduler/fault_chain.h"
#include "runtime/base/report.h"

#include <inttypes.h>
#include <signal.h>

void stack_guard_report(const worker *at, const process *record) {
    report(
        "process %" PRIu64
        " (%s) overflowed its stack of %zu KiB; raise its stack_size option, or SCYTHE_STACK_SIZE",
        atomic_load(&record->id), process_name(record),
        at->stacks.all->pools[record->stack_class].size / 1024);
}

static bool is_in_gap(const worker *at, const process *record, const char *address) {
    const uintptr_t below =
        (uintptr_t)stack_bottom(CONFINED_LOAD(record->stack)) - (uintptr_t)address;
    return below > 0 && below <= at->stacks.all->gap_size;
}

// A process's stack may be full, and is smaller than a handler expects of a thread's.
static bool observe_fault(const siginfo_t *info) {
    const worker *at = worker_of_this_thread();
    const process *record = at ? atomic_load_explicit(&at->running, memory_order_relaxed) : NULL;
    const bool has_address = info && info->si_code > 0;
    if (record && has_address && is_in_gap(at, record, info->si_addr))
        stack_guard_report(at, record);
    return at != NULL;
}

void stack_guard_install(void) { fault_chain_join(observe_fault); }

void stack_guard_uninstall(void) { fault_chain_leave(); }

// A sanitizer may have given the thread a signal stack already.
void stack_guard_enter_thread(const worker *self) {
    stack_t current;
    if (sigaltstack(NULL, &current) == 0 && (current.ss_flags & SS_DISABLE))
        sigaltstack(&(stack_t){.ss_sp = self->signal_stack, .ss_size = SIGNAL_STACK_SIZE}, NULL);
}

void stack_guard_leave_thread(const worker *self) {
    stack_t current;
    if (sigaltstack(NULL, &current) == 0 && current.ss_sp == self->signal_stack)
        sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL);
}
