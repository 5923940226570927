// The moving space.
#include "support.h"

static node *new_moving(scy_process *self, node *next, long value) {
    return scy_new_moving(self, &node_type, &(node){.next = next, .value = value});
}

static node *new_moving_ring(scy_process *self, long length) {
    node *last = new_moving(self, NULL, 0), *first = last;
    SCY_ROOT(self, last);
    for (long i = 1; i < length; i++) first = new_moving(self, first, i);
    scy_set(self, last, next, first);
    return first;
}

static void check_ring(const node *first, long length) {
    const node *at = first;
    for (long i = length - 1; i >= 0; i--, at = at->next) CHECK_EQ(at->value, i);
    CHECK(at == first);
}

static void keep_what_roots_reach(scy_process *self, void *unused) {
    node *ring = new_moving_ring(self, 50), *none = NULL, *ordinary = new_node(self, NULL),
         *fixed = ordinary;
    SCY_ROOT(self, ring);
    SCY_ROOT(self, ring);
    SCY_ROOT(self, none);
    SCY_ROOT(self, ordinary);
    scy_array *mixed =
        scy_new_moving_array(self, &scy_array_type, 3, (void *[]){ring, ordinary, ring->next});
    SCY_ROOT(self, mixed);
    for (size_t length = 0; length < 200000; length += 1 + length / 2) {
        scy_bytes *bytes = scy_new_moving_bytes(self, length, NULL);
        CHECK_EQ((uintptr_t)bytes % 16, 0);
        memset(bytes->data, 7, length);
        scy_set_item(self, mixed, 2, bytes);
    }
    const node *before = ring;
    scy_collect(self);
    check_ring(ring, 50);
    CHECK(ring != before && mixed->items[0] == ring && !none && ordinary == fixed &&
          scy_get_item(self, mixed, 1) == fixed);
    CHECK_EQ(((scy_bytes *)mixed->items[2])->data[100000], 7);
    CHECK_EQ(scy_inspect(self, ring).state, SCY_MOVING);
    CHECK_EQ(stats(self).live, 53);
}

static void a_collection_moves_what_roots_reach_and_keeps_its_shape(void **state) {
    scy_options options = test_options(1, 1);
    const uint64_t moved = run_with(keep_what_roots_reach, options).objects_moved;
    options.move_always = 1;
    assert_true(run_with(keep_what_roots_reach, options).objects_moved > moved + 50 * 50 / 2);
}

PROCESS_TEST(roots_end_with_their_frame) {
    node *ring = new_moving_ring(self, 3);
    {
        SCY_FRAME(self);
        scy_add_root(self, &ring);
        scy_collect(self);
        CHECK_EQ(stats(self).live, 3);
    }
    scy_collect(self);
    CHECK_EQ(stats(self).freed_by_copying, 3);
}

PROCESS_TEST(the_space_grows_and_shrinks_with_what_survives) {
    enum { COUNT = SCALED(1000000, 200000) };
    node *list = NULL;
    SCY_ROOT(self, list);
    for (long i = 0; i < COUNT; i++) list = new_moving(self, list, i);
    CHECK_RANGE(stats(self).objects_moved, 1, 3 * COUNT);
    CHECK_RANGE(stats(self).used_bytes, 48L * COUNT, INT64_MAX);
    list = NULL;
    for (long i = 0; i < 3L * COUNT; i++) new_moving(self, NULL, i);
    CHECK_RANGE(stats(self).used_bytes, 0, 2 << 20);
}

PROCESS_TEST(an_old_object_keeps_the_young_ones_that_it_is_given) {
    enum { SLOTS = 100, ROUNDS = 300 };
    node *old = new_moving_ring(self, SLOTS);
    SCY_ROOT(self, old);
    scy_collect(self);
    for (long round = 1; round <= ROUNDS; round++) {
        for (long i = 0; i < SLOTS; i++, old = old->next) {
            CHECK(round == 1 || old->other->next->value == round - 1);
            node *young = new_moving(self, new_moving(self, NULL, round), 0);
            scy_set(self, old, other, young);
        }
        for (long i = 0; i < 2000; i++) new_moving(self, NULL, -1);
    }
    check_ring(old, SLOTS);
}

PROCESS_TEST(long_lived_objects_are_not_copied_at_every_collection) {
    enum { KEPT = 20000 };
    node *ring = new_moving_ring(self, KEPT);
    SCY_ROOT(self, ring);
    for (long i = 0; i < 100L * KEPT; i++) new_moving(self, NULL, i);
    check_ring(ring, KEPT);
    CHECK_RANGE(stats(self).objects_moved, KEPT, 10 * KEPT);
}

