// The scheduler's bounds, as docs/processes.md gives them, in virtual time with no stalls.
#include "actors/scheduler/worker.h"
#include "support.h"

#include <scythe/simulation.h>
#include <unistd.h>

// All threads share one virtual CPU for their switch points, which SLACK allows for.
enum { TICK = SCY_MILLISECOND, SLACK = 300 * SCY_MICROSECOND, SEEDS = 100 };

static uint64_t dice;
static int64_t stretch; // the longest that a process spends in plain C
static size_t workers;
static bool finished;

static uint64_t roll(uint64_t bound) {
    dice = dice * 6364136223846793005U + 1442695040888963407U;
    return (dice >> 24) % bound;
}

static int64_t longest_turn(void) { return 2 * TICK + stretch + SLACK; }
static int64_t longest_round(void) { return 4 * TICK + 8 * longest_turn(); }

static void compute(void) { scy_simulation_sleep(stretch / 2 + (int64_t)roll(stretch / 2)); }

static void compute_and_yield(scy_process *self, void *unused) {
    for (; !finished; scy_yield(self)) compute();
}

enum { CALLS = 8 };

static void do_no_task(scy_process *self, const void *unused, size_t index) {}

static void call_once(scy_process *self, uint64_t which, node *held) {
    if (which == 0) scy_receive(self, &(scy_message){0}, SCY_NO_WAIT);
    if (which == 1) scy_drop(self, new_node(self, NULL));
    if (which == 2) scy_set(self, held, next, NULL);
    if (which == 3) scy_send(self, (scy_pid){0}, 0, NULL);
    if (which == 4) scy_sleep(self, SCY_NO_WAIT);
    if (which == 5) scy_get(self, held, next);
    if (which == 6) scy_fork_join(self, 0, do_no_task, NULL);
    if (which == 7) scy_close(self, -1);
}

static void compute_and_call(scy_process *self, void *unused) {
    node *held = new_node(self, NULL);
    for (const uint64_t which = roll(CALLS); !finished; call_once(self, which, held)) compute();
}

static void echo(scy_process *self, void *unused) {
    for (scy_message ball; scy_receive(self, &ball, SCY_FOREVER) == SCY_OK;) {
        compute();
        scy_send(self, ball.sender, 0, NULL);
    }
}

static void play(scy_process *self, void *unused) {
    const scy_pid other = spawn_on(self, echo, NULL);
    while (!finished && scy_send(self, other, 0, NULL) == SCY_OK) receive(self);
    scy_cancel(self, other);
}

static void job(scy_process *self, void *unused) { compute(); }

static void spawn_and_join(scy_process *self, void *unused) {
    while (!finished) join(self, spawn_on(self, job, NULL));
}

static void relay(scy_process *self, void *unused) {
    compute();
    if (!finished) CHECK(scy_spawn(self, relay, NULL, NULL) == SCY_OK || finished);
}

static void nap_briefly(scy_process *self, void *unused) {
    for (; !finished; scy_sleep(self, scy_after(10 * SCY_MICROSECOND))) compute();
}

static scy_function *const loads[] = {
    compute_and_yield, compute_and_call, play, spawn_and_join, relay, nap_briefly};

static size_t load_count;
static scy_pid load_ids[16];

// Each keeps one process runnable. The first `kinds` of them are chosen from.
static void start_loads(scy_process *self, size_t kinds) {
    load_count = workers + roll(2 * workers);
    for (size_t i = 0; i < load_count; i++) load_ids[i] = spawn_on(self, loads[roll(kinds)], NULL);
}

static void stop_loads(scy_process *self) {
    finished = true;
    for (size_t i = 0; i < load_count; i++) join(self, load_ids[i]);
}

static void simulate(scy_function *body) {
    for (uint64_t seed = 1; seed <= SEEDS; seed++) {
        scy_simulate(&(scy_simulation){.seed = seed, .steady = true});
        dice = seed;
        workers = 1 + seed % 3;
        stretch = (int64_t)(40 * SCY_MICROSECOND) << roll(8);
        finished = false;
        run_process(body, workers, seed % 2);
    }
}

