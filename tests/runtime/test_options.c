// Options: reading them, and changing them while a program runs.
#include "runtime/base/quantity.h"
#include "runtime/options/options.h"
#include "runtime/os/cpus.h"
#include "support.h"

#include <dirent.h>

enum { MIB = 1 << 20 };

// Counts the threads of a name, and gives the id of the last.
static int find_threads(const char *wanted, pid_t *last) {
    int count = 0;
    DIR *tasks = opendir("/proc/self/task");
    for (struct dirent *task; (task = readdir(tasks));) {
        char path[512], name[32] = "";
        snprintf(path, sizeof path, "/proc/self/task/%s/comm", task->d_name);
        FILE *file = fopen(path, "r");
        if (file && fscanf(file, "%31s", name) == 1 && strcmp(name, wanted) == 0) {
            count++;
            *last = atoi(task->d_name);
        }
        if (file) fclose(file);
    }
    closedir(tasks);
    return count;
}

static void the_environment_sets_the_threads_and_their_cpus(void **state) {
    char cpu[16];
    const int own = sched_getcpu();
    snprintf(cpu, sizeof cpu, " %d ", own);
    setenv("SCYTHE_WORKERS", "5", 1);
    setenv("SCYTHE_COLLECTOR_THREADS", " 3 ", 1);
    setenv("SCYTHE_COLLECTOR_CPUS", cpu, 1);
    scy_runtime *runtime = start_runtime(1, 1);
    unsetenv("SCYTHE_WORKERS");
    unsetenv("SCYTHE_COLLECTOR_THREADS");
    unsetenv("SCYTHE_COLLECTOR_CPUS");
    pid_t thread = 0;
    cpu_set_t cpus;
    CHECK_EQ(find_threads("scy-worker", &thread), 5);
    CHECK_EQ(find_threads("scy-collector", &thread), 3);
    CHECK(sched_getaffinity(thread, sizeof cpus, &cpus) == 0 && CPU_COUNT(&cpus) == 1 &&
          CPU_ISSET(own, &cpus));
    stop_runtime(runtime);
}

static scy_options resolved_with(const char *variable, const char *text) {
    scy_options options;
    setenv(variable, text, 1);
    if (!CHECK_OK(options_resolve(NULL, &options))) fprintf(stderr, "for %s=%s\n", variable, text);
    options_release(&options);
    unsetenv(variable);
    return options;
}

#define EACH(text, ...) \
    for (const char *const *(text) = (const char *[]){__VA_ARGS__, NULL}; *(text); (text)++)

static void values_are_read_as_people_type_them(void **state) {
    EACH(text, "512M", "512mb", "512 MiB", "0.5G", ".5gib", "\t524288k\r\n", "536870912",
         "536870912 B")
    CHECK_EQ(resolved_with("SCYTHE_MEMORY_LIMIT", *text).memory_limit, 512 * MIB);
    EACH(text, "0", "none", "OFF", "", "  ", "auto")
    CHECK_EQ(resolved_with("SCYTHE_MEMORY_LIMIT", *text).memory_limit, 0);
    EACH(text, "200us", "200 µs", "200μs", "0.2ms", " 200000NS ", "0.0002s")
    CHECK_EQ(resolved_with("SCYTHE_SLICE_BUDGET", *text).slice_budget, 200 * SCY_MICROSECOND);
    EACH(text, "1", "true", "ON", " Yes ") CHECK(resolved_with("SCYTHE_VERIFY", *text).verify);
    EACH(text, "0", "False", "off", "no")
    CHECK(!resolved_with("SCYTHE_GUARD_MARKERS", *text).guard_markers);
    EACH(text, "25", "25%", "25 %", "025")
    CHECK_EQ(resolved_with("SCYTHE_COLLECTOR_SHARE", *text).collector_share, 25);
    CHECK_EQ(resolved_with("SCYTHE_WORKERS", "Auto").workers, scy_default_options().workers);
    CHECK_EQ(resolved_with("SCYTHE_MEMORY_LIMIT", "0.0000000001k").memory_limit, 1);
    cpu_set_t cpus;
    CHECK(quantity_parse_cpus("0-2, 7 ,9 - 9", &cpus) && CPU_COUNT(&cpus) == 5 &&
          CPU_ISSET(7, &cpus));
    assert_checks_passed();
}

