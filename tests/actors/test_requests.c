// Handlers, selective receive, requests and timers.
#include "support.h"

#include <unistd.h>

enum { ADD, READ, STALL, QUIT };

static void tally(scy_process *self, void *state, const scy_message *message) {
    long *total = state;
    CHECK_EQ(scy_frame_depth(self), 2);
    new_ring(self, 2);
    if (message->tag == ADD) *total += message->integer;
    if (message->tag == STALL) scy_receive_tag(self, STALL, &(scy_message){0}, SCY_FOREVER);
    if (message->tag == QUIT) scy_exit(self, (scy_status)message->integer);
    if (message->request)
        scy_reply(self, message,
                  &(scy_message){.integer = *total, .object = new_number(self, *total)});
}

static scy_pid spawn_tally(scy_process *self) {
    SCY_FRAME(self);
    return spawn_with(self, (scy_spawn_options){.handler = tally, .object = new_number(self, 0)});
}

static int64_t ask(scy_process *self, scy_pid server) {
    SCY_FRAME(self);
    scy_message reply = {0};
    CHECK_OK(scy_request(self, server, &(scy_message){READ}, &reply, SCY_FOREVER));
    CHECK(reply.sender.value == server.value && *(long *)reply.object == reply.integer &&
          !reply.request);
    return reply.integer;
}

PROCESS_TEST(a_handler_keeps_its_state_can_wait_and_is_a_process_like_any_other) {
    const scy_pid server = spawn_tally(self);
    CHECK_OK(scy_monitor(self, server, 9));
    for (int i = 1; i <= 1000; i++) {
        CHECK_OK(scy_send_integer(self, server, ADD, 1));
        if (i % 10 == 0) CHECK_EQ(ask(self, server), i);
    }
    const uint32_t tags[] = {STALL, ADD, STALL};
    for (int i = 0; i < 3; i++) CHECK_OK(scy_send_integer(self, server, tags[i], 5));
    CHECK_EQ(ask(self, server), 1005);
    CHECK_OK(scy_send_integer(self, server, QUIT, SCY_FIRST_USER_REASON + 1));
    CHECK_EQ(receive(self).integer, SCY_FIRST_USER_REASON + 1);
    CHECK_EQ(stats(self).live, 0);
}

PROCESS_TEST(an_idle_handler_holds_no_stack_and_at_most_256_bytes) {
    enum { COUNT = SCALED(200000, 2000) };
    scy_pid *all = calloc(COUNT, sizeof *all);
    memset(all, 1, COUNT * sizeof *all);
    const size_t before = resident_bytes();
    for (int i = 0; i < COUNT; i++) ask(self, all[i] = spawn_tally(self));
    CHECK_UNSANITIZED((resident_bytes() - before) / COUNT, 0, 256);
    for (int i = 0; i < COUNT; i += 100) CHECK_EQ(ask(self, all[i]), 0);
    free(all);
}

PROCESS_TEST(selective_receive_leaves_the_rest_in_order) {
    scy_message message;
    for (uint32_t i = 0; i < 9; i++) CHECK_OK(scy_send_integer(self, scy_self(self), i % 3, i));
    CHECK_OK(
        scy_send_at(self, scy_self(self), &(scy_message){7, 77}, scy_after(SCY_MILLISECOND), NULL));
    CHECK(scy_receive_tag(self, 7, &message, SCY_FOREVER) == SCY_OK && message.integer == 77);
    CHECK_EQ(scy_receive_tag(self, 7, &message, scy_after(1000)), SCY_TIMED_OUT);
    for (int i = 1; i < 9; i += 3)
        CHECK(scy_receive_tag(self, 1, &message, SCY_NO_WAIT) == SCY_OK && message.integer == i);
    for (int i = 0; i < 9; i++)
        if (i % 3 != 1) CHECK_EQ(receive(self).integer, i);
}

PROCESS_TEST(a_late_reply_is_dropped_and_a_dead_server_is_an_error) {
    const scy_pid server = spawn_tally(self);
    scy_message reply;
    CHECK_EQ(scy_request(self, server, &(scy_message){STALL}, &reply, scy_after(SCY_MILLISECOND)),
             SCY_TIMED_OUT);
    CHECK_OK(scy_send_integer(self, server, STALL, 0));
    CHECK_OK(scy_send_integer(self, server, ADD, 3));
    CHECK_EQ(ask(self, server), 3);
    CHECK_EQ(scy_request(self, server, &(scy_message){QUIT}, &reply, SCY_FOREVER), SCY_NO_PROCESS);
    CHECK_EQ(scy_request(self, server, &(scy_message){READ}, &reply, SCY_FOREVER), SCY_NO_PROCESS);
    CHECK_EQ(scy_request(self, scy_self(self), &(scy_message){READ}, &reply, SCY_FOREVER),
             SCY_INVALID_ARGUMENT);
    CHECK_EQ(scy_reply(self, &(scy_message){0}, &reply), SCY_INVALID_ARGUMENT);
    CHECK_EQ(scy_receive(self, &reply, SCY_NO_WAIT), SCY_TIMED_OUT);
    CHECK_EQ(stats(self).live, 0);
}

