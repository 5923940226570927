// Spawning, joining, yielding and the scheduler.
#include "support.h"

#include <fenv.h>
#include <sys/resource.h>
#include <unistd.h>

PROCESS_TEST(join_waits_for_the_end_and_then_always_succeeds) {
    node *argument_object = new_node(self, NULL);
    const scy_pid child = spawn_sharing(self, await_message, argument_object);
    CHECK_EQ(scy_join(self, child, SCY_NO_WAIT), SCY_TIMED_OUT);
    CHECK_EQ(scy_join(self, child, scy_after(SCY_MILLISECOND)), SCY_TIMED_OUT);
    CHECK_OK(scy_send(self, child, 0, argument_object));
    join(self, child);
    CHECK_EQ(scy_inspect(self, argument_object).counter, 1);
    CHECK_OK(scy_join(self, child, SCY_NO_WAIT));
    CHECK_EQ(scy_join(self, scy_self(self), SCY_FOREVER), SCY_INVALID_ARGUMENT);
    CHECK_EQ(scy_join(self, (scy_pid){0}, SCY_FOREVER), SCY_INVALID_ARGUMENT);
}

PROCESS_TEST(many_can_join_one) {
    scy_pid target = spawn_on(self, await_message, NULL), joiners[50];
    for (int i = 0; i < 50; i++) joiners[i] = spawn_on(self, join_other, &target);
    scy_yield(self);
    CHECK_OK(scy_send_integer(self, target, 0, 0));
    for (int i = 0; i < 50; i++) join(self, joiners[i]);
    CHECK_EQ(stats(self).processes_ended, 51);
}

PROCESS_TEST_ON(an_id_is_never_reused, 1, 1) {
    const scy_pid first = spawn_on(self, do_nothing, NULL);
    join(self, first);
    for (int i = 0; i < 100; i++) {
        const scy_pid later = spawn_on(self, await_message, NULL);
        CHECK_EQ(scy_send_integer(self, first, 0, 0), SCY_NO_PROCESS);
        CHECK_OK(scy_send_integer(self, later, 0, 0));
        join(self, later);
    }
}

PROCESS_TEST(a_bad_spawn_changes_nothing) {
    node *object = new_node(self, NULL);
    scy_pid child = {1};
    CHECK_EQ(scy_spawn(self, NULL, object, &child), SCY_INVALID_ARGUMENT);
    CHECK_EQ(scy_spawn_with(self, &(scy_spawn_options){do_nothing, object, &child}, &child),
             SCY_INVALID_ARGUMENT);
    CHECK_EQ(scy_spawn_with(self, NULL, NULL), SCY_INVALID_ARGUMENT);
    CHECK_EQ(child.value, 0);
    CHECK_EQ(scy_inspect(self, object).state, SCY_OWNED);
}

static void spawn_until_refused(scy_process *self, void *unused) {
    join(self, spawn_sharing(self, do_nothing, new_node(self, NULL)));
    struct rlimit usual, none;
    getrlimit(RLIMIT_AS, &usual);
    none = (struct rlimit){1, usual.rlim_max};
    setrlimit(RLIMIT_AS, &none);
    scy_status status = SCY_OK;
    for (int i = 0; i < 1000 && status == SCY_OK; i++) {
        SCY_FRAME(self);
        node *object = new_node(self, NULL);
        status = scy_spawn(self, do_nothing, object, NULL);
        CHECK_EQ(scy_inspect(self, object).state, status == SCY_OK ? SCY_SHARED : SCY_OWNED);
    }
    scy_bytes *bytes;
    CHECK_EQ(status, SCY_NO_MEMORY);
    CHECK_EQ(scy_try_new_bytes(self, 1 << 24, NULL, &bytes), SCY_NO_MEMORY);
    setrlimit(RLIMIT_AS, &usual);
    join(self, spawn_on(self, do_nothing, NULL));
}

static void a_spawn_with_no_memory_left_fails_cleanly(void **state) {
    if (SCALED(false, true)) skip(); // the sanitizers themselves can't live under the limit
    SKIP_IF_EMULATED();
    const outcome result = run_in_child(spawn_until_refused, 1);
    assert_string_equal(result.errors, "");
    assert_int_equal(result.exit_code, SCY_OK);
}

static void raise_flag(scy_process *self, void *flag) { *(atomic_bool *)flag = true; }

