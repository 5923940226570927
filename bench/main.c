// scythe-bench WORKLOAD ARG... runs one workload, and prints its check and its time.
#include "bench.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct parameter {
    const char *name;
    int64_t least, most;
    int64_t usual; // if it may be left out
} parameter;

typedef struct row {
    const char *name;
    workload *function;
    parameter parameters[MOST_ARGUMENTS];
    uint32_t mailbox_limit; // of the first process
} row;

#define COUNT(name) \
    { name, 1, INT32_MAX, 0 }
#define DEPTH \
    { "DEPTH", 0, 30, 0 }
#define KEPT_DEPTH \
    { "[DEPTH]", 0, 30, 21 }

static const row rows[] = {
    {"pingpong", pingpong, {COUNT("TRIPS")}, 0},
    {"ring", ring, {COUNT("PROCESSES"), COUNT("HOPS")}, 0},
    {"skynet", skynet, {COUNT("LEAVES")}, 0},
    {"fanin", fanin, {COUNT("SENDERS"), COUNT("EACH")}, 1024},
    {"idle", idle, {COUNT("PROCESSES")}, 0},
    {"idle-handlers", idle_handlers, {COUNT("PROCESSES")}, 0},
    {"trees", trees, {COUNT("PROCESSES"), DEPTH}, 0},
    {"trees-returned", trees_returned, {COUNT("PROCESSES"), DEPTH}, 0},
    {"trees-moving", trees_moving, {COUNT("PROCESSES"), DEPTH}, 0},
    {"pipeline", pipeline, {COUNT("ITEMS"), DEPTH}, 0},
    {"cycles", cycles, {COUNT("PROCESSES"), COUNT("LOOPS")}, 0},
    {"cycles-moving", cycles_moving, {COUNT("PROCESSES"), COUNT("LOOPS")}, 0},
    {"graph", graph, {COUNT("PROCESSES"), COUNT("STEPS"), {"[SLOTS]", 1, INT32_MAX, 1 << 16}}, 0},
    {"latency", latency, {COUNT("PUSHES"), KEPT_DEPTH}, 0},
    {"latency-cyclic", latency_cyclic, {COUNT("PUSHES"), KEPT_DEPTH}, 0},
};
static const row *const rows_end = rows + sizeof rows / sizeof *rows;

void must(scy_status status) {
    if (status == SCY_OK) return;
    fprintf(stderr, "scythe-bench: %s\n", scy_status_text(status));
    _Exit(1);
}

void note_slices(scy_process *self, run *it, const scy_statistics *before) {
    scy_statistics since = scy_get_statistics(scy_runtime_of(self));
    for (size_t i = 0; i < SCY_SLICE_BUCKETS; i++) since.slices[i] -= before->slices[i];
    const size_t used = strlen(it->extra);
    snprintf(it->extra + used, sizeof it->extra - used, " slice_p999_us=%.0f",
             (double)scy_slice_percentile(&since, 99.9) / SCY_MICROSECOND);
}

SCY_TYPE(portion_type, portion, SCY_IMMUTABLE(object, scy_any_type));

static void do_portion(scy_process *self, void *argument) {
    const portion *mine = argument;
    must(scy_send_integer(self, mine->parent, 0, mine->work(self, mine)));
}

int64_t in_parallel(scy_process *self, const run *it, int64_t work(scy_process *, const portion *),
                    void *object) {
    SCY_FRAME(self);
    for (int64_t i = 0; i < it->arguments[0]; i++) {
        const portion one = {object, i, it->arguments[1], work, scy_self(self)};
        must(scy_spawn(self, do_portion, scy_new(self, &portion_type, &one), NULL));
    }
    int64_t sum = 0;
    for (int64_t i = 0; i < it->arguments[0]; i++) sum += next_message(self).integer;
    return sum;
}

typedef struct job {
    const row *row;
    run run;
    int64_t check, start, end;
} job;

static void do_job(scy_process *self, void *argument) {
    job *it = argument;
    it->check = it->row->function(self, &it->run);
    it->end = scy_now();
}

static void start_job(scy_process *self, void *argument) {
    const job *it = argument;
    scy_pid first;
    must(scy_spawn_with(self,
                        &(scy_spawn_options){.function = do_job,
                                             .data = argument,
                                             .mailbox_limit = it->row->mailbox_limit},
                        &first));
    must(scy_join(self, first, SCY_FOREVER));
}

static bool parse_arguments(job *it, char **words) {
    for (size_t i = 0; i < MOST_ARGUMENTS && it->row->parameters[i].name; i++, words++) {
        const parameter *wanted = &it->row->parameters[i];
        if (!*words) return (it->run.arguments[i] = wanted->usual);
        char *end = NULL;
        const int64_t value = it->run.arguments[i] = strtoll(*words, &end, 10);
        if (end != *words && !*end && value >= wanted->least && value <= wanted->most) continue;
        fprintf(stderr, "scythe-bench: %s is a whole number from %" PRId64 " to %" PRId64 "\n",
                wanted->name, wanted->least, wanted->most);
        return false;
    }
    return !*words;
}

static int usage(void) {
    fputs("usage: scythe-bench WORKLOAD ARG...\n", stderr);
    for (const row *at = rows; at < rows_end; at++) {
        fprintf(stderr, "  %s", at->name);
        for (size_t i = 0; i < MOST_ARGUMENTS && at->parameters[i].name; i++)
            fprintf(stderr, " %s", at->parameters[i].name);
        fputc('\n', stderr);
    }
    return 2;
}

int main(int argc, char **argv) {
    job it = {.row = rows};
    while (argc > 1 && it.row < rows_end && strcmp(it.row->name, argv[1]) != 0) it.row++;
    if (argc < 2 || it.row == rows_end || !parse_arguments(&it, argv + 2)) return usage();

    scy_runtime *runtime;
    must(scy_start(NULL, &runtime));
    it.start = scy_now();
    must(scy_run(runtime, start_job, &it));
    scy_statistics totals;
    if (scy_stop(runtime, &totals) || totals.processes_failed) {
        fprintf(stderr,
                "scythe-bench: %" PRIu64 " objects were left, and %" PRIu64 " processes failed\n",
                totals.live, totals.processes_failed);
        return 1;
    }
    printf("%s check=%" PRId64 " seconds=%.4f%s\n", it.row->name, it.check,
           (double)(it.end - it.start) / SCY_SECOND, it.run.extra);
    return 0;
}