PROCESS_TEST(ordinary_members_are_released_when_their_holder_dies) {
    atomic_int deaths = 0;
    scy_array *holder = NULL;
    SCY_ROOT(self, holder);
    {
        SCY_FRAME(self);
        mortal *owned = scy_new(self, &mortal_type, &(mortal){.count = &deaths});
        holder = scy_new_moving_array(self, &scy_array_type, 3, (void *[]){owned, NULL, NULL});
        scy_set_item(self, holder, 1, new_mortal_ring(self, 2, &deaths));
        scy_set_item(self, holder, 2, scy_new(self, &mortal_type, &(mortal){.count = &deaths}));
    }
    scy_collect(self);
    CHECK_EQ(deaths, 0);
    scy_set_item(self, holder, 2, NULL);
    CHECK_EQ(deaths, 1);
    holder = NULL;
    scy_collect(self);
    CHECK_EQ(deaths, 4);
}

PROCESS_TEST(large_ordinary_members_bring_a_collection_forward) {
    for (int i = 0; i < 400; i++) {
        SCY_FRAME(self);
        const bool boxed = i / 100 % 2, shared = i >= 200;
        void *member = scy_new_bytes(self, 1 << 20, NULL);
        if (boxed) member = scy_new_array(self, &scy_array_type, 1, &member);
        if (shared) share(self, member);
        scy_new_moving_array(self, &scy_array_type, 1, &member);
        CHECK_RANGE(stats(self).used_bytes, 0, shared ? 16 << 20 : 8 << 20);
    }
}

PROCESS_TEST(many_references_to_one_large_member_bring_no_more_collections) {
    enum { CELLS = 10000 };
    void *text = scy_new_bytes(self, 8 << 20, NULL);
    scy_array *list = NULL;
    SCY_ROOT(self, list);
    for (int i = 0; i < CELLS; i++) {
        if (i == CELLS / 2) share(self, text);
        list = scy_new_moving_array(self, &scy_array_type, 2, (void *[]){list, text});
    }
    CHECK_RANGE(stats(self).objects_moved, 1, 5 * CELLS);
}

static void check_copy(scy_process *self, void *argument) {
    const node *ring = argument ? argument : receive(self).object;
    check_ring(ring, 1000);
    CHECK(ring->other == ring->next->next && ring->next->other->value == -1);
    CHECK_EQ(scy_inspect(self, ring->other).counter, 2);
}

PROCESS_TEST(sending_copies_the_graph_out_with_its_sharing_and_cycles) {
    node *ring = new_moving_ring(self, 1000),
         *ordinary = scy_new(self, &node_type, &(node){.value = -1});
    scy_set(self, ring, other, ring->next->next);
    scy_set(self, ring->next, other, ordinary);
    join(self, spawn_sharing(self, check_copy, ring));
    const scy_pid receiver = spawn_on(self, check_copy, NULL);
    CHECK_OK(scy_send(self, receiver, 0, ring));
    join(self, receiver);
    node *copy = scy_copy_out(self, ring);
    CHECK(scy_inspect(self, copy).state == SCY_PRIVATE && copy->next->other == ordinary &&
          scy_copy_out(self, copy) == copy);
    check_ring(ring, 1000);
    CHECK_EQ(stats(self).allocated, 4001);
}

MISUSE_TEST(an_ordinary_object_cannot_refer_to_a_moving_one, "use scy_copy_out") {
    scy_set(self, new_node(self, NULL), next, new_moving(self, NULL, 0));
}

MISUSE_TEST(nor_can_it_be_made_with_one, "use scy_copy_out") {
    new_node(self, new_moving(self, NULL, 0));
}

FAILURE_TEST(a_moving_object_cannot_have_a_finalizer, SCY_INVALID_TYPE, "cannot have a finalizer") {
    scy_new_moving(self, &mortal_type, NULL);
}

RUN_TESTS(TEST(a_collection_moves_what_roots_reach_and_keeps_its_shape),
          TEST(roots_end_with_their_frame), TEST(the_space_grows_and_shrinks_with_what_survives),
          TEST(an_old_object_keeps_the_young_ones_that_it_is_given),
          TEST(long_lived_objects_are_not_copied_at_every_collection),
          TEST(ordinary_members_are_released_when_their_holder_dies),
          TEST(large_ordinary_members_bring_a_collection_forward),
          TEST(many_references_to_one_large_member_bring_no_more_collections),
          TEST(sending_copies_the_graph_out_with_its_sharing_and_cycles),
          TEST(an_ordinary_object_cannot_refer_to_a_moving_one), TEST(nor_can_it_be_made_with_one),
          TEST(a_moving_object_cannot_have_a_finalizer))
