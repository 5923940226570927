// The table, and the advice.
//
// A setting beats the baseline only if each of its runs beats each of the baseline's, and its
// median does so by a margin. With five runs each, chance alone puts them in that order once in 252
// times.
#include "tune.h"

#include <stdlib.h>

enum { LEAST_RUNS = 4 };

const char *const figure_names[FIGURES] = {"time", "slice tail", "peak memory", "peak backlog"};

// A gain must be this share of the baseline, and this much: the least that anyone would care about.
static const double margins[FIGURES] = {[TIME] = 0.03, [TAIL] = 0.3, [MEMORY] = 0.15};
static const double least_gains[FIGURES] = {[TIME] = 5e6, [TAIL] = 2e4, [MEMORY] = 4 << 20};

text describe_figure(figure which, double value) {
    const bool is_time = which <= TAIL;
    const double scale = which == MEMORY ? 1 << 20
                         : !is_time      ? 1
                         : value >= 1e9  ? 1e9
                         : value >= 1e6  ? 1e6
                                         : 1e3;
    const char *unit = which == MEMORY ? " MiB"
                       : !is_time      ? ""
                       : value >= 1e9  ? " s"
                       : value >= 1e6  ? " ms"
                                       : " us";
    text result;
    (void)snprintf(result.letters, sizeof result.letters, "%.*f%s",
                   which == BACKLOG || value == 0 || value >= 100 * scale ? 0
                   : value >= 10 * scale                                  ? 1
                                                                          : 2,
                   value / scale, unit);
    return result;
}

text describe_setting(const setting *it) {
    text result = {"as it is"};
    if (it->threads)
        (void)snprintf(result.letters, sizeof result.letters, "threads %s, %s", it->threads,
                       it->budget);
    return result;
}

static int ascending(const void *left, const void *right) {
    const double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

void sort_samples(trial *done) {
    for (setting *at = done->settings; at < done->settings + done->count; at++)
        for (figure which = TIME; which < FIGURES; which++)
            qsort(at->samples[which], done->runs, sizeof(double), ascending);
}

double median(const trial *done, const setting *of, figure which) {
    return (of->samples[which][(done->runs - 1) / 2] + of->samples[which][done->runs / 2]) / 2;
}

void print_table(const trial *done) {
    printf("\n%-9s %-8s", "threads", "budget");
    for (figure which = TIME; which < FIGURES; which++) printf(" %13s", figure_names[which]);
    printf("  spread of time\n");
    for (const setting *at = done->settings; at < done->settings + done->count; at++) {
        printf("%-9s %-8s", at->threads ? at->threads : "as it is", at->threads ? at->budget : "");
        for (figure which = TIME; which < FIGURES; which++)
            printf(" %13s", describe_figure(which, median(done, at, which)).letters);
        printf("  %.0f%%\n", 100 * (at->samples[TIME][done->runs - 1] - at->samples[TIME][0]) /
                                 median(done, at, TIME));
    }
    printf("\nEach is the median of %zu. The tail is the 99.9th percentile of collector slices on "
           "workers.\n",
           done->runs);
}

static bool beats(const trial *done, const setting *it, const setting *other, figure which) {
    const double usual = median(done, other, which), gain = usual - median(done, it, which);
    return it->samples[which][done->runs - 1] < other->samples[which][0] &&
           gain >= margins[which] * usual && gain >= least_gains[which];
}

// The best by one figure, among those that beat the baseline by it and are not clearly slower.
static const setting *winner(const trial *done, figure which) {
    const setting *baseline = done->settings, *best = NULL;
    for (const setting *at = baseline + 1; at < baseline + done->count; at++)
        if (beats(done, at, baseline, which) && !beats(done, baseline, at, TIME) &&
            (!best || median(done, at, which) < median(done, best, which)))
            best = at;
    return best;
}

const setting *print_verdict(const trial *done) {
    if (done->runs < LEAST_RUNS) {
        printf("It takes %d runs of each setting to tell a difference from noise.\n", LEAST_RUNS);
        return NULL;
    }
    const setting *first = NULL;
    for (figure which = TIME; which < BACKLOG; which++) {
        const setting *best = winner(done, which);
        if (!best) continue;
        printf("Recommended for %s (%s, down from %s):\n    SCYTHE_COLLECTOR_THREADS=%s "
               "SCYTHE_SLICE_BUDGET=%s\n",
               figure_names[which], describe_figure(which, median(done, best, which)).letters,
               describe_figure(which, median(done, done->settings, which)).letters, best->threads,
               best->budget);
        if (!first) first = best;
    }
    if (!winner(done, TIME))
        printf("Any gains in time are noise.%s\n", first ? "" : " Keep the settings as they are.");
    return first;
}