static void refuse(const char *variable, const char *text) {
    scy_runtime *runtime = NULL;
    setenv(variable, text, 1);
    CHECK_EQ(scy_start(NULL, &runtime), SCY_INVALID_OPTION);
    unsetenv(variable);
}

static void start_with_bad_options(scy_process *self, void *unused) {
    EACH(text, "0", "1025", "-1", "two", "2x", "1.5", "2 2", "1,000", "99999999999999999999999")
    refuse("SCYTHE_WORKERS", *text);
    EACH(text, "G", ".", "1.2.3M", "1e9", "0,5G", "17179869184G", "-1M")
    refuse("SCYTHE_MEMORY_LIMIT", *text);
    EACH(text, "200", "2s", "0") refuse("SCYTHE_SLICE_BUDGET", *text);
    EACH(text, "3-1", "0,", "a", "99999", "1023") refuse("SCYTHE_COLLECTOR_CPUS", *text);
    refuse("SCYTHE_COLLECTOR_SHARE", "0.5");
    refuse("SCYTHE_STATS", "maybe");
    refuse("SCYTHE_TRACE", "/dev/null/trace.json");
    scy_options options = scy_default_options();
    options.stack_size = 1;
    scy_runtime *runtime = scy_runtime_of(self);
    CHECK_EQ(scy_start(&options, &runtime), SCY_INVALID_OPTION);
    CHECK(runtime == NULL);
}

static void a_bad_option_is_named_with_what_it_takes(void **state) {
    const outcome result = run_in_child(start_with_bad_options, 1);
    assert_int_equal(result.exit_code, 0);
    assert_mentions(&result,
                    "SCYTHE_WORKERS is \"two\", but it takes a whole number from 1 to 1024");
    assert_mentions(&result, "SCYTHE_SLICE_BUDGET is \"200\", but it takes a time, such as 200us "
                             "or 1ms, from 1us to 1s");
    assert_mentions(&result, "SCYTHE_TRACE is \"/dev/null/trace.json\", but it takes a file");
    assert_mentions(&result, "stack_size is 1, but it takes");
}

static void start_with_unknown_names(scy_process *self, void *unused) {
    EACH(name, "SCYTHE_WORKER", "SCYTHE_memory_limit", "SCYTHE_SLICE", "SCYTHE_TARCE",
         "SCYTHE_SEED")
    resolved_with(*name, "1");
}

static void an_unknown_name_warns_and_suggests_the_nearest(void **state) {
    const outcome result = run_in_child(start_with_unknown_names, 1);
    assert_int_equal(result.exit_code, 0);
    assert_mentions(&result,
                    "SCYTHE_WORKER is not an option, and is ignored; did you mean SCYTHE_WORKERS?");
    assert_mentions(&result, "did you mean SCYTHE_MEMORY_LIMIT?");
    assert_mentions(&result, "did you mean SCYTHE_SLICE_BUDGET?");
    assert_mentions(&result, "did you mean SCYTHE_TRACE?");
    assert_null(strstr(result.errors, "SEED"));
}

static void set_threads(scy_process *self, size_t count) {
    scy_options options = scy_get_options(scy_runtime_of(self));
    options.collector_threads = count;
    CHECK_OK(scy_set_options(scy_runtime_of(self), &options));
    CHECK_EQ(scy_get_options(scy_runtime_of(self)).collector_threads, count);
}

static void drop_shared_rings(scy_process *self, int count, size_t length) {
    for (int i = 0; i < count; i++) {
        SCY_FRAME(self);
        share(self, new_ring(self, length));
    }
}

PROCESS_TEST_ON(garbage_goes_whatever_becomes_of_the_collector_threads, 1, 0) {
    for (size_t round = 0; round < 24; round++) {
        drop_shared_rings(self, 5, round % 2 ? 3 : 3000);
        set_threads(self, round * 7 % 12 / 3);
        EVENTUALLY(self, stats(self).live == 0);
    }
    CHECK_EQ(find_threads("scy-collector", &(pid_t){0}), 3);
    CHECK(stats(self).collector_cpu_time > 0);
}

