// The workloads of scythe-bench, and what they share. All use the public API alone.
#ifndef SCYTHE_BENCH_H
#define SCYTHE_BENCH_H

#include <scythe.h>

enum { MOST_ARGUMENTS = 3, EXTRA_LIMIT = 160 };

typedef struct run {
    int64_t arguments[MOST_ARGUMENTS];
    char extra[EXTRA_LIMIT]; // more figures to print, each as " key=value"
} run;

// Returns the workload's check.
typedef int64_t workload(scy_process *self, run *it);

workload pingpong, ring, skynet, fanin, idle, idle_handlers;
workload trees, trees_returned, trees_moving, pipeline;
workload cycles, cycles_moving, graph;
workload latency, latency_cyclic;

// Adds a figure: the 99.9th percentile of the slices that workers have run since `before`.
void note_slices(scy_process *self, run *it, const scy_statistics *before);

// Exits with a message unless the status is SCY_OK.
void must(scy_status status);

static inline scy_message next_message(scy_process *self) {
    scy_message message;
    const scy_status status = scy_receive(self, &message, SCY_FOREVER);
    if (status != SCY_OK) must(status);
    return message;
}

static inline scy_pid spawn_on_data(scy_process *self, scy_function *function, void *data) {
    scy_pid child;
    must(scy_spawn_with(self, &(scy_spawn_options){.function = function, .data = data}, &child));
    return child;
}

typedef struct portion {
    void *object; // the same for all
    int64_t index, size;
    int64_t (*work)(scy_process *self, const struct portion *mine);
    scy_pid parent;
} portion;

// Runs `work` in as many processes as the first argument says, with the second as the size, and
// adds up their results.
int64_t in_parallel(scy_process *self, const run *it, int64_t work(scy_process *, const portion *),
                    void *object);

typedef struct node {
    struct node *left, *right;
} node;

SCY_DECLARE_TYPE(node_type); // with immutable fields
SCY_DECLARE_TYPE(link_type); // with mutable ones

// Builds a tree in the current frame.
node *new_tree(scy_process *self, int64_t depth);
int64_t count_nodes(const node *tree);

#endif
