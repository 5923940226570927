#include "support.h"

#include <inttypes.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

static atomic_int failures;

// Each test picks its own options.
__attribute__((constructor)) static void forget_options(void) {
    for (char **entry = environ; *entry;) {
        char name[256];
        if (sscanf(*entry, "%255[^=]", name) == 1 && strncmp(name, "SCYTHE_", 7) == 0)
            unsetenv(name);
        else
            entry++;
    }
}

bool check_range(int64_t actual, int64_t least, int64_t most, const char *text, const char *file,
                 int line) {
    if (actual >= least && actual <= most) return true;
    if (atomic_fetch_add_explicit(&failures, 1, memory_order_relaxed) < 20)
        fprintf(stderr, "%s:%d: %s is %" PRId64 ", not in %" PRId64 "..%" PRId64 "\n", file, line,
                text, actual, least, most);
    return false;
}

void assert_checks_passed(void) { assert_int_equal(atomic_exchange(&failures, 0), 0); }

scy_options test_options(size_t workers, size_t collector_threads) {
    scy_options options = scy_default_options();
    options.workers = workers;
    options.collector_threads = collector_threads;
    options.spare_workers = 0;
    return options;
}

scy_runtime *start_with(scy_options options) {
    scy_runtime *runtime = NULL;
    assert_int_equal(scy_start(&options, &runtime), SCY_OK);
    return runtime;
}

scy_runtime *start_runtime(size_t workers, size_t collector_threads) {
    return start_with(test_options(workers, collector_threads));
}

scy_statistics stop_runtime(scy_runtime *runtime) {
    scy_statistics last;
    CHECK_EQ(scy_stop(runtime, &last), 0);
    assert_checks_passed();
    return last;
}

scy_statistics run_process(scy_function *body, size_t workers, size_t collector_threads) {
    return run_with(body, test_options(workers, collector_threads));
}

scy_statistics run_with(scy_function *body, scy_options options) {
    scy_runtime *runtime = start_with(options);
    CHECK_OK(scy_run(runtime, body, NULL));
    return stop_runtime(runtime);
}

static int be_child(scy_function *body, scy_options options, int errors) {
    dup2(errors, STDERR_FILENO);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    if (!SCALED(false, true)) signal(SIGSEGV, SIG_DFL); // in place of cmocka's handler
    alarm(120);
    scy_runtime *runtime = start_with(options);
    const scy_status status = scy_run(runtime, body, NULL);
    return scy_stop(runtime, NULL) || atomic_load(&failures) ? 100 : (int)status;
}

outcome run_in_child(scy_function *body, size_t workers) {
    return run_in_child_with(body, test_options(workers, 1));
}

outcome run_in_child_with(scy_function *body, scy_options options) {
    FILE *errors = tmpfile();
    assert_non_null(errors);
    fflush(NULL);
    const pid_t child = fork();
    if (child == 0) _exit(be_child(body, options, fileno(errors)));
    int status = 0;
    assert_int_equal(waitpid(child, &status, 0), child);
    outcome result = {WIFEXITED(status) ? WEXITSTATUS(status) : -1,
                      WIFSIGNALED(status) ? WTERMSIG(status) : 0};
    assert_true(pread(fileno(errors), result.errors, sizeof result.errors - 1, 0) >= 0);
    fclose(errors);
    return result;
}

void assert_mentions(const outcome *result, const char *text) {
    if (!strstr(result->errors, text)) fail_msg("\"%s\" is not in: %s", text, result->errors);
}

void assert_stops(scy_function *body, const char *text) {
    const outcome result = run_in_child(body, 1);
    assert_mentions(&result, text);
    assert_int_equal(result.signal, SIGABRT);
}

void assert_fails(scy_function *body, scy_status status, const char *text) {
    const outcome result = run_in_child(body, 2);
    assert_mentions(&result, text);
    if (result.exit_code != (int)status)
        fail_msg("exit code %d, after: %s", result.exit_code, result.errors);
}

