// Finalizers, handles and weak references.
#include "support.h"

#include <pthread.h>

PROCESS_TEST(owned_and_acyclic_objects_are_finalized_at_once) {
    atomic_int count = 0;
    for (int rung = 0; rung < 3; rung++) {
        {
            SCY_FRAME(self);
            mortal *second = scy_new(self, &mortal_type, &(mortal){.count = &count}),
                   *first = scy_new(self, &mortal_type, &(mortal){second, &count});
            if (rung == 1) scy_drop(self, second);
            if (rung == 2) share(self, first);
            CHECK_EQ(count, 2 * rung);
        }
        if (rung == 2) EVENTUALLY(self, count == 6); // a tracer may have a claim on it just then
        CHECK_EQ(count, 2 * rung + 2);
    }
}

PROCESS_TEST(cycles_are_finalized_once_by_each_collector) {
    static atomic_int count;
    for (int form = 0; form < 3; form++) {
        count = 0;
        const int length = form == 2 ? 5000 : 7;
        mortal *ring = new_mortal_ring(self, length, &count);
        if (form) share(self, ring);
        scy_drop(self, ring);
        EVENTUALLY(self, stats(self).live == 0);
        CHECK_EQ(count, length);
    }
    const scy_statistics totals = stats(self);
    CHECK(totals.freed_by_scan && totals.freed_by_tracer && totals.freed_by_marker &&
          totals.finalized == 5014);
}

typedef struct domino {
    scy_handle *next;
} domino;
static _Thread_local int nesting;
static atomic_int toppled;

static void topple(void *object) {
    CHECK_EQ(nesting++, 0);
    scy_release_handle(((domino *)object)->next);
    toppled++;
    nesting--;
}
SCY_TYPE(domino_type, domino, SCY_FINALIZER(topple));

static void topple_dominoes(scy_process *self, void *unused) {
    enum { COUNT = SCALED(1000000, 20000) };
    scy_handle *first = NULL;
    toppled = 0;
    for (int i = 0; i < COUNT; i++) {
        SCY_FRAME(self);
        CHECK_OK(scy_hold(self, scy_new(self, &domino_type, &(domino){first}), &first));
    }
    CHECK_EQ(toppled, 0);
    scy_release_handle(first);
    EVENTUALLY(self, toppled == COUNT);
}

static void finalizers_that_drop_more_run_once_each_and_never_nest(void **state) {
    run_process(topple_dominoes, 2, 1);
    run_process(topple_dominoes, 1, 0);
}

typedef struct smuggler {
    scy_process *self;
} smuggler;
static void resurrect(void *object) { scy_new_bytes(((smuggler *)object)->self, 1, NULL); }
SCY_TYPE(smuggler_type, smuggler, SCY_FINALIZER(resurrect));

MISUSE_TEST(a_finalizer_cannot_use_a_process, "a finalizer called into Scythe") {
    SCY_FRAME(self);
    scy_new(self, &smuggler_type, &(smuggler){self});
}

static atomic_int held_deaths;

static void make_handle(scy_process *self, void *handle) {
    CHECK_EQ(scy_hold(self, NULL, handle), SCY_INVALID_ARGUMENT);
    CHECK_OK(scy_hold(self, new_mortal_ring(self, 3, &held_deaths), handle));
}

static void collect(scy_process *self, void *unused) { scy_collect(self); }

static void a_handle_keeps_an_object_for_another_thread_and_lets_it_go(void **state) {
    for (size_t threads = 0; threads < 2; threads++) {
        scy_runtime *runtime = start_runtime(2, threads);
        scy_handle *handle = NULL;
        held_deaths = 0;
        CHECK_OK(scy_run(runtime, make_handle, &handle));
        CHECK_OK(scy_run(runtime, collect, NULL));
        const mortal *ring = scy_handle_object(handle);
        CHECK(ring->next->next->next == ring && held_deaths == 0);
        nanosleep(&(struct timespec){0, 300000000}, NULL); // lets every thread fall asleep first
        scy_release_handle(handle);
        for (const int64_t give_up = scy_now() + 60 * SCY_SECOND;
             held_deaths < 3 && CHECK(scy_now() < give_up);)
            sched_yield();
        stop_runtime(runtime);
    }
}

PROCESS_TEST(a_weak_reference_follows_its_target_and_no_longer) {
    enum { COUNT = 1000 };
    long *targets[COUNT];
    scy_weak *weak[COUNT];
    for (int i = 0; i < COUNT; i++) weak[i] = scy_new_weak(self, targets[i] = new_number(self, i));
    for (int i = 0; i < COUNT; i++) {
        {
            SCY_FRAME(self);
            CHECK(scy_new_weak(self, targets[i]) == weak[i]);
            CHECK(scy_upgrade(self, weak[i]) == targets[i]);
            CHECK_EQ(scy_inspect(self, targets[i]).counter, 2);
        }
        scy_drop(self, targets[i]);
        CHECK(scy_upgrade(self, weak[i]) == NULL);
    }
    CHECK_EQ(stats(self).live, COUNT);
}

PROCESS_TEST(a_weak_reference_can_go_first_or_lie_on_its_targets_cycle) {
    scy_drop(self, scy_new_weak(self, new_number(self, 1)));
    scy_array *cycle = scy_new_array(self, &scy_array_type, 2, NULL);
    scy_set_item(self, cycle, 0, cycle);
    scy_weak *weak = scy_new_weak(self, cycle);
    scy_set_item(self, cycle, 1, weak);
    scy_drop(self, cycle);
    scy_collect(self);
    CHECK(scy_upgrade(self, weak) == NULL);
    CHECK_EQ(stats(self).live, 3);
}

PROCESS_TEST(a_long_chain_of_weak_references_to_weak_references_needs_no_stack) {
    long *target = new_number(self, 1);
    {
        SCY_FRAME(self);
        void *last = target;
        for (int i = 0; i < SCALED(100000, 10000); i++) last = scy_new_weak(self, last);
    }
    scy_drop(self, target);
    CHECK_EQ(stats(self).live, 0);
}

RUN_TESTS(TEST(owned_and_acyclic_objects_are_finalized_at_once),
          TEST(cycles_are_finalized_once_by_each_collector),
          TEST(finalizers_that_drop_more_run_once_each_and_never_nest),
          TEST(a_finalizer_cannot_use_a_process),
          TEST(a_handle_keeps_an_object_for_another_thread_and_lets_it_go),
          TEST(a_weak_reference_follows_its_target_and_no_longer),
          TEST(a_weak_reference_can_go_first_or_lie_on_its_targets_cycle),
          TEST(a_long_chain_of_weak_references_to_weak_references_needs_no_stack))
