// The scan of a large private structure, a few steps at a time, with the mutator's operations
// between.
#include "bare.h"
#include "collectors/scan/scan.h"

enum { LENGTH = 300 };

static mutator *own(bare *it) { return &it->mutators[0]; }

// Polls do nothing in a read section, so the test decides each step.
static void scan_by_hand(bare *it) {
    it->gc->slice_budget = 0;
    scy_read_begin(it->self);
}

static void suspect(bare *it, node *holder) {
    node *next = scy_get(it->self, holder, next);
    scy_set(it->self, holder, next, NULL);
    scy_set(it->self, holder, next, next);
    scy_drop(it->self, next);
}

static void take_steps(bare *it, int count) {
    while (count-- && own(it)->suspects.pass) scan_some(own(it), 1);
}

static void begin(bare *it) {
    scan_some(own(it), 1);
    assert_non_null(own(it)->suspects.pass);
}

static void finish(bare *it) { take_steps(it, INT32_MAX); }

static node *ahead(node *from, int count) {
    while (count--) from = from->next;
    return from;
}

static void it_frees_the_dead_and_restores_the_counters_of_the_live(void **state) {
    bare *it = *state;
    scan_by_hand(it);
    node *live = new_ring(it->self, LENGTH), *dead = new_ring(it->self, LENGTH);
    scy_set(it->self, dead, other, live->next);
    scy_drop(it->self, dead);
    begin(it);
    while (own(it)->suspects.pass) {
        assert_int_equal(scy_inspect(it->self, live).counter, 2);
        take_steps(it, 1);
    }
    assert_int_equal(bare_stats(it).freed_by_scan, LENGTH);
    assert_int_equal(scy_inspect(it->self, live->next).counter, 1);
    scy_drop(it->self, live);
    scan_private_cycles(own(it));
    assert_int_equal(bare_stats(it).live, 0);
}

// The ring's far part comes to be held by a listing alone, with a count that an edge had before.
static void an_edge_that_becomes_a_listing_after_any_step_loses_nothing(void **state) {
    bare *it = *state;
    scan_by_hand(it);
    for (int delay = 0; delay < 8 * LENGTH; delay += 7) {
        {
            SCY_FRAME(it->self);
            node *ring = new_ring(it->self, LENGTH), *middle = ahead(ring, LENGTH / 2);
            suspect(it, ring);
            begin(it);
            take_steps(it, delay);
            node *far = scy_get(it->self, middle, next);
            scy_set(it->self, middle, next, NULL);
            finish(it);
            assert_int_equal(bare_stats(it).live, LENGTH);
            assert_ptr_equal(ahead(far, LENGTH - 1), middle);
            scy_set(it->self, middle, next, far);
        }
        scan_private_cycles(own(it));
        assert_int_equal(bare_stats(it).live, 0);
    }
}

static void a_gray_object_dies_at_once_or_is_shared_after_any_step(void **state) {
    bare *it = *state;
    scan_by_hand(it);
    for (int delay = 0; delay < 16 * LENGTH; delay += 11) {
        {
            SCY_FRAME(it->self);
            node *ring = new_ring(it->self, LENGTH), *chain = new_chain(it->self, LENGTH);
            scy_set(it->self, ring, other, chain);
            scy_drop(it->self, chain);
            suspect(it, ring);
            begin(it);
            take_steps(it, delay);
            if (delay % 2) bare_share(it, ahead(chain, LENGTH / 2));
            scy_set(it->self, ring, other, NULL);
            assert_int_equal(bare_stats(it).live, LENGTH);
            finish(it);
            assert_ptr_equal(ahead(ring, LENGTH), ring);
        }
        scan_private_cycles(own(it));
        assert_int_equal(bare_stats(it).live, 0);
    }
}

static void a_ring_whose_last_listing_goes_after_any_step_is_found_by_the_next_pass(void **state) {
    bare *it = *state;
    scan_by_hand(it);
    for (int delay = 0; delay < 8 * LENGTH; delay += 7) {
        atomic_int finalized = 0;
        mortal *ring = new_mortal_ring(it->self, LENGTH, &finalized);
        mortal *other = scy_get(it->self, ring, next);
        scy_drop(it->self, ring);
        begin(it);
        take_steps(it, delay);
        scy_drop(it->self, other);
        finish(it);
        scan_some(own(it), 1);
        finish(it);
        assert_int_equal(finalized, LENGTH);
        assert_int_equal(bare_stats(it).live, 0);
    }
}

static void no_operation_scans_more_than_a_bounded_part_of_a_large_structure(void **state) {
    enum { LARGE = SCALED(400000, 60000) };
    bare *it = *state;
    node *ring = new_ring(it->self, LARGE);
    uint64_t most = 0;
    while (bare_stats(it).scan_visits < LARGE) {
        const uint64_t before = scan_record_count(own(it));
        SCY_FRAME(it->self);
        suspect(it, ring);
        scy_drop(it->self, new_ring(it->self, 50));
        const uint64_t after = scan_record_count(own(it));
        if (after > before + most) most = after - before;
    }
    assert_in_range(most, 1, 2 * scan_most_steps(own(it)));
}

#undef TEST
#define TEST BARE_TEST
RUN_TESTS(TEST(it_frees_the_dead_and_restores_the_counters_of_the_live),
          TEST(an_edge_that_becomes_a_listing_after_any_step_loses_nothing),
          TEST(a_gray_object_dies_at_once_or_is_shared_after_any_step),
          TEST(a_ring_whose_last_listing_goes_after_any_step_is_found_by_the_next_pass),
          TEST(no_operation_scans_more_than_a_bounded_part_of_a_large_structure))
