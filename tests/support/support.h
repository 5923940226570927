// What the tests share. cmocka's assertions jump out of the calling thread, so code that runs in a
// process or another thread uses CHECK, and the test asserts afterwards that none failed.
#ifndef SCYTHE_TESTS_SUPPORT_SUPPORT_H
#define SCYTHE_TESTS_SUPPORT_SUPPORT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <scythe.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

// Sanitizers need far more time and memory for each object and each process. Like them, a checked
// build holds freed blocks back.
#if defined(SCYTHE_TSAN) || (defined(SCYTHE_CHECKED) && !defined(SCYTHE_DETERMINISTIC))
#define SCALED(plain, sanitized) (sanitized)
#else
#define SCALED(plain, sanitized) (plain)
#endif

// For figures that a sanitizer's own memory would spoil.
#define CHECK_UNSANITIZED(actual, least, most) \
    CHECK_RANGE(actual, SCALED(least, INT64_MIN), SCALED(most, INT64_MAX))

// An emulator has threads and address space of its own, which a few tests would take for ours.
#define SKIP_IF_EMULATED() \
    if (getenv("UNDER_EMULATION")) skip()

bool check_range(int64_t actual, int64_t least, int64_t most, const char *text, const char *file,
                 int line);
#define CHECK_RANGE(actual, least, most) \
    check_range((int64_t)(actual), (int64_t)(least), (int64_t)(most), #actual, __FILE__, __LINE__)
#define CHECK_EQ(actual, expected)                                                     \
    __extension__({                                                                    \
        const int64_t wanted_ = (int64_t)(expected);                                   \
        check_range((int64_t)(actual), wanted_, wanted_, #actual, __FILE__, __LINE__); \
    })
#define CHECK(condition) check_range(!!(condition), 1, 1, #condition, __FILE__, __LINE__)
#define CHECK_OK(call) check_range(call, SCY_OK, SCY_OK, #call, __FILE__, __LINE__)
void assert_checks_passed(void);

scy_runtime *start_runtime(size_t workers, size_t collector_threads);

// The options of start_runtime: no spare workers, so that one worker means one process at a time.
scy_options test_options(size_t workers, size_t collector_threads);
scy_runtime *start_with(scy_options options);
scy_statistics run_with(scy_function *body, scy_options options);

// Asserts that every CHECK passed and that no object was left.
scy_statistics stop_runtime(scy_runtime *runtime);

scy_statistics run_process(scy_function *body, size_t workers, size_t collector_threads);

// Defines a cmocka test whose body runs as a process.
#define PROCESS_TEST_ON(name, workers, collector_threads)                                    \
    static void name##_body(scy_process *self, void *argument);                              \
    static void name(void **state) { run_process(name##_body, workers, collector_threads); } \
    static void name##_body(scy_process *self, void *argument)
#define PROCESS_TEST(name) PROCESS_TEST_ON(name, 2, 1)

typedef struct outcome {
    int exit_code, signal;
    char errors[16384];
} outcome;

// Runs `body` as a process in a forked child. The child exits with the status of scy_run, or with
// 100 if a CHECK failed or an object was left.
outcome run_in_child(scy_function *body, size_t workers);
outcome run_in_child_with(scy_function *body, scy_options options);
void assert_mentions(const outcome *result, const char *text);

// Defines a test whose body must abort the program with `text` in the message.
#define MISUSE_TEST(name, text)                                         \
    static void name##_body(scy_process *self, void *argument);         \
    static void name(void **state) { assert_stops(name##_body, text); } \
    static void name##_body(scy_process *self, void *argument)
void assert_stops(scy_function *body, const char *text);

// Defines a test whose body must be ended with `status` and `text`, and leave nothing behind.
#define FAILURE_TEST(name, status, text)                                        \
    static void name##_body(scy_process *self, void *argument);                 \
    static void name(void **state) { assert_fails(name##_body, status, text); } \
    static void name##_body(scy_process *self, void *argument)
void assert_fails(scy_function *body, scy_status status, const char *text);

#define TEST cmocka_unit_test
#define RUN_TESTS(...)                                    \
    int main(int argc, char **argv) {                     \
        if (argc > 1) cmocka_set_test_filter(argv[1]);    \
        const struct CMUnitTest tests[] = {__VA_ARGS__};  \
        return cmocka_run_group_tests(tests, NULL, NULL); \
    }

scy_statistics stats(scy_process *self);

// Waits for something that must happen unasked. The limit is only there to end a failing test.
#define EVENTUALLY(self, condition)                                       \
    do {                                                                  \
        const int64_t give_up_ = scy_now() + 60 * SCY_SECOND;             \
        while (!(condition) && CHECK(scy_now() < give_up_ && #condition)) \
            scy_sleep(self, scy_after(200 * SCY_MICROSECOND));            \
    } while (0)

scy_pid spawn_on(scy_process *self, scy_function *function, void *data);
scy_pid spawn_sharing(scy_process *self, scy_function *function, const void *object);
void join(scy_process *self, scy_pid process);
scy_message receive(scy_process *self);

scy_pid spawn_with(scy_process *self, scy_spawn_options options);

// Runs a monitored child to its end, and returns its exit reason.
scy_status reason_of(scy_process *self, scy_spawn_options options);

void do_nothing(scy_process *self, void *unused);
void await_message(scy_process *self, void *unused);
void join_other(scy_process *self, void *other);
void count_turns(scy_process *self, void *turns); // an atomic_long, until it is cancelled

size_t resident_bytes(void);

// Makes an object shared, and leaves its counter as it was.
void share(scy_process *self, const void *object);

// A cyclic group, an acyclic one, and a singular.
typedef struct node {
    struct node *next, *other;
    long value;
} node;
typedef struct pair {
    struct pair *left, *right;
} pair;
SCY_DECLARE_TYPE(node_type);
SCY_DECLARE_TYPE(nodes_type);
SCY_DECLARE_TYPE(pair_type);
SCY_DECLARE_TYPE(number_type);

node *new_node(scy_process *self, node *next);
long *new_number(scy_process *self, long value);

// A node that counts its finalization in `*count`.
typedef struct mortal {
    struct mortal *next;
    atomic_int *count;
    bool finalized;
} mortal;
SCY_DECLARE_TYPE(mortal_type);
mortal *new_mortal_ring(scy_process *self, size_t length, atomic_int *count);

// These return through a frame of their own, so only the first node is listed.
node *new_chain(scy_process *self, size_t length);
node *new_ring(scy_process *self, size_t length);

#endif