// If either call walked the backlog, this would take 10^11 steps.
PROCESS_TEST(a_backlog_costs_a_request_and_a_plain_receive_nothing) {
    enum { BACKLOG = SCALED(1000000, 50000) };
    const scy_pid server = spawn_tally(self);
    for (int i = 0; i < BACKLOG; i++) CHECK_OK(scy_send_integer(self, scy_self(self), 0, i));
    for (int i = 0; i < BACKLOG / 10; i++) {
        ask(self, server);
        CHECK_EQ(receive(self).integer, i);
    }
}

static atomic_int answered;

static void answer_at_the_deadline(scy_process *self, void *state, const scy_message *message) {
    scy_sleep(self, (scy_deadline){message->integer});
    if (message->request)
        answered +=
            scy_reply(self, message, &(scy_message){.object = new_number(self, 1)}) == SCY_OK;
    else
        CHECK_OK(scy_send_integer(self, message->sender, 0, message->integer));
}

PROCESS_TEST(an_event_and_its_timeout_together_resume_once_and_lose_nothing) {
    const scy_pid server = spawn_with(self, (scy_spawn_options){.handler = answer_at_the_deadline});
    int received = 0;
    for (int i = 0; i < 1000; i++) {
        SCY_FRAME(self);
        scy_message message;
        const int64_t instant = scy_now() + 20000;
        const scy_deadline deadline = {instant + i % 50 * 2000};
        if (i % 2) {
            received += scy_request(self, server, &(scy_message){.integer = instant}, &message,
                                    deadline) == SCY_OK;
            continue;
        }
        CHECK_OK(scy_send_integer(self, server, 0, instant));
        if (scy_receive(self, &message, deadline) != SCY_OK) message = receive(self);
        CHECK_EQ(message.integer, instant);
    }
    scy_cancel(self, server);
    join(self, server);
    CHECK_EQ(received, answered);
}

static void bounce(scy_process *self, void *state, const scy_message *ball) {
    scy_send_integer(self, ball->sender, 0, 0);
}

PROCESS_TEST_ON(a_timeout_that_never_fires_is_freed_with_its_wait, 1, 1) {
    const scy_pid partner = spawn_with(self, (scy_spawn_options){.handler = bounce});
    const size_t before = resident_bytes();
    for (int i = 0; i < SCALED(1000000, 10000); i++) {
        CHECK_OK(scy_send_integer(self, partner, 0, 0));
        CHECK_OK(scy_receive(self, &(scy_message){0}, scy_after(3600 * SCY_SECOND)));
    }
    CHECK_UNSANITIZED(resident_bytes() - before, INT64_MIN, 4 << 20);
    CHECK_RANGE(stats(self).heap_bytes, 0, 1 << 20);
}

PROCESS_TEST_ON(a_million_timers_fire_in_order_unless_cancelled, 1, 1) {
    enum { COUNT = SCALED(1000000, 20000) };
    scy_timer *timers = malloc(COUNT * sizeof *timers);
    unsigned seed = 1;
    int expected = 0;
    for (int i = 0; i < COUNT; i++)
        CHECK_OK(scy_send_at(self, scy_self(self), &(scy_message){1},
                             scy_after(3600 * SCY_SECOND + rand_r(&seed)), &timers[i]));
    const int64_t start = scy_now() + 50 * SCY_MILLISECOND;
    for (; expected < 1000; expected++)
        CHECK_OK(scy_send_at(self, scy_self(self), &(scy_message){0, start + expected * 1000L},
                             (scy_deadline){start + expected * 1000L}, NULL));
    for (int i = 0; i < COUNT; i += 2)
        CHECK(scy_cancel_timer(self, timers[i]) && !scy_cancel_timer(self, timers[i]));
    for (int i = 0; i < expected; i++) {
        const scy_message message = receive(self);
        CHECK(message.integer == start + i * 1000L && scy_now() >= message.integer &&
              !message.request);
    }
    CHECK(!scy_cancel_timer(self, (scy_timer){0}) &&
          !scy_cancel_timer(self, (scy_timer){UINT64_MAX}));
    free(timers);
}

PROCESS_TEST(a_periodic_timer_never_floods_and_stops_when_told) {
    scy_timer timer;
    long *payload = new_number(self, 1);
    CHECK_EQ(scy_send_every(self, scy_self(self), &(scy_message){0}, 0, &timer),
             SCY_INVALID_ARGUMENT);
    CHECK_OK(scy_send_every(self, scy_self(self), &(scy_message){.object = payload},
                            100 * SCY_MICROSECOND, &timer));
    for (int i = 0; i < 20; i++) {
        SCY_FRAME(self);
        CHECK(receive(self).object == payload);
    }
    scy_sleep(self, scy_after(10 * SCY_MILLISECOND));
    CHECK_RANGE(scy_inspect(self, payload).counter, 2, 3);
    CHECK(scy_cancel_timer(self, timer));
    CHECK_RANGE(scy_inspect(self, payload).counter, 1, 2);
}

