// Exits, cancellation, links, monitors, names, supervisors and shutdown.
#include "support.h"

#include <pthread.h>
#include <unistd.h>

#define CRASH SCY_USER_REASON(7)

// NOLINTNEXTLINE(misc-no-recursion)
static void descend_and_exit(scy_process *self, void *deaths) {
    SCY_FRAME(self);
    mortal *ring = new_mortal_ring(self, 2, deaths);
    if (scy_frame_depth(self) % 2) CHECK_OK(scy_send(self, scy_self(self), 0, ring));
    scy_new_moving_array(self, &scy_array_type, 1, &ring);
    if (scy_frame_depth(self) <= 100) descend_and_exit(self, deaths);
    scy_read_begin(self);
    scy_exit(self, CRASH);
}

PROCESS_TEST(an_exit_at_any_depth_ends_all_frames_and_leaks_nothing) {
    static atomic_int deaths;
    CHECK_EQ(reason_of(self, (scy_spawn_options){descend_and_exit, .data = &deaths}), CRASH);
    EVENTUALLY(self, stats(self).live == 0);
    CHECK_EQ(deaths, 200);
}

static void sleep_for_ever(scy_process *self, void *unused) { scy_sleep(self, SCY_FOREVER); }

static void wait_somehow(scy_process *self, void *way) {
    int ends[2];
    CHECK_EQ(pipe(ends), 0);
    scy_message message = {0};
    const scy_pid other =
        spawn_with(self, (scy_spawn_options){sleep_for_ever, .mailbox_limit = 1, .link = true});
    scy_status status = SCY_OK;
    while (status == SCY_OK) {
        switch (*(int *)way) {
        case 0:
            status = scy_receive(self, &message, SCY_FOREVER);
            break;
        case 1:
            status = scy_receive_tag(self, 1, &message, SCY_FOREVER);
            break;
        case 2:
            status = scy_sleep(self, SCY_FOREVER);
            break;
        case 3:
            status = scy_join(self, other, SCY_FOREVER);
            break;
        case 4:
            status = scy_send_integer(self, other, 0, 0);
            break;
        case 5:
            status = scy_request(self, other, &message, &message, SCY_FOREVER);
            break;
        case 6:
            status = scy_wait_io(self, ends[0], SCY_READABLE, SCY_FOREVER);
            break;
        default:
            status = scy_yield(self);
        }
    }
    CHECK(status == SCY_CANCELLED && scy_cancel_reason(self) == SCY_CANCELLED);
    CHECK(!scy_shield(self, true) && scy_sleep(self, scy_after(1000)) == SCY_OK);
    close(ends[0]);
    close(ends[1]);
}

PROCESS_TEST(cancellation_and_killing_reach_every_wait) {
    for (int round = 0; round < 16; round++) {
        int way = round % 8;
        const scy_pid waiter =
            spawn_with(self, (scy_spawn_options){wait_somehow, .data = &way, .monitor = true});
        scy_sleep(self, scy_after(SCY_MILLISECOND));
        CHECK_OK((round < 8 ? scy_cancel : scy_kill)(self, waiter));
        CHECK_EQ(receive(self).integer, round < 8 ? SCY_CANCELLED : SCY_KILLED);
        CHECK_EQ(scy_cancel(self, waiter), SCY_NO_PROCESS);
    }
    EVENTUALLY(self, stats(self).processes_ended == 32);
}

static void be_stubborn(scy_process *self, void *unused) {
    scy_shield(self, true);
    for (;;) {
        SCY_FRAME(self);
        new_ring(self, 3);
    }
}

static void exit_as_told(scy_process *self, void *state, const scy_message *order) {
    scy_exit(self, (scy_status)order->integer);
}

static void follow(scy_process *self, void *leader) {
    CHECK_OK(scy_link(self, *(scy_pid *)leader));
    CHECK_OK(scy_link(self, *(scy_pid *)leader));
    CHECK(scy_unlink(self, *(scy_pid *)leader));
    CHECK_OK(scy_reply(self, (scy_message[]){receive(self)}, &(scy_message){0}));
    await_message(self, NULL);
}

