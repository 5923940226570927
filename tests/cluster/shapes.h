// The types that the cluster's tests send.
#ifndef SCYTHE_TESTS_SHAPES_H
#define SCYTHE_TESTS_SHAPES_H

#include <scythe/cluster.h>

typedef struct shape {
    bool flag;                 // with padding after it
    struct shape *next, *base; // mutable, and immutable
    void *anything;
    scy_string *label;
    int8_t tiny;
    uint16_t small;
    float ratio;
    int64_t large;
    double exact;
    char text[6];
    unsigned char raw[3];
    void *local; // stays behind
} shape;

SCY_DECLARE_TYPE(shape_type);
SCY_DECLARE_TYPE(row_type); // an immutable array of shapes

enum { SHAPE_WIRE_TYPES = 5 };
extern const scy_wire_type *const shape_wire_types[SHAPE_WIRE_TYPES];

// A graph of all those types, with sharing and cycles. The seed decides it.
void *new_random_graph(scy_process *self, unsigned seed, size_t count);

// Whether two graphs have the same form and values, and no object in common.
bool are_twins(const void *a, const void *b);

#endif
