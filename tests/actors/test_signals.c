// Relaying a signal leaves the rest of the program, and its children, as they were.
#include "support.h"

#include <sched.h>
#include <signal.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

// TSan holds back every handler in the child of a program that has threads.
#ifdef SCYTHE_TSAN
enum { CHILDREN_RUN_HANDLERS = false };
#else
enum { CHILDREN_RUN_HANDLERS = true };
#endif

static void exit_with_7(int number, siginfo_t *info, void *context) { _exit(7); }

static void ignore(int number) {}

static struct sigaction action_of(int number) {
    struct sigaction current;
    CHECK_EQ(sigaction(number, NULL, &current), 0);
    return current;
}

static void install_earlier_handler(int number) {
    struct sigaction earlier = {.sa_sigaction = exit_with_7, .sa_flags = SA_SIGINFO | SA_NODEFER};
    sigaddset(&earlier.sa_mask, SIGHUP);
    CHECK_EQ(sigaction(number, &earlier, NULL), 0);
}

static void relay_and_end(scy_process *self, void *unused) {
    CHECK(scy_relay_signal(self, SIGUSR1, 0, NULL) == SCY_OK &&
          scy_relay_signal(self, SIGUSR2, 0, NULL) == SCY_OK);
    signal(SIGUSR2, ignore);
}

static void an_earlier_handler_comes_back_whole_and_a_later_one_stays(void **state) {
    install_earlier_handler(SIGUSR1);
    const struct sigaction before = action_of(SIGUSR1);
    run_process(relay_and_end, 1, 1);
    const struct sigaction after = action_of(SIGUSR1);
    assert_true(after.sa_sigaction == exit_with_7 && after.sa_flags == before.sa_flags &&
                sigismember(&after.sa_mask, SIGHUP));
    assert_true(action_of(SIGUSR2).sa_handler == ignore);
    signal(SIGUSR1, SIG_DFL);
    signal(SIGUSR2, SIG_DFL);
}

// No fork handler runs for this one, as for a signal that comes before they have.
static pid_t fork_behind_its_back(void) { return (pid_t)syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0); }

static int status_after_signal(pid_t (*make_child)(void), int number) {
    int status = -1;
    const pid_t child = make_child();
    if (child == 0) {
        kill(getpid(), number);
        _exit(0);
    }
    CHECK_EQ(waitpid(child, &status, 0), child);
    return status;
}

PROCESS_TEST(a_child_handles_its_signals_as_before_the_relay) {
    static const int numbers[] = {SIGTERM, SIGUSR1, SIGHUP};
    scy_pid relays[3];
    install_earlier_handler(SIGUSR1);
    signal(SIGHUP, SIG_IGN);
    for (int i = 0; i < 3; i++) CHECK_OK(scy_relay_signal(self, numbers[i], 0, &relays[i]));
    pid_t (*const ways[])(void) = {fork, fork_behind_its_back};
    for (int way = 0; way < (CHILDREN_RUN_HANDLERS ? 2 : 1); way++) {
        CHECK_EQ(WTERMSIG(status_after_signal(ways[way], SIGTERM)), SIGTERM);
        if (CHILDREN_RUN_HANDLERS)
            CHECK_EQ(WEXITSTATUS(status_after_signal(ways[way], SIGUSR1)), 7);
        CHECK_EQ(status_after_signal(ways[way], SIGHUP), 0);
    }
    CHECK_EQ(scy_receive(self, &(scy_message){0}, SCY_NO_WAIT), SCY_TIMED_OUT);
    raise(SIGTERM);
    CHECK_EQ(receive(self).integer, SIGTERM);
    for (int i = 0; i < 3; i++) {
        CHECK_OK(scy_cancel(self, relays[i]));
        join(self, relays[i]);
    }
}

