// The program's own actions for SIGSEGV and SIGBUS. Most tests run one scene in two children, with
// and without a runtime, and compare what the handler saw and how the child ended.
#include "support.h"

#include <execinfo.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum { PAGE = 64 << 10, SIGNAL_STACK = 256 << 10, MOST_FRAMES = 64 };

typedef struct sighting {
    int calls, status;
    bool blocks_itself, blocks_other, is_on_signal_stack, has_address, has_finished;
    bool is_default_afterwards;
    int flags_afterwards;
} sighting;

static volatile sighting *seen; // shared with the child
static char *page;

static void touch_page(void) {
    mprotect(page, PAGE, PROT_NONE);
    *(volatile char *)page = 1;
}

static void send_twice(void) {
    (void)raise(SIGSEGV);
    (void)raise(SIGSEGV);
}

static void touch_twice(void) {
    touch_page();
    touch_page();
}

static void look_and_mend(int number) {
    sigset_t blocked;
    stack_t stack;
    pthread_sigmask(SIG_BLOCK, NULL, &blocked);
    sigaltstack(NULL, &stack);
    seen->calls++;
    seen->blocks_itself = sigismember(&blocked, number);
    seen->blocks_other = sigismember(&blocked, SIGUSR2);
    seen->is_on_signal_stack = stack.ss_flags & SS_ONSTACK;
    mprotect(page, PAGE, PROT_READ | PROT_WRITE);
}

static void fill_signal_stack(int number) {
    volatile char litter[16 << 10];
    for (size_t i = 0; i < sizeof litter; i++) litter[i] = -1;
}

// Another signal uses the signal stack meanwhile.
static void look_with_info(int number, siginfo_t *info, void *context) {
    (void)raise(SIGUSR1);
    seen->has_address = info->si_signo == number && info->si_addr == page;
    look_and_mend(number);
}

static void install(struct sigaction action) {
    sigaddset(&action.sa_mask, SIGUSR2);
    sigaction(SIGSEGV, &action, NULL);
}

static void prepare_child(void) {
    static char signal_stack[SIGNAL_STACK];
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    alarm(120);
    page = mmap(NULL, PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    sigaltstack(&(stack_t){.ss_sp = signal_stack, .ss_size = sizeof signal_stack}, NULL);
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = fill_signal_stack, .sa_flags = SA_ONSTACK},
              NULL);
}

typedef void scene(void);