PROCESS_TEST(a_failure_spreads_along_links_and_a_normal_end_does_not) {
    for (int fails = 0; fails < 2; fails++) {
        scy_pid chain[3] = {spawn_with(self, (scy_spawn_options){.handler = exit_as_told})};
        for (int i = 1; i < 3; i++) {
            chain[i] = spawn_on(self, follow, &chain[i - 1]);
            CHECK_OK(
                scy_request(self, chain[i], &(scy_message){0}, &(scy_message){0}, SCY_FOREVER));
        }
        CHECK_OK(scy_monitor(self, chain[2], 0));
        CHECK_OK(scy_send_integer(self, chain[0], 0, fails ? CRASH : SCY_OK));
        join(self, chain[0]);
        for (int i = 1; !fails && i < 3; i++) CHECK_OK(scy_send_integer(self, chain[i], 0, 0));
        CHECK_EQ(receive(self).integer, fails ? CRASH : SCY_OK);
        CHECK_EQ(scy_link(self, chain[0]), SCY_NO_PROCESS);
        CHECK(!scy_unlink(self, chain[0]));
    }
}

static void watch_with_a_full_mailbox(scy_process *self, void *unused) {
    CHECK_OK(scy_send_integer(self, scy_self(self), 1, 0));
    const scy_pid child = spawn_on(self, sleep_for_ever, NULL);
    for (uint32_t tag = 2; tag < 5; tag++) CHECK_OK(scy_monitor(self, child, 2));
    CHECK(scy_demonitor(self, child));
    CHECK_OK(scy_kill(self, child));
    join(self, child);
    CHECK(!scy_demonitor(self, child));
    CHECK_OK(scy_monitor(self, child, 3));
    const int64_t reasons[] = {0, SCY_KILLED, SCY_KILLED, SCY_NO_PROCESS};
    for (int i = 0; i < 4; i++) CHECK_EQ(receive(self).integer, reasons[i]);
    CHECK_EQ(scy_receive(self, &(scy_message){0}, SCY_NO_WAIT), SCY_TIMED_OUT);
}

PROCESS_TEST(a_notice_comes_once_for_each_monitor_even_to_a_full_mailbox) {
    join(self,
         spawn_with(self, (scy_spawn_options){watch_with_a_full_mailbox, .mailbox_limit = 1}));
}

PROCESS_TEST(a_name_is_unique_and_clears_on_exit) {
    scy_runtime *runtime = scy_runtime_of(self);
    char too_long[SCY_MAX_NAME_LENGTH + 2] = {0};
    memset(too_long, 'x', sizeof too_long - 1);
    for (int round = 0; round < 200; round++) {
        const scy_pid named =
            spawn_with(self, (scy_spawn_options){await_message, .registered_name = "one"});
        node *object = new_node(self, NULL);
        CHECK_EQ(scy_spawn_with(self,
                                &(scy_spawn_options){do_nothing, object, .registered_name = "one",
                                                     .link = true},
                                NULL),
                 SCY_IN_USE);
        CHECK_EQ(scy_inspect(self, object).state, SCY_OWNED);
        CHECK_EQ(scy_register(self, "one", scy_self(self)), SCY_IN_USE);
        CHECK_OK(scy_register(self, too_long + 1, named));
        CHECK(scy_unregister(self, too_long + 1) && !scy_unregister(self, too_long + 1));
        CHECK_OK(scy_send_integer(self, scy_lookup(runtime, "one"), 0, 0));
        join(self, named);
        CHECK_EQ(scy_lookup(runtime, "one").value, 0);
        CHECK_EQ(scy_register(self, "two", named), SCY_NO_PROCESS);
    }
    CHECK_EQ(scy_register(self, too_long, scy_self(self)), SCY_INVALID_ARGUMENT);
    CHECK_EQ(scy_register(self, "", scy_self(self)), SCY_INVALID_ARGUMENT);
}

// Each child writes its letter to the log as it ends.
static char log_text[64];
static atomic_int log_length;

static void be_child(scy_process *self, void *name) {
    scy_message order = {.integer = SCY_CANCELLED};
    scy_receive(self, &order, SCY_FOREVER);
    log_text[log_length++] = *(char *)name;
    scy_exit(self, (scy_status)order.integer);
}

