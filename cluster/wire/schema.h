// The types that a node has registered for the wire. It never changes once made.
#ifndef SCYTHE_CLUSTER_WIRE_SCHEMA_H
#define SCYTHE_CLUSTER_WIRE_SCHEMA_H

#include "cluster/wire/problem.h"

#include <scythe/cluster.h>

// These bound what a message's list of types can cost its decoder, which copies each name to the
// stack.
enum { MOST_WIRE_TYPES = 1024, LONGEST_TYPE_NAME = 255 };

typedef struct schema_entry {
    scy_wire_type wire;   // with its name filled in
    uint64_t fingerprint; // of all that two nodes must agree on: not offsets, nor sizes of structs
} schema_entry;

typedef struct schema {
    size_t count;
    schema_entry entries[]; // by name
} schema;

// The result is to be freed with free.
scy_status schema_create(scy_process *self, const scy_wire_type *const *types, size_t count,
                         schema **made, problem *why);

// These return NULL if there is none.
const schema_entry *schema_find_name(const schema *types, const char *name);
const schema_entry *schema_find_type(const schema *types, const scy_type *type);

// An allowance for the header and for rounding, so that empty objects are not free.
enum { OBJECT_OVERHEAD = 32 };

// What an object counts for, toward SCY_MAX_WIRE_MEMORY. `length` is for a sequence.
static inline size_t wire_weight(const scy_type *type, size_t length) {
    return OBJECT_OVERHEAD + (type->shape == SCY_SHAPE_STRUCT  ? type->size
                              : type->shape == SCY_SHAPE_BYTES ? length
                                                               : length * sizeof(void *));
}

#endif
