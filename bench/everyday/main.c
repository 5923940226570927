// `scythe-shapes NAME SIZE OPS` must print the same check as shapes.go, and leave no object.
// NAME-shared shares the root first, and NAME-2 also has two processes. NAME-state makes the root a
// handler's private state.
#include "modes.h"

size_t size, ops;
bool variant;

static const shape *find_shape(const char *name, size_t length) {
    static const shape *const families[] = {lru_shapes,   trees_shapes, dom_shapes,
                                            json_shapes,  maps_shapes,  persistent_shapes,
                                            queue_shapes, graph_shapes, strings_shapes};
    for (size_t i = 0; i < sizeof families / sizeof(const shape *); i++)
        for (const shape *at = families[i]; at->name; at++)
            if (strlen(at->name) == length && !strncmp(at->name, name, length)) return at;
    return NULL;
}

static scy_function *find_mode(const char *suffix) {
    if (!*suffix) return run_private;
    if (!strcmp(suffix, "-shared")) return run_shared;
    if (!strcmp(suffix, "-2")) return run_shared_by_two;
    if (!strcmp(suffix, "-state")) return run_as_state;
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
        "usage: scythe-shapes NAME[-shared|-2|-state] SIZE OPS, with a SIZE of 1000 or more";
    if (argc != 4) return fail(usage, 2);
    const char *name = argv[1];
    const size_t length = strcspn(name, "-");
    trial it = {.shape = find_shape(name, length)};
    scy_function *mode = find_mode(name + length);
    size = read_count(argv[2]);
    ops = read_count(argv[3]);
    if (!it.shape || !mode || size < LEAST_SIZE || !ops) return fail(usage, 2);
    variant = it.shape->variant;
    scy_runtime *runtime;
    if (scy_start(NULL, &runtime) != SCY_OK || scy_run(runtime, mode, &it) != SCY_OK)
        return fail("the run failed", 1);
    printf("%s check=%" PRId64 " seconds=%.6f worst_ms=%.3f\n", name, it.check, it.seconds,
           1e3 * it.worst);
    return scy_stop(runtime, NULL) ? fail("objects were left", 1) : 0;
}
