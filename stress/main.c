// scythe-stress runs seeded scenarios that check their own results and must end with nothing live.
#include "mode.h"
#include "stress.h"

#include <errno.h>
#include <getopt.h>
#include <inttypes.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

typedef struct scenario {
    const char *name;
    part *play;
    size_t target; // the statistic that must not be zero
    const char *target_name, *summary;
} scenario;

#define TARGET(statistic) offsetof(scy_statistics, statistic), #statistic

static const scenario scenarios[] = {
    {"graph", mutate_graph, TARGET(freed_by_tracer), "processes change one shared graph at random"},
    {"popular", cross_popular, TARGET(freed_by_marker),
     "an object crosses 256 referrers both ways"},
    {"messages", message_storm, TARGET(freed_by_counter),
     "senders flood mailboxes, and order is checked"},
    {"spawns", spawn_storm, TARGET(freed_by_tracer),
     "trees of processes start and end under stray sends"},
    {"moving-root", rewire_ring, TARGET(freed_by_tracer),
     "a ring is rewired as its only root moves around it"},
    {"late-drop", drop_while_traced, TARGET(freed_by_tracer),
     "a cycle's last reference goes as it is being traced"},
    {"duel", duel_with_marker, TARGET(marker_cycles),
     "edges, roots and weak references change under a marker that never rests"},
    {"readers", read_uncounted, TARGET(freed_by_counter),
     "what readers list without a count is replaced under them"},
    {"oracle", consult_oracle, TARGET(finalized),
     "random programs over random types, beside a shadow graph"},
};
enum { SCENARIO_COUNT = sizeof scenarios / sizeof *scenarios };
enum { DEFAULT_SECONDS = 10, MOST_SECONDS = 1000000, GRACE_SECONDS = 150, DEFAULT_STEPS = 20000 };
enum { LEAST_TO_JUDGE = 100 * SCY_MILLISECOND }; // a shorter scenario may miss its target by chance

static char replay[512]; // ready beforehand, since a signal handler prints it

void fail(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    fputs("FAILED: ", stderr);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fprintf(stderr, "\n%s", replay);
    _Exit(1);
}

// NOLINTBEGIN(bugprone-signal-handler): these are bare system calls
static void on_fatal_signal(int number) {
    const char *what =
        number == SIGALRM ? "FAILED: the scenario hung\n" : "FAILED: the program crashed\n";
    syscall(SYS_write, STDERR_FILENO, what, strlen(what));
    syscall(SYS_write, STDERR_FILENO, replay, strlen(replay));
    syscall(SYS_exit_group, 1); // a sanitizer that is aborting holds locks that _exit would want
}
// NOLINTEND(bugprone-signal-handler)

// A sanitizer has better things to say about a bad access, and then aborts.
static void catch_fatal_signals(void) {
    signal(SIGALRM, on_fatal_signal);
    signal(SIGABRT, on_fatal_signal);
#if !defined(SCYTHE_TSAN) && !defined(SCYTHE_ASAN)
    signal(SIGSEGV, on_fatal_signal);
#endif
}

#if defined(SCYTHE_TSAN) || defined(SCYTHE_ASAN)
// NOLINTBEGIN(bugprone-reserved-identifier): the sanitizers look for these names
const char *__tsan_default_options(void);
const char *__asan_default_options(void);
const char *__tsan_default_options(void) { return "halt_on_error=1:abort_on_error=1"; }
const char *__asan_default_options(void) { return "abort_on_error=1"; }
// NOLINTEND(bugprone-reserved-identifier)
#endif

// Retunes the collectors and looks inside, while a scenario runs. A census counts handles' objects
// for a moment, which the oracle would notice.
static void meddle(scy_process *self, void *argument) {
    player *me = argument;
    const int64_t interval = (me->end_time - scy_now()) / 16;
    while (has_time(me) && scy_sleep(self, scy_after(interval)) == SCY_OK) {
        scy_options options = scy_get_options(scy_runtime_of(self));
        options.collector_threads = roll(&me->dice, 4);
        options.slice_budget = SCY_MICROSECOND << roll(&me->dice, 10);
        EXPECT_OK(scy_set_options(scy_runtime_of(self), &options));
        EXPECT(scy_inspect_processes(scy_runtime_of(self), NULL, 0) >= 2);
        if (me->play == consult_oracle || roll(&me->dice, 4)) continue;
        const scy_status status = scy_take_census(self, NULL, 0, &(size_t){0}, scy_after(interval));
        EXPECT(status == SCY_OK || status == SCY_TIMED_OUT);
    }
}

