// Sorts kinds into groups, with Tarjan's algorithm for strongly connected components.
#ifndef SCYTHE_RUNTIME_OBJECTS_GROUPS_H
#define SCYTHE_RUNTIME_OBJECTS_GROUPS_H

#include "runtime/objects/kind.h"

// Gives a group to each of `count` new kinds, all reachable from the first. They may refer to older
// kinds, which cannot refer back. `*next_group` is the next unused number, and moves on.
// Returns false if out of memory.
bool groups_assign(kind *const *kinds, size_t count, group_id *next_group);

#endif