static void raise_flag_on_message(scy_process *self, void *flag) {
    receive(self);
    raise_flag(self, flag);
}

static void raise_flag_later(scy_process *self, void *flag) {
    scy_sleep(self, scy_after(2 * SCY_MILLISECOND));
    raise_flag(self, flag);
}

static void spin_until(const atomic_bool *flag) {
    const int64_t give_up = scy_now() + 60 * SCY_SECOND;
    while (!*flag && CHECK(scy_now() < give_up)) {
    }
}

PROCESS_TEST(work_is_stolen_from_a_worker_that_spins_in_plain_c) {
    for (int round = 0; round < 20; round++) {
        atomic_bool spawned = false, woken = false, timed = false;
        const scy_pid receiver = spawn_on(self, raise_flag_on_message, &woken);
        scy_sleep(self, scy_after(round * SCY_MILLISECOND));
        CHECK_OK(scy_send_integer(self, receiver, 0, 0));
        spin_until(&woken);
        spawn_on(self, raise_flag, &spawned);
        spin_until(&spawned);
        spawn_on(self, raise_flag_later, &timed);
        scy_yield(self);
        spin_until(&timed);
    }
}

static void bounce(scy_process *self, void *unused) {
    for (scy_message ball; scy_receive(self, &ball, SCY_FOREVER) == SCY_OK;)
        scy_send_integer(self, ball.sender, 0, 0);
}

static void respawn(scy_process *self, void *unused) { scy_spawn(self, respawn, NULL, NULL); }

PROCESS_TEST_ON(no_queue_starves_another, 1, 1) {
    atomic_bool spawned = false, timed = false;
    spawn_on(self, raise_flag, &spawned);
    spawn_on(self, raise_flag_later, &timed);
    spawn_on(self, respawn, NULL);
    const scy_pid partner = spawn_on(self, bounce, NULL);
    while (!spawned || !timed) {
        CHECK_OK(scy_send_integer(self, partner, 0, 0));
        receive(self);
    }
}

static void yield_until(scy_process *self, void *flag) {
    while (!*(atomic_bool *)flag) scy_yield(self);
}

PROCESS_TEST(a_busy_worker_relieves_a_stuck_one) {
    for (int round = 0; round < 20; round++) {
        atomic_bool spawned = false, done = false;
        const scy_pid busy[] = {spawn_on(self, yield_until, &done),
                                spawn_on(self, yield_until, &done)};
        scy_sleep(self, scy_after(SCY_MILLISECOND));
        spawn_on(self, raise_flag, &spawned);
        spin_until(&spawned);
        done = true;
        for (int i = 0; i < 2; i++) join(self, busy[i]);
    }
}

static atomic_int in_tree, most_in_tree;

static void grow_tree(scy_process *self, void *depth) {
    int below = *(int *)depth - 1;
    scy_pid children[10];
    for (int i = 0; below >= 0 && i < 10; i++) {
        const int now = ++in_tree;
        if (now > most_in_tree) most_in_tree = now;
        children[i] = spawn_on(self, grow_tree, &below);
    }
    for (int i = 0; below >= 0 && i < 10; i++) join(self, children[i]);
    in_tree--;
}

PROCESS_TEST(relieving_a_stuck_worker_keeps_trees_of_spawns_depth_first) {
    int depth = SCALED(4, 2);
    in_tree = SCALED(100, 20);
    for (int i = 0; i < SCALED(100, 20); i++) spawn_on(self, grow_tree, &depth);
    while (in_tree) {
    }
    CHECK_RANGE(most_in_tree, 20, 3000);
}

PROCESS_TEST_ON(a_busy_process_yields_at_runtime_calls, 1, 1) {
    for (int call = 0; call < 3; call++) {
        atomic_bool timed = false;
        spawn_on(self, raise_flag_later, &timed);
        node *holder = new_node(self, NULL);
        while (!timed) {
            if (call == 0) scy_drop(self, new_node(self, NULL));
            if (call == 1) scy_get(self, holder, next);
            if (call == 2 && scy_send_integer(self, scy_self(self), 0, 0) == SCY_OK) receive(self);
        }
    }
}

static atomic_long total_turns;

static void take_turns(scy_process *self, void *own) {
    for (; total_turns++ < 200L * SCALED(5000, 1500); scy_yield(self)) ++*(int *)own;
}