scy_statistics stats(scy_process *self) { return scy_get_statistics(scy_runtime_of(self)); }

scy_pid spawn_with(scy_process *self, scy_spawn_options options) {
    scy_pid child;
    CHECK_OK(scy_spawn_with(self, &options, &child));
    return child;
}

scy_pid spawn_on(scy_process *self, scy_function *function, void *data) {
    return spawn_with(self, (scy_spawn_options){function, .data = data});
}

scy_pid spawn_sharing(scy_process *self, scy_function *function, const void *object) {
    scy_pid child;
    CHECK_OK(scy_spawn(self, function, object, &child));
    return child;
}

scy_status reason_of(scy_process *self, scy_spawn_options options) {
    options.monitor = true;
    options.monitor_tag = 4242;
    const scy_pid child = spawn_with(self, options);
    scy_message notice;
    CHECK_OK(scy_receive_tag(self, options.monitor_tag, &notice, SCY_FOREVER));
    CHECK_EQ(notice.sender.value, child.value);
    return (scy_status)notice.integer;
}

void do_nothing(scy_process *self, void *unused) {}

void await_message(scy_process *self, void *unused) {
    scy_receive(self, &(scy_message){0}, SCY_FOREVER);
}

void join_other(scy_process *self, void *other) { join(self, *(scy_pid *)other); }

void count_turns(scy_process *self, void *turns) {
    while (scy_yield(self) == SCY_OK) ++*(atomic_long *)turns;
}

size_t resident_bytes(void) {
    size_t pages = 0;
    FILE *file = fopen("/proc/self/statm", "r");
    CHECK(fscanf(file, "%*u %zu", &pages) == 1);
    fclose(file);
    return pages * (size_t)sysconf(_SC_PAGESIZE);
}

void join(scy_process *self, scy_pid process) { CHECK_OK(scy_join(self, process, SCY_FOREVER)); }

scy_message receive(scy_process *self) {
    scy_message message = {0};
    CHECK_OK(scy_receive(self, &message, SCY_FOREVER));
    return message;
}

void share(scy_process *self, const void *object) {
    SCY_FRAME(self);
    CHECK_OK(scy_send(self, scy_self(self), 0, object));
    CHECK(receive(self).object == object);
}

SCY_TYPE(node_type, node, SCY_MUTABLE(next, node_type), SCY_MUTABLE(other, node_type));
SCY_ARRAY_TYPE(nodes_type, node_type);
SCY_TYPE(pair_type, pair, SCY_IMMUTABLE(left, pair_type), SCY_IMMUTABLE(right, pair_type));
SCY_SINGULAR_TYPE(number_type, long);

node *new_node(scy_process *self, node *next) {
    return scy_new(self, &node_type, &(node){.next = next});
}

long *new_number(scy_process *self, long value) { return scy_new(self, &number_type, &value); }

static node *new_list(scy_process *self, size_t length, bool closed) {
    SCY_FRAME(self);
    node *last = new_node(self, NULL), *first = last;
    while (--length) first = new_node(self, first);
    if (closed) scy_set(self, last, next, first);
    return scy_return(self, first);
}

node *new_chain(scy_process *self, size_t length) { return new_list(self, length, false); }

node *new_ring(scy_process *self, size_t length) { return new_list(self, length, true); }

static void count_death(void *object) {
    mortal *it = object;
    CHECK(!it->finalized && (!it->next || it->next->count == it->count));
    it->finalized = true;
    ++*it->count;
}
SCY_TYPE(mortal_type, mortal, SCY_MUTABLE(next, mortal_type), SCY_FINALIZER(count_death));

mortal *new_mortal_ring(scy_process *self, size_t length, atomic_int *count) {
    SCY_FRAME(self);
    mortal *last = scy_new(self, &mortal_type, &(mortal){.count = count}), *first = last;
    while (--length) first = scy_new(self, &mortal_type, &(mortal){first, count});
    scy_set(self, last, next, first);
    return scy_return(self, first);
}
