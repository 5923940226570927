// The command line, and the rounds of runs.
#include "tune.h"

#include <errno.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static const char usage[] =
    "usage: scythe-tune [OPTION...] -- PROGRAM [ARGUMENT...]\n"
    "\n"
    "Runs a Scythe program as it is, and with each pair of settings below. It should do the same\n"
    "work each time, and exit with 0. It gets no input, and its output is discarded.\n"
    "\n"
    "  --threads LIST   collector threads to try (default: 0,1,2, and 4 and 8 if there are CPUs)\n"
    "  --budgets LIST   slice budgets to try (default: 10us,30us,250us)\n"
    "  --runs N         runs of each setting, up to 50 (default: 5)\n"
    "  --timeout S      seconds allowed for each run (default: 600)\n"
    "  --chart FILE     where to draw the results (default: scythe-tune.svg)\n";

typedef struct list {
    const char *items[MOST_VALUES];
    size_t count;
} list;

typedef struct request {
    list threads, budgets;
    const char *chart;
} request;

// The program judges the values themselves, as it does any in its environment.
static bool read_list(const char *option, char *words, list *into) {
    into->count = 0;
    for (char *item; (item = strsep(&words, ","));) {
        item += strspn(item, " \t");
        if (into->count == MOST_VALUES || !*item || strlen(item) >= TEXT_LIMIT) {
            fprintf(stderr, "scythe-tune: --%s takes 1 to %d values, with commas between\n", option,
                    MOST_VALUES);
            return false;
        }
        into->items[into->count++] = item;
    }
    return true;
}

static bool read_number(const char *option, const char *word, long most, long *value) {
    char *end = NULL;
    *value = strtol(word, &end, 10);
    if (end != word && !*end && *value >= 1 && *value <= most) return true;
    fprintf(stderr, "scythe-tune: --%s takes a whole number from 1 to %ld\n", option, most);
    return false;
}

// Returns an exit status, or -1 to go on.
static int read_arguments(int count, char **words, request *asked, trial *plan) {
    static const struct option known[] = {{"threads", required_argument, NULL, 't'},
                                          {"budgets", required_argument, NULL, 'b'},
                                          {"runs", required_argument, NULL, 'r'},
                                          {"timeout", required_argument, NULL, 's'},
                                          {"chart", required_argument, NULL, 'c'},
                                          {"help", no_argument, NULL, 'h'},
                                          {0}};
    long runs = 5, seconds = 600;
    for (int letter; (letter = getopt_long(count, words, "+h", known, NULL)) != -1;) {
        if (letter == 'h' || letter == '?') {
            fputs(usage, letter == 'h' ? stdout : stderr);
            return letter == 'h' ? 0 : 2;
        }
        if (letter == 'c') asked->chart = optarg;
        if ((letter == 't' && !read_list("threads", optarg, &asked->threads)) ||
            (letter == 'b' && !read_list("budgets", optarg, &asked->budgets)) ||
            (letter == 'r' && !read_number("runs", optarg, MOST_RUNS, &runs)) ||
            (letter == 's' && !read_number("timeout", optarg, 1000000, &seconds)))
            return 2;
    }
    plan->command = words + optind;
    plan->runs = (size_t)runs;
    plan->patience = (double)seconds;
    if (optind < count) return -1;
    fputs(usage, stderr);
    return 2;
}

// A terminal gets one line that is redrawn, and a log gets one for each round.
static void show_progress(const trial *plan, size_t done, time_t start) {
    static const char bar[] = "##############################..............................";
    const size_t width = (sizeof bar - 1) / 2, total = plan->runs * plan->count;
    const bool redrawn = isatty(STDERR_FILENO);
    if (!redrawn && (!done || done % plan->count)) return;
    fprintf(stderr, "%s[%.*s] %zu of %zu runs", redrawn ? "\r\033[K" : "", (int)width,
            bar + width - width * done / total, done, total);
    if (done && done < total)
        fprintf(stderr, ", about %zu s left", (size_t)(time(NULL) - start) * (total - done) / done);
    if (!redrawn || done == total) fputc('\n', stderr);
}

// Settings take turns, each round from a different one, so that a drift in the machine's speed
// favours none.
static bool run_all(trial *plan) {
    const time_t start = time(NULL);
    for (size_t done = 0; done < plan->runs * plan->count; done++) {
        show_progress(plan, done, start);
        const size_t round = done / plan->count;
        if (!run_once(plan,
                      &plan->settings[(done + round * plan->count / plan->runs) % plan->count],
                      round))
            return false;
    }
    show_progress(plan, plan->runs * plan->count, start);
    return true;
}

static bool save_chart(const char *path, const trial *done, const setting *recommended) {
    FILE *out = fopen(path, "we");
    if (out) draw_chart(out, done, recommended);
    const bool written = out && !ferror(out);
    if (out && fclose(out) == 0 && written) return printf("The chart is in %s.\n", path) > 0;
    fprintf(stderr, "scythe-tune: cannot write %s: %s\n", path, strerror(errno));
    return false;
}

int main(int count, char **words) {
    static trial plan = {.count = 1};
    const long cpus = sysconf(_SC_NPROCESSORS_ONLN);
    request asked = {.threads = {{"0", "1", "2", "4", "8"},
                                 cpus > 8   ? 5
                                 : cpus > 4 ? 4
                                            : 3},
                     .budgets = {{"10us", "30us", "250us"}, 3},
                     .chart = "scythe-tune.svg"};
    const int status = read_arguments(count, words, &asked, &plan);
    if (status >= 0) return status;
    for (size_t t = 0; t < asked.threads.count; t++)
        for (size_t b = 0; b < asked.budgets.count; b++)
            plan.settings[plan.count++] =
                (setting){.threads = asked.threads.items[t], .budget = asked.budgets.items[b]};
    if (!run_all(&plan)) return 1;
    sort_samples(&plan);
    print_table(&plan);
    return save_chart(asked.chart, &plan, print_verdict(&plan)) ? 0 : 1;
}