static void sleep_for_ever(scy_process *self, void *unused) { scy_sleep(self, SCY_FOREVER); }

PROCESS_TEST(timers_release_their_objects_when_the_receiver_or_the_runtime_ends) {
    const scy_pid receiver = spawn_on(self, sleep_for_ever, NULL);
    {
        SCY_FRAME(self);
        CHECK_OK(scy_send_at(self, receiver, &(scy_message){.object = new_ring(self, 2)},
                             scy_after(5 * SCY_MILLISECOND), NULL));
        CHECK_OK(scy_send_every(self, receiver, &(scy_message){.object = new_ring(self, 2)},
                                SCY_MILLISECOND, NULL));
    }
    scy_cancel(self, receiver);
    EVENTUALLY(self, stats(self).live == 0);
    CHECK_OK(scy_send_at(self, scy_self(self), &(scy_message){.object = new_ring(self, 2)},
                         SCY_FOREVER, NULL));
}

static void leave_a_timer(scy_process *self, void *unused) {
    CHECK_OK(scy_send_at(self, scy_self(self),
                         &(scy_message){.object = new_chain(self, SCALED(100000, 5000))},
                         scy_after(1500 * SCY_MILLISECOND), NULL));
}

static void garbage_from_a_timer_wakes_sleeping_collectors(void **state) {
    scy_runtime *runtime = start_runtime(1, 1);
    CHECK_OK(scy_run(runtime, leave_a_timer, NULL));
    for (const int64_t give_up = scy_now() + 60 * SCY_SECOND;
         scy_get_statistics(runtime).live && CHECK(scy_now() < give_up);)
        usleep(1000);
    stop_runtime(runtime);
}

static void refuse_with_the_tag(scy_process *self, void *unused, const scy_message *request) {
    CHECK_EQ(scy_refuse(self, request, SCY_OK), SCY_INVALID_ARGUMENT);
    CHECK_OK(scy_refuse(self, request, (scy_status)request->tag));
}

PROCESS_TEST(a_refusal_is_what_the_request_returns) {
    const scy_pid server = spawn_with(self, (scy_spawn_options){.handler = refuse_with_the_tag});
    scy_message reply = {.integer = 7};
    CHECK_EQ(scy_request(self, server, &(scy_message){.tag = SCY_FIRST_USER_REASON}, &reply,
                         SCY_FOREVER),
             SCY_FIRST_USER_REASON);
    CHECK_EQ(scy_request(self, server, &(scy_message){.tag = SCY_IN_USE}, &reply, SCY_FOREVER),
             SCY_IN_USE);
    CHECK_EQ(reply.integer, 7);
}

static void pass_along(scy_process *self, void *next, const scy_message *request) {
    scy_message changed = *request;
    changed.tag++;
    CHECK_OK(scy_forward(self, *(scy_pid *)next, &changed, SCY_FOREVER));
}

PROCESS_TEST(a_forwarded_message_keeps_its_sender_and_can_be_answered) {
    scy_pid last = spawn_with(self, (scy_spawn_options){.handler = refuse_with_the_tag}),
            me = scy_self(self);
    const scy_pid first =
        spawn_with(self, (scy_spawn_options){.handler = pass_along, .data = &last});
    CHECK_EQ(scy_request(self, first, &(scy_message){.tag = 2000}, &(scy_message){0}, SCY_FOREVER),
             2001);
    CHECK_OK(scy_send_integer(
        self, spawn_with(self, (scy_spawn_options){.handler = pass_along, .data = &me}), 1, 0));
    const scy_message back = receive(self);
    CHECK(back.tag == 2 && back.sender.value == me.value && !back.request);
}

RUN_TESTS(TEST(a_forwarded_message_keeps_its_sender_and_can_be_answered),
          TEST(a_refusal_is_what_the_request_returns),
          TEST(a_handler_keeps_its_state_can_wait_and_is_a_process_like_any_other),
          TEST(an_idle_handler_holds_no_stack_and_at_most_256_bytes),
          TEST(selective_receive_leaves_the_rest_in_order),
          TEST(a_late_reply_is_dropped_and_a_dead_server_is_an_error),
          TEST(a_backlog_costs_a_request_and_a_plain_receive_nothing),
          TEST(an_event_and_its_timeout_together_resume_once_and_lose_nothing),
          TEST(a_timeout_that_never_fires_is_freed_with_its_wait),
          TEST(a_million_timers_fire_in_order_unless_cancelled),
          TEST(a_periodic_timer_never_floods_and_stops_when_told),
          TEST(timers_release_their_objects_when_the_receiver_or_the_runtime_ends),
          TEST(garbage_from_a_timer_wakes_sleeping_collectors))
