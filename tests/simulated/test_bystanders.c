// No cost grows with the number of bystanders. Work is counted in the simulator's steps, which are
// the atomic operations and locks of all threads, and in the lengths of chains.
#include "actors/processes/hook_list.h"
#include "actors/supervision/child_table.h"
#include "support.h"

#include <scythe/simulation.h>

enum { FEW = 40, MANY = 2000, ROUNDS = 20, LONGEST_CHAIN = 16 };
enum { START = 1, FAIL };

static size_t crowd;
static uint64_t steps_before, steps_taken;
static scy_pid ids[MANY], target;
static scy_child children[MANY];

static uint64_t steps(void) { return scy_simulation_so_far().steps; }

static void let_all_run(scy_process *self) { scy_sleep(self, scy_after(SCY_SECOND)); }

static void begin(scy_process *self) {
    let_all_run(self);
    steps_before = steps();
}

static void finish(scy_process *self) {
    steps_taken = steps() - steps_before;
    const exit_hooks *all = hooks_of(self);
    CHECK_RANGE(hash_table_longest_chain(&all->pairs), 0, LONGEST_CHAIN);
    CHECK_RANGE(hash_table_longest_chain(&all->names), 0, LONGEST_CHAIN);
    CHECK_RANGE(hash_table_longest_chain(&all->name_waiters), 0, LONGEST_CHAIN);
}

static uint64_t steps_among(size_t count, scy_function *body) {
    crowd = count;
    scy_simulate(&(scy_simulation){.seed = 1, .steady = true});
    run_process(body, 1, 0);
    assert_int_equal(scy_simulation_so_far().outstanding, 0);
    return steps_taken;
}