#define CHILD(name, rule) \
    { {be_child, .data = (void *)(name), .registered_name = (name)}, rule }

static void supervise(scy_process *self, void *plan) { scy_exit(self, scy_supervise(self, plan)); }

static scy_pid await_name(scy_process *self, const char *name, scy_pid unlike) {
    scy_pid found;
    EVENTUALLY(self, (found = scy_lookup(scy_runtime_of(self), name)).value &&
                         found.value != unlike.value);
    return found;
}

static void clear_log(void) {
    memset(log_text, 0, sizeof log_text);
    log_length = 0;
}

static void expect_name(scy_process *self, void *name) {
    scy_pid found;
    const scy_status status = scy_await_name(self, name, &found, SCY_FOREVER);
    CHECK_EQ(found.value, scy_lookup(scy_runtime_of(self), name).value);
    scy_exit(self, status);
}

PROCESS_TEST(a_wait_for_a_name_ends_with_that_name_a_deadline_or_a_cancellation) {
    const scy_spawn_options expecting = {expect_name, .data = "late", .monitor = true};
    scy_pid found = scy_self(self);
    CHECK_EQ(scy_await_name(self, "", NULL, SCY_FOREVER), SCY_INVALID_ARGUMENT);
    for (int round = 0; round < 200; round++) {
        const scy_pid cancelled = spawn_with(self, expecting);
        for (int i = 0; i < 3; i++) spawn_with(self, expecting);
        CHECK_OK(scy_register(self, "other", scy_self(self)));
        CHECK_EQ(scy_await_name(self, "late", &found, scy_after(round * 1000)), SCY_TIMED_OUT);
        CHECK_EQ(found.value, 0);
        CHECK_OK(scy_cancel(self, cancelled));
        CHECK_EQ(receive(self).integer, SCY_CANCELLED);
        const scy_pid late =
            spawn_with(self, (scy_spawn_options){await_message, .registered_name = "late"});
        for (int i = 0; i < 3; i++) CHECK_EQ(receive(self).integer, SCY_OK);
        CHECK_OK(scy_await_name(self, "late", NULL, SCY_NO_WAIT));
        CHECK_OK(scy_send_integer(self, late, 0, 0));
        join(self, late);
        CHECK(scy_unregister(self, "other"));
    }
}

enum { STARTED = 1, ASK, FAIL };

static void count_starts(scy_process *self, void *starts, const scy_message *message) {
    *(long *)starts += message->tag == STARTED;
    if (message->tag == ASK) scy_reply(self, message, &(scy_message){.integer = *(long *)starts});
    if (message->tag == FAIL) scy_exit(self, CRASH);
}

static void restart_until_given_up(scy_process *self, void *unused) {
    long starts = 0;
    const scy_child child = {{.handler = count_starts,
                              .data = &starts,
                              .registered_name = "counter",
                              .start_tag = STARTED}};
    scy_supervisor plan = {&child, 1, .max_restarts = 99, .period = 1000 * SCY_SECOND};
    spawn_with(self,
               (scy_spawn_options){supervise, .data = &plan, .name = "boss", .monitor = true});
    for (long round = 1; round <= 100; round++) {
        scy_pid counter;
        scy_message reply;
        CHECK_OK(scy_await_name(self, "counter", &counter, SCY_FOREVER));
        CHECK_OK(scy_request(self, counter, &(scy_message){ASK}, &reply, SCY_FOREVER));
        CHECK_EQ(reply.integer, round);
        CHECK_OK(scy_request(self, counter, &(scy_message){ASK}, NULL, SCY_FOREVER));
        CHECK_EQ(scy_request(self, counter, &(scy_message){FAIL}, NULL, SCY_FOREVER),
                 SCY_NO_PROCESS);
    }
    CHECK_EQ(receive(self).integer, SCY_TOO_MANY_RESTARTS);
}

static void a_start_message_comes_first_at_each_restart_and_giving_up_is_logged(void **state) {
    const outcome result = run_in_child(restart_until_given_up, 2);
    assert_int_equal(result.exit_code, SCY_OK);
    assert_mentions(&result, "(boss) gave up on its child at index 0");
}

