// Scenarios of many messages and many processes.
#include "stress.h"

enum { TAG_DATA, TAG_LAST, SENDERS = 6 };

// A message's integer is the sender's index and its count of messages so far.
static void send_many(scy_process *self, player *me) {
    const scy_pid receiver = *(const scy_pid *)((const scy_bytes *)me->object)->data;
    int64_t sent = 0;
    for (bool more = true; more;) {
        SCY_FRAME(self);
        more = sent < 16 || has_time(me);
        scy_message message = {.tag = more ? TAG_DATA : TAG_LAST,
                               .integer = sent++ * SENDERS + me->index};
        if (sent % 4 == 0) message.object = new_circle(self, me, 1 + roll(&me->dice, 3));
        if (sent % 4 == 1) message.object = new_cell(self, me, NULL, NULL);
        scy_status status;
        do
            status = scy_send_message(self, receiver, &message,
                                      scy_after(roll(&me->dice, 200) * SCY_MICROSECOND));
        while (status == SCY_TIMED_OUT);
        EXPECT_OK(status);
    }
}

static void receive_in_order(scy_process *self, void *argument) {
    dice timing = *(const dice *)argument;
    int64_t expected[SENDERS] = {0};
    for (uint32_t finished = 0; finished < SENDERS;) {
        SCY_FRAME(self);
        scy_message message;
        const scy_status status =
            scy_receive(self, &message, scy_after(roll(&timing, 50) * SCY_MICROSECOND));
        if (status == SCY_TIMED_OUT) continue;
        EXPECT_OK(status);
        EXPECT(message.integer / SENDERS == expected[message.integer % SENDERS]++);
        if (message.object) check_cell(message.object);
        finished += message.tag == TAG_LAST;
    }
}

void message_storm(scy_process *self, player *me) {
    enum { RECEIVERS = 3 };
    static const uint32_t limits[RECEIVERS] = {1, 16, 4096};
    team senders[RECEIVERS], receivers = {.size = RECEIVERS};
    dice timing = me->dice;
    for (uint32_t i = 0; i < RECEIVERS; i++) {
        scy_pid *receiver = &receivers.members[i];
        EXPECT_OK(scy_spawn_with(self,
                                 &(scy_spawn_options){.function = receive_in_order,
                                                      .data = &timing,
                                                      .mailbox_limit = limits[i]},
                                 receiver));
        senders[i] = start_team(self, me, SENDERS, send_many,
                                scy_new_bytes(self, sizeof *receiver, receiver));
    }
    for (uint32_t i = 0; i < RECEIVERS; i++) join_team(self, &senders[i]);
    join_team(self, &receivers);
}

// Each process reports the size of its family. Its `end_time` is reused as the generations to come.
static void raise_family(scy_process *self, player *me) {
    check_cell(me->object);
    const uint32_t children = me->end_time-- > 0 ? 1 + roll(&me->dice, 4) : 0;
    const team family = start_team(self, me, children, raise_family, new_circle(self, me, 2));
    int64_t size = 1;
    for (uint32_t heard = 0; heard < children; heard++) {
        scy_message message;
        EXPECT_OK(scy_receive(self, &message, SCY_FOREVER));
        size += message.integer;
    }
    // The children are ending now, so these race with their mailboxes closing and being reused.
    for (uint32_t i = 0; i < children; i++) {
        const scy_message stray = {.tag = TAG_LAST, .integer = INT32_MAX, .object = me->object};
        const scy_status status = scy_send_message(self, family.members[i], &stray, SCY_FOREVER);
        EXPECT(status == SCY_OK || status == SCY_NO_PROCESS);
    }
    join_team(self, &family);
    if (children) EXPECT(scy_send_integer(self, family.members[0], TAG_DATA, 0) == SCY_NO_PROCESS);
    EXPECT_OK(scy_send_integer(self, me->leader, TAG_LAST, size));
}

void spawn_storm(scy_process *self, player *me) {
    do {
        SCY_FRAME(self);
        const uint64_t before = statistics_now(self).processes_spawned;
        player founder = {.dice = {roll(&me->dice, UINT32_MAX)},
                          .end_time = 1 + roll(&me->dice, 5)};
        const team one = start_team(self, &founder, 1, raise_family, new_circle(self, me, 2));
        scy_message report;
        EXPECT_OK(scy_receive(self, &report, SCY_FOREVER));
        join_team(self, &one);
        EXPECT((uint64_t)report.integer == statistics_now(self).processes_spawned - before);
    } while (has_time(me));
}
