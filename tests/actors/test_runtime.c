// Starting and stopping.
#include "actors/setup/runtime.h"
#include "collectors/counting/counting.h"
#include "support.h"

static void use_the_options(scy_process *self, void *unused) {
    scy_process_info info;
    CHECK(scy_inspect_processes(scy_runtime_of(self), &info, 1) == 1 &&
          strcmp(info.name, "first") == 0);
    volatile char large[SCALED(4, 1) << 20];
    large[0] = 1;
    CHECK_OK(scy_send_integer(self, scy_self(self), 0, large[0]));
    CHECK_EQ(scy_send_message(self, scy_self(self), &(scy_message){0}, SCY_NO_WAIT), SCY_TIMED_OUT);
}

static void the_first_process_can_have_options(void **state) {
    scy_runtime *runtime = start_runtime(1, 1);
    scy_spawn_options options = {
        .function = use_the_options, .name = "first", .stack_size = 8 << 20, .mailbox_limit = 1};
    CHECK_OK(scy_run_with(runtime, &options));
    options.link = true;
    CHECK_EQ(scy_run_with(runtime, &options), SCY_INVALID_ARGUMENT);
    CHECK_EQ(scy_run(runtime, NULL, NULL), SCY_INVALID_ARGUMENT);
    stop_runtime(runtime);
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
    retain(&self->mutator, object_of(idol));
    retain(&self->mutator, object_of(scy_new_bytes(self, 1 << 20, NULL)));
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

RUN_TESTS(TEST(the_first_process_can_have_options),
          TEST(stopping_cancels_every_wait_and_frees_everything),
          TEST(stopping_says_how_many_objects_were_left),
          TEST(runtimes_coexist_restart_and_serve_several_threads),
          TEST(statuses_have_names_and_texts))