PROCESS_TEST(each_strategy_restarts_its_own_children_and_stops_them_in_reverse) {
    const scy_child children[] = {CHILD("a", SCY_PERMANENT), CHILD("b", SCY_PERMANENT),
                                  CHILD("c", SCY_PERMANENT)};
    const char *expected[] = {"bcba", "bcacba", "bccba"};
    for (scy_strategy strategy = 0; strategy < 3; strategy++) {
        clear_log();
        scy_supervisor plan = {children, 3, strategy, 5};
        const scy_pid supervisor =
            spawn_with(self, (scy_spawn_options){supervise, .data = &plan, .monitor = true});
        const scy_pid c = await_name(self, "c", (scy_pid){0}), b = await_name(self, "b", c);
        CHECK_OK(scy_send_integer(self, supervisor, UINT32_MAX, 0));
        CHECK_OK(scy_send_integer(self, b, 0, SCY_OK));
        await_name(self, "b", b);
        await_name(self, "c", strategy == SCY_ONE_FOR_ONE ? b : c);
        CHECK_OK(scy_cancel(self, supervisor));
        CHECK_EQ(receive(self).integer, SCY_CANCELLED);
        CHECK(strcmp(log_text, expected[strategy]) == 0);
    }
}

PROCESS_TEST(restart_rules_and_the_restart_limit_hold) {
    const scy_child children[] = {CHILD("a", SCY_TRANSIENT), CHILD("b", SCY_TEMPORARY),
                                  CHILD("c", SCY_TRANSIENT)};
    scy_supervisor plan = {children, 3, SCY_ONE_FOR_ONE, 3, 3600 * SCY_SECOND};
    clear_log();
    spawn_with(self, (scy_spawn_options){supervise, .data = &plan, .monitor = true});
    scy_pid last = {0};
    for (int i = 0; i < 6; i++) {
        CHECK_OK(scy_send_integer(
            self, last = await_name(self, (const char *[]){"a", "b", "c"}[i < 2 ? i : 2], last), 0,
            i ? CRASH : SCY_OK));
        join(self, last);
    }
    CHECK_EQ(receive(self).integer, SCY_TOO_MANY_RESTARTS);
    CHECK(strcmp(log_text, "abcccc") == 0);
    CHECK_EQ(stats(self).processes_spawned, 8);
    CHECK_EQ(scy_supervise(self, &(scy_supervisor){.strategy = 9}), SCY_INVALID_ARGUMENT);
    CHECK_EQ(scy_supervise(self, &(scy_supervisor){(scy_child[]){CHILD("a", 0), CHILD("a", 0)}, 2}),
             SCY_IN_USE);
}

PROCESS_TEST(a_retired_child_is_left_out_of_later_restarts) {
    const scy_child children[] = {CHILD("a", SCY_TRANSIENT), CHILD("b", SCY_PERMANENT),
                                  CHILD("c", SCY_TEMPORARY), CHILD("d", SCY_PERMANENT)};
    for (scy_strategy strategy = SCY_ONE_FOR_ALL; strategy <= SCY_REST_FOR_ONE; strategy++) {
        clear_log();
        scy_supervisor plan = {children, 4, strategy, 5};
        const scy_pid supervisor = spawn_on(self, supervise, &plan);
        scy_pid id;
        for (const char *next = "abb"; *next; next++) {
            CHECK_OK(scy_await_name(self, (char[]){*next, 0}, &id, SCY_FOREVER));
            CHECK_OK(scy_send_integer(self, id, 0, SCY_OK));
            join(self, id);
        }
        CHECK_OK(scy_await_name(self, "b", NULL, SCY_FOREVER));
        CHECK_OK(scy_await_name(self, "d", NULL, SCY_FOREVER));
        CHECK_OK(scy_cancel(self, supervisor));
        join(self, supervisor);
        CHECK(strchr(log_text, 'a') == strrchr(log_text, 'a'));
        CHECK(strchr(log_text, 'c') == strrchr(log_text, 'c'));
        CHECK_EQ(log_length, 8);
    }
}

