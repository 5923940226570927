// scythe-stress runs seeded scenarios that check their own results and must end with nothing live.
#include "stress.h"

#include <errno.h>
#include <getopt.h>
#include <inttypes.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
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
};
enum { SCENARIO_COUNT = sizeof scenarios / sizeof *scenarios };
enum { DEFAULT_SECONDS = 10, MOST_SECONDS = 1000000, GRACE_SECONDS = 150 };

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

static void on_fatal_signal(int number) {
    const char *what =
        number == SIGALRM ? "FAILED: the scenario hung\n" : "FAILED: the program crashed\n";
    if (write(STDERR_FILENO, what, strlen(what)) > 0 &&
        write(STDERR_FILENO, replay, strlen(replay)) > 0)
        _exit(1);
    _exit(1);
}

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

static void lead(scy_process *self, void *argument) {
    player *me = argument;
    {
        SCY_FRAME(self);
        me->play(self, me);
    }
    await_live(self, 0);
}

// The seed picks the thread counts too, unless the environment sets them.
static void run_scenario(const scenario *it, const char *program, uint64_t seed, double seconds) {
    snprintf(replay, sizeof replay, "replay: %.400s %s --seed %" PRIu64 " --seconds %g\n", program,
             it->name, seed, seconds);
    alarm((unsigned)seconds + GRACE_SECONDS);
    player leader = {.dice = {seed + (uint64_t)(it - scenarios)}, .play = it->play};
    scy_options options = scy_default_options();
    options.workers = 2 + roll(&leader.dice, 4);
    options.collector_threads = roll(&leader.dice, 4);
    scy_runtime *runtime;
    EXPECT_OK(scy_start(&options, &runtime));
    leader.end_time = scy_now() + (int64_t)(seconds * SCY_SECOND);
    EXPECT_OK(scy_run(runtime, lead, &leader));
    scy_statistics totals;
    EXPECT(scy_stop(runtime, &totals) == 0);
    if (*(const uint64_t *)((const char *)&totals + it->target) == 0)
        fail("%s is zero", it->target_name);
    printf("ok %-14s processes=%" PRIu64 " frame=%" PRIu64 " counter=%" PRIu64 " scan=%" PRIu64
           " tracer=%" PRIu64 " marker=%" PRIu64 "\n",
           it->name, totals.processes_spawned, totals.freed_by_frame, totals.freed_by_counter,
           totals.freed_by_scan, totals.freed_by_tracer, totals.freed_by_marker);
    fflush(stdout);
}

static const char usage[] =
    "usage: scythe-stress [SCENARIO...] [--seed S] [--seconds T] [--list]\n"
    "Runs the scenarios, or all of them, for T seconds in total (default 10).\n";

_Noreturn static void refuse(const char *problem, const char *word) {
    fprintf(stderr, "scythe-stress: %s: \"%s\"\n%s", problem, word, usage);
    exit(2);
}

static uint64_t parse_seed(const char *text) {
    char *end = NULL;
    errno = 0;
    const uint64_t seed = strtoull(text, &end, 10);
    if (errno || end == text || *end || strchr(text, '-'))
        refuse("--seed takes a whole number", text);
    return seed;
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

int main(int argc, char **argv) {
    static const struct option flags[] = {{"seed", required_argument, NULL, 's'},
                                          {"seconds", required_argument, NULL, 't'},
                                          {"list", no_argument, NULL, 'l'},
                                          {"help", no_argument, NULL, 'h'},
                                          {0}};
    uint64_t seed = (uint64_t)scy_now() % 1000000000;
    double seconds = DEFAULT_SECONDS;
    for (int flag; (flag = getopt_long(argc, argv, "h", flags, NULL)) != -1;) {
        if (flag == 's') {
            seed = parse_seed(optarg);
        } else if (flag == 't') {
            seconds = parse_seconds(optarg);
        } else if (flag == 'l') {
            for (size_t i = 0; i < SCENARIO_COUNT; i++)
                printf("%-14s %s\n", scenarios[i].name, scenarios[i].summary);
            return 0;
        } else {
            fputs(usage, flag == 'h' ? stdout : stderr);
            return flag == 'h' ? 0 : 2;
        }
    }
    for (int i = optind; i < argc; i++) find_scenario(argv[i]);
    const int count = optind < argc ? argc - optind : SCENARIO_COUNT;
    printf("seed %" PRIu64 "\n", seed);
    fflush(stdout);
    catch_fatal_signals();
    for (int i = 0; i < count; i++)
        run_scenario(optind < argc ? find_scenario(argv[optind + i]) : &scenarios[i], argv[0], seed,
                     seconds / count);
    printf("%d passed, 0 failed\n", count);
    return 0;
}
