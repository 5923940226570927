// A process ends at one instant for every observer, and holds nothing from then on.
#include "actors/scheduler/wait_queue.h"
#include "actors/setup/runtime.h"
#include "support.h"

#include <semaphore.h>

#define CRASH SCY_USER_REASON(7)

enum { MANY = 2000 };

static const char *numbered(char text[static 16], int number) {
    (void)snprintf(text, 16, "name %d", number);
    return text;
}

// Its finalizer tells the tester, and then keeps its process from ending until it is opened.
typedef struct gate {
    scy_runtime *runtime;
    scy_pid tester;
    sem_t *opened;
} gate;

static void wait_at_gate(void *object) {
    const gate *it = object;
    CHECK_OK(scy_thread_send(it->runtime, it->tester, &(scy_message){0}, SCY_NO_WAIT));
    while (sem_wait(it->opened) != 0) {
    }
}

SCY_TYPE(gate_type, gate, SCY_FINALIZER(wait_at_gate));

static void end_at_gate(scy_process *self, void *plan) {
    scy_new(self, &gate_type, plan);
    scy_sleep(self, SCY_FOREVER);
}

static void send_once(scy_process *self, void *to) {
    scy_exit(self, scy_send_integer(self, *(scy_pid *)to, 0, 0));
}

static bool is_waiting_for_room(scy_process *self, scy_pid receiver) {
    return !wait_queue_is_empty(
        &process_find(&self->scheduler->processes, receiver)->mailbox.senders);
}

PROCESS_TEST(no_call_takes_a_process_that_is_still_releasing_for_ended) {
    scy_runtime *runtime = scy_runtime_of(self);
    sem_t opened;
    sem_init(&opened, 0, 0);
    gate plan = {runtime, scy_self(self), &opened};
    const scy_pid slow = spawn_with(
        self, (scy_spawn_options){end_at_gate, .data = &plan, .registered_name = "slow"});
    CHECK_OK(scy_cancel(self, slow));
    receive(self);
    const scy_message plain = {0};
    CHECK_OK(scy_send(self, slow, 0, new_node(self, NULL)));
    CHECK_OK(scy_hand_over(self, slow, 0, new_node(self, NULL)));
    CHECK_OK(scy_forward(self, slow, &plain, SCY_NO_WAIT));
    CHECK_OK(scy_thread_send(runtime, slow, &plain, SCY_NO_WAIT));
    CHECK_OK(scy_send_every(self, slow, &plain, SCY_SECOND, NULL));
    CHECK_OK(scy_kill(self, slow));
    CHECK_EQ(scy_request(self, slow, &plain, NULL, SCY_NO_WAIT), SCY_TIMED_OUT);
    CHECK_EQ(scy_join(self, slow, SCY_NO_WAIT), SCY_TIMED_OUT);
    CHECK_EQ(scy_lookup(runtime, "slow").value, slow.value);
    CHECK_EQ(stats(self).processes_ended, 0);
    sem_post(&opened);
    join(self, slow);
    sem_destroy(&opened);
}

PROCESS_TEST(a_sender_that_waits_for_room_hears_of_the_end_only_when_it_has_come) {
    sem_t opened;
    sem_init(&opened, 0, 0);
    gate plan = {scy_runtime_of(self), scy_self(self), &opened};
    scy_pid slow =
        spawn_with(self, (scy_spawn_options){end_at_gate, .data = &plan, .mailbox_limit = 1});
    CHECK_OK(scy_send_integer(self, slow, 0, 0));
    spawn_with(self, (scy_spawn_options){send_once, .data = &slow, .monitor = true});
    while (!is_waiting_for_room(self, slow)) scy_yield(self);
    CHECK_OK(scy_cancel(self, slow));
    CHECK_EQ(receive(self).sender.value, 0);
    CHECK(is_waiting_for_room(self, slow));
    sem_post(&opened);
    CHECK_EQ(receive(self).integer, SCY_NO_PROCESS);
    join(self, slow);
    sem_destroy(&opened);
}

static void hold_much(scy_process *self, void *deaths) {
    char text[16];
    for (int i = 1; i < MANY; i++) CHECK_OK(scy_register(self, numbered(text, i), scy_self(self)));
    new_mortal_ring(self, MANY, deaths);
    scy_exit(self, CRASH);
}

enum { WAYS_TO_SEE = 10 };

static bool seems_ended(scy_process *self, scy_pid other, int way) {
    scy_runtime *runtime = scy_runtime_of(self);
    switch (way) {
    case 0:
        return scy_send_integer(self, other, 0, 0) == SCY_NO_PROCESS;
    case 1:
        return scy_thread_send(runtime, other, &(scy_message){0}, SCY_NO_WAIT) == SCY_NO_PROCESS;
    case 2:
        return scy_request(self, other, &(scy_message){0}, NULL, SCY_FOREVER) == SCY_NO_PROCESS;
    case 3:
        return scy_send_at(self, other, &(scy_message){0}, SCY_FOREVER, NULL) == SCY_NO_PROCESS;
    case 4:
        return scy_cancel(self, other) == SCY_NO_PROCESS;
    case 5:
        return scy_join(self, other, SCY_NO_WAIT) == SCY_OK;
    case 6:
        return scy_monitor(self, other, 0) == SCY_OK && receive(self).sender.value == other.value;
    case 7:
        return !scy_lookup(runtime, "first").value;
    case 8:
        return scy_inspect_processes(runtime, NULL, 0) == 1;
    default: {
        const scy_statistics now = scy_get_counters(runtime);
        return now.processes_ended + 1 == now.processes_spawned;
    }
    }
}