static sighting watch(struct sigaction action, scene *play, bool with_runtime) {
    seen = mmap(NULL, sizeof *seen, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    const pid_t child = fork();
    if (child == 0) {
        prepare_child();
        install(action);
        scy_runtime *runtime = with_runtime ? start_runtime(1, 0) : NULL;
        play();
        if (runtime) scy_stop(runtime, NULL);
        sigaction(SIGSEGV, NULL, &action);
        seen->is_default_afterwards = action.sa_handler == SIG_DFL;
        seen->flags_afterwards = seen->is_default_afterwards ? 0 : action.sa_flags;
        seen->has_finished = true;
        _exit(0);
    }
    int status = 0;
    assert_int_equal(waitpid(child, &status, 0), child);
    sighting result = *seen;
    result.status = status;
    munmap((void *)seen, sizeof *seen);
    return result;
}

static sighting compare(struct sigaction action, scene *play) {
    const sighting alone = watch(action, play, false), beside = watch(action, play, true);
    assert_int_equal(beside.calls, alone.calls);
    assert_int_equal(beside.status, alone.status);
    assert_int_equal(beside.blocks_itself, alone.blocks_itself);
    assert_int_equal(beside.blocks_other, alone.blocks_other);
    assert_int_equal(beside.is_on_signal_stack, alone.is_on_signal_stack);
    assert_int_equal(beside.has_address, alone.has_address);
    assert_int_equal(beside.has_finished, alone.has_finished);
    assert_int_equal(beside.is_default_afterwards, alone.is_default_afterwards);
    assert_int_equal(beside.flags_afterwards, alone.flags_afterwards);
    return beside;
}

static void a_handler_keeps_its_flags_and_its_mask(void **state) {
    static const int flags[] = {(int)SA_RESETHAND, SA_NODEFER, SA_SIGINFO, SA_ONSTACK};
    for (int choice = 0; choice < 16; choice++) {
        struct sigaction action = {.sa_handler = look_and_mend};
        for (int i = 0; i < 4; i++) action.sa_flags |= choice >> i & 1 ? flags[i] : 0;
        if (action.sa_flags & SA_SIGINFO) action.sa_sigaction = look_with_info;
        assert_int_equal(compare(action, touch_page).calls, 1);
        compare(action, touch_twice);
        compare(action, send_twice);
    }
}

static void only_a_signal_that_was_sent_is_ignored(void **state) {
    for (int flags = 0; flags <= SA_SIGINFO; flags += SA_SIGINFO) {
        const struct sigaction ignore = {.sa_handler = SIG_IGN, .sa_flags = flags},
                               by_default = {.sa_handler = SIG_DFL, .sa_flags = flags};
        assert_true(watch(ignore, send_twice, true).has_finished);
        assert_int_equal(WTERMSIG(watch(ignore, touch_page, true).status), SIGSEGV);
        assert_int_equal(WTERMSIG(watch(by_default, send_twice, true).status), SIGSEGV);
        assert_int_equal(WTERMSIG(watch(by_default, touch_page, true).status), SIGSEGV);
    }
}

static sigjmp_buf escape;

static void jump_out(int number) {
    look_and_mend(number);
    siglongjmp(escape, 1);
}

static void touch_often(void) {
    (void)sigsetjmp(escape, true);
    if (seen->calls < 100) touch_page();
}

static void a_handler_can_jump_out(void **state) {
    assert_int_equal(compare((struct sigaction){.sa_handler = jump_out}, touch_often).calls, 100);
}

static void block_on_return(int number, siginfo_t *info, void *context) {
    sigaddset(&((ucontext_t *)context)->uc_sigmask, SIGUSR2);
    look_and_mend(number);
}

static void touch_and_look(void) {
    touch_page();
    look_and_mend(SIGSEGV);
}

static void a_handler_can_change_the_context(void **state) {
    const struct sigaction action = {.sa_sigaction = block_on_return, .sa_flags = SA_SIGINFO};
    assert_true(compare(action, touch_and_look).blocks_other);
}

static void *outer_frame;

static void trace_back(int number) {
    void *frames[MOST_FRAMES];
    const int count = backtrace(frames, MOST_FRAMES);
    for (int i = 0; i < count; i++) seen->has_address |= frames[i] == outer_frame;
    look_and_mend(number);
}

static void touch_for_a_trace(void) {
    backtrace(&outer_frame, 1); // its first call loads a library
    outer_frame = __builtin_return_address(0);
    touch_page();
}

static void a_handler_can_trace_back_to_the_fault(void **state) {
    assert_true(
        compare((struct sigaction){.sa_handler = trace_back}, touch_for_a_trace).has_address);
}

static void touch_in_process(scy_process *self, void *unused) { touch_twice(); }

static void touch_on_a_worker(void) { run_process(touch_in_process, 1, 0); }

static void on_a_worker_a_handler_has_the_signal_stack(void **state) {
    const struct sigaction once = {.sa_handler = look_and_mend, .sa_flags = (int)SA_RESETHAND};
    const sighting result = watch(once, touch_on_a_worker, false);
    assert_true(result.calls == 1 && result.blocks_other && result.is_on_signal_stack);
    assert_int_equal(WTERMSIG(result.status), SIGSEGV);
}

static struct sigaction action_for(int number) {
    struct sigaction action;
    sigaction(number, NULL, &action);
    return action;
}

static void the_last_runtime_restores_the_action(void **state) {
    const struct sigaction fault = action_for(SIGSEGV), bus = action_for(SIGBUS);
    scy_runtime *first = start_runtime(1, 0), *second = start_runtime(1, 0);
    assert_true(action_for(SIGBUS).sa_handler == bus.sa_handler);
    stop_runtime(first);
    assert_true(action_for(SIGSEGV).sa_handler != fault.sa_handler);
    stop_runtime(second);
    assert_true(action_for(SIGSEGV).sa_handler == fault.sa_handler);
}

static struct sigaction covered;

static void pass_on(int number, siginfo_t *info, void *context) {
    seen->calls += 10;
    covered.sa_sigaction(number, info, context);
}

static void cover_and_restart(void) {
    scy_runtime *runtime = start_runtime(1, 0);
    sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = pass_on, .sa_flags = SA_SIGINFO},
              &covered);
    stop_runtime(runtime);
    runtime = start_runtime(1, 0);
    touch_page();
    stop_runtime(runtime);
    touch_page();
}

static void a_later_handler_stays_and_makes_no_loop(void **state) {
    const sighting result =
        watch((struct sigaction){.sa_handler = look_and_mend}, cover_and_restart, false);
    assert_true(result.has_finished);
    assert_int_equal(result.calls, 22);
}

RUN_TESTS(TEST(a_handler_keeps_its_flags_and_its_mask),
          TEST(only_a_signal_that_was_sent_is_ignored), TEST(a_handler_can_jump_out),
          TEST(a_handler_can_change_the_context), TEST(a_handler_can_trace_back_to_the_fault),
          TEST(on_a_worker_a_handler_has_the_signal_stack),
          TEST(the_last_runtime_restores_the_action), TEST(a_later_handler_stays_and_makes_no_loop))