PROCESS_TEST(a_limit_can_be_set_and_lifted) {
    scy_options options = scy_get_options(scy_runtime_of(self));
    scy_bytes *made;
    options.memory_limit = 8 * MIB;
    CHECK_OK(scy_set_options(scy_runtime_of(self), &options));
    CHECK_EQ(scy_try_new_bytes(self, 16 * MIB, NULL, &made), SCY_OVER_LIMIT);
    options.memory_limit = 0;
    CHECK_OK(scy_set_options(scy_runtime_of(self), &options));
    CHECK_OK(scy_try_new_bytes(self, 16 * MIB, NULL, &made));
}

static void the_soft_limit_follows_the_control_group_unless_it_is_given(void **state) {
    CHECK_EQ(options_soft_limit_under(512 * MIB), 384 * MIB);
    CHECK_EQ(options_soft_limit_under(SIZE_MAX), 0);
    scy_options given = scy_default_options(), resolved;
    CHECK_EQ(given.soft_limit, options_soft_limit_under(usable_memory()));
    CHECK_EQ(resolved_with("SCYTHE_SOFT_LIMIT", "auto").soft_limit, given.soft_limit);
    CHECK_EQ(resolved_with("SCYTHE_SOFT_LIMIT", "none").soft_limit, 0);
    CHECK_EQ(resolved_with("SCYTHE_SOFT_LIMIT", "3M").soft_limit, 3 * MIB);
    given.soft_limit = 0;
    CHECK_OK(options_resolve(&given, &resolved));
    CHECK_EQ(resolved.soft_limit, 0);
    options_release(&resolved);
    assert_checks_passed();
}

static uint64_t scanned_with(scy_process *self, size_t trigger) {
    scy_options options = scy_get_options(scy_runtime_of(self));
    options.scan_trigger = trigger;
    CHECK_OK(scy_set_options(scy_runtime_of(self), &options));
    const uint64_t before = stats(self).freed_by_scan;
    for (int i = 0; i < 2000; i++) scy_drop(self, new_ring(self, 10));
    return stats(self).freed_by_scan - before;
}

PROCESS_TEST(a_trigger_can_be_changed) {
    CHECK_EQ(scanned_with(self, 64 * MIB), 0);
    CHECK_RANGE(scanned_with(self, 1024), 39000, 40000);
}

FAILURE_TEST(a_refused_change_changes_nothing, SCY_OK, "workers cannot change while") {
    const scy_options before = scy_get_options(scy_runtime_of(self));
    scy_options wanted = before;
    wanted.soft_limit = MIB;
    wanted.workers++;
    CHECK_EQ(scy_set_options(scy_runtime_of(self), &wanted), SCY_INVALID_OPTION);
    wanted.workers--;
    wanted.slice_budget = -1;
    CHECK_EQ(scy_set_options(scy_runtime_of(self), &wanted), SCY_INVALID_OPTION);
    CHECK_EQ(scy_get_options(scy_runtime_of(self)).soft_limit, before.soft_limit);
}

// Programs have these sizes compiled in.
static void the_public_structs_keep_their_sizes(void **state) {
    CHECK_EQ(sizeof(scy_options), 496);
    CHECK_EQ(sizeof(scy_statistics), 1024);
    CHECK_EQ(sizeof(scy_type), 96);
    CHECK_EQ(sizeof(scy_field), 40);
    CHECK_EQ(sizeof(scy_type_fault), 40);
    CHECK_EQ(sizeof(scy_message), 48);
    CHECK_EQ(sizeof(scy_spawn_options), 128);
    CHECK_EQ(sizeof(scy_child), 160);
    CHECK_EQ(sizeof(scy_supervisor), 64);
    CHECK_EQ(sizeof(scy_object_info), 80);
    CHECK_EQ(sizeof(scy_process_info), 88);
    CHECK_EQ(sizeof(scy_census_row), 48);
    CHECK_EQ(scy_version(), SCY_VERSION);
    assert_checks_passed();
}

RUN_TESTS(TEST(the_environment_sets_the_threads_and_their_cpus),
          TEST(values_are_read_as_people_type_them), TEST(a_bad_option_is_named_with_what_it_takes),
          TEST(an_unknown_name_warns_and_suggests_the_nearest),
          TEST(garbage_goes_whatever_becomes_of_the_collector_threads),
          TEST(the_soft_limit_follows_the_control_group_unless_it_is_given),
          TEST(a_limit_can_be_set_and_lifted), TEST(a_trigger_can_be_changed),
          TEST(a_refused_change_changes_nothing), TEST(the_public_structs_keep_their_sizes))
