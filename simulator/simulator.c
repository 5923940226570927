// The seed picks how often threads switch, and how often one stalls for a long while at a random
// step. Stalls are what open a two-instruction window wide enough for a whole marker cycle.
#include "simulator/simulator.h"

#include "actors/stacks/context.h"
#include "actors/stacks/exceptions.h"
#include "runtime/base/report.h"
#include "runtime/os/os.h"

#include <inttypes.h>

enum { STEP_TIME = 20, STACK_SIZE = 256 * 1024, MOST_SITES = 2048, LONGEST_STALL_BITS = 22 };
#define FIRST_ADDRESS ((uintptr_t)0x20000000000)

static simulator state;
static const char *sites[MOST_SITES], *site_table[4 * MOST_SITES];
static uint32_t site_count;
static bool prints_digest;

// SplitMix64.
static uint64_t mix(uint64_t z) {
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9U;
    z = (z ^ z >> 27) * 0x94D049BB133111EBU;
    return z ^ z >> 31;
}

uint64_t simulator_roll(uint64_t bound) {
    return mix(the_simulator()->dice += 0x9E3779B97F4A7C15U) % bound;
}

void simulator_note(uint64_t value) { state.report.digest = mix(state.report.digest + value) + 1; }

void scy_simulate(const scy_simulation *plan) {
    for (uint32_t i = 1; i < state.thread_count; i++)
        if (state.threads[i].used) misuse("scy_simulate was called while a runtime exists");
    state = (simulator){.plan = *plan,
                        .dice = mix(plan->seed),
                        .now = SCY_SECOND,
                        .thread_count = 1,
                        .current = state.threads,
                        .next_address = FIRST_ADDRESS};
    state.threads[0].used = true;
    state.switch_odds = 2U << simulator_roll(10);
    state.stall_odds = 256U << simulator_roll(8);
    prints_digest = false;
}

static void print_digest(void) {
    if (prints_digest)
        report("seed=%" PRIu64 " digest=%016" PRIx64, state.plan.seed, state.report.digest);
}

simulator *the_simulator(void) {
    if (state.current) return &state;
    const char *text = getenv("SCYTHE_SEED");
    char *end = NULL;
    const uint64_t seed = text ? strtoull(text, &end, 10) : 1;
    if (text && (end == text || *end))
        misuse("SCYTHE_SEED is \"%.64s\", but it takes a whole number", text);
    scy_simulate(&(scy_simulation){.seed = seed});
    prints_digest = atexit(print_digest) == 0;
    return &state;
}

scy_simulation_report scy_simulation_so_far(void) {
    the_simulator()->report.sites = site_count;
    return state.report;
}

// Any thread that is ready, at random. If none is, time jumps to when one will be.
static thread *choose(void) {
    thread *ready[MOST_THREADS], *soonest = NULL;
    size_t count = 0;
    for (thread *at = state.threads; at < state.threads + state.thread_count; at++) {
        if (!at->used || at->ended || at == state.frozen) continue;
        if (at->ready_at <= state.now) ready[count++] = at;
        if (!soonest || at->ready_at < soonest->ready_at) soonest = at;
    }
    if (count) return ready[simulator_roll(count)];
    if (!soonest || soonest->ready_at == NEVER)
        misuse("every thread is blocked for good, with seed %" PRIu64, state.plan.seed);
    state.now = soonest->ready_at;
    return soonest;
}

static void switch_threads(void);

static void run_thread(void *argument) {
    thread *self = argument;
    self->body(self->argument);
    self->ended = true;
    simulator_wake(self);
    switch_threads();
}

static void switch_threads(void) {
    thread *from = state.current, *to = state.current = choose();
    if (to == from) return;
    simulator_note(state.report.steps << 16 | (uint64_t)(to - state.threads));
    from->error_number = errno;
    const exceptions own = exceptions_take(exceptions_of_this_thread());
    if (to->stack_pointer)
        stack_switch(&from->stack_pointer, to->stack_pointer, NULL);
    else
        stack_start(&from->stack_pointer, (char *)to->stack + STACK_SIZE, to, run_thread);
    exceptions_put(exceptions_of_this_thread(), own);
    errno = from->error_number;
}

void simulator_block(const void *awaited, int64_t deadline) {
    thread *self = the_simulator()->current;
    self->awaited = awaited;
    self->ready_at = deadline;
    switch_threads();
    self->awaited = NULL;
}

void simulator_wake(const void *awaited) {
    for (thread *at = state.threads; at < state.threads + state.thread_count; at++)
        if (at->awaited == awaited) at->ready_at = 0;
}

// A site is a string literal, so its address names it.
static void remember(const char *site) {
    size_t i = (uintptr_t)site % (4 * MOST_SITES);
    while (site_table[i] && site_table[i] != site) i = (i + 1) % (4 * MOST_SITES);
    if (!site_table[i] && site_count < MOST_SITES) sites[site_count++] = site_table[i] = site;
}

void simulator_step(const char *site) {
    const bool is_runtimes = the_simulator()->current != state.threads;
    state.report.steps++;
    state.now += STEP_TIME;
    if (is_runtimes) remember(site);
    const uint64_t roll = simulator_roll(UINT64_MAX);
    if (is_runtimes && site == state.freezing) {
        state.freezing = NULL;
        state.frozen = state.current;
        state.report.frozen_at = site;
        switch_threads();
    } else if (((roll >> 32) & (state.stall_odds - 1)) == 0 && !state.plan.steady) {
        simulator_block(NULL,
                        state.now + ((int64_t)1 << (10 + simulator_roll(LONGEST_STALL_BITS - 10))));
    } else if ((roll & (state.switch_odds - 1)) == 0) {
        switch_threads();
    }
}

void scy_simulation_freeze(uint32_t site) {
    the_simulator()->freezing = site < site_count ? sites[site] : NULL;
}

void scy_simulation_thaw(void) {
    state.freezing = state.report.frozen_at = NULL;
    state.frozen = NULL;
}

void scy_simulation_sleep(int64_t nanoseconds) { os_sleep(nanoseconds); }

thread *simulator_start_thread(void *(*body)(void *), void *argument) {
    static void *stacks[MOST_THREADS]; // kept for later simulations
    size_t index = 1;
    while (index < MOST_THREADS && the_simulator()->threads[index].used) index++;
    if (index == MOST_THREADS ||
        !(stacks[index] || (stacks[index] = aligned_alloc(CACHE_LINE, STACK_SIZE))))
        return NULL;
    if (index >= state.thread_count) state.thread_count = (uint32_t)index + 1;
    state.threads[index] =
        (thread){.stack = stacks[index], .body = body, .argument = argument, .used = true};
    return &state.threads[index];
}