static void see_ends_in_every_way(scy_process *self, void *unused) {
    for (int way = 0; way < WAYS_TO_SEE; way++) {
        atomic_int deaths = 0;
        const scy_pid other = spawn_with(
            self, (scy_spawn_options){hold_much, .data = &deaths, .registered_name = "first"});
        if (!other.value) return;
        while (!seems_ended(self, other, way)) scy_yield(self);
        CHECK_EQ(deaths, MANY);
        CHECK_EQ(scy_lookup(scy_runtime_of(self), "first").value, 0);
        CHECK_EQ(scy_await_name(self, "name 1", NULL, SCY_NO_WAIT), SCY_TIMED_OUT);
        CHECK(!scy_unregister(self, "name 2"));
        CHECK_OK(scy_register(self, "name 3", scy_self(self)));
        CHECK(scy_unregister(self, "name 3"));
        CHECK_EQ(scy_send_integer(self, other, 0, 0), SCY_NO_PROCESS);
    }
}

static void however_an_end_is_seen_its_objects_and_names_are_free(void **state) {
    run_process(see_ends_in_every_way, 1, 1);
    run_process(see_ends_in_every_way, 2, 1);
}

static void crash(scy_process *self, void *unused, const scy_message *message) {
    scy_exit(self, CRASH);
}

static void undo_during_an_end(scy_process *self, void *unused) {
    const scy_pid other = spawn_with(
        self,
        (scy_spawn_options){.handler = crash, .link = true, .monitor = true, .monitor_tag = 1});
    char text[16];
    for (int i = 0; i < 10 * MANY; i++) CHECK_OK(scy_register(self, numbered(text, i), other));
    CHECK_OK(scy_send_integer(self, other, 0, 0));
    while (scy_join(self, other, SCY_NO_WAIT) != SCY_OK) scy_yield(self);
    CHECK(exit_hooks_are_running(hooks_of(self)));
    CHECK(!scy_demonitor(self, other));
    scy_message notice;
    CHECK_OK(scy_receive_tag(self, 1, &notice, SCY_NO_WAIT));
    CHECK_EQ(notice.integer, CRASH);
    CHECK(!scy_unlink(self, other));
    CHECK_EQ(scy_cancel_reason(self), CRASH);
}

static void a_long_end_lets_others_run_and_cannot_be_undone_and_a_shutdown_awaits_it(void **state) {
    scy_runtime *runtime = start_runtime(1, 1);
    assert_int_equal(scy_run(runtime, undo_during_an_end, NULL), CRASH);
    CHECK_OK(scy_shutdown(runtime, SCY_FOREVER));
    CHECK(!exit_hooks_are_running(&runtime->exit_hooks));
    stop_runtime(runtime);
}

static void link_to_sender(scy_process *self, void *unused, const scy_message *request) {
    CHECK_OK(scy_link(self, request->sender));
    CHECK_OK(scy_monitor(self, request->sender, 0));
    CHECK_OK(scy_reply(self, request, &(scy_message){0}));
}

PROCESS_TEST(either_side_undoes_a_link_and_a_watcher_undoes_its_newest_monitor) {
    const scy_pid other = spawn_with(self, (scy_spawn_options){.handler = link_to_sender});
    CHECK_OK(scy_request(self, other, &(scy_message){0}, NULL, SCY_FOREVER));
    CHECK(!scy_demonitor(self, other));
    CHECK(scy_unlink(self, other) && !scy_unlink(self, other));
    for (uint32_t tag = 1; tag <= 3; tag++) CHECK_OK(scy_monitor(self, other, tag));
    CHECK(scy_demonitor(self, other) && scy_demonitor(self, other));
    CHECK_OK(scy_kill(self, other));
    CHECK_EQ(receive(self).tag, 1);
}

static void fail_when_told(scy_process *self, void *unused) {
    receive(self);
    scy_exit(self, SCY_IO_ERROR);
}

static void return_on_seeing_the_end(scy_process *self, void *linked) {
    const scy_pid other = *(scy_pid *)linked;
    CHECK_OK(scy_link(self, other));
    CHECK_OK(scy_reply(self, &(scy_message[]){receive(self)}[0], &(scy_message){0}));
    while (scy_join(self, other, SCY_NO_WAIT) != SCY_OK) scy_yield(self);
}

// The monitors come first among the failing process's hooks, so it pauses before the link.
PROCESS_TEST_ON(a_process_that_returns_on_seeing_a_linked_failure_ends_with_it, 1, 1) {
    scy_pid failing = spawn_on(self, fail_when_told, NULL);
    const scy_pid linked =
        spawn_with(self, (scy_spawn_options){return_on_seeing_the_end, .data = &failing,
                                             .monitor = true, .monitor_tag = 7});
    CHECK_OK(scy_request(self, linked, &(scy_message){0}, NULL, SCY_FOREVER));
    for (int i = 0; i < 5000; i++) CHECK_OK(scy_monitor(self, failing, 9));
    CHECK_OK(scy_send_integer(self, failing, 0, 0));
    scy_message notice;
    CHECK_OK(scy_receive_tag(self, 7, &notice, SCY_FOREVER));
    CHECK_EQ(notice.integer, SCY_IO_ERROR);
}

RUN_TESTS(TEST(a_process_that_returns_on_seeing_a_linked_failure_ends_with_it),
          TEST(no_call_takes_a_process_that_is_still_releasing_for_ended),
          TEST(a_sender_that_waits_for_room_hears_of_the_end_only_when_it_has_come),
          TEST(however_an_end_is_seen_its_objects_and_names_are_free),
          TEST(a_long_end_lets_others_run_and_cannot_be_undone_and_a_shutdown_awaits_it),
          TEST(either_side_undoes_a_link_and_a_watcher_undoes_its_newest_monitor))
