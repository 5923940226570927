// scythe-tune runs a program under several settings, and compares them.
#ifndef SCYTHE_TUNE_H
#define SCYTHE_TUNE_H

#include <stdbool.h>
#include <stdio.h>

enum { MOST_VALUES = 12, MOST_RUNS = 50, TEXT_LIMIT = 32 };

typedef enum figure { TIME, TAIL, MEMORY, BACKLOG, FIGURES } figure;

// Values for SCYTHE_COLLECTOR_THREADS and SCYTHE_SLICE_BUDGET, and what each run with them gave.
typedef struct setting {
    const char *threads, *budget;       // NULL in the baseline, which runs the program as it is
    double samples[FIGURES][MOST_RUNS]; // sorted, once all are in
} setting;

typedef struct trial {
    char **command;
    double patience; // in seconds, for each run
    size_t runs, count;
    setting settings[1 + MOST_VALUES * MOST_VALUES]; // the baseline first
} trial;

// run.c. Records one sample of each figure, or says what went wrong and returns false.
bool run_once(const trial *plan, setting *with, size_t round);

// verdict.c
typedef struct text {
    char letters[2 * TEXT_LIMIT + 16];
} text;

extern const char *const figure_names[FIGURES];
text describe_figure(figure which, double value);
text describe_setting(const setting *it);
void sort_samples(trial *done);
double median(const trial *done, const setting *of, figure which);
void print_table(const trial *done);

// Prints advice, and returns the setting that it recommends, or NULL.
const setting *print_verdict(const trial *done);

// chart.c
void draw_chart(FILE *out, const trial *done, const setting *recommended);

#endif
