// Floating-point modes, masks and flags stay with their process.
#include "runtime/os/float_state.h"
#include "runtime/os/os.h"
#include "support.h"

#include <fenv.h>

typedef struct environment {
    int rounding, traps, flags;
} environment;

static const environment usual = {FE_TONEAREST, 0, 0};

static void check_environment(environment wanted) {
    CHECK_EQ(fegetround(), wanted.rounding);
    CHECK_EQ(fegetexcept(), wanted.traps);
    CHECK_EQ(fetestexcept(FE_ALL_EXCEPT), wanted.flags);
}

// On x86-64 the first uses SSE, and the second the x87.
static void divide_double(void) {
    volatile double number = 0;
    number = 1 / number;
}

static void divide_long_double(void) {
    volatile long double number = 0;
    number = 1 / number;
}

static void round_upward(void) { fesetround(FE_UPWARD); }

static void trap_division(void) { feenableexcept(FE_DIVBYZERO); } // many AArch64 CPUs can't

typedef void change(void);
static change *changes[] = {divide_double, divide_long_double, round_upward, trap_division};
enum { CHANGES = sizeof changes / sizeof *changes };

static environment make_change(change *const *which) {
    (*which)();
    return (environment){fegetround(), fegetexcept(), fetestexcept(FE_ALL_EXCEPT)};
}

static void change_and_take_turns(scy_process *self, void *which) {
    check_environment(usual);
    const environment own = make_change(which);
    for (int i = 0; i < 50; i++) {
        scy_yield(self);
        check_environment(own);
    }
}

static void run_every_change(scy_process *self, void *unused) {
    scy_pid all[2 * CHANGES];
    for (size_t i = 0; i < 2 * CHANGES; i++) {
        all[i] = spawn_on(self, change_and_take_turns, &changes[i % CHANGES]);
        scy_yield(self);
    }
    for (size_t i = 0; i < 2 * CHANGES; i++) join(self, all[i]);
    check_environment(usual);
}

static void each_process_has_its_own(void **state) {
    for (size_t workers = 1; workers <= 2; workers++) run_process(run_every_change, workers, 1);
}

static void divide_both_ways(scy_process *self, void *unused) {
    divide_double();
    divide_long_double();
}

PROCESS_TEST_ON(a_masked_exception_does_not_trap_in_another_process, 1, 1) {
    trap_division();
    join(self, spawn_on(self, divide_both_ways, NULL));
    volatile long double number = 1;
    number = number + 1;
    CHECK_EQ(fetestexcept(FE_ALL_EXCEPT), 0);
}

// The x87 would raise it at its next instruction, and fegetexcept has one.
static void leave_an_exception_pending(scy_process *self, void *unused) {
    divide_long_double();
    trap_division();
    const float_state own = float_state_get();
    join(self, spawn_on(self, divide_both_ways, NULL));
    CHECK_EQ(float_state_get(), own);
}

PROCESS_TEST_ON(a_pending_exception_waits_for_its_own_process, 1, 1) {
    join(self, spawn_on(self, leave_an_exception_pending, NULL));
    check_environment(usual);
}

typedef struct changer {
    change **which;
    environment own;
} changer;

static void change_at_first(scy_process *self, void *state, const scy_message *message) {
    changer *it = state;
    check_environment(it->own);
    if (message->integer == 0) it->own = make_change(it->which);
    CHECK_OK(scy_send_integer(self, message->sender, 0, 0));
}

PROCESS_TEST_ON(a_handler_keeps_its_own_while_it_is_idle, 1, 1) {
    static changer changers[CHANGES];
    scy_pid all[CHANGES];
    for (int round = 0; round < 3; round++) {
        for (size_t i = 0; i < CHANGES; i++) {
            if (round == 0) {
                changers[i] = (changer){&changes[i], usual};
                all[i] = spawn_with(
                    self, (scy_spawn_options){.handler = change_at_first, .data = &changers[i]});
            }
            CHECK_OK(scy_send_integer(self, all[i], 0, round));
            receive(self);
            check_environment(usual);
        }
    }
}

