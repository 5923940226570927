// `scythe-savina NAME [KNOB]` runs one workload, prints its check and figures, and must leave no
// object.
#include "savina.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct row {
    const char *name;
    workload *run;
    int64_t check; // with the usual knob
    const char *knob_name;
    int64_t usual, least, most;
} row;

enum { MOST = 1000000 }; // of a knob that the workload itself does not bound

static const row rows[] = {
    {"big", big, 214030742, .knob_name = NULL},
    {"chameneos", chameneos, 1600000, .knob_name = NULL},
    {"fjcreate", fjcreate, 511885805, "STEPS_OF_WORK", 16, 0, MOST},
    {"fjcreate-handlers", fjcreate_handlers, 511885805, "STEPS_OF_WORK", 16, 0, MOST},
    {"fjthroughput", fjthroughput, 4612104780, "MAILBOX_LIMIT", 1024, 0, MOST},
    {"philosophers", philosophers, 800000, .knob_name = NULL},
    {"banking", banking, 149923517286, "MAILBOX_LIMIT", 256, 0, MOST},
    {"concdict", concdict, 1722120, .knob_name = NULL},
    {"bndbuffer", bndbuffer, 73996470, "STEPS_OF_WORK", 2500, 0, MOST},
    {"sieve", sieve, 5133, "PRIMES_EACH", 1, 1, MOST},
    {"nqueens", nqueens, 2279184, .knob_name = NULL},
    {"trapezoid", trapezoid, 34115441, "ROUNDS", 1, 1, MOST},
    {"wakeup", wakeup, 450, .knob_name = NULL},
    {"twostage", twostage, 199990000, "MAILBOX_LIMIT", 64, 0, MOST},
    {"halves", halves, 1999000, "MICROSECONDS", 200, 1, 400000},
    {"sleepers", sleepers, 2509411, "PROCESSES", 100000, 1, MOST},
    {"sleepers-send-at", sleepers_send_at, 2509411, "PROCESSES", 100000, 1, MOST},
};
static const row *const rows_end = rows + sizeof rows / sizeof *rows;

int64_t knob;
scy_pid master;

static char figures[256];

static _Noreturn void quit(const char *why) {
    fprintf(stderr, "scythe-savina: %s\n", why);
    _Exit(1);
}

void fail(scy_status status) { quit(scy_status_text(status)); }

void *allocate(int64_t count, size_t size) {
    void *memory = calloc((size_t)count, size);
    if (!memory) fail(SCY_NO_MEMORY);
    return memory;
}

void note(const char *key, double value) {
    const size_t used = strlen(figures);
    snprintf(figures + used, sizeof figures - used, " %s=%.9g", key, value);
}

static int ascending(const void *first, const void *second) {
    const int32_t a = *(const int32_t *)first, b = *(const int32_t *)second;
    return (a > b) - (a < b);
}

void note_delays(int32_t *nanoseconds, int64_t count) {
    qsort(nanoseconds, (size_t)count, sizeof *nanoseconds, ascending);
    const int32_t median = nanoseconds[count / 2], high = nanoseconds[count * 99 / 100];
    note("p50_us", (double)median / SCY_MICROSECOND);
    note("p99_us", (double)high / SCY_MICROSECOND);
}

typedef struct job {
    const row *row;
    int64_t check;
} job;

static void do_job(scy_process *self, void *data) {
    job *it = data;
    master = scy_self(self);
    const int64_t began = scy_now();
    it->check = it->row->run(self);
    note("seconds", (double)(scy_now() - began) / SCY_SECOND);
}

static const row *find_row(const char *name) {
    for (const row *at = rows; at < rows_end; at++)
        if (strcmp(at->name, name) == 0) return at;
    return NULL;
}

static bool set_knob(const row *of, const char *word) {
    knob = of->usual;
    if (!word) return true;
    char *end = NULL;
    knob = strtoll(word, &end, 10);
    return of->knob_name && end != word && !*end && knob >= of->least && knob <= of->most;
}

static int usage(void) {
    fputs("usage: scythe-savina NAME [KNOB]\n", stderr);
    for (const row *at = rows; at < rows_end; at++) {
        fprintf(stderr, "  %s", at->name);
        if (at->knob_name)
            fprintf(stderr, " [%s, from %" PRId64 " to %" PRId64 "]", at->knob_name, at->least,
                    at->most);
        fputc('\n', stderr);
    }
    return 2;
}

int main(int argc, char **argv) {
    if (argc < 2 || argc > 3) return usage();
    job it = {.row = find_row(argv[1])};
    if (!it.row || !set_knob(it.row, argv[2])) return usage();

    scy_runtime *runtime;
    must(scy_start(NULL, &runtime));
    must(scy_run(runtime, do_job, &it));
    if (scy_stop(runtime, NULL)) quit("objects were left");
    if (knob == it.row->usual && it.check != it.row->check) quit("the check is wrong");
    printf("%s check=%" PRId64 "%s\n", it.row->name, it.check, figures);
    return 0;
}
