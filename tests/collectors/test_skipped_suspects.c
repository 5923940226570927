// A suspect that no tracer gets must still be freed, by a marker cycle that nobody insists on.
#include "bare.h"
#include "collectors/tables/tracing.h"

enum { LENGTH = 3 };

static void fill_account(bare *it, const node *member) {
    tracing_settle(it->gc, object_of(member)->kind->group, MOST_WASTE);
}

static void assert_left_to_the_marker(bare *it) {
    bare_trace(it);
    assert_int_equal(bare_stats(it).tracer_visits, 0);
    for (int slices = 0; slices < 100; slices++) marker_run(it->background, 1000);
    assert_int_equal(bare_stats(it).freed_by_marker, LENGTH);
}

static void one_whose_group_is_not_worth_tracing(void **state) {
    bare *it = *state;
    node *ring = shared_ring(it, LENGTH);
    fill_account(it, ring);
    assert_true(marker_is_unwanted(it->gc->marker));
    scy_drop(it->self, ring);
    assert_left_to_the_marker(it);
}

static void one_that_was_queued_while_its_group_still_was(void **state) {
    bare *it = *state;
    node *ring = shared_ring(it, LENGTH);
    scy_drop(it->self, ring);
    fill_account(it, ring);
    assert_true(marker_is_unwanted(it->gc->marker));
    assert_left_to_the_marker(it);
}

static void one_whose_table_is_retired(void **state) {
    bare *it = *state;
    node *ring = shared_ring(it, LENGTH);
    referrers_retire(&table_of(it->background, object_of(ring))->referrers);
    assert_true(marker_is_unwanted(it->gc->marker));
    scy_drop(it->self, ring);
    assert_left_to_the_marker(it);
}

static void tracing_resumes_when_short_cycles_die_again(void **state) {
    enum { RINGS = 1000 };
    bare *it = *state;
    fill_account(it, shared_ring(it, LENGTH));
    for (int i = 0; i < RINGS; i++) {
        scy_drop(it->self, shared_ring(it, LENGTH));
        bare_trace(it);
    }
    assert_in_range(bare_stats(it).freed_by_tracer, (RINGS - 64) * LENGTH, (RINGS - 1) * LENGTH);
}

static void a_table_is_retired_once_its_edges_have_often_been_overwritten(void **state) {
    bare *it = *state;
    node *ring = shared_ring(it, LENGTH);
    const referrers *holders = &table_of(it->background, object_of(ring))->referrers;
    for (int overwritten = 0; overwritten < 9; overwritten++) {
        assert_int_equal(referrers_mode_of(holders), REFERRERS_RECORDING);
        scy_set(it->self, ring->next, other, ring);
        scy_set(it->self, ring->next, other, NULL);
        bare_trace(it);
    }
    assert_int_equal(referrers_mode_of(holders), REFERRERS_RETIRED);
}

#undef TEST
#define TEST BARE_TEST
RUN_TESTS(TEST(one_whose_group_is_not_worth_tracing),
          TEST(one_that_was_queued_while_its_group_still_was), TEST(one_whose_table_is_retired),
          TEST(tracing_resumes_when_short_cycles_die_again),
          TEST(a_table_is_retired_once_its_edges_have_often_been_overwritten))
