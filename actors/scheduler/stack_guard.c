#include "actors/scheduler/stack_guard.h"

#include "runtime/base/report.h"

#include <inttypes.h>
#include <signal.h>

// A signal's handler belongs to the whole program, so this state must too.
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static size_t runtimes;
static struct sigaction previous;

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

static void on_fault(int number, siginfo_t *info, void *context) {
    const worker *at = worker_of_this_thread();
    const process *record = at ? atomic_load_explicit(&at->running, memory_order_relaxed) : NULL;
    if (record && is_in_gap(at, record, info->si_addr)) stack_guard_report(at, record);
    if (previous.sa_flags & SA_SIGINFO) {
        previous.sa_sigaction(number, info, context);
    } else if (previous.sa_handler != SIG_DFL && previous.sa_handler != SIG_IGN) {
        previous.sa_handler(number);
    } else {
        signal(number, SIG_DFL);
        if (info->si_code <= 0) raise(number); // a real fault will just happen again
    }
}

static bool is_installed(void) {
    struct sigaction current;
    return sigaction(SIGSEGV, NULL, &current) == 0 && (current.sa_flags & SA_SIGINFO) &&
           current.sa_sigaction == on_fault;
}

void stack_guard_install(void) {
    pthread_mutex_lock(&lock);
    if (runtimes++ == 0 && !is_installed())
        sigaction(
            SIGSEGV,
            &(struct sigaction){.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO | SA_ONSTACK},
            &previous);
    pthread_mutex_unlock(&lock);
}

void stack_guard_uninstall(void) {
    pthread_mutex_lock(&lock);
    if (--runtimes == 0 && is_installed()) sigaction(SIGSEGV, &previous, NULL);
    pthread_mutex_unlock(&lock);
}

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
