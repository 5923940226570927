// Deferred decrements and the tracer, a step at a time.
#include "bare.h"
#include "collectors/tables/tracing.h"

static void only_shared_objects_of_cyclic_groups_get_tables(void **state) {
    bare *it = *state;
    node *ring = new_ring(it->self, 3);
    pair *acyclic = scy_new(it->self, &pair_type, NULL);
    assert_false(is_tracked(object_of(ring)));
    bare_share(it, ring);
    bare_share(it, acyclic);
    assert_false(is_tracked(object_of(acyclic)));
    assert_int_equal(outer_of(bare_word(it, ring)), 1);
    assert_int_equal(inner_of(bare_word(it, ring)), 1);
    assert_int_equal(outer_of(bare_word(it, ring->next)), 0);
}

static void a_dropped_ring_costs_one_suspect_and_one_visit_each(void **state) {
    bare *it = *state;
    {
        SCY_FRAME(it->self);
        node *last = new_node(it->self, NULL),
             *first = new_node(it->self, new_node(it->self, last));
        scy_set(it->self, last, next, first);
        bare_share(it, first);
    }
    bare_trace(it);
    assert_int_equal(bare_stats(it).suspects, 1);
    assert_int_equal(bare_stats(it).tracer_visits, 3);
    assert_int_equal(bare_stats(it).freed_by_tracer, 3);
}

static void reading_a_live_ring_makes_no_suspects(void **state) {
    bare *it = *state;
    node *ring = shared_ring(it, 10);
    for (int round = 0; round < 10; round++) {
        SCY_FRAME(it->other);
        for (node *at = scy_get(it->other, ring, next); at != ring;)
            at = scy_get(it->other, at, next);
    }
    assert_int_equal(bare_stats(it).suspects, 0);
}

static void the_root_that_saved_a_ring_is_suspected_when_it_goes(void **state) {
    bare *it = *state;
    node *ring = shared_ring(it, 10), *second = scy_get(it->other, ring, next);
    scy_drop(it->self, ring);
    bare_trace(it);
    assert_int_equal(bare_stats(it).live, 10);
    scy_drop(it->other, second);
    bare_trace(it);
    assert_int_equal(bare_stats(it).freed_by_tracer, 10);
}

static void a_dead_ring_releases_what_hangs_from_it(void **state) {
    bare *it = *state;
    node *first = new_ring(it->self, 3), *second = new_ring(it->self, 4),
         *kept = shared_ring(it, 5);
    scy_set(it->self, first, other, second);
    scy_set(it->self, second, other, kept);
    bare_share(it, first);
    assert_int_equal(inner_of(bare_word(it, kept)), 2);
    scy_drop(it->self, second);
    scy_drop(it->self, first);
    bare_trace(it);
    assert_int_equal(bare_stats(it).live, 5);
    assert_int_equal(scy_inspect(it->self, kept).counter, 2);
}

static void an_overwritten_object_outlasts_the_sections_that_could_see_it(void **state) {
    bare *it = *state;
    node *head = new_chain(it->self, 2);
    bare_share(it, head);
    scy_read_begin(it->other);
    node *seen = scy_peek(head, next);
    scy_set(it->self, head, next, NULL);
    bare_trace(it);
    assert_int_equal(bare_stats(it).live, 2);
    assert_int_equal(seen->value, 0);
    scy_read_end(it->other);
    bare_trace(it);
    assert_int_equal(bare_stats(it).live, 1);
}

static void a_section_can_store_more_than_its_ring_holds(void **state) {
    bare *it = *state;
    node *head = shared_ring(it, 1);
    scy_read_begin(it->self);
    for (int i = 0; i < 3 * STATION_RING_SIZE; i++) {
        SCY_FRAME(it->self);
        scy_set(it->self, head, other, new_node(it->self, NULL));
    }
    bare_trace(it);
    assert_int_equal(bare_stats(it).live, 1 + 3 * STATION_RING_SIZE);
    scy_read_end(it->self);
    bare_trace(it);
    assert_int_equal(bare_stats(it).live, 2);
}

static void a_long_live_list_is_not_walked_for_each_suspect(void **state) {
    enum { LENGTH = 20000 };
    bare *it = *state;
    node *head = new_chain(it->self, LENGTH);
    bare_share(it, head);
    for (node *at = head; at->next; at = at->next) {
        scy_set(it->self, at, other, at->next);
        scy_set(it->self, at, other, NULL);
    }
    bare_trace(it);
    assert_true(bare_stats(it).suspects >= LENGTH - 1);
    assert_true(bare_stats(it).tracer_visits < 2UL * LENGTH);
    assert_int_equal(bare_stats(it).live, LENGTH);
}

static void a_ring_too_long_to_trace_goes_to_the_marker(void **state) {
    bare *it = *state;
    scy_drop(it->self, shared_ring(it, 5000));
    bare_trace(it);
    assert_int_equal(bare_stats(it).live, 5000);
    for (int slices = 0; slices < 1000; slices++) marker_run(it->background, 1000);
    assert_int_equal(bare_stats(it).freed_by_marker, 5000);
}

static void a_table_that_lacks_a_holder_frees_nothing(void **state) {
    bare *it = *state;
    node *ring = new_ring(it->self, 2), *holder = new_node(it->self, ring);
    bare_share(it, holder);
    referrers_remove(&table_of(it->background, object_of(ring))->referrers,
                     object_of(holder)->table);
    scy_drop(it->self, ring);
    tracing_queue(it->background, table_of(it->background, object_of(ring)));
    bare_trace(it);
    assert_int_equal(bare_stats(it).live, 3);
    assert_false(scy_inspect(it->self, ring).traceable);
}

static void a_claimed_object_is_left_to_its_claimant(void **state) {
    bare *it = *state;
    node *single = new_chain(it->self, 1);
    bare_share(it, single);
    table *claimed = table_of(it->background, object_of(single));
    claimed->word |= WORD_CLAIMED;
    scy_drop(it->self, single);
    assert_true(claimed->word & WORD_DIRTY);
    assert_int_equal(bare_stats(it).live, 1);
    assert_true(table_unclaim(it->background, claimed));
    cascade run = {.station = it->background};
    cascade_add_table(&run, claimed);
    cascade_run_or_hand_on(&run);
}

#undef TEST
#define TEST BARE_TEST
RUN_TESTS(TEST(only_shared_objects_of_cyclic_groups_get_tables),
          TEST(a_dropped_ring_costs_one_suspect_and_one_visit_each),
          TEST(reading_a_live_ring_makes_no_suspects),
          TEST(the_root_that_saved_a_ring_is_suspected_when_it_goes),
          TEST(a_dead_ring_releases_what_hangs_from_it),
          TEST(an_overwritten_object_outlasts_the_sections_that_could_see_it),
          TEST(a_section_can_store_more_than_its_ring_holds),
          TEST(a_long_live_list_is_not_walked_for_each_suspect),
          TEST(a_ring_too_long_to_trace_goes_to_the_marker),
          TEST(a_table_that_lacks_a_holder_frees_nothing),
          TEST(a_claimed_object_is_left_to_its_claimant))