static void lead(scy_process *self, void *argument) {
    player *me = argument, onlooker = *me;
    scy_pid meddler = {0};
    if (roll(&me->dice, 3) == 0)
        EXPECT_OK(scy_spawn_with(self, &(scy_spawn_options){.function = meddle, .data = &onlooker},
                                 &meddler));
    {
        SCY_FRAME(self);
        me->play(self, me);
    }
    if (meddler.value) EXPECT_OK(scy_join(self, meddler, SCY_FOREVER));
    await_live(self, 0);
}

// The environment overrides what the seed picks.
static scy_options pick_options(dice *chance) {
    scy_options options = scy_default_options();
    options.workers = 2 + roll(chance, 4);
    options.collector_threads = roll(chance, 4);
    options.slice_budget = SCY_MICROSECOND << roll(chance, 10);
    options.soft_limit = roll(chance, 3) ? 0 : (size_t)64 << 10 << roll(chance, 8);
    options.memory_limit = roll(chance, 3) ? 0 : (size_t)1 << 30;
    options.move_always = roll(chance, 4) == 0;
    options.verify = roll(chance, 3) == 0;
    options.marker_trigger = (size_t)4 << 10 << 2 * roll(chance, 6);
    options.collector_share = roll(chance, 4) ? 100 : 30;
    return options;
}

typedef struct request {
    const char *program;
    uint64_t seed, seeds, steps;
    double seconds;
    bool deterministic;
} request;

// `share` is the scenario's part of the time.
static void run_scenario(const scenario *it, const request *asked, uint64_t seed, double share) {
    const double seconds = asked->seconds * share, steps = (double)asked->steps * share;
    const int64_t duration =
        asked->deterministic ? (int64_t)steps * SCY_MICROSECOND : (int64_t)(seconds * SCY_SECOND);
    snprintf(
        replay, sizeof replay,
        asked->deterministic ? "replay: %.400s %s --seed %" PRIu64 " --deterministic --steps %.0f\n"
                             : "replay: %.400s %s --seed %" PRIu64 " --seconds %g\n",
        asked->program, it->name, seed, asked->deterministic ? (double)(int64_t)steps : seconds);
    alarm((unsigned)(asked->deterministic ? steps / 10000 : seconds) + GRACE_SECONDS);
    player leader = {.dice = {seed * SCENARIO_COUNT + (uint64_t)(it - scenarios)},
                     .play = it->play};
    mode_begin(leader.dice.state);
    const scy_options options = pick_options(&leader.dice);
    scy_runtime *runtime;
    EXPECT_OK(scy_start(&options, &runtime));
    leader.end_time = scy_now() + duration;
    EXPECT_OK(scy_run(runtime, lead, &leader));
    scy_statistics totals;
    EXPECT(scy_stop(runtime, &totals) == 0 && totals.processes_failed == leader.kills);
    if (duration >= LEAST_TO_JUDGE && *(const uint64_t *)((const char *)&totals + it->target) == 0)
        fail("%s is zero", it->target_name);
    mode_end();
    if (asked->seeds > 1) return;
    printf("ok %-14s processes=%" PRIu64 " frame=%" PRIu64 " counter=%" PRIu64 " scan=%" PRIu64
           " tracer=%" PRIu64 " marker=%" PRIu64 "\n",
           it->name, totals.processes_spawned, totals.freed_by_frame, totals.freed_by_counter,
           totals.freed_by_scan, totals.freed_by_tracer, totals.freed_by_marker);
    fflush(stdout);
}