static void check_downward(scy_process *self, void *unused) {
    check_environment((environment){FE_DOWNWARD, 0, 0});
}

static void round_otherwise_and_spawn(scy_process *self, void *unused) {
    check_downward(self, NULL);
    round_upward();
    join(self, spawn_on(self, check_downward, NULL));
}

static void processes_start_with_the_modes_of_scy_start_and_no_flags(void **state) {
    fesetenv(FE_DFL_ENV);
    fesetround(FE_DOWNWARD);
    divide_both_ways(NULL, NULL);
    scy_runtime *runtime = start_runtime(1, 1);
    check_environment((environment){FE_DOWNWARD, 0, FE_DIVBYZERO});
    fesetenv(FE_DFL_ENV);
    CHECK_OK(scy_run(runtime, round_otherwise_and_spawn, NULL));
    check_environment(usual);
    stop_runtime(runtime);
}

static void *check_thread(void *unused) {
    check_environment(usual);
    CHECK_EQ(float_state_get(), FLOAT_STATE_DEFAULT);
    return NULL;
}

static void a_thread_of_the_runtime_takes_nothing_from_its_creator(void **state) {
    for (size_t i = 0; i < CHANGES; i++) {
        const environment own = make_change(&changes[i]);
        pthread_t thread;
        if (CHECK(os_start_thread(&thread, "checker", check_thread, NULL))) os_join_thread(thread);
        check_environment(own);
        fesetenv(FE_DFL_ENV);
    }
    assert_checks_passed();
}

static atomic_int finalized;

static void finalize_carelessly(void *object) {
    check_environment(usual);
    divide_both_ways(NULL, NULL);
    fesetround(FE_TOWARDZERO);
    finalized++;
}

typedef struct careless {
    struct careless *next;
} careless;
SCY_TYPE(careless_type, careless, SCY_MUTABLE(next, careless_type),
         SCY_FINALIZER(finalize_carelessly));

static void drop_careless(scy_process *self, bool is_cycle) {
    SCY_FRAME(self);
    careless *made = scy_new(self, &careless_type, NULL);
    if (is_cycle) scy_set(self, made, next, made);
    share(self, made);
}

static void check_usual(scy_process *self, void *unused) { check_environment(usual); }

// With no collector thread, the worker finalizes the cycle between processes.
PROCESS_TEST_ON(the_finalizer_of_a_shared_object_is_kept_apart, 1, 0) {
    round_upward();
    trap_division();
    const environment own = {FE_UPWARD, fegetexcept(), 0};
    drop_careless(self, false);
    drop_careless(self, true);
    EVENTUALLY(self, finalized == 2);
    check_environment(own);
    join(self, spawn_on(self, check_usual, NULL));
}

static void check_upward(void *object) { check_environment((environment){FE_UPWARD, 0, 0}); }
SCY_TYPE(upward_type, careless, SCY_MUTABLE(next, upward_type), SCY_FINALIZER(check_upward));

PROCESS_TEST(any_other_finalizer_is_part_of_its_process) {
    round_upward();
    scy_new(self, &upward_type, NULL);
}

static void fill_memory(scy_process *self, void *unused) {
    scy_bytes *made = NULL;
    while (scy_try_new_bytes(self, 1000, NULL, &made) == SCY_OK) continue;
    check_environment(usual);
}

static void the_runtime_raises_no_flag_at_its_limit(void **state) {
    scy_options options = test_options(1, 0);
    options.memory_limit = 3000000;
    run_with(fill_memory, options);
}

RUN_TESTS(TEST(each_process_has_its_own), TEST(a_masked_exception_does_not_trap_in_another_process),
          TEST(a_pending_exception_waits_for_its_own_process),
          TEST(a_handler_keeps_its_own_while_it_is_idle),
          TEST(processes_start_with_the_modes_of_scy_start_and_no_flags),
          TEST(a_thread_of_the_runtime_takes_nothing_from_its_creator),
          TEST(the_finalizer_of_a_shared_object_is_kept_apart),
          TEST(any_other_finalizer_is_part_of_its_process),
          TEST(the_runtime_raises_no_flag_at_its_limit))