PROCESS_TEST(a_stubborn_child_is_killed_and_so_are_those_of_a_killed_supervisor) {
    const scy_child child = {{be_stubborn, .registered_name = "mule"}, .patience = SCY_MILLISECOND};
    scy_supervisor plan = {&child, 1};
    for (int kill = 0; kill < 2; kill++) {
        const scy_pid supervisor = spawn_on(self, supervise, &plan);
        CHECK_OK(scy_monitor(self, await_name(self, "mule", (scy_pid){0}), 0));
        CHECK_OK((kill ? scy_kill : scy_cancel)(self, supervisor));
        CHECK_EQ(receive(self).integer, SCY_KILLED);
        join(self, supervisor);
    }
}

static void dawdle(scy_process *self, void *unused) {
    await_message(self, NULL);
    scy_send_integer(self, scy_lookup(scy_runtime_of(self), "tester"), 0, 0);
    usleep(3000);
    await_message(self, NULL);
}

PROCESS_TEST(a_killed_supervisors_children_end_before_it_does) {
    const scy_child child = {{dawdle, .registered_name = "slow"}};
    scy_supervisor plan = {&child, 1};
    CHECK_OK(scy_register(self, "tester", scy_self(self)));
    const scy_pid supervisor = spawn_on(self, supervise, &plan);
    CHECK_OK(scy_send_integer(self, await_name(self, "slow", (scy_pid){0}), 0, 0));
    receive(self);
    CHECK_OK(scy_kill(self, supervisor));
    join(self, supervisor);
    CHECK_EQ(scy_lookup(scy_runtime_of(self), "slow").value, 0);
}

static void call_for_ever(scy_process *self, void *which) {
    scy_list *empty = scy_new_list(self, &scy_list_type);
    node *holder = new_node(self, NULL);
    const scy_pid nobody = {1};
    for (;;) {
        switch (*(int *)which) {
        case 0:
            scy_collect(self);
            break;
        case 1:
            scy_list_get(self, empty, 0);
            break;
        case 2:
            scy_join(self, nobody, SCY_FOREVER);
            break;
        case 3:
            scy_link(self, nobody);
            break;
        case 4:
            scy_cancel_timer(self, (scy_timer){0});
            break;
        case 5:
            scy_compare_and_set(self, holder, next, holder, NULL);
            break;
        case 6:
            scy_sleep(self, SCY_NO_WAIT);
            break;
        default:
            scy_keep(self, holder);
        }
    }
}

PROCESS_TEST_ON(calls_that_do_nothing_still_yield_and_heed_a_kill, 1, 1) {
    for (int which = 0; which < 8; which++) {
        const scy_pid caller =
            spawn_with(self, (scy_spawn_options){call_for_ever, .data = &which, .monitor = true});
        scy_yield(self);
        CHECK_OK(scy_kill(self, caller));
        CHECK_EQ(receive(self).integer, SCY_KILLED);
    }
}

PROCESS_TEST(after_a_demonitor_the_notice_is_either_here_or_never_comes) {
    for (int i = 0; i < SCALED(20000, 1000); i++) {
        const scy_pid child = spawn_with(self, (scy_spawn_options){do_nothing, .monitor = true});
        for (const int64_t until = scy_now() + i % 20 * 100L; scy_now() < until;) {
        }
        const bool undone = scy_demonitor(self, child);
        CHECK_EQ(scy_receive(self, &(scy_message){0}, SCY_NO_WAIT),
                 undone ? SCY_TIMED_OUT : SCY_OK);
    }
}

static void *run_until_refused(void *runtime) {
    while (scy_run(runtime, do_nothing, NULL) == SCY_OK &&
           scy_run(runtime, await_message, NULL) == SCY_OK) {
    }
    return NULL;
}

static void shutdown_misses_no_process_that_a_thread_is_starting(void **state) {
    for (int i = 0; i < SCALED(300, 30); i++) {
        scy_runtime *runtime = start_runtime(1, 0);
        pthread_t thread;
        pthread_create(&thread, NULL, run_until_refused, runtime);
        usleep(i % 30 * 5);
        CHECK_OK(scy_shutdown(runtime, scy_after(60 * SCY_SECOND)));
        pthread_join(thread, NULL);
        stop_runtime(runtime);
    }
}

