#include "actors/io/signal_handlers.h"

#include "lockfree/backoff.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <unistd.h>

typedef struct claim {
    atomic_int pipe_end; // plus one, so that zero is unclaimed
    struct sigaction earlier;
} claim;

// A signal's handler belongs to the whole program, so this state must too.
static claim claims[NSIG];
static _Atomic pid_t owner;
static atomic_int handlers_running;
static atomic_bool watches_forks;

static void on_signal(int number);

// A handler that the program has installed since then stays. Returns false if there is one.
static bool put_back(int number) {
    struct sigaction current;
    return sigaction(number, NULL, &current) == 0 && current.sa_handler == on_signal &&
           sigaction(number, &claims[number].earlier, NULL) == 0;
}

static void await_handlers(void) {
    for (uint32_t attempt = 0; atomic_load(&handlers_running); attempt++) backoff_pause(attempt);
}

// Code that saves a handler and restores it, as `system` does, can bring this one back after its
// relay has ended. It then makes way for the earlier one.
static void tell_relay(int number) {
    atomic_fetch_add(&handlers_running, 1);
    const int end = atomic_load(&claims[number].pipe_end) - 1;
    const ssize_t written = end < 0 ? 0 : write(end, "", 1);
    (void)written; // a full pipe has told the relay enough
    if (end < 0 && put_back(number)) kill(getpid(), number);
    atomic_fetch_sub(&handlers_running, 1);
}

// The signal is blocked until the handler returns, and then meets the earlier handling. It writes
// no memory, which the parent may share. `raise` could take the child's thread for the parent's.
static void pass_on_in_child(int number) {
    sigaction(number, &claims[number].earlier, NULL);
    kill(getpid(), number);
}

static void on_signal(int number) {
    const int saved = errno;
    if (getpid() == atomic_load(&owner))
        tell_relay(number);
    else
        pass_on_in_child(number);
    errno = saved;
}

static void leave_child_as_it_was(void) {
    for (int number = 1; number < NSIG; number++) {
        if (!atomic_load_explicit(&claims[number].pipe_end, memory_order_relaxed)) continue;
        put_back(number);
        atomic_store_explicit(&claims[number].pipe_end, 0, memory_order_relaxed);
    }
    atomic_store_explicit(&handlers_running, 0, memory_order_relaxed);
}

// Two first callers may both register, which does no harm.
static bool watch_forks(void) {
    if (atomic_load(&watches_forks)) return true;
    if (pthread_atfork(NULL, NULL, leave_child_as_it_was) != 0) return false;
    atomic_store(&watches_forks, true);
    return true;
}

// The earlier handling is read first, so that it is whole before any child can need it. If that is
// this very handler, the program has put back one that it displaced, and what came before it holds.
static bool displace(int number) {
    struct sigaction current;
    if (sigaction(number, NULL, &current) != 0) return false;
    if (current.sa_handler != on_signal) claims[number].earlier = current;
    atomic_store(&owner, getpid());
    const struct sigaction ours = {.sa_handler = on_signal, .sa_flags = SA_RESTART | SA_ONSTACK};
    return sigaction(number, &ours, NULL) == 0;
}

scy_status signal_handler_install(int number, int pipe_end) {
    if (!watch_forks()) return SCY_NO_MEMORY;
    const bool claimed =
        atomic_compare_exchange_strong(&claims[number].pipe_end, &(int){0}, pipe_end + 1);
    if (!claimed) return SCY_IN_USE;
    await_handlers(); // one that saw no claim may be putting the earlier handling back
    if (displace(number)) return SCY_OK;
    signal_handler_remove(number);
    return SCY_INVALID_ARGUMENT;
}

void signal_handler_remove(int number) {
    put_back(number);
    atomic_store(&claims[number].pipe_end, 0);
    await_handlers();
}
