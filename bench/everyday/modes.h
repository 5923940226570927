// The ways in which scythe-shapes can hold a structure while it times the steps.
#ifndef SCYTHE_BENCH_EVERYDAY_MODES_H
#define SCYTHE_BENCH_EVERYDAY_MODES_H

#include "shapes.h"

typedef struct trial {
    const shape *shape;
    int64_t check;
    double seconds;
    double worst; // the longest stride of steps, in seconds: an upper bound for one step
} trial;

// Each takes a trial with its shape set, and fills in the rest.
scy_function run_private, run_shared, run_shared_by_two, run_as_state;

#endif