PROCESS_TEST_ON(more_processes_than_the_queues_hold_get_equal_turns, 1, 1) {
    static int turns[SCALED(5000, 1500)];
    static scy_pid all[SCALED(5000, 1500)];
    for (int i = 0; i < SCALED(5000, 1500); i++) all[i] = spawn_on(self, take_turns, &turns[i]);
    for (int i = 0; i < SCALED(5000, 1500); i++) {
        join(self, all[i]);
        CHECK_RANGE(turns[i], 100, 400);
    }
}

static void keep_rounding_mode(scy_process *self, void *mode) {
    volatile double one = 1, three = 3;
    CHECK_EQ(fegetround(), FE_TONEAREST);
    fesetround(*(int *)mode);
    const volatile double third = one / three;
    for (int i = 0; i < 100; i++) {
        scy_yield(self);
        CHECK(fegetround() == *(int *)mode && one / three == third);
    }
}

PROCESS_TEST_ON(each_process_keeps_its_floating_point_mode, 1, 1) {
    int up = FE_UPWARD, down = FE_DOWNWARD;
    const scy_pid first = spawn_on(self, keep_rounding_mode, &up),
                  second = spawn_on(self, keep_rounding_mode, &down);
    join(self, first);
    join(self, second);
}

static void sleep_and_report(scy_process *self, void *parent) {
    const scy_deadline deadline =
        scy_after((int64_t)(scy_self(self).value * 7919 % 5000) * SCY_MICROSECOND);
    CHECK_OK(scy_sleep(self, deadline));
    CHECK(scy_now() >= deadline.nanoseconds);
    CHECK_OK(scy_send_integer(self, *(scy_pid *)parent, 0, 1));
}

PROCESS_TEST_ON(more_sleepers_than_the_queues_hold_all_wake_and_none_early, 3, 1) {
    enum { COUNT = SCALED(20000, 1500) };
    scy_pid me = scy_self(self);
    for (int i = 0; i < COUNT; i++) spawn_on(self, sleep_and_report, &me);
    for (int i = 0; i < COUNT; i++) receive(self);
}

static long context_switches(void) {
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return usage.ru_nvcsw;
}

// Polling would never let a tenth of a second go by with so few wake-ups.
static void idle_threads_park(void **state) {
    scy_runtime *runtime = start_runtime(4, 2);
    CHECK_OK(scy_run(runtime, do_nothing, NULL));
    long switches = 1000;
    for (int window = 0; window < 100 && switches > 3; window++) {
        switches = -context_switches();
        usleep(100000);
        switches += context_switches();
    }
    CHECK_RANGE(switches, 1, 3);
    stop_runtime(runtime);
}

static void keep_an_error(scy_process *self, void *number) {
    const int own = *(int *)number;
    errno = own;
    for (int i = 0; i < 100; i++) {
        CHECK_OK(i % 2 ? scy_yield(self) : scy_sleep(self, scy_after(SCY_MICROSECOND)));
        CHECK_EQ(errno, own);
    }
}

PROCESS_TEST_ON(each_process_keeps_its_errno, 3, 1) {
    scy_pid ids[8];
    int numbers[] = {1, 2, 3, 4, 5, 6, 7, 8};
    for (size_t i = 0; i < 8; i++) ids[i] = spawn_on(self, keep_an_error, &numbers[i]);
    for (size_t i = 0; i < 8; i++) join(self, ids[i]);
}

RUN_TESTS(TEST(join_waits_for_the_end_and_then_always_succeeds), TEST(many_can_join_one),
          TEST(an_id_is_never_reused), TEST(a_bad_spawn_changes_nothing),
          TEST(a_spawn_with_no_memory_left_fails_cleanly),
          TEST(work_is_stolen_from_a_worker_that_spins_in_plain_c), TEST(no_queue_starves_another),
          TEST(a_busy_worker_relieves_a_stuck_one),
          TEST(relieving_a_stuck_worker_keeps_trees_of_spawns_depth_first),
          TEST(a_busy_process_yields_at_runtime_calls),
          TEST(more_processes_than_the_queues_hold_get_equal_turns),
          TEST(each_process_keeps_its_floating_point_mode), TEST(each_process_keeps_its_errno),
          TEST(more_sleepers_than_the_queues_hold_all_wake_and_none_early), TEST(idle_threads_park))
