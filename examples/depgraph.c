// depgraph FILE builds a shared object graph from a list of edges, has a process for each node
// count what that node reaches, drops the graph, and watches the background collectors free it.
#include "edge_list.h"

#include <inttypes.h>
#include <scythe.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LINKERS = 4, MOST_COUNTERS = 1000, PATIENCE_SECONDS = 60 };

typedef struct node {
    struct arc *arcs;
    uint32_t index;
} node;

typedef struct arc {
    node *to;
    struct arc *next;
} arc;

SCY_DECLARE_TYPE(arc_type);
SCY_TYPE(node_type, node, SCY_MUTABLE(arcs, arc_type));
SCY_TYPE(arc_type, arc, SCY_IMMUTABLE(to, node_type), SCY_IMMUTABLE(next, arc_type));
SCY_ARRAY_TYPE(nodes_type, node_type);

// The argument of a linker or a counter.
typedef struct task {
    scy_array *nodes;
    const edge_list *input;
    size_t index;
    scy_pid parent;
} task;
SCY_TYPE(task_type, task, SCY_IMMUTABLE(nodes, nodes_type));

static void must(scy_status status) {
    if (status == SCY_OK) return;
    fprintf(stderr, "depgraph: %s\n", scy_status_text(status));
    _Exit(1);
}

// Linkers take turns at the edges, so they race to add arcs to the same nodes.
static void link_edges(scy_process *self, void *argument) {
    const task *mine = argument;
    for (size_t i = mine->index; i < mine->input->edge_count; i += LINKERS) {
        SCY_FRAME(self);
        node *from = scy_get_item(self, mine->nodes, mine->input->edges[i].from);
        node *to = scy_get_item(self, mine->nodes, mine->input->edges[i].to);
        for (bool linked = false; !linked;) {
            arc *first = scy_get(self, from, arcs);
            arc *added = scy_new(self, &arc_type, &(arc){.to = to, .next = first});
            linked = scy_compare_and_set(self, from, arcs, first, added);
        }
    }
    must(scy_send_integer(self, mine->parent, 0, 0));
}

// Nothing writes to the graph any more, and the task holds it, so plain reads are safe.
static void count_reachable(scy_process *self, void *argument) {
    const task *mine = argument;
    const size_t nodes = mine->nodes->length;
    unsigned char *seen = scy_new_bytes(self, nodes, NULL)->data;
    uint32_t *found = (uint32_t *)scy_new_bytes(self, nodes * sizeof *found, NULL)->data;
    size_t count = 0;
    found[count++] = (uint32_t)mine->index;
    seen[mine->index] = true;
    for (size_t next = 0; next < count; next++) {
        const node *from = mine->nodes->items[found[next]];
        for (const arc *at = from->arcs; at; at = at->next) {
            if (seen[at->to->index]) continue;
            seen[at->to->index] = true;
            found[count++] = at->to->index;
        }
    }
    must(scy_send_integer(self, mine->parent, 0, (int64_t)count));
}

// Runs `count` processes, a bounded number at a time, and adds up what they send back.
static int64_t run_tasks(scy_process *self, scy_function *function, task each, size_t count) {
    int64_t sum = 0;
    for (size_t answered = 0; answered < count;) {
        SCY_FRAME(self);
        scy_message answer;
        if (each.index < count && each.index - answered < MOST_COUNTERS) {
            must(scy_spawn(self, function, scy_new(self, &task_type, &each), NULL));
            each.index++;
        } else if (scy_receive(self, &answer, scy_after(SCY_SECOND)) == SCY_OK) {
            sum += answer.integer;
            answered++;
        } else if (scy_get_statistics(scy_runtime_of(self)).processes_failed) {
            must(SCY_NO_PROCESS);
        }
    }
    return sum;
}

typedef struct study {
    edge_list input;
    int64_t reachable;
    scy_statistics totals;
} study;

static int64_t build_and_count(scy_process *self, const edge_list *input) {
    SCY_FRAME(self); // its end drops the graph
    scy_array *nodes = scy_new_array(self, &nodes_type, input->node_count, NULL);
    for (uint32_t i = 0; i < input->node_count; i++)
        scy_set_item(self, nodes, i, scy_new(self, &node_type, &(node){.index = i}));
    const task first = {.nodes = nodes, .input = input, .parent = scy_self(self)};
    run_tasks(self, link_edges, first, LINKERS);
    return run_tasks(self, count_reachable, first, input->node_count);
}

static void run_study(scy_process *self, void *argument) {
    study *it = argument;
    it->reachable = build_and_count(self, &it->input);
    const int64_t give_up = scy_now() + PATIENCE_SECONDS * SCY_SECOND;
    while ((it->totals = scy_get_statistics(scy_runtime_of(self))).live && scy_now() < give_up)
        must(scy_sleep(self, scy_after(SCY_MILLISECOND)));
}

static void print_study(const study *it) {
    const scy_statistics *totals = &it->totals;
    printf("%" PRIu64 " processes made %" PRIu64 " objects, which were freed\n",
           totals->processes_spawned, totals->allocated);
    printf("  %8" PRIu64 " with their frame\n", totals->freed_by_frame);
    printf("  %8" PRIu64 " by their counter\n", totals->freed_by_counter);
    printf("  %8" PRIu64 " by a scan for private cycles\n", totals->freed_by_scan);
    printf("  %8" PRIu64 " by the tracer\n", totals->freed_by_tracer);
    printf("  %8" PRIu64 " by the marker\n", totals->freed_by_marker);
    printf("nodes=%zu edges=%zu reachable=%" PRId64 " leaked=%" PRIu64 "\n", it->input.node_count,
           it->input.edge_count, it->reachable, totals->live);
}

int main(int argc, char **argv) {
    const bool help = argc == 2 && (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0);
    if (argc != 2 || help) {
        fputs(
            "usage: depgraph FILE\nEach line of FILE (- for standard input) is an edge: from to\n",
            help ? stdout : stderr);
        return help ? 0 : 2;
    }
    study it = {0};
    if (!edge_list_read(argv[1], &it.input)) return 1;
    scy_runtime *runtime;
    must(scy_start(NULL, &runtime));
    must(scy_run(runtime, run_study, &it));
    scy_stop(runtime, NULL);
    print_study(&it);
    free(it.input.edges);
    return it.totals.live != 0;
}
