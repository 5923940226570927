// The oracle's shadow graph: plain arrays that say what should be true of the heap. It shares no
// code with the collectors. Processes update it as they go, with operations that commute, and it is
// compared with the heap when they have all paused.
//
// Its atomics are all relaxed, so that it orders nothing that the runtime should have ordered. A
// process updates an object's shadow only while it holds the object, so the runtime must make that
// visible to the finalizer.
#ifndef SCYTHE_STRESS_SHADOW_H
#define SCYTHE_STRESS_SHADOW_H

#include "stress.h"

#include <stdatomic.h>

#define LOAD(place) atomic_load_explicit(&(place), memory_order_relaxed)
#define STORE(place, value) atomic_store_explicit(&(place), value, memory_order_relaxed)
#define ADD(place, amount) atomic_fetch_add_explicit(&(place), amount, memory_order_relaxed)

enum {
    FIELDS = 3,          // the slots of a struct or an array
    ITEMS = 21 * FIELDS, // those of a list or a map, which is enough to resize it three times
    ID_BITS = 16,        // an id and an address share a word
    MOST_OWNED = 64      // a frame's owned objects are a set in one word
};

typedef uint32_t shadow_id; // 0 stands for NULL

// What every struct type of the oracle describes.
typedef struct thing {
    void *fields[FIELDS];
    struct shadow *shadow;
    uint64_t id;
} thing;

typedef enum form { FORM_THING, FORM_ARRAY, FORM_LIST, FORM_MAP } form;

typedef struct shadow_object {
    void *address;
    const scy_type *type; // NULL if the id was not used
    atomic_int roots;     // listings, messages and handles
    atomic_int weak_handles;
    atomic_bool has_cell;
    atomic_bool settled;           // it will not be written again; set only while it is unshared
    _Atomic uint32_t began, ended; // when its finalizer did, by the shadow's clock; 0 until then
    scy_handle *handle;            // for its finalizer to release, or NULL

    // Worked out at each comparison.
    bool reachable;
    uint32_t belongings;
} shadow_object;

typedef struct shadow {
    shadow_id capacity;
    _Atomic shadow_id count;
    _Atomic uint32_t clock;
    shadow_object *objects;
    _Atomic shadow_id *slots; // FIELDS for each id
    _Atomic uint64_t *index;  // addresses, each with the newest id that it has had
} shadow;

void shadow_init(shadow *all, shadow_id capacity);
void shadow_destroy(shadow *all);

// Returns the first of `count` new ids, or 0 if that would leave fewer than `spare`. An object
// takes one id for every FIELDS of its slots.
shadow_id shadow_reserve(shadow *all, uint32_t count, uint32_t spare);
void shadow_add(shadow *all, shadow_id id, void *address, void *const members[FIELDS]);

// For an object that must be alive, which this checks.
shadow_id shadow_find(const shadow *all, const void *address);

// Whether the object's block still holds it.
bool shadow_is_intact(const shadow *all, shadow_id id);

static inline _Atomic shadow_id *shadow_slots(const shadow *all, shadow_id id) {
    return &all->slots[(size_t)id * FIELDS];
}

form form_of(const scy_type *type);
bool is_collection(const scy_type *type);
uint32_t width_of(const scy_type *type); // in slots

// Returns NULL if that slot of the type is not a reference.
const scy_field *field_of(const scy_type *type, size_t index);

// For a struct or an array.
void **slot_of(void *object, size_t index);

// The finalizer of every thing that has one.
scy_finalizer shadow_finalize;

// Every process has just collected, and is waiting.
void shadow_compare(scy_process *self, shadow *all);

// Checks that the unreachable objects were finalized in the order of their references.
void shadow_check_order(const shadow *all);

// Checks the end of a frame, given all that it owned.
void shadow_check_frame(const shadow *all, const shadow_id *owned, size_t count);

#endif
