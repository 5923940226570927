// When a mutator that waits is to wake and scan. The tests give it the time.
#include "bare.h"
#include "collectors/pacing/pacer.h"
#include "collectors/pacing/tidy.h"

enum { LARGE = 20000, START = 1000, MS = 1000 * 1000 };

static mutator *own(bare *it) { return &it->mutators[0]; }

static void suspect(bare *it, node *subject) {
    scy_set(it->self, subject, other, subject);
    scy_set(it->self, subject, other, NULL);
}

static node *new_suspected_ring(bare *it, size_t length) {
    node *ring = new_ring(it->self, length);
    suspect(it, ring);
    scan_private_cycles(own(it));
    suspect(it, ring);
    return ring;
}

static int64_t delay_at(bare *it, int64_t now) { return mutator_time_to_tidy(own(it), now) - now; }

static void a_scan_that_operations_finish_is_not_begun_again_at_the_next_wait(void **state) {
    bare *it = *state;
    it->gc->slice_budget = 0;
    node *ring = new_suspected_ring(it, LARGE);
    const int64_t first = delay_at(it, START), now = START + first;
    assert_int_equal(delay_at(it, now), 0);
    assert_false(mutator_tidy_a_little(own(it)));
    while (own(it)->suspects.pass) pacer_check(own(it));
    suspect(it, ring);
    assert_in_range(delay_at(it, now), first + 1, 2 * first);
}

static void each_waking_in_vain_doubles_the_delay_for_size_up_to_16_times(void **state) {
    bare *it = *state;
    node *ring = new_suspected_ring(it, LARGE);
    int64_t now = START;
    for (int wakings = 0; wakings < 7; wakings++) {
        const int64_t delay = delay_at(it, now), allowance = (int64_t)own(it)->suspects.allowance;
        assert_int_equal(delay, (allowance << (wakings < 4 ? wakings : 4)) + (int64_t)20 * MS);
        now += delay;
        while (!mutator_tidy_a_little(own(it))) assert_int_equal(delay_at(it, now), 0);
        suspect(it, ring);
    }
}

// Trials could clear the suspect, so the debt is run up by hand.
static void work(bare *it, size_t bytes) { own(it)->suspects.fixed_debt += bytes; }

static void a_busy_mutator_waits_again_and_a_quiet_one_does_not(void **state) {
    bare *it = *state;
    new_suspected_ring(it, LARGE);
    const size_t share = own(it)->suspects.allowance / 64;
    const int64_t delay = delay_at(it, START);
    work(it, share + 1);
    assert_int_equal(delay_at(it, START + delay), delay);
    work(it, share);
    assert_int_equal(delay_at(it, START + 2 * delay), 0);
}

static void a_small_scan_is_not_put_off_for_a_busy_mutator(void **state) {
    bare *it = *state;
    new_suspected_ring(it, 100);
    const int64_t delay = delay_at(it, START);
    work(it, 30000);
    assert_int_equal(delay_at(it, START + delay), 0);
}

#undef TEST
#define TEST BARE_TEST
RUN_TESTS(TEST(a_scan_that_operations_finish_is_not_begun_again_at_the_next_wait),
          TEST(each_waking_in_vain_doubles_the_delay_for_size_up_to_16_times),
          TEST(a_busy_mutator_waits_again_and_a_quiet_one_does_not),
          TEST(a_small_scan_is_not_put_off_for_a_busy_mutator))
