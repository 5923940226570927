// C++ exceptions belong to their process, wherever it waits, moves or ends.
#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <exception>
#include <sched.h>
#include <scythe.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>
#include <vector>

extern "C" void call_in_c_frame(scy_process *self, scy_function *function);

#define CHECK(condition) check(condition, #condition, __LINE__)

namespace {

#ifdef SIMULATED
constexpr bool has_real_threads = false;
#else
constexpr bool has_real_threads = true;
#endif

void check(bool holds, const char *text, int line) {
    if (holds) return;
    std::fprintf(stderr, "%s:%d: %s is false\n", __FILE__, line, text);
    std::_Exit(1);
}

template <typename action> struct at_exit {
    action act;
    explicit at_exit(action given) : act(given) {}
    ~at_exit() { act(); }
};

std::atomic<int> live_errors;

struct error {
    uint64_t owner;
    explicit error(scy_process *self) : owner(scy_self(self).value) { live_errors++; }
    error(const error &other) : owner(other.owner) { live_errors++; }
    ~error() { live_errors--; }
};

void check_none(scy_process *, void *) {
    CHECK(std::uncaught_exceptions() == 0);
    CHECK(!std::current_exception());
}

void check_rethrown(scy_process *self) {
    try {
        throw;
    } catch (const error &caught) {
        CHECK(caught.owner == scy_self(self).value);
    }
}

scy_pid spawn(scy_process *self, scy_function *function, void *data = nullptr) {
    scy_spawn_options options = {};
    options.function = function;
    options.data = data;
    scy_pid child = {};
    CHECK(scy_spawn_with(self, &options, &child) == SCY_OK);
    return child;
}

void join(scy_process *self, scy_pid child) { CHECK(scy_join(self, child, SCY_FOREVER) == SCY_OK); }

void let_others_look(scy_process *self) { join(self, spawn(self, check_none)); }

void throw_error(scy_process *self, void *) {
    SCY_FRAME(self);
    scy_new_bytes(self, 40, nullptr);
    const int before = std::uncaught_exceptions();
    const at_exit waits{[=] {
        let_others_look(self);
        CHECK(std::uncaught_exceptions() == before + 1);
    }};
    throw error(self);
}

void wait_in_nested_catches(scy_process *self, void *) {
    for (int i = 0; i < 20; i++) {
        try {
            call_in_c_frame(self, throw_error);
        } catch (const error &) {
            CHECK(scy_frame_depth(self) == 1);
            const std::exception_ptr outer = std::current_exception();
            try {
                throw_error(self, nullptr);
            } catch (const error &) {
                let_others_look(self);
                CHECK(std::current_exception() != outer);
                check_rethrown(self);
            }
            scy_yield(self);
            CHECK(std::current_exception() == outer);
            check_rethrown(self);
        }
        check_none(self, nullptr);
    }
}

void many_wait_while_they_unwind_and_catch(scy_process *self, void *) {
    std::vector<scy_pid> all(8);
    for (scy_pid &each : all) each = spawn(self, wait_in_nested_catches);
    for (const scy_pid each : all) join(self, each);
}

long this_thread() { return syscall(SYS_gettid); }

struct eviction {
    long thread;
    std::atomic<bool> is_over;
};

// On that thread it keeps the worker, so that its parent can only go on with the other.
void occupy(scy_process *, void *data) {
    const eviction *plan = static_cast<eviction *>(data);
    while (this_thread() == plan->thread && !plan->is_over) sched_yield();
}

void change_threads(scy_process *self) {
    eviction plan = {this_thread(), false};
    std::vector<scy_pid> occupiers;
    while (this_thread() == plan.thread) {
        occupiers.push_back(spawn(self, occupy, &plan));
        scy_yield(self);
    }
    plan.is_over = true;
    for (const scy_pid each : occupiers) join(self, each);
}

void a_process_changes_threads_with_its_exceptions(scy_process *self, void *) {
    try {
        const at_exit moves{[=] {
            change_threads(self);
            CHECK(std::uncaught_exceptions() == 1);
        }};
        throw error(self);
    } catch (const error &) {
        change_threads(self);
        check_rethrown(self);
    }
    check_none(self, nullptr);
}

void be_killed(scy_process *self, void *) {
    scy_kill(self, scy_self(self));
    scy_sleep(self, SCY_FOREVER);
}

void exit_now(scy_process *self, void *) { scy_exit(self, SCY_OK); }

template <scy_function end> void end_in_two_catches(scy_process *self, void *) {
    try {
        throw error(self);
    } catch (const error &) {
        try {
            throw error(self);
        } catch (const error &) {
            try {
                throw;
            } catch (const error &) {
                end(self, nullptr);
            }
        }
    }
}

struct waiting_error : error {
    scy_process *self;
    explicit waiting_error(scy_process *thrower) : error(thrower), self(thrower) {}
    ~waiting_error() {
        CHECK(scy_frame_depth(self) == 2);
        let_others_look(self);
    }
};

void exit_with_a_destructor_that_waits(scy_process *self, void *) {
    SCY_FRAME(self);
    try {
        throw waiting_error(self);
    } catch (const error &) {
        exit_now(self, nullptr);
    }
}

void ending_in_a_catch_destroys_the_exceptions(scy_process *self, void *) {
    for (scy_function *body : {end_in_two_catches<exit_now>, end_in_two_catches<be_killed>,
                               exit_with_a_destructor_that_waits}) {
        join(self, spawn(self, body));
        CHECK(live_errors == 0);
        check_none(self, nullptr);
        let_others_look(self);
    }
}

// Nothing can free it, so this keeps it from a leak checker.
struct lost_error {
    static inline const lost_error *volatile last;
    lost_error() { last = this; }
};

void die_while_unwinding(scy_process *self, void *) {
    try {
        const at_exit dies{[=] { be_killed(self, nullptr); }};
        throw lost_error();
    } catch (const lost_error &) {
        CHECK(false);
    }
}

void ending_while_unwinding_leaves_nothing_on_the_worker(scy_process *self, void *) {
    join(self, spawn(self, die_while_unwinding));
    check_none(self, nullptr);
    let_others_look(self);
}

void run(scy_function *test, size_t workers) {
    scy_options options = scy_default_options();
    options.workers = workers;
    options.spare_workers = 0;
    scy_runtime *runtime = nullptr;
    CHECK(scy_start(&options, &runtime) == SCY_OK);
    CHECK(scy_run(runtime, test, nullptr) == SCY_OK);
    CHECK(scy_stop(runtime, nullptr) == 0);
    CHECK(live_errors == 0);
}

void an_exception_that_leaves_its_process_terminates() {
    const pid_t child = fork();
    if (child == 0) {
        std::set_terminate([] { std::_Exit(7); });
        run(throw_error, 1);
    }
    int status = 0;
    CHECK(waitpid(child, &status, 0) == child && WIFEXITED(status) && WEXITSTATUS(status) == 7);
}

} // namespace

int main() {
    an_exception_that_leaves_its_process_terminates();
    for (size_t workers = 1; workers <= 2; workers++) {
        run(many_wait_while_they_unwind_and_catch, workers);
        run(ending_in_a_catch_destroys_the_exceptions, workers);
    }
    run(ending_while_unwinding_leaves_nothing_on_the_worker, 1);
    if (has_real_threads) run(a_process_changes_threads_with_its_exceptions, 2);
}
