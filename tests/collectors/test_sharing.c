// Objects shared between processes, with the collectors running on their own.
#include "support.h"

#include <time.h>

static void echo(scy_process *self, void *argument) {
    const scy_message message = receive(self);
    CHECK(message.object == argument);
    ((node *)message.object)->next->value = 5;
    CHECK_OK(scy_send(self, message.sender, 0, message.object));
}

PROCESS_TEST(spawn_and_send_share_the_same_object_and_all_it_reaches) {
    node *ring = new_ring(self, 3), *referrer = new_node(self, ring);
    CHECK_OK(scy_send(self, spawn_sharing(self, echo, ring), 0, ring));
    CHECK(receive(self).object == ring);
    CHECK_EQ(ring->next->value, 5);
    CHECK_EQ(scy_inspect(self, ring->next->next).state, SCY_SHARED);
    CHECK_EQ(scy_inspect(self, referrer).state, SCY_PRIVATE);
    CHECK_EQ(stats(self).allocated, 4);
}

enum { PUSHERS = 4, PUSHES = SCALED(20000, 1000) };

static void push_and_pop(scy_process *self, void *argument) {
    node *stack = argument;
    for (int i = 0; i < 3 * PUSHES;) {
        SCY_FRAME(self);
        node *top = scy_get(self, stack, next);
        i += scy_compare_and_set(self, stack, next, top,
                                 i % 3 == 2 ? scy_get(self, top, next) : new_node(self, top));
    }
}

PROCESS_TEST_ON(compare_and_set_makes_a_lock_free_stack, 4, 1) {
    node *stack = new_node(self, NULL);
    scy_pid pushers[PUSHERS];
    for (int i = 0; i < PUSHERS; i++) pushers[i] = spawn_sharing(self, push_and_pop, stack);
    for (int i = 0; i < PUSHERS; i++) join(self, pushers[i]);
    int length = 0;
    for (node *at = stack->next; at; at = at->next) length++;
    CHECK_EQ(length, PUSHERS * PUSHES);
    scy_collect(self);
    CHECK_EQ(stats(self).live, length + 1);
}

static void drop_shared_rings(scy_process *self, void *unused) {
    const size_t lengths[] = {1, 2, 100, 10000};
    for (int i = 0; i < 4; i++) {
        SCY_FRAME(self);
        share(self, new_ring(self, lengths[i]));
    }
}

static void cycles_go_unasked_with_any_number_of_collector_threads(void **state) {
    for (size_t threads = 0; threads <= 3; threads++) {
        scy_runtime *runtime = start_runtime(2, threads);
        CHECK_OK(scy_run(runtime, drop_shared_rings, NULL));
        const int64_t give_up = scy_now() + 60 * SCY_SECOND;
        while (scy_get_statistics(runtime).live && CHECK(scy_now() < give_up))
            nanosleep(&(struct timespec){0, 100000}, NULL);
        assert_true(stop_runtime(runtime).freed_by_marker >= 10000);
    }
}

static void overwrite_then_spin(scy_process *self, void *unused) {
    node *holder = new_node(self, NULL);
    {
        SCY_FRAME(self);
        scy_set(self, holder, next, new_ring(self, 5));
    }
    share(self, holder);
    scy_set(self, holder, next, NULL);
    const int64_t give_up = scy_now() + 60 * SCY_SECOND;
    while (stats(self).live > 1 && CHECK(scy_now() < give_up)) {
    }
}

static void a_spinning_worker_strands_no_deferred_work(void **state) {
    assert_int_equal(run_process(overwrite_then_spin, 1, 1).freed_by_tracer, 5);
    assert_int_equal(run_process(overwrite_then_spin, 2, 0).freed_by_tracer, 5);
}

typedef struct upper {
    struct upper *self;
    node *below;
} upper;
SCY_TYPE(upper_type, upper, SCY_MUTABLE(self, upper_type), SCY_IMMUTABLE(below, node_type));

PROCESS_TEST(a_full_collection_gets_every_group_at_once) {
    for (int round = 0; round < 50; round++) {
        scy_array *top = scy_new_array(self, &scy_array_type, 2, NULL);
        {
            SCY_FRAME(self);
            upper *middle = scy_new(self, &upper_type, &(upper){.below = new_ring(self, 3000)});
            scy_set(self, middle, self, middle);
            scy_set_item(self, top, 0, scy_new_array(self, &scy_array_type, 1, (void *[]){middle}));
            scy_set_item(self, top, 1, top);
            new_ring(self, 4);
        }
        share(self, top);
        scy_set_item(self, top, 0, NULL);
        scy_drop(self, top);
        scy_collect(self);
        CHECK_EQ(stats(self).live, 0);
    }
}

PROCESS_TEST_ON(a_full_collection_blocks_only_its_caller, 1, 0) {
    static atomic_long turns;
    share(self, new_ring(self, 50000));
    spawn_on(self, count_turns, &turns);
    scy_collect(self);
    CHECK(turns > 10);
}

RUN_TESTS(TEST(spawn_and_send_share_the_same_object_and_all_it_reaches),
          TEST(compare_and_set_makes_a_lock_free_stack),
          TEST(cycles_go_unasked_with_any_number_of_collector_threads),
          TEST(a_spinning_worker_strands_no_deferred_work),
          TEST(a_full_collection_gets_every_group_at_once),
          TEST(a_full_collection_blocks_only_its_caller))
