// What went wrong, in words. They may quote another node, so only printable ASCII is kept.
#ifndef SCYTHE_CLUSTER_WIRE_PROBLEM_H
#define SCYTHE_CLUSTER_WIRE_PROBLEM_H

#include <scythe/base.h>

typedef struct problem {
    char text[255];
} problem;

// Returns `status`.
__attribute__((format(printf, 3, 4))) scy_status explain(problem *why, scy_status status,
                                                         const char *format, ...);

// One line on standard error.
void problem_print(const problem *why, const char *node_name);

#endif
