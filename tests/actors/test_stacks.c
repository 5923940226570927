// Many stacks, their sizes, and their guards with and without the kernel's markers.
#include "support.h"

#include <signal.h>

// NOLINTNEXTLINE(misc-no-recursion)
static __attribute__((noinline)) long descend(const char *start, long bytes) {
    volatile char room[200] = {1};
    return start - (char *)__builtin_frame_address(0) > bytes ? 0 : descend(start, bytes) + room[0];
}

static void use_stack(scy_process *self, void *bytes) {
    descend(__builtin_frame_address(0), *(long *)bytes);
    scy_yield(self);
}

PROCESS_TEST(a_process_can_ask_for_its_stack_size) {
    long bytes = 3 << 20;
    for (int i = 0; i < 3; i++)
        CHECK_OK(
            reason_of(self, (scy_spawn_options){use_stack, .data = &bytes, .stack_size = 4 << 20}));
    CHECK_EQ(scy_spawn_with(self, &(scy_spawn_options){use_stack, .stack_size = 1}, NULL),
             SCY_INVALID_ARGUMENT);
    CHECK_EQ(scy_spawn_with(self, &(scy_spawn_options){use_stack, .stack_size = SIZE_MAX}, NULL),
             SCY_INVALID_ARGUMENT);
}

static long crowd, depth;

static void gather_a_crowd(scy_process *self, void *unused) {
    for (long i = 0; i < crowd; i++) {
        spawn_on(self, await_message, NULL);
        if (i % 100 == 0) scy_yield(self);
    }
    CHECK_EQ(stats(self).processes_ended, 0);
    if (depth)
        join(self, spawn_with(self, (scy_spawn_options){use_stack, .data = &depth, .name = "diver",
                                                        .stack_size = 64 << 10}));
}

static outcome run_crowd(bool markers, long count, long bytes) {
    scy_options options = test_options(2, 1);
    options.guard_markers = markers;
    crowd = count;
    depth = bytes;
    return run_in_child_with(gather_a_crowd, options);
}

static void more_processes_than_mappings_run_with_or_without_markers(void **state) {
    for (int markers = 0; markers < 2; markers++)
        assert_int_equal(run_crowd(markers, SCALED(70000, 2000), 0).exit_code, 0);
}

static void an_overflow_names_the_process_and_the_option(void **state) {
    for (int form = 0; form < SCALED(3, 2); form++) {
        const outcome result =
            form < 2 ? run_crowd(form, 0, 1 << 20) : run_crowd(false, 9000, 68 << 10);
        assert_mentions(&result, "(diver) overflowed its stack of 64 KiB; raise its stack_size");
        assert_true(result.signal == (form < 2 ? SIGSEGV : SIGABRT) ||
                    SCALED(false, result.exit_code > 0 || result.signal));
    }
}

PROCESS_TEST(the_memory_of_free_stacks_goes_back_when_idle) {
    if (SCALED(false, true)) return; // the sanitizers keep their shadow of it
    long bytes = 200 << 10;
    const size_t before = resident_bytes();
    scy_pid all[500];
    for (int i = 0; i < 500; i++) all[i] = spawn_on(self, use_stack, &bytes);
    for (int i = 0; i < 500; i++) join(self, all[i]);
    for (int i = 0; resident_bytes() > before + (4 << 20) && CHECK(i < 200); i++)
        scy_sleep(self, scy_after(300 * SCY_MILLISECOND));
}

static atomic_long links;

static void pass_on(scy_process *self, void *unused) {
    if (++links < SCALED(2000000, 5000)) spawn_on(self, pass_on, NULL);
}

PROCESS_TEST(a_chain_of_one_shot_processes_takes_the_memory_of_the_live_ones) {
    const size_t before = resident_bytes();
    spawn_on(self, pass_on, NULL);
    EVENTUALLY(self, links == SCALED(2000000, 5000));
    CHECK_UNSANITIZED(resident_bytes() - before, INT64_MIN, 8 << 20);
    CHECK_RANGE(stats(self).heap_bytes, 0, 1 << 20);
}

RUN_TESTS(TEST(a_process_can_ask_for_its_stack_size),
          TEST(more_processes_than_mappings_run_with_or_without_markers),
          TEST(an_overflow_names_the_process_and_the_option),
          TEST(the_memory_of_free_stacks_goes_back_when_idle),
          TEST(a_chain_of_one_shot_processes_takes_the_memory_of_the_live_ones))