#define FAIRNESS_TEST(name)                                   \
    static void name##_body(scy_process *self, void *unused); \
    static void name(void **state) { simulate(name##_body); } \
    static void name##_body(scy_process *self, void *unused)

static int64_t lateness_of_sleep(scy_process *self) {
    const scy_deadline due = scy_after(1 + (int64_t)roll(10 * SCY_MILLISECOND));
    scy_sleep(self, due);
    return scy_now() - due.nanoseconds;
}

FAIRNESS_TEST(a_lone_sleeper_waits_for_two_turns_at_most) {
    start_loads(self, 2);
    for (int i = 0; i < 30; i++) CHECK_RANGE(lateness_of_sleep(self), 0, 2 * longest_turn());
    stop_loads(self);
}

static int ends[2];

static void write_times(scy_process *self, void *unused) {
    while (scy_receive(self, &(scy_message){0}, SCY_FOREVER) == SCY_OK) {
        scy_sleep(self, scy_after(1 + (int64_t)roll(5 * SCY_MILLISECOND)));
        const int64_t now = scy_now();
        CHECK_EQ(write(ends[1], &now, sizeof now), sizeof now);
    }
}

FAIRNESS_TEST(so_does_a_lone_reader) {
    CHECK_EQ(pipe(ends), 0);
    const scy_pid writer = spawn_on(self, write_times, NULL);
    start_loads(self, 2);
    for (int i = 0; i < 20; i++) {
        int64_t written = 0;
        CHECK_OK(scy_send(self, writer, 0, NULL));
        CHECK_OK(scy_read(self, ends[0], &written, sizeof written, &(size_t){0}, SCY_FOREVER));
        CHECK_RANGE(scy_now() - written, 0, 2 * longest_turn());
    }
    stop_loads(self);
    scy_cancel(self, writer);
    CHECK_OK(scy_close(self, ends[0]));
    close(ends[1]);
}

static void note_time(scy_process *self, void *when) { *(int64_t *)when = scy_now(); }

static void every_call_ends_a_long_turn_body(scy_process *self, void *unused) {
    node *held = new_node(self, NULL);
    for (uint64_t which = 0; which < CALLS && workers == 1; which++) {
        int64_t other_ran = 0, last_call = 0;
        scy_yield(self);
        const int64_t start = scy_now();
        const uint64_t turn = self->worker->turns;
        spawn_on(self, note_time, &other_ran);
        for (int i = 0; i < 1000 && !other_ran; i++, call_once(self, which, held)) {
            compute();
            if (self->worker->turns == turn) last_call = scy_now();
        }
        CHECK_RANGE(last_call - start, 0, longest_turn());
        CHECK_RANGE(other_ran - start, 0, 2 * longest_turn());
    }
}

static void every_call_ends_a_long_turn(void **state) {
    simulate(every_call_ends_a_long_turn_body);
}

FAIRNESS_TEST(under_any_load_each_queued_process_waits_a_round_for_each_ahead_of_it) {
    start_loads(self, sizeof loads / sizeof *loads);
    const int64_t bound = (int64_t)(load_count + 1) * longest_round();
    for (int i = 0; i < 10; i++) {
        CHECK_RANGE(lateness_of_sleep(self), 0, bound);
        const int64_t before = scy_now();
        scy_yield(self);
        CHECK_RANGE(scy_now() - before, 0, bound);
    }
    stop_loads(self);
}

FAIRNESS_TEST(under_any_load_buried_spawns_get_to_run) {
    enum { JOBS = 40 };
    int64_t ran[JOBS] = {0};
    scy_pid jobs[JOBS];
    const int64_t start = scy_now();
    for (size_t i = 0; i < JOBS; i++) jobs[i] = spawn_on(self, note_time, &ran[i]);
    start_loads(self, sizeof loads / sizeof *loads);
    for (size_t i = 0; i < JOBS; i++) {
        CHECK_OK(scy_join(self, jobs[i], (scy_deadline){start + (JOBS + 64) * longest_round()}));
        CHECK_RANGE(ran[i] - start, 0, (int64_t)(i + 2) * longest_round());
    }
    stop_loads(self);
}

enum { HOGS = 16 };
static int64_t longest_waits[HOGS], shares[HOGS];

static void compute_and_count(scy_process *self, void *share) {
    int64_t *longest = &longest_waits[(int64_t *)share - shares];
    for (node *held = new_node(self, NULL); !finished; ++*(int64_t *)share) {
        scy_simulation_sleep(50 * SCY_MICROSECOND);
        const int64_t before = scy_now();
        scy_set(self, held, next, NULL);
        if (scy_now() - before > *longest) *longest = scy_now() - before;
    }
}

static void share_among_hogs(scy_process *self, void *unused) {
    for (load_count = 0; load_count < HOGS; load_count++) {
        longest_waits[load_count] = shares[load_count] = 0;
        load_ids[load_count] = spawn_on(self, compute_and_count, &shares[load_count]);
    }
    scy_sleep(self, scy_after(SCY_SECOND / 2));
    stop_loads(self);
    const int64_t even = SCY_SECOND / 2 / (50 * SCY_MICROSECOND) * (int64_t)workers / HOGS;
    for (size_t i = 0; i < HOGS; i++) {
        CHECK_RANGE(longest_waits[i], 0, HOGS * 2 * TICK + SLACK);
        CHECK_RANGE(shares[i], even * 2 / 3, even * 3 / 2);
    }
}

static void busy_workers_share_their_processes_evenly(void **state) {
    for (workers = 2; workers <= 5; workers++) {
        scy_simulate(&(scy_simulation){.seed = workers, .steady = true});
        finished = false;
        run_process(share_among_hogs, workers, 1);
    }
}

static void start_promptly(scy_process *self, const void *start, size_t index) {
    CHECK_RANGE(scy_now() - *(const int64_t *)start, 0, SLACK);
    scy_simulation_sleep(10 * SCY_MILLISECOND);
}

static void fork_on_idle_workers(scy_process *self, void *unused) {
    scy_sleep(self, scy_after(50 * SCY_MILLISECOND));
    CHECK_OK(scy_fork_join(self, 8, start_promptly, &(int64_t){scy_now()}));
}

static void a_burst_of_spawns_wakes_every_idle_worker(void **state) {
    for (uint64_t seed = 1; seed <= 10; seed++) {
        scy_simulate(&(scy_simulation){.seed = seed, .steady = true});
        run_process(fork_on_idle_workers, 8, 1);
    }
}

static void tick_after_a_stall(scy_process *self, void *unused) {
    enum { PERIOD = 100 * SCY_MILLISECOND };
    const int64_t start = scy_now();
    CHECK_OK(scy_send_every(self, scy_self(self), &(scy_message){0}, PERIOD, NULL));
    scy_simulation_sleep(70 * SCY_MILLISECOND);
    for (load_count = 0; load_count < HOGS; load_count++)
        load_ids[load_count] = spawn_on(self, compute_and_yield, NULL);
    for (int64_t i = 1; i <= 6; i++) {
        receive(self);
        if (i > 2) CHECK_RANGE(scy_now() - start - i * PERIOD, 0, 2 * longest_turn());
    }
    stop_loads(self);
}

static void on_one_worker(scy_function *body) {
    scy_simulate(&(scy_simulation){.seed = 1, .steady = true});
    stretch = SCY_MILLISECOND;
    workers = 1;
    finished = false;
    run_process(body, 1, 1);
}

static void a_spare_worker_that_is_not_needed_delays_no_timer(void **state) {
    on_one_worker(tick_after_a_stall);
}

// They are all in one list of the heap, which is sorted as the first falls due. A fifth of them
// follow at once.
static void nap_beside_far_timers(scy_process *self, void *unused) {
    enum { FIRING = 20000 * 500 }; // each takes some switch points
    const int64_t first = ((scy_now() >> 30) + 1) << 30;
    for (int64_t i = 0; i < 100000; i++) {
        const scy_deadline due = {first + (i < 20000 ? i : (int64_t)900 * SCY_MILLISECOND + i)};
        CHECK_OK(scy_send_at(self, scy_self(self), &(scy_message){0}, due, NULL));
    }
    scy_sleep(self, (scy_deadline){first - (int64_t)20 * SCY_MILLISECOND});
    start_loads(self, 2);
    while (scy_now() < first + (int64_t)100 * SCY_MILLISECOND)
        CHECK_RANGE(lateness_of_sleep(self), 0, 2 * longest_turn() + FIRING);
    stop_loads(self);
}

static void a_long_list_of_timers_is_sorted_and_fired_in_one_go(void **state) {
    on_one_worker(nap_beside_far_timers);
}

static int alive, most_alive;

static void branch(scy_process *self, void *depth) {
    if (++alive > most_alive) most_alive = alive;
    if (depth) {
        const scy_pid left = spawn_on(self, branch, (char *)depth - 1);
        join(self, spawn_on(self, branch, (char *)depth - 1));
        join(self, left);
    } else {
        scy_simulation_sleep(100 * SCY_MICROSECOND);
    }
    alive--;
}

static void grow_a_tree(scy_process *self, void *unused) { branch(self, (void *)14); }

static void a_tree_of_spawns_stays_small(void **state) {
    for (size_t count = 1; count <= 3; count++) {
        scy_simulate(&(scy_simulation){.seed = count, .steady = true});
        most_alive = 0;
        run_process(grow_a_tree, count, 1);
        assert_in_range(most_alive, 15, 300 * count);
    }
}

static void note_receipts(scy_process *self, void *when) {
    while (scy_receive(self, &(scy_message){0}, SCY_FOREVER) == SCY_OK) note_time(self, when);
}

// The first is found by a tick, and after that the waker calls for a sleeper itself.
static void wake_and_compute(scy_process *self, void *unused) {
    int64_t received = 0;
    const scy_pid other = spawn_on(self, note_receipts, &received);
    scy_sleep(self, scy_after(5 * SCY_MILLISECOND));
    for (int i = 0; i < 20; i++) {
        const int64_t sent = scy_now();
        CHECK_OK(scy_send(self, other, 0, NULL));
        scy_simulation_sleep(3 * SCY_MILLISECOND);
        CHECK_RANGE(received - sent, 0, (i < 2 ? TICK : 0) + 100 * SCY_MICROSECOND);
    }
    scy_cancel(self, other);
    join(self, other);
}

static void a_woken_process_takes_an_idle_worker(void **state) {
    for (uint64_t seed = 1; seed <= SEEDS; seed++) {
        scy_simulate(&(scy_simulation){.seed = seed, .steady = true});
        run_process(wake_and_compute, 2, 1);
    }
}

static void tick_along(scy_process *self, int64_t period, uint64_t most) {
    enum { TICKS = 50 };
    scy_sleep(self, scy_after(SCY_SECOND));
    const uint64_t before = scy_simulation_so_far().sleeps;
    for (int i = 0; i < TICKS; i++) scy_sleep(self, scy_after(period));
    CHECK_RANGE(scy_simulation_so_far().sleeps - before, TICKS, most * TICKS);
}

// After 100 ms, a worker also wakes to give back its caches.
static void tick_at_several_rates(scy_process *self, void *unused) {
    tick_along(self, (int64_t)10 * SCY_MILLISECOND, 7);
    tick_along(self, (int64_t)50 * SCY_MILLISECOND, 7);
    tick_along(self, (int64_t)100 * SCY_MILLISECOND, 10);
    tick_along(self, SCY_SECOND, 10);
}

static void a_program_that_only_ticks_is_nearly_asleep(void **state) {
    for (size_t count = 1; count <= 8; count *= 2) {
        scy_simulate(&(scy_simulation){.seed = count, .steady = true});
        run_process(tick_at_several_rates, count, 1);
    }
}

RUN_TESTS(TEST(a_lone_sleeper_waits_for_two_turns_at_most), TEST(so_does_a_lone_reader),
          TEST(every_call_ends_a_long_turn),
          TEST(under_any_load_each_queued_process_waits_a_round_for_each_ahead_of_it),
          TEST(under_any_load_buried_spawns_get_to_run), TEST(a_tree_of_spawns_stays_small),
          TEST(busy_workers_share_their_processes_evenly),
          TEST(a_burst_of_spawns_wakes_every_idle_worker),
          TEST(a_spare_worker_that_is_not_needed_delays_no_timer),
          TEST(a_long_list_of_timers_is_sorted_and_fired_in_one_go),
          TEST(a_woken_process_takes_an_idle_worker),
          TEST(a_program_that_only_ticks_is_nearly_asleep))
