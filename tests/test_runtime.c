// Options, starting and stopping.
#include "actors/runtime.h"
#include "collectors/counting.h"
#include "runtime/options.h"
#include "support.h"

#include <dirent.h>

static int count_threads(const char *wanted) {
    int count = 0;
    DIR *tasks = opendir("/proc/self/task");
    for (struct dirent *task; (task = readdir(tasks));) {
        char path[512], name[32] = "";
        snprintf(path, sizeof path, "/proc/self/task/%s/comm", task->d_name);
        FILE *file = fopen(path, "r");
        count += file && fscanf(file, "%31s", name) == 1 && strcmp(name, wanted) == 0;
        if (file) fclose(file);
    }
    closedir(tasks);
    return count;
}

static void the_environment_sets_the_thread_counts(void **state) {
    setenv("SCYTHE_WORKERS", "5", 1);
    setenv("SCYTHE_COLLECTOR_THREADS", " 3 ", 1);
    scy_runtime *runtime = start_runtime(1, 1);
    unsetenv("SCYTHE_WORKERS");
    unsetenv("SCYTHE_COLLECTOR_THREADS");
    CHECK_EQ(count_threads("scy-worker"), 5);
    CHECK_EQ(count_threads("scy-collector"), 3);
    stop_runtime(runtime);
}

static void start_with_bad_options(scy_process *self, void *unused) {
    const char *values[] = {"0", "1025", "-1", "two", "2x", "1.5", "99999999999999999999999"};
    scy_runtime *runtime = scy_runtime_of(self);
    for (int i = 0; i < 7; i++) {
        setenv("SCYTHE_WORKERS", values[i], 1);
        CHECK_EQ(scy_start(NULL, &runtime), SCY_INVALID_OPTION);
    }
    unsetenv("SCYTHE_WORKERS");
    scy_options options = scy_default_options();
    options.stack_size = 1;
    CHECK_EQ(scy_start(&options, &runtime), SCY_INVALID_OPTION);
    CHECK(runtime == NULL);
}

static void a_bad_option_is_named_with_what_it_takes(void **state) {
    const outcome result = run_in_child(start_with_bad_options, 1);
    assert_int_equal(result.exit_code, 0);
    assert_mentions(&result,
                    "SCYTHE_WORKERS is \"two\", but it takes a whole number from 1 to 1024");
    assert_mentions(&result, "stack_size is 1, but it takes");
}

static void sizes_take_units(void **state) {
    const char *spellings[] = {"1048576", "1M", "1024kb", " 1 MiB "};
    for (int i = 0; i < 4; i++) {
        scy_options options;
        setenv("SCYTHE_STACK_SIZE", spellings[i], 1);
        CHECK_OK(options_resolve(NULL, &options));
        CHECK_EQ(options.stack_size, 1 << 20);
    }
    unsetenv("SCYTHE_STACK_SIZE");
    assert_checks_passed();
}

static void wait_in_every_way(scy_process *self, void *unused) {
    scy_message message;
    new_ring(self, 3);
    CHECK_EQ(scy_receive(self, &message, SCY_FOREVER), SCY_CANCELLED);
    CHECK_EQ(scy_sleep(self, SCY_FOREVER), SCY_CANCELLED);
    CHECK_EQ(scy_yield(self), SCY_CANCELLED);
    CHECK_EQ(scy_spawn(self, wait_in_every_way, NULL, NULL), SCY_CANCELLED);
}

static void leave_waiters(scy_process *self, void *unused) {
    for (int i = 0; i < 100; i++) spawn_sharing(self, wait_in_every_way, new_ring(self, 3));
}

static void stopping_cancels_every_wait_and_frees_everything(void **state) {
    const scy_statistics last = run_process(leave_waiters, 3, 1);
    assert_int_equal(last.processes_ended, 101);
    assert_int_equal(last.allocated, 600);
    assert_int_equal(last.freed_by_scan, 300);
    assert_int_equal(last.freed_by_tracer + last.freed_by_marker, 300);
}

static void leak_a_popular_object(scy_process *self, void *unused) {
    node *idol = new_node(self, new_chain(self, 20));
    for (node *fan = idol->next; fan; fan = fan->next) scy_set(self, fan, other, idol);
    share(self, idol);
    retain(self->mutator.station, object_of(idol));
    retain(self->mutator.station, object_of(scy_new_bytes(self, 1 << 20, NULL)));
}

static void stopping_says_how_many_objects_were_left(void **state) {
    scy_runtime *runtime = start_runtime(1, 1);
    assert_int_equal(scy_run(runtime, leak_a_popular_object, NULL), SCY_OK);
    assert_int_equal(scy_stop(runtime, NULL), 21);
}

static void *run_often(void *runtime) {
    for (int i = 0; i < 3; i++) CHECK_OK(scy_run(runtime, leave_waiters, NULL));
    return NULL;
}

static void runtimes_coexist_restart_and_serve_several_threads(void **state) {
    for (int round = 0; round < 3; round++) {
        scy_runtime *runtimes[] = {start_runtime(2, 1), start_runtime(1, 0)};
        pthread_t threads[4];
        for (int i = 0; i < 4; i++) pthread_create(&threads[i], NULL, run_often, runtimes[i % 2]);
        for (int i = 0; i < 4; i++) pthread_join(threads[i], NULL);
        for (int i = 0; i < 2; i++)
            assert_int_equal(stop_runtime(runtimes[i]).processes_ended, 606);
    }
}

static void statuses_have_names_and_texts(void **state) {
    assert_string_equal(scy_status_name(SCY_NO_PROCESS), "SCY_NO_PROCESS");
    assert_string_equal(scy_status_text(SCY_NO_MEMORY), "out of memory");
    assert_string_equal(scy_status_name((scy_status)-1), "SCY_UNKNOWN");
}

RUN_TESTS(TEST(the_environment_sets_the_thread_counts),
          TEST(a_bad_option_is_named_with_what_it_takes), TEST(sizes_take_units),
          TEST(stopping_cancels_every_wait_and_frees_everything),
          TEST(stopping_says_how_many_objects_were_left),
          TEST(runtimes_coexist_restart_and_serve_several_threads),
          TEST(statuses_have_names_and_texts))