#define BYSTANDER_TEST(name)                                               \
    static void name##_body(scy_process *self, void *argument);            \
    static void name(void **state) {                                       \
        const uint64_t among_few = steps_among(FEW, name##_body);          \
        assert_in_range(steps_among(MANY, name##_body), 0, 2 * among_few); \
    }                                                                      \
    static void name##_body(scy_process *self, void *argument)

// One of the crowd for each round, from all through it.
static size_t chosen(size_t round) { return round * (crowd / ROUNDS); }

static const char *name_for(char text[static 32], size_t index) {
    (void)snprintf(text, 32, "service %zu", index);
    return text;
}

static void spawn_crowd(scy_process *self, scy_spawn_options options) {
    for (size_t i = 0; i < crowd; i++) {
        options.data = &ids[i];
        ids[i] = spawn_with(self, options);
    }
}

static void await_own_name(scy_process *self, void *id) {
    char text[32];
    scy_await_name(self, name_for(text, (size_t)((scy_pid *)id - ids)), NULL, SCY_FOREVER);
}

BYSTANDER_TEST(a_registration_wakes_only_its_own_waiters) {
    char text[32];
    spawn_crowd(self, (scy_spawn_options){await_own_name});
    for (size_t i = 0; i < crowd; i++)
        CHECK_OK(scy_register(self, name_for(text, MANY + i), scy_self(self)));
    begin(self);
    for (size_t i = 0; i < ROUNDS; i++) {
        CHECK_OK(scy_register(self, name_for(text, chosen(i)), scy_self(self)));
        join(self, ids[chosen(i)]);
    }
    finish(self);
}

static void watch_target(scy_process *self, void *unused, const scy_message *message) {
    CHECK_OK(scy_monitor(self, target, 0));
}

BYSTANDER_TEST(undoing_a_link_or_a_monitor_passes_over_no_others) {
    target = spawn_on(self, await_message, NULL);
    for (size_t i = 0; i < ROUNDS; i++) CHECK_OK(scy_link(self, target));
    for (size_t i = 0; i < crowd; i++) CHECK_OK(scy_monitor(self, target, 0));
    spawn_crowd(self,
                (scy_spawn_options){.handler = watch_target, .start_tag = START, .monitor = true});
    begin(self);
    for (size_t i = 0; i < ROUNDS; i++) {
        CHECK(scy_unlink(self, target) && scy_demonitor(self, target));
        CHECK(scy_demonitor(self, ids[chosen(i)]) && !scy_unlink(self, ids[chosen(i)]));
    }
    finish(self);
}

static void ask_target(scy_process *self, void *unused) {
    scy_request(self, target, &(scy_message){0}, NULL, SCY_FOREVER);
}

BYSTANDER_TEST(a_reply_disturbs_no_other_open_request) {
    static scy_message requests[MANY];
    target = scy_self(self);
    spawn_crowd(self, (scy_spawn_options){ask_target});
    for (size_t i = 0; i < crowd; i++) requests[i] = receive(self);
    begin(self);
    for (size_t i = 0; i < ROUNDS; i++) {
        CHECK_OK(scy_reply(self, &requests[chosen(i)], &(scy_message){0}));
        join(self, requests[chosen(i)].sender);
    }
    finish(self);
}

static void join_target(scy_process *self, void *unused) { scy_join(self, target, SCY_FOREVER); }

BYSTANDER_TEST(a_joiner_that_gives_up_disturbs_no_other) {
    target = scy_self(self);
    spawn_crowd(self, (scy_spawn_options){join_target});
    begin(self);
    for (size_t i = 0; i < ROUNDS; i++) {
        CHECK_OK(scy_cancel(self, ids[chosen(i)]));
        join(self, ids[chosen(i)]);
    }
    finish(self);
}

BYSTANDER_TEST(a_spawn_and_the_counters_look_at_no_other_process) {
    spawn_crowd(self, (scy_spawn_options){await_message});
    begin(self);
    for (size_t i = 1; i <= ROUNDS; i++) {
        join(self, spawn_on(self, do_nothing, NULL));
        CHECK_EQ(scy_get_counters(scy_runtime_of(self)).processes_ended, i);
    }
    finish(self);
}

static void be_child(scy_process *self, void *id, const scy_message *message) {
    if (message->tag == FAIL) scy_exit(self, SCY_USER_REASON(0));
    *(scy_pid *)id = scy_self(self);
}

static void supervise_crowd(scy_process *self, void *unused) {
    scy_supervise(self, &(scy_supervisor){children, crowd, .max_restarts = ROUNDS});
}

static void plan_crowd(void) {
    for (size_t i = 0; i < crowd; i++)
        children[i] = (scy_child){{.handler = be_child, .data = &ids[i], .start_tag = START}};
}

BYSTANDER_TEST(a_restart_disturbs_no_other_child) {
    plan_crowd();
    spawn_on(self, supervise_crowd, NULL);
    begin(self);
    for (size_t i = 0; i < ROUNDS; i++) {
        const scy_pid old = ids[chosen(i)];
        CHECK_OK(scy_send_integer(self, old, FAIL, 0));
        while (ids[chosen(i)].value == old.value) scy_yield(self);
    }
    finish(self);
}

BYSTANDER_TEST(a_killed_supervisor_finds_each_child_at_once_among_its_monitors) {
    plan_crowd();
    const scy_pid supervisor = spawn_on(self, supervise_crowd, NULL);
    let_all_run(self);
    for (size_t i = 0; i < crowd; i++) CHECK_OK(scy_monitor(self, supervisor, 0));
    begin(self);
    CHECK_OK(scy_kill(self, supervisor));
    join(self, supervisor);
    finish(self);
    steps_taken /= crowd;
}

static void end_slowly(scy_process *self, void *unused) {
    scy_sleep(self, SCY_FOREVER);
    scy_shield(self, true);
    scy_sleep(self, scy_after(2 * SCY_SECOND));
    steps_before = steps();
    scy_sleep(self, scy_after(2 * SCY_SECOND));
    steps_taken = steps() - steps_before;
}

static void leave_a_slow_child(scy_process *self, void *unused) {
    plan_crowd();
    children[crowd - 1] = (scy_child){{end_slowly}};
    spawn_on(self, supervise_crowd, NULL);
    let_all_run(self);
}

static void a_shutdown_looks_at_all_processes_once_as_its_length_doubles(void **state) {
    const uint64_t among_few = steps_among(FEW, leave_a_slow_child);
    assert_in_range(steps_among(MANY, leave_a_slow_child), 0, among_few + 8 * MANY);
}

static void a_supervisors_table_has_short_chains_and_forgets_the_retired(void **state) {
    static child_row rows[MANY + 1];
    const child_table table = child_table_in(rows, MANY);
    for (uint32_t i = 0; i < MANY; i++) child_table_note_start(&table, i, (scy_pid){(i + 1) << 12});
    for (uint32_t i = 0; i <= MANY; i++) {
        size_t length = 0;
        for (uint32_t at = rows[i].bucket; at != MANY; at = rows[at].chain) length++;
        assert_in_range(length, 0, LONGEST_CHAIN);
    }
    for (uint32_t i = 1; i < MANY - 1; i++) {
        const scy_pid id = rows[i].id;
        assert_int_equal(child_table_find(&table, id), i);
        child_table_note_end(&table, i);
        child_table_retire(&table, i);
        assert_int_equal(child_table_find(&table, id), MANY);
    }
    assert_true(rows[0].next == MANY - 1 && rows[MANY - 1].previous == 0);
}

RUN_TESTS(TEST(a_registration_wakes_only_its_own_waiters),
          TEST(undoing_a_link_or_a_monitor_passes_over_no_others),
          TEST(a_reply_disturbs_no_other_open_request),
          TEST(a_joiner_that_gives_up_disturbs_no_other),
          TEST(a_spawn_and_the_counters_look_at_no_other_process),
          TEST(a_restart_disturbs_no_other_child),
          TEST(a_killed_supervisor_finds_each_child_at_once_among_its_monitors),
          TEST(a_shutdown_looks_at_all_processes_once_as_its_length_doubles),
          TEST(a_supervisors_table_has_short_chains_and_forgets_the_retired))