static void plant_tree(scy_process *self, void *unused) {
    static const scy_child leaves[] = {CHILD("b", SCY_PERMANENT), CHILD("c", SCY_PERMANENT)};
    static scy_supervisor inner = {leaves, 2};
    static const scy_child branches[] = {
        CHILD("a", SCY_PERMANENT), {{supervise, .data = &inner}}, CHILD("d", SCY_PERMANENT)};
    static scy_supervisor outer = {branches, 3};
    spawn_on(self, supervise, &outer);
    await_name(self, "d", await_name(self, "c", (scy_pid){0}));
}

static void shutdown_stops_a_tree_in_order(void **state) {
    clear_log();
    scy_runtime *runtime = start_runtime(3, 1);
    CHECK_OK(scy_run(runtime, plant_tree, NULL));
    CHECK_OK(scy_shutdown(runtime, scy_after(60 * SCY_SECOND)));
    CHECK_EQ(scy_run(runtime, do_nothing, NULL), SCY_CANCELLED);
    stop_runtime(runtime);
    assert_string_equal(log_text, "dcba");
}

static void shutdown_kills_what_is_left_at_its_deadline(void **state) {
    scy_runtime *runtime = start_runtime(2, 1);
    CHECK_OK(scy_thread_spawn(runtime, &(scy_spawn_options){be_stubborn}, NULL));
    CHECK_EQ(scy_shutdown(runtime, scy_after(5 * SCY_MILLISECOND)), SCY_TIMED_OUT);
    assert_int_equal(stop_runtime(runtime).processes_failed, 1);
}

static void ask_parent(scy_process *self, void *parent) {
    scy_request(self, *(scy_pid *)parent, &(scy_message){0}, &(scy_message){0}, SCY_FOREVER);
}

static void deadlock(scy_process *self, void *unused) {
    scy_pid me = scy_self(self);
    const scy_pid gone = spawn_on(self, await_message, NULL); // a timer that will wake nobody
    CHECK_OK(scy_send_at(self, gone, &(scy_message){0}, scy_after(200 * SCY_MILLISECOND), NULL));
    scy_cancel(self, gone);
    CHECK_EQ(
        scy_join(self,
                 spawn_with(self, (scy_spawn_options){ask_parent, .data = &me, .name = "asker"}),
                 SCY_FOREVER),
        SCY_CANCELLED);
}

static void a_deadlock_is_reported_with_who_waits_for_what(void **state) {
    SKIP_IF_EMULATED();
    const outcome result = run_in_child(deadlock, 2);
    assert_int_equal(result.exit_code, SCY_DEADLOCK);
    assert_mentions(&result, "(asker) waits for a reply from process");
    assert_mentions(&result, "(scy_run) waits for the end of process");
}

RUN_TESTS(TEST(an_exit_at_any_depth_ends_all_frames_and_leaks_nothing),
          TEST(cancellation_and_killing_reach_every_wait),
          TEST(a_failure_spreads_along_links_and_a_normal_end_does_not),
          TEST(a_notice_comes_once_for_each_monitor_even_to_a_full_mailbox),
          TEST(a_name_is_unique_and_clears_on_exit),
          TEST(a_wait_for_a_name_ends_with_that_name_a_deadline_or_a_cancellation),
          TEST(a_start_message_comes_first_at_each_restart_and_giving_up_is_logged),
          TEST(each_strategy_restarts_its_own_children_and_stops_them_in_reverse),
          TEST(restart_rules_and_the_restart_limit_hold),
          TEST(a_retired_child_is_left_out_of_later_restarts),
          TEST(a_stubborn_child_is_killed_and_so_are_those_of_a_killed_supervisor),
          TEST(a_killed_supervisors_children_end_before_it_does),
          TEST(calls_that_do_nothing_still_yield_and_heed_a_kill),
          TEST(after_a_demonitor_the_notice_is_either_here_or_never_comes),
          TEST(shutdown_misses_no_process_that_a_thread_is_starting),
          TEST(shutdown_stops_a_tree_in_order), TEST(shutdown_kills_what_is_left_at_its_deadline),
          TEST(a_deadlock_is_reported_with_who_waits_for_what))
