// When a process that has gone quiet scans for its private cycles, in virtual time.
#include "support.h"

#include <scythe/simulation.h>

enum { LENGTH = 100000, ALLOWANCE = 4 * 32 * LENGTH };

static int64_t time_until_all_is_freed(scy_process *self) {
    const int64_t start = scy_now();
    while (stats(self).live) scy_sleep(self, scy_after(SCY_MILLISECOND));
    return scy_now() - start;
}

static void make_a_suspect(scy_process *self, node *ring) {
    node *next = scy_get(self, ring, next);
    scy_set(self, ring, next, NULL);
    scy_set(self, ring, next, next);
    scy_drop(self, next);
}

static void drop_a_small_ring(scy_process *self, void *unused) {
    scy_drop(self, new_ring(self, 10));
    CHECK_RANGE(time_until_all_is_freed(self), 19 * SCY_MILLISECOND, 25 * SCY_MILLISECOND);
}

static void drop_a_ring_that_was_scanned_in_vain(scy_process *self, void *unused) {
    node *ring = new_ring(self, LENGTH);
    make_a_suspect(self, ring);
    scy_collect(self);
    scy_drop(self, ring);
    CHECK_RANGE(time_until_all_is_freed(self), 0, 30 * SCY_MILLISECOND + ALLOWANCE);
}

static void keep_touching_a_live_ring(scy_process *self, void *unused) {
    node *ring = new_ring(self, LENGTH);
    for (const int64_t end = scy_now() + SCY_SECOND; scy_now() < end;) {
        make_a_suspect(self, ring);
        scy_sleep(self, scy_after(5 * SCY_MILLISECOND));
    }
    CHECK_RANGE(stats(self).scan_visits / LENGTH, 4, 10);
}

static void simulate(scy_function *body) {
    scy_simulate(&(scy_simulation){.seed = 1});
    run_process(body, 1, 1);
}

static void a_small_cycle_goes_after_20_ms(void **state) { simulate(drop_a_small_ring); }

static void the_delay_grows_a_nanosecond_for_each_byte_of_allowance(void **state) {
    simulate(drop_a_ring_that_was_scanned_in_vain);
}

static void wakings_that_free_little_grow_rare(void **state) {
    simulate(keep_touching_a_live_ring);
}

RUN_TESTS(TEST(a_small_cycle_goes_after_20_ms),
          TEST(the_delay_grows_a_nanosecond_for_each_byte_of_allowance),
          TEST(wakings_that_free_little_grow_rare))
