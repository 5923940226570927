// `scythe-shapes NAME SIZE OPS` must print the same check as shapes.go, and leave no object.
// NAME-shared shares the root first, and NAME-2 also has two processes. The clock is read only
// after each stride of steps, so `worst_ms` is an upper bound.
#include "shapes.h"

#include <time.h>

size_t size, ops;
bool variant;

typedef struct portion {
    void *root;
    uint64_t seed;
    size_t steps;
    int64_t check;
    double worst;
} portion;

static const shape *chosen;
static const char *name, *mode;

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static void work(scy_process *self, void *data) {
    portion mine = *(portion *)data;
    double before = now();
    for (size_t i = 0; i < mine.steps;) {
        for (const size_t end = i + chosen->stride; i < end && i < mine.steps; i++) {
            SCY_FRAME(self);
            mine.check += chosen->step(self, mine.root, &mine.seed, i);
        }
        const double after = now();
        if (after - before > mine.worst) mine.worst = after - before;
        before = after;
    }
    *(portion *)data = mine;
}

static void measure(scy_process *self, void *unused) {
    (void)unused;
    void *root = chosen->create(self);
    scy_handle *handle = NULL;
    const bool late = chosen->shared_when_full;
    if (*mode && !late && scy_hold(self, root, &handle) != SCY_OK) exit(1);
    if (chosen->fill) {
        SCY_FRAME(self);
        chosen->fill(self, root, &(uint64_t){99});
    }
    if (*mode && late && scy_hold(self, root, &handle) != SCY_OK) exit(1);
    const size_t count = strcmp(mode, "-2") ? 1 : 2,
                 steps = ops / count / (chosen->steps_over_all ? size : 1);
    portion portions[2] = {{.root = root, .seed = 1, .steps = steps},
                           {.root = root, .seed = 2, .steps = steps}};
    scy_pid other;
    const double start = now();
    if (count == 2 &&
        scy_spawn_with(self, &(scy_spawn_options){.function = work, .data = &portions[1]},
                       &other) != SCY_OK)
        exit(1);
    work(self, &portions[0]);
    if (count == 2) scy_join(self, other, SCY_FOREVER);
    const double seconds = now() - start;
    printf("%s check=%" PRId64 " seconds=%.6f worst_ms=%.3f\n", name,
           portions[0].check + portions[1].check + (chosen->rest ? chosen->rest(root) : 0), seconds,
           1e3 * (portions[0].worst > portions[1].worst ? portions[0].worst : portions[1].worst));
    if (handle) scy_release_handle(handle);
}

static const shape *find_shape(size_t length) {
    static const shape *const families[] = {lru_shapes,   trees_shapes, dom_shapes,
                                            json_shapes,  maps_shapes,  persistent_shapes,
                                            queue_shapes, graph_shapes, strings_shapes};
    for (size_t i = 0; i < sizeof families / sizeof(const shape *); i++)
        for (const shape *at = families[i]; at->name; at++)
            if (strlen(at->name) == length && !strncmp(at->name, name, length)) return at;
    return NULL;
}

static size_t read_count(const char *text) {
    char *end = NULL;
    const long long count = strtoll(text, &end, 10);
    return *end || count < 0 || count > INT32_MAX ? 0 : (size_t)count;
}

static int fail(const char *why, int status) {
    fprintf(stderr, "%s\n", why);
    return status;
}

int main(int argc, char **argv) {
    enum { LEAST_SIZE = 1000 };
    const char *usage =
        "usage: scythe-shapes NAME[-shared|-2] SIZE OPS, with a SIZE of 1000 or more";
    if (argc != 4) return fail(usage, 2);
    name = argv[1];
    mode = name + strcspn(name, "-");
    chosen = find_shape((size_t)(mode - name));
    size = read_count(argv[2]);
    ops = read_count(argv[3]);
    const bool known_mode = !*mode || !strcmp(mode, "-shared") || !strcmp(mode, "-2");
    if (!chosen || !known_mode || size < LEAST_SIZE || !ops) return fail(usage, 2);
    variant = chosen->variant;
    scy_runtime *runtime;
    if (scy_start(NULL, &runtime) != SCY_OK || scy_run(runtime, measure, NULL) != SCY_OK)
        return fail("the run failed", 1);
    return scy_stop(runtime, NULL) ? fail("objects were left", 1) : 0;
}
