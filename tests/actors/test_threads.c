// Helper threads, foreign threads, the watchdog, and sizing by the CPUs.
#include "support.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <unistd.h>

static int gate[2];

static void block_on_gate(void *unused) {
    CHECK_EQ(read(gate[0], &(char){0}, 1), 1);
    errno = EDOM;
}

static atomic_int calls_begun;

static void call_blocking(scy_process *self, void *unused) {
    calls_begun++;
    CHECK(scy_call_blocking(self, block_on_gate, NULL, SCY_FOREVER) == SCY_OK &&
          scy_errno(self) == EDOM);
}

static void use_helpers(scy_process *self, void *unused) {
    CHECK_EQ(pipe(gate), 0);
    scy_pid callers[5];
    for (int i = 0; i < 5; i++) callers[i] = spawn_on(self, call_blocking, NULL);
    while (calls_begun < 5) scy_yield(self); // or this call could take a helper, and never return
    CHECK_EQ(scy_call_blocking(self, block_on_gate, NULL, scy_after(SCY_MILLISECOND)),
             SCY_TIMED_OUT);
    CHECK_EQ(write(gate[1], "12345", 5), 5);
    for (int i = 0; i < 5; i++) join(self, callers[i]);
}

static void blocking_calls_leave_the_worker_free_and_queue_for_helpers(void **state) {
    scy_options options = test_options(1, 1);
    options.helper_threads = 2;
    run_with(use_helpers, options);
}

static atomic_int blocked;

static void block_worker(scy_process *self, void *unused) {
    blocked++;
    block_on_gate(NULL);
}

static void outlast_blockers(scy_process *self, void *unused) {
    CHECK_EQ(pipe(gate), 0);
    for (int round = 1; round <= 2; round++) {
        scy_pid blockers[4];
        for (int i = 0; i < 4; i++)
            blockers[i] = spawn_with(self, (scy_spawn_options){block_worker, .name = "sleeper"});
        EVENTUALLY(self, blocked == 4 * round);
        CHECK_EQ(write(gate[1], "1234", 4), 4);
        for (int i = 0; i < 4; i++) join(self, blockers[i]);
    }
}

static void with_every_worker_blocked_others_run_and_the_blocker_is_named(void **state) {
    scy_options options = test_options(1, 1);
    options.spare_workers = 8;
    options.stall_warning = SCY_MILLISECOND;
    const outcome result = run_in_child_with(outlast_blockers, options);
    assert_int_equal(result.exit_code, 0);
    assert_mentions(&result, "(sleeper) has kept its worker in plain C");
}

static void double_it(scy_process *self, void *total, const scy_message *message) {
    *(atomic_long *)total += message->integer;
    if (message->request)
        scy_reply(self, message,
                  &(scy_message){
                      .object = new_number(self, 2 * (message->object ? *(long *)message->object
                                                                      : message->integer))});
    else
        CHECK_EQ(message->sender.value, 0);
}

static scy_runtime *runtime;
static scy_pid server;

static void *talk_to_server(void *unused) {
    scy_message reply;
    scy_handle *first, *second;
    for (int i = 0; i < 500; i++)
        CHECK_OK(scy_thread_send(runtime, server, &(scy_message){.integer = 1}, SCY_FOREVER));
    CHECK_OK(scy_thread_request(runtime, server, &(scy_message){.integer = 5}, &reply, &first,
                                SCY_FOREVER));
    CHECK_OK(scy_thread_send(runtime, server, &(scy_message){.object = reply.object}, SCY_FOREVER));
    CHECK_OK(scy_thread_request(runtime, server, &(scy_message){.object = reply.object}, &reply,
                                &second, SCY_FOREVER));
    CHECK_EQ(*(long *)scy_handle_object(second), 20);
    scy_release_handle(first);
    scy_release_handle(second);
    CHECK(scy_thread_request(runtime, server, &(scy_message){0}, &reply, NULL, SCY_FOREVER) ==
              SCY_OK &&
          !reply.object);
    return NULL;
}

static void foreign_threads_spawn_send_and_make_requests(void **state) {
    atomic_long total = 0;
    pthread_t threads[3];
    runtime = start_runtime(2, 1);
    CHECK_OK(scy_thread_spawn(
        runtime, &(scy_spawn_options){.handler = double_it, .data = &total, .mailbox_limit = 4},
        &server));
    CHECK_EQ(scy_thread_spawn(runtime, &(scy_spawn_options){do_nothing, .link = true}, NULL),
             SCY_INVALID_ARGUMENT);
    CHECK_EQ(scy_thread_send(runtime, (scy_pid){0}, &(scy_message){0}, SCY_FOREVER),
             SCY_NO_PROCESS);
    for (int i = 0; i < 3; i++) pthread_create(&threads[i], NULL, talk_to_server, NULL);
    for (int i = 0; i < 3; i++) pthread_join(threads[i], NULL);
    stop_runtime(runtime);
    assert_int_equal(total, 3 * 505);
}

// The pauses catch the workers searching, watching and fast asleep.
static void a_foreign_send_always_wakes_a_worker(void **state) {
    atomic_long total = 0;
    runtime = start_runtime(3, 1);
    CHECK_OK(scy_thread_spawn(runtime, &(scy_spawn_options){.handler = double_it, .data = &total},
                              &server));
    for (long i = 1; i <= 2000; i++) {
        usleep(i % 100 ? i % 60 : 15000);
        CHECK_OK(scy_thread_send(runtime, server, &(scy_message){.integer = 1}, SCY_NO_WAIT));
        for (const int64_t give_up = scy_now() + 60 * SCY_SECOND;
             total < i && CHECK(scy_now() < give_up);)
            sched_yield();
    }
    stop_runtime(runtime);
}

static void *speak_late(void *to) {
    usleep(1500000); // longer than it takes to find a deadlock
    CHECK_OK(scy_thread_send(runtime, *(scy_pid *)to, &(scy_message){0}, SCY_FOREVER));
    return NULL;
}

PROCESS_TEST(waiting_for_another_thread_is_no_deadlock) {
    pthread_t thread;
    scy_pid me = scy_self(self);
    runtime = scy_runtime_of(self);
    pthread_create(&thread, NULL, speak_late, &me);
    receive(self);
    pthread_join(thread, NULL);
}

static void the_workers_follow_the_affinity_mask(void **state) {
    cpu_set_t usual, one;
    sched_getaffinity(0, sizeof usual, &usual);
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    assert_int_equal(sched_setaffinity(0, sizeof one, &one), 0);
    const size_t workers = scy_default_options().workers;
    sched_setaffinity(0, sizeof usual, &usual);
    assert_int_equal(workers, 1);
}

RUN_TESTS(TEST(blocking_calls_leave_the_worker_free_and_queue_for_helpers),
          TEST(with_every_worker_blocked_others_run_and_the_blocker_is_named),
          TEST(foreign_threads_spawn_send_and_make_requests),
          TEST(a_foreign_send_always_wakes_a_worker),
          TEST(waiting_for_another_thread_is_no_deadlock),
          TEST(the_workers_follow_the_affinity_mask))
