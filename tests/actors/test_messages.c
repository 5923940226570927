// Sending and receiving.
#include "actors/messages/mailbox.h"
#include "support.h"

PROCESS_TEST(a_message_carries_its_tag_integer_object_and_sender) {
    long *number = new_number(self, 3);
    CHECK_OK(scy_send_message(self, scy_self(self), &(scy_message){UINT32_MAX, INT64_MIN, number},
                              SCY_NO_WAIT));
    CHECK_EQ(scy_inspect(self, number).counter, 2);
    SCY_FRAME(self);
    const scy_message message = receive(self);
    CHECK(message.tag == UINT32_MAX && message.integer == INT64_MIN && message.object == number);
    CHECK_EQ(message.sender.value, scy_self(self).value);
    CHECK_EQ(scy_listing_of(self, 2, number), SCY_LISTED_COLLECTED);
}

PROCESS_TEST(receive_times_out_and_not_before_its_deadline) {
    scy_message message;
    CHECK_EQ(scy_receive(self, &message, SCY_NO_WAIT), SCY_TIMED_OUT);
    const scy_deadline deadline = scy_after(2 * SCY_MILLISECOND);
    CHECK_EQ(scy_receive(self, &message, deadline), SCY_TIMED_OUT);
    CHECK(scy_now() >= deadline.nanoseconds);
    CHECK_EQ(scy_after(INT64_MAX).nanoseconds, SCY_FOREVER.nanoseconds);
}

enum { SENDERS = 5, EACH = SCALED(50000, 3000) };

static void send_numbers(scy_process *self, void *to) {
    const scy_message order = receive(self);
    for (int i = 0; i < EACH; i++) CHECK_OK(scy_send_integer(self, order.sender, order.tag, i));
}

static void receive_from_many(scy_process *self, void *unused) {
    int64_t expected[SENDERS] = {0};
    for (uint32_t i = 0; i < SENDERS; i++)
        CHECK_OK(scy_send_integer(self, spawn_on(self, send_numbers, NULL), i, 0));
    for (int i = 0; i < SENDERS * EACH; i++) {
        const scy_message message = receive(self);
        CHECK_EQ(message.integer, expected[message.tag]++);
    }
}

static scy_pid spawn_limited(scy_process *self, scy_function *function, void *data,
                             uint32_t limit) {
    return spawn_with(self, (scy_spawn_options){function, .data = data, .mailbox_limit = limit});
}

PROCESS_TEST_ON(each_senders_order_is_kept_with_and_without_a_limit, 4, 1) {
    const uint32_t limits[] = {0, 1, 100};
    for (int i = 0; i < 3; i++) join(self, spawn_limited(self, receive_from_many, NULL, limits[i]));
}

PROCESS_TEST(a_send_to_a_dead_or_made_up_process_changes_nothing) {
    const scy_pid dead = spawn_on(self, await_message, NULL);
    CHECK_OK(scy_send_integer(self, dead, 0, 0));
    join(self, dead);
    node *object = new_node(self, NULL);
    const uint64_t values[] = {
        dead.value, 0, 1, 1024, 1025, UINT64_MAX, scy_self(self).value + 1, dead.value & 0xFFFFFF};
    for (int i = 0; i < 8; i++)
        CHECK_EQ(scy_send(self, (scy_pid){values[i]}, 0, object), SCY_NO_PROCESS);
    CHECK_EQ(scy_inspect(self, object).state, SCY_OWNED);
}

PROCESS_TEST(unread_messages_are_released_when_their_receiver_ends) {
    scy_pid gate = spawn_on(self, await_message, NULL);
    const scy_pid receiver = spawn_on(self, join_other, &gate);
    for (int i = 0; i < 100; i++) {
        SCY_FRAME(self);
        CHECK_OK(scy_send(self, receiver, 0, new_number(self, i)));
    }
    CHECK_EQ(stats(self).live, 100);
    CHECK_OK(scy_send_integer(self, gate, 0, 0));
    join(self, receiver);
    CHECK_EQ(stats(self).live, 0);
}

static void send_in_vain(scy_process *self, void *to) {
    CHECK_EQ(scy_send_integer(self, *(scy_pid *)to, 0, 0), SCY_NO_PROCESS);
}

PROCESS_TEST(a_full_mailbox_refuses_times_out_and_wakes_senders_when_its_owner_ends) {
    scy_pid gate = spawn_on(self, await_message, NULL),
            full = spawn_limited(self, join_other, &gate, 2), waiting[10];
    const scy_message message = {.object = new_node(self, NULL)};
    CHECK_OK(scy_send_integer(self, full, 0, 0));
    CHECK_OK(scy_send_integer(self, full, 0, 0));
    CHECK_EQ(scy_send_message(self, full, &message, SCY_NO_WAIT), SCY_TIMED_OUT);
    for (int i = 0; i < 10; i++) waiting[i] = spawn_on(self, send_in_vain, &full);
    CHECK_EQ(scy_send_message(self, full, &message, scy_after(2 * SCY_MILLISECOND)), SCY_TIMED_OUT);
    CHECK_EQ(scy_inspect(self, message.object).state, SCY_OWNED);
    CHECK_OK(scy_send_integer(self, gate, 0, 0));
    for (int i = 0; i < 10; i++) join(self, waiting[i]);
}

static void send_five(scy_process *self, void *receiver) {
    for (int i = 0; i < 5; i++) CHECK_OK(scy_send_integer(self, *(scy_pid *)receiver, 0, i));
}