static const char usage[] =
    "usage: scythe-stress [SCENARIO...] [--seed S] [--seeds K] [--seconds T] [--list]\n"
    "       scythe-stress [SCENARIO...] [--seed S] [--seeds K] --deterministic [--steps N]\n"
    "Runs the scenarios, or all of them, with K seeds from S on (default 1). They take T\n"
    "seconds in total (default 10), or N microseconds of virtual time a seed (default 20000).\n";

_Noreturn static void refuse(const char *problem, const char *word) {
    fprintf(stderr, "scythe-stress: %s: \"%s\"\n%s", problem, word, usage);
    exit(2);
}

static uint64_t parse_number(const char *text, uint64_t least, uint64_t most, const char *problem) {
    char *end = NULL;
    errno = 0;
    const uint64_t number = strtoull(text, &end, 10);
    if (errno || end == text || *end || strchr(text, '-') || number < least || number > most)
        refuse(problem, text);
    return number;
}

static double parse_seconds(const char *text) {
    char *end = NULL;
    const double seconds = strtod(text, &end);
    if (end == text || *end || !(seconds >= 0 && seconds <= MOST_SECONDS))
        refuse("--seconds takes a number from 0 to 1000000", text);
    return seconds;
}

static const scenario *find_scenario(const char *name) {
    for (size_t i = 0; i < SCENARIO_COUNT; i++)
        if (strcmp(scenarios[i].name, name) == 0) return &scenarios[i];
    refuse("no such scenario (see --list)", name);
}

static request parse_flags(int argc, char **argv) {
    static const struct option flags[] = {
        {"seed", required_argument, NULL, 's'},    {"seeds", required_argument, NULL, 'k'},
        {"seconds", required_argument, NULL, 't'}, {"steps", required_argument, NULL, 'n'},
        {"deterministic", no_argument, NULL, 'd'}, {"list", no_argument, NULL, 'l'},
        {"help", no_argument, NULL, 'h'},          {0}};
    request asked = {
        argv[0],          (uint64_t)time(NULL) % 1000000000, 1, DEFAULT_STEPS, DEFAULT_SECONDS,
        mode_is_simulated};
    const char *steps = NULL, *seconds = NULL;
    for (int flag; (flag = getopt_long(argc, argv, "h", flags, NULL)) != -1;) {
        if (flag == 's')
            asked.seed = parse_number(optarg, 0, UINT64_MAX, "--seed takes a whole number");
        if (flag == 'k')
            asked.seeds = parse_number(optarg, 1, INT32_MAX, "--seeds takes a whole number from 1");
        if (flag == 'n')
            asked.steps =
                parse_number(steps = optarg, 0, UINT32_MAX, "--steps takes a whole number");
        if (flag == 't') asked.seconds = parse_seconds(seconds = optarg);
        if (flag == 'd') asked.deterministic = true;
        for (size_t i = 0; flag == 'l' && i < SCENARIO_COUNT; i++)
            printf("%-14s %s\n", scenarios[i].name, scenarios[i].summary);
        if (flag == 'h' || flag == '?') fputs(usage, flag == 'h' ? stdout : stderr);
        if (flag == 'l' || flag == 'h' || flag == '?') exit(flag == '?' ? 2 : 0);
    }
    if (steps && !asked.deterministic) refuse("--steps goes with --deterministic", steps);
    if (seconds && asked.deterministic)
        refuse("--deterministic takes --steps, not --seconds", seconds);
    asked.seconds /= (double)asked.seeds;
    return asked;
}

int main(int argc, char **argv) {
    const request asked = parse_flags(argc, argv);
    for (int i = optind; i < argc; i++) find_scenario(argv[i]);
    if (asked.deterministic && !mode_is_simulated) mode_run_simulated(argv);
    const int count = optind < argc ? argc - optind : SCENARIO_COUNT;
    printf("seed %" PRIu64 "\n", asked.seed);
    fflush(stdout);
    catch_fatal_signals();
    for (uint64_t k = 0; k < asked.seeds; k++)
        for (int i = 0; i < count; i++)
            run_scenario(optind < argc ? find_scenario(argv[optind + i]) : &scenarios[i], &asked,
                         asked.seed + k, 1.0 / count);
    printf("%" PRIu64 " passed, 0 failed\n", asked.seeds * (uint64_t)count);
    mode_summarise();
    return 0;
}
