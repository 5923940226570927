// The program's own faults are caught: by a guard page, and by the sanitizer that it is built with.
#include "support.h"

#include <signal.h>

// NOLINTNEXTLINE(misc-no-recursion)
static int descend(volatile int depth) {
    volatile char room[256] = {1};
    return depth < 0 ? 0 : descend(depth + 1) + room[0];
}

static void overflow_stack(scy_process *self, void *unused) { descend(0); }

static void a_stack_overflow_hits_a_guard(void **state) {
    const outcome result = run_in_child(overflow_stack, 1);
    assert_true(result.signal == SIGSEGV || strstr(result.errors, "stack-overflow"));
}

#ifdef SCYTHE_TSAN
static void scribble(scy_process *self, void *shared) {
    new_node(self, NULL);
    ((node *)shared)->value++;
}

static void race(scy_process *self, void *unused) {
    node *shared = new_node(self, NULL);
    const scy_pid first = spawn_sharing(self, scribble, shared),
                  second = spawn_sharing(self, scribble, shared);
    join(self, first);
    join(self, second);
}

static void a_race_is_reported_even_on_one_worker(void **state) {
    const outcome result = run_in_child(race, 1);
    assert_mentions(&result, "data race");
    assert_mentions(&result, "scribble");
}
#define SANITIZER_TESTS TEST(a_race_is_reported_even_on_one_worker)

#elif defined(SCYTHE_ASAN)
static void read_stale(scy_process *self, void *unused) {
    node *stale;
    {
        SCY_FRAME(self);
        stale = new_node(self, NULL);
    }
    CHECK_EQ(stale->value, 0);
}

static void a_freed_object_is_poisoned(void **state) {
    const outcome result = run_in_child(read_stale, 1);
    assert_mentions(&result, "use-after-poison");
    assert_mentions(&result, "read_stale");
}
#define SANITIZER_TESTS TEST(a_freed_object_is_poisoned)

#else
#define SANITIZER_TESTS
#endif

RUN_TESTS(TEST(a_stack_overflow_hits_a_guard), SANITIZER_TESTS)