static void send_until_killed(scy_process *self, void *receiver) {
    CHECK(scy_send_integer(self, *(scy_pid *)receiver, 0, 0) != SCY_OK);
}

static void receive_in_turns(scy_process *self, void *unused) {
    enum { SENDERS = 6, QUITTER = 2 };
    scy_pid id = scy_self(self), senders[SENDERS];
    const wait_queue *line = &self->record->mailbox.senders;
    CHECK_OK(scy_send_integer(self, id, 0, 0));
    for (uint32_t i = 0; i < SENDERS; i++) {
        senders[i] = spawn_on(self, i == QUITTER ? send_until_killed : send_five, &id);
        EVENTUALLY(self, wait_queue_length(line) == i + 1);
    }
    CHECK_OK(scy_kill(self, senders[QUITTER]));
    join(self, senders[QUITTER]);
    receive(self);
    // The place that has come free is the first waiter's.
    CHECK_EQ(scy_send_message(self, id, &(scy_message){0}, SCY_NO_WAIT), SCY_TIMED_OUT);
    for (int round = 0; round < 4; round++) {
        for (size_t i = 0; i < SENDERS; i++) {
            if (i == QUITTER) continue;
            EVENTUALLY(self, mailbox_depth(self->record) && wait_queue_length(line) == SENDERS - 1);
            CHECK_EQ(receive(self).sender.value, senders[i].value);
        }
    }
    for (size_t i = 1; i < SENDERS; i++) CHECK_EQ(receive(self).integer, 4);
}

PROCESS_TEST(waiting_senders_are_served_in_order_one_for_each_place) {
    join(self, spawn_limited(self, receive_in_turns, NULL, 1));
}

PROCESS_TEST_ON(a_waiting_send_never_reaches_the_next_process_in_the_same_record, 1, 1) {
    scy_pid gate = spawn_on(self, await_message, NULL),
            full = spawn_limited(self, join_other, &gate, 1), waiting[5];
    CHECK_OK(scy_send_integer(self, full, 0, 0));
    for (int i = 0; i < 5; i++) waiting[i] = spawn_on(self, send_in_vain, &full);
    scy_yield(self);
    CHECK_OK(scy_send_integer(self, gate, 0, 0));
    while (scy_join(self, full, SCY_NO_WAIT) != SCY_OK) scy_yield(self);
    scy_pid successor = {0};
    for (int i = 0; i < 10 && (successor.value ^ full.value) & 0xFFFFFF; i++)
        successor = spawn_limited(self, join_other, &waiting[4], 1);
    CHECK_EQ(successor.value & 0xFFFFFF, full.value & 0xFFFFFF);
    for (int i = 0; i < 5; i++) join(self, waiting[i]);
    while (stats(self).processes_ended + 1 < stats(self).processes_spawned) scy_yield(self);
}

typedef struct long_send {
    scy_pid to;
    atomic_bool begun;
} long_send;

static void send_large_graph(scy_process *self, void *argument) {
    long_send *it = argument;
    const node *chain = new_chain(self, SCALED(500000, 20000));
    it->begun = true;
    scy_send(self, it->to, 0, chain);
}

PROCESS_TEST_ON(a_send_to_a_process_that_ends_takes_no_place_from_the_next, 1, 1) {
    const scy_spawn_options bounded = {await_message, .mailbox_limit = 1};
    long_send it = {spawn_with(self, bounded)};
    const scy_pid sender = spawn_on(self, send_large_graph, &it);
    while (!it.begun) scy_yield(self);
    scy_cancel(self, it.to);
    join(self, it.to);
    CHECK_OK(scy_send_message(self, spawn_with(self, bounded), &(scy_message){0}, SCY_NO_WAIT));
    join(self, sender);
}

PROCESS_TEST_ON(a_long_queue_has_pages_of_its_own_and_keeps_its_order, 1, 1) {
    enum { COUNT = 20000 };
    for (int i = 0; i < COUNT; i++) CHECK_OK(scy_send_integer(self, scy_self(self), 0, i));
    size_t apart = 0;
    for (int i = 0; i < COUNT; i++) {
        apart += ((envelope *)mpsc_peek(&self->record->mailbox.queue))->is_backlogged;
        CHECK_EQ(receive(self).integer, i);
    }
    CHECK_RANGE(apart, COUNT - 2048, COUNT - 1024);
    for (int i = 0; i < 1024; i++) {
        for (int j = 0; j < 2; j++) CHECK_OK(scy_send_integer(self, scy_self(self), 0, j));
        for (int j = 0; j < 2; j++) receive(self);
    }
    CHECK(!(process_flags(self->record) & PROCESS_HAS_BACKLOG));
}

RUN_TESTS(TEST(a_long_queue_has_pages_of_its_own_and_keeps_its_order),
          TEST(a_send_to_a_process_that_ends_takes_no_place_from_the_next),
          TEST(a_message_carries_its_tag_integer_object_and_sender),
          TEST(receive_times_out_and_not_before_its_deadline),
          TEST(each_senders_order_is_kept_with_and_without_a_limit),
          TEST(a_send_to_a_dead_or_made_up_process_changes_nothing),
          TEST(unread_messages_are_released_when_their_receiver_ends),
          TEST(a_full_mailbox_refuses_times_out_and_wakes_senders_when_its_owner_ends),
          TEST(waiting_senders_are_served_in_order_one_for_each_place),
          TEST(a_waiting_send_never_reaches_the_next_process_in_the_same_record))
