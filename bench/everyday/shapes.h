// An everyday data structure, and the operation on it that is timed. shapes.go has each one's twin.
#ifndef SCYTHE_BENCH_EVERYDAY_SHAPES_H
#define SCYTHE_BENCH_EVERYDAY_SHAPES_H

#include <inttypes.h>
#include <scythe.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct shape {
    const char *name;
    bool variant;
    size_t stride; // steps between two looks at the clock
    void *(*create)(scy_process *self);
    void (*fill)(scy_process *self, void *root, uint64_t *seed);
    int64_t (*step)(scy_process *self, void *root, uint64_t *seed, size_t i);
    int64_t (*rest)(void *root); // its part of the check that no step returns
    bool shared_when_full;       // filling it would take longer than the steps
    bool steps_over_all;         // one step counts as `size` operations
} shape;

// Each ends with a shape that has no name.
extern const shape lru_shapes[], trees_shapes[], dom_shapes[], json_shapes[], maps_shapes[],
    persistent_shapes[], queue_shapes[], graph_shapes[], strings_shapes[];

// These are set before the runtime starts.
extern size_t size, ops;
extern bool variant;

static inline uint64_t random_bits(uint64_t *state) {
    return *state = *state * 6364136223846793005U + 1442695040888963407U;
}

static inline size_t below(uint64_t *state, size_t bound) {
    return (random_bits(state) >> 32) * bound >> 32;
}

static inline void *text(scy_process *self, const char *of) {
    return scy_new_string(self, of, strlen(of));
}

#endif
