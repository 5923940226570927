// The kinds that lists and maps are made of.
//
// SCY_LIST_TYPE and SCY_MAP_TYPE define a chain of descriptors from a collection to its items.
// Programs have that chain compiled into them, so it is fixed, and it serves only to say what the
// collection can reach. The registry finds the collection's group by it. The storage has kinds of
// its own in that same group, whose slots take any object. That is sound because collections/
// checks each item's type, and never makes a cycle of storage alone.
#ifndef SCYTHE_RUNTIME_OBJECTS_COLLECTION_KINDS_H
#define SCYTHE_RUNTIME_OBJECTS_COLLECTION_KINDS_H

#include "runtime/base/vector.h"
#include "runtime/objects/kind.h"

// The plain bytes of a map's storage: for each slot of a block of entries, and for a root.
enum { MAP_RECORD_BYTES = 32, MAP_ROOT_BYTES = 40 };

// For a kind that has its group. If it is a collection's, this makes the kinds of its storage and
// adds them to `owner`. Returns false if out of memory.
bool collection_kinds_derive(kind *head, vector *owner);

#endif
