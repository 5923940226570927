// The random type graphs of the oracle.
#ifndef SCYTHE_STRESS_ORACLE_TYPES_H
#define SCYTHE_STRESS_ORACLE_TYPES_H

#include "shadow.h"

enum { MOST_TYPES = 6, TIERS = 4 };

// The fields of a tier. NEXT and SIDE are mutable and stay in the tier, and BELOW is immutable and
// leads to the next.
enum { NEXT, SIDE, BELOW };

typedef struct type_graph {
    scy_type types[MOST_TYPES]; // for single steps
    scy_field fields[MOST_TYPES][FIELDS];
    uint32_t count;
    bool has_collections;

    scy_type tiers[TIERS + 1]; // for shapes. The extra one is a leaf, with no fields
    scy_field tier_fields[TIERS][FIELDS];
    bool is_open; // the tiers' fields take any type, so they are one group and not one each
} type_graph;

void invent_types(type_graph *graph, dice *chance);

// Returns a type for a single step to make.
const scy_type *pick_type(const type_graph *graph, dice *chance);

#endif
