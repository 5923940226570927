// The oracle's shadow graph: plain arrays that say what should be true of the heap. It shares no
// code with the collectors. Processes update it as they go, with operations that commute, and it is
// compared with the heap when they have all paused.
#ifndef SCYTHE_STRESS_SHADOW_H
#define SCYTHE_STRESS_SHADOW_H

#include "stress.h"

#include <stdatomic.h>

enum { MOST_TYPES = 6, FIELDS = 3, MOST_OBJECTS = 4096 };

typedef uint32_t shadow_id; // 0 stands for NULL

// What every struct type of the oracle describes. Its arrays have FIELDS items.
typedef struct thing {
    void *fields[FIELDS];
    atomic_int *deaths; // for a finalizer
    uint64_t id;
} thing;

typedef struct shadow_object {
    void *address;
    const scy_type *type;
    _Atomic shadow_id fields[FIELDS];
    atomic_int roots; // listings, messages and handles
    atomic_int deaths;
    atomic_int weak_handles;
    atomic_bool has_cell;
    bool reachable;
    size_t belongings;
} shadow_object;

typedef struct shadow {
    _Atomic shadow_id count;
    shadow_object objects[MOST_OBJECTS];
    _Atomic uint64_t index[4 * MOST_OBJECTS]; // addresses, each with the newest id that it has had
} shadow;

// Returns 0 if the shadow is full. The id is then given to shadow_add.
shadow_id shadow_reserve(shadow *all);
void shadow_add(shadow *all, shadow_id id, void *address, void *const members[FIELDS]);

// For an object that must be alive, which this checks.
shadow_id shadow_find(const shadow *all, const void *address);

// Returns NULL if that field of the type is not a reference.
const scy_field *field_of(const scy_type *type, size_t index);
void **slot_of(void *object, size_t index);

// Every process has just collected, and is waiting.
void shadow_compare(scy_process *self, shadow *all);

#endif
