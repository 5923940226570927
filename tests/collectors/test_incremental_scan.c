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

static void a_listing_that_moves_after_any_step_loses_nothing(void **state) {
    bare *it = *state;
    scan_by_hand(it);
    for (int delay = 0; delay < 8 * LENGTH; delay += 7) {
        node *ring = new_ring(it->self, LENGTH);
        node *far = scy_get(it->self, ahead(ring, LENGTH / 2), next);
        scy_drop(it->self, ring);
        begin(it);
        take_steps(it, delay);
        node *near = scy_get(it->self, ahead(far, LENGTH / 2), next);
        scy_drop(it->self, far);
        finish(it);
        assert_int_equal(bare_stats(it).live, LENGTH);
        scy_drop(it->self, near);
        scan_private_cycles(own(it));
        assert_int_equal(bare_stats(it).live, 0);
    }
}

static void a_ring_that_gains_an_edge_and_is_dropped_after_any_step_is_freed(void **state) {
    bare *it = *state;
    scan_by_hand(it);
    for (int delay = 0; delay < 8 * LENGTH; delay += 7) {
        node *ring = new_ring(it->self, LENGTH);
        node *other = scy_get(it->self, ring, next);
        scy_drop(it->self, ring);
        begin(it);
        take_steps(it, delay);
        scy_set(it->self, other, other, other->next);
        scy_drop(it->self, other);
        finish(it);
        scan_private_cycles(own(it));
        assert_int_equal(bare_stats(it).live, 0);
    }
}

static uint32_t roll(uint64_t *dice, uint32_t sides) {
    *dice = *dice * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)(*dice >> 33) % sides;
}

static void random_operations_between_steps_lose_and_leak_nothing(void **state) {
    enum { HANDS = 3, ROUNDS = SCALED(30000, 3000), SIZE = 80 };
    bare *it = *state;
    scan_by_hand(it);
    for (uint64_t round = 0; round < ROUNDS; round++) {
        uint64_t dice = round;
        node *hands[HANDS];
        node *ring = new_ring(it->self, SIZE);
        for (int i = 0; i < HANDS; i++)
            hands[i] = scy_get(it->self, ahead(ring, (int)roll(&dice, SIZE)), next);
        scy_drop(it->self, ring);
        for (int step = 0; step < 40; step++) {
            scan_some(own(it), 1 + roll(&dice, 40));
            node **hand = &hands[roll(&dice, HANDS)], *old = *hand;
            node *from = hands[roll(&dice, HANDS)], *to = hands[roll(&dice, HANDS)];
            for (uint32_t n = roll(&dice, SIZE); n && from->next; n--) from = from->next;
            for (uint32_t n = roll(&dice, SIZE); n && to->next; n--) to = to->next;
            assert_in_range(scy_inspect(it->self, from).counter, 1, 100);
            const uint32_t what = roll(&dice, 40);
            if (what < 20 && (what % 2 ? from->next : from->other)) {
                *hand = what % 2 ? scy_get(it->self, from, next) : scy_get(it->self, from, other);
                scy_drop(it->self, old);
            } else if (what >= 20 && what < 30) {
                scy_set(it->self, from, other, to);
            } else if (what == 30) {
                scy_set(it->self, from, next, to);
            } else if (what == 31) {
                scy_set(it->self, from, other, NULL);
            } else if (what > 35) {
                node *fresh = new_ring(it->self, 3);
                scy_set(it->self, fresh, other, to);
                scy_set(it->self, from, other, fresh);
                scy_drop(it->self, fresh);
            }
        }
        for (int i = 0; i < HANDS; i++) scy_drop(it->self, hands[i]);
        scan_private_cycles(own(it));
        assert_int_equal(bare_stats(it).live, 0);
    }
}

#undef TEST
#define TEST BARE_TEST
RUN_TESTS(TEST(random_operations_between_steps_lose_and_leak_nothing),
          TEST(a_listing_that_moves_after_any_step_loses_nothing),
          TEST(a_ring_that_gains_an_edge_and_is_dropped_after_any_step_is_freed),
          TEST(it_frees_the_dead_and_restores_the_counters_of_the_live),
          TEST(an_edge_that_becomes_a_listing_after_any_step_loses_nothing),
          TEST(a_gray_object_dies_at_once_or_is_shared_after_any_step),
          TEST(a_ring_whose_last_listing_goes_after_any_step_is_found_by_the_next_pass),
          TEST(no_operation_scans_more_than_a_bounded_part_of_a_large_structure))