PROCESS_TEST(an_ignored_signal_stays_ignored_through_fork_and_exec) {
    int status = -1;
    signal(SIGHUP, SIG_IGN);
    CHECK_OK(scy_relay_signal(self, SIGHUP, 0, NULL));
    const pid_t child = fork();
    if (child == 0) _exit(execl("/bin/sh", "sh", "-c", "kill -HUP $$; exit 4", NULL));
    CHECK(waitpid(child, &status, 0) == child && WEXITSTATUS(status) == 4);
}

static bool is_blocked(int number) {
    sigset_t blocked;
    return pthread_sigmask(SIG_BLOCK, NULL, &blocked) == 0 && sigismember(&blocked, number);
}

static void hear_blocked_signal(scy_process *self, void *unused) {
    CHECK_OK(scy_relay_signal(self, SIGUSR2, 5, NULL));
    CHECK_EQ(receive(self).integer, SIGUSR2); // the one that was pending
    for (int i = 0; i < 3; i++) {
        kill(getpid(), SIGUSR2);
        CHECK_EQ(receive(self).integer, SIGUSR2);
    }
    CHECK(is_blocked(SIGUSR2));
}

static void a_signal_that_every_thread_blocks_is_relayed(void **state) {
    SKIP_IF_EMULATED();
    sigset_t one, usual;
    sigemptyset(&one);
    sigaddset(&one, SIGUSR2);
    pthread_sigmask(SIG_BLOCK, &one, &usual);
    kill(getpid(), SIGUSR2);
    run_process(hear_blocked_signal, 2, 1);
    pthread_sigmask(SIG_SETMASK, &usual, NULL);
}

static void break_pipe_with_one_pending(scy_process *self, void *unused) {
    int ends[2];
    sigset_t pending;
    CHECK(!pipe(ends) && !close(ends[0]) && !raise(SIGPIPE));
    CHECK_EQ(scy_write(self, ends[1], "x", 1, NULL, SCY_FOREVER), SCY_IO_ERROR);
    CHECK(!sigpending(&pending) && sigismember(&pending, SIGPIPE) && is_blocked(SIGPIPE));
    close(ends[1]);
}

static void a_write_leaves_a_pending_sigpipe_alone(void **state) {
    sigset_t one, usual;
    sigemptyset(&one);
    sigaddset(&one, SIGPIPE);
    pthread_sigmask(SIG_BLOCK, &one, &usual);
    run_process(break_pipe_with_one_pending, 1, 1);
    pthread_sigmask(SIG_SETMASK, &usual, NULL);
}

static volatile sig_atomic_t noted;

static void note(int number) { noted = true; }

static void relay_and_save_the_handler(scy_process *self, void *saved) {
    CHECK_OK(scy_relay_signal(self, SIGUSR1, 0, NULL));
    CHECK_EQ(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = SIG_IGN}, saved), 0);
}

static void a_handler_that_is_restored_after_its_relay_has_ended_makes_way(void **state) {
    struct sigaction saved;
    signal(SIGUSR1, note);
    scy_runtime *runtime = start_with(test_options(1, 1));
    CHECK_OK(scy_run(runtime, relay_and_save_the_handler, &saved));
    assert_int_equal(scy_get_counters(runtime).processes_failed, 0);
    stop_runtime(runtime);
    sigaction(SIGUSR1, &saved, NULL);
    raise(SIGUSR1);
    while (!noted) sched_yield();
    assert_true(action_of(SIGUSR1).sa_handler == note);
    signal(SIGUSR1, SIG_DFL);
}

RUN_TESTS(TEST(a_handler_that_is_restored_after_its_relay_has_ended_makes_way),
          TEST(an_earlier_handler_comes_back_whole_and_a_later_one_stays),
          TEST(a_child_handles_its_signals_as_before_the_relay),
          TEST(an_ignored_signal_stays_ignored_through_fork_and_exec),
          TEST(a_signal_that_every_thread_blocks_is_relayed),
          TEST(a_write_leaves_a_pending_sigpipe_alone))
