// Object graphs to bytes and back, without recursion. docs/cluster.md has the format.
//
// Objects are written so that an immutable reference always leads to an earlier one. The decoder
// can then make each in its turn, and a cycle of immutable fields cannot even be written down.
#ifndef SCYTHE_CLUSTER_WIRE_CODEC_H
#define SCYTHE_CLUSTER_WIRE_CODEC_H

#include "cluster/wire/bytes.h"
#include "cluster/wire/schema.h"

// Working memory for one process. It is an object, so that it goes however the process ends.
typedef struct codec {
    const schema *types;
    buffer output, bundle; // the caller's to reset
    buffer used_types, objects, edges, scratch, index;
    problem why; // of the last failure
} codec;

codec *codec_new(scy_process *self, const schema *types);

// Appends a graph to `output`, or nothing for NULL. It fails if that would pass `limit` bytes.
scy_status encode_graph(scy_process *self, codec *it, const void *root, size_t limit);

// Reads all that is left as a graph, and lists its root. On failure nothing is left of it.
scy_status decode_graph(scy_process *self, codec *it, reader *in, void **root);

// For the two of those.
void codec_reset(codec *it);

// A member of 1, 2, 4 or 8 bytes, as a number.
uint64_t load_scalar(const void *member, size_t size);
void store_scalar(void *member, size_t size, uint64_t value);

#endif
