// The types that a runtime has met. A descriptor is checked and grouped at its first use, together
// with all that it reaches; after that, finding its kind takes no lock.
#ifndef SCYTHE_RUNTIME_OBJECTS_REGISTRY_H
#define SCYTHE_RUNTIME_OBJECTS_REGISTRY_H

#include "runtime/base/vector.h"
#include "runtime/objects/kind_map.h"

#include <pthread.h>

typedef struct registry {
    kind_map map;
    uint64_t hash_secret[2]; // for the keys of every map
    _Atomic group_id next_group;
    pthread_mutex_t lock; // for adding
    vector kinds;
} registry;

void registry_init(registry *types);
void registry_destroy(registry *types);

// On failure nothing has been added.
scy_status registry_resolve(registry *types, const scy_type *type, const kind **found,
                            scy_type_fault *fault);

#endif
