#include "actors/state/timers.h"
#include "runtime/os/os.h"
#include "support.h"

enum { TIMERS = 3000 };

static uint64_t roll(uint64_t *dice, uint64_t bound) {
    *dice = *dice * 6364136223846793005U + 1442695040888963407U;
    return (*dice >> 16) % bound;
}

typedef struct bench {
    timer_heap heap;
    timer timers[TIMERS];
    uint64_t serials[TIMERS], serial; // zero for one that is out
    int64_t now;
} bench;

static timer *first_due(bench *it) {
    size_t best = TIMERS;
    for (size_t i = 0; i < TIMERS; i++) {
        if (!it->serials[i] || it->timers[i].deadline > it->now) continue;
        if (best == TIMERS || it->timers[i].deadline < it->timers[best].deadline ||
            (it->timers[i].deadline == it->timers[best].deadline &&
             it->serials[i] < it->serials[best]))
            best = i;
    }
    return best == TIMERS ? NULL : &it->timers[best];
}

static void fire_some(bench *it, uint64_t most) {
    timer_begin_firing(&it->heap);
    for (timer *due; most-- && (due = timer_take_due(&it->heap, it->now));) {
        assert_ptr_equal(due, first_due(it));
        it->serials[due - it->timers] = 0;
    }
    timer_end_firing(&it->heap, it->now);
}

// Deadlines are near and far, and often equal. Firing stops anywhere, even amid the sorting.
static void the_heap_agrees_with_a_plain_search(void **state) {
    for (uint64_t seed = 0; seed < SCALED(12, 3); seed++) {
        bench *it = calloc(1, sizeof *it);
        timer_heap_init(&it->heap);
        uint64_t dice = seed;
        const uint32_t bits = 4 + (uint32_t)seed % 6 * 7;
        for (int step = 0; step < 20000; step++) {
            const size_t i = roll(&dice, TIMERS);
            const uint64_t choice = roll(&dice, 1000);
            if (choice < 900 && !it->serials[i]) {
                const int64_t wait = 1 + (int64_t)(roll(&dice, 20) << roll(&dice, bits));
                timer_insert(&it->heap, &it->timers[i], it->now + wait);
                it->serials[i] = ++it->serial;
            } else if (choice < 200 || (choice >= 900 && choice < 990)) {
                timer_remove(&it->heap, &it->timers[i]);
                it->serials[i] = 0;
            } else if (choice >= 997) {
                it->now += (int64_t)roll(&dice, (uint64_t)1 << roll(&dice, bits + 2));
                fire_some(it, roll(&dice, 400));
                const timer *late = first_due(it);
                if (late) assert_true(timer_earliest(&it->heap) <= it->now);
            }
        }
        it->now = NEVER - 1;
        while (timer_earliest(&it->heap) != NEVER) fire_some(it, TIMERS);
        assert_null(first_due(it));
        free(it);
    }
}

static void a_crowd_of_deadlines_shares_few_looks(void **state) {
    bench *it = calloc(1, sizeof *it);
    timer_heap_init(&it->heap);
    const int64_t gap = TIMER_GRAIN / 100;
    for (size_t i = 0; i < TIMERS; i++) {
        timer_insert(&it->heap, &it->timers[i], SCY_SECOND + (int64_t)i * gap);
        it->serials[i] = ++it->serial;
    }
    int moments = 0;
    while (timer_earliest(&it->heap) != NEVER) {
        moments += timer_earliest(&it->heap) > it->now;
        if (timer_earliest(&it->heap) > it->now) it->now = timer_earliest(&it->heap);
        const timer *first = first_due(it);
        if (first) assert_in_range(it->now - first->deadline, 0, TIMER_GRAIN);
        fire_some(it, TIMERS);
    }
    assert_in_range(moments, TIMERS / 100, TIMERS / 100 + 2);
    free(it);
}

static void set_in_groups(scy_process *self, void *receiver) {
    const int64_t start = scy_after(20 * SCY_MILLISECOND).nanoseconds;
    for (int i = 0; i < SCALED(50000, 5000); i++) {
        const scy_deadline due = {start + i / 7 * SCY_MICROSECOND};
        CHECK_OK(scy_send_at(self, *(scy_pid *)receiver, &(scy_message){.integer = i}, due, NULL));
        if (i % 100 == 0) scy_yield(self); // so that it may change workers
    }
}

PROCESS_TEST_ON(timers_arrive_by_deadline_and_then_as_they_were_set, 3, 1) {
    scy_pid me = scy_self(self);
    const scy_pid setter = spawn_on(self, set_in_groups, &me);
    for (int i = 0; i < SCALED(50000, 5000) && CHECK_EQ(receive(self).integer, i); i++) {
    }
    join(self, setter);
}

static void keep_alive(scy_process *self, void *unused) {
    const scy_message beat = {.object = new_number(self, 1)};
    CHECK_OK(scy_send_every(self, scy_self(self), &beat, 3600 * SCY_SECOND, NULL));
    receive(self);
}

PROCESS_TEST(timers_end_with_their_receiver) {
    for (int i = 0; i < 200; i++) {
        SCY_FRAME(self);
        const scy_pid session = spawn_on(self, keep_alive, NULL);
        const scy_message late = {.object = new_number(self, 2)};
        scy_timer set;
        CHECK_OK(scy_send_at(self, session, &late, scy_after(3600 * SCY_SECOND), &set));
        CHECK_OK(scy_send(self, session, 0, NULL));
        join(self, session);
        CHECK(!scy_cancel_timer(self, set));
    }
    scy_collect(self);
    CHECK_EQ(stats(self).live, 0);
}

PROCESS_TEST(a_timer_that_races_its_receivers_end_goes_too) {
    for (int i = 0; i < SCALED(3000, 300); i++) {
        SCY_FRAME(self);
        const scy_pid brief = spawn_on(self, do_nothing, NULL);
        const scy_message late = {.object = new_number(self, 2)};
        while (scy_send_at(self, brief, &late, scy_after(3600 * SCY_SECOND), NULL) == SCY_OK) {
        }
        join(self, brief);
    }
    scy_collect(self);
    CHECK_EQ(stats(self).live, 0);
}

static void set_and_end(scy_process *self, void *receiver) {
    CHECK_OK(scy_send_at(self, *(scy_pid *)receiver, &(scy_message){.tag = 7},
                         scy_after(5 * SCY_MILLISECOND), NULL));
}

PROCESS_TEST(a_timer_outlives_its_sender) {
    scy_pid me = scy_self(self);
    join(self, spawn_on(self, set_and_end, &me));
    CHECK_EQ(receive(self).tag, 7);
}

RUN_TESTS(TEST(the_heap_agrees_with_a_plain_search), TEST(a_crowd_of_deadlines_shares_few_looks),
          TEST(timers_arrive_by_deadline_and_then_as_they_were_set),
          TEST(timers_end_with_their_receiver), TEST(a_timer_that_races_its_receivers_end_goes_too),
          TEST(a_timer_outlives_its_sender))
