// Our action copies the earlier one's mask, SA_NODEFER and SA_RESTART, so the kernel applies those.
// SA_RESETHAND would remove ours, and ours needs SA_ONSTACK, so those two are imitated.
//
// A handler that is installed after ours may keep ours and call it. Putting ours in front of that
// one again would make a loop, so a handler that is left buried is not installed twice.
#include "actors/scheduler/fault_chain.h"

#include "actors/stacks/signal_stack.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>

// A signal's handler belongs to the whole program, so this state must too.
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static size_t users;
static bool is_buried;
static fault_observer *observe;
static struct sigaction earlier;
static atomic_bool is_spent; // the earlier handler was for one signal, and has had it

static bool has_handler(const struct sigaction *action) {
    return action->sa_handler != SIG_DFL && action->sa_handler != SIG_IGN;
}

static bool claim_earlier_handler(void) {
    if (!has_handler(&earlier)) return false;
    return !((unsigned)earlier.sa_flags & SA_RESETHAND) || !atomic_exchange(&is_spent, true);
}

static void call_earlier_handler(int number, siginfo_t *info, void *context) {
    if (earlier.sa_flags & SA_SIGINFO)
        earlier.sa_sigaction(number, info, context);
    else
        earlier.sa_handler(number);
}

// Only a signal that was sent can be ignored. A fault happens again once the handler returns, which
// gives the core its true cause; but SI_KERNEL may also be a failure to deliver another signal.
static void act_without_handler(int number, const siginfo_t *info) {
    const bool was_sent = !info || info->si_code <= 0;
    if (was_sent && earlier.sa_handler == SIG_IGN) return;
    (void)signal(number, SIG_DFL);
    if (was_sent || info->si_code == SI_KERNEL) (void)raise(number);
}

static void on_fault(int number, siginfo_t *info, void *context) {
    const int error_number = errno;
    const bool must_stay = observe(info);
    errno = error_number;
    if (!claim_earlier_handler())
        act_without_handler(number, info);
    else if (must_stay || (earlier.sa_flags & SA_ONSTACK))
        call_earlier_handler(number, info, context);
    else
        signal_stack_call_outside(call_earlier_handler, number, info, context);
}

static struct sigaction current_action(void) {
    struct sigaction current = {0};
    sigaction(SIGSEGV, NULL, &current);
    return current;
}

static void install(fault_observer *observer) {
    const struct sigaction current = current_action();
    if (current.sa_sigaction == on_fault) return;
    if (is_buried && has_handler(&current) && current.sa_handler != earlier.sa_handler) return;
    observe = observer;
    earlier = current;
    atomic_store(&is_spent, false);
    const int copied =
        has_handler(&current) ? current.sa_flags & (SA_NODEFER | SA_RESTART) : SA_RESTART;
    const struct sigaction ours = {.sa_sigaction = on_fault,
                                   .sa_mask = current.sa_mask,
                                   .sa_flags = SA_SIGINFO | SA_ONSTACK | copied};
    sigaction(SIGSEGV, &ours, NULL);
    is_buried = false;
}

static void uninstall(void) {
    is_buried = current_action().sa_sigaction != on_fault;
    if (is_buried) return;
    struct sigaction restored = earlier;
    if (atomic_load(&is_spent)) restored.sa_handler = SIG_DFL;
    sigaction(SIGSEGV, &restored, NULL);
}

void fault_chain_join(fault_observer *observer) {
    pthread_mutex_lock(&lock);
    if (users++ == 0) install(observer);
    pthread_mutex_unlock(&lock);
}

void fault_chain_leave(void) {
    pthread_mutex_lock(&lock);
    if (--users == 0) uninstall();
    pthread_mutex_unlock(&lock);
}
